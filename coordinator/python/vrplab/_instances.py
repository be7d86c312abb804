"""Loads instances, and solves one without a database."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from vrplab._call import call
from vrplab._checker import Verdict
from vrplab._json import PathLike, path_or_dict, path_or_text


@dataclass(frozen=True)
class Solution(Verdict):
    """The routes that a search has found, with the checker's verdict on them."""

    routes: list[list[int]]
    iterations: int
    cpu_seconds: float
    # Unlike `routes`, it says which vehicle drives each route.
    _file: str = field(repr=False, compare=False)


def solve(
    instance: PathLike | Mapping[str, Any],
    algorithm: str = "sisr",
    seed: int = 1,
    initial: Solution | Iterable[Any] | PathLike | None = None,
    *,
    params: Mapping[str, Any] | None = None,
    **stop: float | None,
) -> Solution:
    """Solves one instance, and stores nothing.

    `instance` is a file, a name such as "cmt/CMT1", a dict as in a grid's `instances`, or a dict of the arrays
    `coords` and `demand` with a `capacity`. `initial` is a solution to start from: an earlier one of this function, or
    routes as `check` takes them. The further arguments are limits, such as `seconds=1`.
    """
    arguments = {"algorithm": algorithm, "params": params or {}, "stop": stop, "seed": seed}
    if initial is not None:
        arguments["initial"] = {"text": initial._file} if isinstance(initial, Solution) else path_or_text(initial)
    answer, _ = call("solve", {"instance": path_or_dict(instance), **arguments})
    return Solution(**answer)


def instances(entry: PathLike | Mapping[str, Any]) -> list[dict[str, Any]]:
    """The instances of one entry of a grid's `instances`, each as a dict of NumPy arrays.

    They have the keys that a solver gets with `arrays=True`, and also `name` and `best_known`.
    """
    from vrplab._arrays import to_arrays

    found: list[dict[str, Any]] = []

    def add(row: list[Any]) -> None:
        name, best_known, instance = row
        found.append(to_arrays(instance | {"name": name, "best_known": best_known}))

    call("instances", {"entry": entry if isinstance(entry, Mapping) else {"path": os.fspath(entry)}}, on_row=add)
    return found
