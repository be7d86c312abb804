//! Writes what happens during a sweep, in durable batches.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Duration,
};

use anyhow::{Result, bail};
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
};
use vrplab_proto::Lease;

use super::{
    Writer, cause,
    opening::is_busy,
    records::{Record, commit},
};

/// How long a record waits for others to share its commit.
const GATHER: Duration = Duration::from_millis(40);

/// The records of one commit.
const LARGEST_BATCH: usize = 50_000;
/// With this many deliveries waiting, the sweep pauses. It is enough for the time that a huge grid takes to store.
const MOST_WAITING: usize = 200_000;

enum Delivery {
    Records(Vec<Record>),
    /// Someone wants the database to itself.
    Borrower(oneshot::Sender<Loan>),
}

/// The database, for a while. Records wait until this is dropped.
pub struct Loan(Option<Box<(Writer, oneshot::Sender<Writer>)>>);

impl Loan {
    pub fn writer(&mut self) -> &mut Writer {
        &mut self.0.as_mut().expect("only dropping takes it").0
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if let Some((writer, home)) = self.0.take().map(|loan| *loan) {
            drop(home.send(writer));
        }
    }
}

#[derive(Default)]
struct State {
    is_locked_out: AtomicBool,
    uncommitted: AtomicUsize,
}

/// The handle on the task that writes.
pub struct Journal {
    deliveries: mpsc::Sender<Delivery>,
    receipts: mpsc::UnboundedReceiver<Vec<(i64, Lease)>>,
    state: Arc<State>,
    task: JoinHandle<Result<Writer>>,
}

impl Journal {
    pub fn start(writer: Writer) -> Self {
        let ((deliveries, inbox), (outbox, receipts)) =
            (mpsc::channel(MOST_WAITING), mpsc::unbounded_channel());
        let state = Arc::<State>::default();
        Self {
            task: tokio::spawn(write_batches(writer, inbox, outbox, state.clone())),
            deliveries,
            receipts,
            state,
        }
    }

    /// Queues records that are to be committed together. If writing has failed they are dropped,
    /// and `committed` says so.
    pub async fn append(&self, records: Vec<Record>) {
        if !records.is_empty() {
            self.state.uncommitted.fetch_add(records.len(), Ordering::Relaxed);
            let _ = self.deliveries.send(Delivery::Records(records)).await;
        }
    }

    /// The (worker, lease) receipts of the next commit. `None` means that writing has failed, and
    /// `finish` gives the reason.
    pub async fn committed(&mut self) -> Option<Vec<(i64, Lease)>> {
        self.receipts.recv().await
    }

    /// Whether another program has long been keeping it from writing.
    pub fn is_locked_out(&self) -> bool {
        self.state.is_locked_out.load(Ordering::Relaxed)
    }

    pub fn is_up_to_date(&self) -> bool {
        self.state.uncommitted.load(Ordering::Relaxed) == 0
    }

    /// Sends `borrower` the database once it has every record so far, and none that comes later.
    pub async fn lend(&self, borrower: oneshot::Sender<Loan>) {
        let _ = self.deliveries.send(Delivery::Borrower(borrower)).await;
    }

    /// Commits what is left.
    pub async fn finish(self) -> Result<Writer> {
        drop(self.deliveries);
        self.task.await?
    }
}

async fn write_batches(
    mut writer: Writer,
    mut inbox: mpsc::Receiver<Delivery>,
    outbox: mpsc::UnboundedSender<Vec<(i64, Lease)>>,
    state: Arc<State>,
) -> Result<Writer> {
    writer.be_patient(false).await?;
    while let Some(first) = inbox.recv().await {
        let (mut batch, mut next, mut borrower) = (Vec::new(), Some(first), None);
        let gather = async {
            while let Some(delivery) = next.take() {
                match delivery {
                    Delivery::Records(records) => batch.extend(records),
                    Delivery::Borrower(own) => borrower = Some(own),
                }
                if borrower.is_none() && batch.len() < LARGEST_BATCH {
                    next = inbox.recv().await;
                }
            }
        };
        let _ = tokio::time::timeout(GATHER, gather).await;
        let reader = &mut writer.reader;
        while let Err(error) = commit(&mut reader.connection, &batch).await {
            if !is_busy(&error) || inbox.is_closed() {
                let (path, cause) = (reader.path.display(), cause(&error));
                bail!(
                    "cannot write to {path}: {cause}. What was stored before is intact; mend the cause and run again"
                );
            }
            // Under a rollback journal a reader keeps the writer out. The pause lets other readers in.
            state.is_locked_out.store(true, Ordering::Relaxed);
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        state.is_locked_out.store(false, Ordering::Relaxed);
        state.uncommitted.fetch_sub(batch.len(), Ordering::Relaxed);
        let receipt = |record| {
            if let Record::Receipt { worker, lease } = record {
                Some((worker, lease))
            } else {
                None
            }
        };
        let _ = outbox.send(batch.into_iter().filter_map(receipt).collect());
        if let Some(borrower) = borrower {
            let (home, returned) = oneshot::channel();
            writer.be_patient(true).await?;
            drop(borrower.send(Loan(Some(Box::new((writer, home))))));
            writer = returned.await?;
            writer.be_patient(false).await?;
        }
    }
    writer.be_patient(true).await?;
    Ok(writer)
}
