//! Holds each crate's modules to its layers: a module uses only those that come after it.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

/// A source file without its comments, and the top module that it belongs to.
struct Source {
    path: PathBuf,
    module: String,
    /// How many modules down from the crate's root it is.
    depth: usize,
    code: String,
}

fn source_folder(package: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(package).join("src")
}

fn code_of(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    // Tests may use any layer, and stand last in their files.
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    Vec::from_iter(code.lines().filter(|line| !line.trim_start().starts_with("//"))).join("\n")
}

fn sources(package: &str) -> Vec<Source> {
    const NOT_LAYERED: [&str; 6] = ["lib", "main", "tests", "testing", "plain", "simulation"];
    let folder = source_folder(package);
    let pattern = format!("{}/**/*.rs", glob::Pattern::escape(folder.to_str().unwrap()));
    let source = |path: PathBuf| {
        let inner = path.strip_prefix(&folder).unwrap().with_extension("");
        let mut names = Vec::from_iter(inner.iter().map(|name| name.to_str().unwrap()));
        names.pop_if(|name| *name == "mod");
        let (module, depth) = (names[0].to_owned(), names.len());
        (!NOT_LAYERED.contains(&names[depth - 1])).then(|| Source {
            code: code_of(&path),
            path,
            module,
            depth,
        })
    };
    glob::glob(&pattern).unwrap().map(Result::unwrap).filter_map(source).collect()
}

fn first_word(text: &str) -> &str {
    text.trim_start()
        .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .next()
        .unwrap()
}

/// The first name of each path in what follows a `::`, which is one path or a group in braces.
fn first_segments(text: &str) -> Vec<&str> {
    let (mut found, mut depth) = (Vec::new(), 0);
    if !text.starts_with('{') {
        return vec![first_word(text)];
    }
    for (at, letter) in text.char_indices() {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        match letter {
            '{' | ',' if depth == 1 => found.push(first_word(&text[at + 1..])),
            '}' if depth == 0 => break,
            _ => {}
        }
    }
    found.retain(|name| !name.is_empty());
    found
}

/// For each name that the crate's root exports, the module that it comes from.
fn exports(package: &str) -> BTreeMap<String, String> {
    let (root, mut homes) = (code_of(&source_folder(package).join("lib.rs")), BTreeMap::new());
    for export in root.split("pub use ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
        let names = export.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        homes.extend(names.skip(1).map(|name| (name.to_owned(), first_word(export).to_owned())));
    }
    homes
}

/// The other top modules that a file names.
fn used_by(
    source: &Source,
    exports: &BTreeMap<String, String>,
    layers: &[&str],
) -> BTreeSet<String> {
    let to_root = "super::".repeat(source.depth);
    let paths = ["crate::", &to_root].into_iter().flat_map(|root| source.code.split(root).skip(1));
    let home = |name: &str| match layers.contains(&name) {
        true => name.to_owned(),
        false => exports
            .get(name)
            .unwrap_or_else(|| panic!("{:?}: what is `{name}`?", source.path))
            .clone(),
    };
    paths.flat_map(first_segments).map(home).filter(|module| *module != source.module).collect()
}

/// Gives the pairs of a module and one that it uses.
fn assert_layered(package: &str, layers: &[&str]) -> BTreeSet<(String, String)> {
    let (exports, mut uses) = (exports(package), BTreeSet::new());
    let rank = |module: &str| {
        layers
            .iter()
            .position(|layer| *layer == module)
            .unwrap_or_else(|| panic!("give `{module}` its layer"))
    };
    for source in sources(package) {
        let user_rank = rank(&source.module);
        for used in used_by(&source, &exports, layers) {
            assert!(rank(&used) > user_rank, "{:?} uses `{used}`, which is above it", source.path);
            uses.insert((source.module.clone(), used));
        }
    }
    uses
}

fn has(uses: &BTreeSet<(String, String)>, user: &str, used: &str) -> bool {
    uses.contains(&(user.to_owned(), used.to_owned()))
}

#[test]
fn the_coordinator_has_its_layers() {
    let layers = [
        "cli",
        "dashboard",
        "lab",
        "sweep",
        "analysis",
        "store",
        "grid",
        "planners",
        "experiment",
        "benchmarks",
        "statistics",
        "output",
        "files",
        "version",
    ];
    let uses = assert_layered("coordinator", &layers);
    assert!(has(&uses, "store", "experiment") && has(&uses, "cli", "lab"));
    for (first, second) in [("sweep", "analysis"), ("statistics", "output")] {
        assert!(!has(&uses, first, second), "`{first}` and `{second}` share a layer");
    }
    assert!(!has(&uses, "cli", "store"), "the command line goes through `lab`");
}

#[test]
fn only_the_store_has_sql_and_only_the_command_line_prints() {
    let sources = sources("coordinator");
    for (marks, home) in [
        (&["sqlx", " FROM experiment", " JOIN "][..], "store"),
        (&["io::stdout", "io::stderr", "println!", "indicatif"], "cli"),
    ] {
        let has_mark = |source: &&Source| marks.iter().any(|mark| source.code.contains(mark));
        let modules =
            BTreeSet::from_iter(sources.iter().filter(has_mark).map(|source| &*source.module));
        assert_eq!(modules, [home].into(), "{marks:?}");
    }
}

#[test]
fn the_solver_core_has_its_layers() {
    let layers =
        ["registry", "algorithms", "search", "generate", "formats", "check", "model", "basics"];
    let uses = assert_layered("solver-core", &layers);
    assert!(has(&uses, "algorithms", "search") && has(&uses, "check", "model"));
    for source in sources("solver-core").iter().filter(|source| source.module == "algorithms") {
        let to_siblings = "super::".repeat(source.depth.max(2) - 1);
        let is_inside = |name: &str| source.path.iter().any(|folder| folder == name);
        let mut named = source.code.split("algorithms::").skip(1).flat_map(first_segments);
        let uses_another = !named.all(is_inside) || source.code.contains(&to_siblings);
        assert!(!uses_another, "{:?}: what algorithms share belongs in `search`", source.path);
    }
}

#[test]
fn the_worker_has_its_layers() {
    let layers = [
        "worker",
        "tasks",
        "executor",
        "cache",
        "own_problem",
        "program",
        "lookup",
        "solution_file",
        "checker",
        "task_host",
        "executables",
        "job_queue",
        "clock",
        "machine",
        "python_packages",
        "wire",
        "join",
        "error",
    ];
    assert!(has(&assert_layered("worker", &layers), "worker", "tasks"));
}
