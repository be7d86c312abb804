//! Copies the runs that are new here, and the results of those that have none here.

use anyhow::Result;
use sqlx::{AssertSqlSafe, SqliteConnection, query, query_as, query_scalar};

use super::{MergeReport, objective_text, verify};
use crate::{
    output::{count, listing},
    store::{Reader, outcomes::OUTCOME_COLUMNS},
};

const COPY_INPUTS: &str = "
    INSERT INTO main.instances (hash, stops, content)
        SELECT hash, stops, content FROM other.instances WHERE true ON CONFLICT DO NOTHING;
    INSERT INTO main.files SELECT hash, content FROM other.files WHERE true ON CONFLICT DO NOTHING;
    INSERT INTO main.configurations (algorithm, revision, params, stop, all_params)
        SELECT algorithm, revision, params, stop, all_params FROM other.configurations
        WHERE true ON CONFLICT DO NOTHING;
    CREATE TEMP TABLE instance_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO instance_ids SELECT t.id, o.id FROM other.instances t JOIN main.instances o USING (hash);
    CREATE TEMP TABLE configuration_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO configuration_ids SELECT t.id, o.id FROM other.configurations t
        JOIN main.configurations o USING (algorithm, revision, params, stop);
    INSERT INTO main.checkers (identity, seconds)
        SELECT identity, seconds FROM other.checkers WHERE true ON CONFLICT DO NOTHING;
    CREATE TEMP TABLE checker_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO checker_ids SELECT t.id, o.id FROM other.checkers t JOIN main.checkers o USING (identity)
        UNION ALL SELECT 0, 0";

const COPY_RUNS: &str = "
    INSERT INTO main.runs (run_id, configuration, instance, seed, status, checker, start_id)
    SELECT run_id, c.ours, i.ours, seed, iif(status = 'cancelled', status, 'pending'), k.ours, start_id
    FROM other.runs r
    CROSS JOIN configuration_ids c ON c.theirs = configuration
    CROSS JOIN instance_ids i ON i.theirs = instance
    CROSS JOIN checker_ids k ON k.theirs = checker
    WHERE true ORDER BY r.id ON CONFLICT DO NOTHING";

/// `taken` lists the runs that have got further there than here. `earlier` counts our attempts, from
/// which theirs are numbered on. An answer that waits here for its verdict never gives way to another.
const FIND_ENDED_RUNS: &str = "
    CREATE TEMP TABLE run_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO run_ids SELECT t.id, o.id FROM other.runs t
        CROSS JOIN checker_ids k ON k.theirs = t.checker
        CROSS JOIN main.runs o ON o.run_id = t.run_id AND o.checker = k.ours;
    CREATE TEMP TABLE taken (theirs INTEGER PRIMARY KEY, ours, earlier, is_done);
    INSERT INTO taken
        SELECT t.id, o.id, o.attempts, t.status = 'done'
        FROM run_ids CROSS JOIN other.runs t ON t.id = theirs CROSS JOIN main.runs o ON o.id = ours
        WHERE t.status = 'done' AND o.status != 'done' AND (o.answer IS NULL
               OR (SELECT hash FROM main.answers WHERE id = o.answer)
                  = (SELECT hash FROM other.answers WHERE id = t.answer))
           OR t.answer NOT NULL AND o.answer IS NULL AND o.status != 'done'
           OR t.status = 'failed' AND o.answer IS NULL AND o.status NOT IN ('done', 'failed')";

/// A result belongs to the very solution that it started from, and a run with a time limit may have another here.
const DROP_RESULTS_OF_OTHER_STARTS: &str = "
    DELETE FROM taken WHERE theirs IN (
        SELECT t.id FROM taken CROSS JOIN other.runs t ON t.id = taken.theirs
        CROSS JOIN other.runs s ON s.run_id = t.start_id CROSS JOIN run_ids i ON i.theirs = s.id
        WHERE s.id NOT IN (SELECT theirs FROM taken)
          AND (SELECT solution FROM other.solutions WHERE run = s.id)
              IS NOT (SELECT solution FROM main.solutions WHERE run = i.ours))";

