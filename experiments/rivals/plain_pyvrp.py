"""PyVRP with its own reader and its defaults, to hold our set-up against. Usage: INSTANCE SECONDS SEED"""

import math
import re
import sys
import time
from pathlib import Path

import pyvrp
import pyvrp.cli

# The rounding that PyVRP's authors use for each convention.
ROUNDING = {"EUC_2D": "round", "FLOOR_2D": "dimacs", "EXACT_2D": "exact"}


class MaxCpuTime:
    """PyVRP's `MaxRuntime` in CPU seconds. It too starts at its first call, once there is a first solution."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.started = seconds, math.inf

    def __call__(self, best_cost: float) -> bool:
        self.started = min(self.started, time.process_time())
        return time.process_time() - self.started >= self.seconds


def main() -> None:
    text, seconds, seed = Path(sys.argv[1]).read_text(), float(sys.argv[2]), int(sys.argv[3])
    rounding = next(name for kind, name in ROUNDING.items() if kind in text)
    Path("plain.vrp").write_text(re.sub("|".join(ROUNDING), "EUC_2D", text))
    data = pyvrp.read("plain.vrp", rounding)
    result = pyvrp.solve(data, MaxCpuTime(seconds), seed, collect_stats=False)
    pyvrp.cli.write_solution(Path("plain.sol"), data, result)
    # Its cost is in its own scaled units, which the checker would take for a false claim.
    print(Path("plain.sol").read_text().partition("Cost")[0])


if __name__ == "__main__":
    main()
