"""HGS-CVRP, from the package hygese. Usage: INSTANCE OUTPUT SECONDS SEED"""

import ctypes
import math
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import integer_model
import numpy as np
from integer_model import Row

# isort: split
import hygese

# Its iteration, its time, and the cost of the best feasible plan in its population.
STATE = re.compile(r"It +(\d+) +\d+ \| T\(s\) ([\d.]+) \| Feas \d+ ([\d.]+)")
END = re.compile(r"FINISHED AFTER (\d+) ITERATIONS")


def scale_for(largest: float) -> float:
    """HGS refuses distances or demands whose largest is not between 0.1 and 100,000."""
    return 1 if 0.1 <= largest <= 1e5 or largest == 0 else 10.0 ** (3 - math.floor(math.log10(largest)))


def problem(data: Row) -> tuple[Row, float]:
    """HGS's input, and the factor by which its distances are scaled."""
    nodes, vehicle = data["nodes"], data["vehicles"][0]
    distances, demands = integer_model.distance_matrix(data), np.array([node["delivery"] for node in nodes])
    scale, load_scale = scale_for(distances.max()), scale_for(demands.max())
    distances *= scale
    given = {"distance_matrix": distances, "demands": demands * load_scale}
    given |= {"vehicle_capacity": vehicle["capacity"] * load_scale}
    # SWAP* needs the directions of the stops, and hygese wants no negative coordinate.
    for axis in "xy" if nodes[0]["x"] is not None else "":
        values = np.array([node[axis] for node in nodes])
        given[f"{axis}_coordinates"] = values - values.min()
    if vehicle["count"]:
        given["num_vehicles"] = vehicle["count"]
    if vehicle["max_duration"]:
        given["duration_limit"] = vehicle["max_duration"] * scale
        given["service_times"] = [node["service"] * scale for node in nodes]
    return given, scale


@contextmanager
def captured(lines: list[str]) -> Iterator[None]:
    """Gathers what the C++ library prints."""
    with tempfile.TemporaryFile("w+") as file:
        ours = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(ours, 1)
            file.seek(0)
            lines += file
            print(*(line for line in lines if not line.startswith("It ")), sep="", end="", file=sys.stderr)


def main() -> None:
    args = integer_model.arguments()
    given, scale = problem(integer_model.load(args.instance, features=()))
    params = {"lambda_" if name == "lambda" else name: value for name, value in args.params.items()}
    params |= {"nbIter": args.stop["stall"]} if "stall" in args.stop else {"timeLimit": args.seconds}
    solver = hygese.Solver(hygese.AlgorithmParameters(seed=args.seed % 2**31, nbIterTraces=20, **params))
    lines: list[str] = []
    with captured(lines):
        found = solver.solve_cvrp(given)
    best, iterations = math.inf, None
    for line in lines:
        if (state := STATE.match(line)) and float(state[3]) < best:
            best = float(state[3])
            # It prints two decimals, which may be below the true cost.
            print("progress", state[2], max(best, found.cost) / scale, state[1])
        elif end := END.search(line):
            iterations = int(end[1])
    integer_model.write(args.output, dict(enumerate(found.routes, 1)), iterations)


if __name__ == "__main__":
    main()
