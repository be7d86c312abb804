//! A checked outcome, and the rows that store it.

use std::collections::HashMap;

use serde_json::json;
use sqlx::SqliteConnection;
use vrplab_proto::{MAX_VIOLATIONS, ProgramNotes};
use vrplab_solver_core::{Clock, Findings, Instance, Outcome, Route, Solution, check_outcome};

use super::{Start, sql::execute_values};
use crate::output::routes_json;

/// The columns of `outcomes` after `run` and `worker`.
pub const OUTCOME_COLUMNS: &str = "
    feasible, objective, claimed_objective, distance, vehicles, unserved, profit, hypervolume,
    violations, iterations, evaluations, cpu_seconds, wall_seconds, seconds_to_best, peak_memory_mb,
    sleep_seconds, builds, time_factor, concurrent_runs, dropped_progress, retimed_progress, start_seconds,
    gpu_name";

/// A solver's outcome, with the checker's findings.
#[derive(Debug)]
pub struct CheckedOutcome {
    outcome: Outcome,
    pub findings: Findings,
    wall_seconds: f64,
    /// The column `solution`, for the run and for each point of its front.
    pub solution: String,
    front_solutions: Vec<String>,
    pub is_program: bool,
    /// For an outside program, unless a worker of the first release ran it. Its log is stored apart.
    pub program: Option<ProgramNotes>,
    /// The factor by which its time limit was divided.
    pub time_factor: Option<f64>,
    /// The most runs that its machine had running at once.
    pub concurrent_runs: Option<u32>,
    /// If it started from another run: the time that this used, and how much of that it slept.
    start_seconds: Option<(f64, f64)>,
}

impl CheckedOutcome {
    pub fn new(instance: &Instance, outcome: Outcome, wall_seconds: f64) -> Self {
        let findings = check_outcome(instance, &outcome);
        let front_solutions =
            findings.front.iter().map(|(solution, _)| solution_json(instance, solution)).collect();
        Self {
            solution: solution_json(instance, &findings.solution),
            front_solutions,
            outcome,
            findings,
            wall_seconds,
            is_program: false,
            program: None,
            time_factor: None,
            concurrent_runs: None,
            start_seconds: None,
        }
    }

    /// Counts the time of the run that it started from. `time_factor` must have been set.
    pub fn add_start(&mut self, start: &Start, clock: Clock) {
        // Tables scale all of a run's times by its own factor.
        let scale = start.time_factor.zip(self.time_factor).map_or(1.0, |(its, own)| its / own);
        let (cpu, sleep) = (scale * start.cpu_seconds, scale * start.sleep_seconds);
        self.outcome.cpu_seconds += cpu;
        self.wall_seconds += scale * start.wall_seconds;
        let used = if clock == Clock::Wall { scale * start.wall_seconds } else { cpu + sleep };
        self.outcome.seconds_to_best += used;
        self.outcome.trace.iter_mut().for_each(|point| point.seconds += used);
        self.start_seconds = Some((used, sleep));
    }

    fn sleep_seconds(&self) -> Option<f64> {
        let own = self.program.as_ref().map(|notes| notes.sleep_seconds);
        let of_start = self.start_seconds.map(|(_, sleep)| sleep);
        own.into_iter().chain(of_start).reduce(|own, of_start| own + of_start)
    }

    /// Iterations and evaluations, without the zeros that a program did not report.
    fn counts(&self, iterations: u64, evaluations: u64) -> [Option<i64>; 2] {
        let reported = match &self.program {
            Some(notes) => [notes.has_iterations, notes.has_evaluations],
            None => [!self.is_program; 2],
        };
        [(iterations, reported[0]), (evaluations, reported[1])].map(|(count, is_reported)| {
            (is_reported || count > 0).then(|| i64::try_from(count).unwrap_or(i64::MAX))
        })
    }

    /// `None` unless the solution is feasible.
    pub fn objective(&self) -> Option<f64> {
        self.findings.verdict.is_feasible().then_some(self.findings.verdict.objective)
    }

    /// The cost that the solver claimed, if the checker finds another.
    fn false_claim(&self) -> Option<f64> {
        let claim = self.outcome.claimed_objective?;
        let holds = self.objective().is_some_and(|cost| (claim - cost).abs() <= 1e-9 * cost.abs());
        (!holds).then_some(claim)
    }
}

