"""Stored results as data frames."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from vrplab._call import call
from vrplab._json import PathLike, experiment_names, spec_options

if TYPE_CHECKING:
    from pandas import DataFrame

DATABASE = "vrplab.db"
# The columns of `results` that hold text, and may be empty in every row.
OPTIONAL_TEXT = (
    "instance_set",
    "instance_group",
    "error",
    "violations",
    "builds",
    "worker",
    "cpu",
    "routes",
    "solution",
    "start_from",
)


def to_frame(answer: dict[str, Any], rows: list[list[Any]], types: Mapping[str, Any] = {}) -> DataFrame:
    """`types` has the type of each column that is no number, in case it has no value."""
    # A persistent solver imports this package too, and should start quickly.
    import numpy
    import pandas

    names, columns = answer.pop("columns"), list[Any]()
    for name, values in zip(names, zip(*rows) if rows else [()] * len(names)):
        # A column without any value would have no type, and refuse arithmetic.
        if values.count(None) < len(values):
            columns.append(list(values))
        else:
            columns.append(pandas.array(values, types[name]) if name in types else numpy.full(len(values), numpy.nan))
    frame = pandas.DataFrame(dict(enumerate(columns)))
    frame.columns = pandas.Index(names)
    frame.attrs.update(answer)
    return frame


def print_notes(notes: list[str], quiet: bool) -> None:
    for note in [] if quiet else notes:
        print(note, file=sys.stderr)


def results(db: PathLike = DATABASE, experiment: str | None = None) -> DataFrame:
    """One row for each run, with the columns of the view `results`.

    Without `experiment`, the frame has the runs of all experiments. `NAME@2` names an earlier version.
    """
    frame = to_frame(*call("results", {"experiment": experiment}, db), dict.fromkeys(OPTIONAL_TEXT, "string"))
    frame["feasible"] = frame["feasible"].astype("boolean")
    return frame


@overload
def table(
    kind: str = ...,
    db: PathLike = ...,
    experiment: str | Iterable[str] | None = ...,
    *,
    format: str,
    **options: Any,
) -> str: ...
@overload
def table(
    kind: str = ...,
    db: PathLike = ...,
    experiment: str | Iterable[str] | None = ...,
    *,
    format: None = ...,
    **options: Any,
) -> DataFrame: ...
def table(
    kind: str = "summary",
    db: PathLike = DATABASE,
    experiment: str | Iterable[str] | None = None,
    *,
    format: str | None = None,
    quiet: bool = False,
    **options: Any,
) -> DataFrame | str:
    """A summary or a statistical test, unrounded. The options are the keys of a grid's [[table]].

    The table's notes, such as which runs it leaves out, are printed unless `quiet` is set, and are kept in
    `attrs["notes"]`. With a `format`, such as "latex", it returns the text that the command line prints.
    """
    arguments = {"experiments": experiment_names(experiment), "options": spec_options(kind, options), "format": format}
    answer, rows = call("table", arguments, db, quiet=quiet)
    print_notes(answer["notes"], quiet)
    return to_frame(answer, rows) if format is None else str(answer["text"])


def report(
    db: PathLike = DATABASE, experiment: str | Iterable[str] | None = None, *, output: PathLike | None = None
) -> Path:
    """Writes the tables and plots as one HTML file, by default named after the experiment, and returns its path."""
    path, _ = call("report", {"experiments": experiment_names(experiment), "path": output}, db)
    return Path(path)


def query(sql: str, db: PathLike = DATABASE) -> DataFrame:
    """The rows of one SQL statement, which may only read."""
    return to_frame(*call("query", {"sql": sql}, db))
