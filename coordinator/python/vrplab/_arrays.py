"""Instances as NumPy arrays, alone or stacked for a batch. docs/python.md lists their keys."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The nodes' fields, each with the number that stands for its null.
NODE_FIELDS = {
    "pickup": 0.0,
    "service": 0.0,
    "opens": 0.0,
    "closes": math.inf,
    "backhaul": math.nan,
    "prize": math.nan,
    "release_time": 0.0,
    "visit_time": 0.0,
}
# These are the fields of a type of vehicle. A null means that there is no limit.
VEHICLE_LIMITS = ("capacity", "max_distance", "max_duration")
CVRP_FEATURES = {"single stops", "capacities", "limited fleets", "least cost", "fewest vehicles first"}
CONVENTIONS = {("nearest", 1): "round", ("down", 10): "truncate1"}


def euclidean(coords: NDArray[Any], rounding: dict[str, Any] | None) -> NDArray[Any]:
    """The distances that the checker uses, bit for bit. `coords` may have a leading axis for a batch."""
    dx, dy = (coords[..., :, None, axis] - coords[..., None, :, axis] for axis in (0, 1))
    distances: NDArray[Any] = np.sqrt(dx * dx + dy * dy)
    if rounding is None:
        return distances
    scaled = distances * rounding["scale"]
    if rounding["direction"] == "up":
        whole = np.abs(np.ceil(scaled - 1e-9))
    else:
        whole = np.floor(scaled + (0.5 if rounding["direction"] == "nearest" else 1e-9))
    return np.asarray(whole / rounding["scale"])


class Arrays(dict[str, Any]):
    """Computes `distances` only when they are asked for, since those of a data set take gigabytes."""

    def __missing__(self, key: str) -> NDArray[Any]:
        if key != "distances":
            raise KeyError(key)
        coords, rounding = self["coords"], self["rounding"]
        if coords.ndim == 2:
            self[key] = euclidean(coords, rounding)
        else:
            self[key] = np.stack([euclidean(*pair) for pair in zip(coords, rounding)])
        return np.asarray(self[key])


def _beyond_a_cvrp(arrays: Mapping[str, Any]) -> list[str]:
    """The instance's further features, or else the keys that its user has changed and that a CVRP does not have."""
    if features := [feature for feature in arrays["features"] if feature not in CVRP_FEATURES]:
        return features
    plain = NODE_FIELDS | {"max_distance": math.inf, "max_duration": math.inf, "open_routes": False}
    if "distances" in arrays:
        distances = euclidean(np.asarray(arrays["coords"]), arrays["rounding"])
        if not np.array_equal(arrays["distances"], distances):
            return ["`distances` that are not those of its `coords`"]
    return [f"`{key}`" for key in plain if not np.allclose(arrays.get(key, plain[key]), plain[key], 0, 0, True)]


def grid_entry(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of a grid's `instances` that holds these arrays."""
    advice = "put the entry that it came from into a grid"
    if foreign := _beyond_a_cvrp(arrays):
        raise TypeError(f"only a CVRP can be given as arrays, and this has {', '.join(foreign)}; {advice}")
    rounding = arrays["rounding"]
    convention = "exact" if rounding is None else CONVENTIONS.get((rounding["direction"], rounding["scale"]))
    if convention is None:
        raise TypeError(f"distances that are rounded in this way cannot be given as arrays; {advice}")
    options = {"distances": convention, "objective": arrays["objective"], "fleet": arrays["vehicles"][0]["count"]}
    return {key: arrays.get(key) for key in ("name", "coords", "demand", "capacity")} | options


def _column(rows: list[dict[str, Any]], key: str, null: float) -> NDArray[np.float64]:
    """With several dimensions of load, it has a row for each of `rows`."""
    values = [row.get(key) for row in rows]
    width = max((len(value) for value in values if isinstance(value, list)), default=0)
    column = np.array([[None] * width if width and value is None else value for value in values], dtype=np.float64)
    column[np.isnan(column)] = null
    return column


def coordinates(instance: dict[str, Any]) -> NDArray[np.float64]:
    return np.array([(node["x"], node["y"]) for node in instance["nodes"]], dtype=np.float64)


def to_arrays(instance: dict[str, Any]) -> Arrays:
    """Converts the JSON form."""
    nodes, vehicles = instance["nodes"], instance["vehicles"]
    arrays = Arrays({key: value for key, value in instance.items() if key not in ("nodes", "distances")})
    arrays.update(coords=coordinates(instance), demand=_column(nodes, "delivery", 0))
    arrays.update({key: _column(nodes, key, null) for key, null in NODE_FIELDS.items()})
    arrays.update({key: [node[key] for node in nodes] for key in ("location", "windows") if key in nodes[0]})
    for key in VEHICLE_LIMITS:
        limits = _column(vehicles, key, math.inf)
        arrays[key] = limits[0] if len(vehicles) == 1 else limits
    arrays.update({key: np.array(instance[key]) for key in ("distances", "durations") if instance.get(key)})
    return arrays


def stack(batch: list[Arrays]) -> Arrays:
    """Numbers and arrays of one shape get a leading axis. Any other key has a list, with an item for each instance."""
    stacked = Arrays()
    for key in dict.fromkeys(key for arrays in batch for key in arrays):
        values = [arrays[key] for arrays in batch]
        are_numbers = all(isinstance(value, (np.ndarray, int, float)) for value in values)
        stacked[key] = np.array(values) if are_numbers and len(set(map(np.shape, values))) == 1 else values
    return stacked
