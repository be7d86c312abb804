//! Runs that beat a best-known value, best-known values that seem to be in other units, and false bounds.

use std::collections::HashSet;

use anyhow::{Error, Result};
use sqlx::query_as;

use super::Reader;
use crate::benchmarks::{
    reference::{Reference, SolutionValues, excludes},
    solution_check::round_cost,
    units::{UnitMismatch, units_warning},
};
use crate::output::count;

impl Reader {
    pub async fn unit_mismatches(&mut self, experiment: i64) -> Result<Vec<UnitMismatch>> {
        type Row = (String, String, f64, Option<f64>, f64, Option<f64>, f64);
        // SQLite takes `objective` and `distance` from the row that has the minimum.
        let sql = "SELECT name, goal, best_known, best_known_vehicles * 1.0, objective, distance,
                          min(iif(goal = 'max', -objective, objective))
                   FROM experiment_instances i
                   JOIN experiment_runs x ON x.experiment = i.experiment AND instance_position = i.position
                   JOIN outcomes USING (run)
                   WHERE i.experiment = ? AND best_known NOT NULL AND feasible AND NOT is_in_data_set
                   GROUP BY i.position ORDER BY i.position";
        let rows: Vec<Row> = query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let mut mismatches = Vec::new();
        for (instance, goal, cost, vehicles, objective, distance, _) in rows {
            let known = Reference::new(cost, vehicles, goal.parse().map_err(Error::msg)?);
            let best = SolutionValues { objective, distance, vehicles: None };
            mismatches.extend(UnitMismatch::of(&instance, known, best));
        }
        Ok(mismatches)
    }

    /// A sentence for each instance on which a run beats the best known. Instances where the units
    /// look wrong get a warning instead.
    pub async fn new_bests(&mut self, experiment: i64) -> Result<Vec<String>> {
        type Row =
            (String, String, String, String, f64, Option<f64>, f64, Option<f64>, Option<f64>, bool);
        let mismatches = self.unit_mismatches(experiment).await?;
        let sql = "SELECT name, label, run_id, goal, best_known, best_known_vehicles * 1.0,
                          objective, distance, vehicles * 1.0, is_optimal
                   FROM experiment_instances i
                   JOIN experiment_runs x ON x.experiment = i.experiment AND instance_position = i.position
                   JOIN outcomes USING (run)
                   JOIN runs r ON r.id = run
                   JOIN experiment_labels l ON l.experiment = i.experiment AND l.position = label_position
                   WHERE i.experiment = ? AND best_known NOT NULL AND feasible AND (is_optimal OR NOT is_in_data_set)
                     AND (iif(goal = 'max', objective > best_known, objective < best_known)
                          OR goal = 'vehicles-first' AND (vehicles, distance) < (best_known_vehicles, best_known))
                   ORDER BY i.position, iif(goal = 'max', -objective, objective), x.position";
        let rows: Vec<Row> = query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let mut notices = Vec::from_iter(units_warning(&mismatches));
        let mut reported: HashSet<String> =
            mismatches.into_iter().map(|mismatch| mismatch.instance).collect();
        for (instance, label, run, goal, cost, vehicles, objective, distance, used, is_optimal) in
            rows
        {
            let known = Reference::new(cost, vehicles, goal.parse().map_err(Error::msg)?);
            let found = SolutionValues { objective, distance, vehicles: used };
            let is_better = known.compare(found).is_some_and(|order| order.is_lt());
            if is_better && reported.insert(instance.clone()) {
                let comparison = match (known.vehicles, used, distance.map(round_cost)) {
                    (Some(best), Some(used), Some(distance)) => {
                        format!("{used} vehicles and {distance}, against {best} and {cost}")
                    }
                    _ if known.is_own => {
                        format!("{}, against {cost} (`sense` is {goal})", round_cost(objective))
                    }
                    _ => format!("{}, against {cost}", round_cost(objective)),
                };
                let (finding, cause) = match is_optimal {
                    true => (
                        "A fault",
                        " That value is a proven optimum, so the value, the instance or the checker is wrong.",
                    ),
                    false => ("New best known", ""),
                };
                notices.push(format!(
                    "{finding} on {instance}: `{label}` found {comparison}.{cause} \
                     `vrplab solution {run:.12}` prints the solution."
                ));
            }
        }
        notices.extend(self.false_bounds(experiment).await?);
        Ok(notices)
    }

    /// A sentence on the runs whose metric `bound` rules out a checked solution of their instance.
    async fn false_bounds(&mut self, experiment: i64) -> Result<Option<String>> {
        let sql = "WITH bounds AS MATERIALIZED (
                       SELECT instance_position, label_position, value
                       FROM experiment_runs CROSS JOIN run_metrics USING (run)
                       WHERE EXISTS (SELECT 1 FROM run_metrics) AND experiment = ?1 AND name = 'bound')
                   SELECT label, name, goal, value, iif(goal = 'max', highest, lowest) FROM (
                       SELECT instance_position, min(objective) AS lowest, max(objective) AS highest
                       FROM experiment_runs CROSS JOIN outcomes USING (run)
                       WHERE EXISTS (SELECT 1 FROM bounds) AND experiment = ?1 AND feasible GROUP BY 1)
                   JOIN bounds USING (instance_position)
                   JOIN experiment_instances i ON i.experiment = ?1 AND i.position = instance_position
                   JOIN experiment_labels l ON l.experiment = ?1 AND l.position = label_position";
        let mut rows: Vec<(String, String, String, f64, f64)> =
            query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        rows.retain(|(_, _, goal, bound, best)| {
            excludes(goal.parse().unwrap_or_default(), *bound, *best)
        });
        Ok(rows.first().map(|(label, instance, _, bound, best)| {
            format!(
                "{} claimed a false bound. On {instance}, `{label}` claimed {bound}, but a checked solution has {}.",
                count(rows.len(), "run"),
                round_cost(*best)
            )
        }))
    }
}
