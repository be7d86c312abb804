//! The gRPC service for workers: it admits them, turns their messages into events, and serves their downloads.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};
use vrplab_proto::{
    CHUNK_BYTES, Chunk, FetchRequest, FromWorker, Heartbeat, Hello, ToWorker,
    coordinator_server::Coordinator, from_worker::Message,
};

use super::{inputs::Blobs, scheduler::WorkerId, stored_files::StoredFiles};

const MAX_SLOTS: u32 = 4096;

type Reply<T> = Result<Response<T>, Status>;

/// Dropping it closes the worker's connection.
pub type Outbox = mpsc::UnboundedSender<Result<ToWorker, Status>>;

pub enum Event {
    Joined { worker: WorkerId, hello: Hello, outbox: Outbox },
    Message { worker: WorkerId, message: Message },
    Disconnected { worker: WorkerId },
    // A worker was refused.
    FileLimitReached { limit: u64 },
}

pub struct WorkerService {
    pub events: mpsc::Sender<Event>,
    pub blobs: Blobs,
    pub stored_files: StoredFiles,
    pub last_worker_id: AtomicI64,
    /// One for each worker that the limit on open files has room for.
    pub permits: Arc<Semaphore>,
    pub file_limit: u64,
}

fn validate(hello: &Hello) -> Result<(), Status> {
    match hello.slots {
        1..=MAX_SLOTS => Ok(()),
        _ => Err(Status::failed_precondition(format!("a worker has from 1 to {MAX_SLOTS} slots"))),
    }
}

#[tonic::async_trait]
impl Coordinator for WorkerService {
    type WorkStream = UnboundedReceiverStream<Result<ToWorker, Status>>;
    type FetchStream = BoxStream<Chunk>;

    async fn work(&self, request: Request<Streaming<FromWorker>>) -> Reply<Self::WorkStream> {
        let mut inbox = request.into_inner();
        let Some(FromWorker { message: Some(Message::Hello(hello)) }) = inbox.message().await?
        else {
            return Err(Status::failed_precondition("a worker must open with Hello"));
        };
        validate(&hello)?;
        let Ok(permit) = self.permits.clone().try_acquire_owned() else {
            let _ = self.events.try_send(Event::FileLimitReached { limit: self.file_limit });
            return Err(Status::unavailable("the coordinator is at its limit of open files"));
        };
        let worker = WorkerId(self.last_worker_id.fetch_add(1, Ordering::Relaxed) + 1);
        let (outbox, outgoing) = mpsc::unbounded_channel();
        let events = self.events.clone();
        tokio::spawn(async move {
            events.send(Event::Joined { worker, hello, outbox }).await?;
            while let Ok(Some(FromWorker { message })) = inbox.message().await {
                if let Some(message) = message {
                    events.send(Event::Message { worker, message }).await?;
                }
            }
            drop(permit);
            events.send(Event::Disconnected { worker }).await
        });
        Ok(Response::new(UnboundedReceiverStream::new(outgoing)))
    }

    async fn greet(&self, request: Request<Hello>) -> Reply<Heartbeat> {
        validate(request.get_ref()).map(|()| Response::new(Heartbeat {}))
    }

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Self::FetchStream> {
        let hash = &request.get_ref().hash;
        let mut blob = self.blobs.get(hash);
        if blob.is_none() {
            let stored = self.stored_files.get(hash).await;
            blob =
                stored.map_err(|error| Status::unavailable(format!("{error:#}")))?.map(Arc::from);
        }
        let blob = blob.ok_or_else(|| Status::not_found("nothing has that hash"))?;
        let chunks = (0..blob.len()).step_by(CHUNK_BYTES).map(move |start| {
            Ok(Chunk { data: blob[start..blob.len().min(start + CHUNK_BYTES)].to_vec() })
        });
        Ok(Response::new(Box::pin(tokio_stream::iter(chunks))))
    }
}
