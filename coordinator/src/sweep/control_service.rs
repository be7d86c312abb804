//! The gRPC service for users: submit, cancel, retry and status.

use std::path::PathBuf;

use tonic::{Request, Response, Status, Streaming};
use vrplab_proto::{Changed, Chunk, Selection, StatusReply, control_server::Control};

use super::{Handle, changes::ExperimentChange, handle::STOPPING};
use crate::{planners::Plan, store::Reader};

const MAX_SUBMISSION_MB: usize = 512;

type Reply<T> = Result<Response<T>, Status>;

pub struct ControlService {
    pub coordinator: Handle,
    pub database: PathBuf,
}

fn refused(error: impl std::fmt::Display) -> Status {
    Status::failed_precondition(format!("{error:#}"))
}

impl ControlService {
    async fn change(&self, change: ExperimentChange) -> Reply<Changed> {
        self.coordinator.change(change).await.map(Response::new).map_err(refused)
    }
}

#[tonic::async_trait]
impl Control for ControlService {
    async fn submit(&self, request: Request<Streaming<Chunk>>) -> Reply<Changed> {
        let (mut chunks, mut json) = (request.into_inner(), Vec::new());
        while let Some(chunk) = chunks.message().await? {
            json.extend(chunk.data);
            if json.len() > MAX_SUBMISSION_MB << 20 {
                return Err(refused(format!("a submission may have {MAX_SUBMISSION_MB} MB")));
            }
        }
        let parsed = tokio::task::spawn_blocking(move || Plan::from_submission(&json)).await;
        let plan = parsed.map_err(refused)?.map_err(refused)?;
        self.change(ExperimentChange::Submit(Box::new(plan))).await
    }

    async fn cancel(&self, request: Request<Selection>) -> Reply<Changed> {
        self.change(ExperimentChange::Cancel(request.into_inner().experiment)).await
    }

    async fn retry(&self, request: Request<Selection>) -> Reply<Changed> {
        self.change(ExperimentChange::Retry(request.into_inner().experiment)).await
    }

    /// Counts runs on a database connection of its own, so that it never delays the sweep.
    async fn status(&self, request: Request<Selection>) -> Reply<StatusReply> {
        let mut reader = Reader::open(&self.database).await.map_err(refused)?;
        let experiments =
            reader.status(request.get_ref().experiment.as_deref()).await.map_err(refused)?;
        let status = self.coordinator.with_engine(|engine| engine.status()).await;
        let status = status.map_err(|_| Status::unavailable(STOPPING))?;
        Ok(Response::new(StatusReply { experiments, ..status }))
    }
}
