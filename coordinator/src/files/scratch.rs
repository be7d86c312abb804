//! A private temporary folder that is removed however its process ends.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use anyhow::{Context, Result};

const PREFIX: &str = ".vrplab-";
const RANDOM_LETTERS: usize = 6;
/// Its process holds a lock on this file in it.
const LOCK: &str = "in-use";

pub struct Scratch {
    path: PathBuf,
    lock: Option<File>,
    /// It removes the folder once this process has gone, even by a kill.
    watchdog: Option<Child>,
}

impl Scratch {
    /// In the system's folder for temporary files.
    pub fn new() -> Result<Self> {
        let parent = std::env::temp_dir();
        Self::within(&parent).with_context(|| {
            format!("cannot write in {}; TMPDIR can name another folder", parent.display())
        })
    }

    pub fn within(parent: &Path) -> io::Result<Self> {
        let parent = std::path::absolute(Path::new(".").join(parent))?;
        Self::remove_abandoned(&parent);
        loop {
            let mut builder = tempfile::Builder::new();
            #[cfg(unix)]
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
            let made = builder.prefix(PREFIX).rand_bytes(RANDOM_LETTERS).tempdir_in(&parent);
            // The error would name a folder that the user has never heard of.
            let path = made.map_err(|error| io::Error::from(error.kind()))?.keep();
            let mut scratch = Self { watchdog: watchdog(&path), path, lock: None };
            // Until it is locked, another command may take it for abandoned.
            match open_lock(&scratch.path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                opened => scratch.lock = Some(opened?),
            }
            let is_taken = |lock: &File| matches!(lock.try_lock(), Err(TryLockError::WouldBlock));
            if !scratch.lock.as_ref().is_some_and(is_taken) && scratch.path.join(LOCK).exists() {
                return Ok(scratch);
            }
        }
    }

    /// Removes the folders whose watchdog died with their process, as in a power cut.
    pub fn remove_abandoned(parent: &Path) {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let letters = name.to_str().and_then(|name| name.strip_prefix(PREFIX)).unwrap_or("");
            if letters.len() == RANDOM_LETTERS
                && letters.bytes().all(|letter| letter.is_ascii_alphanumeric())
                && entry.file_type().is_ok_and(|kind| kind.is_dir())
                && is_ours(&entry.path())
                && let Ok(lock) = open_lock(&entry.path())
                && lock.try_lock().is_ok()
            {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    /// A path for a file or a folder in it.
    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }
}

/// A user's own folder may have such a name too.
fn is_ours(folder: &Path) -> bool {
    [LOCK, "copy.db"]
        .iter()
        .any(|name| folder.join(name).symlink_metadata().is_ok_and(|facts| facts.is_file()))
}

fn open_lock(folder: &Path) -> io::Result<File> {
    File::options().create(true).truncate(false).write(true).open(folder.join(LOCK))
}

/// Without a shell, the next command that writes there removes the folder.
fn watchdog(folder: &Path) -> Option<Child> {
    let mut command = Command::new("/bin/sh");
    // The path is no argument, so that `pkill -f vrplab` spares this process.
    command
        .args(["-c", r#"trap '' HUP INT TERM; read -r line; rm -rf -- "$FOLDER""#])
        .env("FOLDER", folder);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // NFS does not let a folder go while a file of it is open.
        self.lock = None;
        let _ = fs::remove_dir_all(&self.path);
        if let Some(watchdog) = &mut self.watchdog {
            let _ = (watchdog.kill(), watchdog.wait());
        }
    }
}
