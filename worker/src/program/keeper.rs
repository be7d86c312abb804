//! A small process that cleans up after a worker that is killed: it ends the running program and
//! removes its folder. Keepers are reused, since starting one costs as much as a trivial run.

use std::{
    fs::{self, Permissions},
    io::{self, Write},
    os::unix::{fs::PermissionsExt, process::CommandExt},
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::Mutex,
};

/// Each line of its input names the processes and groups to end, as `kill` takes them.
const SCRIPT: &str = r#"trap '' HUP INT TERM
while read -r line; do targets=$line; done
[ -z "$targets" ] || kill -s KILL -- $targets
chmod -R u+rwx -- "$1"
rm -rf -- "$1""#;

static IDLE: Mutex<Vec<Keeper>> = Mutex::new(Vec::new());

pub(super) struct Keeper {
    process: Child,
    home: tempfile::TempDir,
}

impl Keeper {
    pub fn take() -> io::Result<Self> {
        if let Some(idle) = IDLE.lock().expect("no holder panics").pop() {
            return Ok(idle);
        }
        let home = tempfile::Builder::new().prefix("vrplab-").tempdir()?;
        let mut command = Command::new("/bin/sh");
        command.args(["-c", SCRIPT, "vrplab-keeper"]).arg(home.path()).process_group(0);
        command
            .env_remove("targets")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        Ok(Self { process: command.spawn()?, home })
    }

    /// The working folder of a run, which is empty or does not exist yet.
    pub fn folder(&self) -> PathBuf {
        self.home.path().join("run")
    }

    pub fn guard(&mut self, group: u32, strays: &[i32]) {
        self.tell(&format!(
            "-{group}{}\n",
            String::from_iter(strays.iter().map(|pid| format!(" {pid}")))
        ));
    }

    /// After the program has ended. Making a folder is slow, so an empty one stays for the next run.
    pub fn put_back(mut self) {
        let folder = self.folder();
        let is_clear = || {
            fs::set_permissions(&folder, Permissions::from_mode(0o700)).is_ok()
                && fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_none())
        };
        if self.tell("\n") && (is_clear() || fs::remove_dir_all(&folder).is_ok()) {
            IDLE.lock().expect("no holder panics").push(self);
        }
    }

    fn tell(&mut self, line: &str) -> bool {
        self.process.stdin.as_mut().is_some_and(|input| input.write_all(line.as_bytes()).is_ok())
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.process.wait();
    }
}
