"""Makes a persistent solver of a function."""

from __future__ import annotations

import functools
import json
import marshal
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from vrplab._json import to_json
from vrplab._persistent import is_spawned, serve

MAX_CACHED_BYTES = 4 << 20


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


def solver(function: Callable[[Any, int, dict[str, Any], dict[str, Any]], Any]) -> None:
    """Serves the runs of a grid's command that has `persistent = true`, until vrplab ends the script.

    `function(instance, seed, params, stop)` returns a list of routes, each a list of stops without the depot,
    or a dict with `routes` and further numbers. `instance` is the JSON form as a dict, or the name of the file if
    the grid sets another `input`. In a grid with a [checker], `instance` is always the name of the file, and the
    function returns its answer as text or bytes. An exception ends the script, fails that run, and goes into its log.
    """
    if is_spawned(sys._getframe(1)):
        return
    # The function may change the working folder.
    folder = os.getcwd()

    def respond(request: dict[str, Any]) -> str:
        path, is_own_problem = os.path.join(folder, request["instance"]), "output" in request
        instance = path if is_own_problem else _load_instance(path)
        answer = function(instance, request["seed"], request["params"], request["stop"])
        if is_own_problem:
            _write_answer(answer, os.path.join(folder, request["output"]))
            return ""
        if answer is None:
            raise TypeError("the function returned None, where a list of routes is needed")
        return to_json(answer if isinstance(answer, Mapping) else {"routes": answer})

    serve(respond, "vrplab.solver got no request; give this script's [[algorithm]] the key `persistent = true`")
