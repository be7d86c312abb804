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

DROP VIEW results;
ALTER TABLE experiment_labels DROP COLUMN configuration;
CREATE VIEW results AS
SELECT e.name AS experiment, r.run_id, c.algorithm, l.label, c.all_params AS params,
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
       i.best_known_vehicles, i.distances, r.error, o.violations, o.claimed_objective, o.peak_memory_mb, i.goal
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
       NULL, NULL, NULL, NULL, NULL, NULL, NULL
FROM experiments e
JOIN imports m ON m.experiment = e.id;
