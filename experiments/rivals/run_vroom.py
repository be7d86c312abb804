"""VROOM, at the exploration level that suits the time limit. It takes no seed. Usage: INSTANCE OUTPUT SECONDS"""

import datetime
import sys
import time

import integer_model
import numpy as np
import vroom
from integer_model import Matrix, Model, Row, Run
from vroom.solution.solution import Solution

# VROOM's times, and the costs of its solutions, must fit into 32 bits.
LARGEST = 4e9
# For each exploration level, how many times as long as level 0 it needs to be of use.
EFFORTS = {1: 2, 2: 4, 3: 7, 4: 13, 5: 22}


def shift(kind: Row) -> tuple[int, int]:
    """VROOM cannot limit a route's duration, so that becomes a shift from the earliest departure."""
    return kind["opens"], min(kind["closes"], kind["opens"] + kind["max_duration"])


def arc_costs(model: Model, kind: Row) -> Matrix:
    """VROOM has no cost for waiting, so a cost per duration goes on travel and service."""
    costs = model.costs(kind["distance_cost"], kind["travel_time_cost"] + kind["duration_cost"])
    # Every stop is served, so only the surplus over the cheapest vehicle matters.
    if surplus := kind["duration_cost"] - min(other["duration_cost"] for other in model.vehicles):
        costs = costs + np.array([round(surplus * node["service"]) for node in model.nodes])
        np.fill_diagonal(costs, 0)
    return costs


def problem(model: Model) -> vroom.Input:
    nodes, built = model.nodes, vroom.Input()
    has_barred_stops = any(kind["allowed_clients"] is not None for kind in model.vehicles)

    def place(index: int) -> Row:
        node = nodes[index]
        windows = [vroom.TimeWindow(*window) for window in node["windows"]] if model.has_windows else []
        return {"id": index, "location": index, "default_service": node["service"], "time_windows": windows}

    for number, kind in enumerate(model.vehicles):
        profile = f"kind{number}"
        built.set_durations_matrix(profile, model.times)
        built.set_costs_matrix(profile, arc_costs(model, kind))
        limits: Row = {"time_window": vroom.TimeWindow(*shift(kind))} if model.is_timed else {}
        # A task needs the skill of each type that may not serve it, and that type alone lacks it.
        limits |= {"skills": set(range(len(model.vehicles))) - {number}} if has_barred_stops else {}
        if model.too_long:
            # If one profile has distances, all need them.
            built.set_distances_matrix(profile, model.lengths * (kind["max_distance"] is not None))
            limits |= {"max_distance": kind["max_distance"] or 0}
        for vehicle in range(kind["first"], kind["first"] + kind["count"]):
            costs = vroom.VehicleCosts(fixed=kind["fixed_cost"])
            built.add_vehicle(
                vroom.Vehicle(vehicle, kind["start"], kind["end"], profile, kind["capacity"], costs=costs, **limits)
            )
    for request in model.requests:
        pickup, delivery = (vroom.ShipmentStep(**place(request[end])) for end in ("pickup", "delivery"))
        skills = model.barred_types(request["pickup"]) | model.barred_types(request["delivery"])
        built.add_shipment(pickup, delivery, vroom.Amount(request["amount"]), skills)
    for stop in model.single_stops():
        amounts = {key: vroom.Amount(nodes[stop][key]) for key in ("delivery", "pickup")}
        built.add_job(vroom.Job(**place(stop), **amounts, skills=model.barred_types(stop)))
    return built


def fits_alone(model: Model, kind: Row, stops: list[int]) -> bool:
    """Whether a route with only these stops keeps the windows, and the limits of this type of vehicle."""
    path = [kind["start"], *stops, kind["end"]]
    if kind["max_distance"] is not None and model.lengths[path[:-1], path[1:]].sum() > kind["max_distance"]:
        return False
    if not model.is_timed:
        return True
    here, (clock, ends) = kind["start"], shift(kind)
    for stop in stops:
        arrival, node = clock + model.times[here, stop], model.nodes[stop]
        starts = [max(arrival, opens) for opens, closes in node["windows"] if arrival <= closes]
        if not starts:
            return False
        here, clock = stop, starts[0] + node["service"]
    return bool(clock + model.times[here, kind["end"]] <= ends)


def refuse_misfits(model: Model) -> None:
    if any(request["penalty"] is not None for request in model.requests):
        sys.exit("VROOM serves as many requests as it can, and cannot weigh their penalties")
    tasks = [[request["pickup"], request["delivery"]] for request in model.requests]
    for stops in tasks + [[stop] for stop in model.single_stops()]:
        if not any(fits_alone(model, kind, stops) for kind in model.vehicles):
            sys.exit(f"VROOM does not handle stop {stops[-1]}, which only a detour can serve within the limits")


def solve(model: Model, level: int, seconds: float) -> Solution:
    return problem(model).solve(level, nb_threads=1, timeout=datetime.timedelta(seconds=max(seconds, 0)))


def solve_within(model: Model, seconds: float) -> Solution:
    """A level splits its time among 4 to 32 searches, which are poor if cut short. Level 0 shows what they need."""
    started = time.monotonic()
    first = solve(model, 0, seconds)
    used = time.monotonic() - started
    level = max((level for level, effort in EFFORTS.items() if effort * used <= seconds - used), default=0)
    solutions = [first, solve(model, level, seconds - used)] if level else [first]
    return min(solutions, key=lambda solution: (solution.summary.unassigned, solution.summary.cost))


def answer(run: Run) -> None:
    model = integer_model.read(run.instance, largest=LARGEST, has_whole_rates=False)
    refuse_misfits(model)
    level = run.params.get("exploration_level", "auto")
    solution = solve_within(model, run.seconds) if level == "auto" else solve(model, level, run.seconds)
    routes: dict[int, list[int]] = {}
    for step in solution.routes.itertuples():
        if step.type not in ("start", "end"):
            routes.setdefault(int(step.vehicle_id), []).append(int(step.id))
    integer_model.write(run.output, routes)


if __name__ == "__main__":
    integer_model.main(answer, "pyvroom", "1.15")
