//! The gRPC service: it admits workers and turns their streams into events.

use std::{
    path::Path,
    pin::Pin,
    sync::atomic::{AtomicI64, Ordering},
    time::Duration,
};

use anyhow::Result;
use subtle::ConstantTimeEq;
use tokio::{sync::mpsc, task::JoinHandle};
use tokio_stream::{Stream, wrappers::UnboundedReceiverStream};
use tonic::{
    Request, Response, Status, Streaming,
    service::interceptor::InterceptedService,
    transport::{Server, server::TcpIncoming},
};
use vrplab_proto::{
    CHUNK_BYTES, Chunk, FetchRequest, FromWorker, Heartbeat, Hello, MAX_MESSAGE_BYTES, ToWorker,
    control_server::ControlServer,
    coordinator_server::{Coordinator, CoordinatorServer},
    from_worker,
};
use vrplab_worker::Join;

use super::{
    Endpoint,
    control::{Command, ControlService, Handle},
    library::Contents,
    scheduler::{LEASE, WorkerId},
};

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
    contents: Contents,
    last_worker: AtomicI64,
}

/// A running server. Dropping it stops it from accepting.
pub struct Listener {
    pub join: Join,
    pub events: mpsc::Receiver<Event>,
    pub commands: mpsc::Receiver<Command>,
    pub handle: Handle,
    server: JoinHandle<Result<(), tonic::transport::Error>>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.server.abort();
    }
}

/// Serves workers and people who hold the endpoint's token.
pub fn listen(
    endpoint: Endpoint,
    contents: Contents,
    database: &Path,
    last_worker: i64,
) -> Result<Listener> {
    let expected = format!("Bearer {}", endpoint.local.token);
    let authenticate = move |request: Request<()>| match request.metadata().get("authorization") {
        Some(given) if bool::from(given.as_bytes().ct_eq(expected.as_bytes())) => Ok(request),
        _ => Err(Status::unauthenticated("the token is wrong; use this coordinator's join file")),
    };
    let ((event_sender, events), (command_sender, commands)) =
        (mpsc::channel(1024), mpsc::channel(16));
    let work = CoordinatorServer::new(Service {
        events: event_sender,
        contents,
        last_worker: last_worker.into(),
    });
    let control = ControlServer::new(ControlService {
        coordinator: Handle(command_sender.clone()),
        database: database.to_owned(),
    });
    // The pings free the sockets of workers that have vanished.
    let mut server = Server::builder()
        .http2_keepalive_interval(Some(LEASE))
        .http2_keepalive_timeout(Some(Duration::from_secs(120)));
    if let Some(tls) = endpoint.tls {
        server = server.tls_config(tls)?;
    }
    let router = server
        .add_service(InterceptedService::new(
            work.max_decoding_message_size(MAX_MESSAGE_BYTES),
            authenticate.clone(),
        ))
        .add_service(InterceptedService::new(
            control.max_decoding_message_size(MAX_MESSAGE_BYTES),
            authenticate,
        ));
    let server = tokio::spawn(
        router.serve_with_incoming(TcpIncoming::from(endpoint.socket).with_nodelay(Some(true))),
    );
    Ok(Listener { join: endpoint.local, events, commands, handle: Handle(command_sender), server })
}

fn admit(hello: &Hello) -> Result<(), Status> {
    if !(1..=MOST_SLOTS).contains(&hello.slots) {
        return Err(Status::failed_precondition(format!(
            "a worker has from 1 to {MOST_SLOTS} slots"
        )));
    }
    Ok(())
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

    async fn greet(&self, request: Request<Hello>) -> Result<Response<Heartbeat>, Status> {
        admit(request.get_ref()).map(|()| Response::new(Heartbeat {}))
    }

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<Self::FetchStream>, Status> {
        let content = self.contents.get(&request.get_ref().hash);
        let content = content.ok_or_else(|| Status::not_found("nothing has that hash"))?;
        let chunks = (0..content.len()).step_by(CHUNK_BYTES).map(move |start| {
            Ok(Chunk { data: content[start..content.len().min(start + CHUNK_BYTES)].to_vec() })
        });
        Ok(Response::new(Box::pin(tokio_stream::iter(chunks))))
    }
}
