"""What the adapters share: vrplab's JSON instance in integers, and the answer.

Times are rounded so that a plan that is feasible here is feasible for the checker too.
"""

import argparse
import json
import math
import os
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

# One thread each. This must come before numpy is loaded.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from numpy.typing import NDArray

Row = dict[str, Any]
Matrix = NDArray[np.int64]
HAIR = 1e-6

# The features of an instance that every adapter handles.
COMMON_FEATURES = {
    *("single stops", "paired requests", "penalties", "pickups", "capacities", "service times", "time windows"),
    *("several depots", "mixed fleets", "limited fleets", "duration limits", "vehicle costs"),
    *("travel times", "shared locations", "distance matrices", "forbidden arcs", "more than 20,100 nodes"),
    *("least cost", "fewest vehicles first"),
}


@dataclass
class Model:
    """`nodes`, `vehicles` and `requests` are the file's rows, with numbers scaled and limits filled in."""

    scale: int
    depots: int
    nodes: list[Row]
    vehicles: list[Row]
    requests: list[Row]
    groups: list[list[int]]
    backhauls_alone: bool
    open_routes: bool
    distances: Matrix
    times: Matrix
    prohibitive: int
    """The length of an arc that must not be used. None of the solvers can forbid one."""
    is_timed: bool
    has_windows: bool
    horizon: int
    vehicle_weight: float
    """What the checker adds per vehicle, where vehicles come first."""
    vehicle_cost: int
    """What `fixed_cost` includes in its place."""

    def objective(self, cost: int, vehicles: int) -> float:
        return (cost - vehicles * self.vehicle_cost) / self.scale + vehicles * self.vehicle_weight

    def first_vehicle(self, kind: int) -> int:
        return 1 + sum(int(row["count"]) for row in self.vehicles[:kind])


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("instance", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    parser.add_argument("settings", type=json.loads, nargs="?", default={}, help="JSON: params, stop, requirement")
    args = parser.parse_args()
    args.params, args.stop = args.settings.get("params", {}), args.settings.get("stop", {})
    package, _, version = args.settings.get("requirement", "").partition("==")
    if package and metadata.version(package) != version:
        sys.exit(f"this run is of {package} {version}, but {metadata.version(package)} is installed now")
    return args


def blocks(matrix: NDArray[Any]) -> Iterator[slice]:
    """Some rows at a time, so that no step needs a second matrix."""
    return (slice(first, first + 256) for first in range(0, len(matrix), 256))


def scale_for(values: NDArray[np.float64], finest: int) -> int:
    """The least power of ten that makes the values whole, up to `finest`."""
    scale = 1
    for rows in blocks(values):
        while scale < finest and np.abs(values[rows] * scale - np.round(values[rows] * scale)).max() > HAIR:
            scale *= 10
    return scale


def distance_matrix(data: Row) -> NDArray[np.float64]:
    if data["distances"] is not None:
        return np.array(data["distances"], dtype=np.float64)
    x, y = (np.array([node[axis] for node in data["nodes"]], dtype=np.float64) for axis in "xy")
    distances = np.empty((len(x), len(x)))
    for rows in blocks(x):
        distances[rows] = np.sqrt((x[rows, None] - x) ** 2 + (y[rows, None] - y) ** 2)
        if rounding := data["rounding"]:
            shift = {"nearest": 0.5, "down": 1e-9, "up": 1 - 1e-9}[rounding["direction"]]
            distances[rows] = np.floor(distances[rows] * rounding["scale"] + shift) / rounding["scale"]
    return distances


def in_integers(matrix: NDArray[np.float64], scale: int, shift: float) -> Matrix:
    """Scales, shifts and rounds down, in the matrix's own memory."""
    whole = matrix.view(np.int64)
    for rows in blocks(matrix):
        whole[rows] = np.floor(matrix[rows] * scale + shift)
    return whole


def load(path: Path, features: Collection[str]) -> Row:
    data: Row = json.loads(path.read_text())
    foreign = [name for name in data.get("features", []) if name not in COMMON_FEATURES and name not in features]
    if foreign or data["soft_windows"] or data["objective"] == "profit-distance":
        sys.exit(f"this adapter does not handle {' or '.join(foreign) or 'soft windows or profits'}")
    # An earlier vrplab writes none of these.
    for node in data["nodes"]:
        node.update({"prize": None, "release_time": 0, "backhaul": None} | node)
    for kind in data["vehicles"]:
        kind.update({"allowed_clients": None, "reload_depots": [], "max_reloads": None} | kind)
    return data


def read(path: Path, finest: int, features: Collection[str] = ()) -> Model:
    """Distances and times keep at most `finest` steps per unit. `features` are those beyond the common ones."""
    data = load(path, features)
    nodes, vehicles, requests = data["nodes"], data["vehicles"], data["requests"]
    distances = distance_matrix(data)
    forbidden = np.nonzero(distances >= (data.get("forbidden_from") or math.inf))
    distances[forbidden] = 0
    distances[forbidden] = longest = distances.max()
    is_timed = any(row.get("closes") is not None or row.get("max_duration") for row in nodes + vehicles)
    times = distances
    if is_timed:
        places = np.array([-1 if node["location"] is None else node["location"] for node in nodes])
        times = distances / data["speed"] + np.array([[node["visit_time"]] for node in nodes]) * (
            places[:, None] != places
        )
    spans = [node[key] or 0 for node in nodes for key in ("service", "opens", "closes", "release_time")]
    costs = [row.get(key) or 0 for row in nodes + vehicles + requests for key in ("prize", "fixed_cost", "penalty")]
    scale = max(scale_for(values, finest) for values in (distances, times, np.array(spans + costs)))
    if any(kind["distance_cost"] % 1 for kind in vehicles):
        scale = finest
    amounts = [row.get(key) or 0 for row in nodes + vehicles + requests for key in ("delivery", "pickup", "capacity")]
    load_scale = scale_for(np.array(amounts + [request["amount"] for request in requests]), 10_000)

    def up(value: float, by: int = scale) -> int:
        return math.ceil(value * by - HAIR)

    def down(value: float | None, absent: int, by: int = scale) -> int:
        return absent if value is None else math.floor(value * by + HAIR)

    has_windows = any(node["closes"] is not None for node in nodes)
    reloads = any(kind["reload_depots"] for kind in vehicles)
    horizon = up(
        max(spans) + (1 + reloads) * times.max(axis=1).sum() + sum(node["service"] for node in nodes) + len(nodes)
    )
    for node in nodes:
        node.update(service=up(node["service"]), opens=up(node["opens"]), closes=down(node["closes"], horizon))
        node.update(delivery=up(node["delivery"], load_scale), pickup=up(node["pickup"], load_scale))
        node.update(release_time=up(node["release_time"]))
        node.update(prize=None if node["prize"] is None else round(node["prize"] * scale))
    for request in requests:
        request.update(amount=up(request["amount"], load_scale))
        request.update(penalty=None if request["penalty"] is None else round(request["penalty"] * scale))
    everything = sum(node["delivery"] + node["pickup"] for node in nodes) + sum(r["amount"] for r in requests)
    # Enough to outweigh any detour, and small enough for the solvers' penalties and integers.
    vehicle_cost = round(min(data["vehicle_weight"], 100 * longest) * scale)
    for kind in vehicles:
        kind.update(capacity=down(kind["capacity"], everything, load_scale))
        kind.update(max_duration=down(kind["max_duration"], horizon))
        kind.update(fixed_cost=round(kind["fixed_cost"] * scale) + vehicle_cost)
        # Idle vehicles slow the solvers down, so a fleet that only loads limit gets few of them.
        ample = len(requests) or len(nodes) - data["depots"]
        if not is_timed and not requests and not len(forbidden[0]):
            ample = min(ample, 3 + math.ceil(1.5 * everything / max(kind["capacity"], 1)))
        kind.update(count=kind["count"] or ample)
    # It costs more than a vehicle, the prizes and any detour.
    prizes = sum(row.get(key) or 0 for row in nodes + requests for key in ("prize", "penalty"))
    prohibitive = max(kind["fixed_cost"] for kind in vehicles) + prizes + min(len(nodes), 100) * up(longest) + 1
    whole_distances = in_integers(distances, scale, 0.5)
    whole_distances[forbidden] = prohibitive
    return Model(
        scale=scale,
        depots=data["depots"],
        nodes=nodes,
        vehicles=vehicles,
        requests=requests,
        groups=data.get("mutually_exclusive_groups", []),
        backhauls_alone=data.get("backhauls_alone", False),
        open_routes=data.get("open_routes", False),
        distances=whole_distances,
        times=in_integers(times, scale, 1 - HAIR) if is_timed else whole_distances,
        prohibitive=prohibitive,
        is_timed=is_timed,
        has_windows=has_windows,
        horizon=horizon,
        vehicle_weight=data["vehicle_weight"],
        vehicle_cost=vehicle_cost,
    )


def write(path: Path, routes: dict[int, list[int]], iterations: int | None = None) -> None:
    """`routes` maps a vehicle, counted from 1, to its stops."""
    listed = [{"vehicle": vehicle, "stops": stops} for vehicle, stops in routes.items()]
    counts = {} if iterations is None else {"iterations": iterations}
    path.write_text(json.dumps({"routes": listed} | counts))
