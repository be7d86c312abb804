"""Ctrl-C, a killed Python, and notebooks."""

import signal
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import vrplab
from conftest import command_line, wait_until

# The run with the last seed lasts until the file `go` exists.
SOLVER = """\
import os, sys, time, vrplab

def solve(instance, seed, params, stop):
    while seed == 3 and not os.path.exists(params["folder"] + "/go"):
        time.sleep(0.01)
    return [[1, 2], [3]]

vrplab.solver(solve)
"""


@pytest.fixture
def sweep():
    Path("solver.py").write_text(SOLVER)
    Path("slow.toml").write_text(
        "seeds = 3\ninstances = ['rectangle.vrp']\n[[algorithm]]\nname = 'command'\npersistent = true\n"
        f"command = ['python3', 'solver.py']\nfiles = ['solver.py']\nparams = {{ folder = '{Path.cwd()}' }}"
    )
    script = "import vrplab; vrplab.run('slow.toml', workers=1)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as python:
        try:
            done = "SELECT count(*) FROM results WHERE status = 'done'"
            wait_until(lambda: command_line("query", done, "--format=csv").stdout.split()[-1:] == ["2"])
            yield python
        finally:
            python.kill()


def assert_resumes(capsys):
    Path("go").touch()
    assert list(vrplab.run("slow.toml").objective) == [20] * 3
    assert "2 already stored" in capsys.readouterr().err


def test_ctrl_c_stops_a_sweep_and_the_same_call_resumes_it(sweep, capsys):
    sweep.send_signal(signal.SIGINT)
    stderr = sweep.communicate(timeout=60)[1]
    assert "Stopped after 2 runs" in stderr and stderr.endswith("KeyboardInterrupt\n")
    assert not Path("vrplab.db.lock").exists()
    assert_resumes(capsys)


def test_a_sweep_does_not_outlive_its_python(sweep, capsys):
    sweep.kill()
    wait_until(lambda: not Path("vrplab.db.lock").exists())
    assert_resumes(capsys)


def test_a_notebook_shows_progress_tables_and_plots():
    sources = ["import vrplab\nruns = vrplab.run('pair.toml')", "vrplab.table('summary')", "vrplab.plot('gaps')"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    nbclient.execute(notebook, cwd=str(Path.cwd()))
    [progress], [table], [plot] = [[out.data for out in cell.outputs if "data" in out] for cell in notebook.cells]
    assert progress["text/html"] == '<progress value="18" max="18"></progress> 18/18 runs'
    assert "<table" in table["text/html"]
    assert plot["image/svg+xml"].startswith("<svg")
