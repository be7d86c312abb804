import json
import sys
from pathlib import Path

import numpy
import pytest
import vrplab
from conftest import command_line


def test_solve_gives_what_the_command_line_gives():
    solution = vrplab.solve("rectangle.vrp", "glnpso", 3, params={"decoder": "sr1"}, iterations=4, seconds=None)
    flags = ["--algorithm=glnpso", "--seed=3", "--set=decoder=sr1", "--iterations=4", "--format=json"]
    [printed] = json.loads(command_line("solve", "rectangle.vrp", *flags).stdout)
    assert solution and (solution.routes, solution.objective) == (printed["routes"], printed["objective"])
    assert solution.iterations == 4 and not Path("vrplab.db").exists()
    with pytest.raises(vrplab.Error, match="did you mean `seconds`"):
        vrplab.solve("rectangle.vrp", second=1)


@pytest.mark.parametrize(
    "entry",
    [{"generate": "kool", "customers": 20, "first": 2}, {"generate": "cvrp", "seed": [1, 2], "distances": "round"}],
)
def test_arrays_go_back_in_as_the_same_instances(entry):
    found = vrplab.instances(entry)
    grid = {"algorithm": [{"name": "sisr", "stop": {"iterations": 50}}]}
    runs = [vrplab.run(grid | {"instances": instances}).sort_values("instance") for instances in ([entry], found)]
    assert list(runs[0].instance) == list(runs[1].instance) == [arrays["name"] for arrays in found]
    assert list(runs[0].objective) == list(runs[1].objective)
    assert vrplab.solve(found[1], iterations=50).objective == runs[0].objective.iloc[1]


@pytest.mark.parametrize("distances", ["exact", "round", "truncate1"])
def test_the_distances_are_those_that_a_program_gets(distances):
    entry = {"generate": "cvrp", "customers": 60, "distances": distances}
    copy = "import shutil, sys; shutil.copy(*sys.argv[1:]); print('Route #1: 1')"
    command = [sys.executable, "-c", copy, "{instance}", str(Path("given.json").absolute())]
    vrplab.run({"instances": [entry], "algorithm": [{"name": "command", "command": command, "input": "json"}]})
    assert vrplab.instances(entry)[0]["distances"].tolist() == json.loads(Path("given.json").read_text())["distances"]


def test_plain_arrays_are_an_instance():
    coords = numpy.array([[0, 0], [3, 0], [3, 4], [0, 4]], numpy.float32)
    arrays = {"coords": coords, "demand": numpy.float32([0, 1, 2, 3]) / 3, "capacity": 1}
    assert vrplab.solve(arrays, iterations=50).objective == vrplab.check(arrays, [[1, 2], [3]]).objective == 20


def test_every_constraint_is_in_the_arrays_and_none_is_dropped_on_the_way_back():
    [rich] = vrplab.instances({"generate": "rich", "customers": 8})
    nodes = len(rich["coords"])
    assert rich["demand"].shape[0] == nodes and rich["demand"].ndim == 2 and numpy.isfinite(rich["closes"]).any()
    with pytest.raises(vrplab.Error, match="only a CVRP can be given as arrays"):
        vrplab.solve(rich)


def test_a_changed_copy_is_solved_as_it_stands_or_refused():
    [arrays] = vrplab.instances("rectangle.vrp")
    assert arrays["distances"][0, 2] == 5 and vrplab.solve({**arrays, "capacity": 6}, iterations=50).objective == 14
    for key, value in [("distances", 2 * arrays["distances"]), ("closes", numpy.ones(4)), ("open_routes", True)]:
        with pytest.raises(vrplab.Error, match=f"this has `{key}`"):
            vrplab.solve({**arrays, key: value})
