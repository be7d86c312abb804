//! The options that all batch systems with a queue share.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Result;
use clap::value_parser;
use vrplab_proto::StatusReply;
use vrplab_solver_core::Program;

use super::{LaunchMode, WorkerFlags, refill::RefillOptions, shell::quote};
use crate::{output::count, sweep::resources::Resources};

#[derive(Debug, clap::Args)]
pub struct JobOptions {
    /// How many jobs, each with one worker
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    count: u32,
    /// Cores per job; its worker has as many slots [default: the most threads of a pending run]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub cores: Option<u32>,
    /// Each job's time limit: minutes, H:M:S or DAYS-HOURS, such as 90, 1:30:00 or 2-12
    /// [default: 60, or what a pending run needs]
    #[arg(long, value_parser = parse_minutes)]
    pub time: Option<u64>,
    /// A worker leaves after this long without work
    #[arg(long, value_name = "SECONDS", default_value_t = 120)]
    idle_exit: u64,
    #[command(flatten)]
    flags: WorkerFlags,
    /// Stay, and replace jobs that end, until no work is left
    #[arg(long)]
    refill: bool,
    /// With --refill, how often to look at the queue
    #[arg(long, value_name = "SECONDS", default_value_t = 30, requires = "refill")]
    #[arg(value_parser = value_parser!(u64).range(1..86_400))]
    poll: u64,
    /// The path of vrplab on the nodes [default: this one]
    #[arg(long, value_name = "PATH")]
    pub binary: Option<PathBuf>,
    /// Print the script instead of submitting it
    #[arg(long)]
    dry_run: bool,
    /// What each kind of pending run takes.
    #[arg(skip)]
    pending: Vec<Resources>,
    #[arg(skip)]
    needed_minutes: u64,
    #[arg(skip)]
    notes: Vec<String>,
}

const DEFAULT_MINUTES: u64 = 60;
/// What a job asks for beyond the memory of its runs, for the worker itself.
const WORKER_MEMORY_MB: u64 = 256;

impl JobOptions {
    /// `dry_run` gives the script for a number of jobs, and a note on it.
    pub fn mode(
        &self,
        dry_run: impl FnOnce(usize) -> Result<(String, Option<String>)>,
    ) -> Result<LaunchMode> {
        let count = self.count as usize;
        Ok(if self.dry_run {
            let (script, note) = dry_run(count)?;
            LaunchMode::DryRun { script, note }
        } else if self.refill {
            LaunchMode::Refill(RefillOptions {
                max_jobs: count,
                poll: Duration::from_secs(self.poll),
            })
        } else {
            LaunchMode::Submit(count)
        })
    }

    /// Sizes the jobs for the pending runs. Returns sentences on that, unless they are as before.
    pub fn fit_to(&mut self, status: &StatusReply) -> Vec<String> {
        if status.pending_resources.is_empty() {
            return Vec::new();
        }
        self.pending = status.pending_resources.iter().map(Resources::from).collect();
        // A job needs time to start, and its worker keeps a margin.
        self.needed_minutes =
            (1.1 * status.longest_pending_seconds as f64 / 60.0).ceil() as u64 + 1;
        let (cores, minutes) = (self.cores(), self.minutes());
        let widest = self.pending.iter().map(|run| run.slots).max().unwrap_or(1);
        let mut parts =
            Vec::from_iter((self.cores.is_none() && cores > 1).then(|| count(cores, "core")));
        parts.extend((self.gpus() > 0).then(|| count(self.gpus(), "GPU")));
        parts.extend(self.memory_mb().map(|memory| format!("{memory} MB of memory")));
        parts.extend(
            (self.time.is_none() && minutes > DEFAULT_MINUTES).then(|| count(minutes, "minute")),
        );
        let notes = [
            (!parts.is_empty())
                .then(|| format!("For the pending runs, each job needs {}.", parts.join(", "))),
            (widest > cores).then(|| {
                format!(
                    "Some runs have {widest} threads, so jobs with --cores {cores} cannot do them."
                )
            }),
            (status.longest_pending_seconds > 60 * minutes)
                .then(|| format!("Some runs need a --time of {} minutes.", self.needed_minutes)),
            (status.has_pending_programs && !self.flags.allow_commands).then(|| {
                "Some runs are of outside programs, which need --allow-commands.".to_owned()
            }),
        ];
        let notes = Vec::from_iter(notes.into_iter().flatten());
        let before = std::mem::replace(&mut self.notes, notes.clone());
        notes.into_iter().filter(|note| !before.contains(note)).collect()
    }

