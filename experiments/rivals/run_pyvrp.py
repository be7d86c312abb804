"""PyVRP's iterated local search, set up for the instance at hand. Usage: INSTANCE OUTPUT SECONDS SEED"""

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import integer_model
import numpy as np
import pyvrp
from integer_model import Matrix, Model, Row, Run

FEATURES = {
    *("optional stops with prizes", "backhauls", "several trips"),
    *("release times", "mutually exclusive groups"),
}

# Where vehicles come first, the shares of the time after which the fleet starts and stops shrinking.
SHRINKING = 0.1, 0.6

# The iterations between two quick decreases of a penalty.
DECREASE_INTERVAL = 100

DEFAULTS = pyvrp.PenaltyParams()
DEFAULT_START = (DEFAULTS.min_penalty + DEFAULTS.max_penalty) / 2
PENALTY_PARAMS = (
    "solutions_between_updates",
    "penalty_increase",
    "penalty_decrease",
    "target_feasible",
    "feas_tolerance",
)


def among(params: Row, *names: str) -> Row:
    return {name: params[name] for name in names if name in params}


@dataclass
class PenaltyScale:
    """How PyVRP's penalty on a load, on time or on distance applies to this instance."""

    factor: float
    """The cost of one integer step of excess, at a penalty of 1."""
    moderate: float
    """The penalty to which it falls at once from its high start."""
    low: float
    """The penalty down to which it is then halved."""

    def decreased(self, penalty: float, violating: float) -> float | None:
        """`violating` is the share of recent solutions with an excess. None ends the quick decreases for good."""
        is_high = violating < 0.3  # Below this share, PyVRP would lower it too.
        if penalty > self.moderate:
            return self.moderate if is_high else penalty
        return max(penalty / 2, self.low) if is_high and penalty > self.low else None


def time_rate(model: Model) -> float:
    """The most that a step of travel time costs, apart from its distance."""
    return float(max(kind["duration_cost"] + kind["travel_time_cost"] for kind in model.vehicles))


