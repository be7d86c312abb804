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
from integer_model import Row, Run
from numpy.typing import NDArray

# isort: split
import hygese

# HGS's iteration, its time, and the cost of the best feasible solution in its population.
STATE = re.compile(r"It +(\d+) +\d+ \| T\(s\) ([\d.]+) \| Feas \d+ ([\d.]+)")
END = re.compile(r"FINISHED AFTER (\d+) ITERATIONS")


def scale_for(largest: float, digits: int) -> float:
    """The power of ten that gives `largest` this many digits before the point."""
    return 10.0 ** (digits - 1 - math.floor(math.log10(largest or 1)))


def scales(max_distance: float, demands: NDArray[np.float64], capacity: float) -> tuple[float, float]:
    """The factors on distances and loads. HGS's penalties and tolerances are constants, made for the benchmarks."""
    max_demand = demands.max()
    # A vehicle holds at most `most` of the demands that are above its capacity divided by `most` + 1.
    needed = max((demands > capacity / (most + 1)).sum() / most for most in (1, 2, 3))
    if needed > 1.2 * demands.sum() / capacity:
        # With bulky demands a slight overload saves a whole route, and the penalty would need thousands of iterations
        # to outgrow that. The penalty starts at `max_distance / max_demand`, but at 0.1 or more, which here is
        # 30 times as much.
        scale = scale_for(max_distance, 2)
        return scale, 300 * scale * max_distance / max_demand
    if 10 <= max_distance <= 50_000 and 1 <= max_demand <= min(1e5, 100 * max_distance):
        return 1, 1
    return scale_for(max_distance, 4), scale_for(max_demand, 3)


def problem(data: Row) -> tuple[Row, float]:
    """HGS's input, and the factor by which its distances are scaled."""
    nodes, vehicle = data["nodes"], data["vehicles"][0]
    distances, demands = integer_model.distance_matrix(data), np.array([node["delivery"] for node in nodes], float)
    # HGS's own guess, 30% more vehicles than the demands fill, is too few for bulky demands or a duration limit.
    fleet, capacity = min(vehicle["count"] or math.inf, integer_model.ample_fleet(data, distances)), vehicle["capacity"]
    if capacity is None or demands.sum() <= capacity:
        # HGS needs some demands, and these leave the capacity without effect too.
        demands[1:], capacity = 1, len(nodes)
    if not distances.any():
        # HGS needs some distance, and no route drives this one.
        distances[1, 1] = vehicle["max_duration"] or 1
    scale, load_scale = scales(distances.max(), demands, capacity)
    distances *= scale
    demands *= load_scale
    # HGS refuses a fleet that is exactly full if the sum of the demands comes out a little high.
    capacity *= load_scale * (1 + integer_model.NOISE * (demands % 1).any())
    model = {"distance_matrix": distances, "demands": demands, "vehicle_capacity": capacity, "num_vehicles": fleet}
    # SWAP* needs the directions of the stops, and hygese wants no negative coordinate.
    for axis in "xy" if nodes[0]["x"] is not None else "":
        values = np.array([node[axis] for node in nodes])
        model[f"{axis}_coordinates"] = values - values.min()
    if vehicle["max_duration"]:
        model["duration_limit"] = vehicle["max_duration"] * scale
        model["service_times"] = [node["service"] * scale for node in nodes]
    return model, scale


@contextmanager
def capture_stdout(lines: list[str]) -> Iterator[None]:
    """Captures what the C++ library prints."""
    with tempfile.TemporaryFile("w+") as file:
        sys.stdout.flush()
        saved_stdout = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(saved_stdout, 1)
            os.close(saved_stdout)
            file.seek(0)
            lines += file
            print(*(line for line in lines if not line.startswith("It ")), sep="", end="", file=sys.stderr)


def answer(run: Run) -> None:
    model, scale = problem(integer_model.load(run.instance, features=()))
    params = {"lambda_" if name == "lambda" else name: value for name, value in run.params.items()}
    params |= {"nbIter": run.stop["stall"]} if "stall" in run.stop else {"timeLimit": run.seconds}
    solver = hygese.Solver(hygese.AlgorithmParameters(seed=run.seed % 2**31, nbIterTraces=20, **params))
    lines: list[str] = []
    with capture_stdout(lines):
        found = solver.solve_cvrp(model)
    best, iterations = math.inf, None
    for line in lines:
        if (state := STATE.match(line)) and float(state[3]) < best:
            best = float(state[3])
            # HGS prints two decimals, which may be below the true cost.
            print("progress", state[2], max(best, found.cost) / scale, state[1])
        elif end := END.search(line):
            iterations = int(end[1])
    integer_model.write(run.output, dict(enumerate(found.routes, 1)), iterations)


if __name__ == "__main__":
    integer_model.main(answer, "hygese", "0.1")
