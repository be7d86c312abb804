"""The checker."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from vrplab._call import call
from vrplab._json import PathLike, path_or_dict, to_json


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
    if isinstance(routes, str) and routes.lstrip().startswith(("[", "{")):
        solution = {"text": routes}
    elif isinstance(routes, (str, os.PathLike)):
        solution = {"path": os.fspath(routes)}
    else:
        solution = {"text": to_json(routes)}
    answer, _ = call("check", {"instance": path_or_dict(instance), "routes": solution})
    return Verdict(**answer)
