from pathlib import Path

import pytest
import vrplab


def run(body, seeds, **keys):
    Path("solver.py").write_text(
        f"import os, numpy, vrplab\n@vrplab.solver\ndef solve(instance, seed, params, stop):{body}"
    )
    algorithm = {"name": "command", "command": ["python3", "solver.py"], "files": ["solver.py"], "persistent": True}
    grid = {"seeds": seeds, "instances": ["rectangle.vrp"], "algorithm": [algorithm | keys]}
    return vrplab.run(grid, workers=1).sort_values("seed")


def metric(name):
    sql = f"SELECT value FROM metrics JOIN results USING (run_id) WHERE name = '{name}' ORDER BY seed, label"
    return list(vrplab.query(sql).value)


def test_the_function_gets_its_arguments_and_a_fresh_instance():
    body = """
    nodes = len(instance["nodes"])
    instance["nodes"].clear()
    os.chdir("/")
    print("no line end", end="")
    numbers = {"sum": nodes * 1000 + seed * 100 + params["tens"] * 10 + stop["iterations"], "pid": os.getpid()}
    return {"routes": [numpy.array([1, 2]), (3,)], **numbers}
    """
    runs = run(body, 2, params={"tens": [5, 6]}, stop={"iterations": 7})
    assert list(runs.objective) == [20] * 4
    assert metric("sum") == [4157, 4167, 4257, 4267]
    assert len(set(metric("pid"))) == 1


def test_an_exception_fails_its_run_alone():
    runs = run("\n    return [[1, 2], [3]] if seed % 2 else None if seed == 2 else 1 / 0", 5)
    assert list(runs.status) == ["done", "failed", "done", "failed", "done"]
    assert "returned None" in runs.error.iloc[1] and "ZeroDivisionError" in runs.error.iloc[3]


def test_a_spawned_process_does_not_serve_runs_too():
    body = """
    import multiprocessing
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.map(list, [(1, 2), (3,)])
    """
    assert list(run(body, 2).objective) == [20, 20]


def test_another_input_comes_as_a_file():
    runs = run("\n    assert 'CAPACITY : 3' in open(instance).read()\n    return [[1, 2], [3]]", 1, input="vrplib")
    assert list(runs.objective) == [20]


def test_the_missing_key_is_named():
    assert "persistent = true" in run(" pass", 1, persistent=None).error[0]


def run_on_kool(body, arrays, **keys):
    function = f"def solve(batch, seed, params, stop):{body}"
    Path("solver.py").write_text(f"import numpy, vrplab\n{function}\nvrplab.solver(solve, arrays={arrays})")
    algorithm = {"name": "command", "command": ["python3", "solver.py"], "files": ["solver.py"], "persistent": True}
    instances = [{"generate": "kool", "customers": 10, "count": 5}]
    return vrplab.run({"instances": instances, "algorithm": [algorithm | keys]}, workers=1).sort_values("instance")


def test_a_batch_of_arrays_is_answered_by_an_array_of_flat_tours():
    body = """
    assert batch["coords"].shape[1:] == (11, 2) and (batch["capacity"] == 20).all()
    tour = numpy.insert(numpy.arange(1, 11), numpy.arange(10), 0)
    print("metric length", 2 * batch["distances"][:, 0].sum())
    return numpy.tile(tour, (len(batch["demand"]), 1))
    """
    runs = run_on_kool(body, True, batch=8)
    assert runs.feasible.all() and metric("length") == [pytest.approx(runs.objective.sum())] * 5


def test_a_batch_has_the_instances_of_single_runs_and_a_bad_answer_fails_its_run_alone():
    answer = "{'routes': [[stop] for stop in range(1, 11)], 'crc': zlib.crc32(repr(instance).encode())}"
    run_on_kool(f"\n    import zlib\n    instance = batch\n    return {answer}", False)
    singles = metric("crc")
    body = f"\n    import zlib\n    return [{answer} for instance in batch[:3]] + [None, {{1, 2}}]"
    runs = run_on_kool(body, False, batch=5)
    assert list(runs.status) == ["done"] * 3 + ["failed"] * 2 and "not the set {1, 2}" in runs.error.iloc[4]
    assert len(metric("crc")) == 3 and set(metric("crc")) < set(singles)
