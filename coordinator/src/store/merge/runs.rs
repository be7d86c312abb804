//! Takes the runs that are new here, and the results of those that have none here.

use anyhow::Result;
use sqlx::SqliteConnection;

use super::{Merged, rechecking};
use crate::{
    output::{count, listing},
    store::Reader,
};

const WHAT_RUNS_REFER_TO: &str = "
    INSERT INTO main.instances (hash, stops, content) SELECT hash, stops, content FROM other.instances WHERE true ON CONFLICT DO NOTHING;
    INSERT INTO main.files SELECT hash, content FROM other.files WHERE true ON CONFLICT DO NOTHING;
    INSERT INTO main.configurations (algorithm, revision, params, stop, all_params)
        SELECT algorithm, revision, params, stop, all_params FROM other.configurations WHERE true ON CONFLICT DO NOTHING;
    CREATE TEMP TABLE instance_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO instance_ids SELECT t.id, o.id FROM other.instances t JOIN main.instances o USING (hash);
    CREATE TEMP TABLE configuration_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO configuration_ids SELECT t.id, o.id FROM other.configurations t JOIN main.configurations o USING (algorithm, revision, params, stop)";

const NEW_RUNS: &str = "
    INSERT INTO main.runs (run_id, configuration, instance, seed, status)
    SELECT run_id, c.ours, i.ours, seed, iif(status = 'cancelled', status, 'pending')
    FROM other.runs r CROSS JOIN configuration_ids c ON c.theirs = configuration CROSS JOIN instance_ids i ON i.theirs = instance
    WHERE true ORDER BY r.id ON CONFLICT DO NOTHING";

/// Their attempts are numbered on from ours.
const ENDED_THERE_ALONE: &str = "
    CREATE TEMP TABLE run_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO run_ids SELECT t.id, o.id FROM other.runs t JOIN main.runs o USING (run_id);
    CREATE TEMP TABLE taken (theirs INTEGER PRIMARY KEY, ours, earlier, is_done);
    INSERT INTO taken SELECT t.id, o.id, o.attempts, t.status = 'done' FROM other.runs t JOIN main.runs o USING (run_id)
    WHERE t.status = 'done' AND o.status != 'done' OR t.status = 'failed' AND o.status NOT IN ('done', 'failed')";

const RESULTS: &str = "
    CREATE TEMP TABLE worker_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO main.workers (name, host, cpu, slots, version, git_commit, connected_at)
        SELECT name, host, cpu, slots, version, git_commit, connected_at FROM other.workers WHERE id IN (
            SELECT worker FROM other.attempts JOIN taken ON theirs = run UNION SELECT worker FROM other.outcomes JOIN taken ON theirs = run
            UNION SELECT worker FROM other.placements JOIN taken ON theirs = run)
        EXCEPT SELECT name, host, cpu, slots, version, git_commit, connected_at FROM main.workers;
    INSERT INTO worker_ids SELECT t.id, min(o.id) FROM other.workers t
        JOIN main.workers o USING (name, host, cpu, slots, version, git_commit, connected_at) GROUP BY t.id;
    UPDATE main.runs AS o SET status = t.status, attempts = earlier + t.attempts, crashes = t.crashes, error = t.error
        FROM taken JOIN other.runs t ON t.id = theirs WHERE o.id = ours;
    INSERT OR IGNORE INTO main.attempts (run, number, worker, started_at, ended_at, ending)
        SELECT r.ours, earlier + number, w.ours, started_at, ended_at, ending
        FROM taken r JOIN other.attempts ON run = r.theirs JOIN worker_ids w ON w.theirs = worker;
    INSERT INTO main.placements (run, attempt, role, number, worker, started_at)
        SELECT r.ours, earlier + attempt, role, number, w.ours, started_at
        FROM other.placements JOIN taken r ON run = r.theirs JOIN worker_ids w ON w.theirs = worker;
    DELETE FROM main.logs WHERE run IN (SELECT ours FROM taken);
    INSERT INTO main.logs (run, text) SELECT ours, text FROM taken JOIN other.logs ON run = theirs;
    DELETE FROM taken WHERE NOT is_done;
    INSERT INTO main.outcomes (run, worker, feasible, objective, claimed_objective, distance, vehicles, unserved, profit, hypervolume,
            violations, iterations, evaluations, cpu_seconds, wall_seconds, seconds_to_best, peak_memory_mb, sleep_seconds, builds, time_factor, concurrent_runs,
            dropped_progress, retimed_progress)
        SELECT r.ours, w.ours, feasible, objective, claimed_objective, distance, vehicles, unserved, profit, hypervolume,
            violations, iterations, evaluations, cpu_seconds, wall_seconds, seconds_to_best, peak_memory_mb, sleep_seconds, builds, time_factor, concurrent_runs,
            dropped_progress, retimed_progress
        FROM taken r JOIN other.outcomes ON run = r.theirs JOIN worker_ids w ON w.theirs = worker;
    INSERT INTO main.solutions (run, routes, solution, trace) SELECT ours, routes, solution, trace FROM taken JOIN other.solutions ON run = theirs;
    INSERT INTO main.run_metrics (run, name, value) SELECT ours, name, value FROM taken JOIN other.run_metrics ON run = theirs;
    INSERT INTO main.front_points (run, point, profit, distance, vehicles, routes, solution)
        SELECT ours, point, profit, distance, vehicles, routes, solution FROM taken JOIN other.front_points ON run = theirs";

