//! What `run` and `tune` share: their options, and a sweep from its plan to its tables.

use std::time::Instant;

use anyhow::{Result, bail};
use vrplab_proto::ExperimentStatus;

use super::{
    Common, Cores, Exit,
    console::note,
    progress::{Progress, Screen},
    serve::start_page,
    signals, table,
};
use crate::{
    dashboard,
    experiment::{
        Plan,
        grid::{Purpose, Source},
        specs::TableSpec,
    },
    lab::{
        running::{RunOptions, Sweep},
        vetting::{self, Venue},
    },
    output::{Table, count, duration},
    sweep::ListenOptions,
};

#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    /// Worker processes, of one slot each [default: one per core]
    #[arg(long, value_name = "N")]
    workers: Option<usize>,
    #[command(flatten)]
    cores: Cores,
    #[command(flatten)]
    pub listening: ListenOptions,
    /// Offer a live page on loopback while it runs
    #[arg(long)]
    dashboard: bool,
    #[command(flatten)]
    page: dashboard::Options,
    /// Show what would run and what is already stored; change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Run the runs that failed before again
    #[arg(long)]
    pub retry_failed: bool,
}

/// The declared tables of a sweep that is complete, and how its runs ended.
pub struct Conclusion {
    pub built: Vec<(TableSpec, Vec<Table>)>,
    pub all_made: bool,
    pub status: ExperimentStatus,
}

impl Conclusion {
    pub fn tables(&self) -> Vec<Table> {
        self.built.iter().flat_map(|(_, tables)| tables).cloned().collect()
    }
}

impl Options {
    pub async fn plan(&self, grid: &Source, purpose: Purpose, common: &Common) -> Result<Plan> {
        self.cores.apply(self.workers)?;
        let is_open = self.listening.is_open();
        if self.workers == Some(0) && !is_open {
            bail!(
                "with --workers 0 nothing would run; add --listen to accept workers from elsewhere"
            );
        }
        let venue = if is_open { Venue::Anywhere(&common.db) } else { Venue::Here(&common.db) };
        let (plan, warnings) = vetting::plan(grid, purpose, venue).await?;
        warnings.iter().for_each(note);
        Ok(plan)
    }

    /// Runs what is not stored. `conclude` prints the tables.
    pub async fn sweep(
        &self,
        plan: Plan,
        common: &Common,
        screen: Screen,
        conclude: impl FnOnce(&Conclusion) -> Result<Exit>,
    ) -> Result<Exit> {
        let (workers, listening, retry_failed) =
            (self.workers, self.listening.clone(), self.retry_failed);
        let socket = (self.dashboard || self.page.dashboard_port.is_some())
            .then(|| self.page.bind())
            .transpose()?;
        let (name, shape, is_race) = (plan.name.clone(), plan.shape(), plan.tuning.is_some());
        let options = RunOptions { workers, listening, retry_failed, in_process: false };
        let sweep = Sweep::of_plan(&common.db, plan, &options).await?;
        sweep.notices.iter().for_each(note);
        sweep.invitation().into_iter().for_each(note);
        let (has_work, crew) = (sweep.handle().is_some(), count(sweep.crew.count, "local worker"));
        let work = match (has_work, is_race) {
            (false, _) => "nothing to run".to_owned(),
            (true, true) => format!("racing on {crew}"),
            (true, false) => format!("running {} on {crew}", sweep.waiting()),
        };
        note(format_args!("{name}: {shape}, {} already stored; {work}", sweep.stored));
        let (page, started) = (start_page(socket, &sweep, common)?, Instant::now());
        let mut ended = match sweep.run(&mut Progress::new(screen), signals::interrupt()?).await {
            Ok(ended) => ended,
            Err(error) => return Ok(Exit::failure(error)),
        };
        drop(page);
        let work = format!(
            "{} in {}",
            count(ended.tally.ended, "run"),
            duration(started.elapsed().as_secs_f64())
        );
        if !ended.is_complete {
            ended.close().await?;
            note(format_args!(
                "Stopped after {work}. Finished runs stay stored; the same command resumes."
            ));
            return Ok(Exit::Interrupted);
        }
        if has_work {
            note(format_args!("Finished {work}; the results are in {}.\n", common.db.display()));
        }
        let conclusion = async {
            let (built, all_made) = table::those_made(ended.declared_tables(&name).await?);
            anyhow::Ok(Conclusion { built, all_made, status: ended.status(&name).await? })
        };
        let conclusion = tokio::select! {
            conclusion = conclusion => conclusion?,
            () = signals::interrupt()? => return Ok(Exit::Interrupted),
        };
        let (exit, status) = (conclude(&conclusion)?, conclusion.status);
        let infeasibility = ended.infeasibility(&status).await?;
        status.new_bests.iter().chain(&infeasibility).chain(&status.failures).for_each(note);
        if status.failed > 0 {
            note("Add --retry-failed to run them again.");
        }
        ended.close().await?;
        Ok(exit)
    }
}
