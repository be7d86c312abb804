"""A coordinator and workers that stay alive between calls."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vrplab._call import OpenDatabase
from vrplab._checker import check
from vrplab._instances import instances, solve
from vrplab._json import PathLike
from vrplab._plots import Plot, plot
from vrplab._sweeps import compare, run, tune
from vrplab._tables import DATABASE, query, report, results, table

if TYPE_CHECKING:
    from pandas import DataFrame


class Lab:
    """Keeps a coordinator and its workers alive, so that thousands of small sweeps cost little each.

    Its methods are the package's functions, without `db` and `workers`. Use it in a `with` statement, or call `close`.
    """

    __module__ = "vrplab"

    check = staticmethod(check)
    instances = staticmethod(instances)
    solve = staticmethod(solve)

    def __init__(self, db: PathLike = DATABASE, workers: int | None = None) -> None:
        self._db = OpenDatabase(db, workers)

    def __enter__(self) -> Lab:  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the workers, and frees the database."""
        self._db.close()

    def run(self, grid: PathLike | Mapping[str, Any], **options: Any) -> DataFrame:
        with self._db.lock():
            return run(grid, self._db, None, **options)

    def tune(self, grid: PathLike | Mapping[str, Any], **options: Any) -> DataFrame:
        with self._db.lock():
            return tune(grid, self._db, None, **options)

    def compare(self, grid: PathLike | Mapping[str, Any], **options: Any) -> DataFrame:
        with self._db.lock():
            return compare(grid, self._db, None, **options)

    def results(self, experiment: str | None = None) -> DataFrame:
        return results(self._db, experiment)

    def table(self, kind: str = "summary", experiment: str | Iterable[str] | None = None, **options: Any) -> Any:
        return table(kind, self._db, experiment, **options)

    def plot(self, kind: str, experiment: str | Iterable[str] | None = None, **options: Any) -> Plot:
        return plot(kind, self._db, experiment, **options)

    def report(self, experiment: str | Iterable[str] | None = None, *, output: PathLike | None = None) -> Path:
        return report(self._db, experiment, output=output)

    def query(self, sql: str) -> DataFrame:
        return query(sql, self._db)
