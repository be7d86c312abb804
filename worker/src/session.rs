//! A worker's conversation with its coordinator.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tokio::{sync::mpsc, task::JoinSet};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{
    Code, Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Channel, Endpoint},
};
use vrplab_proto::{
    FromWorker, HEARTBEAT, Heartbeat, MAX_MESSAGE_BYTES, Report, Task,
    coordinator_client::CoordinatorClient, from_worker, to_worker,
};

use crate::{Build, Join, Solver, execute::execute, instances::InstanceCache, machine};

/// Why a worker stopped before it was told to.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No connection could be made.
    #[error("cannot reach the coordinator at {address}: {reason}")]
    Unreachable {
        /// Where it was sought.
        address: String,
        /// What went wrong.
        reason: String,
    },
    /// The coordinator will not work with this worker.
    #[error("the coordinator refused this worker: {0}")]
    Refused(String),
    /// The connection ended.
    #[error("the connection to the coordinator was lost: {0}")]
    Lost(String),
    /// An instance could not be used.
    #[error("the coordinator sent a bad instance: {0}")]
    BadInstance(String),
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::Unauthenticated | Code::FailedPrecondition => {
                Self::Refused(status.message().to_owned())
            }
            _ => Self::Lost(status.message().to_owned()),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Bearer(AsciiMetadataValue);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}

pub(crate) type Client = CoordinatorClient<InterceptedService<Channel, Bearer>>;

/// A worker, ready to connect.
#[derive(Debug)]
pub struct Worker {
    join: Join,
    build: Build,
    slots: usize,
    solver: Solver,
}

/// Ends the solvers' threads when the conversation ends, however it does.
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Worker {
    /// A worker with one slot that runs the built-in algorithms.
    pub fn new(join: Join, build: Build) -> Self {
        Self { join, build, slots: 1, solver: crate::solve }
    }

    /// Sets how many runs it takes at once.
    #[must_use]
    pub fn slots(self, slots: usize) -> Self {
        Self { slots, ..self }
    }

    /// Replaces the function that it calls for each run.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Works until the coordinator says goodbye.
    pub async fn run(self) -> Result<(), Error> {
        let mut client = self.connect().await?;
        let (outbox, outgoing) = mpsc::unbounded_channel();
        // A failed send means that the connection is gone, which the inbox reports.
        let send = |message| drop(outbox.send(FromWorker { message: Some(message) }));
        send(from_worker::Message::Hello(machine::hello(self.build, self.slots)));
        let mut inbox = client.work(UnboundedReceiverStream::new(outgoing)).await?.into_inner();

        let cancelled = CancelOnDrop(Arc::default());
        let instances = Arc::new(InstanceCache::default());
        let mut running = JoinSet::new();
        let mut heartbeat = tokio::time::interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                received = inbox.message() => match received?.map(|received| received.message) {
                    Some(Some(to_worker::Message::Task(task))) => {
                        running.spawn(perform(self.solver, task, client.clone(), instances.clone(), cancelled.0.clone()));
                    }
                    Some(Some(to_worker::Message::Goodbye(_))) => return Ok(()),
                    // A kind of message from a later version.
                    Some(None) => {}
                    None => return Err(Error::Lost("the coordinator closed it".to_owned())),
                },
                Some(finished) = running.join_next() => {
                    let report = finished.expect("solver panics are caught")?;
                    send(from_worker::Message::Report(report));
                }
                _ = heartbeat.tick() => send(from_worker::Message::Heartbeat(Heartbeat {})),
            }
        }
    }

    async fn connect(&self) -> Result<Client, Error> {
        let unreachable = |error: &dyn std::error::Error| {
            let causes = std::iter::successors(Some(error), |error| error.source());
            Error::Unreachable {
                address: self.join.address.clone(),
                reason: causes.last().unwrap_or(error).to_string(),
            }
        };
        let endpoint = Endpoint::from_shared(format!("http://{}", self.join.address))
            .map_err(|e| unreachable(&e))?;
        let channel = endpoint.connect().await.map_err(|e| unreachable(&e))?;
        let mut bearer: AsciiMetadataValue =
            format!("Bearer {}", self.join.token).parse().map_err(|e| unreachable(&e))?;
        bearer.set_sensitive(true);
        Ok(CoordinatorClient::with_interceptor(channel, Bearer(bearer))
            .max_decoding_message_size(MAX_MESSAGE_BYTES))
    }
}

async fn perform(
    solver: Solver,
    task: Task,
    mut client: Client,
    instances: Arc<InstanceCache>,
    cancelled: Arc<AtomicBool>,
) -> Result<Report, Error> {
    let problem = instances.get(&mut client, &task.instance_hash).await?;
    let thread = tokio::task::spawn_blocking(move || execute(solver, task, &problem, cancelled));
    thread.await.map_err(|_| Error::Lost("the worker is shutting down".to_owned()))
}
