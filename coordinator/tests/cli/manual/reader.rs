//! Follows a page of the manual in an empty folder, as a reader would. A block's fence says what to do:
//!
//! - `LANGUAGE title="FILE"`: save it.
//! - `LANGUAGE from="FILE"`: it quotes that file.
//! - `console`: run each line that starts with `$`, and expect what follows. A line `...` stands for any lines.
//! - `console varies`: the same, but numbers may differ, as times do.
//! - `pycon`: a Python session, which goes on in the page's later such blocks.
//! - `sh`: commands that build, install or test vrplab itself, which `.ci/run` must have.

use std::{
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use crate::lab::{Background, Lab, assert_contains, finish, repository};

/// Each with what follows its opening fence.
pub fn blocks(page: &str) -> Vec<(&str, &str)> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.map(|block| block.split_once('\n').unwrap()).collect()
}

struct Reader<'p> {
    page: &'p str,
    /// They are ended before their folder is removed.
    servers: Vec<Background>,
    lab: Lab,
    folder: PathBuf,
    data: PathBuf,
}

/// Gives the folder as the page leaves it. `data` has the benchmarks.
pub fn follow(page: &str, data: Option<&Path>) -> Lab {
    let (lab, text) = (Lab::new(), std::fs::read_to_string(repository(page)).unwrap());
    let (folder, data) = (lab.path(""), data.map_or(lab.path("data"), Path::to_owned));
    let (mut reader, mut session) =
        (Reader { page, servers: Vec::new(), lab, folder, data }, String::new());
    for (fence, body) in blocks(&text) {
        let named = |key: &str| Some(fence.split_once(key)?.1.trim_matches('"'));
        if let Some(file) = named(" title=") {
            std::fs::write(reader.folder.join(file), body).unwrap();
        } else if let Some(file) = named(" from=") {
            assert_contains(&std::fs::read_to_string(reader.folder.join(file)).unwrap(), body);
        } else {
            match fence {
                "console" | "console varies" => reader.type_in(body, fence != "console"),
                "pycon" => session += &format!("{body}\n"),
                "sh" => body.lines().for_each(assert_in_ci),
                _ => panic!("{page}: nothing runs a block of `{fence}`"),
            }
        }
    }
    if !session.is_empty() {
        reader.lab.write("session.txt", session);
        reader.run("python3 -m doctest -o NORMALIZE_WHITESPACE session.txt");
    }
    reader.lab
}

fn assert_in_ci(line: &str) {
    let command = line.split(" #").next().unwrap().trim();
    // The debug build runs that grid in the test of the library's page.
    if !command.ends_with("run experiments/quickstart.toml") {
        let read = |script| std::fs::read_to_string(repository(script)).unwrap();
        assert_contains(&(read(".ci/run") + &read(".ci/installs")), command);
    }
}

impl Reader<'_> {
    fn shell(&self, line: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_vrplab")).parent().unwrap();
        let mut shell = Command::new("bash");
        // A test listens on loopback alone, and on a port that is free.
        let line = line.replace("0.0.0.0:7464", "127.0.0.1:0");
        // A second seed would add minutes of searching, and no step of the guide.
        let one_seed = "sed -i.old 's/^seeds = 2$/seeds = 1/' comparison/grid.toml";
        let line = line.replace("init comparison", &format!("init comparison && {one_seed}"));
        shell.arg("-c").arg(format!("exec 2>&1; {line}"));
        shell
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
            .env("PYTHONPATH", repository("coordinator/python"))
            .env("VRPLAB_DATA", &self.data)
            // If a benchmark file were missing, its download would get no further than this.
            .env("HTTPS_PROXY", "http://127.0.0.1:1")
            .env("NO_PROXY", "127.0.0.1");
        shell
    }

    fn run(&self, line: &str) -> String {
        let ran = finish(&mut self.shell(line));
        assert_eq!(ran.code, 0, "{}: {line}\n{}", self.page, ran.out);
        ran.out
    }

    fn type_in(&mut self, body: &str, numbers_vary: bool) {
        for step in format!("\n{}", body.trim_end()).split("\n$ ").skip(1) {
            let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
            if let Some(folder) = line.strip_prefix("cd ") {
                self.folder.push(folder);
            } else if let Some(server) = line.strip_suffix(" &") {
                let started = self.shell(&format!("exec {server}")).stdout(Stdio::null()).spawn();
                self.servers.push(Background(started.unwrap()));
            } else {
                let printed = self.run(line);
                let [shown, lines] = [shown, &printed].map(|text| comparable(text, numbers_vary));
                assert!(fits(&shown, &lines), "{}: `{line}` now prints\n{printed}", self.page);
            }
        }
    }
}

/// The lines without what depends on the machine: its cores, its speed, its commit, and reports of progress.
fn comparable(text: &str, numbers_vary: bool) -> Vec<String> {
    let is_progress = |line: &&str| {
        line.starts_with(char::is_numeric) && (line.contains(" runs, ") || line.contains(" left, "))
    };
    let steady = |line: &str| match line.split_once(" local worker") {
        Some((start, _)) => start.trim_end_matches(char::is_numeric).to_owned(),
        None if line.starts_with("Finished ") => line.split(" in ").next().unwrap().to_owned(),
        None if line.starts_with("vrplab ") => line.split(" (commit ").next().unwrap().to_owned(),
        None if numbers_vary => {
            line.replace(|letter: char| letter.is_numeric() || " .-".contains(letter), "")
        }
        None => line.to_owned(),
    };
    text.lines()
        .filter(|line| !is_progress(line))
        .map(|line| if line == "..." { line.to_owned() } else { steady(line) })
        .collect()
}

fn fits(shown: &[String], printed: &[String]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((first, rest)) if first == "..." => {
            (0..=printed.len()).any(|skipped| fits(rest, &printed[skipped..]))
        }
        Some((first, rest)) => printed.first() == Some(first) && fits(rest, &printed[1..]),
    }
}

#[test]
fn a_wrong_figure_or_a_missing_line_does_not_fit() {
    let fit =
        |shown, printed, varies| fits(&comparable(shown, varies), &comparable(printed, varies));
    assert!(fit("a\n...\nmean 1.5", "a\nb\n3/9 runs, 2 running\nmean 1.5", false));
    assert!(!fit("mean 1.5", "mean 1.6", false) && fit("mean  1.5", "mean 11.6", true));
    assert!(!fit("a", "a\nb", true) && !fit("a\n...\nc", "a\nb", false));
}
