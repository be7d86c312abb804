DROP VIEW results;

-- `params` is what run ids hash: it leaves out later parameters that are at their defaults.
ALTER TABLE configurations ADD COLUMN all_params TEXT NOT NULL DEFAULT '{}';
UPDATE configurations SET all_params = params;

-- Each cell has its own stop rule, so a label may have several configurations.
CREATE TABLE label_configurations (
    experiment     INTEGER NOT NULL REFERENCES experiments,
    label_position INTEGER NOT NULL,
    configuration  INTEGER NOT NULL REFERENCES configurations,
    PRIMARY KEY (experiment, label_position, configuration)
) STRICT, WITHOUT ROWID;
INSERT INTO label_configurations SELECT experiment, position, configuration FROM experiment_labels;

-- Whether a figure is a cost, and so shares its instance's best-known value. NULL if that is unknown.
ALTER TABLE imports ADD COLUMN is_cost INTEGER;
UPDATE imports SET is_cost = 1 WHERE best_known IS NOT NULL;

ALTER TABLE experiment_labels DROP COLUMN configuration;

-- An experiment has a row for each of its versions, so its name is no longer unique.
PRAGMA defer_foreign_keys = ON;
CREATE TABLE old_experiments AS SELECT * FROM experiments;
DROP TABLE experiments;
CREATE TABLE experiments (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL,
    grid       TEXT,                         -- the grid's text; NULL if there are only imported figures
    tables     TEXT NOT NULL DEFAULT '[]',   -- JSON: the tables that the grid declares
    active     INTEGER NOT NULL DEFAULT 1,   -- 0 once it is cancelled or has a later version
    planned_at REAL NOT NULL,
    version    TEXT NOT NULL,                -- of vrplab
    git_commit TEXT NOT NULL,
    number     INTEGER NOT NULL DEFAULT 1,   -- the experiment's version
    is_latest  INTEGER NOT NULL DEFAULT 1,
    created_at REAL NOT NULL,
    plots      TEXT NOT NULL DEFAULT '[]',   -- JSON: the plots that the grid declares
    passmark   TEXT,                         -- JSON: the grid's scores of CPUs
    tuning     TEXT,                         -- JSON: what is to be tuned, if it is a race
    standings  TEXT,                         -- JSON: how that race stands
    unplanned  INTEGER,                      -- the most runs that it has yet to plan; NULL once it is over
    UNIQUE (name, number)
) STRICT;
INSERT INTO experiments SELECT *, 1, 1, planned_at, '[]', NULL, NULL, NULL, NULL FROM old_experiments;
DROP TABLE old_experiments;
CREATE UNIQUE INDEX latest_experiments ON experiments (name) WHERE is_latest;

ALTER TABLE experiment_instances ADD COLUMN is_spoilt_by_rounding INTEGER NOT NULL DEFAULT 0;
ALTER TABLE experiment_instances ADD COLUMN instance_group TEXT;

-- Where the time limit was scaled: the score of the worker's CPU over the reference score.
ALTER TABLE outcomes ADD COLUMN time_factor REAL;

-- The most runs, with this one, that its machine had under way at once while it ran.
ALTER TABLE outcomes ADD COLUMN concurrent_runs INTEGER;

-- A count that a program did not report is NULL.
ALTER TABLE outcomes RENAME COLUMN iterations TO old_iterations;
ALTER TABLE outcomes RENAME COLUMN evaluations TO old_evaluations;
ALTER TABLE outcomes ADD COLUMN iterations INTEGER;
ALTER TABLE outcomes ADD COLUMN evaluations INTEGER;
UPDATE outcomes SET iterations = old_iterations, evaluations = old_evaluations;
ALTER TABLE outcomes DROP COLUMN old_iterations;
ALTER TABLE outcomes DROP COLUMN old_evaluations;

-- Of outside programs.
ALTER TABLE outcomes ADD COLUMN sleep_seconds REAL;
ALTER TABLE outcomes ADD COLUMN builds TEXT;   -- JSON: the SHA-256 of the program and of each script

CREATE TABLE logs (
    run  INTEGER PRIMARY KEY REFERENCES runs,
    text TEXT NOT NULL
) STRICT;

CREATE TABLE run_metrics (
    run   INTEGER NOT NULL REFERENCES outcomes,
    name  TEXT NOT NULL,
    value REAL NOT NULL,
    PRIMARY KEY (run, name)
) STRICT, WITHOUT ROWID;

