-- Of outside programs: how many progress lines were dropped, and how many were timed by their arrival.
ALTER TABLE outcomes ADD COLUMN dropped_progress INTEGER;
ALTER TABLE outcomes ADD COLUMN retimed_progress INTEGER;

-- What a figure's file says of it. Earlier releases kept such a column as they found it.
ALTER TABLE imports ADD COLUMN feasible INTEGER AS (
    CASE WHEN lower(params ->> '$.feasible') IN ('1', '1.0', 'true', 'yes') THEN 1
         WHEN lower(params ->> '$.feasible') IN ('0', '0.0', 'false', 'no') THEN 0 END);

DROP VIEW result_rows;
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
       m.feasible, iif(m.feasible IS 0, NULL, m.objective), NULL, NULL, NULL, m.best_known,
       iif(m.feasible IS 0, NULL, 100.0 * (m.objective - m.best_known) / abs(m.best_known)),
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
