"""Stored results as data frames."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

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
)


def database_flag(db: PathLike) -> str:
    return f"--db={os.path.expanduser(db)}"


def _frame(name: str, arguments: dict[str, Any], db: PathLike) -> DataFrame:
    # A persistent solver imports this package too, and should start quickly.
    import pandas

    answer, rows = call(name, arguments, [database_flag(db)])
    frame = pandas.DataFrame(rows, columns=answer.pop("columns"))
    # A column without any value would have no type, and refuse arithmetic.
    for index in range(frame.shape[1]):
        if frame.iloc[:, index].isna().all():
            frame.isetitem(index, frame.iloc[:, index].astype(float).to_numpy())
    frame.attrs.update(answer)
    return frame


def results(db: PathLike = DATABASE, experiment: str | None = None) -> DataFrame:
    """One row for each run, with the columns of the view `results`.

    Without `experiment`, the frame has the runs of all experiments. `NAME@2` names an earlier version.
    """
    frame = _frame("results", {"experiment": experiment}, db)
    for name in OPTIONAL_TEXT:
        if frame[name].isna().all():
            frame[name] = frame[name].astype("string")
    frame["feasible"] = frame["feasible"].astype("boolean")
    return frame


def table(
    kind: str = "summary", db: PathLike = DATABASE, experiment: str | Iterable[str] | None = None, **options: Any
) -> DataFrame:
    """A summary or a statistical test, unrounded. The options are the keys of a grid's [[table]].

    The table's notes, such as which runs it leaves out, are printed and kept in `attrs["notes"]`.
    """
    frame = _frame("table", {"experiments": experiment_names(experiment), "options": spec_options(kind, options)}, db)
    for note in frame.attrs["notes"]:
        print(note, file=sys.stderr)
    return frame


def query(sql: str, db: PathLike = DATABASE) -> DataFrame:
    """The rows of one SQL statement, which may only read."""
    return _frame("query", {"sql": sql}, db)
