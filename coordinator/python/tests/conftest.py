"""These tests use the installed wheel. Each works in an empty folder."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

BINARY = Path(sys.executable).with_name("vrplab")

# Four corners of a 3 by 4 rectangle. The best solution costs 20.
RECTANGLE = """\
DIMENSION : 4
CAPACITY : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
4 0 4
DEMAND_SECTION
1 0
2 1
3 2
4 3
"""

GRID = """\
name = "pair"
seeds = 3
instances = [{ generate = "cvrp", customers = 20, seed = [1, 2, 3] }]
stop = { iterations = 5 }

[[algorithm]]
name = "glnpso"
label = "a, {decoder}"
params = { decoder = ["sr1", "sr2"] }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("VRPLAB_DATA", str(tmp_path / "data"))
    Path("rectangle.vrp").write_text(RECTANGLE)
    Path("pair.toml").write_text(GRID)


def command_line(*arguments, **options):
    return subprocess.run([BINARY, *arguments], check=False, capture_output=True, text=True, **options)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
