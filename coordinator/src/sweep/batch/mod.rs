//! Batch systems: the programs that start workers on a cluster.

mod custom;
mod grid_engine;
mod htcondor;
mod options;
pub mod refill;
mod shell;
mod slurm;
mod ssh;
mod submitted;

use std::{collections::BTreeMap, fmt, path::Path, time::Duration};

use anyhow::Result;
use vrplab_worker::Join;

use self::{options::JobOptions, refill::RefillOptions};
use super::local_workers::verbosity_flag;

/// A way to start workers. The implementing type holds the options of its `vrplab launch` subcommand.
///
/// A job runs one worker, and belongs to the join file that it was submitted for. Functions without `self` are also
/// called by commands that do not have those options.
pub trait BatchSystem {
    /// The options of its jobs, if it has a queue.
    fn job_options(&mut self) -> Option<&mut JobOptions> {
        None
    }

    /// A sentence on what its jobs may lack.
    fn caveat(&self) -> Option<String> {
        None
    }

    /// What the options ask for.
    fn mode(&self, join_file: &Path) -> Result<LaunchMode>;

    /// Submits `count` jobs, in one submission or several. Each is made when the iterator reaches it.
    fn submit<'a>(&'a self, join_file: &'a Path, join: &'a Join, count: usize) -> Submissions<'a>;

    /// The jobs that have not ended.
    fn status(&self, join_file: &Path) -> Result<Jobs>;

    /// Cancels the jobs that have not ended, and returns whether there were any.
    fn cancel(join_file: &Path) -> Result<bool>
    where
        Self: Sized;

    /// The job that this process runs in, if it is one of this system's.
    fn current_job() -> Option<CurrentJob>
    where
        Self: Sized;
}

/// Makes all that depends on the list of batch systems.
macro_rules! batch_systems {
    ($($name:ident($system:ty) = $title:literal,)*) => {
        #[derive(clap::Subcommand)]
        pub enum Subcommand {
            $($name($system),)*
        }

        impl Subcommand {
            pub fn system(&mut self) -> &mut dyn BatchSystem {
                match self {
                    $(Self::$name(system) => system,)*
                }
            }
        }

        /// Cancels a join file's jobs in every system. Returns the name of each that had jobs or that failed.
        pub fn cancel_jobs(join_file: &Path) -> Vec<(&'static str, Result<()>)> {
            [$(($title, <$system>::cancel(join_file)),)*]
                .into_iter()
                .filter(|(_, had_jobs)| !matches!(had_jobs, Ok(false)))
                .map(|(name, had_jobs)| (name, had_jobs.map(drop)))
                .collect()
        }

        pub fn current_job() -> Option<CurrentJob> {
            None$(.or_else(<$system>::current_job))*
        }
    };
}

// A variant's name in lower case is the subcommand. The text is the system's name in messages.
batch_systems! {
    Slurm(slurm::Slurm) = "Slurm",
    Sge(grid_engine::GridEngine) = "Grid Engine",
    Htcondor(htcondor::HtCondor) = "HTCondor",
    Custom(custom::Custom) = "batch",
    Ssh(ssh::Ssh) = "ssh",
}

pub enum LaunchMode {
    /// Submit this many jobs.
    Submit(usize),
    /// Keep submitting jobs until no work is left.
    Refill(RefillOptions),
    /// Only show the script that would be submitted.
    DryRun { script: String, note: Option<String> },
}

pub type Submissions<'a> = Box<dyn Iterator<Item = Result<Submission>> + 'a>;

pub struct Submission {
    /// A sentence that introduces `id` to the user.
    pub heading: Option<String>,
    /// What the user needs to find the jobs, such as a job array's id.
    pub id: String,
    /// The names that [`BatchSystem::status`] will give its jobs.
    pub jobs: Vec<String>,
}

/// By name.
pub type Jobs = BTreeMap<String, JobState>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobState {
    Queued,
    Running,
}

/// The job that a worker runs in. It may have been given other resources than were asked for.
pub struct CurrentJob {
    pub name: String,
    pub cores: Option<usize>,
    pub memory_mb: Option<u64>,
    /// Asks the batch system about the job of this name. `None` if it has no time limit.
    pub time_left: fn(&str) -> Result<Option<Duration>>,
}

fn env_var(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The flags that `launch` passes on to its workers.
#[derive(Debug, clap::Args)]
struct WorkerFlags {
    /// Let the workers run outside programs
    #[arg(long)]
    allow_commands: bool,
    /// Let each use one hyper-thread of each physical core
    #[arg(long)]
    physical_cores: bool,
}

/// Writes a space before each flag.
impl fmt::Display for WorkerFlags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags = [
            self.allow_commands.then_some("--allow-commands"),
            self.physical_cores.then_some("--physical-cores"),
            verbosity_flag(),
        ];
        flags.into_iter().flatten().try_for_each(|flag| write!(f, " {flag}"))
    }
}
