import json
import tomllib
from pathlib import Path

import numpy
import pytest
import vrplab
from conftest import GRID, command_line


def test_a_dict_and_its_file_are_the_same_runs(capsys):
    runs = vrplab.run("pair.toml", workers=2)
    assert len(runs[runs.feasible]) == 18 and numpy.isnan(runs.gap_percent).all()
    grid = tomllib.loads(GRID) | {"seeds": numpy.arange(1, 4), "name": None}
    assert sorted(vrplab.run(grid).run_id) == sorted(runs.run_id)
    assert "grid: " in (notes := capsys.readouterr().err) and "18 already stored" in notes
    assert vrplab.results().groupby("experiment").size().to_dict() == {"grid": 18, "pair": 18}


def test_the_paths_of_a_dict_are_relative_to_the_working_folder():
    Path("elsewhere").mkdir()
    grid = {"instances": [Path("rectangle.vrp")], "algorithm": [{"name": "sisr", "stop": {"iterations": 50}}]}
    assert list(vrplab.run(grid, db=Path("elsewhere/-my.db")).objective) == [20]


def test_results_are_those_of_the_view_and_of_earlier_versions():
    vrplab.run("pair.toml")
    vrplab.run(tomllib.loads(GRID) | {"seeds": 1})
    view = json.loads(command_line("query", "SELECT * FROM results", "--format=json").stdout)
    runs = vrplab.results("vrplab.db", experiment="pair")
    assert list(runs.columns) == list(view[0])
    assert dict(zip(runs.run_id, runs.objective)) == {row["run_id"]: row["objective"] for row in view}
    assert (len(runs), len(vrplab.results(experiment="pair@1"))) == (6, 18)
    assert list(vrplab.query("SELECT label, seed FROM results WHERE seed > 9").columns) == ["label", "seed"]


def test_a_table_has_the_figures_and_the_notes_of_the_command_line():
    vrplab.run("pair.toml")
    printed = command_line("table", "paired-t", "--baseline=a, sr2", "--response=deviation_percent", "--format=json")
    table = vrplab.table("paired-t", baseline="a, sr2", response="deviation_percent")
    assert table.to_dict("records") == json.loads(printed.stdout)
    assert table.attrs["notes"] == printed.stderr.splitlines()
    wide = vrplab.table("summary", wide=True, show="best,mean", labels=["a, sr2"], group_by=None)
    assert list(wide.columns) == ["instance", "a, sr2 best", "a, sr2 mean"]


@pytest.mark.parametrize(
    "function, arguments",
    [
        (lambda: vrplab.run("bad.toml"), ["run", "bad.toml"]),
        (lambda: vrplab.run("absent.toml"), ["run", "absent.toml"]),
        (lambda: vrplab.run("pair.toml", workers=0), ["run", "pair.toml", "--workers=0"]),
        (lambda: vrplab.results("absent.db"), ["table", "--db=absent.db"]),
        (lambda: vrplab.results(experiment="pear"), ["table", "--experiment=pear"]),
        (lambda: vrplab.table("wilcoxon", baseline="b"), ["table", "wilcoxon", "--baseline=b"]),
        (lambda: vrplab.plot("gaps", target=1), ["plot", "gaps", "--target=1"]),
        (lambda: vrplab.query("DROP TABLE runs"), ["query", "DROP TABLE runs"]),
        (lambda: vrplab.check("absent.vrp", [[1]]), ["check", "absent.vrp", "routes.sol"]),
    ],
)
def test_an_error_has_the_message_of_the_command_line(function, arguments):
    vrplab.run("pair.toml")
    Path("bad.toml").write_text(GRID.replace("glnpso", "glnps"))
    with pytest.raises(vrplab.Error) as raised:
        function()
    assert f"error: {raised.value}\n" == command_line(*arguments).stderr


def test_a_mistake_in_a_dict_is_quoted():
    with pytest.raises(vrplab.Error, match=r'did you mean `glnpso`\? \(at name = "glnps"\)'):
        vrplab.run(tomllib.loads(GRID.replace("glnpso", "glnps")))
    with pytest.raises(vrplab.Error, match="^unknown key `wid` in a table"):
        vrplab.table("summary", wid=True)
    with pytest.raises(vrplab.Error, match="^in `decimals`: "):
        vrplab.table("summary", decimals="two")
    with pytest.raises(vrplab.Error, match="^unknown kind of plot `gap`; did you mean `gaps`"):
        vrplab.plot("gap")
    with pytest.raises(vrplab.Error, match=r"cannot take: invalid type: null\D*$"):
        vrplab.run({"seeds": [None]})
    with pytest.raises(vrplab.Error, match="infinite or NaN"):
        vrplab.run({"seeds": float("nan")})
    with pytest.raises(vrplab.Error, match="but not the set"):
        vrplab.run({"seeds": {1, 2}})
    with pytest.raises(vrplab.Error, match="invalid value '-1' for '--workers"):
        vrplab.run("pair.toml", workers=-1)


