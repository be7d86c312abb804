//! Remembers which jobs belong to a join file, so that cancelling can touch no others.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use crate::benchmarks::catalogue::sha256;

/// The name that the jobs of a join file share. Batch systems reuse ids, so jobs are selected by it too.
pub fn job_name(join_file: &Path) -> Result<String> {
    Ok(format!("vrplab-{}", &sha256(join_file.canonicalize()?.as_os_str().as_encoded_bytes())[..8]))
}

/// A file beside the join file, with a line for each submission to one batch system.
pub struct JobsFile(PathBuf);

impl JobsFile {
    pub fn new(join_file: &Path, extension: &str) -> Self {
        Self(join_file.with_added_extension(extension))
    }

    pub fn add(&self, id: &str, line: &str) -> Result<()> {
        let mut options = fs::File::options();
        // It may hold commands that `cancel` runs.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).append(true).open(&self.0);
        file.and_then(|mut file| file.write_all(format!("{line}\n").as_bytes())).with_context(
            || format!("job {id} was submitted, but cannot be noted in {}", self.0.display()),
        )
    }

    pub fn lines(&self) -> Vec<String> {
        fs::read_to_string(&self.0).unwrap_or_default().lines().map(str::to_owned).collect()
    }

    pub fn remove(&self) {
        // The file is missing if nothing was submitted, or if another command has just removed it.
        let _ = fs::remove_file(&self.0);
    }
}
