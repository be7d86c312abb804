"""From a random first customer, always drives on to the nearest one. Usage: python3 nearest.py INSTANCE SEED"""

import random
import sys

from evrp import Instance

instance = Instance(sys.argv[1])
print(instance.answer(instance.nearest_neighbour_order(random.Random(int(sys.argv[2])))), end="")
