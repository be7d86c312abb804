-- The models of the GPUs that a run was given.
ALTER TABLE outcomes ADD COLUMN gpu_name TEXT;

DROP VIEW results;
DROP VIEW history;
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
       e.number AS version, e.is_latest, e.id AS experiment_key, r.id AS run_key, l.start_from, o.start_seconds,
       o.gpu_name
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
       e.number, e.is_latest, e.id, NULL, NULL, NULL,
       NULL
FROM experiments e
JOIN imports m ON m.experiment = e.id
LEFT JOIN checkers k ON k.id = e.checker;

CREATE VIEW results AS
SELECT experiment, run_id, algorithm, label, params, instance_set, instance, seed, status, feasible, objective,
       distance, vehicles, unserved, best_known, gap_percent, iterations, evaluations, cpu_seconds, wall_seconds,
       seconds_to_best, worker, routes, solution, stop, source, extra_vehicles, profit, hypervolume,
       best_known_vehicles, distances, error, violations, claimed_objective, peak_memory_mb, goal,
       sleep_seconds, builds, instance_group, cpu, time_factor, concurrent_runs, start_from, start_seconds,
       gpu_name
FROM result_rows WHERE is_latest;

CREATE VIEW history AS
SELECT experiment, run_id, algorithm, label, params, instance_set, instance, seed, status, feasible, objective,
       distance, vehicles, unserved, best_known, gap_percent, iterations, evaluations, cpu_seconds, wall_seconds,
       seconds_to_best, worker, routes, solution, stop, source, extra_vehicles, profit, hypervolume,
       best_known_vehicles, distances, error, violations, claimed_objective, peak_memory_mb, goal,
       sleep_seconds, builds, instance_group, cpu, time_factor, concurrent_runs, version, start_from, start_seconds,
       gpu_name
FROM result_rows;
