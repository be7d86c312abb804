//! A checked result, and the rows that it becomes.

use serde_json::json;
use sqlx::SqliteConnection;
use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{Findings, Instance, Outcome, Route, Solution, check_outcome};

use super::records::execute;
use crate::output::routes_json;

/// A result that the checker has been through.
#[derive(Debug)]
pub struct Checked {
    outcome: Outcome,
    pub findings: Findings,
    wall_seconds: f64,
    /// The column `solution`, for the run and for each point of its front.
    pub solution: String,
    front_solutions: Vec<String>,
    pub is_program: bool,
    /// For an outside program, unless a worker of the first release ran it. Its log is stored apart.
    pub program: Option<ProgramNotes>,
    /// By which its time limit was divided.
    pub time_factor: Option<f64>,
    /// The most runs that its machine had under way at once.
    pub concurrent_runs: Option<u32>,
}

impl Checked {
    pub fn new(instance: &Instance, outcome: Outcome, wall_seconds: f64) -> Self {
        let findings = check_outcome(instance, &outcome);
        let front_solutions =
            findings.front.iter().map(|(plan, _)| solution_json(instance, plan)).collect();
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
        }
    }

    /// Iterations and evaluations, without the zeros that a program did not report.
    fn counts(&self, iterations: u64, evaluations: u64) -> [Option<i64>; 2] {
        let reported = self
            .program
            .as_ref()
            .map_or([!self.is_program; 2], |notes| [notes.has_iterations, notes.has_evaluations]);
        [(iterations, reported[0]), (evaluations, reported[1])].map(|(count, is_reported)| {
            (is_reported || count > 0).then(|| i64::try_from(count).unwrap_or(i64::MAX))
        })
    }

    /// `None` unless the result is feasible.
    pub fn objective(&self) -> Option<f64> {
        self.findings.verdict.is_feasible().then_some(self.findings.verdict.objective)
    }

    /// The cost that the solver claimed, if the checker does not bear it out.
    fn false_claim(&self) -> Option<f64> {
        let holds = |claim: &f64| {
            self.objective()
                .is_some_and(|objective| (claim - objective).abs() <= 1e-9 * objective.abs())
        };
        self.outcome.claimed_objective.filter(|claim| !holds(claim))
    }
}

/// Vehicles and requests count from 1 here, as routes do in solution files.
fn solution_json(instance: &Instance, solution: &Solution) -> String {
    let numbered = instance.requests.iter().zip(1_usize..);
    let numbers: std::collections::HashMap<usize, usize> =
        numbered.flat_map(|(own, number)| [(own.pickup, number), (own.delivery, number)]).collect();
    let request = |stop: &usize| numbers.get(stop).copied();
    let route = |route: &Route| {
        let mut object = json!({ "vehicle": route.vehicle + 1, "stops": route.stops });
        if !instance.requests.is_empty() {
            object["requests"] = route.stops.iter().map(request).collect();
        }
        object
    };
    let mut object = json!({ "routes": solution.routes.iter().map(route).collect::<Vec<_>>() });
    if !instance.requests.is_empty() {
        let is_unserved =
            |stop: usize| !solution.routes.iter().any(|route| route.stops.contains(&stop));
        object["unserved_requests"] = (1..)
            .zip(&instance.requests)
            .filter(|(_, r)| is_unserved(r.pickup))
            .map(|(number, _)| number)
            .collect::<Vec<usize>>()
            .into();
    }
    object.to_string()
}

/// Stores each (run, worker, result), unless the run has one already.
pub(super) async fn store_outcomes(
    connection: &mut SqliteConnection,
    outcomes: &[(&i64, &i64, &Checked)],
) -> sqlx::Result<()> {
    const ONCE: &str = " ON CONFLICT DO NOTHING";
    let sql = "INSERT INTO outcomes (run, worker, feasible, objective, claimed_objective, distance, vehicles, unserved, profit,
                   hypervolume, violations, iterations, evaluations, cpu_seconds, wall_seconds, seconds_to_best, peak_memory_mb,
                   sleep_seconds, builds, time_factor, concurrent_runs, dropped_progress, retimed_progress) ";
    execute(connection, [sql, ONCE], outcomes, |mut row, &(run, worker, checked)| {
        let Checked {
            outcome, findings: Findings { verdict, hypervolume, .. }, wall_seconds, ..
        } = checked;
        let violations: Vec<String> =
            verdict.violations.iter().take(100).map(ToString::to_string).collect();
        let [iterations, evaluations] = checked.counts(outcome.iterations, outcome.evaluations);
        row.push_bind(run).push_bind(worker).push_bind(verdict.is_feasible());
        row.push_bind(checked.objective()).push_bind(checked.false_claim());
        row.push_bind(verdict.distance)
            .push_bind(verdict.vehicles as i64)
            .push_bind(verdict.unserved as i64);
        row.push_bind(verdict.profit).push_bind(hypervolume.filter(|_| verdict.is_feasible()));
        row.push_bind((!violations.is_empty()).then(|| violations.join("\n")));
        row.push_bind(iterations).push_bind(evaluations);
        row.push_bind(outcome.cpu_seconds)
            .push_bind(wall_seconds)
            .push_bind(outcome.seconds_to_best)
            .push_bind(outcome.peak_memory_mb);
        let measured = checked.program.as_ref();
        row.push_bind(measured.map(|notes| notes.sleep_seconds));
        row.push_bind(measured.map(|notes| json!(notes.builds).to_string()))
            .push_bind(checked.time_factor)
            .push_bind(checked.concurrent_runs);
        row.push_bind(measured.map(|notes| notes.dropped_progress));
        row.push_bind(measured.map(|notes| notes.retimed_progress));
    })
    .await?;
    let mut metrics = Vec::new();
    for &(run, _, checked) in outcomes {
        metrics.extend(
            checked.program.iter().flat_map(|notes| &notes.metrics).map(|metric| (run, metric)),
        );
    }
    execute(
        connection,
        ["INSERT INTO run_metrics (run, name, value) ", ONCE],
        metrics,
        |mut row, (run, (name, value))| {
            row.push_bind(run).push_bind(name).push_bind(value);
        },
    )
    .await?;
    let sql = "INSERT INTO solutions (run, routes, solution, trace) ";
    execute(connection, [sql, ONCE], outcomes, |mut row, &(run, _, checked)| {
        let microseconds = |seconds: f64| (seconds * 1e6).round() / 1e6;
        let points = checked.outcome.trace.iter().map(|p| {
            let [iteration, evaluations] = checked.counts(p.iteration, p.evaluations);
            (iteration, evaluations, microseconds(p.seconds), p.objective)
        });
        row.push_bind(run).push_bind(routes_json(&checked.findings.solution).to_string());
        row.push_bind(&checked.solution).push_bind(json!(points.collect::<Vec<_>>()).to_string());
    })
    .await?;
    let mut points = Vec::new();
    for &(run, _, checked) in outcomes {
        points.extend(
            (1_i64..)
                .zip(&checked.findings.front)
                .zip(&checked.front_solutions)
                .map(|point| (run, point)),
        );
    }
    let sql =
        "INSERT INTO front_points (run, point, profit, distance, vehicles, routes, solution) ";
    execute(
        connection,
        [sql, ONCE],
        points,
        |mut row, (run, ((point, (plan, verdict)), solution))| {
            row.push_bind(run)
                .push_bind(point)
                .push_bind(verdict.profit)
                .push_bind(verdict.distance);
            row.push_bind(verdict.vehicles as i64)
                .push_bind(routes_json(plan).to_string())
                .push_bind(solution);
        },
    )
    .await
}
