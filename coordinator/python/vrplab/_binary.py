"""Finds the program that was installed with this package."""

from __future__ import annotations

import functools
import os
import shutil
import sys
from pathlib import Path


@functools.cache
def binary() -> str:
    # pip puts the program into `bin` beside the package (--target), or beside `lib/python3.X/site-packages`.
    # Debian's Python has `local/bin` and `local/lib`, which is the same layout.
    folders = Path(__file__).parents
    for prefix in [folders[depth] for depth in (1, 4) if depth < len(folders)]:
        if (prefix / "bin" / "vrplab").is_file():
            return str(prefix / "bin" / "vrplab")
    if found := shutil.which("vrplab"):
        return found
    raise FileNotFoundError("the program `vrplab` is neither installed with this package nor on the PATH")


def environment() -> dict[str, str]:
    """Lets the rivals, and a grid's `python3`, use this Python, also if its environment is not activated."""
    variables, folder = dict(os.environ), os.path.dirname(sys.executable)
    variables["VRPLAB_PYTHON"] = variables.get("VRPLAB_PYTHON") or sys.executable
    if folder and os.path.dirname(shutil.which("python3") or "") != folder:
        variables["PATH"] = folder + os.pathsep + variables.get("PATH", os.defpath)
    return variables