    /// A job can hold any one pending run that its cores allow. With `--cores`, it has the memory to fill them.
    fn size(&self) -> Resources {
        let widest = self.pending.iter().map(|run| run.slots).max();
        let slots = self.cores.map(u64::from).or(widest).unwrap_or(1).max(1);
        let runs = || self.pending.iter().filter(|run| run.slots <= slots);
        let gpu_shares =
            runs().map(|run| run.whole_gpus()).max().unwrap_or(0) * u64::from(Program::GPU_SHARES);
        let unlimited = Resources { slots, gpu_shares, memory_mb: u64::MAX };
        let at_once =
            |run: &Resources| if self.cores.is_some() { run.times_within(unlimited) } else { 1 };
        Resources {
            memory_mb: runs().map(|run| run.memory_mb * at_once(run)).max().unwrap_or(0),
            ..unlimited
        }
    }

    pub fn cores(&self) -> u64 {
        self.size().slots
    }

    pub fn gpus(&self) -> u64 {
        self.size().whole_gpus()
    }

    /// `None` if no pending run declares its memory.
    pub fn memory_mb(&self) -> Option<u64> {
        Some(self.size().memory_mb)
            .filter(|&memory| memory > 0)
            .map(|memory| memory + WORKER_MEMORY_MB)
    }

    /// For systems that need a figure even if the runs give none.
    pub fn memory_mb_or_default(&self) -> u64 {
        self.memory_mb().unwrap_or(1024 * self.cores())
    }

    /// The fewest runs that a job does at once.
    pub fn runs_per_job(&self) -> u64 {
        let counts = self.pending.iter().map(|run| run.times_within(self.size()));
        counts.filter(|&runs| runs > 0).min().unwrap_or(self.cores())
    }

    pub fn minutes(&self) -> u64 {
        self.time.unwrap_or(DEFAULT_MINUTES.max(self.needed_minutes))
    }

    pub fn binary(&self) -> Result<PathBuf> {
        Ok(self.binary.clone().map_or_else(std::env::current_exe, Ok)?)
    }

    /// The worker's flags other than `--join`. None needs quoting.
    pub fn worker_flags(&self) -> String {
        format!("--idle-exit {}{}", self.idle_exit, self.flags)
    }

    /// The line of a shell script that becomes the worker. It names the join file, and holds no secret.
    pub fn worker_line(&self, join_file: &Path) -> Result<String> {
        let (binary, join_file) = (quote(self.binary()?)?, quote(join_file.canonicalize()?)?);
        Ok(format!("exec {binary} worker --join {join_file} {}", self.worker_flags()))
    }
}

/// Rounds up, as Slurm does.
fn parse_minutes(text: &str) -> Result<u64, &'static str> {
    let seconds = parse_seconds(text).filter(|&seconds| seconds > 0);
    Ok(seconds.ok_or("expected a time such as 90, 1:30:00 or 2-12")?.div_ceil(60))
}

/// Reads `M`, `M:S`, `H:M:S`, `D-H`, `D-H:M` and `D-H:M:S`.
pub fn parse_seconds(text: &str) -> Option<u64> {
    let number = |text: &str| text.parse::<u32>().ok().map(u64::from);
    let (days, clock) = match text.split_once('-') {
        Some((days, clock)) => (Some(number(days)?), clock),
        None => (None, text),
    };
    let fields: Vec<u64> = clock.split(':').map(number).collect::<Option<_>>()?;
    let units: &[u64] = if days.is_none() && fields.len() < 3 { &[60, 1] } else { &[3600, 60, 1] };
    let seconds: u64 = fields.iter().zip(units).map(|(field, unit)| field * unit).sum();
    (fields.len() <= 3).then_some(86_400 * days.unwrap_or(0) + seconds)
}
