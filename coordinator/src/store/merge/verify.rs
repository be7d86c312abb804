//! Holds another database's runs to their ids, and their results to the checker.

use std::collections::{HashMap, hash_map::Entry};

use anyhow::{Context, Result, bail};
use tokio_stream::StreamExt;
use vrplab_solver_core::{Goal, Instance, Outcome, Solution, formats::read_plan};

use crate::{
    experiment::{Recipe, catalogue::sha256, paths::has_hidden_folder},
    output::routes_json,
    store::{Checked, Reader},
};

/// It is an error if an instance, a file or an id is not what its hash says.
pub async fn ensure_sound(other: &mut Reader) -> Result<()> {
    let connection = &mut other.connection;
    let sql = "SELECT hash, CAST(content AS BLOB) FROM instances UNION ALL SELECT hash, content FROM files";
    let mut contents = sqlx::query_as::<_, (String, Vec<u8>)>(sql).fetch(&mut *connection);
    while let Some((hash, content)) = contents.try_next().await? {
        if sha256(&content) != hash {
            bail!("an instance or a program's file in it does not match its hash {hash:.12}");
        }
    }
    drop(contents);
    if sqlx::query("PRAGMA foreign_key_check").fetch_optional(&mut *connection).await?.is_some() {
        bail!("some of its rows refer to others that are missing");
    }
    let sql = "SELECT run_id, algorithm, revision, params, stop, hash, seed
               FROM runs JOIN configurations c ON c.id = configuration JOIN instances i ON i.id = instance";
    let mut runs =
        sqlx::query_as::<_, (String, _, _, String, _, String, u64)>(sql).fetch(connection);
    while let Some((id, algorithm, revision, params, stop, hash, seed)) = runs.try_next().await? {
        // A supplement keeps the ids of commands whose paths it hides.
        if !has_hidden_folder(&params)
            && (Recipe { algorithm, revision, params, stop }).run_id(&hash, seed).to_string() != id
        {
            bail!(
                "its run {id} does not have the parameters, instance and seed that its id stands for"
            );
        }
    }
    Ok(())
}

struct Stored {
    id: i64,
    run_id: String,
    instance: i64,
    feasible: Option<bool>,
    objective: Option<f64>,
    distance: Option<f64>,
    vehicles: Option<i64>,
    unserved: Option<i64>,
    profit: Option<f64>,
    hypervolume: Option<f64>,
    routes: Option<String>,
    solution: Option<String>,
    /// JSON: the plan, profit and distance of each point.
    front: String,
}

from_row!(Stored {
    id,
    run_id,
    instance,
    feasible,
    objective,
    distance,
    vehicles,
    unserved,
    profit,
    hypervolume,
    routes,
    solution,
    front
});

/// Of these done runs, the row and the id of each whose result the checker does not bear out, and why.
pub async fn false_results(other: &mut Reader, runs: &[i64]) -> Result<Vec<(i64, String, String)>> {
    let (mut instances, mut found) = (HashMap::new(), Vec::new());
    for some in runs.chunks(2000) {
        let sql = "SELECT r.id, run_id, instance, feasible, objective, distance, vehicles, unserved, profit, hypervolume, routes, solution,
                          (SELECT json_group_array(json_array(solution, profit, distance) ORDER BY point) FROM front_points WHERE run = r.id) AS front
                   FROM json_each(?) CROSS JOIN runs r ON r.id = value LEFT JOIN outcomes o ON o.run = r.id LEFT JOIN solutions s ON s.run = r.id";
        let rows: Vec<Stored> = sqlx::query_as(sql)
            .bind(serde_json::to_string(some)?)
            .fetch_all(&mut other.connection)
            .await?;
        for stored in rows {
            if let Entry::Vacant(place) = instances.entry(stored.instance) {
                let content = sqlx::query_scalar("SELECT content FROM instances WHERE id = ?")
                    .bind(stored.instance);
                let content: String = content.fetch_one(&mut other.connection).await?;
                place.insert(Instance::from_json(content.as_bytes())?);
            }
            if let Err(fault) = stored.recheck(&instances[&stored.instance]) {
                found.push((stored.id, stored.run_id, format!("{fault:#}")));
            }
        }
    }
    Ok(found)
}

fn is_close(stored: Option<f64>, checked: Option<f64>) -> bool {
    stored.zip(checked).map_or(stored == checked, |(a, b)| (a - b).abs() <= 1e-12 * b.abs())
}

impl Stored {
    fn recheck(&self, instance: &Instance) -> Result<()> {
        let plan = |json: &str| -> Result<Solution> {
            Ok(read_plan(json, instance).context("its plan cannot be read")?.solution)
        };
        let front: Vec<(String, f64, f64)> = serde_json::from_str(&self.front)?;
        let mut outcome = Outcome::default();
        outcome.solution = plan(self.solution.as_deref().context("it has no plan")?)?;
        outcome.front = front.iter().map(|point| plan(&point.0)).collect::<Result<_>>()?;
        let checked = Checked::new(instance, outcome, 0.0);
        let (findings, verdict) = (&checked.findings, &checked.findings.verdict);
        // The broken plans of a front are not stored.
        let is_broken_front = instance.goal == Goal::ProfitDistance && self.feasible == Some(false);
        let objective = checked.objective().filter(|_| !is_broken_front);
        if self.feasible != Some(objective.is_some()) || !is_close(self.objective, objective) {
            let cost = |objective: Option<f64>| {
                objective.map_or("infeasible".to_owned(), |cost| cost.to_string())
            };
            bail!(
                "it is stored as {}, but the checker finds it {}",
                cost(self.objective),
                cost(objective)
            );
        }
        let figures = [
            (self.distance, Some(verdict.distance)),
            (self.profit, verdict.profit),
            (self.hypervolume, objective.and(findings.hypervolume)),
        ];
        let points = front.iter().zip(&findings.front).flat_map(|(point, (_, own))| {
            [(Some(point.1), own.profit), (Some(point.2), Some(own.distance))]
        });
        let agrees = figures.into_iter().chain(points).all(|(stored, own)| is_close(stored, own))
            && [self.vehicles, self.unserved]
                == [verdict.vehicles, verdict.unserved].map(|count| Some(count as i64))
            && front.len() == findings.front.len()
            && self.routes == Some(routes_json(&findings.solution).to_string());
        if !agrees {
            bail!("its distance, vehicles, routes or front are not those of its plan");
        }
        Ok(())
    }
}
