"""Runs grids."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from vrplab._call import Error, call
from vrplab._json import PathLike, path_or_dict
from vrplab._tables import DATABASE, database_flag, results, table

if TYPE_CHECKING:
    from pandas import DataFrame


def _sweep(name: str, grid: PathLike | Mapping[str, Any], db: PathLike, workers: int | None, retry_failed: bool) -> str:
    flags = [database_flag(db)]
    flags += [] if workers is None else [f"--workers={workers}"]
    flags += ["--retry-failed"] if retry_failed else []
    experiment, _ = call(name, {"grid": path_or_dict(grid)}, flags)
    return str(experiment)


def run(
    grid: PathLike | Mapping[str, Any],
    db: PathLike = DATABASE,
    workers: int | None = None,
    *,
    retry_failed: bool = False,
) -> DataFrame:
    """Runs what is not yet stored of a grid, and returns one row for each of its runs.

    The grid is the path of a TOML file, or a dict with the same keys. By default there is a worker for each core.
    A run that fails raises nothing: its `status` is "failed", and `error` says why.
    After Ctrl-C, the same call resumes the sweep.
    """
    return results(db, _sweep("run", grid, db, workers, retry_failed))


def tune(
    grid: PathLike | Mapping[str, Any],
    db: PathLike = DATABASE,
    workers: int | None = None,
    *,
    retry_failed: bool = False,
) -> DataFrame:
    """Races the settings within a grid's ranges, and returns the best few. The arguments are those of `run`.

    The result of the test is printed, and kept in `attrs["notes"]`.
    """
    elites = table("elites", db, _sweep("tune", grid, db, workers, retry_failed))
    if elites["mean_deviation_percent"].isna().all():
        raise Error("no finalist has a feasible run, so there is no winner")
    return elites
