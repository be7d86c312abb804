//! The gRPC service: it admits workers and turns their streams into events.

use std::{
    collections::HashMap,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
};

use anyhow::{Context, Result};
use subtle::ConstantTimeEq;
use tokio::{net::TcpListener, sync::mpsc, task::JoinHandle};
use tokio_stream::{Stream, wrappers::UnboundedReceiverStream};
use tonic::{
    Request, Response, Status, Streaming,
    service::interceptor::InterceptedService,
    transport::{Server, server::TcpIncoming},
};
use vrplab_proto::{
    Chunk, FetchRequest, FromWorker, Hello, MAX_MESSAGE_BYTES, ToWorker,
    coordinator_server::{Coordinator, CoordinatorServer},
    from_worker,
};
use vrplab_worker::{Join, wire};

use super::scheduler::WorkerId;
use crate::BUILD;

const CHUNK_BYTES: usize = 1 << 20;
const MOST_SLOTS: u32 = 4096;

/// Dropping it closes the worker's connection.
pub type Outbox = mpsc::UnboundedSender<Result<ToWorker, Status>>;

pub enum Event {
    Joined { worker: WorkerId, hello: Hello, outbox: Outbox },
    Message { worker: WorkerId, message: from_worker::Message },
    Left { worker: WorkerId },
}

struct Service {
    events: mpsc::Sender<Event>,
    /// What workers may fetch, by hash.
    contents: HashMap<String, Arc<str>>,
    last_worker: AtomicI64,
}

/// A running server. Dropping it stops it from accepting.
pub struct Listener {
    pub join: Join,
    pub events: mpsc::Receiver<Event>,
    server: JoinHandle<Result<(), tonic::transport::Error>>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.server.abort();
    }
}

/// Serves on a free loopback port, to holders of a fresh token.
pub async fn listen(contents: HashMap<String, Arc<str>>, last_worker: i64) -> Result<Listener> {
    let socket = TcpListener::bind("127.0.0.1:0").await.context("cannot listen on loopback")?;
    let mut secret = [0; 32];
    getrandom::fill(&mut secret)
        .map_err(|error| anyhow::anyhow!("cannot make a token: {error}"))?;
    let join = Join::new(socket.local_addr()?.to_string(), hex::encode(secret));

    let expected = format!("Bearer {}", join.token);
    let authenticate = move |request: Request<()>| match request.metadata().get("authorization") {
        Some(given) if bool::from(given.as_bytes().ct_eq(expected.as_bytes())) => Ok(request),
        _ => Err(Status::unauthenticated("its token is wrong; use this coordinator's join file")),
    };
    let (sender, events) = mpsc::channel(1024);
    let service = CoordinatorServer::new(Service {
        events: sender,
        contents,
        last_worker: last_worker.into(),
    });
    let service =
        InterceptedService::new(service.max_decoding_message_size(MAX_MESSAGE_BYTES), authenticate);
    let incoming = TcpIncoming::from(socket).with_nodelay(Some(true));
    let server = tokio::spawn(Server::builder().serve_with_incoming(service, incoming));
    Ok(Listener { join, events, server })
}

fn admit(hello: &Hello) -> Result<(), Status> {
    if !(1..=MOST_SLOTS).contains(&hello.slots) {
        return Err(Status::failed_precondition(format!(
            "a worker has from 1 to {MOST_SLOTS} slots"
        )));
    }
    match wire::revisions().into_iter().find(|(name, ours)| hello.revisions.get(name) != Some(ours))
    {
        Some((name, ours)) => Err(Status::failed_precondition(format!(
            "it does not have revision {ours} of {name}, so its results would differ; \
             use the coordinator's build, vrplab {} {}",
            BUILD.version, BUILD.commit
        ))),
        None => Ok(()),
    }
}

#[tonic::async_trait]
impl Coordinator for Service {
    type WorkStream = UnboundedReceiverStream<Result<ToWorker, Status>>;
    type FetchStream = Pin<Box<dyn Stream<Item = Result<Chunk, Status>> + Send>>;

    async fn work(
        &self,
        request: Request<Streaming<FromWorker>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        let mut inbox = request.into_inner();
        let Some(FromWorker { message: Some(from_worker::Message::Hello(hello)) }) =
            inbox.message().await?
        else {
            return Err(Status::failed_precondition("a worker must open with Hello"));
        };
        admit(&hello)?;
        let worker = WorkerId(self.last_worker.fetch_add(1, Ordering::Relaxed) + 1);
        let (outbox, outgoing) = mpsc::unbounded_channel();
        let events = self.events.clone();
        tokio::spawn(async move {
            events.send(Event::Joined { worker, hello, outbox }).await?;
            while let Ok(Some(FromWorker { message })) = inbox.message().await {
                if let Some(message) = message {
                    events.send(Event::Message { worker, message }).await?;
                }
            }
            events.send(Event::Left { worker }).await
        });
        Ok(Response::new(UnboundedReceiverStream::new(outgoing)))
    }

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<Self::FetchStream>, Status> {
        let content = self.contents.get(&request.get_ref().hash).cloned();
        let content = content.ok_or_else(|| Status::not_found("nothing has that hash"))?;
        let chunks = (0..content.len()).step_by(CHUNK_BYTES).map(move |start| {
            Ok(Chunk {
                data: content.as_bytes()[start..content.len().min(start + CHUNK_BYTES)].to_vec(),
            })
        });
        Ok(Response::new(Box::pin(tokio_stream::iter(chunks))))
    }
}
