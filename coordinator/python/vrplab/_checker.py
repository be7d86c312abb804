"""Calls vrplab's checker, and makes a checker of a function."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from vrplab._call import call
from vrplab._json import PathLike, path_or_dict, path_or_text, to_json
from vrplab._persistent import is_spawned, serve


@dataclass(frozen=True)
class Verdict:
    """What the checker finds. An infeasible solution has an `objective` too, and a sentence for each violation."""

    feasible: bool
    objective: float
    violations: list[str]
    distance: float
    vehicles: int
    unserved: int
    profit: float | None
    notes: list[str]

    def __bool__(self) -> bool:
        return self.feasible


def check(instance: PathLike | Mapping[str, Any], routes: Iterable[Any] | PathLike) -> Verdict:
    """Costs a solution, and lists every constraint that it breaks.

    `instance` is a file, a name such as "cmt/CMT1", or a dict as in a grid's `instances`.
    `routes` is a list of routes, each a list of stops without the depot. It may also be the path of a solution
    file, or the JSON text of the column `routes` or `solution`.
    """
    answer, _ = call("check", {"instance": path_or_dict(instance), "routes": path_or_text(routes)})
    return Verdict(**answer)


def checker(function: Callable[[str, str], Mapping[str, Any]]) -> None:
    """Turns a script into a grid's [checker].

    `function(instance, solution)` gets the names of the two files. It returns a dict with `feasible`, `objective`,
    and optionally `violations` and further numbers. If the script's last two arguments are files, it judges those.
    Otherwise it serves a [checker] that has `persistent = true`, until vrplab ends the script. An exception ends the
    script, and leaves that run unchecked.
    """
    if is_spawned(sys._getframe(1)):
        return
    # The function may change the working folder.
    folder = os.getcwd()

    def judge(instance: str, solution: str) -> str:
        verdict = function(os.path.join(folder, instance), os.path.join(folder, solution))
        if not isinstance(verdict, Mapping) or "feasible" not in verdict:
            raise TypeError(f"the function returned {verdict!r:.200}, where a dict with `feasible` is needed")
        return to_json(verdict)

    files = sys.argv[1:][-2:]
    if len(files) == 2 and all(map(os.path.isfile, files)):
        # The newline ends any line that the function has left unfinished.
        print(f"\n{judge(*files)}")
        return
    serve(
        lambda request: judge(request["instance"], request["solution"]),
        'vrplab.checker got nothing to judge; end the command of [checker] with "{instance}", "{solution}", '
        "or give it the key `persistent = true`",
    )
