//! Submits, cancels and watches: through the coordinator that is running, or else on the database itself.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow};
use vrplab_proto::{
    CHUNK_BYTES, Changed, Chunk, MAX_MESSAGE_BYTES, Selection, StatusReply,
    control_client::ControlClient,
};
use vrplab_worker::{Connection, Join};

use crate::{
    experiment::{
        Plan,
        input::{FileError, read_text},
    },
    store::{Reader, Writer, coordinator_of},
    sweep::{default_join_file, launch::slurm},
};

/// How long a command waits for a coordinator, which a script may have started an instant before.
const START_UP: Duration = Duration::from_secs(5);

async fn await_start_up(has_started: impl Fn() -> bool) {
    let began = Instant::now();
    while !has_started() && began.elapsed() < START_UP {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub async fn read_join(path: &Path) -> Result<Join> {
    await_start_up(|| path.exists()).await;
    if !path.exists() {
        return Err(anyhow!(
            "there is no join file {}; `vrplab serve` or `vrplab run --listen` writes one",
            path.display()
        ));
    }
    Ok(Join::parse(&read_text(path)?).map_err(|error| FileError::new(path, None, error))?)
}

/// A reply, or the coordinator's reason in its own words.
fn answer<T>(reply: Result<tonic::Response<T>, tonic::Status>) -> Result<T> {
    reply
        .map(tonic::Response::into_inner)
        .map_err(|status| anyhow!("the coordinator answers: {}", status.message()))
}

/// The coordinator of a join file or, without one, whichever is running on the database.
pub struct Target {
    pub database: PathBuf,
    pub join: Option<PathBuf>,
}

pub struct Cancelled {
    pub runs: u64,
    /// Whether Slurm jobs were cancelled too, as no work is left.
    pub jobs: Result<bool>,
}

impl Target {
    /// `None` if no join file is named and no coordinator has the database.
    async fn connect(&self) -> Result<Option<ControlClient<Connection>>> {
        let join = match &self.join {
            Some(path) => Some(read_join(path).await),
            None => coordinator_of(&self.database),
        };
        let Some(join) = join.transpose()? else { return Ok(None) };
        Ok(Some(
            ControlClient::new(join.connect().await?).max_decoding_message_size(MAX_MESSAGE_BYTES),
        ))
    }

    /// Whether a coordinator holds the database, though it may be too busy to answer.
    pub fn is_held(&self) -> bool {
        coordinator_of(&self.database).is_some()
    }

    /// Gives the number of runs that are left to do, and what the user must be told.
    pub async fn submit(&self, plan: Plan) -> Result<(u64, Vec<String>)> {
        await_start_up(|| self.join.is_some() || self.is_held()).await;
        let mut client = self.connect().await?.with_context(|| {
            let database = self.database.display();
            format!("no coordinator is running on {database}; start `vrplab serve`, or name a join file with --join")
        })?;
        let chunks = Vec::from_iter(
            plan.into_submission()?.chunks(CHUNK_BYTES).map(|data| Chunk { data: data.to_vec() }),
        );
        let changed = answer(client.submit(tokio_stream::iter(chunks)).await)?;
        Ok((changed.runs, changed.notices))
    }

    /// The status, and whether a coordinator gave it.
    pub async fn status(&self, experiment: Option<&str>) -> Result<(StatusReply, bool)> {
        let asked = async {
            let Some(mut client) = self.connect().await? else { return Ok(None) };
            answer(client.status(Selection { experiment: experiment.map(str::to_owned) }).await)
                .map(Some)
        };
        // A coordinator on this database may be ending or frozen; the file then has the answer.
        let reply = match self.join {
            Some(_) => asked.await?,
            None => tokio::time::timeout(Duration::from_secs(10), asked)
                .await
                .ok()
                .and_then(Result::ok)
                .flatten(),
        };
        if let Some(status) = reply {
            return Ok((status, true));
        }
        let mut experiments = Reader::open(&self.database).await?.status(experiment).await?;
        // A killed coordinator leaves its runs marked as running.
        experiments
            .iter_mut()
            .for_each(|counts| counts.pending += std::mem::take(&mut counts.running));
        Ok((StatusReply { experiments, ..StatusReply::default() }, false))
    }

    /// If all is to be cancelled and the coordinator cannot be reached, its Slurm jobs still are;
    /// `on_orphans_cancelled` is then called before the error is returned.
    pub async fn cancel(
        &self,
        experiment: Option<String>,
        on_orphans_cancelled: impl FnOnce(),
    ) -> Result<Cancelled> {
        let join = self.join.clone().unwrap_or_else(|| default_join_file(&self.database));
        let client = self.connect().await;
        if client.is_err() && experiment.is_none() && slurm::cancel(&join)? {
            on_orphans_cancelled();
        }
        let Changed { runs, unfinished, .. } = match client? {
            Some(mut client) => answer(client.cancel(Selection { experiment }).await)?,
            None => {
                let mut writer = Writer::open_existing(&self.database).await?;
                let runs = writer.cancel(experiment.as_deref()).await?.len() as u64;
                let unfinished =
                    writer.reader().status(None).await?.iter().map(|own| own.pending).sum();
                writer.close().await?;
                Changed { runs, unfinished, ..Changed::default() }
            }
        };
        Ok(Cancelled { runs, jobs: if unfinished == 0 { slurm::cancel(&join) } else { Ok(false) } })
    }

    /// The runs that are pending again, and whether a coordinator has queued them.
    pub async fn retry(&self, experiment: Option<String>) -> Result<(u64, bool)> {
        if let Some(mut client) = self.connect().await? {
            return Ok((answer(client.retry(Selection { experiment }).await)?.runs, true));
        }
        let mut writer = Writer::open_existing(&self.database).await?;
        let (runs, _) = writer.retry(experiment.as_deref()).await?;
        writer.close().await?;
        Ok((runs, false))
    }
}
