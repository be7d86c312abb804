"""PyVRP's iterated local search with penalties that start at the instance's scale. Usage: INSTANCE OUTPUT SECONDS SEED"""

import time

import integer_model
import numpy as np
import pyvrp
from integer_model import Model, Row

# Of 0.2, 1 and 10, this did best on instances that no grid here has.
PENALTY_FACTOR = 10


def problem_data(model: Model) -> pyvrp.ProblemData:
    nodes, stops = model.nodes, range(model.depots, len(model.nodes))
    # PyVRP's penalty per unit of overload is at most 100,000, and must outweigh saving a vehicle.
    load_scale = 1 + max(kind["fixed_cost"] for kind in model.vehicles) // 50_000
    for row in nodes + model.vehicles:
        row.update({key: load_scale * row[key] for key in ("delivery", "pickup", "capacity") if key in row})

    def timing(index: int, prefix: str = "") -> Row:
        node = nodes[index]
        if not model.is_timed:
            return {}
        window = {f"{prefix}tw_early": node["opens"], f"{prefix}tw_late": node["closes"]}
        return {f"{prefix}service_duration": node["service"]} | (window if model.has_windows else {})

    clients = [
        pyvrp.Client(stop, [nodes[stop]["delivery"]], [nodes[stop]["pickup"]], **timing(stop))
        for stop in stops
        if not model.requests
    ]
    shipments = [
        pyvrp.Shipment(
            request["pickup"],
            request["delivery"],
            amount=[load_scale * request["amount"]],
            prize=request["penalty"] or 0,
            required=request["penalty"] is None,
            **timing(request["pickup"], "pickup_"),
            **timing(request["delivery"], "delivery_"),
        )
        for request in model.requests
    ]
    # PyVRP's cost per unit of distance is an integer, so each rate gets a matrix of its own.
    rates = sorted({kind["distance_cost"] for kind in model.vehicles})

    def vehicle_type(kind: Row) -> pyvrp.VehicleType:
        limits: Row = {"shift_duration": kind["max_duration"]} if kind["max_duration"] < model.horizon else {}
        if model.has_windows:
            limits |= {"tw_early": nodes[kind["start"]]["opens"], "tw_late": nodes[kind["end"]]["closes"]}
        return pyvrp.VehicleType(
            kind["count"],
            [kind["capacity"]],
            kind["start"],
            kind["end"],
            kind["fixed_cost"],
            profile=rates.index(kind["distance_cost"]),
            **limits,
        )

    return pyvrp.ProblemData(
        [pyvrp.Location(node["x"] or 0, node["y"] or 0) for node in nodes],
        clients,
        [pyvrp.Depot(depot, **timing(depot)) for depot in range(model.depots)],
        [vehicle_type(kind) for kind in model.vehicles],
        [np.round(model.distances * rate).astype(np.int64) for rate in rates],
        [model.times * model.is_timed] * len(rates),
        shipments=shipments,
    )


class Progress(pyvrp.IteratedLocalSearchCallbacks):  # type: ignore[misc]
    """Also the stop rule: the search gets its whole time, in CPU seconds, after the start-up."""

    def __init__(self, model: Model, seconds: float) -> None:
        self.model, self.seconds = model, seconds
        self.started, self.iterations = time.process_time(), 0

    def __call__(self, best_cost: float) -> bool:
        self.iterations += 1
        return time.process_time() - self.started >= self.seconds

    def on_best(self, best: pyvrp.Solution) -> None:
        cost = best.distance_cost() + best.fixed_vehicle_cost() + best.uncollected_prizes()
        objective = self.model.objective(cost, best.num_routes())
        print("progress", time.process_time() - self.started, objective, self.iterations)


def penalties(model: Model) -> pyvrp.PenaltyParams:
    """PyVRP starts at 50,000 per unit whatever the units are, and needs many iterations to come down from that.

    Here a stop's load, or a leg's time, starts at a few legs' cost. With time windows or where vehicles come first,
    that did no better than PyVRP's own start, so those keep it.
    """
    if model.has_windows or model.vehicle_cost:
        return pyvrp.PenaltyParams()
    leg = float(model.distances.mean()) * max(kind["distance_cost"] for kind in model.vehicles)
    loads = [max(node["delivery"], node["pickup"]) for node in model.nodes[model.depots :]]
    per_load = max(leg, 1) / max(float(np.mean([request["amount"] for request in model.requests] or loads)), 1)
    per_time = max(leg, 1) / max(float(model.times.mean()), 1)

    class Fitted(pyvrp.PenaltyParams):  # type: ignore[misc]
        def midpoint_penalties(self, data: pyvrp.ProblemData) -> tuple[list[float], float, float]:
            return [PENALTY_FACTOR * per_load], PENALTY_FACTOR * per_time, PENALTY_FACTOR

    dearest = max(kind["fixed_cost"] for kind in model.vehicles)
    return Fitted(min_penalty=min(0.1, per_load / 100), max_penalty=max(1e5, 1000 * per_load, dearest))


def stop_number(model: Model, activity: pyvrp.Activity) -> int:
    if activity.is_client():
        return model.depots + int(activity.idx)
    return int(model.requests[activity.idx]["pickup" if activity.is_pickup() else "delivery"])


def main() -> None:
    args = integer_model.arguments()
    model = integer_model.read(args.instance, finest=10_000)
    data = problem_data(model)
    progress = Progress(model, args.seconds)
    params = pyvrp.SolveParams(ils=pyvrp.IteratedLocalSearchParams(callbacks=progress), penalty=penalties(model))
    result = pyvrp.solve(data, progress, args.seed % 2**32, collect_stats=False, params=params)
    routes: dict[int, list[int]] = {}
    for route in result.best.routes():
        vehicle = model.first_vehicle(route.vehicle_type())
        while vehicle in routes:
            vehicle += 1
        routes[vehicle] = [stop_number(model, activity) for activity in route if not activity.is_depot()]
    integer_model.write(args.output, routes, result.num_iterations)


if __name__ == "__main__":
    main()
