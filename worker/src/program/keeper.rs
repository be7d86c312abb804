//! A small process that cleans up after a worker that is killed: it ends the running program and
//! removes its folder. Keepers are reused, since starting one costs as much as a trivial run.

use std::{
    fs::{self, Permissions},
    io::{self, Write},
    os::unix::{
        fs::{MetadataExt, PermissionsExt},
        process::CommandExt,
    },
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::Mutex,
};

use super::tripwire::Tripwire;

/// Each line of its input names the processes and groups to end, as `kill` takes them.
const SCRIPT: &str = r#"trap 'woken=1; : > "$1/signalled"' HUP INT TERM
while woken=; do
    if read -r line; then targets=$line; elif [ -z "$woken" ]; then break; fi
done
trap '' HUP INT TERM
[ -z "$targets" ] || kill -s KILL -- $targets
chmod -R u+rwx -- "$1"
rm -rf -- "$1""#;

static IDLE: Mutex<Vec<Keeper>> = Mutex::new(Vec::new());

pub(super) struct Keeper {
    process: Child,
    home: tempfile::TempDir,
    tripwire: Tripwire,
    /// What it was last told to end.
    targets: Option<String>,
    /// The name of the file that the last run was given.
    input: Option<&'static str>,
}

impl Keeper {
    pub fn take() -> io::Result<Self> {
        if let Some(idle) = IDLE.lock().expect("no holder panics").pop() {
            return Ok(idle);
        }
        let home = tempfile::Builder::new()
            .prefix("vrplab-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir()?;
        let mut command = Command::new("/bin/sh");
        command.args(["-c", SCRIPT, "vrplab-keeper"]).arg(home.path()).process_group(0);
        command
            .env_remove("targets")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        Ok(Self {
            process: command.spawn()?,
            home,
            tripwire: Tripwire::new()?,
            targets: None,
            input: None,
        })
    }

    /// The working folder of a run.
    pub fn folder(&self) -> PathBuf {
        self.home.path().join("run")
    }

    /// Nothing signals a keeper alone, so this means that every process of the worker was told to end.
    pub fn was_signalled(&self) -> bool {
        self.home.path().join("signalled").exists()
    }

    /// Waking the keeper costs a good part of a trivial run, so at first the tripwire alone guards a program.
    pub fn on_started(&self, group: u32) {
        self.tripwire.aim_at(group);
    }

    pub fn guard(&mut self, group: u32, strays: &[i32]) {
        let strays = String::from_iter(strays.iter().map(|pid| format!(" {pid}")));
        let line = format!("-{group}{strays}\n");
        if self.targets.as_ref() != Some(&line) {
            self.tell(&line);
            self.targets = Some(line);
        }
    }

    /// Makes the folder hold this file or none, and nothing else. Making a file costs a good part of a
    /// trivial run, so the last run's is written over.
    pub fn prepare(&mut self, input: Option<(&'static str, &str)>) -> io::Result<()> {
        let folder = self.folder();
        let left = self.input.take().filter(|&name| input.is_none_or(|own| own.0 != name));
        // The program may have removed it.
        let _ = left.map(|name| fs::remove_file(folder.join(name)));
        fs::create_dir_all(&folder)?;
        let Some((name, text)) = input else { return Ok(()) };
        self.input = Some(name);
        let path = folder.join(name);
        let is_unshared = |file: &fs::File| {
            file.metadata().is_ok_and(|facts| facts.nlink() == 1 && facts.mode() & 0o600 == 0o600)
        };
        match fs::File::options().write(true).open(&path).ok().filter(is_unshared) {
            Some(mut file) => {
                file.write_all(text.as_bytes()).and_then(|()| file.set_len(text.len() as u64))
            }
            None => {
                let _ = fs::remove_file(&path);
                fs::write(path, text)
            }
        }
    }

    /// After the program has ended. Making a folder is slow, so one with only the input stays for the next run.
    pub fn put_back(mut self) {
        let (folder, input) = (self.folder(), self.input);
        let is_input = |entry: io::Result<fs::DirEntry>| {
            entry.is_ok_and(|entry| {
                entry.file_name().to_str() == input
                    && input.is_some()
                    && entry.file_type().is_ok_and(|kind| kind.is_file())
            })
        };
        let is_clear = || {
            fs::set_permissions(&folder, Permissions::from_mode(0o700)).is_ok()
                && fs::read_dir(&folder).is_ok_and(|mut entries| entries.all(is_input))
        };
        self.tripwire.aim_at(0);
        let is_ready = if self.targets.take().is_some() {
            self.tell("\n")
        } else {
            matches!(self.process.try_wait(), Ok(None))
        };
        if is_ready && !self.was_signalled() && (is_clear() || fs::remove_dir_all(&folder).is_ok())
        {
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
