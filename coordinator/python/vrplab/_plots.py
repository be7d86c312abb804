"""Plots that a notebook displays."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from vrplab._call import call
from vrplab._json import PathLike, experiment_names, spec_options
from vrplab._tables import DATABASE


class Plot:
    """A finished plot. `caption` says how to read it and what it leaves out."""

    def __init__(self, arguments: dict[str, Any], db: PathLike) -> None:
        self._arguments, self._db = arguments, os.path.abspath(os.path.expanduser(db))
        answer, _ = call("plot", arguments, db)
        self.title: str = answer["title"]
        self.caption: str = answer["caption"]
        self.svg: str = answer["svg"]

    def save(self, path: PathLike) -> None:
        """Draws the plot again for print, from the results as they are now, into a .pdf, .png or .svg file."""
        call("plot", {**self._arguments, "path": os.fspath(path)}, self._db)

    def __repr__(self) -> str:
        return f"<vrplab.Plot: {self.title}>"

    def _repr_svg_(self) -> str:
        return self.svg


def plot(kind: str, db: PathLike = DATABASE, experiment: str | Iterable[str] | None = None, **options: Any) -> Plot:
    """Draws a plot. The options are the keys of a grid's [[plot]]."""
    return Plot({"experiments": experiment_names(experiment), "options": spec_options(kind, options)}, db)
