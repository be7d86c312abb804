"""The Python side of the protocol for persistent programs, which docs/own-solver.md describes."""

from __future__ import annotations

import io
import json
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

READY = "vrplab ready"


def is_spawned(caller: FrameType) -> bool:
    """A process that `multiprocessing` spawns runs the script again, under this name."""
    return caller.f_globals.get("__name__") == "__mp_main__"


def serve(respond: Callable[[dict[str, Any]], str], message_if_unused: str) -> None:
    """Prints the response to each request, until vrplab ends the script."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What the function has printed must not be lost if the script is killed.
        sys.stdout.reconfigure(line_buffering=True)
    has_served = False
    print(READY, flush=True)
    for line in sys.stdin:
        # The first newline ends any line that the function has left unfinished.
        sys.stdout.write(f"\n{respond(json.loads(line))}\n{READY}\n")
        sys.stdout.flush()
        has_served = True
    if not has_served:
        sys.exit(message_if_unused)
