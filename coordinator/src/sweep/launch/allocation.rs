//! The Slurm job that a worker finds itself in. Options and variables may have changed what was asked for.

use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow};

use super::{
    feed,
    slurm::{parse_seconds, tool},
};

#[derive(Default)]
pub struct Allocation {
    /// As `squeue` takes it. It is empty outside a job.
    pub name: String,
    pub cores: Option<usize>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

impl Allocation {
    pub fn of_this_process() -> Option<Self> {
        // The id of an array's last job also stands for the whole array.
        let in_array = variable("SLURM_ARRAY_JOB_ID").zip(variable("SLURM_ARRAY_TASK_ID"));
        let name = in_array
            .map(|(array, task)| format!("{array}_{task}"))
            .or_else(|| variable("SLURM_JOB_ID"))?;
        let count = |name| variable(name)?.parse().ok().filter(|&cores| cores > 0);
        Some(Self {
            name,
            cores: count("SLURM_CPUS_PER_TASK").or_else(|| count("SLURM_CPUS_ON_NODE")),
        })
    }

    /// `None` without a limit.
    pub fn time_left(&self) -> Result<Option<Duration>> {
        if self.name.is_empty() {
            return Ok(None);
        }
        // Slurm sets this from its version 23.02 on.
        if let Some(end) = variable("SLURM_JOB_END_TIME").and_then(|text| text.parse().ok()) {
            return Ok(Some(
                Duration::from_secs(end).saturating_sub(SystemTime::UNIX_EPOCH.elapsed()?),
            ));
        }
        match feed(
            tool("squeue", "").args(["--noheader", "--format=%L", "--jobs", &self.name]),
            b"",
        )?
        .lines()
        .last()
        .unwrap_or("")
        .trim()
        {
            "UNLIMITED" | "NOT_SET" => Ok(None),
            left => Ok(Some(Duration::from_secs(
                parse_seconds(left).ok_or_else(|| anyhow!("squeue answers `{left}`"))?,
            ))),
        }
    }
}
