"""Judges an answer. Usage: python3 check.py INSTANCE SOLUTION

An answer has a line for each route, with its customers and charging stations in order, and without the depot.
The checker shares no code with the solvers, so that a mistake of theirs cannot hide in it.
"""

import json
import math
import sys
from pathlib import Path

(_, capacity), (_, full_range), *rows = (line.split() for line in Path(sys.argv[1]).read_text().splitlines())
position = {name: (int(x), int(y)) for name, x, y, _ in rows}
demand = {name: int(amount) for name, _, _, amount in rows if name.startswith("C")}
routes = [line.split() for line in Path(sys.argv[2]).read_text(errors="replace").splitlines() if line.strip()]
visits = [place for route in routes for place in route]

# A bad answer is the solver's fault, so it gets a verdict and does not crash the checker.
if unknown := [place for place in visits if place not in position]:
    print(json.dumps({"feasible": False, "violations": [f"there is no place {unknown[0]}"]}))
    sys.exit()

violations = [f"{name} is visited {visits.count(name)} times" for name in demand if visits.count(name) != 1]
length = 0
for number, route in enumerate(routes, 1):
    if sum(demand.get(place, 0) for place in route) > int(capacity):
        violations.append(f"route {number} is overloaded")
    here, battery = "D", int(full_range)
    for place in [*route, "D"]:
        leg = round(math.dist(position[here], position[place]))
        here, length, battery = place, length + leg, battery - leg
        if battery < 0:
            violations.append(f"route {number} runs out of charge before {place}")
        if place.startswith("S"):
            battery = int(full_range)

charges = sum(place.startswith("S") for place in visits)
print(json.dumps({"feasible": not violations, "objective": length, "violations": violations, "charges": charges}))
