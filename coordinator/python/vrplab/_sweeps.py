"""Runs grids."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from vrplab._call import Error, call
from vrplab._json import PathLike, path_or_dict
from vrplab._tables import DATABASE, print_notes, results, table, to_frame

if TYPE_CHECKING:
    from pandas import DataFrame


def _dry_run(answer: dict[str, Any], rows: list[list[Any]], quiet: bool) -> DataFrame:
    frame = to_frame(answer, rows)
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
    fail_fast: bool = False,
    tag: str | None = None,
) -> DataFrame:
    """Runs what is not yet stored of a grid, and returns one row for each of its runs.

    The grid is the path of a TOML file, or a dict with the same keys. By default there is a worker for each core.
    A run that fails raises nothing: its `status` is "failed", and `error` says why.
    With `fail_fast`, a failed run cancels the other runs of its label. `tag` names the version.
    After Ctrl-C, the same call resumes the sweep.
    With `dry_run` it changes nothing, and returns what would run for each label. With `quiet` it prints nothing.
    """
    options = {"retry_failed": bool(retry_failed), "dry_run": bool(dry_run), "fail_fast": bool(fail_fast)}
    answer, rows = call("run", {"grid": path_or_dict(grid), "tag": tag, **options}, db, workers, quiet)
    return _dry_run(answer, rows, quiet) if dry_run else results(db, answer)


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
    options = {"retry_failed": bool(retry_failed), "dry_run": bool(dry_run)}
    answer, rows = call("tune", {"grid": path_or_dict(grid), **options}, db, workers, quiet)
    if dry_run:
        return _dry_run(answer, rows, quiet)
    elites = table("elites", db, str(answer), quiet=quiet)
    if elites["mean_deviation_percent"].isna().all():
        raise Error("no finalist has a feasible run, so there is no winner")
    return elites


def compare(
    grid: PathLike | Mapping[str, Any],
    db: PathLike = DATABASE,
    workers: int | None = None,
    *,
    against: str | int = "previous",
    margin: float | None = None,
    bound: float | None = None,
    budget: int | None = None,
    pairs_per_step: int | None = None,
    tag: str | None = None,
    retry_failed: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
) -> DataFrame:
    """Runs each label and an old solver in pairs until it has a verdict, and returns a row for each label.

    `against` is "previous", a tag, a version or a label. The other options are those of `vrplab compare` and of `run`.
    """
    limits = {"margin": margin, "bound": bound, "budget": budget, "pairs_per_step": pairs_per_step}
    options = {"retry_failed": bool(retry_failed), "dry_run": bool(dry_run), "tag": tag}
    arguments = {"grid": path_or_dict(grid), "comparison": {"against": str(against), **limits}, **options}
    answer, rows = call("run", arguments, db, workers, quiet)
    return _dry_run(answer, rows, quiet) if dry_run else table("comparison", db, str(answer), quiet=quiet)
