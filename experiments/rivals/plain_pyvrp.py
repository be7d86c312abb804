"""PyVRP with its own reader and its defaults, to hold our set-up against. Usage: INSTANCE SECONDS SEED"""

import re
import sys
import time
from pathlib import Path

import pyvrp

# The rounding that PyVRP's authors use for each convention.
ROUNDING = {"EUC_2D": "round", "FLOOR_2D": "dimacs", "EXACT_2D": "exact"}


def main() -> None:
    text, seconds, seed = Path(sys.argv[1]).read_text(), float(sys.argv[2]), int(sys.argv[3])
    rounding = next(name for kind, name in ROUNDING.items() if kind in text)
    Path("plain.vrp").write_text(re.sub("|".join(ROUNDING), "EUC_2D", text))
    data = pyvrp.read("plain.vrp", rounding)
    started = time.process_time()
    result = pyvrp.solve(data, lambda _: time.process_time() - started >= seconds, seed, collect_stats=False)
    for number, route in enumerate(result.best.routes(), 1):
        print(f"Route #{number}:", *(visit.idx + data.num_depots for visit in route if visit.is_client()))


if __name__ == "__main__":
    main()
