//! Stores the answers to own problems, and makes a run's outcome from its answer and its checker's verdict.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sqlx::{SqliteConnection, query, query_as, query_scalar};
use vrplab_proto::Verdict;
use vrplab_solver_core::{Clock, Goal, TracePoint};

use super::{Builds, sql::execute_values};
use crate::{
    benchmarks::catalogue::sha256,
    experiment::progress_lines::{ProgressLine, improvements},
};

/// All that is known of a solver's run, besides its answer and its log. It is stored as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measurements {
    pub cpu_seconds: f64,
    pub sleep_seconds: f64,
    pub wall_seconds: f64,
    #[serde(default)]
    pub clock: Clock,
    pub gpu_name: Option<String>,
    pub peak_memory_mb: Option<f64>,
    pub time_factor: Option<f64>,
    pub concurrent_runs: Option<u32>,
    pub builds: Builds,
    pub metrics: BTreeMap<String, f64>,
    pub progress: Vec<ProgressLine>,
    pub unreadable_progress: u32,
    pub retimed_progress: u32,
}

#[derive(Debug)]
pub struct NewAnswer {
    pub content: Vec<u8>,
    pub worker: i64,
    pub measurements: Measurements,
    pub log: String,
}

#[derive(Debug)]
pub enum AnswerSource {
    New(Box<NewAnswer>),
    /// A row of `answers`.
    Stored(u32),
}

/// An answer that a checker has been given.
#[derive(Debug)]
pub struct JudgedAnswer {
    pub answer: AnswerSource,
    /// `None` if the checker failed.
    pub verdict: Option<Verdict>,
    pub goal: Goal,
    pub checker_log: String,
}

/// What the rows of one run's outcome hold.
struct Outcome<'v> {
    run: i64,
    worker: i64,
    measurements: Measurements,
    verdict: &'v Verdict,
    trace: Vec<TracePoint>,
    too_good: u32,
}

impl Outcome<'_> {
    /// `None` unless the solver's progress lines count iterations.
    fn iterations(&self, point: &TracePoint) -> Option<i64> {
        let has_counts = point.iteration > 0 || self.measurements.progress[0].3.is_some();
        has_counts.then(|| i64::try_from(point.iteration).unwrap_or(i64::MAX))
    }

    /// The CPU clock keeps running while the program sleeps.
    fn seconds_to_best(&self) -> f64 {
        let Measurements { cpu_seconds, sleep_seconds, wall_seconds, clock, .. } =
            self.measurements;
        let seconds = if clock == Clock::Wall { wall_seconds } else { cpu_seconds + sleep_seconds };
        let is_final = |point: &&TracePoint| {
            self.verdict
                .objective
                .is_none_or(|last| (point.objective - last).abs() <= 1e-5 * last.abs())
        };
        self.trace.last().filter(is_final).map_or(seconds, |point| point.seconds.min(seconds))
    }
}

/// Returns the id of the new row of `answers`.
async fn insert(connection: &mut SqliteConnection, answer: &NewAnswer) -> sqlx::Result<i64> {
    let NewAnswer { content, worker, measurements, log } = answer;
    let hash = sha256(content);
    let sql = "INSERT INTO files (hash, content) VALUES (?, ?) ON CONFLICT DO NOTHING";
    query(sql).bind(&hash).bind(content).execute(&mut *connection).await?;
    // Many clients of SQLite end a text at its first zero byte.
    let is_text = str::from_utf8(content).is_ok() && !content.contains(&0);
    let sql = "INSERT INTO answers (hash, is_text, worker, measurements, log)
               VALUES (?, ?, ?, ?, ?) RETURNING id";
    let insert = query_scalar(sql).bind(hash).bind(is_text).bind(worker);
    insert.bind(json!(measurements).to_string()).bind(log).fetch_one(connection).await
}

/// An answer's worker, measurements and log.
async fn load(
    connection: &mut SqliteConnection,
    id: u32,
) -> sqlx::Result<(i64, Measurements, String)> {
    let sql = "SELECT worker, measurements, coalesce(log, '') FROM answers WHERE id = ?";
    let (worker, json, log): (i64, String, String) =
        query_as(sql).bind(id).fetch_one(connection).await?;
    let measurements =
        serde_json::from_str(&json).map_err(|error| sqlx::Error::Decode(error.into()))?;
    Ok((worker, measurements, log))
}

