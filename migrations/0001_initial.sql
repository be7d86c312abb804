-- The views at the end are the stable interface. The tables may change between releases.

-- "VRPL": marks the file as ours.
PRAGMA application_id = 1448235084;

CREATE TABLE instances (
    id      INTEGER PRIMARY KEY,
    hash    TEXT NOT NULL UNIQUE,   -- SHA-256 of content
    stops   INTEGER NOT NULL,
    content TEXT NOT NULL           -- JSON, as the solver saw it
) STRICT;

CREATE TABLE configurations (
    id        INTEGER PRIMARY KEY,
    algorithm TEXT NOT NULL,
    revision  INTEGER NOT NULL,
    params    TEXT NOT NULL,        -- JSON, defaults included
    stop      TEXT NOT NULL,        -- JSON
    UNIQUE (algorithm, revision, params, stop)
) STRICT;

CREATE TABLE runs (
    id            INTEGER PRIMARY KEY,
    run_id        TEXT NOT NULL UNIQUE,
    configuration INTEGER NOT NULL REFERENCES configurations,
    instance      INTEGER NOT NULL REFERENCES instances,
    seed          INTEGER NOT NULL,
    status        TEXT NOT NULL DEFAULT 'pending'
                  CHECK (status IN ('pending', 'running', 'done', 'failed', 'cancelled')),
    attempts      INTEGER NOT NULL DEFAULT 0,   -- the number of the latest attempt
    crashes       INTEGER NOT NULL DEFAULT 0,   -- workers that died with only this run
    error         TEXT                          -- why it failed
) STRICT;

CREATE INDEX running_runs ON runs (id) WHERE status = 'running';

CREATE TABLE workers (
    id           INTEGER PRIMARY KEY,
    name         TEXT NOT NULL,
    host         TEXT NOT NULL,
    cpu          TEXT NOT NULL,
    slots        INTEGER NOT NULL,
    version      TEXT NOT NULL,
    git_commit   TEXT NOT NULL,
    connected_at REAL NOT NULL      -- times are Unix seconds
) STRICT;

CREATE TABLE attempts (
    run        INTEGER NOT NULL REFERENCES runs,
    number     INTEGER NOT NULL,
    worker     INTEGER NOT NULL REFERENCES workers,
    started_at REAL NOT NULL,
    ended_at   REAL,
    ending     TEXT,                -- done, failed, lost, expired, interrupted, cancelled or superseded
    PRIMARY KEY (run, number)
) STRICT, WITHOUT ROWID;

-- Where the swarms of distributed runs were sent. A slave that moved has several rows.
CREATE TABLE placements (
    run        INTEGER NOT NULL REFERENCES runs,
    attempt    INTEGER NOT NULL,
    role       TEXT NOT NULL,       -- master or slave
    number     INTEGER NOT NULL,
    worker     INTEGER NOT NULL REFERENCES workers,
    started_at REAL NOT NULL
) STRICT;

-- One row per finished run. Costs and violations are the checker's.
CREATE TABLE outcomes (
    run               INTEGER PRIMARY KEY REFERENCES runs,
    worker            INTEGER NOT NULL REFERENCES workers,
    feasible          INTEGER NOT NULL,
    objective         REAL,         -- NULL unless feasible
    claimed_objective REAL,         -- the solver's own figure, only where it differs
    distance          REAL NOT NULL,
    vehicles          INTEGER NOT NULL,
    unserved          INTEGER NOT NULL,
    profit            REAL,
    hypervolume       REAL,
    violations        TEXT,         -- one per line
    iterations        INTEGER NOT NULL,
    evaluations       INTEGER NOT NULL,
    cpu_seconds       REAL NOT NULL,
    wall_seconds      REAL NOT NULL,
    seconds_to_best   REAL NOT NULL
) STRICT;

-- The bulky part of an outcome, apart so that scans of the figures stay quick.
CREATE TABLE solutions (
    run      INTEGER PRIMARY KEY REFERENCES outcomes,
    routes   TEXT NOT NULL,
    solution TEXT NOT NULL,
    trace    TEXT NOT NULL          -- JSON: [iteration, evaluations, seconds, objective] per new best
) STRICT;

-- The checked plans of a run with two objectives, least profit first.
CREATE TABLE front_points (
    run      INTEGER NOT NULL REFERENCES outcomes,
    point    INTEGER NOT NULL,
    profit   REAL NOT NULL,
    distance REAL NOT NULL,
    vehicles INTEGER NOT NULL,
    routes   TEXT NOT NULL,
    solution TEXT NOT NULL,
    PRIMARY KEY (run, point)
) STRICT;

