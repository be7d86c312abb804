"""Prints seeded instances with the constraints of real fleets, and a solver's verdicts on changes of its own plan.

Usage: pyvrp|vroom INSTANCES CHANGES. Each line is JSON: an instance in our TOML format, and its verdicts.
The solver's model is built from the drawn numbers, which are whole, and not from anything that vrplab writes.
"""

import itertools
import json
import math
import random
import sys

import numpy as np
import pyvrp
import pyvrp.stop
import vroom

STOPS, DAY = 10, 600


def draw(rng, judge):
    """The keys of our TOML format. A location's id is its index, and also its number in a solution."""
    has = {name: rng.random() < 0.7 for name in ("durations", "windows", "shift", "max_distance", "costs")}
    has |= {name: rng.random() < 0.3 for name in ("requests", "pickups")}
    has |= {name: judge is Pyvrp and rng.random() < 0.4 for name in ("hours", "max_duration", "reloads", "releases")}
    # PyVRP keeps a request within one trip.
    has["reloads"] &= not has["requests"]
    depots, dimensions = rng.choice([1, 2]), rng.choice([1, 2, 3])
    points = [(rng.uniform(0, 60), rng.uniform(0, 60)) for _ in range(depots + STOPS)]

    def matrix(detour):
        return [[round(math.dist(a, b) * rng.uniform(1, detour)) for b in points] for a in points]

    def load(least, most):
        return [rng.randint(least, most) for _ in range(dimensions)]

    def windows():
        ends = sorted(rng.sample(range(40, DAY - 100, 5), 2 * rng.choice([1, 2, 2, 3])))
        return [ends[index : index + 2] for index in range(0, len(ends), 2)]

    locations = [{"id": index} for index in range(len(points))]
    for depot in locations[:depots] if has["hours"] else []:
        depot["windows"] = [[rng.choice([0, 30]), rng.choice([DAY - 150, DAY])]]
    for stop in locations[depots:]:
        stop["service"] = rng.choice([0, 5, 15])
        stop |= {"windows": windows()} if has["windows"] and rng.random() < 0.6 else {}
        if not has["requests"]:
            stop |= {"delivery": load(0, 9), "pickup": load(0, 9 * has["pickups"])}
            first_closing = stop.get("windows", [[0, 100]])[0][1]
            stop |= {"release_time": rng.randint(0, first_closing)} if has["releases"] and rng.random() < 0.4 else {}
    vehicles = []
    for number in range(3):
        kind = {"count": 2, "start": number % depots, "end": rng.randrange(depots), "capacity": load(12, 30)}
        kind |= {"fixed_cost": rng.choice([0, 40]), "distance_cost": rng.choice([0, 1, 2])}
        options = {
            "shift": {"shift": [rng.choice([0, 0, 60, 200]), rng.choice([350, 450, DAY])]},
            "max_distance": {"max_distance": rng.randint(100, 220)},
            "costs": {"duration_cost": rng.choice([0, 1, 3]), "travel_time_cost": rng.choice([0, 0, 2])},
            "max_duration": {"max_duration": rng.randint(150, 350)},
            "reloads": {"reload_depots": list(range(depots))},
        }
        for name, keys in options.items():
            kind |= keys if has[name] and rng.random() < 0.8 else {}
        vehicles.append(kind)
    pickups = range(depots, len(points), 2) if has["requests"] else []
    requests = [{"from": stop, "to": stop + 1, "amount": load(1, 14)} for stop in pickups]
    for stop in pickups:
        # PyVRP refuses a request that must be delivered before its pickup opens.
        locations[stop].get("windows", [[0]])[0][0] = 40
    instance = {"matrix": matrix(1.2), "locations": locations, "vehicles": vehicles, "requests": requests}
    return depots, instance | ({"durations": matrix(1.8)} if has["durations"] else {})


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else str(value)


