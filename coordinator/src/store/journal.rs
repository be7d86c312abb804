//! Writes what happens during a sweep, in durable batches.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use anyhow::{Result, anyhow};
use sqlx::{Connection, QueryBuilder, Sqlite, SqliteConnection, query_builder::Separated};
use tokio::{
    sync::{Mutex, OwnedMutexGuard, mpsc, oneshot},
    task::JoinHandle,
};
use vrplab_proto::{Hello, Lease};

use super::{
    Writer, cause,
    outcomes::{Checked, store_outcomes},
};

/// How long a record waits for others to share its commit.
const GATHER: Duration = Duration::from_millis(40);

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
        hello: Hello,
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

/// Records, and whom to tell when they are durable if someone is waiting.
type Delivery = (Vec<Record>, Option<oneshot::Sender<()>>);

/// The handle on the task that writes.
pub struct Journal {
    writer: Arc<Mutex<Writer>>,
    deliveries: mpsc::Sender<Delivery>,
    receipts: mpsc::UnboundedReceiver<Vec<(i64, Lease)>>,
    task: JoinHandle<Result<()>>,
}

impl Journal {
    pub fn start(writer: Writer) -> Self {
        let (writer, (deliveries, inbox), (outbox, receipts)) =
            (Arc::new(Mutex::new(writer)), mpsc::channel(10_000), mpsc::unbounded_channel());
        Self {
            task: tokio::spawn(write_batches(writer.clone(), inbox, outbox)),
            writer,
            deliveries,
            receipts,
        }
    }

    /// Queues records that are to be committed together. If writing has failed they are dropped,
    /// and `committed` says so.
    pub async fn append(&self, records: Vec<Record>) {
        if !records.is_empty() {
            let _ = self.deliveries.send((records, None)).await;
        }
    }

    /// The (worker, lease) receipts of the next commit. `None` means that writing has failed, and
    /// `finish` gives the reason.
    pub async fn committed(&mut self) -> Option<Vec<(i64, Lease)>> {
        self.receipts.recv().await
    }

    /// The database, with every record so far in it.
    pub async fn exclusive(&self) -> Result<OwnedMutexGuard<Writer>> {
        let (waiter, flushed) = oneshot::channel();
        let _ = self.deliveries.send((Vec::new(), Some(waiter))).await;
        flushed.await.map_err(|_| anyhow!("the database cannot be written"))?;
        Ok(self.writer.clone().lock_owned().await)
    }

    /// Commits what is left.
    pub async fn finish(self) -> Result<Writer> {
        drop(self.deliveries);
        self.task.await??;
        Ok(Arc::into_inner(self.writer).expect("the task has ended").into_inner())
    }
}

async fn write_batches(
    writer: Arc<Mutex<Writer>>,
    mut inbox: mpsc::Receiver<Delivery>,
    outbox: mpsc::UnboundedSender<Vec<(i64, Lease)>>,
) -> Result<()> {
    while let Some((mut batch, mut waiter)) = inbox.recv().await {
        let gather = async {
            while waiter.is_none()
                && let Some((more, next_waiter)) = inbox.recv().await
            {
                batch.extend(more);
                waiter = next_waiter;
            }
        };
        let _ = tokio::time::timeout(GATHER, gather).await;
        let reader = &mut writer.lock().await.reader;
        commit(&mut reader.connection, &batch).await.map_err(|error| {
            let (path, cause) = (reader.path.display(), cause(&error));
            anyhow!("cannot write to {path}: {cause}. What was stored before is intact; mend the cause and run again")
        })?;
        let receipt = |record| {
            if let Record::Receipt { worker, lease } = record {
                Some((worker, lease))
            } else {
                None
            }
        };
        let _ = outbox.send(batch.into_iter().filter_map(receipt).collect());
        let _ = waiter.map(|waiter| waiter.send(()));
    }
    Ok(())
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