CREATE TABLE experiments (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    grid       TEXT,                -- the grid's text; NULL if there are only imported figures
    tables     TEXT NOT NULL DEFAULT '[]',   -- JSON: the tables that the grid declares
    active     INTEGER NOT NULL DEFAULT 1,   -- 0 once it is cancelled
    planned_at REAL NOT NULL,
    version    TEXT NOT NULL,
    git_commit TEXT NOT NULL
) STRICT;

CREATE TABLE experiment_instances (
    experiment          INTEGER NOT NULL REFERENCES experiments,
    position            INTEGER NOT NULL,
    instance            INTEGER NOT NULL REFERENCES instances,
    instance_set        TEXT,
    name                TEXT NOT NULL,
    distances           TEXT NOT NULL,
    best_known          REAL,
    best_known_vehicles INTEGER,    -- only under fewest-vehicles-first
    PRIMARY KEY (experiment, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE experiment_labels (
    experiment    INTEGER NOT NULL REFERENCES experiments,
    position      INTEGER NOT NULL,
    configuration INTEGER NOT NULL REFERENCES configurations,
    label         TEXT NOT NULL,
    PRIMARY KEY (experiment, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE experiment_runs (
    experiment        INTEGER NOT NULL REFERENCES experiments,
    position          INTEGER NOT NULL,     -- the order of dispatch
    instance_position INTEGER NOT NULL,
    label_position    INTEGER NOT NULL,
    run               INTEGER NOT NULL REFERENCES runs,
    PRIMARY KEY (experiment, position)
) STRICT, WITHOUT ROWID;

-- Figures from elsewhere. Nothing has checked them.
CREATE TABLE imports (
    id                  INTEGER PRIMARY KEY,
    experiment          INTEGER NOT NULL REFERENCES experiments,
    file                TEXT NOT NULL,
    from_grid           INTEGER NOT NULL,
    algorithm           TEXT NOT NULL,
    label               TEXT NOT NULL,
    params              TEXT NOT NULL,      -- JSON: the file's other columns
    instance_set        TEXT,
    instance            TEXT NOT NULL,
    seed                INTEGER,
    objective           REAL NOT NULL,
    seconds             REAL,
    best_known          REAL
) STRICT;

CREATE INDEX imports_by_experiment ON imports (experiment);

CREATE VIEW results AS
SELECT e.name AS experiment, r.run_id, c.algorithm, l.label, c.params,
       i.instance_set, i.name AS instance, r.seed, r.status,
       o.feasible, o.objective, o.distance, o.vehicles, o.unserved, i.best_known,
       CASE WHEN o.feasible THEN
           100.0 * (CASE WHEN i.best_known_vehicles IS NULL THEN o.objective ELSE o.distance END
                    - i.best_known) / abs(i.best_known)
       END AS gap_percent,
       o.iterations, o.evaluations, o.cpu_seconds, o.wall_seconds, o.seconds_to_best,
       (SELECT name FROM workers WHERE id = o.worker) AS worker,
       (SELECT routes FROM solutions WHERE run = r.id) AS routes,
       (SELECT solution FROM solutions WHERE run = r.id) AS solution,
       c.stop, 'run' AS source,
       CASE WHEN o.feasible THEN o.vehicles - i.best_known_vehicles END AS extra_vehicles,
       o.profit, o.hypervolume,
       i.best_known_vehicles, i.distances, r.error, o.violations, o.claimed_objective
FROM experiments e
JOIN experiment_runs x ON x.experiment = e.id
JOIN experiment_instances i ON i.experiment = e.id AND i.position = x.instance_position
JOIN experiment_labels l ON l.experiment = e.id AND l.position = x.label_position
JOIN runs r ON r.id = x.run
JOIN configurations c ON c.id = l.configuration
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
       NULL, NULL, NULL, NULL, NULL
FROM experiments e
JOIN imports m ON m.experiment = e.id;

CREATE VIEW convergence AS
SELECT r.run_id,
       json_extract(p.value, '$[0]') AS iteration,
       json_extract(p.value, '$[1]') AS evaluations,
       json_extract(p.value, '$[2]') AS cpu_seconds,
       json_extract(p.value, '$[3]') AS objective
FROM runs r
JOIN solutions s ON s.run = r.id, json_each(s.trace) p;

CREATE VIEW swarms AS
SELECT r.run_id, p.attempt, p.role, p.number, w.name AS worker, p.started_at
FROM placements p
JOIN runs r ON r.id = p.run
JOIN workers w ON w.id = p.worker;

CREATE VIEW fronts AS
SELECT r.run_id, f.point, f.profit, f.distance, f.vehicles, f.routes, f.solution
FROM runs r
JOIN front_points f ON f.run = r.id;
