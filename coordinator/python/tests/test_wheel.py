"""What pip has installed."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from conftest import BINARY, command_line

REPOSITORY = Path(__file__).parents[3]


def test_the_wheel_is_for_old_systems_and_is_typed():
    wheel = metadata.distribution("vrplab")
    assert "py3-none-manylinux_2_17_" in wheel.read_text("WHEEL")
    assert "vrplab/py.typed" in map(str, wheel.files)
    [file] = (REPOSITORY / "target/wheels").glob("vrplab-*.whl")
    audit = subprocess.check_output([REPOSITORY / "target/wheel-tools/bin/auditwheel", "show", file], text=True)
    assert 'platform tag: "manylinux_2_17_' in " ".join(audit.split())


def test_it_gives_the_same_bits_as_the_native_build():
    printed = []
    for number, binary in enumerate([BINARY, REPOSITORY / "target/debug/vrplab"]):
        Path("grid.toml").write_text(
            "seeds = 2\ninstances = [{ generate = 'sca', customers = 40, seed = [1, 2, 3] }]\n"
            "stop = { iterations = 30 }\n"
            "algorithm = [{ name = 'glnpso', params = { decoder = ['sr1', 'sr2'] } }, { name = 'h-pso' },"
            "{ name = 'mcpso' }, { name = 'sisr', stop = { iterations = 20000 } }]\n"
            "table = [{ kind = 'anova' }, { kind = 'paired-t' }, { kind = 'friedman' }]"
        )
        solutions = "SELECT run_id, objective, routes FROM results ORDER BY run_id"
        common = [f"--db={number}.db", "--format=csv"]
        steps = [["run", "grid.toml"], ["query", solutions]]
        printed.append([subprocess.check_output([binary, *step, *common]) for step in steps])
    assert printed[0] == printed[1]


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