const COPY_ATTEMPTS: &str = "
    CREATE TEMP TABLE worker_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO main.workers (name, host, cpu, slots, version, git_commit, connected_at)
        SELECT name, host, cpu, slots, version, git_commit, connected_at FROM other.workers WHERE id IN (
            SELECT worker FROM other.attempts JOIN taken ON theirs = run
            UNION SELECT worker FROM other.outcomes JOIN taken ON theirs = run
            UNION SELECT worker FROM other.placements JOIN taken ON theirs = run
            UNION SELECT worker FROM taken JOIN other.runs t ON t.id = theirs JOIN other.answers a ON a.id = answer)
        EXCEPT SELECT name, host, cpu, slots, version, git_commit, connected_at FROM main.workers;
    INSERT INTO worker_ids SELECT t.id, min(o.id) FROM other.workers t
        JOIN main.workers o USING (name, host, cpu, slots, version, git_commit, connected_at) GROUP BY t.id;
    UPDATE main.runs AS o
        SET status = t.status, attempts = earlier + t.attempts, crashes = t.crashes, error = t.error
        FROM taken JOIN other.runs t ON t.id = theirs WHERE o.id = ours;
    INSERT OR IGNORE INTO main.attempts (run, number, worker, started_at, ended_at, ending)
        SELECT r.ours, earlier + number, w.ours, started_at, ended_at, ending
        FROM taken r JOIN other.attempts ON run = r.theirs JOIN worker_ids w ON w.theirs = worker;
    INSERT INTO main.placements (run, attempt, role, number, worker, started_at)
        SELECT r.ours, earlier + attempt, role, number, w.ours, started_at
        FROM other.placements JOIN taken r ON run = r.theirs JOIN worker_ids w ON w.theirs = worker;
    DELETE FROM main.logs WHERE run IN (SELECT ours FROM taken);
    INSERT INTO main.logs (run, text) SELECT ours, text FROM taken JOIN other.logs ON run = theirs";

/// An answer that is here already, from an earlier merge or under another checker, is shared.
const COPY_ANSWERS: &str = "
    INSERT INTO main.answers (hash, is_text, worker, measurements, log)
        SELECT hash, is_text, w.ours, measurements, log FROM other.answers a JOIN worker_ids w ON w.theirs = worker
        WHERE a.id IN (SELECT answer FROM taken JOIN other.runs t ON t.id = theirs)
          AND hash || measurements NOT IN (SELECT hash || measurements FROM main.answers);
    CREATE TEMP TABLE answer_ids (theirs INTEGER PRIMARY KEY, ours);
    INSERT INTO answer_ids
        SELECT t.id, min(o.id) FROM other.answers t JOIN main.answers o USING (hash, measurements) GROUP BY t.id;
    UPDATE main.runs AS o SET answer = (SELECT ours FROM answer_ids WHERE theirs = t.answer)
        FROM taken JOIN other.runs t ON t.id = taken.theirs WHERE o.id = taken.ours AND o.checker";

/// Each run's id, whether it has a time limit, and its objective here and there.
const DIFFERING_RESULTS: &str = "
    SELECT r.run_id, stop ->> 'seconds' NOT NULL, o.objective, t.objective
    FROM run_ids JOIN main.outcomes o ON o.run = ours JOIN other.outcomes t ON t.run = theirs
    JOIN main.solutions os ON os.run = ours JOIN other.solutions ts ON ts.run = theirs
    JOIN main.runs r ON r.id = ours JOIN main.configurations c ON c.id = r.configuration
    WHERE o.objective IS NOT t.objective OR os.solution != ts.solution
       OR (SELECT hash FROM main.answers WHERE id = r.answer)
          != (SELECT hash FROM other.runs tr JOIN other.answers a ON a.id = tr.answer WHERE tr.id = theirs)";

