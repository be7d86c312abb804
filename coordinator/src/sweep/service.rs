//! The gRPC service: it admits workers and turns their streams into events.

use std::{
    path::Path,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use anyhow::Result;
use subtle::ConstantTimeEq;
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Semaphore, mpsc},
    task::JoinHandle,
};
use tokio_stream::{Stream, wrappers::UnboundedReceiverStream};
use tonic::{
    Request, Response, Status, Streaming, service::interceptor::InterceptedService,
    transport::Server,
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
    machine,
    scheduler::{LEASE, WorkerId},
};

const MOST_SLOTS: u32 = 4096;
/// The open files that no connection may take, since the database needs some at any moment.
const SPARE_FILES: u64 = 24;

/// Dropping it closes the worker's connection.
pub type Outbox = mpsc::UnboundedSender<Result<ToWorker, Status>>;

pub enum Event {
    Joined {
        worker: WorkerId,
        hello: Hello,
        outbox: Outbox,
    },
    Message {
        worker: WorkerId,
        message: from_worker::Message,
    },
    Left {
        worker: WorkerId,
    },
    /// A worker was turned away, since no more than this many files may be open.
    Full {
        limit: u64,
    },
}

struct Service {
    events: mpsc::Sender<Event>,
    contents: Contents,
    last_worker: AtomicI64,
    /// One for each worker that the limit on open files has room for.
    seats: Arc<Semaphore>,
    file_limit: u64,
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
    let (handle, file_limit) =
        (Handle { commands: command_sender, turn: Arc::default() }, machine::raise_file_limit());
    let incoming = connections(endpoint.socket, file_limit, event_sender.clone());
    // Each local worker takes two more, and the rest are for the database and for people.
    let seats = file_limit
        .saturating_sub(2 * SPARE_FILES + 2 * machine::cores() as u64)
        .max(file_limit / 4);
    let work = CoordinatorServer::new(Service {
        seats: Arc::new(Semaphore::new(seats.min(1 << 24) as usize)),
        file_limit,
        events: event_sender,
        contents,
        last_worker: last_worker.into(),
    });
    let control = ControlServer::new(ControlService {
        coordinator: handle.clone(),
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
    let server = tokio::spawn(router.serve_with_incoming(incoming));
    Ok(Listener { join: endpoint.local, events, commands, handle, server })
}

/// Near the limit on open files, it closes new connections and pauses, and their workers dial again.
fn connections(
    socket: TcpListener,
    limit: u64,
    events: mpsc::Sender<Event>,
) -> impl Stream<Item = std::io::Result<TcpStream>> {
    futures_util::stream::unfold((socket, events), move |(socket, events)| async move {
        loop {
            match socket.accept().await {
                Ok((stream, _)) if number_of(&stream) + SPARE_FILES.min(limit / 4) < limit => {
                    let _ = stream.set_nodelay(true);
                    return Some((Ok(stream), (socket, events)));
                }
                Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => continue,
                crowded => drop((crowded, events.try_send(Event::Full { limit }))),
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
}

/// The system gives each file the lowest free number, so at least this many others are open.
#[cfg_attr(not(unix), allow(unused_variables))]
fn number_of(stream: &TcpStream) -> u64 {
    #[cfg(unix)]
    return std::os::fd::AsRawFd::as_raw_fd(stream).unsigned_abs().into();
    #[cfg(not(unix))]
    0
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
        let Ok(seat) = self.seats.clone().try_acquire_owned() else {
            let _ = self.events.try_send(Event::Full { limit: self.file_limit });
            return Err(Status::unavailable("the coordinator is at its limit of open files"));
        };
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
            drop(seat);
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
