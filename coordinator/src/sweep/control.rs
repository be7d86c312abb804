//! The gRPC service by which people steer a coordinator.

use std::path::PathBuf;

use tokio::sync::{mpsc, oneshot};
use tonic::{Request, Response, Status, Streaming};
use vrplab_proto::{Changed, Chunk, Selection, StatusReply, WorkerStatus, control_server::Control};

use crate::{plan::Plan, store::Reader};

const LARGEST_SUBMISSION: usize = 512 << 20;

/// A change to the experiments.
pub enum Change {
    Submit(Box<Plan>),
    /// An experiment's name, or none for all.
    Cancel(Option<String>),
    Retry(Option<String>),
}

/// What the service needs from the coordinator's loop.
pub enum Command {
    Change(Change, oneshot::Sender<anyhow::Result<Changed>>),
    Workers(oneshot::Sender<Vec<WorkerStatus>>),
}

/// Asks a coordinator which workers it has.
pub struct Roster(pub(super) mpsc::Sender<Command>);

impl Roster {
    /// None once the coordinator has stopped, or while it is too busy to say.
    pub async fn workers(&self) -> Vec<WorkerStatus> {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.try_send(Command::Workers(reply));
        tokio::time::timeout(std::time::Duration::from_secs(1), answer)
            .await
            .ok()
            .and_then(Result::ok)
            .unwrap_or_default()
    }
}

pub struct ControlService {
    pub commands: mpsc::Sender<Command>,
    pub database: PathBuf,
}

fn refused(error: anyhow::Error) -> Status {
    Status::failed_precondition(format!("{error:#}"))
}

impl ControlService {
    async fn ask<T>(
        &self,
        command: impl FnOnce(oneshot::Sender<T>) -> Command,
    ) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        let _ = self.commands.send(command(reply)).await;
        answer.await.map_err(|_| Status::unavailable("the coordinator is stopping"))
    }

    async fn change(&self, change: Change) -> Result<Response<Changed>, Status> {
        self.ask(|reply| Command::Change(change, reply)).await?.map(Response::new).map_err(refused)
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
        Ok(Response::new(StatusReply { experiments, workers: self.ask(Command::Workers).await? }))
    }
}
