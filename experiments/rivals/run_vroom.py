"""VROOM at its highest exploration level. It takes no seed. Usage: INSTANCE OUTPUT SECONDS"""

import datetime
import sys

import integer_model
import numpy as np
import vroom
from integer_model import Model, Row


def problem(model: Model) -> vroom.Input:
    nodes, built = model.nodes, vroom.Input()

    def place(index: int) -> Row:
        node = nodes[index]
        windows = [vroom.TimeWindow(node["opens"], node["closes"])] if model.has_windows else []
        return {"id": index, "location": index, "default_service": node["service"], "time_windows": windows}

    for number, kind in enumerate(model.vehicles):
        profile = f"kind{number}"
        built.set_durations_matrix(profile, model.times)
        built.set_costs_matrix(profile, np.round(model.distances * kind["distance_cost"]))
        # VROOM cannot limit a route's duration, so that becomes a shift from the depot's opening.
        opens = nodes[kind["start"]]["opens"]
        closes = min(nodes[kind["end"]]["closes"], opens + kind["max_duration"])
        shift = vroom.TimeWindow(opens, closes) if model.is_timed else None
        for vehicle in range(model.first_vehicle(number), model.first_vehicle(number + 1)):
            costs = vroom.VehicleCosts(fixed=kind["fixed_cost"])
            built.add_vehicle(
                vroom.Vehicle(
                    vehicle, kind["start"], kind["end"], profile, [kind["capacity"]], time_window=shift, costs=costs
                )
            )
    for request in model.requests:
        pickup, delivery = (vroom.ShipmentStep(**place(request[end])) for end in ("pickup", "delivery"))
        built.add_shipment(pickup, delivery, vroom.Amount([request["amount"]]))
    for stop in [] if model.requests else range(model.depots, len(nodes)):
        amounts = {key: vroom.Amount([nodes[stop][key]]) for key in ("delivery", "pickup")}
        built.add_job(vroom.Job(**place(stop), **amounts))
    return built


def main() -> None:
    args = integer_model.arguments()
    # VROOM's costs must sum within 32 bits.
    model = integer_model.read(args.instance, finest=1000)
    if any(request["penalty"] is not None for request in model.requests):
        sys.exit("VROOM serves as many requests as it can, and cannot weigh their penalties")
    timeout = datetime.timedelta(seconds=args.seconds)
    solution = problem(model).solve(args.params.get("exploration_level", 5), nb_threads=1, timeout=timeout)
    routes: dict[int, list[int]] = {}
    for step in solution.routes.itertuples():
        if step.type not in ("start", "end"):
            routes.setdefault(int(step.vehicle_id), []).append(int(step.id))
    integer_model.write(args.output, routes)


if __name__ == "__main__":
    main()
