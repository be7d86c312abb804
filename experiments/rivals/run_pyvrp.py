"""PyVRP's iterated local search, set up for the instance at hand. Usage: INSTANCE OUTPUT SECONDS SEED"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterable

import integer_model
import numpy as np
import pyvrp
from integer_model import Matrix, Model, Row

FEATURES = {
    *("stops barred to some vehicles", "optional stops with prizes", "backhauls", "several trips"),
    *("release times", "mutually exclusive groups", "open routes"),
}

# Where vehicles come first, the shares of the time after which the fleet starts and stops shrinking.
SHRINKING = 0.1, 0.6

DEFAULTS = pyvrp.PenaltyParams()
DEFAULT_START = (DEFAULTS.min_penalty + DEFAULTS.max_penalty) / 2
PENALTY_PARAMS = "solutions_between_updates", "penalty_increase", "penalty_decrease", "target_feasible", "feas_tolerance"


def among(params: Row, *names: str) -> Row:
    return {name: params[name] for name in names if name in params}


class Penalties(pyvrp.PenaltyParams):  # type: ignore[misc]
    """PyVRP starts at 50,000 per unit whatever the units are, and needs many iterations to come down from that.

    Here a stop's load, or a leg's time, starts at the cost of one leg. Both start at ten in a large instance, which
    gets fewer iterations, and so does the time with windows. Where vehicles come first, a high start did best.
    """

    def __init__(self, model: Model, params: Row) -> None:
        stops, sample = model.nodes[model.depots :], slice(None, None, 1 + len(model.nodes) // 500)
        is_allowed = model.distances[sample] < model.prohibitive
        rate = max(kind["distance_cost"] for kind in model.vehicles)
        legs = max(float(model.distances[sample].mean(where=is_allowed)) * rate, 1) * (1 if len(stops) <= 200 else 10)
        loads = [request["amount"] for request in model.requests] or [max(s["delivery"], s["pickup"]) for s in stops]
        per_load = model.vehicle_cost or legs / max(float(np.mean(loads)), 1)
        per_time = 10 * rate if model.has_windows else legs / max(float(model.times[sample].mean()), 1)
        self.per_time = DEFAULT_START if model.vehicle_cost else per_time
        # A higher limit on penalties could overflow, so loads get finer units until it outweighs any saving.
        saving = max(100 * legs / max(float(np.mean(loads)), 1), 2 * max(kind["fixed_cost"] for kind in model.vehicles))
        self.load_scale = math.ceil(saving / DEFAULTS.max_penalty)
        self.per_load = per_load / self.load_scale
        super().__init__(min_penalty=min(DEFAULTS.min_penalty, self.per_load / 100), **among(params, *PENALTY_PARAMS))

    def midpoint_penalties(self, data: pyvrp.ProblemData) -> tuple[list[float], float, float]:
        return [self.per_load], self.per_time, DEFAULT_START


def timing(model: Model, node: Row, prefix: str = "") -> Row:
    window = {f"{prefix}tw_early": node["opens"], f"{prefix}tw_late": node["closes"]} if model.has_windows else {}
    return {f"{prefix}service_duration": node["service"]} | window if model.is_timed else {}


def clients(model: Model, load_scale: int) -> list[pyvrp.Client]:
    group_of = {stop: group for group, stops in enumerate(model.groups) for stop in stops}
    return [
        pyvrp.Client(
            stop,
            [load_scale * node["delivery"]],
            [load_scale * node["pickup"]],
            release_time=min(node["release_time"], node["closes"]) * model.is_timed,
            prize=node["prize"] or 0,
            required=node["prize"] is None and stop not in group_of,
            group=group_of.get(stop),
            **timing(model, node),
        )
        for stop, node in enumerate(model.nodes)
        if stop >= model.depots and not model.requests
    ]


def shipments(model: Model, load_scale: int) -> list[pyvrp.Shipment]:
    if model.requests and any(node["release_time"] for node in model.nodes):
        sys.exit("PyVRP does not handle release times of paired requests")
    return [
        pyvrp.Shipment(
            request["pickup"],
            request["delivery"],
            amount=[load_scale * request["amount"]],
            prize=request["penalty"] or 0,
            required=request["penalty"] is None,
            **timing(model, model.nodes[request["pickup"]], "pickup_"),
            **timing(model, model.nodes[request["delivery"]], "delivery_"),
        )
        for request in model.requests
    ]


Profile = tuple[float, tuple[int, ...] | None]


def whole_rate(kind: Row) -> int:
    """PyVRP's cost per distance is an integer. Any other goes into the matrix, as does 0, or nothing would be far."""
    return 0 if kind["distance_cost"] % 1 else int(kind["distance_cost"])


