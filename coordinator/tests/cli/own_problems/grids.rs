//! What a grid with `[checker]` may say, and `instance_properties`.

use super::{GRID, RUN, edit, lab};
use crate::lab::{Lab, assert_contains};

#[test]
fn mistakes_are_refused_by_name_before_the_sweep() {
    let lab = lab();
    let (instances, command) = (r#""./mine/*.txt""#, r#""{instance}", "{solution}""#);
    for (old, new, message) in [
        (
            "[[algorithm]]",
            "[[algorithm]]\nname = 'sisr'\n[[algorithm]]",
            "toml:10: `sisr` cannot solve a problem",
        ),
        (
            "[[algorithm]]",
            "[[algorithm]]\nname = 'pyvrp'\n[[algorithm]]",
            "`pyvrp` cannot solve a problem",
        ),
        (instances, "{ generate = 'cvrp' }", "toml:3: the generator `cvrp`"),
        (instances, "'cmt/CMT1'", "`cmt` is a set of the catalogue"),
        (instances, "'./mine'", "as in `./mine/*`"),
        (instances, "'./mine/*.vrp'", "matches no file"),
        (instances, "{ path = './mine/*', fleet = 3 }", "`fleet` has no effect"),
        (command, "'{instance}'", "put {solution} in `command`"),
        (command, "'{solution}', '{seed}'", "`{seed}` is no placeholder of a checker"),
        ("[checker]", "[checker]\nsense = 'cost'", r#"`sense` must be "min" or "max""#),
        ("[checker]", "[checker]\nseconds = 0", "`seconds` must be from"),
        ("[checker]", "[checker]\nfile = []", "unknown key `file` in [checker]"),
        ("files = [\"check.sh\"]", "", "add `check.sh` to `files`"),
        (
            r#""sh", "check.sh""#,
            "'no-such-shell'",
            "the checker runs `no-such-shell`, which is neither",
        ),
        ("name = \"command\"", "name = 'command'\ninput = 'json'", "remove `input`"),
        ("\"{seed}\"", "'{round}'", "`{round}` has no value"),
        ("seeds = 2", "stop.seconds_per_stop = 1", "`seconds_per_stop` needs the size of a"),
    ] {
        assert!(GRID.contains(old), "{old}");
        lab.write("grid.toml", GRID.replacen(old, new, 1));
        assert_contains(&lab.refused(&RUN), message);
    }
    lab.write(
        "grid.toml",
        "instances = [{ generate = 'cvrp', objective = 'max' }]\nalgorithm.name = 'sisr'",
    );
    assert_contains(&lab.refused(&RUN), "`max` is a `sense` of [checker]");
    assert!(!lab.path("vrplab.db").exists());
}

#[test]
fn an_instance_past_the_limit_is_refused() {
    let lab = lab();
    let sparse = |name: &str, megabytes: u64| {
        std::fs::File::create(lab.path(name)).unwrap().set_len(megabytes << 20).unwrap();
    };
    sparse("mine/huge.txt", 257);
    assert_contains(&lab.refused(&RUN), "huge.txt: it is larger than the limit of 256 MB");
    (0..9).for_each(|number| sparse(&format!("mine/0{number}.txt"), 250));
    assert_contains(&lab.refused(&RUN), "more than the limit of 2048 MB in all");
}

#[test]
fn a_runs_id_covers_the_bytes_and_the_extension_but_no_name_and_no_checker() {
    let lab = lab();
    lab.write("mine/twin.txt", "10\n");
    lab.write("mine/a.dat", "10\n");
    lab.write("mine/crlf.txt", "10\n\r\n");
    edit(&lab, "grid.toml", "*.txt", "*");
    edit(&lab, "grid.toml", "seeds = 2", "");
    lab.ok(&RUN);
    let sql = "SELECT group_concat(instance, ' = ' ORDER BY instance) FROM results GROUP BY run_id ORDER BY 1";
    assert_eq!(lab.rows(sql), ["a (mine/a.dat)", "a (mine/a.txt) = twin", "b", "crlf"]);
    edit(&lab, "grid.toml", "[checker]", "[checker]\nsense = 'max'");
    lab.ok(&RUN);
    assert_eq!(lab.count("(SELECT DISTINCT run_id FROM history)"), 4);
}

#[test]
fn properties_give_the_size_however_the_file_was_saved() {
    let lab = lab();
    edit(
        &lab,
        "grid.toml",
        "seeds = 2",
        "instance_properties = 'sizes.csv'\nstop.seconds_per_stop = 0.5",
    );
    let sql = "SELECT name, stop ->> 'seconds', properties ->> 'kind', properties ->> 'range' \
               FROM results JOIN experiment_instances ON name = results.instance ORDER BY 1";
    for sheet in [
        "instance,stops,kind,range\na,4,city,1.5\nb,30,none,\n",
        "\u{feff}My sizes\r\n\r\nkind;Instance;STOPS;range\r\nnone;b.txt;30,0;N/A\r\n;;;\r\ncity;a.txt;4;1,5\r\n",
    ] {
        lab.write("sizes.csv", sheet);
        lab.ok(&RUN);
        assert_eq!(lab.rows(sql), ["a,2,city,1.5", "b,15,none,"]);
    }
    assert_eq!(lab.count("experiments"), 1);
    assert_eq!(lab.json(&["table", "summary", "--show", "stops"])[1]["stops"], 30.0);
    for (sheet, message) in [
        ("instance,stops\na,4\nb,2.5", "sizes.csv:3: `2.5` under `stops` is not a whole number"),
        ("instance,stops\na,4\na.txt,4", "sizes.csv:3: a already stands on line 2"),
        ("instance,stops\nc,4", "no row for any instance of this grid"),
        ("name,stops\na,4", "there is no column `instance`"),
        ("instance,stops\na,4", "needs the size of b"),
    ] {
        lab.write("sizes.csv", sheet);
        assert_contains(&lab.refused(&RUN), message);
    }
}

#[test]
fn an_ordinary_grid_takes_properties_too() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 5, seed = [1, 2] }]\ninstance_properties = 'kinds.csv'\n\
         algorithm = [{ name = 'ga', stop.iterations = 1 }]",
    );
    lab.write("kinds.csv", "instance,kind\ncvrp-n5-k1-s1,town\ncvrp-n5-k1-s9,city");
    assert_contains(&lab.ok(&RUN).err, "no row for cvrp-n5-k1-s2. Check the spelling");
    assert_eq!(lab.count("experiment_instances WHERE properties ->> 'kind' = 'town'"), 1);
}
