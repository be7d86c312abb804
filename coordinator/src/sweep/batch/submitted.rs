//! Remembers which jobs belong to a join file, so that cancelling can touch no others.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use tracing::info;

use super::{
    Submission,
    shell::{first_number, last_line, run},
};
use crate::{benchmarks::catalogue::sha256, output};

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

    /// Runs a command that submits `count` jobs and prints their id first in its last line. `name_of` gives a job's
    /// name from that id and its index.
    pub fn submit(
        &self,
        command: &mut Command,
        input: &str,
        count: usize,
        name_of: fn(&str, usize) -> String,
    ) -> Result<Submission> {
        let answer = run(command, input.as_bytes())?;
        let id = first_number(last_line(&answer)).with_context(|| {
            format!(
                "`{}` gave no job's id, so no worker is on its way",
                command.get_program().display()
            )
        })?;
        info!(id, count, "batch jobs submitted");
        self.add(id, id)?;
        Ok(Submission {
            heading: Some(format!("Submitted {} under this id:", output::count(count, "worker"))),
            id: id.to_owned(),
            jobs: (0..count).map(|index| name_of(id, index)).collect(),
        })
    }

    pub fn lines(&self) -> Vec<String> {
        fs::read_to_string(&self.0).unwrap_or_default().lines().map(str::to_owned).collect()
    }

    pub fn remove(&self) {
        // The file is missing if nothing was submitted, or if another command has just removed it.
        let _ = fs::remove_file(&self.0);
    }
}
