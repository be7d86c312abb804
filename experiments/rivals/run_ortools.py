"""OR-Tools' routing solver with guided local search. It takes no seed. Usage: INSTANCE OUTPUT SECONDS"""

import math
import weakref
from collections.abc import Callable

import integer_model
import numpy as np
from integer_model import Matrix, Model, Run
from ortools.constraint_solver import pywrapcp, routing_enums_pb2


class Routing:
    """Costs and loads are registered as tables, so the search never calls back into Python."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.fleet = [kind for kind in model.vehicles for _ in range(kind["count"])]
        self.numbers = [kind["first"] + index for kind in model.vehicles for index in range(kind["count"])]
        starts, ends = ([kind[key] for kind in self.fleet] for key in ("start", "end"))
        self.manager = pywrapcp.RoutingIndexManager(len(model.nodes), len(self.fleet), starts, ends)
        self.routing = pywrapcp.RoutingModel(self.manager)
        self.stops = range(model.depots, len(model.nodes))
        # Stops may be dropped at a prohibitive cost, or a tight fleet would leave no first solution.
        self.prohibitive = 2 * model.prohibitive
        required = [request["pickup"] for request in model.requests if request["penalty"] is None]
        self.required = [self.manager.NodeToIndex(stop) for stop in required + model.single_stops()]
        self.add_costs()
        for dimension in range(len(self.fleet[0]["capacity"])):
            self.add_loads(dimension)
        if model.too_long:
            self.add_lengths()
        if model.is_timed:
            self.add_times()
        self.add_requests()
        self.bar_vehicles()

    def add_costs(self) -> None:
        rates = [(kind["distance_cost"], kind["travel_time_cost"]) for kind in self.fleet]
        tables = {pair: self.routing.RegisterTransitMatrix(self.model.costs(*pair).tolist()) for pair in set(rates)}
        for vehicle, kind in enumerate(self.fleet):
            self.routing.SetArcCostEvaluatorOfVehicle(tables[rates[vehicle]], vehicle)
            self.routing.SetFixedCostOfVehicle(kind["fixed_cost"], vehicle)

    def add_loads(self, dimension: int) -> None:
        capacities = [kind["capacity"][dimension] for kind in self.fleet]

        def add(name: str, changes: list[int], starts_empty: bool) -> pywrapcp.RoutingDimension:
            table = self.routing.RegisterUnaryTransitVector(changes)
            self.routing.AddDimensionWithVehicleCapacity(table, 0, capacities, starts_empty, f"{name}{dimension}")
            return self.routing.GetDimensionOrDie(f"{name}{dimension}")

        deliveries, pickups = ([node[key][dimension] for node in self.model.nodes] for key in ("delivery", "pickup"))
        for request in self.model.requests:
            amount = request["amount"][dimension]
            pickups[request["pickup"]], pickups[request["delivery"]] = amount, -amount
        if not self.model.single_stops():
            add("carried", pickups, starts_empty=True)
            return
        delivered = add("delivered", deliveries, starts_empty=True)
        if any(pickups):
            carried = add("carried", np.subtract(pickups, deliveries).tolist(), starts_empty=False)
            for vehicle in range(len(self.fleet)):
                at_start = carried.CumulVar(self.routing.Start(vehicle))
                self.routing.solver().Add(at_start >= delivered.CumulVar(self.routing.End(vehicle)))
                self.routing.AddVariableMinimizedByFinalizer(at_start)

    def register_arcs(self, transits: Matrix) -> int:
        # For OR-Tools an idle vehicle drives from its start to its end, which might break its limits.
        transits[: self.model.depots, : self.model.depots] = 0
        return int(self.routing.RegisterTransitMatrix(transits.tolist()))

    def add_lengths(self) -> None:
        unlimited = self.model.too_long * len(self.model.nodes)
        limits = [unlimited if kind["max_distance"] is None else kind["max_distance"] for kind in self.fleet]
        self.routing.AddDimensionWithVehicleCapacity(self.register_arcs(self.model.lengths), 0, limits, True, "length")

    def add_times(self) -> None:
        model, routing = self.model, self.routing
        table = self.register_arcs(model.times + np.array([[node["service"]] for node in model.nodes]))
        routing.AddDimension(table, model.horizon * model.has_windows, model.horizon, not model.has_windows, "time")
        clock = routing.GetDimensionOrDie("time")
        places = [(self.manager.NodeToIndex(stop), stop) for stop in self.stops]
        for vehicle, kind in enumerate(self.fleet):
            places += [(routing.Start(vehicle), kind["start"]), (routing.End(vehicle), kind["end"])]
            if not model.has_windows:
                clock.CumulVar(routing.End(vehicle)).SetMax(kind["max_duration"])
            elif kind["max_duration"] < model.horizon:
                clock.SetSpanUpperBoundForVehicle(kind["max_duration"], vehicle)
            clock.CumulVar(routing.Start(vehicle)).SetMin(kind["opens"])
            clock.CumulVar(routing.End(vehicle)).SetMax(kind["closes"])
            clock.SetSpanCostCoefficientForVehicle(round(kind["duration_cost"]), vehicle)
        for index, node in places:
            clock.CumulVar(index).SetRange(model.nodes[node]["opens"], model.nodes[node]["closes"])
            if len(windows := model.nodes[node]["windows"]) > 1:
                # `RemoveInterval` would need a bit of memory for each step of time.
                gaps = [closes + 1 for _, closes in windows[:-1]], [opens - 1 for opens, _ in windows[1:]]
                routing.solver().Add(routing.solver().NotMemberCt(clock.CumulVar(index), *gaps))

    def add_requests(self) -> None:
        routing, index_of = self.routing, self.manager.NodeToIndex
        for stop in self.model.single_stops():
            routing.AddDisjunction([index_of(stop)], self.prohibitive)
        for request in self.model.requests:
            pickup, delivery = index_of(request["pickup"]), index_of(request["delivery"])
            routing.AddPickupAndDelivery(pickup, delivery)
            routing.solver().Add(routing.VehicleVar(pickup) == routing.VehicleVar(delivery))
            routing.AddDisjunction([pickup], self.prohibitive if request["penalty"] is None else request["penalty"])
            routing.AddDisjunction([delivery], 0)

    def bar_vehicles(self) -> None:
        types = [index for index, kind in enumerate(self.model.vehicles) for _ in range(kind["count"])]
        for stop in self.stops:
            if barred := self.model.barred_types(stop):
                vehicles = [vehicle for vehicle, index in enumerate(types) if index in barred]
                self.routing.VehicleVar(self.manager.NodeToIndex(stop)).RemoveValues(vehicles)

    def report_progress(self, clock: Callable[[], float]) -> None:
        started, best = clock(), math.inf
        # OR-Tools holds the callback where Python cannot see it, so a strong reference would never be freed.
        owner = weakref.proxy(self)

        def on_solution() -> None:
            nonlocal best
            routing = owner.routing
            if (cost := routing.CostVar().Value()) < best:
                best, is_at = cost, routing.NextVar
                used = sum(not routing.IsEnd(is_at(routing.Start(k)).Value()) for k in range(len(owner.fleet)))
                if all(is_at(index).Value() != index for index in owner.required):
                    print("progress", clock() - started, owner.model.objective(cost, used))

        self.routing.AddAtSolutionCallback(on_solution)

    def solve(self, run: Run) -> dict[int, list[int]]:
        routing, params, options = self.routing, run.params, pywrapcp.DefaultRoutingSearchParameters()
        strategy = params.get("first_solution_strategy", "automatic")
        # With pickups, the automatic choice can spend the whole time on a first solution.
        if strategy == "automatic" and any(any(node["pickup"]) for node in self.model.nodes):
            strategy = "parallel_cheapest_insertion"
        method = params.get("local_search_metaheuristic", "guided_local_search")
        options.first_solution_strategy = getattr(routing_enums_pb2.FirstSolutionStrategy, strategy.upper())
        options.local_search_metaheuristic = getattr(routing_enums_pb2.LocalSearchMetaheuristic, method.upper())
        options.guided_local_search_lambda_coefficient = params.get("guided_local_search_lambda_coefficient", 0.1)
        self.report_progress(run.clock)
        options.time_limit.FromMilliseconds(round(1000 * run.seconds))
        found = routing.SolveWithParameters(options)
        routes: dict[int, list[int]] = {}
        for vehicle in range(len(self.fleet)) if found else []:
            index = routing.Start(vehicle)
            while not routing.IsEnd(index := found.Value(routing.NextVar(index))):
                routes.setdefault(self.numbers[vehicle], []).append(self.manager.IndexToNode(index))
        return routes


def answer(run: Run) -> None:
    model = integer_model.read(run.instance)
    integer_model.write(run.output, Routing(model).solve(run))


if __name__ == "__main__":
    integer_model.main(answer, "ortools", "9.15")
