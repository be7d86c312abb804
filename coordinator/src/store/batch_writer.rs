//! The task that commits a sweep's records in durable batches.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot},
    task::JoinHandle,
};
use tracing::{debug, info};
use vrplab_proto::Lease;

use super::{
    Writer,
    open::BUSY_TIMEOUT,
    records::{SweepRecord, commit},
    sql::{error_message, is_busy},
};

/// How long a record waits for others to share its commit.
const BATCH_DELAY: Duration = Duration::from_millis(40);
const MAX_BATCH_RECORDS: usize = 50_000;
/// With this many requests queued, the sweep pauses. It covers the time that a huge grid takes to store.
const QUEUE_CAPACITY: usize = 200_000;
/// The sweep also pauses while the answers that wait for a commit have this many bytes.
const MAX_ANSWER_BYTES: usize = 256 << 20;
/// While a commit waits for a reader, no new reader can begin. So it gives up early, and tries again.
const BATCH_BUSY_TIMEOUT: Duration = Duration::from_secs(3);

enum Request {
    /// With a permit for each byte of their answers.
    Append(Vec<SweepRecord>, OwnedSemaphorePermit),
    Writer(oneshot::Sender<WriterGuard>),
}

/// Exclusive use of the writer. Records wait until this is dropped.
pub struct WriterGuard(Option<Box<(Writer, oneshot::Sender<Writer>)>>);

impl WriterGuard {
    pub fn writer(&mut self) -> &mut Writer {
        &mut self.0.as_mut().expect("only dropping takes it").0
    }
}

impl Drop for WriterGuard {
    fn drop(&mut self) {
        if let Some((writer, give_back)) = self.0.take().map(|held| *held) {
            drop(give_back.send(writer));
        }
    }
}

#[derive(Default)]
struct State {
    is_blocked: AtomicBool,
    uncommitted: AtomicUsize,
}

/// The handle on the task.
pub struct BatchWriter {
    requests: mpsc::Sender<Request>,
    receipts: mpsc::UnboundedReceiver<Vec<(i64, Lease)>>,
    state: Arc<State>,
    answer_bytes: Arc<Semaphore>,
    task: JoinHandle<Result<Writer>>,
}

impl BatchWriter {
    pub fn start(writer: Writer) -> Self {
        let (requests, inbox) = mpsc::channel(QUEUE_CAPACITY);
        let (outbox, receipts) = mpsc::unbounded_channel();
        let state = Arc::<State>::default();
        let task = tokio::spawn(write_batches(writer, inbox, outbox, state.clone()));
        let answer_bytes = Arc::new(Semaphore::new(MAX_ANSWER_BYTES));
        Self { requests, receipts, state, answer_bytes, task }
    }

    /// Queues records that are to be committed together. If writing has failed they are dropped,
    /// and `committed` says so.
    pub async fn append(&self, records: Vec<SweepRecord>) {
        if !records.is_empty() {
            self.state.uncommitted.fetch_add(records.len(), Ordering::Relaxed);
            let bytes = records.iter().map(SweepRecord::answer_bytes).sum::<usize>();
            let permit =
                self.answer_bytes.clone().acquire_many_owned(bytes.min(MAX_ANSWER_BYTES) as u32);
            let permit = permit.await.expect("nothing closes the semaphore");
            let _ = self.requests.send(Request::Append(records, permit)).await;
        }
    }

    /// The (worker, lease) receipts of the next commit. `None` means that writing has failed, and
    /// `finish` returns the reason.
    pub async fn committed(&mut self) -> Option<Vec<(i64, Lease)>> {
        self.receipts.recv().await
    }

    /// Whether another program has kept a commit waiting for seconds.
    pub fn is_blocked(&self) -> bool {
        self.state.is_blocked.load(Ordering::Relaxed)
    }

    pub fn is_up_to_date(&self) -> bool {
        self.state.uncommitted.load(Ordering::Relaxed) == 0
    }

    /// Sends the writer to `reply` once it has committed every record so far, and no later one.
    pub async fn request_writer(&self, reply: oneshot::Sender<WriterGuard>) {
        let _ = self.requests.send(Request::Writer(reply)).await;
    }

    /// Commits what is left.
    pub async fn finish(self) -> Result<Writer> {
        drop(self.requests);
        self.task.await?
    }
}

async fn write_batches(
    mut writer: Writer,
    mut inbox: mpsc::Receiver<Request>,
    outbox: mpsc::UnboundedSender<Vec<(i64, Lease)>>,
    state: Arc<State>,
) -> Result<Writer> {
    writer.set_busy_timeout(BATCH_BUSY_TIMEOUT).await?;
    while let Some(first) = inbox.recv().await {
        let (mut batch, mut next, mut writer_request) = (Vec::new(), Some(first), None);
        let mut permits = Vec::new();
        let gather = async {
            while let Some(request) = next.take() {
                match request {
                    Request::Append(records, permit) => {
                        batch.extend(records);
                        permits.push(permit);
                    }
                    Request::Writer(reply) => writer_request = Some(reply),
                }
                if writer_request.is_none() && batch.len() < MAX_BATCH_RECORDS {
                    next = inbox.recv().await;
                }
            }
        };
        let _ = tokio::time::timeout(BATCH_DELAY, gather).await;

        let started = Instant::now();
        while let Err(error) = commit(&mut writer.reader.connection, &batch).await {
            if !is_busy(&error) || inbox.is_closed() {
                let (path, message) = (writer.reader.path.display(), error_message(&error));
                bail!(
                    "cannot write to {path}: {message}. What was stored before is intact; \
                     mend the cause and run again"
                );
            }
            // Under a rollback journal a reader blocks the writer. The pause lets other readers in.
            info!(records = batch.len(), "a commit is waiting for another program");
            state.is_blocked.store(true, Ordering::Relaxed);
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        debug!(records = batch.len(), elapsed = ?started.elapsed(), "committed a batch");
        state.is_blocked.store(false, Ordering::Relaxed);
        state.uncommitted.fetch_sub(batch.len(), Ordering::Relaxed);
        let receipts = batch.into_iter().filter_map(|record| match record {
            SweepRecord::Receipt { worker, lease } => Some((worker, lease)),
            _ => None,
        });
        let _ = outbox.send(receipts.collect());
        drop(permits);

        if let Some(reply) = writer_request {
            debug!("commits pause while the experiments are changed");
            let (give_back, returned) = oneshot::channel();
            writer.set_busy_timeout(BUSY_TIMEOUT).await?;
            drop(reply.send(WriterGuard(Some(Box::new((writer, give_back))))));
            writer = returned.await?;
            writer.set_busy_timeout(BATCH_BUSY_TIMEOUT).await?;
        }
    }
    writer.set_busy_timeout(BUSY_TIMEOUT).await?;
    Ok(writer)
}
