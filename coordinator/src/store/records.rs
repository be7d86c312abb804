//! The events of a sweep, and the rows that store them.

use std::collections::BTreeMap;

use sqlx::{Connection, SqliteConnection};
use vrplab_proto::{Hello, Lease};

use super::{
    answers::{JudgedAnswer, store_answers},
    outcomes::{CheckedOutcome, store_outcomes},
    sql::execute_values,
};
use crate::experiment::RunStatus;

/// How an attempt ended, as in the column `ending`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AttemptEnd {
    Done,
    Failed,
    /// Its worker died.
    Lost,
    /// Its worker stopped responding.
    Expired,
    /// Its worker shut down, or lost the connection.
    Interrupted,
    Cancelled,
    /// An earlier attempt reported its result first.
    Superseded,
}

impl AttemptEnd {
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
pub enum SweepRecord {
    /// Stores nothing, and comes back from `BatchWriter::committed` once all before it is durable.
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
        end: Option<(AttemptEnd, f64)>,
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
    /// A run's new state. `error` goes with the statuses `Failed` and `Unchecked`.
    Run {
        run: i64,
        status: RunStatus,
        attempts: u32,
        crashes: u32,
        error: Option<String>,
    },
    Outcome {
        run: i64,
        worker: i64,
        checked: Box<CheckedOutcome>,
    },
    /// For an own problem, in place of an outcome and a log.
    Answer {
        run: i64,
        judged: Box<JudgedAnswer>,
    },
    /// What an outside program printed in the attempt that ended its run.
    Log {
        run: i64,
        text: String,
    },
}

impl SweepRecord {
    /// The size of the new answer to an own problem, if this has one.
    pub(super) fn answer_bytes(&self) -> usize {
        let Self::Answer { judged, .. } = self else { return 0 };
        match &judged.answer {
            super::AnswerSource::New(answer) => answer.content.len(),
            super::AnswerSource::Stored(_) => 0,
        }
    }
}

/// Stores the records in one transaction.
pub async fn commit(connection: &mut SqliteConnection, batch: &[SweepRecord]) -> sqlx::Result<()> {
    let (mut workers, mut swarms, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
    let mut answers = Vec::new();
    // Of several states of one run or attempt, only the last needs writing.
    let (mut attempts, mut runs, mut logs) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    for record in batch {
        match record {
            SweepRecord::Receipt { .. } => {}
            SweepRecord::Worker { id, hello, at } => workers.push((id, hello, at)),
            SweepRecord::Attempt { run, number, worker, started_at, end } => {
                attempts.insert((run, number), (worker, started_at, end));
            }
            SweepRecord::Run { run, status, attempts, crashes, error } => {
                runs.insert(run, (status, attempts, crashes, error));
            }
            SweepRecord::Swarm { run, attempt, role, number, worker, at } => {
                swarms.push((run, attempt, role, number, worker, at));
            }
            SweepRecord::Outcome { run, worker, checked } => {
                outcomes.push((run, worker, &**checked))
            }
            SweepRecord::Answer { run, judged } => answers.push((*run, &**judged)),
            SweepRecord::Log { run, text } => _ = logs.insert(run, text),
        }
    }
    let mut transaction = connection.begin().await?;

    let sql = "INSERT INTO workers (id, name, host, cpu, slots, version, git_commit, connected_at)";
    execute_values(&mut transaction, [sql, ""], workers, |mut row, (id, hello, at)| {
        row.push_bind(id).push_bind(&hello.name).push_bind(&hello.host).push_bind(&hello.cpu);
        row.push_bind(hello.slots).push_bind(&hello.version).push_bind(&hello.commit).push_bind(at);
    })
    .await?;

    let sql = "INSERT OR REPLACE INTO attempts (run, number, worker, started_at, ended_at, ending)";
    execute_values(&mut transaction, [sql, ""], attempts, |mut row, attempt| {
        let ((run, number), (worker, started_at, end)) = attempt;
        row.push_bind(run).push_bind(number).push_bind(worker).push_bind(started_at);
        row.push_bind(end.map(|(_, at)| at)).push_bind(end.map(|(ending, _)| ending.name()));
    })
    .await?;

    let sql = [
        "UPDATE runs
         SET status = new.column2, attempts = new.column3, crashes = new.column4, error = new.column5
         FROM (",
        ") AS new WHERE id = new.column1 AND status != 'done'",
    ];
    execute_values(&mut transaction, sql, runs, |mut row, (run, state)| {
        let (status, attempts, crashes, error) = state;
        row.push_bind(run).push_bind(status.name());
        row.push_bind(attempts).push_bind(crashes).push_bind(error);
    })
    .await?;

    let sql = "INSERT INTO placements (run, attempt, role, number, worker, started_at)";
    execute_values(&mut transaction, [sql, ""], swarms, |mut row, swarm| {
        let (run, attempt, role, number, worker, at) = swarm;
        row.push_bind(run).push_bind(attempt).push_bind(role).push_bind(number);
        row.push_bind(worker).push_bind(at);
    })
    .await?;

    let sql = "INSERT OR REPLACE INTO logs (run, text)";
    execute_values(&mut transaction, [sql, ""], logs, |mut row, (run, text)| {
        row.push_bind(run).push_bind(text);
    })
    .await?;

    store_outcomes(&mut transaction, &outcomes).await?;
    store_answers(&mut transaction, &answers).await?;
    transaction.commit().await
}
