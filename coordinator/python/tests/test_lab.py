"""A Lab, which scores one candidate after another."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import vrplab
from conftest import wait_until

GOOD = "print('Route #1: 1 2\\nRoute #2: 3')"


def grid(**scripts):
    entries = []
    for label, script in scripts.items():
        Path(f"{label}.py").write_text(script)
        program = {"command": ["python3", f"{label}.py", "{seconds}"], "files": [f"{label}.py"]}
        entries.append({"name": "command", "label": label, "memory_mb": 100, "grace_seconds": 0, **program})
    return {"seeds": 6, "instances": ["./rectangle.vrp"], "stop": {"seconds": 0.5}, "algorithm": entries}


def test_one_set_of_workers_serves_every_call_and_survives_mistakes():
    with vrplab.Lab(workers=1) as lab:
        first = lab.run(grid(a=GOOD), quiet=True)
        with pytest.raises(vrplab.Error, match="sirs"):
            lab.run({"instances": ["./rectangle.vrp"], "algorithm": [{"name": "sirs"}]})
        with pytest.raises(vrplab.Error, match="another Lab open on vrplab.db"):
            vrplab.Lab()
        os.mkdir("elsewhere")
        os.replace("rectangle.vrp", "elsewhere/rectangle.vrp")
        os.chdir("elsewhere")
        second = lab.run(grid(a=GOOD + " # changed"))
        assert list(second.objective) == [20] * 6 and not set(first.run_id) & set(second.run_id)
        assert len({*first.worker, *second.worker}) == 1
        assert lab.run(grid(a=GOOD)).equals(first)
        assert lab.table()["mean"][0] == 20 and lab.query("SELECT count(*) AS n FROM history").n[0] == 18
    assert not Path("../vrplab.db.lock").exists()
    with pytest.raises(vrplab.Error, match="closed"):
        lab.results()


def test_a_bad_candidate_costs_only_its_own_runs():
    eats = "import time\nheld = b'x' * (300 << 20)\ntime.sleep(9)"
    candidates = grid(loops="while True: pass", crashes="1 / 0", eats=eats, good=GOOD)
    with vrplab.Lab(workers=1) as lab:
        for _ in range(2):
            runs = lab.run(candidates, fail_fast=True)
            counts = runs.groupby("label").status.agg(lambda statuses: statuses.value_counts().to_dict()).to_dict()
            bad = {"failed": 1, "cancelled": 5}
            assert counts == {"loops": bad, "crashes": bad, "eats": bad, "good": {"done": 6}}
        assert list(lab.run(grid(crashes="1 / 0")).status) == ["failed"] * 6


def test_it_goes_on_after_ctrl_c():
    waits = f"import os, time\nopen({os.getcwd()!r} + '/begun', 'w')\nwhile os.path.exists({os.getcwd()!r} + '/hold'):"
    slow = grid(a=f"{waits} time.sleep(0.01)\n{GOOD}") | {"stop": {"seconds": 100}}
    Path("hold").touch()
    threading.Thread(target=lambda: (wait_until(Path("begun").exists), os.kill(os.getpid(), signal.SIGINT))).start()
    with vrplab.Lab(workers=1) as lab:
        with pytest.raises(KeyboardInterrupt):
            lab.run(slow)
        Path("hold").unlink()
        assert list(lab.run(slow).objective) == [20] * 6


def test_a_race_and_a_warm_start_run_in_it():
    Path("copy.py").write_text("import sys; del sys.path[0]\nimport vrplab\nvrplab.solver(lambda i, *_: i['initial'])")
    copy = {"name": "command", "command": ["python3", "copy.py"], "files": ["copy.py"], "persistent": True}
    common = {"instances": [{"generate": "cvrp", "customers": 15, "seed": [1, 2, 3, 4]}], "stop": {"iterations": 50}}
    with vrplab.Lab() as lab:
        runs = lab.run(common | {"algorithm": [{"name": "sisr"}, copy | {"start_from": "sisr"}]})
        assert runs.groupby("instance").routes.nunique().eq(1).all() and runs.feasible.all()
        space = [{"name": "sisr", "params": {"mean_removed": {"min": 2, "max": 20}}}]
        assert len(lab.tune(common | {"name": "race", "algorithm": space, "tune": {"budget": 100}})) > 1


def test_solve_starts_from_a_solution():
    town = {"generate": "rich"}
    good = vrplab.solve(town, iterations=3000)
    assert vrplab.solve(town, iterations=1).objective > good.objective
    assert vrplab.solve(town, "sisr", 2, good, iterations=1).objective <= good.objective
    assert vrplab.solve("rectangle.vrp", initial=[1, 2, 3, 0], iterations=100).objective == 20
    poor = vrplab.solve("rectangle.vrp", initial=[[0, 1, 0, 2, 0, 3]], iterations=1)
    assert not poor.notes and "infeasible" in vrplab.solve("rectangle.vrp", initial=[[1]], iterations=1).notes[0]


def test_threads_get_their_own_results_a_fork_is_refused_and_a_forgotten_lab_ends():
    lab = vrplab.Lab(workers=1)
    common = {"instances": ["./rectangle.vrp"], "algorithm": [{"name": "sisr", "stop": {"iterations": 1}}]}
    with ThreadPoolExecutor(4) as pool:
        seeds = pool.map(lambda seed: lab.run(common | {"seeds": [seed]}, quiet=True).seed[0], range(12))
        assert list(seeds) == list(range(12))
    child = multiprocessing.get_context("fork").Process(target=lab.results)
    child.start()
    child.join()
    assert child.exitcode == 1 and len(lab.results()) == 1
    lab = None
    assert not Path("vrplab.db.lock").exists()


def test_it_compares_with_a_tagged_version():
    with vrplab.Lab() as lab:
        lab.run(grid(a=GOOD) | {"seeds": 1}, tag="good")
        worse = lab.compare(grid(a="print('Route #1: 1\\nRoute #2: 2\\nRoute #3: 3')"), against="good")
    assert worse.to_dict("records")[0].items() >= {"against": "a@good", "verdict": "worse", "runs": 16}.items()
