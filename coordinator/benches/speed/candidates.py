"""Scores one new script after another in a Lab, and prints vrplab's own CPU time for each call.

That is the time of Python, the coordinator, the workers and their watchdogs, without that of the scripts.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import vrplab

GRID = {
    "instances": [{"generate": "kool", "customers": 20, "first": 16}],
    "algorithm": [{"name": "command", "command": ["sh", "candidate.sh", "{instance}"], "files": ["candidate.sh"]}],
}
SCRIPT = "".join(f"echo 'Route #{stop}: {stop}'\n" for stop in range(1, 21))


def own_seconds(process: Path) -> float:
    """The CPU time of a process and of its living descendants. That of a child which has ended is left out."""
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    children = [pid for task in (process / "task").iterdir() for pid in (task / "children").read_text().split()]
    ticks = int(user) + int(system)
    return ticks / os.sysconf("SC_CLK_TCK") + sum(own_seconds(Path("/proc", pid)) for pid in children)


def main(calls: int, group: int = 200) -> None:
    with tempfile.TemporaryDirectory() as folder, vrplab.Lab(Path(folder, "lab.db"), workers=2) as lab:
        os.chdir(folder)
        lab.query("SELECT 1")
        for first in range(0, calls, group):
            cpu, wall = own_seconds(Path("/proc/self")), time.monotonic()
            for number in range(first, first + group):
                Path("candidate.sh").write_text(f"{SCRIPT}# {number}\n")
                assert lab.run(GRID, quiet=True).feasible.all()
            cpu, wall = own_seconds(Path("/proc/self")) - cpu, time.monotonic() - wall
            print(f"to call {first + group}: {1000 * cpu / group:.1f} ms of CPU, {1000 * wall / group:.0f} ms in all")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
