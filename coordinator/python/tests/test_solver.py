from pathlib import Path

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