class Pyvrp:
    """A stop is a client, or a request a shipment, for each choice of windows. A route takes its best choices."""

    def __init__(self, depots, instance):
        self.depots, self.instance, locations = depots, instance, instance["locations"]
        self.fleet = [number for number, kind in enumerate(instance["vehicles"]) for _ in range(kind["count"])]
        # For each stop or request, its choices. A choice maps its stops to their activities.
        self.choices, clients, groups, shipments = [], [], [], []

        def timings(stop, prefix=""):
            service = {f"{prefix}service_duration": locations[stop].get("service", 0)}
            windows = [{f"{prefix}tw_early": a, f"{prefix}tw_late": b} for a, b in locations[stop].get("windows", [])]
            return [service | window for window in windows or [{}]]

        for request in instance["requests"]:
            ends, choices = {request["from"]: "PICKUP", request["to"]: "DELIVERY"}, []
            for a, b in itertools.product(timings(request["from"], "pickup_"), timings(request["to"], "delivery_")):
                if a.get("pickup_tw_early", 0) > b.get("delivery_tw_late", DAY):
                    continue
                choices.append({stop: activity(kind, len(shipments)) for stop, kind in ends.items()})
                is_first = len(choices) == 1
                shipments.append(pyvrp.Shipment(*ends, amount=request["amount"], required=is_first, **a, **b))
            self.choices.append(choices)
        for stop in [] if instance["requests"] else range(depots, len(locations)):
            keys = {
                key: locations[stop][key] for key in ("delivery", "pickup", "release_time") if key in locations[stop]
            }
            first = len(clients)
            clients += [pyvrp.Client(stop, required=False, group=len(groups), **keys, **t) for t in timings(stop)]
            groups.append(pyvrp.ClientGroup(list(range(first, len(clients)))))
            self.choices.append([{stop: activity("CLIENT", client)} for client in range(first, len(clients))])
        self.data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in locations],
            clients,
            [pyvrp.Depot(depot, **timings(depot)[0]) for depot in range(depots)],
            [self.vehicle_type(kind) for kind in instance["vehicles"]],
            [np.array(instance["matrix"])],
            [np.array(instance.get("durations", instance["matrix"]))],
            groups,
            shipments,
        )

    @staticmethod
    def vehicle_type(kind):
        names = {key: key for key in ("capacity", "fixed_cost", "max_distance", "reload_depots")}
        names |= {"start": "start_depot", "end": "end_depot", "max_duration": "shift_duration"}
        names |= {"distance_cost": "unit_distance_cost", "duration_cost": "unit_duration_cost"}
        shift = dict(zip(("tw_early", "tw_late"), kind.get("shift", []), strict=False))
        return pyvrp.VehicleType(kind["count"], **{names[key]: kind[key] for key in names if key in kind}, **shift)

    def solve(self):
        stops = {found: stop for choices in self.choices for choice in choices for stop, found in choice.items()}
        stops |= {activity("DEPOT", depot): depot for depot in range(self.depots)}
        routes = [[] for _ in self.fleet]
        for route in pyvrp.solve(self.data, pyvrp.stop.MaxIterations(30), collect_stats=False).best.routes():
            vehicle = next(k for k, kind in enumerate(self.fleet) if kind == route.vehicle_type() and not routes[k])
            routes[vehicle] = [stops[pyvrp.Activity(step.type, step.idx)] for step in list(route)[1:-1]]
        return routes

    def route_verdict(self, stops, kind):
        """Whether the route is feasible, and its cost. A route that breaks a limit on time has no cost in PyVRP."""
        served, costs, is_feasible = [row for row in self.choices if next(iter(row[0])) in stops], [], False
        for chosen in itertools.product(*served):
            activities = {depot: activity("DEPOT", depot) for depot in range(self.depots)}
            activities |= {stop: found for choice in chosen for stop, found in choice.items()}
            route = pyvrp.Route(self.data, [activities[stop] for stop in stops], kind)
            is_feasible |= route.is_feasible()
            if not route.has_time_warp():
                travel = self.instance["vehicles"][kind].get("travel_time_cost", 0) * route.travel_duration()
                costs.append(route.fixed_vehicle_cost() + route.distance_cost() + route.duration_cost() + travel)
        return is_feasible, min(costs, default=None)

    def verdict(self, routes):
        verdicts = [self.route_verdict(stops, kind) for stops, kind in zip(routes, self.fleet, strict=True) if stops]
        feasible, costs = zip(*verdicts, strict=True)
        return all(feasible), None if None in costs else sum(costs)


def activity(kind, index):
    return pyvrp.Activity(getattr(pyvrp.ActivityType, kind), index)


