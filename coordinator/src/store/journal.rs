//! Writes what happens during a sweep, in durable batches.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Duration,
};

use anyhow::{Result, bail};
use sqlx::{Connection, QueryBuilder, Sqlite, SqliteConnection, query_builder::Separated};
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
};
use vrplab_proto::{Hello, Lease};

use super::{
    Writer, cause,
    opening::is_busy,
    outcomes::{Checked, store_outcomes},
};

/// How long a record waits for others to share its commit.
const GATHER: Duration = Duration::from_millis(40);

/// The records of one commit.
const LARGEST_BATCH: usize = 50_000;
/// With this many deliveries waiting, the sweep pauses. It is enough for the time that a huge grid takes to store.
const MOST_WAITING: usize = 200_000;

/// How an attempt ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Done,
    Failed,
    /// Its worker went away.
    Lost,
    /// Its worker fell silent.
    Expired,
    /// Its worker left in good order, or lost the connection.
    Interrupted,
    Cancelled,
    /// An earlier attempt delivered first.
    Superseded,
}

impl Ending {
    fn name(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Lost => "lost",
            Self::Expired => "expired",
            Self::Interrupted => "interrupted",
            Self::Cancelled => "cancelled",
            Self::Superseded => "superseded",
        }
    }
}

#[derive(Debug)]
pub enum Record {
    /// Stores nothing, and comes back from `committed` once all before it is durable.
    Receipt {
        worker: i64,
        lease: Lease,
    },
    Worker {
        id: i64,
        hello: Box<Hello>,
        at: f64,
    },
    Attempt {
        run: i64,
        number: u32,
        worker: i64,
        started_at: f64,
        end: Option<(Ending, f64)>,
    },
    /// A swarm of a distributed run has been sent to a worker.
    Swarm {
        run: i64,
        attempt: u32,
        role: &'static str,
        number: u32,
        worker: i64,
        at: f64,
    },
    /// A run's new state. `error` goes with the status `failed`.
    Run {
        run: i64,
        status: &'static str,
        attempts: u32,
        crashes: u32,
        error: Option<String>,
    },
    Outcome {
        run: i64,
        worker: i64,
        checked: Box<Checked>,
    },
    /// What an outside program printed in the attempt that ended its run.
    Log {
        run: i64,
        text: String,
    },
}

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

async fn commit(connection: &mut SqliteConnection, batch: &[Record]) -> sqlx::Result<()> {
    // Of several states of one run or attempt, only the last needs writing.
    let (mut workers, mut swarms, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
    let (mut attempts, mut runs, mut logs) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    for record in batch {
        match record {
            Record::Receipt { .. } => {}
            Record::Worker { id, hello, at } => workers.push((id, hello, at)),
            Record::Attempt { run, number, worker, started_at, end } => {
                attempts.insert((run, number), (worker, started_at, end));
            }
            Record::Run { run, status, attempts, crashes, error } => {
                runs.insert(run, (status, attempts, crashes, error));
            }
            Record::Swarm { run, attempt, role, number, worker, at } => {
                swarms.push((run, attempt, role, number, worker, at))
            }
            Record::Outcome { run, worker, checked } => outcomes.push((run, worker, &**checked)),
            Record::Log { run, text } => _ = logs.insert(run, text),
        }
    }
    let mut transaction = connection.begin().await?;
    let sql = [
        "INSERT INTO workers (id, name, host, cpu, slots, version, git_commit, connected_at) ",
        "",
    ];
    execute(&mut transaction, sql, workers, |mut row, (id, hello, at)| {
        row.push_bind(id).push_bind(&hello.name).push_bind(&hello.host).push_bind(&hello.cpu);
        row.push_bind(hello.slots).push_bind(&hello.version).push_bind(&hello.commit).push_bind(at);
    })
    .await?;
    let sql = [
        "INSERT OR REPLACE INTO attempts (run, number, worker, started_at, ended_at, ending) ",
        "",
    ];
    execute(
        &mut transaction,
        sql,
        attempts,
        |mut row, ((run, number), (worker, started_at, end))| {
            row.push_bind(run).push_bind(number).push_bind(worker).push_bind(started_at);
            row.push_bind(end.map(|(_, at)| at)).push_bind(end.map(|(ending, _)| ending.name()));
        },
    )
    .await?;
    let sql = [
        "UPDATE runs SET status = new.column2, attempts = new.column3, crashes = new.column4, error = new.column5 FROM (",
        ") AS new WHERE id = new.column1 AND status != 'done'",
    ];
    execute(&mut transaction, sql, runs, |mut row, (run, (status, attempts, crashes, error))| {
        row.push_bind(run)
            .push_bind(status)
            .push_bind(attempts)
            .push_bind(crashes)
            .push_bind(error);
    })
    .await?;
    let sql = ["INSERT INTO placements (run, attempt, role, number, worker, started_at) ", ""];
    execute(&mut transaction, sql, swarms, |mut row, (run, attempt, role, number, worker, at)| {
        row.push_bind(run)
            .push_bind(attempt)
            .push_bind(role)
            .push_bind(number)
            .push_bind(worker)
            .push_bind(at);
    })
    .await?;
    let sql = ["INSERT OR REPLACE INTO logs (run, text) ", ""];
    execute(&mut transaction, sql, logs, |mut row, (run, text)| {
        _ = row.push_bind(run).push_bind(text)
    })
    .await?;
    store_outcomes(&mut transaction, &outcomes).await?;
    transaction.commit().await
}

/// Runs a statement, given as the text before and after its `VALUES`, over any number of rows.
pub(super) async fn execute<T>(
    connection: &mut SqliteConnection,
    [before, after]: [&'static str; 2],
    rows: impl IntoIterator<Item = T>,
    bind: impl Fn(Separated<'_, Sqlite, &'static str>, T),
) -> sqlx::Result<()> {
    let mut rows = rows.into_iter().peekable();
    while rows.peek().is_some() {
        let mut builder = QueryBuilder::new(before);
        builder.push_values(rows.by_ref().take(500), &bind).push(after);
        builder.build().persistent(false).execute(&mut *connection).await?;
    }
    Ok(())
}
