"""Makes a persistent solver of a function."""

from __future__ import annotations

import functools
import itertools
import json
import marshal
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from vrplab._json import to_json
from vrplab._persistent import is_spawned, serve

MAX_CACHED_BYTES = 4 << 20
# Up to this size, the JSON form of a single instance has its distances.
MAX_TABULATED_NODES = 2001


@functools.lru_cache(maxsize=64)
def _marshalled(text: bytes) -> bytes:
    return marshal.dumps(json.loads(text))


def _load_instance(path: str) -> Any:
    if not path.endswith(".json"):
        return path
    with open(path, "rb") as file:
        text = file.read()
    # Each run gets a fresh copy, since a solver may change it. Unmarshalling is many times as fast as parsing.
    return marshal.loads(_marshalled(text)) if len(text) <= MAX_CACHED_BYTES else json.loads(text)


def _write_answer(answer: object, path: str) -> None:
    if not isinstance(answer, (str, bytes, bytearray)):
        kind = "None" if answer is None else f"a {type(answer).__name__}"
        raise TypeError(f"the function returned {kind}, where the grid's checker needs text or bytes")
    with open(path, "wb") as file:
        file.write(answer.encode() if isinstance(answer, str) else answer)


def _load_starts(folder: str, request: dict[str, Any]) -> list[dict[str, Any]]:
    """The key `initial` for each instance, if the runs have solutions to start from."""
    if not request.get("initial", "").endswith(".json"):
        return []
    with open(os.path.join(folder, request["initial"]), "rb") as file:
        return [{"initial": json.loads(line)["routes"]} for line in file]


def _load_batch(path: str, starts: list[dict[str, Any]], as_arrays: bool) -> Any:
    from vrplab._arrays import coordinates, euclidean, stack, to_arrays

    with open(path, "rb") as file:
        batch = (json.loads(line) | start for line, start in zip(file, starts or itertools.repeat({})))
        if as_arrays:
            return stack(list(map(to_arrays, batch)))
        instances = list(batch)
    for instance in instances:
        if instance["distances"] is None and len(instance["nodes"]) <= MAX_TABULATED_NODES:
            instance["distances"] = euclidean(coordinates(instance), instance["rounding"]).tolist()
    return instances


def _answer_json(answer: object) -> str:
    return to_json(answer if isinstance(answer, Mapping) else {"routes": answer})


def _write_answers(answers: Any, path: str) -> None:
    if isinstance(answers, (Mapping, str)) or not hasattr(answers, "__iter__"):
        raise TypeError(f"the function returned {answers!r:.200}, where a list of answers is needed")
    if isinstance(answers, tuple) and {getattr(part, "ndim", 0) for part in answers} == {1, 2}:
        raise TypeError("the function returned a pair of arrays, as of tours and costs; return the tours alone")
    with open(path, "w") as file:
        # One conversion for a whole tensor is far faster than one for each row.
        for answer in answers.tolist() if hasattr(answers, "tolist") else answers:
            try:
                print(_answer_json(answer), file=file)
            except TypeError as error:
                # This fails the one run, whose error quotes the line.
                print(json.dumps(str(error)), file=file)


def solver(function: Callable[[Any, int, dict[str, Any], dict[str, Any]], Any], *, arrays: bool = False) -> None:
    """Serves the runs of a grid's command that has `persistent = true`, until vrplab ends the script.

    `function(instance, seed, params, stop)` returns a list of routes, each a list of stops without the depot,
    or a dict with `routes` and further numbers. `instance` is the JSON form as a dict, or the name of the file if
    the grid sets another `input`. In a grid with a [checker], `instance` is always the name of the file, and the
    function returns its answer as text or bytes. An exception ends the script, fails that run, and goes into its log.

    With `arrays`, the instance is a dict of NumPy arrays. If the grid sets `batch`, the function gets a list of
    instances, or a dict of stacked arrays, and returns a list of answers. Under `start_from`, an instance has the
    routes to start from as `initial`.
    """
    if is_spawned(sys._getframe(1)):
        return
    if arrays:
        # NumPy is imported now, so that no run is charged for that.
        from vrplab._arrays import to_arrays
    # The function may change the working folder.
    folder = os.getcwd()

    def respond(request: dict[str, Any]) -> str:
        starts = _load_starts(folder, request)
        if "instances" in request:
            batch = _load_batch(os.path.join(folder, request["instances"]), starts, arrays)
            answers = function(batch, request["seed"], request["params"], request["stop"])
            _write_answers(answers, os.path.join(folder, request["answers"]))
            return ""
        path, is_own_problem = os.path.join(folder, request["instance"]), "output" in request
        instance = path if is_own_problem else _load_instance(path)
        if starts and isinstance(instance, dict):
            instance.update(starts[0])
        if arrays:
            if isinstance(instance, str):
                raise TypeError("`arrays=True` needs the JSON form, so the grid may have no `input` and no [checker]")
            instance = to_arrays(instance)
        answer = function(instance, request["seed"], request["params"], request["stop"])
        if is_own_problem:
            _write_answer(answer, os.path.join(folder, request["output"]))
            return ""
        if answer is None:
            raise TypeError("the function returned None, where a list of routes is needed")
        return _answer_json(answer)

    serve(respond, "vrplab.solver got no request; give this script's [[algorithm]] the key `persistent = true`")
