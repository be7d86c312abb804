//! Keeps Slurm jobs coming while a coordinator has work left.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use vrplab_proto::StatusReply;

use super::steering::Target;
use crate::{
    output::{count, duration},
    sweep::launch::{
        refill::{MOST_STRIKES, Refill, Step},
        slurm::{self, Options},
    },
};

/// As long as workers wait for a coordinator that is away.
const PATIENCE: Duration = Duration::from_secs(600);

/// Returns once no work is left. `tell` gets a sentence on each thing that it does.
pub async fn refill(
    options: &Options,
    join: &Path,
    database: &Path,
    tell: impl Fn(String),
) -> Result<()> {
    let (pause, started) = (Duration::from_secs(options.poll), Instant::now());
    let (mut refill, mut last_contact) = (Refill::new(options.count as usize, pause), started);
    let [coordinator, stored] =
        [Some(join.to_owned()), None].map(|join| Target { database: database.to_owned(), join });
    let is_done =
        |status: &StatusReply| status.experiments.iter().all(|own| own.pending + own.running == 0);
    let mut obstacles = Vec::new();
    loop {
        // The queue first, so that a job which it no longer has is known to have been productive or not.
        let seen =
            async { anyhow::Ok((slurm::live_jobs(join)?, coordinator.status(None).await?.0)) };
        match seen.await {
            Ok((_, status)) if is_done(&status) => break,
            Ok((live, status)) => {
                last_contact = Instant::now();
                // They are known only while a worker is connected.
                if !status.workers.is_empty() {
                    obstacles.clone_from(&status.lacking);
                }
                let waiting: u64 = status.experiments.iter().map(|own| own.pending).sum();
                let wanted = waiting.div_ceil(options.cores.unwrap_or(1).into()) as usize;
                match refill.step(started.elapsed(), &live, &status.productive_jobs, wanted) {
                    Step::Wait => {}
                    Step::Submit(jobs) => tell(match options.submit(join, jobs) {
                        Ok((array, _)) => {
                            refill.on_submitted((1..=jobs).map(|task| format!("{array}_{task}")));
                            format!(
                                "Submitted {} as the job array {array}, with {} waiting.",
                                count(jobs, "worker"),
                                count(waiting, "run")
                            )
                        }
                        Err(error) => format!(
                            "{error:#}. Waiting {}.",
                            duration(refill.on_failure(started.elapsed()).as_secs_f64())
                        ),
                    }),
                    Step::BackOff(wait) => tell(format!(
                        "A job ended without doing a run. Waiting {}.",
                        duration(wait.as_secs_f64())
                    )),
                    Step::GiveUp => bail!(
                        "{MOST_STRIKES} submissions in a row came to nothing, so no more are made; see the files vrplab-worker-*.log. {}",
                        obstacles.join(" ")
                    ),
                }
            }
            // `run` ends as soon as its sweep has.
            Err(_) if stored.status(None).await.is_ok_and(|(status, _)| is_done(&status)) => break,
            Err(error) if last_contact == started || last_contact.elapsed() > PATIENCE => {
                return Err(error);
            }
            Err(error) => tell(format!("{error:#}. Trying again.")),
        }
        tokio::time::sleep(pause).await;
    }
    let jobs = if slurm::cancel(join)? { ", so the remaining jobs were cancelled" } else { "" };
    tell(format!("No work is left{jobs}."));
    Ok(())
}