def profile_of(kind: Row) -> Profile:
    """Vehicles share matrices unless they serve other stops, or have a cost per distance that is no integer."""
    allowed = kind["allowed_clients"]
    return 1 if whole_rate(kind) else kind["distance_cost"], None if allowed is None else tuple(allowed)


def matrices(model: Model, profile: Profile) -> tuple[Matrix, Matrix]:
    """The distances and the times. As in PyVRP's own reader, what is not allowed is very far."""
    (rate, allowed), everywhere = profile, np.arange(len(model.nodes))
    is_stop, is_backhaul = everywhere >= model.depots, np.array([node["backhaul"] is not None for node in model.nodes])
    is_barred = np.array([node["release_time"] > node["closes"] for node in model.nodes]) & is_stop
    if allowed is not None:
        is_barred |= is_stop & ~np.isin(everywhere, allowed)
    arcs = [np.ix_(everywhere, is_barred), np.ix_(is_backhaul, is_stop & ~is_backhaul)]
    arcs += [] if model.backhauls_alone else [np.ix_(~is_stop, is_backhaul)]
    distances = model.distances if rate == 1 else np.round(model.distances * rate).astype(np.int64)
    if rate < 1:
        distances[model.distances >= model.prohibitive] = model.prohibitive
    times = model.times if model.is_timed else np.zeros(distances.shape, np.int64)
    if is_barred.any() or is_backhaul.any():
        distances, times = distances.copy(), times.copy()
        for forbidden in arcs:
            distances[forbidden] = model.prohibitive * max(math.ceil(rate), 1)
            times[forbidden] = model.horizon * model.is_timed
        np.fill_diagonal(distances, 0)
        np.fill_diagonal(times, 0)
    # Open routes end at one more location, which is no way from anywhere.
    return (np.pad(distances, (0, 1)), np.pad(times, (0, 1))) if model.open_routes else (distances, times)