/// Each run's id, whether it has a time limit, and its objective here and there.
const DIFFERING: &str = "
    SELECT run_id, stop ->> 'seconds' NOT NULL, o.objective, t.objective
    FROM run_ids JOIN main.outcomes o ON o.run = ours JOIN other.outcomes t ON t.run = theirs
    JOIN main.solutions os ON os.run = ours JOIN other.solutions ts ON ts.run = theirs
    JOIN main.runs r ON r.id = ours JOIN main.configurations c ON c.id = configuration
    WHERE o.objective IS NOT t.objective OR os.solution != ts.solution";

pub async fn take(
    connection: &mut SqliteConnection,
    other: &mut Reader,
    merged: &mut Merged,
) -> Result<()> {
    rechecking::ensure_sound(other).await?;
    sqlx::query(WHAT_RUNS_REFER_TO).execute(&mut *connection).await?;
    merged.new_runs = sqlx::query(NEW_RUNS).execute(&mut *connection).await?.rows_affected();
    sqlx::query(ENDED_THERE_ALONE).execute(&mut *connection).await?;
    let done: Vec<i64> = sqlx::query_scalar("SELECT theirs FROM taken WHERE is_done")
        .fetch_all(&mut *connection)
        .await?;
    let refused = rechecking::false_results(other, &done).await?;
    let rows = serde_json::Value::from_iter(refused.iter().map(|(row, ..)| *row)).to_string();
    sqlx::query("DELETE FROM taken WHERE theirs IN (SELECT value FROM json_each(?))")
        .bind(rows)
        .execute(&mut *connection)
        .await?;
    merged.results = (done.len() - refused.len()) as u64;
    if !refused.is_empty() {
        let each = listing(refused.iter().map(|(_, id, fault)| format!("{id:.12} ({fault})")));
        merged.refusals.push(format!(
            "The checker refuses {}, whose runs are left to do: {each}.",
            count(refused.len(), "result")
        ));
    }
    merged
        .conflicts
        .extend(conflicts(sqlx::query_as(DIFFERING).fetch_all(&mut *connection).await?));
    Ok(sqlx::query(RESULTS).execute(connection).await.map(drop)?)
}

fn conflicts(
    differing: Vec<(String, bool, Option<f64>, Option<f64>)>,
) -> impl Iterator<Item = String> {
    let cost =
        |objective: Option<f64>| objective.map_or("infeasible".to_owned(), |cost| cost.to_string());
    [(true, "with a time limit"), (false, "that should be repeatable")].into_iter().filter_map(
        move |(is_timed, kind)| {
            let runs = Vec::from_iter(differing.iter().filter(|run| run.1 == is_timed));
            let each = listing(runs.iter().map(|(id, _, ours, theirs)| {
                format!("{id:.12} ({} here, {} there)", cost(*ours), cost(*theirs))
            }));
            (!runs.is_empty()).then(|| {
                format!(
                    "The two have different results of {} {kind}, and those here stay: {each}.",
                    count(runs.len(), "run")
                )
            })
        },
    )
}
