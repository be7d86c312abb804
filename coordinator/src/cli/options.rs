//! Options that several commands take.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::{
    files::is_same_file,
    lab::{control::CoordinatorLocator, results::ResultsSnapshot},
    output::{Format, count},
    sweep::resource_limits,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct GlobalOptions {
    /// The results database
    #[arg(long, global = true, value_name = "FILE", default_value = "vrplab.db")]
    pub db: PathBuf,
    /// How tables are printed [default: text]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Log what the coordinator and the workers do to standard error; -vv logs more
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

impl GlobalOptions {
    pub fn format(&self) -> Format {
        self.format.unwrap_or_default()
    }

    pub fn ensure_not_the_database(&self, output: &Path) -> Result<()> {
        if is_same_file(&self.db, output) {
            bail!("{} is the database; name another file", output.display());
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct CpuOptions {
    /// Use one hyper-thread of each physical core, so that no two runs share a core
    #[arg(long)]
    pub physical_cores: bool,
}

impl CpuOptions {
    /// Pins this process to physical cores, if asked to. Workers and programs that start later inherit that.
    pub fn apply(&self, runs_at_once: Option<usize>) -> Result<()> {
        if self.physical_cores {
            resource_limits::pin_to_physical_cores()?;
            if let Some(runs) = runs_at_once.filter(|&runs| runs > resource_limits::cores()) {
                let cores = count(resource_limits::cores(), "core");
                bail!("--physical-cores cannot keep {runs} runs apart on {cores}");
            }
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct RemoteOptions {
    /// The join file of a coordinator elsewhere [default: whichever is running on the database]
    #[arg(long, value_name = "FILE")]
    join: Option<PathBuf>,
}

impl RemoteOptions {
    pub fn target(self, common: &GlobalOptions) -> CoordinatorLocator {
        CoordinatorLocator { database: common.db.clone(), join: self.join }
    }
}

#[derive(clap::Args)]
pub struct ExperimentOptions {
    /// The experiment, or its earlier version NAME@N. Repeat it to compare several [default: the only one]
    #[arg(long, value_name = "NAME")]
    experiment: Vec<String>,
}

impl ExperimentOptions {
    pub async fn view(&self, common: &GlobalOptions) -> Result<ResultsSnapshot> {
        ResultsSnapshot::open(&common.db, &self.experiment).await
    }
}
