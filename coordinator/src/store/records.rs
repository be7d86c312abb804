//! What happens during a sweep, and the rows that it becomes.

use std::collections::BTreeMap;

use sqlx::{Connection, QueryBuilder, Sqlite, SqliteConnection, query_builder::Separated};
use vrplab_proto::{Hello, Lease};

use super::outcomes::{Checked, store_outcomes};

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

pub(super) async fn commit(
    connection: &mut SqliteConnection,
    batch: &[Record],
) -> sqlx::Result<()> {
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
        let mut count = 0;
        builder.push_values(rows.by_ref().take(500).inspect(|_| count += 1), &bind).push(after);
        // Short statements recur, and parsing them would cost more than running them.
        builder.build().persistent(count <= 10).execute(&mut *connection).await?;
    }
    Ok(())
}
