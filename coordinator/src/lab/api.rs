//! The library's public API, which must keep working in later releases.

use std::{
    fmt,
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use vrplab_proto::ExperimentStatus;

use super::{
    preflight::{self, RunLocation},
    results::ResultsSnapshot,
    run::{RunOptions, Sweep},
};
use crate::{
    benchmarks::input::FileError,
    grid::{self, ExperimentKind, GridFile},
    output::Table,
    planners,
    store::Reader,
    sweep::runtime,
};

/// A database of experiments. Its methods print nothing and block until they are done.
#[derive(Clone, Debug)]
pub struct Lab {
    database: PathBuf,
    workers: Option<NonZeroUsize>,
}

/// A grid that has been read and checked, with its instances.
pub struct Plan {
    inner: planners::Plan,
    warnings: Vec<String>,
}

/// How the runs of an experiment have ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The experiment's name.
    pub experiment: String,
    /// All its runs.
    pub runs: u64,
    /// The runs that have a checked result.
    pub done: u64,
    /// Those of the done runs whose solution breaks a constraint.
    pub infeasible: u64,
    /// The runs that ended without a result.
    pub failed: u64,
    /// The runs whose answers have no verdict, since the grid's own checker failed.
    pub unchecked: u64,
    /// The commonest reasons for those two, in words.
    pub failures: Vec<String>,
    /// What the command line would have told its user, such as which runs have left the experiment.
    pub notices: Vec<String>,
}

/// Why something could not be done. It displays as the message that the command line would print.
pub struct Error(anyhow::Error);

impl Lab {
    /// Uses this SQLite file, which the first run creates. A file of an earlier vrplab is upgraded,
    /// and any other file is refused untouched.
    pub fn open(database: impl AsRef<Path>) -> Result<Self, Error> {
        let database = database.as_ref().to_owned();
        block_on(async || Reader::open_if_present(&database).await.map(drop))?;
        Ok(Self { database, workers: None })
    }

    /// Sets how many runs go on at once. The default is one per core.
    #[must_use]
    pub fn workers(self, count: NonZeroUsize) -> Self {
        Self { workers: Some(count), ..self }
    }

    /// Reads a grid's TOML file, and finds its mistakes. It stores nothing.
    pub fn plan(&self, grid: impl AsRef<Path>) -> Result<Plan, Error> {
        self.read_grid(grid.as_ref(), ExperimentKind::Sweep)
    }

    fn read_grid(&self, grid: &Path, purpose: ExperimentKind) -> Result<Plan, Error> {
        let location = RunLocation::ThisMachine(&self.database);
        let (inner, warnings) =
            block_on(async || preflight::plan(&GridFile::read(grid)?, purpose, location).await)?;
        Ok(Plan { inner, warnings })
    }

    /// Races a grid that has `[tune]`, as [`Lab::run`] runs a plan. The table of kind `elites` then
    /// has the best settings.
    pub fn tune(&self, grid: impl AsRef<Path>) -> Result<Status, Error> {
        self.run(self.read_grid(grid.as_ref(), ExperimentKind::Race)?)
    }

    /// Runs what is not yet stored of a plan, on threads of this process. The plan's commands run
    /// too, without a sandbox. A run that fails is counted in the status, and is no error.
    pub fn run(&self, plan: Plan) -> Result<Status, Error> {
        let Plan { inner: plan, warnings: mut notices } = plan;
        block_on(async || {
            let (name, workers) = (plan.name.clone(), self.workers.map(usize::from));
            let options = RunOptions { workers, in_process: true, ..RunOptions::default() };
            let mut sweep = Sweep::for_plan(&self.database, plan, &options, None).await?;
            notices.append(&mut sweep.notices);
            let mut finished = sweep.run(&mut (), Box::pin(std::future::pending())).await?;
            let ExperimentStatus {
                runs,
                done,
                infeasible,
                failed,
                unchecked,
                failures,
                new_bests,
                ..
            } = finished.status(&name).await?;
            notices.extend(finished.verdict_notice(&name).await?);
            finished.close().await?;
            notices.extend(new_bests);
            Ok(Status {
                experiment: name,
                runs,
                done,
                infeasible,
                failed,
                unchecked,
                failures,
                notices,
            })
        })
    }

    /// Makes one table. `options` is TOML with the keys of a grid's `[[table]]`, such as
    /// `"kind = 'paired-t'\nbaseline = 'sisr'"`.
    pub fn table(&self, experiment: &str, options: &str) -> Result<Table, Error> {
        block_on(async || {
            let spec = grid::read_table_options(options)?;
            ResultsSnapshot::open(&self.database, &[experiment.to_owned()])
                .await?
                .table(&spec)
                .await
        })
    }

    /// An experiment's tables, plots and provenance, as one HTML document.
    pub fn report(&self, experiment: &str) -> Result<String, Error> {
        block_on(async || {
            ResultsSnapshot::open(&self.database, &[experiment.to_owned()]).await?.report().await
        })
    }
}

/// Uses a new thread, since the caller's may belong to another runtime.
fn block_on<T: Send>(work: impl AsyncFnOnce() -> anyhow::Result<T> + Send) -> Result<T, Error> {
    let joined = std::thread::scope(|scope| scope.spawn(|| runtime()?.block_on(work())).join());
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(Error)
}

impl Plan {
    /// The name of its experiment.
    pub fn experiment(&self) -> &str {
        &self.inner.name
    }

    /// How many runs it has, stored or not.
    pub fn runs(&self) -> u64 {
        self.inner.run_count() as u64
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.inner.name, self.inner.describe_shape())
    }
}

impl Error {
    /// For a mistake in a file: the file, and the line if there is one.
    pub fn place(&self) -> Option<(&Path, Option<usize>)> {
        self.0.downcast_ref().map(|error: &FileError| (&*error.path, error.line))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

/// Shows the message, since a `main` that returns the error prints this form.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
