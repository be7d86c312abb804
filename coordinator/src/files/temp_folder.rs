//! A private temporary folder that is removed however its process ends.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use anyhow::{Context, Result};

const PREFIX: &str = ".vrplab-";
const SUFFIX_LENGTH: usize = 6;
/// The folder's process holds a lock on this file in the folder.
const LOCK_FILE: &str = "in-use";

pub struct TempFolder {
    path: PathBuf,
    lock: Option<File>,
    /// A shell that removes the folder once this process has exited or been killed.
    watchdog: Option<Child>,
}

impl TempFolder {
    /// Creates the folder in the system's folder for temporary files.
    pub fn new() -> Result<Self> {
        let parent = std::env::temp_dir();
        let message =
            format!("cannot write in {}; TMPDIR can name another folder", parent.display());
        Self::within(&parent).context(message)
    }

    pub fn within(parent: &Path) -> io::Result<Self> {
        let parent = std::path::absolute(Path::new(".").join(parent))?;
        Self::remove_abandoned(&parent);
        loop {
            let mut builder = tempfile::Builder::new();
            #[cfg(unix)]
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
            let created = builder.prefix(PREFIX).rand_bytes(SUFFIX_LENGTH).tempdir_in(&parent);
            // The error would name a folder that the user has never heard of.
            let path = created.map_err(|error| io::Error::from(error.kind()))?.keep();
            let mut folder = Self { watchdog: spawn_watchdog(&path), path, lock: None };
            // Until the folder is locked, another command may remove it as abandoned.
            match open_lock(&folder.path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                opened => folder.lock = Some(opened?),
            }
            let is_held = |lock: &File| matches!(lock.try_lock(), Err(TryLockError::WouldBlock));
            if !folder.lock.as_ref().is_some_and(is_held) && folder.path.join(LOCK_FILE).exists() {
                return Ok(folder);
            }
        }
    }

    /// Removes the folders whose watchdog died with their process, as in a power cut.
    pub fn remove_abandoned(parent: &Path) {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let suffix = name.to_str().and_then(|name| name.strip_prefix(PREFIX)).unwrap_or("");
            if suffix.len() == SUFFIX_LENGTH
                && suffix.bytes().all(|letter| letter.is_ascii_alphanumeric())
                && entry.file_type().is_ok_and(|kind| kind.is_dir())
                && is_ours(&entry.path())
                && let Ok(lock) = open_lock(&entry.path())
                && lock.try_lock().is_ok()
            {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    /// The path of an entry in the folder.
    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }
}

/// Whether vrplab created the folder. A user's folder may have a name of the same form.
fn is_ours(folder: &Path) -> bool {
    let has_file = |name| folder.join(name).symlink_metadata().is_ok_and(|stat| stat.is_file());
    has_file(LOCK_FILE) || has_file("copy.db")
}

fn open_lock(folder: &Path) -> io::Result<File> {
    File::options().create(true).truncate(false).write(true).open(folder.join(LOCK_FILE))
}

/// If no shell can be started, the next command that writes to the parent removes an abandoned folder.
fn spawn_watchdog(folder: &Path) -> Option<Child> {
    let mut command = Command::new("/bin/sh");
    // The path is not an argument, so that `pkill -f vrplab` does not match the shell.
    let script = r#"trap '' HUP INT TERM; read -r line; rm -rf -- "$FOLDER""#;
    command.args(["-c", script]).env("FOLDER", folder);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
}

impl Drop for TempFolder {
    fn drop(&mut self) {
        // NFS cannot remove a folder that holds an open file.
        self.lock = None;
        let _ = fs::remove_dir_all(&self.path);
        if let Some(watchdog) = &mut self.watchdog {
            let _ = (watchdog.kill(), watchdog.wait());
        }
    }
}
