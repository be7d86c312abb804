//! Keeps submitting batch jobs while a coordinator has work left.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use tracing::info;
use vrplab_proto::StatusReply;
use vrplab_worker::Join;

use super::control::CoordinatorLocator;
use crate::{
    output::{count, duration},
    sweep::batch::{
        BatchSystem, Submission, cancel_jobs,
        refill::{MAX_FAILURES, Refill, RefillAction, RefillOptions},
    },
};

/// As long as workers try to reconnect.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(600);

/// Returns once no work is left. `notify` gets a sentence on each thing that it does.
pub async fn refill(
    system: &mut dyn BatchSystem,
    options: RefillOptions,
    join_file: &Path,
    join: &Join,
    database: &Path,
    notify: impl Fn(String),
) -> Result<()> {
    let (mut refill, started) = (Refill::new(options), Instant::now());
    let (mut last_contact, mut unmet) = (None, Vec::new());
    let [coordinator, local] = [Some(join_file.to_owned()), None]
        .map(|join| CoordinatorLocator { database: database.to_owned(), join });
    let is_done = |status: &StatusReply| {
        status.experiments.iter().all(|counts| counts.pending + counts.running == 0)
    };
    let waiting = |wait: Duration| format!("Waiting {}.", duration(wait.as_secs_f64()));
    loop {
        // The batch system is asked first, so that the coordinator's answer covers every job that has ended.
        let poll =
            async { anyhow::Ok((system.status(join_file)?, coordinator.status(None).await?.0)) };
        match poll.await {
            Ok((_, status)) if is_done(&status) => break,
            Ok((live, status)) => {
                last_contact = Some(Instant::now());
                // Unmet requirements are known only while a worker is connected.
                if !status.workers.is_empty() {
                    unmet.clone_from(&status.lacking);
                }
                let pending: u64 = status.experiments.iter().map(|counts| counts.pending).sum();
                let runs_per_job = system.job_options().map_or(1, |jobs| {
                    jobs.fit_to(&status).into_iter().for_each(&notify);
                    jobs.runs_per_job()
                });
                let wanted = pending.div_ceil(runs_per_job) as usize;
                let step = refill.step(started.elapsed(), &live, &status.productive_jobs, wanted);
                info!(jobs = ?live, pending, ?step, "batch jobs polled");
                match step {
                    RefillAction::Wait => {}
                    RefillAction::Submit(jobs) => {
                        system.submit(join_file, join, jobs).for_each(|result| {
                            notify(match result {
                                Ok(Submission { id, jobs, .. }) => {
                                    let (workers, runs) =
                                        (count(jobs.len(), "worker"), count(pending, "run"));
                                    refill.on_submitted(jobs);
                                    format!("Submitted {workers} as job {id}, with {runs} waiting.")
                                }
                                Err(error) => format!(
                                    "{error:#}. {}",
                                    waiting(refill.on_failure(started.elapsed()))
                                ),
                            })
                        })
                    }
                    RefillAction::BackOff(wait) => {
                        notify(format!("A job ended without doing a run. {}", waiting(wait)))
                    }
                    RefillAction::GiveUp => bail!(
                        "{MAX_FAILURES} submissions in a row came to nothing, so no more are made; \
                         see the files vrplab-worker-*.log, and the queue for jobs that are held or in error. {}",
                        unmet.join(" ")
                    ),
                }
            }
            // The coordinator of `vrplab run` ends with its sweep.
            Err(_) if local.status(None).await.is_ok_and(|(status, _)| is_done(&status)) => break,
            Err(error)
                if last_contact.is_none_or(|at: Instant| at.elapsed() > RECONNECT_TIMEOUT) =>
            {
                return Err(error);
            }
            Err(error) => notify(format!("{error:#}. Trying again.")),
        }
        tokio::time::sleep(options.poll).await;
    }
    let mut jobs = "";
    for (_, cancelled) in cancel_jobs(join_file) {
        cancelled?;
        jobs = ", so the remaining jobs were cancelled";
    }
    notify(format!("No work is left{jobs}."));
    Ok(())
}
