"""Writes the instances and sizes.csv. Usage: python3 generate.py

An instance gives the vehicles' capacity and their range on a full battery. Each further line is a place, with its
name, x, y and demand. D is the depot, S1 to S4 are charging stations, and the others are customers.
"""

import random
from pathlib import Path

SIZES = [15, 20, 25, 30, 35, 40]


def instance(customers: int) -> str:
    rng = random.Random(customers)
    # With this range, a vehicle gets from any station to any other, and to any customer near it and back.
    lines = ["capacity 60", "range 90", "D 50 50 0"]
    for number, (x, y) in enumerate([(25, 25), (25, 75), (75, 25), (75, 75)], 1):
        lines.append(f"S{number} {x + rng.randint(-5, 5)} {y + rng.randint(-5, 5)} 0")
    for number in range(1, customers + 1):
        lines.append(f"C{number} {rng.randint(0, 100)} {rng.randint(0, 100)} {rng.randint(1, 10)}")
    return "\n".join(lines) + "\n"


Path("instances").mkdir(exist_ok=True)
for size in SIZES:
    Path(f"instances/ev{size}.txt").write_text(instance(size))
Path("sizes.csv").write_text("instance,stops\n" + "".join(f"ev{size},{size}\n" for size in SIZES))
