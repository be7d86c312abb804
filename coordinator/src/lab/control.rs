//! Submit, status, cancel and retry: through the running coordinator, or else on the database itself.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};
use tokio::time::{sleep, timeout};
use tracing::{debug, info};
use vrplab_proto::{
    CHUNK_BYTES, Changed, Chunk, MAX_MESSAGE_BYTES, Selection, StatusReply,
    control_client::ControlClient,
};
use vrplab_worker::{Connection, Join};

use crate::{
    benchmarks::input::{FileError, read_text},
    planners::Plan,
    store::{Reader, Writer, coordinator_of},
    sweep::{batch::cancel_jobs, default_join_file},
};

/// How long a command waits for a coordinator, which a script may have started an instant before.
const START_TIMEOUT: Duration = Duration::from_secs(5);
const STATUS_TIMEOUT: Duration = Duration::from_secs(10);

async fn wait_for_coordinator(has_started: impl Fn() -> bool) {
    let began = Instant::now();
    if !has_started() {
        info!("waiting for a coordinator");
    }
    while !has_started() && began.elapsed() < START_TIMEOUT {
        sleep(Duration::from_millis(20)).await;
    }
}

pub async fn read_join(path: &Path) -> Result<Join> {
    wait_for_coordinator(|| path.exists()).await;
    if !path.exists() {
        let path = path.display();
        bail!("there is no join file {path}; `vrplab serve` or `vrplab run --listen` writes one");
    }
    Ok(Join::parse(&read_text(path)?).map_err(|error| FileError::new(path, None, error))?)
}

fn reply_of<T>(response: Result<tonic::Response<T>, tonic::Status>) -> Result<T> {
    response
        .map(tonic::Response::into_inner)
        .map_err(|status| anyhow!("the coordinator answers: {}", status.message()))
}

/// The coordinator of a join file or, without one, whichever is running on the database.
pub struct CoordinatorLocator {
    pub database: PathBuf,
    pub join: Option<PathBuf>,
}

pub struct Cancelled {
    pub runs: u64,
    /// If no work is left, each batch system that had jobs, and whether they could be cancelled.
    pub jobs_cancelled: Vec<(&'static str, Result<()>)>,
}

impl CoordinatorLocator {
    /// `None` if no join file is named and no coordinator has the database.
    async fn connect(&self) -> Result<Option<ControlClient<Connection>>> {
        let join = match &self.join {
            Some(path) => Some(read_join(path).await),
            None => coordinator_of(&self.database),
        };
        let Some(join) = join.transpose()? else { return Ok(None) };
        debug!(address = %join.address, "connecting to the coordinator");
        let client = ControlClient::new(join.connect().await?);
        Ok(Some(client.max_decoding_message_size(MAX_MESSAGE_BYTES)))
    }

    /// Whether a coordinator holds the database, though it may be too busy to answer.
    pub fn has_coordinator(&self) -> bool {
        coordinator_of(&self.database).is_some()
    }

    /// Returns the number of runs that are left to do, and notices for the user.
    pub async fn submit(&self, plan: Plan) -> Result<(u64, Vec<String>)> {
        wait_for_coordinator(|| self.join.is_some() || self.has_coordinator()).await;
        let mut client = self.connect().await?.with_context(|| {
            format!(
                "no coordinator is running on {}; \
                 start `vrplab serve`, or name a join file with --join",
                self.database.display()
            )
        })?;
        let chunk = |data: &[u8]| Chunk { data: data.to_vec() };
        let chunks = Vec::from_iter(plan.into_submission()?.chunks(CHUNK_BYTES).map(chunk));
        let changed = reply_of(client.submit(tokio_stream::iter(chunks)).await)?;
        Ok((changed.runs, changed.notices))
    }

    /// The status, and whether a coordinator gave it.
    pub async fn status(&self, experiment: Option<&str>) -> Result<(StatusReply, bool)> {
        let request = async {
            let Some(mut client) = self.connect().await? else { return Ok(None) };
            let selection = Selection { experiment: experiment.map(str::to_owned) };
            reply_of(client.status(selection).await).map(Some)
        };
        // A coordinator on this database may be ending or frozen; the file then has the answer.
        let reply = match self.join {
            Some(_) => request.await?,
            None => timeout(STATUS_TIMEOUT, request).await.ok().and_then(Result::ok).flatten(),
        };
        if let Some(status) = reply {
            return Ok((status, true));
        }
        let mut experiments = Reader::open(&self.database).await?.status(experiment).await?;
        // A killed coordinator leaves its runs marked as running.
        for status in &mut experiments {
            status.pending += std::mem::take(&mut status.running);
        }
        Ok((StatusReply { experiments, ..StatusReply::default() }, false))
    }

    /// If all is to be cancelled and the coordinator cannot be reached, its batch jobs still are.
    /// `on_orphans_cancelled` then gets the name of their system, before the error is returned.
    pub async fn cancel(
        &self,
        experiment: Option<String>,
        on_orphans_cancelled: impl Fn(&str),
    ) -> Result<Cancelled> {
        let join_file = self.join.clone().unwrap_or_else(|| default_join_file(&self.database));
        let client = self.connect().await;
        if client.is_err() && experiment.is_none() {
            for (system, cancelled) in cancel_jobs(&join_file) {
                cancelled?;
                on_orphans_cancelled(system);
            }
        }
        let Changed { runs, unfinished, .. } = match client? {
            Some(mut client) => reply_of(client.cancel(Selection { experiment }).await)?,
            None => {
                let mut writer = Writer::open_existing(&self.database).await?;
                let runs = writer.cancel(experiment.as_deref()).await?.len() as u64;
                let statuses = writer.reader().status(None).await?;
                writer.close().await?;
                let unfinished = statuses.iter().map(|status| status.pending).sum();
                Changed { runs, unfinished, ..Changed::default() }
            }
        };
        let jobs_cancelled = if unfinished == 0 { cancel_jobs(&join_file) } else { Vec::new() };
        Ok(Cancelled { runs, jobs_cancelled })
    }

    /// The number of runs that are pending again, and whether a coordinator has queued them.
    pub async fn retry(&self, experiment: Option<String>) -> Result<(u64, bool)> {
        if let Some(mut client) = self.connect().await? {
            return Ok((reply_of(client.retry(Selection { experiment }).await)?.runs, true));
        }
        let mut writer = Writer::open_existing(&self.database).await?;
        let (runs, _) = writer.retry(experiment.as_deref()).await?;
        writer.close().await?;
        Ok((runs, false))
    }
}
