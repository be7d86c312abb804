"""The wheel of build-wheel.sh, which must be installed. It also needs a debug build."""

import subprocess
from importlib import metadata
from pathlib import Path

from conftest import BINARY

REPOSITORY = Path(__file__).parents[3]


def test_the_wheel_is_for_old_systems():
    wheel = metadata.distribution("vrplab")
    assert "py3-none-manylinux_2_17_" in wheel.read_text("WHEEL")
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
