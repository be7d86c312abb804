//! Checks another database's hashes and run ids, and checks its results again.

use std::collections::{HashMap, hash_map::Entry};

use anyhow::{Context, Result, bail};
use sqlx::{query, query_as, query_scalar};
use tokio_stream::StreamExt;
use vrplab_solver_core::{Goal, Instance, Outcome, Solution, formats::read_solution_for};

use super::objective_text;
use crate::{
    benchmarks::catalogue::sha256,
    experiment::{Recipe, path_redaction::has_hidden_folder},
    output::routes_json,
    store::{CheckedOutcome, Reader},
};

/// Fails if an instance, a file or a run does not match its hash, or if a row is missing.
pub async fn check_integrity(other: &mut Reader) -> Result<()> {
    let connection = &mut other.connection;
    let sql = "SELECT hash, CAST(content AS BLOB) FROM instances
               UNION ALL SELECT hash, content FROM files";
    let mut contents = query_as::<_, (String, Vec<u8>)>(sql).fetch(&mut *connection);
    while let Some((hash, content)) = contents.try_next().await? {
        if sha256(&content) != hash {
            bail!("an instance or a program's file in it does not match its hash {hash:.12}");
        }
    }
    drop(contents);
    if query("PRAGMA foreign_key_check").fetch_optional(&mut *connection).await?.is_some() {
        bail!("some of its rows refer to others that are missing");
    }
    let sql = "SELECT run_id, algorithm, revision, params, stop, hash, seed, start_id FROM runs
               JOIN configurations c ON c.id = configuration
               JOIN instances i ON i.id = instance";
    let mut runs =
        query_as::<_, (String, _, _, _, _, String, u64, Option<String>)>(sql).fetch(connection);
    while let Some((id, algorithm, revision, params, stop, hash, seed, start)) =
        runs.try_next().await?
    {
        let start = start.map(|id| id.parse()).transpose()?;
        let recipe = Recipe { algorithm, revision, params, stop };
        // A supplement keeps the ids of commands whose paths it hides.
        if !has_hidden_folder(&recipe.params) && recipe.run_id(&hash, seed, start).to_string() != id
        {
            bail!(
                "its run {id} does not have the parameters, instance and seed that its id stands for"
            );
        }
    }
    Ok(())
}

row_struct! {
    struct StoredResult {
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
        /// JSON: the solution, profit and distance of each point.
        front: String,
    }
}

/// The row id and the run id of each of these done runs whose result the checker refuses, and why.
pub async fn false_results(other: &mut Reader, runs: &[i64]) -> Result<Vec<(i64, String, String)>> {
    let sql = "SELECT r.id, run_id, instance, feasible, objective, distance, vehicles, unserved,
                      profit, hypervolume, routes, solution,
                      (SELECT json_group_array(json_array(solution, profit, distance) ORDER BY point)
                       FROM front_points WHERE run = r.id) AS front
               FROM json_each(?) CROSS JOIN runs r ON r.id = value
               LEFT JOIN outcomes o ON o.run = r.id
               LEFT JOIN solutions s ON s.run = r.id";
    let connection = &mut other.connection;
    let (mut instances, mut refused) = (HashMap::new(), Vec::new());
    for chunk in runs.chunks(2000) {
        let results: Vec<StoredResult> =
            query_as(sql).bind(serde_json::to_string(chunk)?).fetch_all(&mut *connection).await?;
        for result in results {
            if let Entry::Vacant(entry) = instances.entry(result.instance) {
                let sql = "SELECT content FROM instances WHERE id = ?";
                let json: String =
                    query_scalar(sql).bind(result.instance).fetch_one(&mut *connection).await?;
                entry.insert(Instance::from_json(json.as_bytes())?);
            }
            if let Err(error) = result.check(&instances[&result.instance]) {
                refused.push((result.id, result.run_id, format!("{error:#}")));
            }
        }
    }
    Ok(refused)
}

fn is_close(stored: Option<f64>, checked: Option<f64>) -> bool {
    stored.zip(checked).map_or(stored == checked, |(a, b)| (a - b).abs() <= 1e-12 * b.abs())
}

impl StoredResult {
    fn check(&self, instance: &Instance) -> Result<()> {
        let read = |json: &str| -> Result<Solution> {
            Ok(read_solution_for(json, instance).context("its solution cannot be read")?.solution)
        };
        let front: Vec<(String, f64, f64)> = serde_json::from_str(&self.front)?;
        let mut outcome = Outcome::default();
        outcome.solution = read(self.solution.as_deref().context("it has no solution")?)?;
        outcome.front = front.iter().map(|(json, ..)| read(json)).collect::<Result<_>>()?;
        let checked = CheckedOutcome::new(instance, outcome, 0.0);
        let (findings, verdict) = (&checked.findings, &checked.findings.verdict);
        // The infeasible solutions of a front are not stored.
        let is_broken_front = instance.goal == Goal::ProfitDistance && self.feasible == Some(false);
        let objective = checked.objective().filter(|_| !is_broken_front);
        if self.feasible != Some(objective.is_some()) || !is_close(self.objective, objective) {
            let (stored, found) = (objective_text(self.objective), objective_text(objective));
            bail!("it is stored as {stored}, but the checker finds it {found}");
        }
        let agrees = is_close(self.distance, Some(verdict.distance))
            && is_close(self.profit, verdict.profit)
            && is_close(self.hypervolume, objective.and(findings.hypervolume))
            && self.vehicles == Some(verdict.vehicles as i64)
            && self.unserved == Some(verdict.unserved as i64)
            && self.routes == Some(routes_json(&findings.solution).to_string())
            && front.len() == findings.front.len()
            && front.iter().zip(&findings.front).all(|((_, profit, distance), (_, point))| {
                is_close(Some(*profit), point.profit)
                    && is_close(Some(*distance), Some(point.distance))
            });
        if !agrees {
            bail!("its distance, vehicles, routes or front are not those of its solution");
        }
        Ok(())
    }
}