def test_check_takes_every_form_of_solution():
    Path("routes.sol").write_text("Route #1: 1 2\nRoute #2: 3\n")
    files = ["routes.sol", Path("routes.sol")]
    for routes in [[[1, 2], [3]], (numpy.array([1, 2]), range(3, 4)), "[[1, 2], [3]]", *files]:
        verdict = vrplab.check("rectangle.vrp", routes)
        assert (verdict.feasible, verdict.objective, verdict.violations) == (True, 20, [])
    assert vrplab.check({"path": "rectangle.vrp", "open_routes": True}, [[1, 2], [3]]).objective == 3 + 4 + 4
    Path("stops.csv").write_text("name,x,y,pallets,weight\ndepot,0,0,,\nmill,3,4,1,300\nbarn,3,4,1,300\n")
    overloaded = vrplab.check({"path": "stops.csv", "capacity": [2, 500]}, [[1, 2]])
    assert overloaded.objective == 10 and "in load dimension 2" in overloaded.violations[0]
    overloaded = vrplab.check("rectangle.vrp", [[1, 2, 3]])
    assert (overloaded.feasible, overloaded.objective, len(overloaded.violations)) == (False, 14, 1)
    assert verdict and not overloaded


def test_check_confirms_a_stored_run_on_a_generated_instance():
    run = vrplab.run("pair.toml").sort_values("instance").iloc[0]
    assert vrplab.check({"generate": "cvrp", "customers": 20, "seed": 1}, run.solution).objective == run.objective


def test_a_plot_is_that_of_the_command_line():
    vrplab.run("pair.toml")
    plot = vrplab.plot("convergence-evaluations", ylim=(0, 50))
    assert plot.svg + "\n" == command_line("plot", "convergence-evaluations", "--ylim=0,50").stdout
    plot.save("plot.pdf")
    assert Path("plot.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(vrplab.Error, match="name one `instance`"):
        vrplab.plot("routes")


def test_tune_gives_the_elites():
    algorithm = {"name": "sisr", "params": {"split_rate": {"min": 0, "max": 1}}}
    elites = vrplab.tune(tomllib.loads(GRID) | {"algorithm": [algorithm], "tune": {"budget": 100}})
    assert elites["rank"][0] == 1 and 0 <= json.loads(elites.params[0])["split_rate"] <= 1


def test_a_race_without_a_winner_raises():
    algorithm = {"name": "command", "command": ["false", "{x}"], "params": {"x": {"min": 0, "max": 9}}}
    with pytest.raises(vrplab.Error, match="no winner"):
        vrplab.tune(tomllib.loads(GRID) | {"algorithm": [algorithm], "tune": {"budget": 20}})


def test_an_empty_column_of_text_can_be_searched():
    assert not vrplab.run("pair.toml").violations.str.contains("load").any()


def test_a_dict_keeps_the_order_of_its_keys():
    algorithm = {"name": "glnpso", "label": "{particles} {decoder}", "stop": {"iterations": 1}}
    algorithm["params"] = {"particles": [5, 6], "decoder": ["sr1", "sr2"]}
    runs = vrplab.run({"instances": ["rectangle.vrp"], "algorithm": [algorithm]})
    assert list(runs.label) == ["5 sr1", "5 sr2", "6 sr1", "6 sr2"]


def test_a_dry_run_changes_nothing_and_a_quiet_one_prints_nothing(capsys):
    assert list(vrplab.run("pair.toml", dry_run=True).to_run) == [9, 9]
    assert "18 to run" in capsys.readouterr().err and not Path("vrplab.db").exists()
    assert len(vrplab.run("pair.toml", quiet=True)) == 18 and len(vrplab.table(quiet=True)) == 6
    assert list(vrplab.run("pair.toml", dry_run=True, quiet=True).stored) == [9, 9]
    assert capsys.readouterr() == ("", "")


def test_latex_and_the_report_are_those_of_the_command_line():
    vrplab.run("pair.toml")
    printed = command_line("table", "summary", "--wide", "--format=latex").stdout
    assert vrplab.table(wide=True, format="latex") == printed
    with pytest.raises(vrplab.Error, match="not `tex`"):
        vrplab.table(format="tex")
    assert vrplab.report() == Path("pair.html") and "<svg" in vrplab.report(output=Path("my.html")).read_text()
