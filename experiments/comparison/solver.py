"""A small solver to replace by your own: savings, then removing and reinserting stops. Usage: INSTANCE SECONDS SEED"""

import json
import random
import sys
import time
from pathlib import Path

Plan = list[list[int]]
FEATURES = {"single stops", "capacities", "distance matrices", "least cost"}

instance = json.loads(Path(sys.argv[1]).read_text())
if foreign := set(instance["features"]) - FEATURES:
    sys.exit(f"this solver does not handle {' or '.join(sorted(foreign))}")
seconds, rng = float(sys.argv[2]), random.Random(int(sys.argv[3]))
distance: list[list[float]] = instance["distances"]
demand: list[float] = [node["delivery"] for node in instance["nodes"]]
capacity: float = instance["vehicles"][0]["capacity"]
stops = range(1, len(demand))
nearest = {stop: sorted(stops, key=distance[stop].__getitem__)[:40] for stop in stops}


def load(route: list[int]) -> float:
    return sum(demand[stop] for stop in route)


def cost(plan: Plan) -> float:
    return sum(distance[a][b] for route in plan for a, b in zip([0, *route], [*route, 0], strict=True))


def savings() -> Plan:
    route_of = {stop: [stop] for stop in stops}
    pairs = [(distance[a][b] - distance[a][0] - distance[0][b], a, b) for a in stops for b in nearest[a]]
    for _, a, b in sorted(pairs):
        first, second = route_of[a], route_of[b]
        at_ends = a in (first[0], first[-1]) and b in (second[0], second[-1])
        if first is not second and at_ends and load(first + second) <= capacity:
            joined = (first if first[-1] == a else first[::-1]) + (second if second[0] == b else second[::-1])
            route_of.update(dict.fromkeys(joined, joined))
    return [route for stop, route in route_of.items() if route[0] == stop]


def reinserted(plan: Plan) -> Plan:
    removed = nearest[rng.choice(stops)][: rng.randint(3, 12)]
    rng.shuffle(removed)
    touched = [[stop for stop in route if stop not in removed] for route in plan if set(route) & set(removed)]
    for stop in removed:
        places = [
            (distance[a][stop] + distance[stop][b] - distance[a][b], place, route)
            for route in touched
            if load(route) + demand[stop] <= capacity
            for place, (a, b) in enumerate(zip([0, *route], [*route, 0], strict=True))
        ]
        if places:
            _, place, route = min(places)
            route.insert(place, stop)
        else:
            touched.append([stop])
    return [route for route in touched if route] + [route for route in plan if not set(route) & set(removed)]


best = savings()
best_cost = cost(best)
print("progress", time.process_time(), best_cost)
while time.process_time() < seconds:
    if (new_cost := cost(plan := reinserted(best))) < best_cost:
        best, best_cost = plan, new_cost
        print("progress", time.process_time(), best_cost)
print(json.dumps({"routes": best}))
