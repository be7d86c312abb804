"""What the adapters share: vrplab's JSON instance in integers, and the answer.

Costs, times and loads each get their own integer unit, chosen to suit the instance's scale.
"""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Collection, Iterator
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

# The relative error that floating-point arithmetic may leave in a number. The checker allows ten times as much.
NOISE = 1e-12
# The largest time or load that a solver with 64 bits gets, so that it can add up a million of them.
LARGEST = 9e12

# The features of an instance that every adapter handles.
COMMON_FEATURES = {
    *("single stops", "paired requests", "penalties", "pickups", "capacities", "service times", "time windows"),
    *("several depots", "mixed fleets", "limited fleets", "duration limits", "vehicle costs"),
    *("travel times", "shared locations", "distance matrices", "forbidden arcs", "more than 20,100 nodes"),
    *("least cost", "fewest vehicles first", "haversine distances"),
}


@dataclass
class Model:
    """`nodes`, `vehicles` and `requests` are the file's rows, with numbers in integer units and limits filled in.

    `vehicles` has only the types that can be used. Each has `first`, the number of its first vehicle.
    """

    scale: float
    """The integer units in one unit of cost."""
    depots: int
    nodes: list[Row]
    vehicles: list[Row]
    requests: list[Row]
    groups: list[list[int]]
    backhauls_alone: bool
    open_routes: bool
    distances: Matrix
    times: Matrix
    speed: float
    """In the units of `distances` and `times`."""
    longest: int
    """The cost of the dearest arc that is allowed."""
    prohibitive: int
    """The length and the cost of an arc that must not be used."""
    is_timed: bool
    has_windows: bool
    horizon: int
    """No route needs to end this late."""
    vehicle_weight: float
    """What the checker adds per vehicle, where vehicles come first."""
    vehicle_cost: int
    """What `fixed_cost` includes in its place."""

    def objective(self, cost: int, vehicles: int) -> float:
        return (cost - vehicles * self.vehicle_cost) / self.scale + vehicles * self.vehicle_weight

    def costs(self, rate: float) -> Matrix:
        """The arcs' costs for a vehicle with this cost per distance."""
        if rate == 1:
            return self.distances
        costs: Matrix = np.round(self.distances * float(rate)).astype(np.int64)
        costs[self.distances >= self.prohibitive] = self.prohibitive
        return costs


@dataclass
class Unit:
    """Turns times or loads into integers. `scale` is the number of steps in one of the instance's units."""

    scale: float
    is_generous: bool = False
    """Amounts are rounded down and limits up, so that what fits exactly still fits. Only for very fine steps."""

    def amounts(self, values: Any) -> Any:
        scaled = values * self.scale
        return np.floor(scaled) if self.is_generous else np.ceil(scaled - noise_in(scaled))

    def amount(self, value: float) -> int:
        return int(self.amounts(value))

    def limit(self, value: float | None, most: int) -> int:
        if value is None:
            return most
        scaled = value * self.scale
        return min(most, math.ceil(scaled * (1 + NOISE)) if self.is_generous else int(scaled + noise_in(scaled)))


def noise_in(values: Any) -> Any:
    return np.minimum(np.abs(values) * NOISE, 1e-3)