class Vroom:
    """Its plan mode finds the schedule with the least violation, and then with the least duration."""

    def __init__(self, depots, instance):
        self.depots, self.instance = depots, instance
        self.fleet = [kind for kind in instance["vehicles"] for _ in range(kind["count"])]

    def problem(self, routes):
        instance, built, kinds = self.instance, vroom.Input(), {}
        built.set_durations_matrix("car", instance.get("durations", instance["matrix"]))
        built.set_distances_matrix("car", instance["matrix"])

        def place(stop):
            location = instance["locations"][stop]
            windows = [vroom.TimeWindow(*window) for window in location.get("windows", [])]
            return {"id": stop, "location": stop, "default_service": location["service"], "time_windows": windows}

        for request in instance["requests"]:
            ends = (vroom.ShipmentStep(**place(request[end])) for end in ("from", "to"))
            built.add_shipment(*ends, vroom.Amount(request["amount"]))
            kinds |= {request["from"]: "pickup", request["to"]: "delivery"}
        for stop in [] if instance["requests"] else instance["locations"][self.depots :]:
            amounts = {key: vroom.Amount(stop[key]) for key in ("delivery", "pickup")}
            built.add_job(vroom.Job(**place(stop["id"]), **amounts))
        for number, (kind, stops) in enumerate(zip(self.fleet, routes, strict=True)):
            rates = 3600 * kind.get("travel_time_cost", 0), 1000 * kind["distance_cost"]
            keys = {key: kind[key] for key in ("start", "end", "capacity", "max_distance") if key in kind}
            steps = [vroom.VehicleStep(kinds.get(stop, "single"), stop) for stop in stops]
            # Without a shift, plan mode may not leave before the route's first window opens, and reports a delay.
            shift = vroom.TimeWindow(*kind.get("shift", [0, 10 * DAY]))
            costs = vroom.VehicleCosts(kind["fixed_cost"], *rates)
            built.add_vehicle(vroom.Vehicle(number, time_window=shift, costs=costs, steps=steps, **keys))
        return built

    def solve(self):
        routes = [[] for _ in self.fleet]
        for route in self.problem(routes).solve(1, nb_threads=1).to_dict()["routes"]:
            routes[route["vehicle"]] = [step["id"] for step in route["steps"][1:-1]]
        return routes

    def verdict(self, routes):
        """VROOM has no cost per duration, so that is added for the durations of its schedule."""
        plan = self.problem(routes).check().to_dict()
        causes, cost = {violation["cause"] for violation in plan["summary"]["violations"]}, plan["summary"]["cost"]
        for route in plan["routes"]:
            duration = route["steps"][-1]["arrival"] - route["steps"][0]["arrival"]
            cost += self.fleet[route["vehicle"]].get("duration_cost", 0) * duration
        return not causes, None if causes & {"delay", "lead_time"} else cost


def change(routes, depots, instance, rng):
    """Keeps each stop served once, each request on one route and in order, and each reload between two stops."""
    source, target = rng.choice([route for route in routes if route]), rng.choice(routes)
    place, kind = rng.randrange(len(source)), rng.randrange(4)
    tasks = {
        request[end]: [request["from"], request["to"]] for request in instance["requests"] for end in ("from", "to")
    }
    if kind == 0:
        source[:], target[:] = target[:], source[:]
    elif kind == 1 and any("reload_depots" in vehicle for vehicle in instance["vehicles"]):
        source.insert(place, rng.randrange(depots))
    else:
        moved, target = tasks.get(source[place], [source[place]]), source if kind == 2 else target
        for stop in moved:
            source.remove(stop)
        places = sorted(rng.randint(0, len(target)) for _ in moved)
        for stop, index in reversed(list(zip(moved, places, strict=True))):
            target.insert(index, stop)
    fleet = [vehicle for vehicle in instance["vehicles"] for _ in range(vehicle["count"])]
    for route, vehicle in zip(routes, fleet, strict=True):
        kept = []
        for node in route:
            may_reload = "reload_depots" in vehicle and kept and kept[-1] >= depots
            kept += [node] if node >= depots or may_reload else []
        route[:] = kept[:-1] if kept and kept[-1] < depots else kept


def main():
    judge_type, instances, changes = {"pyvrp": Pyvrp, "vroom": Vroom}[sys.argv[1]], *map(int, sys.argv[2:])
    rng = random.Random(1)
    while instances:
        depots, instance = draw(rng, judge_type)
        judge, verdicts = judge_type(depots, instance), []
        current = judge.solve()
        if sorted(stop for route in current for stop in route if stop >= depots) != list(range(depots, depots + STOPS)):
            continue
        for _ in range(changes):
            routes = [list(route) for route in current]
            change(routes, depots, instance, rng)
            is_feasible, cost = judge.verdict(routes)
            verdicts.append({"routes": routes, "feasible": is_feasible, "cost": cost})
            # A walk through the feasible plans also reaches poor ones, which have more waiting.
            current = routes if is_feasible else current
        text = "\n".join(f"{key} = {toml(value)}" for key, value in instance.items())
        print(json.dumps({"instance": text, "verdicts": verdicts}))
        instances -= 1


if __name__ == "__main__":
    main()
