"""What pip has installed."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from conftest import command_line

REPOSITORY = Path(__file__).parents[3]


def test_the_wheel_is_typed():
    assert "vrplab/py.typed" in map(str, metadata.files("vrplab"))


def test_the_extra_has_the_tested_rivals():
    extra = [line.split(";")[0].strip() for line in metadata.requires("vrplab") if "rivals" in line]
    assert extra == (REPOSITORY / "experiments/rivals/requirements.txt").read_text().split()


def test_the_rivals_use_the_python_of_the_environment_although_it_is_not_activated():
    bare = {key: value for key, value in os.environ.items() if key != "VRPLAB_PYTHON"} | {"PATH": "/usr/bin:/bin"}
    solved = command_line("solve", "rectangle.vrp", "--algorithm=pyvrp", "--iterations=50", env=bare)
    assert "Cost 20" in solved.stdout, solved.stderr


def test_the_module_is_the_command_line_and_imports_no_pandas():
    assert subprocess.check_output([sys.executable, "-m", "vrplab", "-V"], text=True) == command_line("-V").stdout
    subprocess.check_call([sys.executable, "-c", "import sys, vrplab; assert 'pandas' not in sys.modules"])
