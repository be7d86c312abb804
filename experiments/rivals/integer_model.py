"""What the adapters share: vrplab's JSON instance in integers, and the answer.

Times are rounded so that a plan that is feasible here is feasible for the checker too.
"""

import argparse
import json
import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# One thread each. This must come before numpy is loaded.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from numpy.typing import NDArray

Row = dict[str, Any]
Matrix = NDArray[np.int64]
HAIR = 1e-6


@dataclass
class Model:
    """`nodes`, `vehicles` and `requests` are the file's rows, with numbers scaled and limits filled in."""

    scale: int
    depots: int
    nodes: list[Row]
    vehicles: list[Row]
    requests: list[Row]
    distances: Matrix
    times: Matrix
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
    return parser.parse_args()


def scale_for(values: NDArray[np.float64], finest: int) -> int:
    """The least power of ten that makes the values whole, up to `finest`."""
    scale = 1
    while scale < finest and np.abs(values * scale - np.round(values * scale)).max() > HAIR:
        scale *= 10
    return scale


def distance_matrix(data: Row) -> NDArray[np.float64]:
    if data["distances"] is not None:
        return np.array(data["distances"], dtype=np.float64)
    x, y = (np.array([node[axis] for node in data["nodes"]], dtype=np.float64) for axis in "xy")
    exact: NDArray[np.float64] = np.hypot(x[:, None] - x, y[:, None] - y)
    if data["rounding"] is None:
        return exact
    scale = float(data["rounding"]["scale"])
    shift = {"nearest": 0.5, "down": 1e-9, "up": 1 - 1e-9}[data["rounding"]["direction"]]
    return np.floor(exact * scale + shift) / scale


def read(path: Path, finest: int) -> Model:
    """Distances and times keep at most `finest` steps per unit."""
    data = json.loads(path.read_text())
    if data["soft_windows"] or data["objective"] == "profit-distance":
        sys.exit("this adapter handles neither soft windows nor two objectives")
    nodes, vehicles, requests = data["nodes"], data["vehicles"], data["requests"]
    distances = distance_matrix(data)
    is_forbidden = distances >= (data["forbidden_from"] or math.inf)
    distances[is_forbidden] = distances[~is_forbidden].max()
    places = np.array([-1 if node["location"] is None else node["location"] for node in nodes])
    leaving = np.array([[node["visit_time"]] for node in nodes]) * (places[:, None] != places)
    times = distances / data["speed"] + leaving
    is_timed = any(row.get("closes") is not None or row.get("max_duration") for row in nodes + vehicles)
    spans = [node[key] or 0 for node in nodes for key in ("service", "opens", "closes")]
    scale = scale_for(np.concatenate([distances.ravel(), times.ravel(), spans]), finest)
    amounts = [row.get(key) or 0 for row in nodes + vehicles + requests for key in ("delivery", "pickup", "capacity")]
    load_scale = scale_for(np.array(amounts + [request["amount"] for request in requests]), 10_000)

    def up(value: float, by: int = scale) -> int:
        return math.ceil(value * by - HAIR)

    def down(value: float | None, absent: int, by: int = scale) -> int:
        return absent if value is None else math.floor(value * by + HAIR)

    has_windows = any(node["closes"] is not None for node in nodes)
    horizon = up(max(spans) + times.max(axis=1).sum() + sum(node["service"] for node in nodes) + len(nodes))
    for node in nodes:
        node.update(service=up(node["service"]), opens=up(node["opens"]), closes=down(node["closes"], horizon))
        node.update(delivery=up(node["delivery"], load_scale), pickup=up(node["pickup"], load_scale))
    for request in requests:
        request.update(amount=up(request["amount"], load_scale))
        request.update(penalty=None if request["penalty"] is None else round(request["penalty"] * scale))
    everything = sum(node["delivery"] + node["pickup"] for node in nodes) + sum(r["amount"] for r in requests)
    # Enough to outweigh any detour, and small enough for the solvers' penalties and integers.
    vehicle_cost = round(min(data["vehicle_weight"], 100 * distances.max()) * scale)
    for kind in vehicles:
        kind.update(capacity=down(kind["capacity"], everything, load_scale))
        kind.update(max_duration=down(kind["max_duration"], horizon))
        kind.update(fixed_cost=round(kind["fixed_cost"] * scale) + vehicle_cost)
        # Idle vehicles slow the solvers down, so a fleet that only loads limit gets few of them.
        ample = len(requests) or len(nodes) - data["depots"]
        if not is_timed and not requests:
            ample = min(ample, 3 + math.ceil(1.5 * everything / max(kind["capacity"], 1)))
        kind.update(count=kind["count"] or ample)
    whole_distances = np.round(distances * scale).astype(np.int64)
    # None of the solvers can forbid an arc, so it costs more than a vehicle, a request and any detour.
    avoided = max(kind["fixed_cost"] for kind in vehicles) + max((r["penalty"] or 0 for r in requests), default=0)
    whole_distances[is_forbidden] = avoided + min(len(nodes), 100) * whole_distances.max() + 1
    whole_times = np.ceil(times * scale - HAIR).astype(np.int64)
    return Model(
        scale,
        data["depots"],
        nodes,
        vehicles,
        requests,
        whole_distances,
        whole_times,
        is_timed,
        has_windows,
        horizon,
        data["vehicle_weight"],
        vehicle_cost,
    )


def write(path: Path, routes: dict[int, list[int]], iterations: int | None = None) -> None:
    """`routes` maps a vehicle, counted from 1, to its stops."""
    listed = [{"vehicle": vehicle, "stops": stops} for vehicle, stops in routes.items()]
    counts = {} if iterations is None else {"iterations": iterations}
    path.write_text(json.dumps({"routes": listed} | counts))
