//! A small shell process that owns a program's working folder. If the worker is killed, the watchdog kills the program
//! and removes the folder. Watchdogs are reused, since starting one costs as much as a trivial run.

use std::{
    fs::{self, File, Permissions},
    io::{self, Write},
    os::unix::{
        fs::{MetadataExt, PermissionsExt},
        process::CommandExt,
    },
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::Mutex,
    time::{Duration, Instant},
};

use super::{kill_on_exit::KillOnExit, process_tree::is_asleep};

/// Each line of the script's input names the processes and groups to kill, as `kill` takes them.
const SCRIPT: &str = r#"trap 'woken=1; : > "$1/signalled"' HUP INT TERM
while woken=; do
    if read -r line; then targets=$line; elif [ -z "$woken" ]; then break; fi
done
trap '' HUP INT TERM
[ -z "$targets" ] || kill -s KILL -- $targets
chmod -R u+rwx -- "$1"
rm -rf -- "$1""#;

static IDLE: Mutex<Vec<Watchdog>> = Mutex::new(Vec::new());

pub(super) struct Watchdog {
    shell: Child,
    root: tempfile::TempDir,
    /// Waking the shell costs a good part of a trivial run, so until `set_targets` only this guards the program.
    pub kill_on_exit: KillOnExit,
    /// The line that was last sent to the shell.
    targets: Option<String>,
    /// The name of the last run's instance file.
    input_file: Option<String>,
    /// A checker never gets a folder that a solver has had.
    is_for_checkers: bool,
}

impl Watchdog {
    /// Takes an idle watchdog, or starts a new one.
    pub fn acquire(is_for_checkers: bool) -> io::Result<Self> {
        let mut idle = IDLE.lock().expect("no holder panics");
        if let Some(index) = idle.iter().rposition(|idle| idle.is_for_checkers == is_for_checkers) {
            return Ok(idle.remove(index));
        }
        drop(idle);
        let private = Permissions::from_mode(0o700);
        let root = tempfile::Builder::new().prefix("vrplab-").permissions(private).tempdir()?;
        let mut command = Command::new("/bin/sh");
        command.args(["-c", SCRIPT, "vrplab-watchdog"]).arg(root.path()).env_remove("targets");
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let (shell, kill_on_exit) = (command.spawn()?, KillOnExit::new()?);
        Ok(Self { shell, root, kill_on_exit, targets: None, input_file: None, is_for_checkers })
    }

    /// The working folder of a run.
    pub fn folder(&self) -> PathBuf {
        self.root.path().join("run")
    }

    /// Nothing signals a watchdog alone, so this means that every process of the worker was signalled.
    pub fn was_signalled(&self) -> bool {
        self.root.path().join("signalled").exists()
    }

    /// Waits until the shell has noted any signal that it has got. On a busy machine, a signalled program may end
    /// before the shell gets a core. Returns [`Self::was_signalled`], or true if a signal has ended the shell.
    pub fn wait_for_shell(&mut self, timeout: Duration) -> bool {
        let started = Instant::now();
        while is_asleep(self.shell.id() as i32) == Some(false) && started.elapsed() < timeout {
            if !matches!(self.shell.try_wait(), Ok(None)) {
                return true;
            }
            std::thread::sleep(Duration::from_micros(100));
        }
        self.was_signalled()
    }

    /// Sets the process group and the further processes that the shell kills if the worker dies.
    pub fn set_targets(&mut self, group: i32, escaped: &[i32]) {
        let pids = String::from_iter(escaped.iter().map(|pid| format!(" {pid}")));
        let line = format!("-{group}{pids}\n");
        if self.targets.as_ref() != Some(&line) {
            self.send(&line);
            self.targets = Some(line);
            tracing::debug!(group, escaped = ?escaped, "watchdog armed");
        }
    }

    /// Replaces the last run's instance file by `input`, a name and its content. Creating a file costs a good part of
    /// a trivial run, so the old file is overwritten where possible.
    pub fn prepare_folder(&mut self, input: Option<(&str, &[u8])>) -> io::Result<()> {
        let (folder, name) = (self.folder(), input.map(|(name, _)| name));
        let old = std::mem::replace(&mut self.input_file, name.map(str::to_owned));
        let stale = old.filter(|old| Some(old.as_str()) != name);
        // The program may have removed the file.
        let _ = stale.map(|name| fs::remove_file(folder.join(name)));
        fs::create_dir_all(&folder)?;
        let Some((name, content)) = input else { return Ok(()) };
        let path = folder.join(name);
        let is_reusable = |file: &File| {
            file.metadata().is_ok_and(|stat| stat.nlink() == 1 && stat.mode() & 0o600 == 0o600)
        };
        let Some(mut file) = File::options().write(true).open(&path).ok().filter(is_reusable)
        else {
            let _ = fs::remove_file(&path);
            return fs::write(path, content);
        };
        file.write_all(content)?;
        file.set_len(content.len() as u64)
    }

    /// Makes the watchdog idle, after its program has ended. Creating a folder is slow, so a folder that holds only
    /// the instance file stays for the next run.
    pub fn release(mut self) {
        let (folder, input_file) = (self.folder(), self.input_file.clone());
        let is_input = |entry: fs::DirEntry| {
            input_file.as_deref().is_some_and(|name| entry.file_name() == name)
                && entry.file_type().is_ok_and(|kind| kind.is_file())
        };
        let is_clean = || {
            fs::set_permissions(&folder, Permissions::from_mode(0o700)).is_ok()
                && fs::read_dir(&folder)
                    .is_ok_and(|mut dir| dir.all(|entry| entry.is_ok_and(is_input)))
        };
        self.kill_on_exit.set_group(0);
        let is_alive = match self.targets.take() {
            Some(_) => self.send("\n"),
            None => matches!(self.shell.try_wait(), Ok(None)),
        };
        if is_alive && !self.was_signalled() && (is_clean() || fs::remove_dir_all(&folder).is_ok())
        {
            IDLE.lock().expect("no holder panics").push(self);
        }
    }

    fn send(&mut self, line: &str) -> bool {
        self.shell.stdin.as_mut().is_some_and(|stdin| stdin.write_all(line.as_bytes()).is_ok())
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // `wait` first closes the shell's input, which makes the shell clean up and exit.
        let _ = self.shell.wait();
    }
}