-- What `results` and `history` select from. Like the tables, it may change between releases.
CREATE VIEW result_rows AS
SELECT e.name AS experiment, r.run_id, c.algorithm, l.label, c.all_params AS params,
       i.instance_set, i.name AS instance, r.seed, r.status,
       o.feasible, o.objective, o.distance, o.vehicles, o.unserved, i.best_known,
       CASE WHEN o.feasible AND (i.goal = 'vehicles-first' OR o.vehicles = coalesce(i.best_known_vehicles, o.vehicles)) THEN
           100.0 * (CASE WHEN i.goal = 'vehicles-first' AND i.best_known_vehicles NOT NULL THEN o.distance ELSE o.objective END
                    - i.best_known) / abs(i.best_known)
       END AS gap_percent,
       o.iterations, o.evaluations, o.cpu_seconds, o.wall_seconds, o.seconds_to_best,
       (SELECT name FROM workers WHERE id = o.worker) AS worker,
       (SELECT routes FROM solutions WHERE run = r.id) AS routes,
       (SELECT solution FROM solutions WHERE run = r.id) AS solution,
       c.stop, 'run' AS source,
       CASE WHEN o.feasible THEN o.vehicles - i.best_known_vehicles END AS extra_vehicles,
       o.profit, o.hypervolume,
       i.best_known_vehicles, i.distances, r.error, o.violations, o.claimed_objective, o.peak_memory_mb, i.goal,
       o.sleep_seconds, o.builds, i.instance_group, (SELECT cpu FROM workers WHERE id = o.worker) AS cpu, o.time_factor, o.concurrent_runs,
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
       NULL, m.objective, NULL, NULL, NULL, m.best_known,
       100.0 * (m.objective - m.best_known) / abs(m.best_known),
       NULL, NULL, m.seconds, NULL, NULL,
       NULL, NULL, NULL,
       NULL, 'imported',
       NULL,
       NULL, NULL,
       NULL, NULL, NULL, NULL, NULL, NULL, NULL,
       NULL, NULL,
       (SELECT instance_group FROM experiment_instances WHERE experiment = e.id AND name = m.instance), NULL, NULL, NULL,
       e.number, e.is_latest, e.id, NULL
FROM experiments e
JOIN imports m ON m.experiment = e.id;

CREATE VIEW results AS
SELECT experiment, run_id, algorithm, label, params, instance_set, instance, seed, status, feasible, objective,
       distance, vehicles, unserved, best_known, gap_percent, iterations, evaluations, cpu_seconds, wall_seconds,
       seconds_to_best, worker, routes, solution, stop, source, extra_vehicles, profit, hypervolume,
       best_known_vehicles, distances, error, violations, claimed_objective, peak_memory_mb, goal,
       sleep_seconds, builds, instance_group, cpu, time_factor, concurrent_runs
FROM result_rows WHERE is_latest;

CREATE VIEW history AS
SELECT experiment, run_id, algorithm, label, params, instance_set, instance, seed, status, feasible, objective,
       distance, vehicles, unserved, best_known, gap_percent, iterations, evaluations, cpu_seconds, wall_seconds,
       seconds_to_best, worker, routes, solution, stop, source, extra_vehicles, profit, hypervolume,
       best_known_vehicles, distances, error, violations, claimed_objective, peak_memory_mb, goal,
       sleep_seconds, builds, instance_group, cpu, time_factor, concurrent_runs, version
FROM result_rows;

CREATE VIEW metrics AS
SELECT r.run_id, m.name, m.value
FROM runs r
JOIN run_metrics m ON m.run = r.id;

CREATE VIEW candidates AS
SELECT e.name AS experiment, c.value ->> 'label' AS label, c.value ->> 'params' AS params,
       json_array_length(c.value, '$.runs') AS runs, c.value ->> '$.runs[0]' AS joined_at,
       iif(c.value ->> 'is_dropped', c.value ->> '$.runs[#-1]', NULL) AS dropped_at,
       c.value ->> '$.beaten_by[0]' AS beaten_by, c.value ->> '$.beaten_by[1]' AS p, elite.key + 1 AS rank
FROM experiments e, json_each(e.standings, '$.entrants') c
LEFT JOIN json_each(e.standings, '$.elites') elite ON elite.value ->> 'entrant' = c.key
WHERE e.is_latest AND json_array_length(c.value, '$.runs') > 0;