/// Stores each run's answer if it is new, its log, and its outcome if it has a verdict.
pub async fn store_answers(
    connection: &mut SqliteConnection,
    judged: &[(i64, &JudgedAnswer)],
) -> sqlx::Result<()> {
    let (mut links, mut logs, mut outcomes) = (Vec::new(), Vec::new(), Vec::new());
    for &(run, JudgedAnswer { answer, verdict, goal, checker_log }) in judged {
        let (worker, measurements, mut log) = match answer {
            AnswerSource::New(new) => {
                links.push((run, insert(connection, new).await?));
                (new.worker, new.measurements.clone(), new.log.clone())
            }
            AnswerSource::Stored(id) => {
                links.push((run, i64::from(*id)));
                load(connection, *id).await?
            }
        };
        if let Some(verdict) = verdict {
            let (trace, too_good) = improvements(&measurements.progress, *goal, verdict.objective);
            if too_good > 0 {
                log += &format!(
                    "\n[vrplab: {too_good} progress line(s) were dropped, since they are better than the answer]\n"
                );
            }
            outcomes.push(Outcome { run, worker, measurements, verdict, trace, too_good });
        }
        if !checker_log.is_empty() {
            log += &format!("\n[vrplab: the checker's output follows]\n{checker_log}");
        }
        logs.push((run, log));
    }
    let sql = ["UPDATE runs SET answer = new.column2 FROM (", ") AS new WHERE id = new.column1"];
    execute_values(connection, sql, links, |mut row, (run, answer)| {
        row.push_bind(run).push_bind(answer);
    })
    .await?;
    let sql = ["INSERT OR REPLACE INTO logs (run, text)", ""];
    execute_values(connection, sql, logs, |mut row, (run, text)| {
        row.push_bind(run).push_bind(text);
    })
    .await?;
    store_outcomes(connection, &outcomes).await
}

async fn store_outcomes(
    connection: &mut SqliteConnection,
    outcomes: &[Outcome<'_>],
) -> sqlx::Result<()> {
    const KEEP_FIRST: &str = "ON CONFLICT DO NOTHING";
    let sql = "INSERT INTO outcomes (
                   run, worker, feasible, objective, violations, iterations, cpu_seconds, wall_seconds,
                   seconds_to_best, peak_memory_mb, sleep_seconds, builds, time_factor, concurrent_runs,
                   dropped_progress, retimed_progress, gpu_name)";
    execute_values(connection, [sql, KEEP_FIRST], outcomes, |mut row, outcome| {
        let Outcome { run, worker, measurements: measured, verdict, trace, too_good } = outcome;
        row.push_bind(run).push_bind(worker);
        row.push_bind(verdict.objective.is_some()).push_bind(verdict.objective);
        row.push_bind((!verdict.violations.is_empty()).then(|| verdict.violations.join("\n")));
        row.push_bind(trace.last().and_then(|point| outcome.iterations(point)));
        row.push_bind(measured.cpu_seconds).push_bind(measured.wall_seconds);
        row.push_bind(outcome.seconds_to_best()).push_bind(measured.peak_memory_mb);
        row.push_bind(measured.sleep_seconds).push_bind(json!(measured.builds).to_string());
        row.push_bind(measured.time_factor).push_bind(measured.concurrent_runs);
        row.push_bind(measured.unreadable_progress.saturating_add(*too_good));
        row.push_bind(measured.retimed_progress).push_bind(&measured.gpu_name);
    })
    .await?;

    let sql = ["INSERT INTO solutions (run, trace)", KEEP_FIRST];
    execute_values(connection, sql, outcomes, |mut row, outcome| {
        let trace = Vec::from_iter(outcome.trace.iter().map(|point| {
            (outcome.iterations(point), (), (point.seconds * 1e6).round() / 1e6, point.objective)
        }));
        row.push_bind(outcome.run).push_bind(json!(trace).to_string());
    })
    .await?;

    // Of two metrics of one name, the checker's comes first, and so stays.
    let mut metrics = Vec::new();
    for Outcome { run, measurements, verdict, .. } in outcomes {
        metrics.extend(
            verdict.metrics.iter().chain(&measurements.metrics).map(|metric| (run, metric)),
        );
    }
    let sql = ["INSERT INTO run_metrics (run, name, value)", KEEP_FIRST];
    execute_values(connection, sql, metrics, |mut row, (run, (name, value))| {
        row.push_bind(run).push_bind(name).push_bind(value);
    })
    .await
}
