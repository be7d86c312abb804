//! Carries a race forward on the stored results. Those and its tuning are all its state, so a race
//! resumes by going through its steps again.

use std::collections::HashMap;

use anyhow::{Context, Result};
use sqlx::{Connection, SqliteConnection};
use vrplab_solver_core::Instance;

use super::{Backlog, Reader, Writer, planning::add_cells};
use crate::experiment::{
    Plan,
    instances::NamedInstance,
    race::{Race, RunResult, Standings, Tuning},
    reference::Measures,
};

/// A race that a coordinator has in hand.
pub struct Racing {
    race: Race,
    /// How many of its cells are stored.
    stored: usize,
}

/// What a race needs before it can go on.
#[derive(Debug, Default)]
pub struct Progress {
    /// The rows of the runs that must end first.
    pub awaited: Vec<i64>,
    pub unplanned: usize,
}

impl Reader {
    /// Judges every round whose runs have all ended.
    async fn catch_up(&mut self, race: &mut Race) -> Result<()> {
        type Row = (bool, Option<f64>, Option<f64>, Option<i64>);
        let sql = "SELECT status = 'failed', objective, distance, vehicles
                   FROM json_each(?) CROSS JOIN runs r ON run_id = value
                   LEFT JOIN outcomes o ON o.run = r.id WHERE status IN ('done', 'failed') ORDER BY key";
        while !race.awaited().is_empty() {
            let ids = serde_json::to_string(race.awaited())?;
            let rows: Vec<Row> =
                sqlx::query_as(sql).bind(ids).fetch_all(&mut self.connection).await?;
            if rows.len() < race.awaited().len() {
                break;
            }
            let result = |(has_failed, objective, distance, vehicles): Row| match objective {
                Some(objective) => RunResult::Feasible(Measures {
                    objective,
                    distance,
                    vehicles: vehicles.map(|count| count as f64),
                }),
                None if has_failed => RunResult::Failed,
                None => RunResult::Infeasible,
            };
            race.judge(&Vec::from_iter(rows.into_iter().map(result)))?;
        }
        Ok(())
    }

    /// The race of a plan, as far as the stored results lead.
    pub async fn unfold(&mut self, plan: Plan) -> Result<Race> {
        let mut race = Race::new(plan)?;
        self.catch_up(&mut race).await?;
        Ok(race)
    }

    /// What an experiment tunes and how that stands, if it is a race.
    pub async fn race(&mut self, experiment: i64) -> Result<Option<(Tuning, Standings)>> {
        let sql = "SELECT tuning, standings FROM experiments WHERE id = ? AND standings NOT NULL";
        let row: Option<(String, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_optional(&mut self.connection).await?;
        let Some((tuning, standings)) = row else { return Ok(None) };
        Ok(Some((serde_json::from_str(&tuning)?, serde_json::from_str(&standings)?)))
    }

    /// The most runs that it has yet to plan, if it is a race that is neither over nor cancelled.
    pub(super) async fn unplanned(&mut self, experiment: i64) -> Result<Option<u32>> {
        let sql = "SELECT max(unplanned) FROM experiments WHERE id = ? AND active";
        Ok(sqlx::query_scalar(sql).bind(experiment).fetch_one(&mut self.connection).await?)
    }

    async fn take_up(&mut self, experiment: i64) -> Result<Racing> {
        let sql = "SELECT name, tuning FROM experiments WHERE id = ?";
        let (name, tuning): (String, String) =
            sqlx::query_as(sql).bind(experiment).fetch_one(&mut self.connection).await?;
        let sql = "SELECT name, content FROM experiment_instances JOIN instances i ON i.id = instance WHERE experiment = ? ORDER BY position";
        let rows: Vec<(String, String)> =
            sqlx::query_as(sql).bind(experiment).fetch_all(&mut self.connection).await?;
        let named = |(name, json): (String, String)| {
            Ok(NamedInstance::generated(name, Instance::from_json(json.as_bytes())?))
        };
        let instances: Vec<_> = rows.into_iter().map(named).collect::<Result<_>>()?;
        let tuning = Some(serde_json::from_str::<Tuning>(&tuning)?)
            .filter(|own| own.is_sound(instances.len()));
        let plan = Plan {
            name,
            instances,
            tuning: Some(tuning.context("its ranges are damaged")?),
            passmark: self.passmark(experiment).await?,
            ..Plan::default()
        };
        Ok(Racing { race: Race::new(plan)?, stored: 0 })
    }
}

impl Writer {
    /// Stores the cells that a race's new results lead to, and gives those to run. There is no
    /// progress if the race is over or cancelled. `races` keeps it for its next step.
    pub async fn advance(
        &mut self,
        experiment: i64,
        races: &mut HashMap<i64, Racing>,
    ) -> Result<(Backlog, Option<Progress>)> {
        let (reader, held) = (&mut self.reader, races.remove(&experiment));
        if reader.unplanned(experiment).await?.is_none() {
            return Ok((Backlog::default(), None));
        }
        let Racing { mut race, stored } = match held {
            Some(racing) => racing,
            None => reader.take_up(experiment).await?,
        };
        reader.catch_up(&mut race).await?;
        let mut transaction = reader.connection.begin().await?;
        let first = add_cells(&mut transaction, experiment, &race.addition(stored)).await?;
        record(&mut transaction, experiment, &race.standings(), race.unplanned()).await?;
        transaction.commit().await?;
        let backlog = reader.backlog(experiment, if stored == 0 { 0 } else { first }).await?;
        let Some(unplanned) = race.unplanned() else { return Ok((backlog, None)) };
        let sql = "SELECT r.id FROM json_each(?) CROSS JOIN runs r ON run_id = value";
        let awaited = sqlx::query_scalar(sql)
            .bind(serde_json::to_string(race.awaited())?)
            .fetch_all(&mut reader.connection)
            .await?;
        races.insert(experiment, Racing { stored: race.size(), race });
        Ok((backlog, Some(Progress { awaited, unplanned })))
    }
}

pub(super) async fn record(
    connection: &mut SqliteConnection,
    experiment: i64,
    standings: &Standings,
    unplanned: Option<usize>,
) -> Result<()> {
    sqlx::query("UPDATE experiments SET standings = ?, unplanned = ? WHERE id = ?")
        .bind(serde_json::to_string(standings)?)
        .bind(unplanned.map(|runs| runs as i64))
        .bind(experiment)
        .execute(connection)
        .await?;
    Ok(())
}