def penalty_scales(model: Model) -> list[PenaltyScale]:
    """For each dimension of the load, for time and for distance.

    At PyVRP's first penalty no excess pays, as in its own benchmarks, whatever the units.
    """
    stops, rows = model.nodes[model.depots :], slice(None, None, 1 + len(model.nodes) // 500)
    rate, is_allowed = max(kind["distance_cost"] for kind in model.vehicles), model.distances[rows] < model.prohibitive

    def mean(matrix: Matrix) -> float:
        return float(matrix[rows].mean(where=is_allowed))

    leg = mean(model.distances) * rate + mean(model.times) * time_rate(model) or model.longest
    charges = [kind["fixed_cost"] - model.vehicle_cost for kind in model.vehicles]
    charge = max(charges + [row.get(key) or 0 for row in stops + model.requests for key in ("prize", "penalty")])
    # Low penalties need many iterations to pay off, which only a small instance gets.
    share = 0.1 if len(stops) <= 200 else 1

    def scale(factor: float, moderate: float) -> PenaltyScale:
        # Where an excess can save a vehicle, only high penalties are of use.
        moderate = math.inf if model.vehicle_cost else moderate
        return PenaltyScale(factor, moderate, share * moderate)

    def capped(factor: float, greatest_excess: float) -> float:
        """The highest penalty on the greatest excess must fit into 64 bits."""
        return min(factor, 1e18 / float(DEFAULTS.max_penalty) / greatest_excess)

    def for_load(loads: list[int]) -> PenaltyScale:
        load, saving = max(float(np.mean(loads)), 1), max(model.vehicle_cost + charge, 20 * max(model.longest, charge))
        factor = capped(saving / DEFAULT_START / max(load / 1e6, 1), 2 * load * len(loads))
        return scale(factor, max(10 * leg, charge) / load / factor)

    def for_limit(driving: float, most: int) -> PenaltyScale:
        """`driving` is what a step costs on the road, and `most` the greatest excess at one node."""
        wanted = driving * max(charge / (10 * leg), 1)
        factor = capped(wanted, most * len(model.nodes))
        # Whole costs per step make all costs so large that the cap applies to ordinary instances.
        return scale(factor, 20 * (wanted / factor if time_rate(model) or model.too_long else 1))

    loads = [request["amount"] for request in model.requests]
    loads += [np.maximum(model.nodes[stop]["delivery"], model.nodes[stop]["pickup"]) for stop in model.single_stops()]
    return [
        *(for_load(list(dimension)) for dimension in zip(*loads, strict=True)),
        for_limit(model.speed * rate + time_rate(model) or leg / model.horizon, model.horizon),
        for_limit(leg / max(mean(model.lengths), 1), model.too_long) if model.too_long else scale(1, math.inf),
    ]


class Penalties(pyvrp.PenaltyManager):  # type: ignore[misc]
    """PyVRP's penalties, in the instance's units, and with a quicker way down from their high start.

    The high start gives feasible solutions at once. By itself, PyVRP then needs some 40,000 iterations to reach the
    penalties that search best. Here they fall quickly for as long as few solutions have an excess.
    """

    def __init__(self, scales: list[PenaltyScale], params: Row) -> None:
        least = min(DEFAULTS.min_penalty, *(scale.moderate / 1000 for scale in scales[:-2]))
        self.scales, self.params = scales, pyvrp.PenaltyParams(min_penalty=least, **among(params, *PENALTY_PARAMS))
        self.iterations, self.violations, self.is_falling = 0, [0] * len(scales), [True] * len(scales)
        self.start_from([DEFAULT_START] * len(scales))

    def start_from(self, penalties: list[float]) -> None:
        super().__init__((penalties[:-2], *penalties[-2:]), self.params)
        self.registered, self.evaluator = 0, self.evaluator_at(penalties)

    def current(self) -> list[float]:
        loads, duration, distance = self.penalties()
        return [*loads, duration, distance]

    def evaluator_at(self, penalties: list[float]) -> pyvrp.CostEvaluator:
        *loads, duration, distance = (value * scale.factor for value, scale in zip(penalties, self.scales, strict=True))
        return pyvrp.CostEvaluator(loads, duration, distance)

    def register(self, sol: pyvrp.Solution) -> None:
        super().register(sol)
        self.registered, self.iterations = self.registered + 1, self.iterations + 1
        if self.registered == self.params.solutions_between_updates:
            self.start_from(self.current())
        if any(self.is_falling):
            for index, excess in enumerate([*sol.excess_load(), sol.time_warp(), sol.excess_distance()]):
                self.violations[index] += excess > 0
            if self.iterations % DECREASE_INTERVAL == 0:
                self.decrease_quickly()

    def decrease_quickly(self) -> None:
        penalties = self.current()
        for index, scale in enumerate(self.scales):
            lower = scale.decreased(penalties[index], self.violations[index] / DECREASE_INTERVAL)
            if self.is_falling[index] and lower is not None:
                penalties[index] = lower
            else:
                self.is_falling[index] = False
        self.violations = [0] * len(self.scales)
        if penalties != self.current():
            self.start_from(penalties)

    def cost_evaluator(self) -> pyvrp.CostEvaluator:
        return self.evaluator

    def max_cost_evaluator(self) -> pyvrp.CostEvaluator:
        return self.evaluator_at([self.params.max_penalty] * len(self.scales))


def timing(model: Model, node: Row, prefix: str = "") -> Row:
    window = {f"{prefix}tw_early": node["opens"], f"{prefix}tw_late": node["closes"]} if model.has_windows else {}
    return {f"{prefix}service_duration": node["service"]} | window if model.is_timed else {}


def usable_windows(node: Row) -> list[tuple[int, int]]:
    """Those that close after the stop's release, and at least one."""
    *earlier, last = node["windows"]
    return [window for window in earlier if window[1] >= node["release_time"]] + [last]


def clients_and_groups(model: Model) -> tuple[list[pyvrp.Client], list[pyvrp.ClientGroup]]:
    """As PyVRP's manual advises, a stop becomes a client for each of its windows, in a mutually exclusive group."""
    clients: list[pyvrp.Client] = []
    clients_at = {}
    groups, group_of = list(model.groups), {stop: group for group, row in enumerate(model.groups) for stop in row}
    for stop in model.single_stops():
        node, windows = model.nodes[stop], usable_windows(model.nodes[stop])
        if len(windows) > 1 and stop not in group_of:
            group_of[stop] = len(groups)
            groups.append([stop])
        clients_at[stop] = range(len(clients), len(clients) + len(windows))
        clients += [
            pyvrp.Client(
                stop,
                node["delivery"],
                node["pickup"],
                release_time=min(node["release_time"], closes),
                prize=node["prize"] or 0,
                required=node["prize"] is None and stop not in group_of,
                group=group_of.get(stop),
                **timing(model, node | {"opens": opens, "closes": closes}),
            )
            for opens, closes in windows
        ]
    return clients, [
        pyvrp.ClientGroup(
            [client for stop in group for client in clients_at[stop]],
            required=number < len(model.groups) or model.nodes[group[0]]["prize"] is None,
        )
        for number, group in enumerate(groups)
    ]


def shipments(model: Model) -> list[pyvrp.Shipment]:
    ends = [model.nodes[request[end]] for request in model.requests for end in ("pickup", "delivery")]
    if any(node["release_time"] for node in ends):
        sys.exit("PyVRP does not handle release times of paired requests")
    if any(len(node["windows"]) > 1 for node in ends):
        sys.exit("PyVRP does not handle several windows for a stop of a paired request")
    return [
        pyvrp.Shipment(
            request["pickup"],
            request["delivery"],
            amount=request["amount"],
            prize=request["penalty"] or 0,
            required=request["penalty"] is None,
            **timing(model, model.nodes[request["pickup"]], "pickup_"),
            **timing(model, model.nodes[request["delivery"]], "delivery_"),
        )
        for request in model.requests
    ]


class Profile(NamedTuple):
    """Vehicles with the same profile share their matrices."""

    rates: tuple[float, float] | None
    """The costs per distance and per travel time that its distances include. None if they are plain lengths."""
    allowed: tuple[int, ...] | None


def whole_rate(kind: Row) -> int:
    """PyVRP's cost per distance is an integer. Any other goes into the matrix, as does 0, or nothing would be far."""
    return 0 if kind["distance_cost"] % 1 or kind["travel_time_cost"] else int(kind["distance_cost"])


def profile_of(kind: Row) -> Profile:
    allowed = None if kind["allowed_clients"] is None else tuple(sorted(kind["allowed_clients"]))
    if kind["max_distance"] is None:
        return Profile((1 if whole_rate(kind) else kind["distance_cost"], kind["travel_time_cost"]), allowed)
    if kind["travel_time_cost"]:
        sys.exit("PyVRP does not handle a cost of travel time together with a distance limit")
    return Profile(None, allowed)


def matrices(model: Model, profile: Profile) -> tuple[Matrix, Matrix]:
    """The distances and the times. As in PyVRP's own reader, what is not allowed is very far."""
    (rates, allowed), everywhere = profile, np.arange(len(model.nodes))
    is_stop, is_backhaul = everywhere >= model.depots, np.array([node["backhaul"] is not None for node in model.nodes])
    is_barred = np.array([node["release_time"] > node["closes"] for node in model.nodes]) & is_stop
    if allowed is not None:
        is_barred |= is_stop & ~np.isin(everywhere, allowed)
    arcs = [np.ix_(everywhere, is_barred), np.ix_(is_backhaul, is_stop & ~is_backhaul)]
    arcs += [] if model.backhauls_alone else [np.ix_(~is_stop, is_backhaul)]
    distances, far = (model.costs(*rates), model.prohibitive) if rates else (model.lengths, model.too_long)
    times = model.times if model.is_timed else np.zeros(distances.shape, np.int64)
    if is_barred.any() or is_backhaul.any():
        distances, times = distances.copy(), times.copy()
        for forbidden in arcs:
            distances[forbidden] = far
            times[forbidden] = model.horizon * model.is_timed
        np.fill_diagonal(distances, 0)
        np.fill_diagonal(times, 0)
    # Open routes end at one more location, which is no way from anywhere.
    return (np.pad(distances, (0, 1)), np.pad(times, (0, 1))) if model.open_routes else (distances, times)


def problem_data(model: Model) -> pyvrp.ProblemData:
    nodes, profiles = model.nodes, list(dict.fromkeys(map(profile_of, model.vehicles)))

    def vehicle_type(kind: Row) -> pyvrp.VehicleType:
        limits: Row = {"shift_duration": kind["max_duration"]} if kind["max_duration"] < model.horizon else {}
        if model.has_windows:
            limits |= {"tw_early": kind["opens"], "tw_late": kind["closes"]}
        if is_limited := kind["max_distance"] is not None:
            limits |= {"max_distance": kind["max_distance"]}
        if kind["max_reloads"] is not None:
            limits |= {"max_reloads": kind["max_reloads"]}
        return pyvrp.VehicleType(
            kind["count"],
            kind["capacity"],
            kind["start"],
            kind["end"] + model.depots * model.open_routes,
            kind["fixed_cost"],
            unit_distance_cost=round(kind["length_cost"]) if is_limited else whole_rate(kind) or 1,
            unit_duration_cost=round(kind["duration_cost"]),
            profile=profiles.index(profile_of(kind)),
            reload_depots=kind["reload_depots"],
            **limits,
        )

    depots = [pyvrp.Depot(depot, **timing(model, nodes[depot])) for depot in range(model.depots)]
    locations = [pyvrp.Location(node["x"] or 0, node["y"] or 0) for node in nodes]
    if model.open_routes:
        depots += [pyvrp.Depot(len(nodes), **timing(model, node)) for node in nodes[: model.depots]]
        locations.append(locations[0])
    distances, times = zip(*(matrices(model, profile) for profile in profiles), strict=True)
    clients, groups = clients_and_groups(model)
    return pyvrp.ProblemData(
        locations,
        clients,
        depots,
        [vehicle_type(kind) for kind in model.vehicles],
        list(distances),
        list(times),
        groups=groups,
        shipments=shipments(model),
    )


class Search(pyvrp.IteratedLocalSearchCallbacks):  # type: ignore[misc]
    """Prints each new best cost. As with PyVRP's `MaxRuntime`, the limit starts once there is a first solution."""

    def __init__(self, model: Model, scales: list[PenaltyScale], run: Run) -> None:
        self.model, self.scales, self.params, self.seed = model, scales, run.params, run.seed % 2**32
        self.limits = {"seconds": run.seconds, "iterations": math.inf, "stall": math.inf} | run.stop
        self.clock = run.clock
        self.started, self.iterations, self.last_gain = self.clock(), 0, 0
        self.limit_started = math.inf
        # PyVRP counts a stop's prize once for each of its windows.
        self.surplus_prizes = sum((node["prize"] or 0) * (len(usable_windows(node)) - 1) for node in model.nodes)

    def has_used(self, share: float) -> bool:
        used = {
            "seconds": self.clock() - self.limit_started,
            "iterations": self.iterations,
            "stall": self.iterations - self.last_gain,
        }
        return any(amount >= share * self.limits[name] for name, amount in used.items())

    def on_start(self, ils: pyvrp.IteratedLocalSearch) -> None:
        self.limit_started = min(self.limit_started, self.clock())
        if ils.initial_solution.is_feasible():
            self.on_best(ils.initial_solution)

    def on_best(self, best: pyvrp.Solution) -> None:
        self.last_gain, kinds = self.iterations, self.model.vehicles
        fixed = sum(kinds[route.vehicle_type()]["fixed_cost"] for route in best.routes())
        cost = best.distance_cost() + best.duration_cost() + fixed + best.uncollected_prizes() - self.surplus_prizes
        objective = self.model.objective(cost, best.num_routes())
        print("progress", self.clock() - self.started, objective, self.iterations)

    def local_search(self, data: pyvrp.ProblemData, rng: pyvrp.RandomNumberGenerator) -> pyvrp.search.LocalSearch:
        nearness = among(self.params, "num_neighbours", "weight_wait_time")
        weight = nearness.get("weight_wait_time", pyvrp.search.NeighbourhoodParams().weight_wait_time)
        nearness["weight_wait_time"] = weight * (self.model.speed + time_rate(self.model))
        neighbours = pyvrp.search.compute_neighbours(data, pyvrp.search.NeighbourhoodParams(**nearness))
        sizes = pyvrp.search.PerturbationParams(**among(self.params, "min_perturbations", "max_perturbations"))
        search = pyvrp.search.LocalSearch(data, rng, neighbours, pyvrp.search.PerturbationManager(sizes))
        for operator in pyvrp.search.OPERATORS:
            if operator.supports(data):
                search.add_operator(operator(data))
        return search

    def run(
        self, data: pyvrp.ProblemData, stop: Callable[[float], bool], start: pyvrp.Solution | None = None
    ) -> pyvrp.Solution:
        """As `pyvrp.solve`, which takes no other manager of penalties."""

        def counted(best_cost: float) -> bool:
            has_ended = stop(best_cost)
            self.iterations += not has_ended
            return has_ended

        rng = pyvrp.RandomNumberGenerator(seed=self.seed)
        search, penalties = self.local_search(data, rng), Penalties(self.scales, self.params)
        if start is None:
            # With prizes, PyVRP's random start serves nearly every stop, and takes long to thin out.
            has_prizes = any(node["prize"] for node in self.model.nodes)
            first = pyvrp.Solution(data, []) if has_prizes else pyvrp.Solution.make_random(data, rng)
            start = search(first, penalties.max_cost_evaluator(), exhaustive=True)
        given = among(self.params, "num_iters_no_improvement", "history_length", "exhaustive_on_best")
        params = pyvrp.IteratedLocalSearchParams(callbacks=self, **given)
        return pyvrp.IteratedLocalSearch(data, penalties, search, start, params).run(counted, collect_stats=False).best

    def fewest_vehicles(self, data: pyvrp.ProblemData, start: pyvrp.Solution | None) -> pyvrp.Solution:
        """As `pyvrp.minimise_fleet`, but each smaller fleet starts from the last solution minus its shortest route."""
        best, is_feasible = self.run(data, lambda _: self.has_used(SHRINKING[0]), start), pyvrp.stop.FirstFeasible()
        least = least_fleet(self.model, data.vehicle_type(0))
        while best.is_feasible() and best.num_routes() > least and not self.has_used(SHRINKING[1]):
            fleet = data.vehicle_type(0).replace(num_available=best.num_routes() - 1, fixed_cost=0)
            smaller = data.replace(vehicle_types=[fleet])
            start = self.completed(smaller, copied(smaller, sorted(best.routes(), key=len)[1:]))
            found = self.run(smaller, lambda cost: is_feasible(cost) or self.has_used(SHRINKING[1]), start)
            if not found.is_feasible():
                break
            best = found
        return copied(data, best.routes())

    def completed(self, data: pyvrp.ProblemData, partial: pyvrp.Solution) -> pyvrp.Solution:
        search = self.local_search(data, pyvrp.RandomNumberGenerator(seed=self.seed))
        return search(partial, Penalties(self.scales, self.params).cost_evaluator(), exhaustive=True)


def least_fleet(model: Model, kind: pyvrp.VehicleType) -> int:
    grouped = {stop for group in model.groups for stop in group}
    required = [node for stop, node in enumerate(model.nodes) if node["prize"] is None and stop not in grouped]
    fleets = [
        math.ceil(sum(node[key][dimension] for node in required) / max(capacity * kind.max_trips, 1))
        for key in ("delivery", "pickup")
        for dimension, capacity in enumerate(kind.capacity)
    ]
    return int(max(1, *fleets))


def visits(route: pyvrp.Route) -> list[pyvrp.Activity]:
    """With its reloads, but without its first and last depot."""
    return [pyvrp.Activity(activity.type, activity.idx) for activity in list(route)[1:-1]]


def copied(data: pyvrp.ProblemData, routes: Iterable[pyvrp.Route]) -> pyvrp.Solution:
    return pyvrp.Solution(data, [pyvrp.Route(data, visits(route), 0) for route in routes])


def node_number(model: Model, data: pyvrp.ProblemData, activity: pyvrp.Activity) -> int:
    if activity.is_depot() or activity.is_client():
        return int(data.client(activity.idx).location if activity.is_client() else activity.idx)
    return int(model.requests[activity.idx]["pickup" if activity.is_pickup() else "delivery"])


def given_solution(model: Model, data: pyvrp.ProblemData, routes: list[list[int]]) -> pyvrp.Solution:
    """Leaves out what PyVRP cannot hold: routes without a vehicle, repeated stops, and requests that are torn apart."""
    kinds, choices = pyvrp.ActivityType, dict[int, list[pyvrp.Activity]]()
    for index, client in enumerate(data.clients()):
        choices.setdefault(client.location, []).append(pyvrp.Activity(kinds.CLIENT, index))
    for index, request in enumerate(model.requests):
        choices[request["pickup"]] = [pyvrp.Activity(kinds.PICKUP, index)]
        choices[request["delivery"]] = [pyvrp.Activity(kinds.DELIVERY, index)]
    rivals_of = {stop: group for group in model.groups for stop in group}
    idle, built = [kind["count"] for kind in model.vehicles], []
    for vehicle, stops in enumerate(routes, 1):
        kind = sum(row["first"] <= vehicle for row in model.vehicles[1:])
        position = {stop: at for at, stop in reversed(list(enumerate(stops)))}
        for request in model.requests:
            if not position.get(request["pickup"], math.inf) < position.get(request["delivery"], -1):
                position.pop(request["pickup"], None), position.pop(request["delivery"], None)
        activities: list[pyvrp.Activity] = []
        reloads, depot = data.vehicle_type(kind).max_trips - 1, None
        for stop in stops if idle[kind] else []:
            if stop in model.vehicles[kind]["reload_depots"]:
                depot = stop
            elif stop in position and stop in choices:
                if depot is not None and activities and reloads:
                    activities.append(pyvrp.Activity(kinds.DEPOT, depot))
                    reloads -= 1
                depot, options = None, choices[stop]
                if len(options) > 1:
                    # The first window that the vehicle can keep.
                    options.sort(key=lambda option: pyvrp.Route(data, [*activities, option], kind).time_warp())
                activities.append(options[0])
                for served in rivals_of.get(stop, [stop]):
                    choices.pop(served, None)
        if activities:
            idle[kind] -= 1
            built.append(pyvrp.Route(data, activities, kind))
    return pyvrp.Solution(data, built)


def answer(run: Run) -> None:
    # PyVRP's own reader also gives an unlimited fleet a vehicle for each stop.
    model = integer_model.read(run.instance, FEATURES, trims_fleet=False)
    scales, data = penalty_scales(model), problem_data(model)
    # PyVRP has its own copies now.
    model.distances = model.lengths = model.times = np.zeros((0, 0), np.int64)
    search = Search(model, scales, run)
    start = None if run.initial is None else given_solution(model, data, run.initial)
    if start is not None and not start.is_complete():
        start = search.completed(data, start)
    if model.vehicle_cost and len(model.vehicles) == 1:
        start = search.fewest_vehicles(data, start)
    routes: dict[int, list[int]] = {}
    for route in search.run(data, lambda _: search.has_used(1), start).routes():
        vehicle = model.vehicles[route.vehicle_type()]["first"]
        while vehicle in routes:
            vehicle += 1
        routes[vehicle] = [node_number(model, data, activity) for activity in visits(route)]
    integer_model.write(run.output, routes, search.iterations)


if __name__ == "__main__":
    integer_model.main(answer, "pyvrp", "0.14")
