//! A scratch folder to run `vrplab` in.

use std::{
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use serde_json::Value;

pub struct Lab(tempfile::TempDir);

#[derive(Debug)]
pub struct Output {
    pub code: i32,
    pub out: String,
    pub err: String,
}

/// A process that is killed when the test ends, however it does.
pub struct Background(pub Child);

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with_grid(grid: &str) -> Self {
        let lab = Self::new();
        lab.write("grid.toml", grid);
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into_owned()
    }

    /// Runs another program here, which must succeed, and gives its output.
    #[track_caller]
    pub fn tool(&self, folder: &str, words: &[&str]) -> String {
        let output = Command::new(words[0])
            .args(&words[1..])
            .current_dir(self.path(folder))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success(), "{words:?}: {said}");
        said
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_vrplab"));
        command
            .args(arguments)
            .current_dir(self.0.path())
            .env("VRPLAB_DATA", self.path("data"))
            .env("NO_PROXY", "*");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        finish(&mut self.command(arguments))
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> Output {
        let ran = self.run(arguments);
        assert_eq!(ran.code, 0, "{arguments:?}: {}", ran.err);
        ran
    }

    /// Runs a command that must be refused, and gives its message.
    #[track_caller]
    pub fn refused(&self, arguments: &[&str]) -> String {
        let ran = self.run(arguments);
        assert_eq!((ran.code, ran.out.as_str()), (2, ""), "{arguments:?}: {}", ran.err);
        ran.err
    }

    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.ok(&[arguments, &["--format", "json"]].concat()).out).unwrap()
    }

    /// The rows of a query, as CSV lines.
    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<String> {
        self.ok(&["query", sql, "--format", "csv"]).out.lines().skip(1).map(str::to_owned).collect()
    }

    #[track_caller]
    pub fn count(&self, from: &str) -> usize {
        self.rows(&format!("SELECT count(*) FROM {from}"))[0].parse().unwrap()
    }

    /// Starts `vrplab run`, and waits until its database can be queried.
    #[track_caller]
    pub fn start_sweep(&self, arguments: &[&str]) -> Background {
        let sweep = self.spawn(&[&["run"], arguments].concat());
        wait_until("there is a database", || self.run(&["query", "SELECT 1"]).code == 0);
        sweep
    }

    pub fn spawn(&self, arguments: &[&str]) -> Background {
        Background(
            self.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap(),
        )
    }

    /// Starts a command with its standard error in the file `log`.
    pub fn spawn_logged(&self, arguments: &[&str], log: &str) -> Background {
        let log = std::fs::File::create(self.path(log)).unwrap();
        Background(self.command(arguments).stdout(Stdio::null()).stderr(log).spawn().unwrap())
    }

    #[track_caller]
    pub fn wait_for_text(&self, file: &str, text: &str) {
        wait_until(&format!("{file} has `{text}`"), || self.read(file).contains(text));
    }
}

pub fn finish(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { code: output.status.code().unwrap(), out, err }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "expected `{part}` in:\n{text}");
}

pub fn repository(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path).to_str().unwrap().to_owned()
}

/// The benchmark folder that the ignored tests need.
pub fn benchmark_folder() -> PathBuf {
    std::env::var_os("VRPLAB_DATA").expect("set VRPLAB_DATA to a folder of benchmark sets").into()
}

/// Four corners of a 3 by 4 rectangle. The best solution costs 20.
pub const RECTANGLE: &str = "\
TYPE : CVRP
DIMENSION : 4
CAPACITY : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
4 0 4
DEMAND_SECTION
1 0
2 1
3 2
4 3
";

/// The arguments of a line in which none has a space.
pub fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}
