"""Simulated annealing on the order of the customers. Usage: python3 anneal.py INSTANCE SEED ITERATIONS OUTPUT"""

import random
import sys
import time
from pathlib import Path

from evrp import Instance

START_TEMPERATURE = 10

instance, rng, iterations = Instance(sys.argv[1]), random.Random(int(sys.argv[2])), int(sys.argv[3])
best = order = instance.nearest_neighbour_order(rng)
best_length = length = instance.length(order)
print("progress", time.process_time(), best_length)
for iteration in range(iterations):
    start, end = sorted(rng.sample(range(len(order) + 1), 2))
    changed = order[:start] + order[start:end][::-1] + order[end:]
    changed_length = instance.length(changed)
    if changed_length < length + START_TEMPERATURE * (1 - iteration / iterations) * rng.expovariate(1):
        order, length = changed, changed_length
    if length < best_length:
        best, best_length = order, length
        print("progress", time.process_time(), best_length)
Path(sys.argv[4]).write_text(instance.answer(best))
