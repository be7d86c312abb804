-- Problems with a checker of their own. Their instances' files and their answers are in `files`.

CREATE TABLE checkers (
    id       INTEGER PRIMARY KEY,
    identity TEXT NOT NULL UNIQUE,  -- JSON: all that decides its verdicts
    seconds  REAL NOT NULL          -- its time limit, as last planned
) STRICT;

-- What a solver of such a problem produced, whichever checkers judge it.
CREATE TABLE answers (
    id           INTEGER PRIMARY KEY,
    hash         TEXT NOT NULL,     -- of its content in `files`
    is_text      INTEGER NOT NULL,
    worker       INTEGER NOT NULL REFERENCES workers,
    measurements TEXT NOT NULL,     -- JSON: times, memory, builds, metrics and progress lines
    log          TEXT               -- the solver's alone
) STRICT;

-- A row is now a run as one checker judges it. Foreign keys are off, and with this pragma the tables and views
-- that name `runs` go on naming the new table.
PRAGMA legacy_alter_table = ON;
ALTER TABLE runs RENAME TO old_runs;
PRAGMA legacy_alter_table = OFF;
CREATE TABLE runs (
    id            INTEGER PRIMARY KEY,
    run_id        TEXT NOT NULL,
    configuration INTEGER NOT NULL REFERENCES configurations,
    instance      INTEGER NOT NULL REFERENCES instances,
    seed          INTEGER NOT NULL,
    status        TEXT NOT NULL DEFAULT 'pending'
                  CHECK (status = 'pending' OR status = 'running' OR status = 'done' OR status = 'failed'
                         OR status = 'cancelled' OR status = 'unchecked'),
    attempts      INTEGER NOT NULL DEFAULT 0,   -- the number of the latest attempt
    crashes       INTEGER NOT NULL DEFAULT 0,   -- workers that died with only this run
    error         TEXT,                         -- why it failed, or has no verdict
    checker       INTEGER NOT NULL DEFAULT 0,   -- a row of `checkers`, or 0 for vrplab's own
    answer        INTEGER REFERENCES answers,   -- if it is set, the run needs only its verdict
    is_latest     INTEGER NOT NULL DEFAULT 1    -- of the rows with this `run_id`, the one planned last
) STRICT;
INSERT INTO runs (id, run_id, configuration, instance, seed, status, attempts, crashes, error)
    SELECT id, run_id, configuration, instance, seed, status, attempts, crashes, error FROM old_runs;
DROP TABLE old_runs;
CREATE UNIQUE INDEX runs_by_id ON runs (run_id, checker);
CREATE INDEX running_runs ON runs (id) WHERE status = 'running';

ALTER TABLE experiments ADD COLUMN checker INTEGER NOT NULL DEFAULT 0;
-- JSON: under an own checker, the instances and CSV files that each path of the grid names, with their hashes.
ALTER TABLE experiments ADD COLUMN data_files TEXT NOT NULL DEFAULT '{}';
-- JSON: the instance's row of the grid's `instance_properties`.
ALTER TABLE experiment_instances ADD COLUMN properties TEXT NOT NULL DEFAULT '{}';

-- vrplab knows none of these for an own problem. Its instance's `content` only names the file.
ALTER TABLE instances ALTER stops DROP NOT NULL;
ALTER TABLE experiment_instances ALTER distances DROP NOT NULL;
ALTER TABLE outcomes ALTER distance DROP NOT NULL;
ALTER TABLE outcomes ALTER vehicles DROP NOT NULL;
ALTER TABLE outcomes ALTER unserved DROP NOT NULL;
ALTER TABLE solutions ALTER routes DROP NOT NULL;
ALTER TABLE solutions ALTER solution DROP NOT NULL;

