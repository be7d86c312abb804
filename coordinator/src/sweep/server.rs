//! The gRPC server: it accepts connections and checks their token.

use std::{path::Path, sync::Arc, time::Duration};

use anyhow::Result;
use subtle::ConstantTimeEq;
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Semaphore, mpsc},
    task::JoinHandle,
};
use tokio_stream::Stream;
use tonic::{Request, Status, service::interceptor::InterceptedService};
use tracing::info;
use vrplab_proto::{
    MAX_MESSAGE_BYTES, control_server::ControlServer, coordinator_server::CoordinatorServer,
};
use vrplab_worker::Join;

use super::{
    Endpoint, Handle,
    control_service::ControlService,
    handle::Command,
    inputs::Blobs,
    resource_limits,
    scheduler::LEASE_TIMEOUT,
    worker_service::{Event, WorkerService},
};

/// File descriptors that no connection may take, since the database can need some at any time.
const SPARE_FILES: u64 = 24;

/// A running server. Dropping it stops it from accepting connections.
pub struct Server {
    pub join: Join,
    pub events: mpsc::Receiver<Event>,
    pub commands: mpsc::Receiver<Command>,
    pub handle: Handle,
    task: JoinHandle<Result<(), tonic::transport::Error>>,
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Server {
    pub fn start(
        endpoint: Endpoint,
        blobs: Blobs,
        database: &Path,
        last_worker_id: i64,
    ) -> Result<Self> {
        let expected = format!("Bearer {}", endpoint.local.token);
        let authenticate = move |request: Request<()>| match request.metadata().get("authorization")
        {
            Some(given) if bool::from(given.as_bytes().ct_eq(expected.as_bytes())) => Ok(request),
            _ => {
                info!(
                    peer = request.remote_addr().map(display),
                    "refused a request with a wrong token"
                );
                Err(Status::unauthenticated("the token is wrong; use this coordinator's join file"))
            }
        };
        let (event_sender, events) = mpsc::channel(1024);
        let (command_sender, commands) = mpsc::channel(16);
        let handle = Handle { commands: command_sender, sources: Arc::default() };
        let file_limit = resource_limits::raise_file_limit();
        // Each local worker takes two more files, and the database and users take some.
        let reserved_files = 2 * SPARE_FILES + 2 * resource_limits::cores() as u64;
        let max_workers =
            file_limit.saturating_sub(reserved_files).max(file_limit / 4).min(1 << 24);
        info!(address = endpoint.local.address, max_workers, "listening");
        let workers = CoordinatorServer::new(WorkerService {
            events: event_sender.clone(),
            blobs,
            last_worker_id: last_worker_id.into(),
            permits: Arc::new(Semaphore::new(max_workers as usize)),
            file_limit,
        });
        let workers = workers.max_decoding_message_size(MAX_MESSAGE_BYTES);
        let control = ControlService { coordinator: handle.clone(), database: database.to_owned() };
        let control = ControlServer::new(control).max_decoding_message_size(MAX_MESSAGE_BYTES);
        // The pings free the sockets of workers that have vanished.
        let mut builder = tonic::transport::Server::builder()
            .http2_keepalive_interval(Some(LEASE_TIMEOUT))
            .http2_keepalive_timeout(Some(Duration::from_secs(120)));
        if let Some(tls) = endpoint.tls {
            builder = builder.tls_config(tls)?;
        }
        let serve = builder
            .add_service(InterceptedService::new(workers, authenticate.clone()))
            .add_service(InterceptedService::new(control, authenticate))
            .serve_with_incoming(connections(endpoint.socket, file_limit, event_sender));
        Ok(Self { join: endpoint.local, events, commands, handle, task: tokio::spawn(serve) })
    }
}

/// Near the limit on open files, it closes each new connection and pauses. The worker then connects again.
fn connections(
    socket: TcpListener,
    limit: u64,
    events: mpsc::Sender<Event>,
) -> impl Stream<Item = std::io::Result<TcpStream>> {
    futures_util::stream::unfold((socket, events), move |(socket, events)| async move {
        loop {
            match socket.accept().await {
                Ok((stream, _)) if descriptor(&stream) + SPARE_FILES.min(limit / 4) < limit => {
                    let _ = stream.set_nodelay(true);
                    return Some((Ok(stream), (socket, events)));
                }
                Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => continue,
                refused => drop((refused, events.try_send(Event::FileLimitReached { limit }))),
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
}

/// The system gives each file the lowest free descriptor, so at least this many others are open.
#[cfg_attr(not(unix), allow(unused_variables))]
fn descriptor(stream: &TcpStream) -> u64 {
    #[cfg(unix)]
    return std::os::fd::AsRawFd::as_raw_fd(stream).unsigned_abs().into();
    #[cfg(not(unix))]
    0
}
