//! Writes what happens during a sweep, in durable batches.

use std::{collections::BTreeMap, time::Duration};

use anyhow::{Result, anyhow};
use serde_json::json;
use sqlx::{Connection, QueryBuilder, Sqlite, SqliteConnection, query_builder::Separated};
use tokio::{sync::mpsc, task::JoinHandle};
use vrplab_proto::Hello;
use vrplab_solver_core::{Outcome, Solution, Verdict};

use super::{Writer, cause};

/// How long a record waits for others to share its commit.
const GATHER: Duration = Duration::from_millis(40);

/// A result that the checker has been through.
#[derive(Debug)]
pub struct Checked {
    pub outcome: Outcome,
    pub verdict: Verdict,
    pub wall_seconds: f64,
}

/// How an attempt ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Done,
    Failed,
    /// Its worker went away.
    Lost,
    /// Its worker fell silent.
    Expired,
}

impl Ending {
    fn name(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Lost => "lost",
            Self::Expired => "expired",
        }
    }
}

#[derive(Debug)]
pub enum Record {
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
}

/// The handle on the task that writes.
pub struct Journal {
    records: mpsc::Sender<Vec<Record>>,
    task: JoinHandle<Result<Writer>>,
}

impl Journal {
    pub fn start(writer: Writer) -> Self {
        let (records, inbox) = mpsc::channel(10_000);
        Self { records, task: tokio::spawn(write_batches(writer, inbox)) }
    }

    /// Queues records that are to be committed together. If writing has failed they are dropped,
    /// and `broken` says so.
    pub async fn append(&self, records: Vec<Record>) {
        if !records.is_empty() {
            let _ = self.records.send(records).await;
        }
    }

    /// Resolves when writing has failed; `finish` then gives the reason.
    pub async fn broken(&self) {
        self.records.closed().await;
    }

    /// Commits what is left.
    pub async fn finish(self) -> Result<Writer> {
        drop(self.records);
        self.task.await?
    }
}

async fn write_batches(
    mut writer: Writer,
    mut inbox: mpsc::Receiver<Vec<Record>>,
) -> Result<Writer> {
    while let Some(mut batch) = inbox.recv().await {
        let gather = async {
            while let Some(more) = inbox.recv().await {
                batch.extend(more);
            }
        };
        let _ = tokio::time::timeout(GATHER, gather).await;
        commit(&mut writer.reader.connection, &batch).await.map_err(|error| {
            let (path, cause) = (writer.reader.path.display(), cause(&error));
            anyhow!("cannot write to {path}: {cause}. What was stored before is intact; mend the cause and run again")
        })?;
    }
    Ok(writer)
}

async fn commit(connection: &mut SqliteConnection, batch: &[Record]) -> sqlx::Result<()> {
    // Of several states of one run or attempt, only the last needs writing.
    let (mut workers, mut swarms, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
    let (mut attempts, mut runs) = (BTreeMap::new(), BTreeMap::new());
    for record in batch {
        match record {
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
    store_outcomes(&mut transaction, &outcomes).await?;
    transaction.commit().await
}

async fn store_outcomes(
    connection: &mut SqliteConnection,
    outcomes: &[(&i64, &i64, &Checked)],
) -> sqlx::Result<()> {
    let sql = [
        "INSERT INTO outcomes (run, worker, feasible, objective, claimed_objective, distance, vehicles, unserved,
                               violations, iterations, evaluations, cpu_seconds, wall_seconds, seconds_to_best) ",
        " ON CONFLICT DO NOTHING",
    ];
    execute(connection, sql, outcomes, |mut row, &(run, worker, checked)| {
        let Checked { outcome, verdict, wall_seconds } = checked;
        let violations: Vec<String> =
            verdict.violations.iter().take(100).map(ToString::to_string).collect();
        let count = |count: u64| i64::try_from(count).unwrap_or(i64::MAX);
        row.push_bind(run).push_bind(worker).push_bind(verdict.is_feasible());
        row.push_bind(verdict.is_feasible().then_some(verdict.objective))
            .push_bind(checked.false_claim());
        row.push_bind(verdict.distance)
            .push_bind(verdict.vehicles as i64)
            .push_bind(verdict.unserved as i64);
        row.push_bind((!violations.is_empty()).then(|| violations.join("\n")));
        row.push_bind(count(outcome.iterations)).push_bind(count(outcome.evaluations));
        row.push_bind(outcome.cpu_seconds)
            .push_bind(wall_seconds)
            .push_bind(outcome.seconds_to_best);
    })
    .await?;
    let sql = ["INSERT INTO solutions (run, routes, solution, trace) ", " ON CONFLICT DO NOTHING"];
    execute(connection, sql, outcomes, |mut row, &(run, _, Checked { outcome, .. })| {
        let routes: Vec<&[usize]> =
            outcome.solution.routes.iter().map(|route| &route.stops[..]).collect();
        let microseconds = |seconds: f64| (seconds * 1e6).round() / 1e6;
        let trace: Vec<_> = outcome
            .trace
            .iter()
            .map(|p| (p.iteration, p.evaluations, microseconds(p.seconds), p.objective))
            .collect();
        row.push_bind(run).push_bind(json!(routes).to_string());
        row.push_bind(solution_json(&outcome.solution)).push_bind(json!(trace).to_string());
    })
    .await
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

/// The `solution` column. Vehicles count from 1 there, as in solution files.
pub fn solution_json(solution: &Solution) -> String {
    let route = |route: &vrplab_solver_core::Route| json!({ "vehicle": route.vehicle + 1, "stops": route.stops });
    json!({ "routes": solution.routes.iter().map(route).collect::<Vec<_>>() }).to_string()
}

impl Checked {
    /// The cost that the solver claimed, if the checker does not bear it out.
    fn false_claim(&self) -> Option<f64> {
        let (feasible, objective) = (self.verdict.is_feasible(), self.verdict.objective);
        let holds = |claim: &f64| feasible && (claim - objective).abs() <= 1e-9 * objective.abs();
        self.outcome.claimed_objective.filter(|claim| !holds(claim))
    }
}
