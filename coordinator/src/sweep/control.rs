//! How a running coordinator is steered: from this process, and by people over gRPC.

use std::{path::PathBuf, sync::Arc, time::Duration};

use tokio::sync::{Mutex, mpsc, oneshot};
use tonic::{Request, Response, Status, Streaming};
use vrplab_proto::{Changed, Chunk, Selection, StatusReply, WorkerStatus, control_server::Control};

use super::{
    changes::{Change, Races},
    engine::Engine,
};
use crate::{
    experiment::Plan,
    store::{Loan, Reader},
};

const LARGEST_SUBMISSION: usize = 512 << 20;
pub(super) const STOPPING: &str = "the coordinator is stopping";

/// What others need from the coordinator's loop.
pub enum Command {
    BeginChange(oneshot::Sender<Loan>),
    WithEngine(Box<dyn FnOnce(&mut Engine) + Send>),
}

/// A running coordinator, as the rest of this process sees it.
#[derive(Clone)]
pub struct Handle {
    pub(super) commands: mpsc::Sender<Command>,
    /// Changes are made one at a time, and whoever makes one has the races.
    pub(super) turn: Arc<Mutex<Races>>,
}

impl Handle {
    /// `None` once the coordinator is stopping.
    pub(super) async fn ask<T>(
        &self,
        command: impl FnOnce(oneshot::Sender<T>) -> Command,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.commands.send(command(reply)).await.ok()?;
        answer.await.ok()
    }

    pub(super) async fn with_engine<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Option<T> {
        // An asker that has gone needs no answer.
        self.ask(|reply| Command::WithEngine(Box::new(|engine| drop(reply.send(work(engine))))))
            .await
    }

    /// None once the coordinator has stopped, or while it is too busy to say.
    pub async fn workers(&self) -> Vec<WorkerStatus> {
        let answer = tokio::time::timeout(
            Duration::from_secs(1),
            self.with_engine(|engine| engine.status()),
        )
        .await;
        answer.ok().flatten().unwrap_or_default().workers
    }
}

pub struct ControlService {
    pub coordinator: Handle,
    pub database: PathBuf,
}

fn refused(error: anyhow::Error) -> Status {
    Status::failed_precondition(format!("{error:#}"))
}

impl ControlService {
    async fn change(&self, change: Change) -> Result<Response<Changed>, Status> {
        self.coordinator.change(change).await.map(Response::new).map_err(refused)
    }
}

#[tonic::async_trait]
impl Control for ControlService {
    async fn submit(
        &self,
        request: Request<Streaming<Chunk>>,
    ) -> Result<Response<Changed>, Status> {
        let (mut chunks, mut json) = (request.into_inner(), Vec::new());
        while let Some(chunk) = chunks.message().await? {
            json.extend(chunk.data);
            if json.len() > LARGEST_SUBMISSION {
                return Err(Status::failed_precondition(format!(
                    "a submission may have {} MB",
                    LARGEST_SUBMISSION >> 20
                )));
            }
        }
        let plan = tokio::task::spawn_blocking(move || Plan::from_submission(&json)).await;
        self.change(Change::Submit(Box::new(
            plan.map_err(|error| refused(error.into()))?.map_err(refused)?,
        )))
        .await
    }

    async fn cancel(&self, request: Request<Selection>) -> Result<Response<Changed>, Status> {
        self.change(Change::Cancel(request.into_inner().experiment)).await
    }

    async fn retry(&self, request: Request<Selection>) -> Result<Response<Changed>, Status> {
        self.change(Change::Retry(request.into_inner().experiment)).await
    }

    /// Counts on a connection of its own, so that it never holds the sweep up.
    async fn status(&self, request: Request<Selection>) -> Result<Response<StatusReply>, Status> {
        let mut reader = Reader::open(&self.database).await.map_err(refused)?;
        let experiments =
            reader.status(request.get_ref().experiment.as_deref()).await.map_err(refused)?;
        let live = self
            .coordinator
            .with_engine(|engine| engine.status())
            .await
            .ok_or_else(|| Status::unavailable(STOPPING))?;
        Ok(Response::new(StatusReply { experiments, ..live }))
    }
}
