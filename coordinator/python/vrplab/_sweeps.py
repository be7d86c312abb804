"""Runs grids."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from vrplab._call import Error, call
from vrplab._json import PathLike, path_or_dict
from vrplab._tables import DATABASE, database_flag, print_notes, results, table, to_frame

if TYPE_CHECKING:
    from pandas import DataFrame


def _flags(db: PathLike, workers: int | None, retry_failed: bool) -> list[str]:
    flags = [database_flag(db)] + ([] if workers is None else [f"--workers={workers}"])
    return flags + (["--retry-failed"] if retry_failed else [])


def _dry_run(name: str, grid: PathLike | Mapping[str, Any], flags: list[str], quiet: bool) -> DataFrame:
    frame = to_frame(*call(name, {"grid": path_or_dict(grid)}, [*flags, "--dry-run"], quiet))
    print_notes([frame.attrs["title"], *frame.attrs["notes"]], quiet)
    return frame


def run(
    grid: PathLike | Mapping[str, Any],
    db: PathLike = DATABASE,
    workers: int | None = None,
    *,
    retry_failed: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
) -> DataFrame:
    """Runs what is not yet stored of a grid, and returns one row for each of its runs.

    The grid is the path of a TOML file, or a dict with the same keys. By default there is a worker for each core.
    A run that fails raises nothing: its `status` is "failed", and `error` says why.
    After Ctrl-C, the same call resumes the sweep.
    With `dry_run` it changes nothing, and returns what would run for each label. With `quiet` it prints nothing.
    """
    flags = _flags(db, workers, retry_failed)
    if dry_run:
        return _dry_run("run", grid, flags, quiet)
    experiment, _ = call("run", {"grid": path_or_dict(grid)}, flags, quiet)
    return results(db, experiment)


def tune(
    grid: PathLike | Mapping[str, Any],
    db: PathLike = DATABASE,
    workers: int | None = None,
    *,
    retry_failed: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
) -> DataFrame:
    """Races the settings within a grid's ranges, and returns the best few. The arguments are those of `run`.

    The result of the test is printed, and kept in `attrs["notes"]`.
    """
    flags = _flags(db, workers, retry_failed)
    if dry_run:
        return _dry_run("tune", grid, flags, quiet)
    experiment, _ = call("tune", {"grid": path_or_dict(grid)}, flags, quiet)
    elites = table("elites", db, str(experiment), quiet=quiet)
    if elites["mean_deviation_percent"].isna().all():
        raise Error("no finalist has a feasible run, so there is no winner")
    return elites
