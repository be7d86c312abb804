//! Reports, plots, table files and solution files.

use crate::lab::{Lab, RECTANGLE, assert_contains};

pub const AWKWARD: &str = "=<script>alert(1)</script> & a_b 5% | 東京";

/// Four labels of two factors, one program that fails or cheats, and awkward names throughout.
pub fn awkward_sweep() -> Lab {
    let lab = Lab::with_grid(&format!(
        "name = '{AWKWARD}'\nseeds = 2\n\
         instances = [{{ generate = 'cvrp', customers = 12, seed = [1, 2] }}, \
         {{ path = 'r.vrp', name = '{AWKWARD}' }}]\n\
         [[algorithm]]\nname = 'glnpso'\nlabel = '{AWKWARD} {{decoder}} {{particles}}'\n\
         params = {{ decoder = ['sr1', 'sr2'], particles = [5, 6] }}\nstop = {{ iterations = 3 }}\n\
         [[algorithm]]\nname = 'command'\n\
         command = ['sh', '-c', 'echo \"<b>oops\" >&2; [ {{seed}} = 1 ] && echo Route 1: 1']\n\
         [[table]]\nkind = 'summary'\n[[table]]\nkind = 'anova'\n\
         factors = ['decoder', 'particles']\nblock = 'instance'\n\
         [[table]]\nkind = 'friedman'\nfilter = 'algorithm=glnpso'"
    ));
    lab.write("r.vrp", RECTANGLE);
    assert_eq!(lab.run(&["run", "grid.toml"]).code, 1);
    lab
}

#[test]
fn a_report_comes_from_the_database_alone_and_keeps_names_as_text() {
    let lab = awkward_sweep();
    ["grid.toml", "r.vrp"]
        .into_iter()
        .for_each(|file| std::fs::remove_file(lab.path(file)).unwrap());
    lab.ok(&["report", "-o", "report.html"]);
    let page = lab.read("report.html");
    for part in [
        "30 runs: 24 feasible, 3 infeasible, 3 failed",
        "ANOVA of objective",
        "paired t-tests",
        "\\begin{tabular}",
        "Gaps by label",
        "Convergence by CPU seconds",
        "Convergence by evaluations",
        "Main effects",
        "Interactions",
        "Critical differences",
        "Routes on cvrp-n12",
        "not served: 2 3",
        "&lt;b&gt;oops",
        "[[algorithm]]",
        "=&lt;script&gt;alert(1)&lt;/script&gt; &amp; a_b 5% | 東京",
    ] {
        assert_contains(&page, part);
    }
    assert_eq!(page.matches("<script").count(), 1);
    assert!(!page.contains("NaN") && !page.contains(" src="));
    assert_contains(&lab.refused(&["report", "-o", "vrplab.db"]), "is the database");
}

#[test]
fn every_plot_is_well_formed_svg() {
    let lab = awkward_sweep();
    let texts = |arguments: &[&str]| {
        let svg = lab.ok(&[&["plot"], arguments].concat()).out;
        let document = roxmltree::Document::parse(&svg).unwrap();
        assert!(
            document.descendants().all(|node| !node.has_tag_name("script")) && !svg.contains("NaN")
        );
        Vec::from_iter(document.descendants().filter_map(|node| node.text())).join("\n")
    };
    for (kind, axis) in [
        ("gaps", "gap to the best found (%)"),
        ("convergence", "CPU seconds"),
        ("convergence-evaluations", "evaluations"),
        ("effects", "decoder = sr2"),
        ("interactions", "mean objective"),
        ("critical-difference", "mean rank"),
    ] {
        assert_contains(&texts(&[kind]), axis);
    }
    assert_contains(&texts(&["routes", "--instance", AWKWARD]), &format!("Routes on {AWKWARD}"));
    assert_contains(&lab.refused(&["plot", "routes"]), "name one instance");
    assert_contains(&lab.refused(&["plot", "fronts"]), "no run has a front");
    assert_contains(&lab.refused(&["plot", "gaps", "-o", "gaps.jpg"]), ".pdf, .png or .svg");

    lab.ok(&["solve", "r.vrp", "--algorithm", "sisr", "--iterations", "9", "--plot", "r.svg"]);
    assert_contains(&lab.read("r.svg"), "<title>Routes on r</title>");
}

#[test]
fn declared_tables_become_files_and_one_json_array() {
    let lab = awkward_sweep();
    let stem = "tables/script-alert-1-script-a-b-5-東京";
    for (format, extension, escaped) in [
        (
            &[][..],
            "tex",
            r"=\textless{}script\textgreater{}alert(1)\textless{}/script\textgreater{} \& a\_b 5\% \textbar{} 東京",
        ),
        (
            &["--format", "markdown"],
            "md",
            r"=&lt;script&gt;alert(1)&lt;/script&gt; &amp; a_b 5% \| 東京",
        ),
        (&["--format", "csv"], "csv", &format!("'{AWKWARD}")),
    ] {
        lab.ok(&[&["table", "-o", "tables"], format].concat());
        assert_contains(&lab.read(&format!("{stem}-1-summary.{extension}")), escaped);
        assert_contains(&lab.read(&format!("{stem}-2-anova.{extension}")), "residual");
    }
    assert_eq!(lab.json(&["table"]).as_array().unwrap().len(), 15 + 4 + 4);
}

#[test]
fn a_stored_solution_passes_the_checker_and_a_front_is_drawn() {
    let lab = awkward_sweep();
    let id = |condition: &str| {
        lab.rows(&format!("SELECT run_id FROM results WHERE {condition}")).remove(0)
    };
    lab.write("best.sol", lab.ok(&["solution", &id("objective = 20")]).out);
    assert_contains(&lab.ok(&["check", "r.vrp", "best.sol"]).out, "The stated cost 20 agrees");
    assert_eq!(lab.run(&["solution", &id("NOT feasible")]).code, 1);
    assert_contains(&lab.refused(&["solution", &id("status = 'failed'")]), "its status is failed");

    let lab = Lab::with_grid(
        "instances = [{ generate = 'selective', requests = 5 }]\nalgorithm = [{ name = 'exact-front' }]",
    );
    lab.ok(&["run", "grid.toml"]);
    assert_contains(&lab.ok(&["plot", "fronts"]).out, ">profit<");
    let point = lab.rows("SELECT run_id, profit FROM fronts WHERE point = 2").remove(0);
    let (id, profit) = point.split_once(',').unwrap();
    assert_contains(&lab.ok(&["solution", id, "--point", "2"]).out, &format!("Profit {profit}\n"));
}

#[test]
fn a_filter_does_not_move_the_reference_and_captions_say_what_is_missing() {
    let lab = Lab::new();
    lab.write("figures.csv", "instance,good,poor\nx,100,150\ny,200,300\n");
    lab.ok(&["import", "figures.csv", "--experiment", "e"]);
    assert_contains(&lab.ok(&["plot", "gaps", "--filter", "label=poor"]).out, ">50<");
    assert_contains(&lab.ok(&["plot", "critical-difference", "-o", "a.svg"]).err, "not verified");
    assert_contains(&lab.ok(&["table", "anova", "--means", "-o", "."]).err, "e-anova-means.tex");
    assert_contains(
        &awkward_sweep().ok(&["plot", "convergence", "-o", "a.svg"]).err,
        "a count: sh.",
    );
}
