//! What `run` and `tune` share: their options, and a sweep from its plan to its tables.

use std::time::Instant;

use anyhow::{Result, bail};
use vrplab_proto::ExperimentStatus;

use super::{
    CpuOptions, Exit, GlobalOptions,
    console::note,
    progress::{Progress, ProgressSink},
    serve::start_dashboard,
    signals, table,
};
use crate::{
    dashboard::DashboardOptions,
    experiment::{parse_tag, specs::TableSpec},
    grid::{ExperimentKind, GridFile},
    lab::{
        preflight::{self, RunLocation},
        run::{RunOptions, Sweep},
    },
    output::{Table, count, duration},
    planners::Plan,
    sweep::{Coordinator, ListenOptions},
};

#[derive(clap::Args)]
pub struct SweepOptions {
    /// Slots on this machine; a run takes one for each of its threads [default: one per core]
    #[arg(long, value_name = "N")]
    pub workers: Option<usize>,
    #[command(flatten)]
    cores: CpuOptions,
    #[command(flatten)]
    pub listening: ListenOptions,
    /// Offer a live page on loopback while it runs
    #[arg(long)]
    dashboard: bool,
    #[command(flatten)]
    dashboard_options: DashboardOptions,
    /// Show what would run and what is already stored; change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Run the runs that failed before again
    #[arg(long)]
    pub retry_failed: bool,
    /// Name this version of the experiment, so that EXPERIMENT@NAME stands for it
    #[arg(long, value_name = "NAME", value_parser = parse_tag)]
    pub tag: Option<String>,
    /// Once a run has failed, cancel the other runs of its label. Only for `run`
    #[arg(long)]
    pub fail_fast: bool,
}

/// The declared tables of a sweep that is complete, and how its runs ended.
pub struct SweepResults {
    pub built: Vec<(TableSpec, Vec<Table>)>,
    pub all_built: bool,
    pub status: ExperimentStatus,
}

impl SweepResults {
    pub fn tables(&self) -> Vec<Table> {
        self.built.iter().flat_map(|(_, tables)| tables).cloned().collect()
    }
}

impl SweepOptions {
    pub async fn plan(
        &self,
        grid: &GridFile,
        purpose: ExperimentKind,
        common: &GlobalOptions,
    ) -> Result<Plan> {
        self.cores.apply(self.workers)?;
        let has_remote = self.listening.accepts_remote_workers();
        if self.workers == Some(0) && !has_remote {
            bail!(
                "with --workers 0 nothing would run; add --listen to accept workers from elsewhere"
            );
        }
        let location = if has_remote {
            RunLocation::AnyMachine(&common.db)
        } else {
            RunLocation::ThisMachine(&common.db)
        };
        let (plan, warnings) = preflight::plan(grid, purpose, location).await?;
        warnings.iter().for_each(note);
        Ok(Plan { tag: self.tag.clone(), ..plan })
    }

    /// Runs what is not stored. `print_results` is called only if the sweep completes.
    pub async fn sweep(
        &self,
        plan: Plan,
        common: &GlobalOptions,
        sink: ProgressSink,
        kept: Option<&mut Coordinator>,
        print_results: impl FnOnce(&SweepResults) -> Result<Exit>,
    ) -> Result<Exit> {
        let wants_dashboard = self.dashboard || self.dashboard_options.dashboard_port.is_some();
        let socket = wants_dashboard.then(|| self.dashboard_options.bind()).transpose()?;
        let (name, shape) = (plan.name.clone(), plan.describe_shape());
        let (verb, is_adaptive) = (plan.source.verb(), plan.source.is_adaptive());
        let &Self { workers, retry_failed, fail_fast, .. } = self;
        let options = RunOptions {
            workers,
            listening: self.listening.clone(),
            retry_failed,
            fail_fast,
            in_process: false,
        };
        let sweep = Sweep::for_plan(&common.db, plan, &options, kept).await?;
        sweep.notices.iter().for_each(note);
        sweep.listening_notice().into_iter().for_each(note);
        let has_work = sweep.handle().is_some();
        let workers = count(sweep.local_workers.count, "local worker");
        let judging = format!("judging {} again", count(sweep.to_judge, "stored answer"));
        let work = match (sweep.pending().saturating_sub(sweep.to_judge), sweep.to_judge) {
            _ if !has_work => "nothing to run".to_owned(),
            _ if is_adaptive => format!("{verb} on {workers}"),
            (to_solve, 0) => format!("{verb} {to_solve} on {workers}"),
            (0, _) => format!("{judging} on {workers}"),
            (to_solve, _) => format!("{verb} {to_solve} and {judging} on {workers}"),
        };
        note!("{name}: {shape}, {} already stored; {work}", sweep.ended_before);

        let (dashboard, started) = (start_dashboard(socket, &sweep, common)?, Instant::now());
        let mut finished = match sweep.run(&mut Progress::new(sink), signals::interrupt()?).await {
            Ok(finished) => finished,
            Err(error) => return Ok(Exit::failure(error)),
        };
        drop(dashboard);
        let runs = count(finished.stats.ended, "run");
        let time = duration(started.elapsed().as_secs_f64());
        if !finished.is_complete {
            finished.close().await?;
            note!(
                "Stopped after {runs} in {time}. Finished runs stay stored; the same command resumes."
            );
            return Ok(Exit::Interrupted);
        }
        let verdicts =
            finished.verdict_notice(&name).await?.map(|notice| notice + "\n").unwrap_or_default();
        if has_work {
            note!(
                "Finished {runs} in {time}; the results are in {}.\n{verdicts}",
                common.db.display()
            );
        } else if !verdicts.is_empty() {
            note(verdicts);
        }

        let results = async {
            // Python asks for the tables that it wants.
            let (built, all_built) = match sink {
                ProgressSink::Terminal => {
                    table::report_errors(finished.declared_tables(&name).await?)
                }
                ProgressSink::Callback(_) => (Vec::new(), true),
            };
            anyhow::Ok(SweepResults { built, all_built, status: finished.status(&name).await? })
        };
        let results = tokio::select! {
            results = results => results?,
            () = signals::interrupt()? => return Ok(Exit::Interrupted),
        };
        let (exit, status) = (print_results(&results)?, results.status);
        let infeasibility = finished.infeasibility_notice(&status).await?;
        status.new_bests.iter().chain(&infeasibility).chain(&status.failures).for_each(note);
        if let cancelled @ 1.. = finished.stats.cancelled {
            note!(
                "Cancelled {} of the labels that had failed, or that start from those.",
                count(cancelled, "other run")
            );
        }
        if status.failed > 0 {
            note("Add --retry-failed to run them again.");
        }
        if status.unchecked > 0 {
            note!(
                "The checker failed on {}, which `vrplab solution RUN_ID` prints. It should call even a malformed \
                 answer infeasible. Mend it and run the grid again, which judges the stored answers without solving.",
                count(status.unchecked, "answer")
            );
        }
        finished.close().await?;
        Ok(exit)
    }
}
