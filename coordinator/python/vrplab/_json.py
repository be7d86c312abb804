"""Converts Python's values to the JSON that the program reads."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, Union

PathLike = Union[str, os.PathLike[str]]


def _serializable(value: object) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    # NumPy, pandas and PyTorch all have `tolist`.
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, (bytes, set, frozenset)):
        return list(value)
    raise TypeError(f"vrplab takes numbers, text, lists and dicts, but not the {type(value).__name__} {value!r}")


to_json = json.JSONEncoder(default=_serializable).encode
to_strict_json = json.JSONEncoder(default=_serializable, allow_nan=False).encode


def without_none(value: Any) -> Any:
    """TOML has no null, and a key that is None means its default."""
    # This is a dict from `vrplab.instances`, or a copy of one.
    if isinstance(value, Mapping) and "coords" in value and "features" in value:
        from vrplab._arrays import grid_entry

        value = grid_entry(value)
    if isinstance(value, Mapping):
        return {key: without_none(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, (list, tuple)):
        return [without_none(inner) for inner in value]
    return value


def path_or_dict(value: PathLike | Mapping[str, Any]) -> dict[str, Any]:
    return {"dict": value} if isinstance(value, Mapping) else {"path": os.fspath(value)}


def path_or_text(routes: Iterable[Any] | PathLike) -> dict[str, str]:
    """A solution as routes, as their JSON, or as a file."""
    if isinstance(routes, str) and routes.lstrip().startswith(("[", "{")):
        return {"text": routes}
    return {"path": os.fspath(routes)} if isinstance(routes, (str, os.PathLike)) else {"text": to_json(routes)}


def spec_options(kind: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a [[table]] or a [[plot]]. A list of names may be written as on the command line."""
    spec = {"kind": kind, **options}
    for key in ("show", "factors", "block"):
        if isinstance(spec.get(key), str):
            spec[key] = spec[key].split(",")
    return spec


def experiment_names(experiment: str | Iterable[str] | None) -> list[str]:
    return [experiment] if isinstance(experiment, str) else list(experiment or [])