DROP VIEW result_rows;
CREATE VIEW result_rows AS
SELECT e.name AS experiment, r.run_id, c.algorithm, l.label, c.all_params AS params,
       i.instance_set, i.name AS instance, r.seed, r.status,
       o.feasible, o.objective, o.distance, o.vehicles, o.unserved, i.best_known,
       CASE WHEN o.feasible AND i.goal = 'max' THEN 100.0 * (i.best_known - o.objective) / abs(i.best_known)
            WHEN o.feasible AND (i.goal = 'vehicles-first' OR coalesce(o.vehicles = i.best_known_vehicles, 1)) THEN
           100.0 * (iif(i.goal = 'vehicles-first' AND i.best_known_vehicles NOT NULL, o.distance, o.objective)
                    - i.best_known) / abs(i.best_known)
       END AS gap_percent,
       o.iterations, o.evaluations, o.cpu_seconds, o.wall_seconds, o.seconds_to_best,
       (SELECT name FROM workers WHERE id = o.worker) AS worker,
       (SELECT routes FROM solutions WHERE run = r.id) AS routes,
       CASE WHEN r.answer IS NULL THEN (SELECT solution FROM solutions WHERE run = r.id)
            ELSE (SELECT CASE WHEN is_text THEN CAST(content AS TEXT) ELSE content END
                  FROM answers JOIN files USING (hash) WHERE id = r.answer)
       END AS solution,
       c.stop, 'run' AS source,
       CASE WHEN o.feasible THEN o.vehicles - i.best_known_vehicles END AS extra_vehicles,
       o.profit, o.hypervolume,
       i.best_known_vehicles, i.distances, r.error, o.violations, o.claimed_objective, o.peak_memory_mb, i.goal,
       o.sleep_seconds, o.builds, i.instance_group, (SELECT cpu FROM workers WHERE id = o.worker) AS cpu,
       o.time_factor, o.concurrent_runs,
       e.number AS version, e.is_latest, e.id AS experiment_key, r.id AS run_key
FROM experiments e
JOIN experiment_runs x ON x.experiment = e.id
JOIN experiment_instances i ON i.experiment = e.id AND i.position = x.instance_position
JOIN experiment_labels l ON l.experiment = e.id AND l.position = x.label_position
JOIN runs r ON r.id = x.run
JOIN configurations c ON c.id = r.configuration
LEFT JOIN outcomes o ON o.run = r.id
UNION ALL
SELECT e.name, NULL, m.algorithm, m.label, m.params,
       m.instance_set, m.instance, m.seed, 'done',
       m.feasible, iif(m.feasible IS 0, NULL, m.objective), NULL, NULL, NULL, m.best_known,
       iif(m.feasible IS 0, NULL,
           100.0 * iif(json_extract(k.identity, '$.sense') = 'max',
                       m.best_known - m.objective, m.objective - m.best_known) / abs(m.best_known)),
       NULL, NULL, m.seconds, NULL, NULL,
       NULL, NULL, NULL,
       NULL, 'imported',
       NULL,
       NULL, NULL,
       NULL, NULL, NULL, NULL, NULL, NULL, NULL,
       NULL, NULL,
       (SELECT instance_group FROM experiment_instances WHERE experiment = e.id AND name = m.instance), NULL,
       NULL, NULL,
       e.number, e.is_latest, e.id, NULL
FROM experiments e
JOIN imports m ON m.experiment = e.id
LEFT JOIN checkers k ON k.id = e.checker;

DROP VIEW convergence;
CREATE VIEW convergence AS
SELECT r.run_id,
       json_extract(p.value, '$[0]') AS iteration,
       json_extract(p.value, '$[1]') AS evaluations,
       json_extract(p.value, '$[2]') AS cpu_seconds,
       json_extract(p.value, '$[3]') AS objective
FROM runs r
JOIN solutions s ON s.run = r.id, json_each(s.trace) p
WHERE r.is_latest;

DROP VIEW metrics;
CREATE VIEW metrics AS
SELECT r.run_id, m.name, m.value
FROM runs r
JOIN run_metrics m ON m.run = r.id
WHERE r.is_latest;
