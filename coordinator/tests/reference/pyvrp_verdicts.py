"""Prints seeded changes of a published plan with PyVRP's verdict on each, as JSON lines.

Usage: INSTANCE SOLUTION ROUNDING COUNT. PyVRP reads the instance itself.
"""

import json
import random
import sys

import pyvrp
import vrplib
from pyvrp.constants import MAX_VALUE


def change(routes, data, rng):
    stops = range(data.num_depots, data.num_locations)
    source, other = rng.choice([route for route in routes if route]), rng.choice(routes)
    place, kind = rng.randrange(len(source)), rng.randrange(8)
    if kind == 0:
        other.insert(rng.randint(0, max(len(other) - 1, 0)), source.pop(place))
    elif kind == 1:
        source[place : place + 2] = source[place : place + 2][::-1]
    elif kind == 2:
        source[:], other[:] = other[:], source[:]
    elif kind == 3:
        source.pop(place)
    elif kind == 4 and (absent := sorted(set(stops).difference(*routes))):
        source[place : place + rng.randrange(2)] = [rng.choice(absent)]
    elif kind == 5 and data.vehicle_type(0).reload_depots:
        source.insert(place, 0)
    elif kind == 6 and 0 in source:
        reload = source.index(0)
        source[:] = [*source[reload + 1 :], 0, *source[:reload]]
    elif source is not other and (idle := [route for route in routes if not route]):
        rng.choice(idle).extend(source[place:])
        del source[place:]


def verdict(routes, data):
    types = {int(k): t for t, kind in enumerate(data.vehicle_types()) for k in kind.name.split(",")}

    def activity(node):
        if node < data.num_depots:
            return pyvrp.Activity(pyvrp.ActivityType.DEPOT, node)
        return pyvrp.Activity(pyvrp.ActivityType.CLIENT, node - data.num_depots)

    built = [pyvrp.Route(data, [activity(n) for n in route], types[k]) for k, route in enumerate(routes) if route]
    try:
        plan = pyvrp.Solution(data, built)
    except (RuntimeError, ValueError):
        return {"feasible": False, "cost": None}
    # PyVRP's reader forbids an arc by making it very long.
    if plan.distance() >= MAX_VALUE:
        return {"feasible": False, "cost": None}
    cost = plan.distance_cost() + plan.fixed_vehicle_cost() + plan.uncollected_prizes()
    return {"feasible": plan.is_feasible(), "cost": cost}


def main():
    instance, solution, rounding, count = sys.argv[1:]
    data, rng = pyvrp.read(instance, rounding), random.Random(1)
    published = vrplib.read_solution(solution)["routes"]
    published += [[]] * min(data.num_vehicles - len(published), 2)
    for _ in range(int(count)):
        routes = [list(route) for route in published]
        for _ in range(rng.choice([1, 1, 2])):
            change(routes, data, rng)
        routes = [route if any(route) else [] for route in routes]
        print(json.dumps({"routes": routes} | verdict(routes, data)))


if __name__ == "__main__":
    main()
