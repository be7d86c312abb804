use crate::lab::{Lab, RECTANGLE, assert_contains};

const GRID: &str = r#"seeds = 2
instances = [
  "./a.vrp",
]
[stop]
iterations = 5
[[algorithm]]
name = "glnpso"
label = "P {decoder}"
[algorithm.params]
decoder = ["sr1", "sr2"]
particles = 10
[[table]]
kind = "summary"
wide = true
"#;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("a.vrp", RECTANGLE);
    lab.write("heavy.vrp", RECTANGLE.replace("4 3", "4 9"));
    lab.write("broken.vrp", RECTANGLE.replace("3 3 4", "3 x 4"));
    let two_depots = RECTANGLE.replace("2 1\n", "2 0\n")
        + "DEPOT_SECTION\n1\n2\nVEHICLES_DEPOT_SECTION\n1 1\n2 2";
    lab.write("depots.vrp", two_depots);
    lab
}

#[test]
fn every_mistake_is_refused_before_any_run_with_its_line() {
    let cases = [
        (
            "seeds = 2",
            "seed = 2",
            "grid.toml:1: unknown key `seed` in the grid; did you mean `seeds`?",
        ),
        ("seeds = 2", "seeds = 0", "grid.toml:1: `seeds` must be a count from 1 up"),
        ("seeds = 2", "seeds = [4, 4]", "grid.toml:1: seed 4 is listed twice"),
        ("seeds = 2", "seeds = 1_000_000_000_000", "grid.toml:1: the grid has more than the limit"),
        ("seeds = 2", "seeds = ", "grid.toml:1: this is not valid TOML"),
        ("./a.vrp", "./*.txt", "grid.toml:3: `./*.txt` matches no file"),
        (
            "./a.vrp",
            "cmtt/*",
            "grid.toml:3: `cmtt/*` matches no file, and the catalogue has no set `cmtt`; did you mean `cmt`?",
        ),
        (
            "./a.vrp",
            "cmt/cmt1",
            "grid.toml:3: `cmt/cmt1` matches no instance of the set; did you mean `CMT1`?",
        ),
        ("./a.vrp", "cmt/*", "run `vrplab instances get cmt`"),
        ("./a.vrp", "broken.vrp", "grid.toml:3: broken.vrp:8: expected a number, found `x`"),
        ("./a.vrp", "heavy.vrp", "grid.toml:3: heavy.vrp has no solution: stop 3 cannot be served"),
        (
            "./a.vrp",
            "depots.vrp",
            "grid.toml:7: `P sr1` cannot run on depots.vrp: decoder sr1 needs one depot",
        ),
        (
            "\"./a.vrp\"",
            "{ path = 'a.vrp', fleet = 1 }",
            "grid.toml:3: a.vrp has no solution: the fleet is too small",
        ),
        (
            "\"./a.vrp\"",
            "{ path = 'a.vrp', distances = 'rounded' }",
            "grid.toml:3: unknown distance convention `rounded`; did you mean `round`?",
        ),
        (
            "\"./a.vrp\"",
            "{ generate = 'scat' }",
            "grid.toml:3: unknown generator `scat`; did you mean `sca`?",
        ),
        (
            "iterations = 5",
            "iteration = 5",
            "grid.toml:6: unknown key `iteration` in a stop rule; did you mean `iterations`?",
        ),
        ("iterations = 5", "seconds = -1", "grid.toml:6: `seconds` must be above 0, not -1"),
        (
            "\"glnpso\"",
            "\"glnspo\"",
            "grid.toml:8: unknown algorithm `glnspo`; did you mean `glnpso`?",
        ),
        (
            "P {decoder}",
            "P",
            "grid.toml:9: the label `P` stands for two configurations; put {decoder} in it",
        ),
        (
            "P {decoder}",
            "P {decodr}",
            "grid.toml:9: the label names `{decodr}`, which is no parameter; did you mean `decoder`?",
        ),
        ("[algorithm.params]", "", "grid.toml:11: `decoder` is a parameter; write params"),
        (
            "\"sr2\"]",
            "\n\"sr-2\"]",
            "grid.toml:12: `decoder` cannot be \"sr-2\"; did you mean `sr2`?",
        ),
        (
            "particles = 10",
            "particels = 10",
            "grid.toml:12: glnpso with decoder sr1 has no parameter `particels`; did you mean `particles`?",
        ),
        (
            "particles = 10",
            "particles = [10, 0]",
            "grid.toml:12: `particles` must be an integer from 1 to 100000, not 0",
        ),
        ("particles = 10", "particles = []", "grid.toml:12: `particles` is an empty list"),
        ("particles = 10", "vehicles = 1", "has vehicles = 1, but the loads need at least 2"),
        (
            "\"summary\"",
            "\"sumary\"",
            "grid.toml:14: unknown kind of table `sumary`; did you mean `summary`?",
        ),
        (
            "wide = true",
            "wid = true",
            "grid.toml:15: unknown key `wid` in a table of kind summary; did you mean `wide`?",
        ),
        (
            "wide = true",
            "response = 'objectiv'",
            "grid.toml:15: `objectiv` is no numeric column or parameter; did you mean `objective`?",
        ),
    ];
    let lab = lab();
    for (right, wrong, message) in cases {
        lab.write("grid.toml", GRID.replace(right, wrong));
        assert_contains(&lab.refused(&["run", "grid.toml"]), message);
    }
    assert!(!lab.path("vrplab.db").exists());
}

#[test]
fn default_labels_name_what_varies_and_a_decoders_parameter_multiplies_only_that_decoder() {
    let lab = lab();
    let grid = GRID
        .replace("label = \"P {decoder}\"", "")
        .replace("particles = 10", "particles = 10\ndelta = [0.1, 1]");
    lab.write("grid.toml", grid);
    let rows = lab.json(&["run", "grid.toml", "--dry-run"]);
    let labels: Vec<_> =
        rows.as_array().unwrap().iter().map(|row| row["label"].as_str().unwrap()).collect();
    assert_eq!(
        labels,
        ["glnpso decoder=sr1", "glnpso decoder=sr2 delta=0.1", "glnpso decoder=sr2 delta=1"]
    );
}

#[test]
fn namesakes_are_told_apart_and_repeats_dropped() {
    let lab = lab();
    lab.write(
        "grid.toml",
        GRID.replace("\"./a.vrp\"", "'./a.vrp', 'a.*', { path = 'a.vrp', distances = 'exact' }"),
    );
    lab.ok(&["run", "grid.toml"]);
    assert_eq!(
        lab.rows("SELECT instance, count(*) FROM results GROUP BY 1"),
        ["a (exact),4", "a (round),4"]
    );
}
