"""What the adapters share: vrplab's JSON instance in integers, the requests, and the answer.

Costs, times, lengths and each dimension of the load get their own integer unit, chosen to suit the instance's scale.
"""

import argparse
import gc
import json
import math
import os
import sys
import time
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
Floats = NDArray[np.float64]

# The relative error that floating-point arithmetic may leave in a number. The checker allows ten times as much.
NOISE = 1e-12
# The largest time or load that a solver with 64 bits gets, so that it can add up a million of them.
LARGEST = 9e12

# The features of an instance that every adapter handles.
COMMON_FEATURES = {
    *("single stops", "paired requests", "penalties", "pickups", "capacities", "service times", "time windows"),
    *("several depots", "mixed fleets", "limited fleets", "duration limits", "vehicle costs"),
    *("travel times", "shared locations", "distance matrices", "forbidden arcs", "more than 20,100 nodes"),
    *("least cost", "fewest vehicles first", "haversine distances", "single stops beside paired requests"),
}
# The further features that `read` converts.
FLEET_FEATURES = {
    *("several load dimensions", "matrices of travel times", "shifts", "several windows for a stop"),
    *("distance limits", "costs of duration", "costs of travel time", "stops barred to some vehicles", "open routes"),
}


@dataclass
class Model:
    """`nodes`, `vehicles` and `requests` are the file's rows, with numbers in integer units and limits filled in.

    Amounts and capacities are lists, with a number for each dimension. Each node has at least one of `windows`.

    `vehicles` has only the types that can be used. Each has `first`, the number of its first vehicle, and `opens` and
    `closes`, the hours that its shift and its depots leave it. Its `duration_cost` and `travel_time_cost` are per step
    of `times`, and its `length_cost` is per step of `lengths`. Its `max_distance` is None unless it can bind.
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
    """In units of cost."""
    lengths: Matrix
    """The distances in the units of `max_distance`. It is empty if no vehicle has such a limit."""
    too_long: int
    """The length of an arc that no vehicle with a limit can use."""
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

    def single_stops(self) -> list[int]:
        """The stops that belong to no request."""
        paired = {request[end] for request in self.requests for end in ("pickup", "delivery")}
        return [stop for stop in range(self.depots, len(self.nodes)) if stop not in paired]

    def barred_types(self, stop: int) -> set[int]:
        """The indices of the types of vehicle that may not serve a stop."""
        lists = enumerate(kind["allowed_clients"] for kind in self.vehicles)
        return {index for index, allowed in lists if allowed is not None and stop not in allowed}

    def objective(self, cost: int, vehicles: int) -> float:
        return (cost - vehicles * self.vehicle_cost) / self.scale + vehicles * self.vehicle_weight

    def costs(self, rate: float, time_rate: float = 0) -> Matrix:
        """The arcs' costs for a vehicle with these costs per distance and per time."""
        if rate == 1 and not time_rate:
            return self.distances
        exact = self.distances * float(rate)
        if time_rate:
            exact += self.times * time_rate
        costs: Matrix = np.round(exact).astype(np.int64)
        costs[self.distances >= self.prohibitive] = self.prohibitive
        return costs


@dataclass
class Unit:
    """Turns times, lengths or loads into integers. `scale` is the number of steps in one of the instance's units."""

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


@dataclass
class Run:
    """What a solver is asked to do. `seconds` is infinite if `stop` has no time limit."""

    instance: Path
    output: Path
    seconds: float
    seed: int
    params: Row
    stop: Row
    initial: list[list[int]] | None = None
    """The stops of each vehicle in the solution to start from."""

    def clock(self) -> float:
        """The time on the clock of the limit."""
        return time.monotonic() if "wall_seconds" in self.stop else time.process_time()


