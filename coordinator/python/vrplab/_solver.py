"""The Python side of the protocol for persistent solvers, which docs/own-solver.md describes."""

from __future__ import annotations

import functools
import io
import json
import marshal
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from vrplab._json import to_json

READY = "vrplab ready"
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


def solver(function: Callable[[Any, int, dict[str, Any], dict[str, Any]], Any]) -> None:
    """Serves the runs of a grid's command that has `persistent = true`, until vrplab ends the script.

    `function(instance, seed, params, stop)` returns a list of routes, each a list of stops without the depot,
    or a dict with `routes` and further numbers. `instance` is the JSON form as a dict, or the name of the file if
    the grid sets another `input`. An exception ends the script, fails that run, and goes into its log.
    """
    # A process that `multiprocessing` spawns runs the script again, under this name.
    if sys._getframe(1).f_globals.get("__name__") == "__mp_main__":
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What the function has printed must not be lost if the script is killed.
        sys.stdout.reconfigure(line_buffering=True)
    # The function may change the working folder.
    folder, has_served = os.getcwd(), False
    print(READY, flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        instance = _load_instance(os.path.join(folder, request["instance"]))
        answer = function(instance, request["seed"], request["params"], request["stop"])
        if answer is None:
            raise TypeError("the function returned None, where a list of routes is needed")
        # The first newline ends any line that the function has left unfinished.
        sys.stdout.write(f"\n{to_json(answer if isinstance(answer, Mapping) else {'routes': answer})}\n{READY}\n")
        sys.stdout.flush()
        has_served = True
    if not has_served:
        sys.exit("vrplab.solver got no request; give this script's [[algorithm]] the key `persistent = true`")