/// Vehicles and requests count from 1 here, as routes do in solution files.
fn solution_json(instance: &Instance, solution: &Solution) -> String {
    let requests = || (1_usize..).zip(&instance.requests);
    let request_of: HashMap<usize, usize> = requests()
        .flat_map(|(number, request)| [(request.pickup, number), (request.delivery, number)])
        .collect();
    let route_json = |route: &Route| {
        let mut object = json!({ "vehicle": route.vehicle + 1, "stops": route.stops });
        if !instance.requests.is_empty() {
            object["requests"] =
                route.stops.iter().map(|stop| request_of.get(stop).copied()).collect();
        }
        object
    };
    let mut object = json!({ "routes": Vec::from_iter(solution.routes.iter().map(route_json)) });
    if !instance.requests.is_empty() {
        let is_served = |stop| solution.routes.iter().any(|route| route.stops.contains(&stop));
        let unserved = requests().filter(|(_, request)| !is_served(request.pickup));
        object["unserved_requests"] = unserved.map(|(number, _)| number).collect();
    }
    object.to_string()
}

/// Stores each (run, worker, outcome), unless the run has an outcome already.
pub async fn store_outcomes(
    connection: &mut SqliteConnection,
    outcomes: &[(&i64, &i64, &CheckedOutcome)],
) -> sqlx::Result<()> {
    const KEEP_FIRST: &str = "ON CONFLICT DO NOTHING";
    let sql = format!("INSERT INTO outcomes (run, worker, {OUTCOME_COLUMNS})");
    let sql = [sql.as_str(), KEEP_FIRST];
    execute_values(connection, sql, outcomes, |mut row, &(run, worker, checked)| {
        let CheckedOutcome { outcome, findings, .. } = checked;
        let (verdict, program) = (&findings.verdict, checked.program.as_ref());
        let violations =
            Vec::from_iter(verdict.violations.iter().take(MAX_VIOLATIONS).map(ToString::to_string));
        let [iterations, evaluations] = checked.counts(outcome.iterations, outcome.evaluations);
        row.push_bind(run).push_bind(worker).push_bind(verdict.is_feasible());
        row.push_bind(checked.objective()).push_bind(checked.false_claim());
        row.push_bind(verdict.distance).push_bind(verdict.vehicles as i64);
        row.push_bind(verdict.unserved as i64).push_bind(verdict.profit);
        row.push_bind(findings.hypervolume.filter(|_| verdict.is_feasible()));
        row.push_bind((!violations.is_empty()).then(|| violations.join("\n")));
        row.push_bind(iterations).push_bind(evaluations);
        row.push_bind(outcome.cpu_seconds).push_bind(checked.wall_seconds);
        row.push_bind(outcome.seconds_to_best).push_bind(outcome.peak_memory_mb);
        row.push_bind(checked.sleep_seconds());
        row.push_bind(program.map(|notes| json!(notes.builds).to_string()));
        row.push_bind(checked.time_factor).push_bind(checked.concurrent_runs);
        row.push_bind(program.map(|notes| notes.dropped_progress));
        row.push_bind(program.map(|notes| notes.retimed_progress));
        row.push_bind(checked.start_seconds.map(|(used, _)| used));
        row.push_bind(program.and_then(|notes| notes.gpu_name.as_ref()));
    })
    .await?;

    let sql = ["INSERT INTO solutions (run, routes, solution, trace)", KEEP_FIRST];
    execute_values(connection, sql, outcomes, |mut row, &(run, _, checked)| {
        let trace = Vec::from_iter(checked.outcome.trace.iter().map(|point| {
            let [iteration, evaluations] = checked.counts(point.iteration, point.evaluations);
            (iteration, evaluations, (point.seconds * 1e6).round() / 1e6, point.objective)
        }));
        row.push_bind(run).push_bind(routes_json(&checked.findings.solution).to_string());
        row.push_bind(&checked.solution).push_bind(json!(trace).to_string());
    })
    .await?;

    let (mut metrics, mut points) = (Vec::new(), Vec::new());
    for &(run, _, checked) in outcomes {
        if let Some(notes) = &checked.program {
            metrics.extend(notes.metrics.iter().map(|(name, value)| (run, name, value)));
        }
        let front = checked.findings.front.iter().zip(&checked.front_solutions);
        points.extend((1_i64..).zip(front).map(|(number, point)| (run, number, point)));
    }
    let sql = ["INSERT INTO run_metrics (run, name, value)", KEEP_FIRST];
    execute_values(connection, sql, metrics, |mut row, (run, name, value)| {
        row.push_bind(run).push_bind(name).push_bind(value);
    })
    .await?;

    let sql = "INSERT INTO front_points (run, point, profit, distance, vehicles, routes, solution)";
    execute_values(connection, [sql, KEEP_FIRST], points, |mut row, (run, number, point)| {
        let ((solution, verdict), json) = point;
        row.push_bind(run).push_bind(number).push_bind(verdict.profit);
        row.push_bind(verdict.distance).push_bind(verdict.vehicles as i64);
        row.push_bind(routes_json(solution).to_string()).push_bind(json);
    })
    .await
}
