//! A worker's conversation with its coordinator.

use tokio::sync::mpsc;
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{
    Code, Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Channel, Endpoint},
};
use vrplab_proto::{
    FromWorker, HEARTBEAT, Heartbeat, MAX_MESSAGE_BYTES, coordinator_client::CoordinatorClient,
    from_worker, to_worker,
};

use crate::{Build, Join, Solver, machine, tasks::Tasks};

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
        let send = |message| drop(outbox.send(message));
        send(from_worker::Message::Hello(machine::hello(self.build, self.slots)));
        let outgoing = UnboundedReceiverStream::new(outgoing)
            .map(|message| FromWorker { message: Some(message) });
        let mut inbox = client.work(outgoing).await?.into_inner();

        let mut tasks = Tasks::new(self.solver, self.slots, outbox.clone());
        let mut heartbeat = tokio::time::interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let received = tokio::select! {
                received = inbox.message() => received?.ok_or_else(|| Error::Lost("the coordinator closed it".to_owned()))?,
                ended = tasks.reap() => {
                    ended?;
                    continue;
                }
                _ = heartbeat.tick() => {
                    send(from_worker::Message::Heartbeat(Heartbeat {}));
                    continue;
                }
            };
            match received.message {
                Some(to_worker::Message::Task(task)) => tasks.start(task, client.clone()),
                Some(to_worker::Message::Revoke(revoke)) => {
                    tasks.revoke(revoke.lease.as_ref(), revoke.slave)
                }
                Some(to_worker::Message::Generation(generation)) => tasks.to_master(generation),
                Some(to_worker::Message::Credit(credit)) => {
                    tasks.to_slaves(credit.lease.as_ref(), credit.read)
                }
                Some(to_worker::Message::Goodbye(_)) => return Ok(()),
                // A kind of message from a later version.
                None => {}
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
