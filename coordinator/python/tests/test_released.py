"""Code that was written against release da03369. If this fails, fix the package, and not the test."""

import functools
import inspect
import json
import shutil
from pathlib import Path

import pytest
import vrplab

RECORDS = Path(__file__).parents[2] / "tests" / "released"
SIGNATURES = [json.loads(line) for line in (RECORDS / "da03369" / "python.jsonl").read_text().splitlines()]


@pytest.mark.parametrize(("name", "released"), SIGNATURES)
def test_every_released_call_means_the_same(name, released):
    now = inspect.signature(functools.reduce(getattr, name.split("."), vrplab)).parameters
    for index, (parameter, kind, default) in enumerate(released):
        assert (now[parameter].kind.name, repr(now[parameter].default)) == (kind, default)
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[index] == parameter
    added = set(now) - {parameter for parameter, _, _ in released}
    assert all(now[new].default is not now[new].empty or now[new].kind.name.startswith("VAR") for new in added)


def test_its_database_gives_the_same_frames():
    shutil.copy(RECORDS / "da03369" / "database.sqlite", "vrplab.db")
    released = json.loads((RECORDS / "da03369" / "answers.json").read_text())[0]["rows"]
    runs = vrplab.results()
    assert list(runs.columns)[: len(released[0])] == list(released[0])
    objectives = [row["objective"] for row in released if row["objective"] is not None]
    assert sorted(runs.objective.dropna()) == sorted(objectives)
    assert vrplab.query("SELECT count(*) AS runs FROM results").runs[0] == len(released)
    assert len(vrplab.results(experiment="sampled@1")) == 4

    table = vrplab.table("summary", experiment="persistent", show=["mean"])
    assert {"instance", "label", "mean"} <= set(table.columns) and {"title", "notes"} <= set(table.attrs)
    plot = vrplab.plot("gaps", experiment="variants")
    assert isinstance(plot, vrplab.Plot) and plot.title and plot.caption and plot.svg.startswith("<svg")
    with pytest.raises(vrplab.Error):
        vrplab.table(experiment="none")
