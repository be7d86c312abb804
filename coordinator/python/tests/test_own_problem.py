"""`vrplab.solver` and `vrplab.checker` in a grid that has a [checker]."""

import subprocess
import sys
from pathlib import Path

import pytest
import vrplab

# The objective is the sum of the answer's bytes.
SUM = """
    answer = open(solution, "rb").read()
    assert open(instance, "rb").read() == b"\\xff not JSON"
    os.chdir("/")
    print("no line end", end="")
    return {"feasible": numpy.bool_(True), "objective": numpy.int64(sum(answer)), "pid": os.getpid()}
"""


def run(solve, judge, seeds, is_persistent=True, arguments=()):
    start = "import os, numpy, vrplab\n@vrplab."
    Path("solver.py").write_text(f"{start}solver\ndef solve(instance, seed, params, stop):{solve}")
    Path("check.py").write_text(f"{start}checker\ndef judge(instance, solution):{judge}")
    Path("odd.json").write_bytes(b"\xff not JSON")
    checker = {"command": ["python3", "check.py", *arguments], "files": ["check.py"], "persistent": is_persistent}
    algorithm = {"name": "command", "command": ["python3", "solver.py"], "files": ["solver.py"], "persistent": True}
    grid = {"seeds": seeds, "instances": ["./odd.json"], "checker": checker, "algorithm": [algorithm]}
    return vrplab.run(grid, workers=1).sort_values("seed")


@pytest.mark.parametrize(("arguments", "processes"), [((), 1), (("{instance}", "{solution}"), 3)])
def test_text_and_bytes_reach_the_checker_as_they_are(arguments, processes):
    solve = """
    print("a log, which is no part of the answer")
    return {1: open(instance, "rb").read()[:1], 2: "é\\r\\n", 3: ""}[seed]
    """
    runs = run(solve, SUM, 3, is_persistent=not arguments, arguments=arguments)
    assert list(runs.objective) == [0xFF, 0xC3 + 0xA9 + 13 + 10, 0]
    assert vrplab.query("SELECT count(DISTINCT value) AS n FROM metrics WHERE name = 'pid'").n[0] == processes


def test_a_mistake_is_laid_to_the_function_that_made_it():
    judge = """
    seed = int(open(solution).read())
    return True if seed == 2 else {"feasible": seed != 4, "objective": 6 / (seed - 3)}
    """
    runs = run("\n    return [[1]] if seed == 1 else str(seed)", judge, 5)
    assert list(runs.status) == ["failed", "unchecked", "unchecked", "done", "done"]
    for error, part in zip(runs.error, ["needs text or bytes", "a dict with `feasible`", "ZeroDivisionError"]):
        assert part in error
    assert list(runs.feasible[3:]) == [0, 1] and runs.objective.iloc[4] == 3


def test_a_checker_can_be_tried_by_hand_and_says_what_it_lacks():
    Path("check.py").write_text("import vrplab\nvrplab.checker(lambda *files: {'feasible': True, 'objective': 7})")
    tried = [
        subprocess.run([sys.executable, "check.py", *files], input="", capture_output=True, text=True, check=False)
        for files in (["rectangle.vrp", "pair.toml"], [])
    ]
    assert tried[0].stdout.strip() == '{"feasible": true, "objective": 7}'
    assert tried[1].returncode == 1 and "persistent = true" in tried[1].stderr