def arguments(package: str, series: str) -> argparse.Namespace:
    """Also checks the package. `series` is how the numbers of the supported versions begin."""
    parser = argparse.ArgumentParser()
    parser.add_argument("instance", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    parser.add_argument("settings", type=json.loads, nargs="?", default={}, help="JSON: params, stop, requirement")
    args = parser.parse_args()
    args.params, args.stop = args.settings.get("params", {}), args.settings.get("stop", {})
    installed, wanted = metadata.version(package), args.settings.get("requirement", "").partition("==")[2]
    if wanted and installed != wanted:
        sys.exit(f"this run is of {package} {wanted}, but {installed} is installed now")
    if not f"{installed}.".startswith(f"{series}."):
        print(f"warning: this adapter supports {package} {series}.x, not {installed}", file=sys.stderr)
    return args


def blocks(matrix: NDArray[Any]) -> Iterator[slice]:
    """Some rows at a time, so that no step needs a second matrix."""
    return (slice(first, first + 256) for first in range(0, len(matrix), 256))


def decimal_scale(values: NDArray[np.float64], finest: float) -> float | None:
    """The least power of ten that makes the values whole, if there is one up to `finest`."""
    scale = 1.0
    for rows in blocks(values):
        while (np.abs((scaled := values[rows] * scale) - np.round(scaled)) > noise_in(scaled)).any():
            if (scale := 10 * scale) > finest:
                return None
    return scale


def finest_scale(longest: float) -> float:
    """Steps of 1/10,000, or finer ones if the longest arc would have fewer than 100,000 of them."""
    return 10.0 ** max(4, 5 - math.floor(math.log10(longest)))


def distance_matrix(data: Row) -> NDArray[np.float64]:
    if data["distances"] is not None:
        distances = np.array(data["distances"], dtype=np.float64)
        np.fill_diagonal(distances, 0)
        return distances
    x, y = (np.array([node[axis] for node in data["nodes"]], dtype=np.float64) for axis in "xy")
    distances = np.empty((len(x), len(x)))
    for rows in blocks(x):
        distances[rows] = np.sqrt((x[rows, None] - x) ** 2 + (y[rows, None] - y) ** 2)
        if rounding := data["rounding"]:
            shift = {"nearest": 0.5, "down": 1e-9, "up": 1 - 1e-9}[rounding["direction"]]
            distances[rows] = np.floor(distances[rows] * rounding["scale"] + shift) / rounding["scale"]
    return distances


def in_integers(matrix: NDArray[np.float64], convert: Callable[[NDArray[np.float64]], Any]) -> Matrix:
    """Converts the matrix in its own memory."""
    whole = matrix.view(np.int64)
    for rows in blocks(matrix):
        whole[rows] = convert(matrix[rows])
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


def ample_fleet(data: Row, distances: NDArray[np.float64]) -> int:
    """A number of vehicles of one type that some optimal solution does not exceed. Idle ones slow most solvers down.

    Two routes can be joined at no cost if each uses at most half of the capacity and half of the duration limit.
    """
    nodes, kind, depot = data["nodes"], data["vehicles"][0], data["vehicles"][0]["start"]
    most = len(data["requests"]) or len(nodes) - data["depots"]
    # Rounding alone can make the way through the depot a little shorter.
    outward, inward = distances[depot] + distances[depot].max() / 100, distances[:, depot]
    if (
        {"paired requests", "time windows", "travel times", "forbidden arcs"} & set(data.get("features", []))
        or (len(data["vehicles"]), data["depots"]) != (1, 1)
        or any((distances[rows] > inward[rows, None] + outward).any() for rows in blocks(distances))
    ):
        return int(most)
    routes = 2 * sum(node["delivery"] + node["pickup"] for node in nodes) / (kind["capacity"] or math.inf)
    if kind["max_duration"]:
        routes += 2 * greedy_duration(nodes, kind, distances) / kind["max_duration"]
    return int(min(most, 3 + routes))


def greedy_duration(nodes: list[Row], kind: Row, distances: NDArray[np.float64]) -> float:
    """The total duration of the routes that always go to the nearest stop that fits. Node 0 is the depot."""
    loads = np.array([node["delivery"] + node["pickup"] for node in nodes])
    services, is_waiting = np.array([node["service"] for node in nodes]), np.arange(len(nodes)) > 0
    total, here, time, load = 0.0, 0, 0.0, 0.0
    while here or is_waiting.any():
        is_in_time = time + distances[here] + services + distances[:, 0] <= kind["max_duration"]
        fitting = np.flatnonzero(is_waiting & is_in_time & (load + loads <= (kind["capacity"] or math.inf)))
        if len(fitting):
            stop = int(fitting[distances[here, fitting].argmin()])
            here, time, load = stop, time + distances[here, stop] + services[stop], load + loads[stop]
            is_waiting[stop] = False
        elif here:
            total, here, time, load = total + time + distances[here, 0], 0, 0.0, 0.0
        else:
            return math.inf
    return total


def convert_loads(data: Row) -> None:
    nodes, vehicles, requests = data["nodes"], data["vehicles"], data["requests"]
    fields = [(node, key) for node in nodes for key in ("delivery", "pickup")] + [(row, "amount") for row in requests]
    amounts = [row[key] for row, key in fields]
    binding = [kind["capacity"] for kind in vehicles if (kind["capacity"] or math.inf) < sum(amounts)]
    fitting = LARGEST / (max(amounts + binding) or 1)
    scale = decimal_scale(np.array(amounts + binding), min(fitting, 1e6))
    unit = Unit(scale) if scale and scale <= fitting else Unit(fitting, is_generous=True)
    for row, key in fields:
        row[key] = unit.amount(row[key])
    everything = sum(row[key] for row, key in fields)
    for kind in vehicles:
        kind["capacity"] = unit.limit(kind["capacity"], everything)


def convert_times(data: Row, distances: NDArray[np.float64], largest: float) -> tuple[Matrix, int, float]:
    """Gives the travel times, the horizon, and the steps in one unit of time."""
    nodes, vehicles = data["nodes"], data["vehicles"]
    places = np.array([-1 if node["location"] is None else node["location"] for node in nodes])
    times = distances / data["speed"] + np.array([[node["visit_time"]] for node in nodes]) * (places[:, None] != places)
    # The clock starts at the first opening, which may be a date in seconds.
    origin = min(node["opens"] or 0 for node in nodes)
    for node in nodes:
        node.update(opens=(node["opens"] or 0) - origin, release_time=max(node["release_time"] - origin, 0))
        node.update(closes=math.inf if node["closes"] is None else node["closes"] - origin)
    ready = max(node[key] for node in nodes for key in ("opens", "release_time"))
    legs = (1 + any(kind["reload_depots"] for kind in vehicles)) * times.max(axis=1).sum()
    ends = [min(nodes[kind["end"]]["closes"], ready + (kind["max_duration"] or math.inf)) for kind in vehicles]
    latest = 1.001 * min(ready + legs + sum(node["service"] for node in nodes), max(ready, *ends)) or 1

    given = [node[key] for node in nodes for key in ("service", "visit_time", "opens", "closes", "release_time")]
    given += [kind["max_duration"] or 0 for kind in vehicles]
    finest, fitting = finest_scale(min(times.max(), latest) or latest), largest / latest
    scale = decimal_scale(np.array([time for time in given if time < latest]), finest)
    if scale and scale <= fitting and data["speed"] == 1:
        # Only whole travel times can meet these limits exactly, so the others are rounded up.
        scale = max(scale, decimal_scale(times, finest) or finest)
        unit = Unit(min(scale, 10.0 ** math.floor(math.log10(fitting))))
    else:
        unit = Unit(fitting, is_generous=True)

    horizon = unit.amount(latest) + len(nodes)
    for node in nodes:
        node.update({key: unit.amount(min(node[key], latest)) for key in ("service", "opens", "release_time")})
        # A date has few digits left for its fraction, so it was rounded when it was written.
        closes = node["closes"] + unit.is_generous * NOISE * abs(origin)
        node.update(closes=unit.limit(closes if node["closes"] < latest else None, horizon))
    for kind in vehicles:
        limit = kind["max_duration"]
        kind.update(max_duration=unit.limit(limit if limit and limit < latest else None, horizon))
    return in_integers(times, lambda rows: np.minimum(unit.amounts(rows), horizon)), horizon, unit.scale


def can_drive(kind: Row, nodes: list[Row]) -> bool:
    """Whether the windows of its two depots leave time for any route."""
    start, end = nodes[kind["start"]], nodes[kind["end"]]
    return bool(start["opens"] <= end["closes"] and end["opens"] - start["closes"] <= kind["max_duration"])


def read(path: Path, features: Collection[str] = (), largest: float = 1e15, trims_fleet: bool = True) -> Model:
    """`features` are those beyond the common ones. No time, and no solution's cost, comes out above `largest`."""
    data = load(path, features)
    nodes, vehicles, requests = data["nodes"], data["vehicles"], data["requests"]
    distances = distance_matrix(data)
    forbidden = np.nonzero(distances >= (data.get("forbidden_from") or math.inf))
    distances[forbidden] = 0
    distances[forbidden] = farthest = distances.max()

    stops, first = len(nodes) - data["depots"], 1
    ample = ample_fleet(data, distances) if trims_fleet else len(requests) or stops
    for kind in vehicles:
        kind["first"], first = first, first + (kind["count"] or 0)
        kind["count"] = min(kind["count"] or ample, ample)
    convert_loads(data)
    has_windows = any(node["closes"] is not None for node in nodes)
    times, horizon, time_scale = None, 1, 1.0
    if has_windows or any(kind["max_duration"] for kind in vehicles):
        times, horizon, time_scale = convert_times(data, distances, min(largest, LARGEST))
    else:
        for row in nodes + vehicles:
            row.update(service=0, opens=0, release_time=0, closes=horizon, max_duration=horizon)

    rates, fixed = [kind["distance_cost"] for kind in vehicles], max(kind["fixed_cost"] for kind in vehicles)
    rewards = [(row, key) for row in nodes + requests for key in ("prize", "penalty") if row.get(key) is not None]
    longest, prizes = farthest * max(rates) or fixed or 1, sum(row[key] for row, key in rewards)
    # A vehicle outweighs any detour, and a forbidden arc any vehicle. Both stay small enough for 32 bits.
    legs = min(2 * len(nodes), 100)
    vehicle_cost = min(data["vehicle_weight"], legs * (longest + fixed * (len(vehicles) > 1)))
    prohibitive = legs * (longest + fixed + vehicle_cost) + prizes
    fleet, dearest_arc = sum(kind["count"] for kind in vehicles), prohibitive if len(forbidden[0]) else longest
    dearest = (len(nodes) + 2 * fleet) * dearest_arc + min(stops, fleet) * (fixed + vehicle_cost) + prizes

    charges = np.array([row[key] for row, key in rewards] + [kind["fixed_cost"] for kind in vehicles])
    scale, common_rate = finest_scale(longest), 1.0
    if are_whole := not any(rate % 1 for rate in rates):
        scale = max(decimal_scale(values, scale) or scale for values in (distances, charges))
    if not are_whole or not any(rates) or scale * dearest > largest:
        # The highest cost per distance goes into the matrix, where it loses least to rounding.
        scale, common_rate = min(scale, largest / dearest), max(rates)
    for row, key in rewards:
        row[key] = round(row[key] * scale)
    for kind in vehicles:
        kind.update(fixed_cost=round(kind["fixed_cost"] * scale) + round(vehicle_cost * scale))
        kind.update(distance_cost=kind["distance_cost"] / common_rate if common_rate else 1)
    whole_distances = in_integers(distances, lambda rows: np.floor(rows * (common_rate * scale) + 0.5))
    whole_distances[forbidden] = whole_prohibitive = math.ceil(prohibitive * scale)
    return Model(
        scale=scale,
        depots=data["depots"],
        nodes=nodes,
        vehicles=[kind for kind in vehicles if can_drive(kind, nodes)] or sys.exit("no vehicle can reach its end"),
        requests=requests,
        groups=data.get("mutually_exclusive_groups", []),
        backhauls_alone=data.get("backhauls_alone", False),
        open_routes=data.get("open_routes", False),
        distances=whole_distances,
        times=whole_distances if times is None else times,
        speed=data["speed"] * common_rate * scale / time_scale,
        longest=math.ceil(longest * scale),
        prohibitive=whole_prohibitive,
        is_timed=times is not None,
        has_windows=has_windows,
        horizon=horizon,
        vehicle_weight=data["vehicle_weight"],
        vehicle_cost=round(vehicle_cost * scale),
    )


def write(path: Path, routes: dict[int, list[int]], iterations: int | None = None) -> None:
    """`routes` maps a vehicle, counted from 1, to its stops."""
    listed = [{"vehicle": vehicle, "stops": stops} for vehicle, stops in routes.items()]
    counts = {} if iterations is None else {"iterations": iterations}
    path.write_text(json.dumps({"routes": listed} | counts))
