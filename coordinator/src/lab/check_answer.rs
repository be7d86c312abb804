//! Runs a grid's own checker on one instance and one answer, without a database.

use std::{path::Path, sync::Arc};

use anyhow::{Result, bail};
use vrplab_proto::{MAX_ANSWER_BYTES, Verdict};
use vrplab_worker::OwnProblem;

use crate::{
    benchmarks::{
        input::{FileError, read_bytes},
        opaque::extension_of,
    },
    grid::{GridFile, read_checker},
};

/// The inner error is the checker's failure.
pub fn check_answer(
    grid: &Path,
    instance: &Path,
    answer: &Path,
) -> Result<Result<Verdict, String>> {
    let (checker, files) = read_checker(&GridFile::read(grid)?)?;
    let problem = OwnProblem {
        instance: read_bytes(instance)?.into(),
        extension: extension_of(instance),
        checker_files: checker.files.values().map(|hash| Arc::from(&files[hash][..])).collect(),
        checker,
    };
    let content = read_bytes(answer)?;
    if content.len() > MAX_ANSWER_BYTES {
        let message =
            format!("it is larger than the limit of {} MB for an answer", MAX_ANSWER_BYTES >> 20);
        bail!(FileError::new(answer, None, message));
    }
    Ok(problem.judge(&content))
}