pub async fn merge(
    connection: &mut SqliteConnection,
    other: &mut Reader,
    report: &mut MergeReport,
) -> Result<()> {
    verify::check_integrity(other).await?;
    query(COPY_INPUTS).execute(&mut *connection).await?;
    report.new_runs = query(COPY_RUNS).execute(&mut *connection).await?.rows_affected();
    query(FIND_ENDED_RUNS).execute(&mut *connection).await?;

    let sql = "SELECT count(*) FROM taken JOIN other.runs ON id = theirs WHERE is_done AND checker";
    report.own_results = query_scalar(sql).fetch_one(&mut *connection).await?;
    let sql = "SELECT count(*) FROM taken JOIN other.runs ON id = theirs WHERE NOT is_done AND answer NOT NULL";
    report.unchecked_answers = query_scalar(sql).fetch_one(&mut *connection).await?;
    let sql =
        "SELECT theirs FROM taken JOIN other.runs ON id = theirs WHERE is_done AND NOT checker";
    let done: Vec<i64> = query_scalar(sql).fetch_all(&mut *connection).await?;
    let refused = verify::false_results(other, &done).await?;
    let rows = serde_json::Value::from_iter(refused.iter().map(|(row, ..)| *row)).to_string();
    let sql = "DELETE FROM taken WHERE theirs IN (SELECT value FROM json_each(?))";
    query(sql).bind(rows).execute(&mut *connection).await?;
    let mut orphans = 0;
    while let dropped @ 1.. =
        query(DROP_RESULTS_OF_OTHER_STARTS).execute(&mut *connection).await?.rows_affected()
    {
        orphans += dropped;
    }
    if orphans > 0 {
        let runs = count(orphans, "run");
        report.conflicts.push(format!(
            "{runs} started there from other solutions than those here, and stay to do."
        ));
    }
    let sql =
        "SELECT count(*) FROM taken JOIN other.runs ON id = theirs WHERE is_done AND NOT checker";
    report.results = query_scalar(sql).fetch_one(&mut *connection).await?;
    if !refused.is_empty() {
        let results = count(refused.len(), "result");
        let each = listing(refused.iter().map(|(_, id, reason)| format!("{id:.12} ({reason})")));
        let sentence = format!("The checker refuses {results}, whose runs are left to do: {each}.");
        report.refusals.push(sentence);
    }

    let differing: Vec<(String, bool, Option<f64>, Option<f64>)> =
        query_as(DIFFERING_RESULTS).fetch_all(&mut *connection).await?;
    for (is_timed, kind) in [(true, "with a time limit"), (false, "that should be repeatable")] {
        let runs = Vec::from_iter(differing.iter().filter(|run| run.1 == is_timed));
        if !runs.is_empty() {
            let each = listing(runs.iter().map(|(id, _, ours, theirs)| {
                let (ours, theirs) = (objective_text(*ours), objective_text(*theirs));
                format!("{id:.12} ({ours} here, {theirs} there)")
            }));
            report.conflicts.push(format!(
                "The two have different results of {} {kind}, and those here stay: {each}.",
                count(runs.len(), "run")
            ));
        }
    }

    query(COPY_ATTEMPTS).execute(&mut *connection).await?;
    query(COPY_ANSWERS).execute(&mut *connection).await?;
    let copy_results = format!(
        "DELETE FROM taken WHERE NOT is_done;
         INSERT INTO main.outcomes (run, worker, {OUTCOME_COLUMNS})
             SELECT r.ours, w.ours, {OUTCOME_COLUMNS}
             FROM taken r JOIN other.outcomes ON run = r.theirs JOIN worker_ids w ON w.theirs = worker;
         INSERT INTO main.solutions (run, routes, solution, trace)
             SELECT ours, routes, solution, trace FROM taken JOIN other.solutions ON run = theirs;
         INSERT INTO main.run_metrics (run, name, value)
             SELECT ours, name, value FROM taken JOIN other.run_metrics ON run = theirs;
         INSERT INTO main.front_points (run, point, profit, distance, vehicles, routes, solution)
             SELECT ours, point, profit, distance, vehicles, routes, solution
             FROM taken JOIN other.front_points ON run = theirs"
    );
    query(AssertSqlSafe(copy_results)).execute(connection).await?;
    Ok(())
}