def problem_data(model: Model, load_scale: int = 1) -> pyvrp.ProblemData:
    nodes, profiles = model.nodes, list(dict.fromkeys(map(profile_of, model.vehicles)))

    def vehicle_type(kind: Row) -> pyvrp.VehicleType:
        limits: Row = {"shift_duration": kind["max_duration"]} if kind["max_duration"] < model.horizon else {}
        if model.has_windows:
            limits |= {"tw_early": nodes[kind["start"]]["opens"], "tw_late": nodes[kind["end"]]["closes"]}
        if kind["max_reloads"] is not None:
            limits |= {"max_reloads": kind["max_reloads"]}
        return pyvrp.VehicleType(
            kind["count"],
            [load_scale * kind["capacity"]],
            kind["start"],
            kind["end"] + model.depots * model.open_routes,
            kind["fixed_cost"],
            unit_distance_cost=whole_rate(kind) or 1,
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
    return pyvrp.ProblemData(
        locations,
        clients(model, load_scale),
        depots,
        [vehicle_type(kind) for kind in model.vehicles],
        list(distances),
        list(times),
        groups=[pyvrp.ClientGroup([stop - model.depots for stop in group]) for group in model.groups],
        shipments=shipments(model, load_scale),
    )


class Search(pyvrp.IteratedLocalSearchCallbacks):  # type: ignore[misc]
    """It gets its whole time, in CPU seconds, after the start-up, and prints each new best cost."""

    def __init__(self, model: Model, penalties: Penalties, args: argparse.Namespace) -> None:
        self.model, self.penalties, self.seed = model, penalties, args.seed % 2**32
        self.limits = {"seconds": args.seconds, "iterations": math.inf, "stall": math.inf} | args.stop
        own = among(args.params, "num_iters_no_improvement", "history_length", "exhaustive_on_best")
        self.params = pyvrp.SolveParams(
            ils=pyvrp.IteratedLocalSearchParams(callbacks=self, **own),
            penalty=penalties,
            neighbourhood=pyvrp.search.NeighbourhoodParams(**among(args.params, "num_neighbours", "weight_wait_time")),
            perturbation=pyvrp.search.PerturbationParams(**among(args.params, "min_perturbations", "max_perturbations")),
        )
        self.started, self.iterations, self.last_gain = time.process_time(), 0, 0

    def has_used(self, share: float) -> bool:
        used = {
            "seconds": time.process_time() - self.started,
            "iterations": self.iterations,
            "stall": self.iterations - self.last_gain,
        }
        return any(amount >= share * self.limits[name] for name, amount in used.items())

    def on_start(self, ils: pyvrp.IteratedLocalSearch) -> None:
        if ils.initial_solution.is_feasible():
            self.on_best(ils.initial_solution)

    def on_best(self, best: pyvrp.Solution) -> None:
        self.last_gain, kinds = self.iterations, self.model.vehicles
        fixed = sum(kinds[route.vehicle_type()]["fixed_cost"] for route in best.routes())
        objective = self.model.objective(best.distance_cost() + fixed + best.uncollected_prizes(), best.num_routes())
        print("progress", time.process_time() - self.started, objective, self.iterations)

    def run(
        self, data: pyvrp.ProblemData, stop: Callable[[float], bool], start: pyvrp.Solution | None = None
    ) -> pyvrp.Solution:
        def counted(best_cost: float) -> bool:
            has_ended = stop(best_cost)
            self.iterations += not has_ended
            return has_ended

        return pyvrp.solve(data, counted, self.seed, False, params=self.params, initial_solution=start).best

    def fewest_vehicles(self, data: pyvrp.ProblemData) -> pyvrp.Solution:
        """As `pyvrp.minimise_fleet`, but each smaller fleet starts from the last plan without its shortest route."""
        best, is_feasible = self.run(data, lambda _: self.has_used(SHRINKING[0])), pyvrp.stop.FirstFeasible()
        while best.is_feasible() and best.num_routes() > least_fleet(data) and not self.has_used(SHRINKING[1]):
            fleet = data.vehicle_type(0).replace(num_available=best.num_routes() - 1, fixed_cost=0)
            smaller = data.replace(vehicle_types=[fleet])
            start = self.completed(smaller, copied(smaller, sorted(best.routes(), key=len)[1:]))
            found = self.run(smaller, lambda cost: is_feasible(cost) or self.has_used(SHRINKING[1]), start)
            if not found.is_feasible():
                break
            best = found
        return copied(data, best.routes())

    def completed(self, data: pyvrp.ProblemData, partial: pyvrp.Solution) -> pyvrp.Solution:
        rng = pyvrp.RandomNumberGenerator(seed=self.seed)
        search = pyvrp.search.LocalSearch(data, rng, pyvrp.search.compute_neighbours(data, self.params.neighbourhood))
        for operator in pyvrp.search.OPERATORS:
            if operator.supports(data):
                search.add_operator(operator(data))
        return search(partial, pyvrp.CostEvaluator(*self.penalties.midpoint_penalties(data)), exhaustive=True)


def least_fleet(data: pyvrp.ProblemData) -> int:
    kind, required = data.vehicle_type(0), [client for client in data.clients() if client.required]
    load = max(sum(client.delivery[0] for client in required), sum(client.pickup[0] for client in required))
    return max(1, math.ceil(load / max(kind.capacity[0] * kind.max_trips, 1)))


def visits(route: pyvrp.Route) -> list[pyvrp.Activity]:
    """With its reloads, but without its first and last depot."""
    return [pyvrp.Activity(activity.type, activity.idx) for activity in list(route)[1:-1]]


def copied(data: pyvrp.ProblemData, routes: Iterable[pyvrp.Route]) -> pyvrp.Solution:
    return pyvrp.Solution(data, [pyvrp.Route(data, visits(route), 0) for route in routes])


def node_number(model: Model, activity: pyvrp.Activity) -> int:
    if activity.is_depot() or activity.is_client():
        return int(activity.idx) + model.depots * bool(activity.is_client())
    return int(model.requests[activity.idx]["pickup" if activity.is_pickup() else "delivery"])


def main() -> None:
    args = integer_model.arguments()
    model = integer_model.read(args.instance, finest=10_000, features=FEATURES)
    penalties = Penalties(model, args.params)
    data = problem_data(model, penalties.load_scale)
    # PyVRP has its own copies now.
    model.distances = model.times = np.zeros((0, 0), np.int64)
    search = Search(model, penalties, args)
    start = None
    if model.vehicle_cost and len(model.vehicles) == 1:
        start = search.fewest_vehicles(data)
    elif any(node["prize"] for node in model.nodes):
        # PyVRP's own start serves nearly every stop, and takes long to thin out.
        start = search.completed(data, pyvrp.Solution(data, []))
    routes: dict[int, list[int]] = {}
    for route in search.run(data, lambda _: search.has_used(1), start).routes():
        vehicle = model.first_vehicle(route.vehicle_type())
        while vehicle in routes:
            vehicle += 1
        routes[vehicle] = [node_number(model, activity) for activity in visits(route)]
    integer_model.write(args.output, routes, search.iterations)


if __name__ == "__main__":
    main()