def check_version(package: str, series: str, requirement: str) -> None:
    installed, wanted = metadata.version(package), requirement.partition("==")[2]
    if wanted and installed != wanted:
        sys.exit(f"this run is of {package} {wanted}, but {installed} is installed now")
    if not f"{installed}.".startswith(f"{series}."):
        print(f"warning: this adapter supports {package} {series}.x, not {installed}", file=sys.stderr)


def serve(solve: Callable[[Run], None], output: Path) -> None:
    """Solves each request on standard input, by vrplab's protocol for persistent solvers."""
    # The collection after each run then skips the objects of the imported modules.
    gc.freeze()
    print("vrplab ready", flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        seconds = request["stop"].get("seconds", math.inf)
        initial = json.loads(Path(request["initial"]).read_text())["routes"] if "initial" in request else None
        settings = request["seed"], request["params"], request["stop"]
        solve(Run(Path(request["instance"]), output, seconds, *settings, initial))
        # A solver's matrices may be held by a cycle of references.
        gc.collect()
        print("vrplab ready", flush=True)


def main(solve: Callable[[Run], None], package: str, series: str) -> None:
    """Serves runs after `--persistent OUTPUT REQUIREMENT`, and else makes the one run that the arguments describe.

    `series` is how the numbers of the package's supported versions begin.
    """
    if sys.argv[1:2] == ["--persistent"]:
        output, requirement = sys.argv[2:]
        check_version(package, series, requirement)
        serve(solve, Path(output))
        return
    parser = argparse.ArgumentParser()
    parser.add_argument("instance", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    parser.add_argument("settings", type=json.loads, nargs="?", default={}, help="JSON: params, stop, requirement")
    args = parser.parse_args()
    check_version(package, series, args.settings.get("requirement", ""))
    params, stop = args.settings.get("params", {}), args.settings.get("stop", {})
    solve(Run(args.instance, args.output, args.seconds, args.seed, params, stop))


def blocks(matrix: NDArray[Any]) -> Iterator[slice]:
    """Some rows at a time, so that no step needs a second matrix."""
    return (slice(first, first + 256) for first in range(0, len(matrix), 256))


def decimal_scale(values: Floats, finest: float) -> float | None:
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


def power_of_ten_below(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value))


def distance_matrix(data: Row) -> Floats:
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


def in_integers(matrix: Floats, convert: Callable[[Floats], Any]) -> Matrix:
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
    # Some of these are written only where they are used, and an earlier vrplab writes none.
    for node in data["nodes"]:
        node.update({"prize": None, "release_time": 0, "backhaul": None, "windows": []} | node)
    for kind in data["vehicles"]:
        kind.update({"allowed_clients": None, "reload_depots": [], "max_reloads": None} | kind)
        kind["allowed_clients"] = None if kind["allowed_clients"] is None else frozenset(kind["allowed_clients"])
        kind.update({"shift": None, "max_distance": None, "duration_cost": 0, "travel_time_cost": 0} | kind)
    return data


def ample_fleet(data: Row, distances: Floats) -> int:
    """A number of vehicles of one type that some optimal solution does not exceed. Idle ones slow most solvers down.

    Two routes can be joined at no cost if each uses at most half of each capacity and half of each limit.
    """
    nodes, kind, depot = data["nodes"], data["vehicles"][0], data["vehicles"][0]["start"]
    most = len(nodes) - data["depots"] - len(data["requests"])
    # Rounding alone can make the way through the depot a little shorter.
    outward, inward = distances[depot] + distances[depot].max() / 100, distances[:, depot]
    hindrances = {"paired requests", "time windows", "shifts", "travel times", "matrices of travel times"}
    if (
        (hindrances | {"forbidden arcs", "open routes"}) & set(data.get("features", []))
        or (len(data["vehicles"]), data["depots"]) != (1, 1)
        or any((distances[rows] > inward[rows, None] + outward).any() for rows in blocks(distances))
    ):
        return int(most)
    loads = np.array([np.add(node["delivery"], node["pickup"]) for node in nodes]).reshape(len(nodes), -1)
    capacities = np.array([capacity or math.inf for capacity in as_list(kind["capacity"])])
    routes = (2 * sum(loads) / capacities).sum()
    if kind["max_duration"] or kind["max_distance"]:
        limits = [kind[key] or math.inf for key in ("max_distance", "max_duration")]
        totals = greedy_totals(nodes, distances, loads, capacities, limits)
        routes += sum(2 * total / limit for total, limit in zip(totals, limits, strict=True) if limit < math.inf)
    return int(min(most, 3 + routes))


def greedy_totals(
    nodes: list[Row], distances: Floats, loads: Floats, capacities: Floats, limits: list[float]
) -> tuple[float, float]:
    """The length and the duration of all routes, if each goes on to the nearest stop that fits. Node 0 is the depot."""
    services, is_waiting = np.array([node["service"] for node in nodes]), np.arange(len(nodes)) > 0
    total_length = total_time = length = time = 0.0
    here, load = 0, np.zeros(len(capacities))
    while here or is_waiting.any():
        is_near = length + distances[here] + distances[:, 0] <= limits[0]
        is_in_time = time + distances[here] + services + distances[:, 0] <= limits[1]
        fitting = np.flatnonzero(is_waiting & is_near & is_in_time & (load + loads <= capacities).all(axis=1))
        if len(fitting):
            stop = int(fitting[distances[here, fitting].argmin()])
            length, time = length + distances[here, stop], time + distances[here, stop] + services[stop]
            here, load, is_waiting[stop] = stop, load + loads[stop], False
        elif here:
            total_length += length + distances[here, 0]
            total_time = total_time + time + distances[here, 0]
            here, length, time, load = 0, 0.0, 0.0, np.zeros(len(capacities))
        else:
            return math.inf, math.inf
    return total_length, total_time


def as_list(load: Any) -> list[Any]:
    """The file has a plain number where the load has one dimension."""
    return load if isinstance(load, list) else [load]


def convert_loads(data: Row) -> None:
    nodes, vehicles, requests = data["nodes"], data["vehicles"], data["requests"]
    fields = [(node, key) for node in nodes for key in ("delivery", "pickup")] + [(row, "amount") for row in requests]
    for row, key in fields + [(kind, "capacity") for kind in vehicles]:
        row[key] = as_list(row[key])
    loads, capacities = [row[key] for row, key in fields], [kind["capacity"] for kind in vehicles]
    for dimension in range(len(capacities[0])):
        amounts, limits = [load[dimension] for load in loads], [capacity[dimension] for capacity in capacities]
        binding = [limit for limit in limits if (limit or math.inf) < sum(amounts)]
        fitting = LARGEST / (max(amounts + binding) or 1)
        scale = decimal_scale(np.array(amounts + binding), min(fitting, 1e6))
        unit = Unit(scale) if scale and scale <= fitting else Unit(fitting, is_generous=True)
        for load in loads:
            load[dimension] = unit.amount(load[dimension])
        everything = sum(load[dimension] for load in loads)
        for capacity in capacities:
            capacity[dimension] = unit.limit(capacity[dimension], everything)


def unit_for(arcs: Floats, given: list[float], most: float, largest: float, is_priced: bool, is_plain: bool) -> Unit:
    """A unit for the times or lengths of `arcs` and those `given`, in which `most` stays below `largest`.

    `is_priced` says that a step will have a whole cost, and `is_plain` that the arcs are not divided by a speed.
    """
    finest, fitting, may_be_generous = finest_scale(min(arcs.max(), most) or most), largest / most, True
    if is_priced:
        # The costs need some of the 64 bits, and more of them on many nodes.
        may_be_generous = len(arcs) <= 100
        fitting = power_of_ten_below((1e10 if may_be_generous else 1e8) / most)
    scale = decimal_scale(np.array([value for value in given if value < most]), finest)
    if scale and scale <= fitting and is_plain:
        # Only whole arcs can meet these limits exactly, so the others are rounded up.
        return Unit(min(max(scale, decimal_scale(arcs, finest) or finest), power_of_ten_below(fitting)))
    return Unit(fitting, may_be_generous)


def travel_times(data: Row, distances: Floats) -> Floats:
    nodes = data["nodes"]
    times: Floats = np.array(data["durations"], dtype=np.float64) if "durations" in data else distances / data["speed"]
    np.fill_diagonal(times, 0)
    places = np.array([-1 if node["location"] is None else node["location"] for node in nodes])
    times += np.array([[node["visit_time"]] for node in nodes]) * (places[:, None] != places)
    return times


def start_clock(nodes: list[Row], vehicles: list[Row]) -> float:
    """Counts all times from the first opening or shift, which may be a date in seconds. Gives that origin."""
    for node in nodes:
        closes = math.inf if node["closes"] is None else node["closes"]
        node["windows"] = node["windows"] or [(node["opens"] or 0, closes)]
    shifts = [kind["shift"] or (0, math.inf) for kind in vehicles]
    first_shift = min([opens for opens, _ in shifts] + [node["windows"][-1][1] for node in nodes])
    origin: float = max(min(node["windows"][0][0] for node in nodes), first_shift)
    for node in nodes:
        windows = [(max(opens - origin, 0), closes - origin) for opens, closes in node["windows"] if closes >= origin]
        node.update(windows=windows, release_time=max(node["release_time"] - origin, 0))
    for kind, (opens, closes) in zip(vehicles, shifts, strict=True):
        kind["shift"] = max(opens - origin, 0), closes - origin
    return origin


def last_opening(data: Row) -> float:
    """No vehicle waits beyond this time."""
    nodes = [max(node["windows"][-1][0], node["release_time"]) for node in data["nodes"]]
    return float(max(nodes + [kind["shift"][0] for kind in data["vehicles"]]))


def convert_times(data: Row, distances: Floats, largest: float, is_priced: bool) -> tuple[Matrix, int, float]:
    """Gives the travel times, the horizon, and the steps in one unit of time."""
    nodes, vehicles = data["nodes"], data["vehicles"]
    times, origin, ready = travel_times(data, distances), start_clock(nodes, vehicles), last_opening(data)
    legs = (1 + any(kind["reload_depots"] for kind in vehicles)) * times.max(axis=1).sum()
    ends = [
        min(nodes[kind["end"]]["windows"][0][1], kind["shift"][1], ready + (kind["max_duration"] or math.inf))
        for kind in vehicles
    ]
    latest = 1.001 * min(ready + legs + sum(node["service"] for node in nodes), max(ready, *ends)) or 1

    given = [node[key] for node in nodes for key in ("service", "visit_time", "release_time")]
    given += [time for node in nodes for window in node["windows"] for time in window]
    given += [time for kind in vehicles for time in (kind["max_duration"] or 0, *kind["shift"])]
    unit = unit_for(times, given, latest, largest, is_priced, is_plain=data["speed"] == 1)
    horizon = unit.amount(latest) + len(nodes)

    def whole(opens: float, closes: float) -> tuple[int, int]:
        # A date has few digits left for its fraction, so it was rounded when it was written.
        last = unit.limit(closes + unit.is_generous * NOISE * abs(origin) if closes < latest else None, horizon)
        return min(unit.amount(opens), max(last, 0)), last

    for node in nodes:
        node.update({key: unit.amount(min(node[key], latest)) for key in ("service", "release_time")})
        windows = merged([whole(*window) for window in node["windows"]])
        node.update(windows=windows, opens=windows[0][0], closes=windows[-1][1])
    for kind in vehicles:
        kind["shift"] = opens, closes = whole(*kind["shift"])
        kind.update(opens=max(opens, nodes[kind["start"]]["opens"]), closes=min(closes, nodes[kind["end"]]["closes"]))
        limit = kind["max_duration"]
        kind.update(max_duration=unit.limit(limit if limit and limit < latest else None, horizon))
    return in_integers(times, lambda rows: np.minimum(unit.amounts(rows), horizon)), horizon, unit.scale


def merged(windows: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Joins the windows that rounding has left with no step between them."""
    apart = windows[:1]
    for opens, closes in windows[1:]:
        apart.append((apart.pop()[0] if opens <= apart[-1][1] + 1 else opens, closes))
    return apart


def convert_lengths(data: Row, distances: Floats, largest: float, is_priced: bool) -> tuple[Matrix, int, float]:
    """Gives the arcs' lengths, a length beyond every limit, and the steps in one unit of distance."""
    vehicles = data["vehicles"]
    farthest = (1 + any(kind["reload_depots"] for kind in vehicles)) * distances.max(axis=1).sum()
    for kind in vehicles:
        kind["max_distance"] = kind["max_distance"] if (kind["max_distance"] or math.inf) < farthest else None
    if not (limits := [kind["max_distance"] for kind in vehicles if kind["max_distance"]]):
        return np.zeros((0, 0), np.int64), 0, 1
    unit = unit_for(distances, limits, 2 * max(limits), largest, is_priced, is_plain=True)
    too_long = unit.amount(2 * max(limits))
    for kind in vehicles:
        kind["max_distance"] = kind["max_distance"] and unit.limit(kind["max_distance"], too_long)
    return in_integers(distances.copy(), lambda rows: np.minimum(unit.amounts(rows), too_long)), too_long, unit.scale


def can_drive(kind: Row, nodes: list[Row]) -> bool:
    """Whether its shift and the windows of its two depots leave time for any route."""
    start, end = nodes[kind["start"]], nodes[kind["end"]]
    can_leave = kind["opens"] <= min(start["closes"], kind["closes"])
    return bool(can_leave and end["opens"] <= min(kind["closes"], start["closes"] + kind["max_duration"]))


def scale_for_rates(rates: list[float]) -> float:
    """The least power of ten that makes these costs whole, or else gives each five digits."""
    finest = 1e4 / power_of_ten_below(min(rates))
    return decimal_scale(np.array(rates), finest) or finest


def read(
    path: Path,
    features: Collection[str] = (),
    largest: float = 1e15,
    trims_fleet: bool = True,
    has_whole_rates: bool = True,
) -> Model:
    """`features` are those beyond the common ones. No time, and no solution's cost, comes out above `largest`.

    With `has_whole_rates`, the units are such that `duration_cost` and `length_cost` lose little by rounding.
    """
    data = load(path, {*features, *FLEET_FEATURES})
    nodes, vehicles, requests = data["nodes"], data["vehicles"], data["requests"]
    distances = distance_matrix(data)
    # A solver with several trips needs the way to a depot for its reloads, and ends open routes by itself.
    if data.get("open_routes") and "several trips" not in features:
        distances[:, : data["depots"]] = 0
        for row in data.get("durations", []):
            row[: data["depots"]] = [0] * data["depots"]
    forbidden = np.nonzero(distances >= (data.get("forbidden_from") or math.inf))
    distances[forbidden] = 0
    distances[forbidden] = farthest = distances.max()

    stops, first = len(nodes) - data["depots"], 1
    ample = ample_fleet(data, distances) if trims_fleet else stops - len(requests)
    time_follows_distance = "durations" not in data and not any(node["visit_time"] for node in nodes)
    for kind in vehicles:
        kind["first"], first = first, first + (kind["count"] or 0)
        kind["count"] = min(kind["count"] or ample, ample)
        if time_follows_distance:
            rate = kind["distance_cost"] + kind["travel_time_cost"] / data["speed"]
            kind.update(distance_cost=rate, travel_time_cost=0)
    convert_loads(data)
    lengths, too_long, length_scale = convert_lengths(data, distances, min(largest, LARGEST), has_whole_rates)
    if too_long:
        lengths[forbidden] = too_long
    has_windows = any(node["closes"] is not None for node in nodes) or any(kind["shift"] for kind in vehicles)
    waiting_rate = max(kind["duration_cost"] for kind in vehicles)
    time_rate = max(kind["duration_cost"] + kind["travel_time_cost"] for kind in vehicles)
    # `slowest` and `waiting` are the most that an arc's time, and a route's waiting, can cost.
    times, horizon, time_scale, speed, slowest, waiting = None, 1, 1.0, data["speed"], 0.0, 0.0
    if has_windows or time_rate or any(kind["max_duration"] for kind in vehicles):
        is_priced = has_whole_rates and waiting_rate > 0
        times, horizon, time_scale = convert_times(data, distances, min(largest, LARGEST), is_priced)
        slowest = time_rate * float(times.max() + max(node["service"] for node in nodes)) / time_scale
        waiting = waiting_rate * last_opening(data) / time_scale
        if "durations" in data and times.any():
            speed = distances.mean() / times.mean() * time_scale
    else:
        for row in nodes + vehicles:
            row.update(service=0, opens=0, release_time=0, closes=horizon, max_duration=horizon, windows=[(0, horizon)])

    rates, fixed = [kind["distance_cost"] for kind in vehicles], max(kind["fixed_cost"] for kind in vehicles)
    rewards = [(row, key) for row in nodes + requests for key in ("prize", "penalty") if row.get(key) is not None]
    longest, prizes = farthest * max(rates) + slowest or fixed or 1, sum(row[key] for row, key in rewards)
    # A vehicle outweighs any detour, and a forbidden arc any vehicle. Both stay small enough for 32 bits.
    legs = min(2 * len(nodes), 100)
    vehicle_cost = min(data["vehicle_weight"], legs * (longest + fixed * (len(vehicles) > 1)) + 2 * waiting)
    prohibitive = legs * (longest + fixed + vehicle_cost) + 2 * waiting + prizes
    fleet, dearest_arc = sum(kind["count"] for kind in vehicles), prohibitive if len(forbidden[0]) else longest
    dearest = (len(nodes) + 2 * fleet) * dearest_arc + min(stops, fleet) * (fixed + vehicle_cost + waiting) + prizes

    for kind in vehicles:
        kind["length_cost"] = kind["distance_cost"] / length_scale if kind["max_distance"] else 0
        kind.update({key: kind[key] / time_scale for key in ("duration_cost", "travel_time_cost")})
    step_rates = [rate for kind in vehicles for key in ("duration_cost", "length_cost") if (rate := kind[key])]
    charges = np.array([row[key] for row, key in rewards] + [kind["fixed_cost"] for kind in vehicles])
    scale, common_rate = finest_scale(longest), 1.0
    if are_whole := not (time_rate or step_rates or any(rate % 1 for rate in rates)):
        scale = max(decimal_scale(values, scale) or scale for values in (distances, charges))
    if step_rates and has_whole_rates:
        scale = max(scale, scale_for_rates(step_rates))
    if not are_whole or not any(rates) or scale * dearest > largest:
        # The highest cost per distance goes into the matrix, where it loses least to rounding.
        scale, common_rate = min(scale, largest / dearest), max(rates)
    for row, key in rewards:
        row[key] = round(row[key] * scale)
    for kind in vehicles:
        kind.update(fixed_cost=round(kind["fixed_cost"] * scale) + round(vehicle_cost * scale))
        kind.update(distance_cost=kind["distance_cost"] / common_rate if common_rate else 1)
        kind.update({key: kind[key] * scale for key in ("duration_cost", "travel_time_cost", "length_cost")})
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
        lengths=lengths,
        too_long=too_long,
        times=whole_distances if times is None else times,
        speed=speed * common_rate * scale / time_scale,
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
