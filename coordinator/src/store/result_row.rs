//! One row of results: as the run ended or at an earlier moment, with times scaled to the reference CPU.

use std::{cell::RefCell, collections::HashMap};

use anyhow::{Error, Result};
use serde_json::{Map, Value};
use sqlx::{Row, sqlite::SqliteRow};
use vrplab_solver_core::{Clock, Goal, Program, TracePoint};

use super::query::value_of;
use crate::{
    benchmarks::reference::{BestResults, Reference, SolutionValues, is_better},
    experiment::{
        CLOCK_KEY, RunId, RunStatus,
        convergence::{Convergence, is_overrun},
        passmark::Passmark,
        specs::{Checkpoint, Column, METRIC_PREFIX, PRIMAL_INTEGRAL, Unit},
    },
};

/// The state of a run at the moment that was asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StateAtCheckpoint {
    /// It had ended, or no moment was asked for.
    Ended,
    /// The moment in seconds, and the best solution by then.
    Running(f64, Option<TracePoint>),
    /// It is a published figure, or the moment is a share of a time limit that it lacks.
    Unknown,
}

/// In seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Times {
    pub cpu: f64,
    /// Neither working nor waiting for a core.
    pub sleep: f64,
    pub wall: f64,
}

/// Parsed parameters and stop rules, by their JSON text.
pub type SettingsCache = RefCell<HashMap<String, Map<String, Value>>>;

/// A run of an experiment, or a published figure.
pub struct ResultRow<'r> {
    /// `None` for a published figure.
    pub run_id: Option<RunId>,
    /// The run's row in the store. A run has one for each checker that has judged it.
    pub run_key: Option<i64>,
    pub algorithm: &'r str,
    pub label: &'r str,
    /// As JSON.
    pub params: &'r str,
    stop: Option<&'r str>,
    /// The clock of its time limit and of its convergence.
    pub clock: Clock,
    pub instance_set: Option<&'r str>,
    pub instance: &'r str,
    pub seed: Option<i64>,
    pub goal: Option<Goal>,
    /// The name of the distance convention.
    pub distances: Option<&'r str>,
    pub best_known: Option<Reference>,
    pub status: RunStatus,
    pub stage: StateAtCheckpoint,
    pub feasible: Option<bool>,
    /// Of the feasible solution at its stage, or of a published figure.
    pub measures: Option<SolutionValues>,
    final_measures: Option<SolutionValues>,
    /// The solver claimed another cost than the checker found.
    pub has_false_claim: bool,
    /// As JSON, for an outside program.
    pub builds: Option<&'r str>,
    /// The CPU model of its worker.
    pub cpu: Option<&'r str>,
    pub gpu_name: Option<&'r str>,
    /// Under `[passmark]`, the factor that scales its times to the reference CPU.
    pub time_factor: Option<f64>,
    /// Read only if it is needed.
    convergence: Option<Convergence>,
    /// Where the primal integral ends: at the moment that was asked for, or at the time limit.
    horizon: Option<f64>,
    row: &'r SqliteRow,
    /// The names of the first columns of `row`.
    columns: &'r [&'r str],
    settings: &'r SettingsCache,
}

impl<'r> ResultRow<'r> {
    /// A published figure has no goal, and is compared with its best known under `goal_of_figures`.
    pub(super) fn read(
        row: &'r SqliteRow,
        columns: &'r [&'r str],
        settings: &'r SettingsCache,
        passmark: Option<&Passmark>,
        goal_of_figures: Goal,
    ) -> Result<Self> {
        let number = |name: &str| row.try_get::<Option<f64>, _>(name);
        let count = |name: &str| {
            row.try_get::<Option<i64>, _>(name).map(|count| count.map(|count| count as f64))
        };
        let text = |name: &str| row.try_get::<Option<&str>, _>(name);
        let (distance, vehicles) = (number("distance")?, count("vehicles")?);
        let measures =
            number("objective")?.map(|objective| SolutionValues { objective, distance, vehicles });
        let goal = text("goal")?.map(str::parse).transpose().map_err(Error::msg)?;
        let (known_vehicles, cpu) = (count("best_known_vehicles")?, text("cpu")?);
        let stop = text("stop")?;
        Ok(Self {
            run_id: text("run_id")?.map(str::parse).transpose()?,
            run_key: row.try_get("run_key")?,
            algorithm: row.try_get("algorithm")?,
            label: row.try_get("label")?,
            params: row.try_get("params")?,
            stop,
            clock: if stop.is_some_and(|stop| stop.contains(CLOCK_KEY)) {
                Clock::Wall
            } else {
                Clock::Cpu
            },
            instance_set: text("instance_set")?,
            instance: row.try_get("instance")?,
            seed: row.try_get("seed")?,
            goal,
            distances: text("distances")?,
            best_known: number("best_known")?
                .map(|cost| Reference::new(cost, known_vehicles, goal.unwrap_or(goal_of_figures))),
            status: row.try_get("status")?,
            stage: StateAtCheckpoint::Ended,
            feasible: row.try_get("feasible")?,
            measures,
            final_measures: measures,
            has_false_claim: number("claimed_objective")?.is_some(),
            builds: text("builds")?,
            cpu,
            gpu_name: text("gpu_name")?,
            time_factor: number("time_factor")?.or_else(|| passmark?.factor(cpu?)),
            convergence: None,
            horizon: None,
            row,
            columns,
            settings,
        })
    }

    /// Reads the run's convergence, and takes the values that it had at `moment`.
    pub(super) fn read_convergence(&mut self, moment: Option<Checkpoint>) -> Result<()> {
        if self.status == RunStatus::Unchecked {
            // Its answer may be feasible, so it must not count as a run without a solution.
            return Ok(());
        }
        let (limit, goal) = (self.time_limit()?, self.goal.unwrap_or_default());
        let at = moment.and_then(|moment| moment.seconds(limit));
        self.horizon = at.into_iter().chain(limit).reduce(f64::min);
        if self.status == RunStatus::Failed {
            // It has no solution, whatever progress it reported.
            self.convergence = Some(Convergence::default());
            return Ok(());
        }
        let trace: Option<&str> = self.row.try_get("trace")?;
        let Some((trace, seconds)) = trace.zip(self.stored_number("used_seconds")?) else {
            if moment.is_some() && self.run_id.is_none() {
                (self.stage, self.measures) = (StateAtCheckpoint::Unknown, None);
            }
            return Ok(());
        };
        let point = |objective| TracePoint { iteration: 0, evaluations: 0, seconds, objective };
        let end = self.measures.map(|last| point(last.objective));
        let factor = self.time_factor.unwrap_or(1.0);
        let convergence = Convergence::new(parse_trace(trace)?, end, goal).scaled(factor);
        let ended = convergence.0.last().map_or(factor * seconds, |end| end.seconds);
        if moment.is_some() && at.is_none() {
            (self.stage, self.measures) = (StateAtCheckpoint::Unknown, None);
        } else if let Some(at) = at.filter(|&at| at < ended)
            // At its limit a run counts as it ended, unless it has overrun.
            && limit.is_none_or(|limit| at < limit || is_overrun(ended, limit))
        {
            let best = convergence.at(at).copied();
            self.measures = self.measures.zip(best).map(|(last, TracePoint { objective, .. })| {
                let is_earlier = is_better(goal, last.objective, objective);
                if is_earlier { last.earlier(objective, goal) } else { last }
            });
            self.stage = StateAtCheckpoint::Running(at, best);
            self.feasible = Some(best.is_some());
        }
        self.convergence = Some(convergence);
        Ok(())
    }

    fn stored_number(&self, column: &str) -> sqlx::Result<Option<f64>> {
        self.row.try_get(column)
    }

    fn primal_integral(&self) -> Option<f64> {
        let goal = self.goal.filter(|&goal| goal == Goal::Cost || goal.is_own())?;
        let known = self.best_known.filter(|known| known.cost != 0.0)?;
        Some(self.convergence.as_ref()?.primal_integral(self.horizon?, known.cost, goal))
    }

    /// `None` if the run had ended, or if its stage makes no difference to this name.
    fn value_while_running(&self, name: &str) -> Option<Value> {
        let StateAtCheckpoint::Running(seconds, best) = self.stage else { return None };
        Some(match name {
            "objective" => self.measures.map(|solution| solution.objective).into(),
            "distance" => self.measures.and_then(|solution| solution.distance).into(),
            "vehicles" => self.measures.and_then(|solution| solution.vehicles).into(),
            "feasible" => u8::from(best.is_some()).into(),
            "cpu_seconds" => (self.clock == Clock::Cpu).then_some(seconds).into(),
            "wall_seconds" => (self.clock == Clock::Wall).then_some(seconds).into(),
            "seconds_to_best" => best.map(|point| point.seconds).into(),
            _ if Column::named(name).is_known_early => return None,
            _ => Value::Null,
        })
    }

    /// Adds the final solution, whatever the stage.
    pub fn add_to(&self, best: &mut BestResults) {
        best.best_known = best.best_known.or(self.best_known);
        if self.goal == Some(Goal::VehiclesFirst) {
            best.goal = Goal::VehiclesFirst;
        }
        match self.final_measures {
            Some(solution) if self.run_id.is_some() => best.add_run(solution),
            Some(figure) => best.add_figure(figure.objective),
            None => {}
        }
    }

    /// Looks a name up: first among the columns, then among the parameters and stop limits.
    pub fn value(&self, name: &str) -> Result<Value> {
        if let Some(value) = self.value_while_running(name) {
            return Ok(value);
        }
        let compared = self.best_known.zip(self.measures);
        let value: Value = match name {
            "objective" if self.feasible == Some(false) => return Ok(Value::Null),
            "gap_percent" => compared.and_then(|(known, found)| known.gap_percent(found)).into(),
            "extra_vehicles" => {
                compared.and_then(|(known, found)| Some(known.extra_vehicles(found)? as i64)).into()
            }
            PRIMAL_INTEGRAL => match self.primal_integral() {
                Some(integral) => integral.into(),
                None => return self.setting(name),
            },
            _ => match (self.time_factor, self.columns.iter().position(|column| *column == name)) {
                (Some(factor), _) if Column::named(name).unit == Unit::Seconds => {
                    self.stored_number(name)?.map(|seconds| factor * seconds).into()
                }
                (_, Some(index)) => value_of(self.row, index)?,
                (_, None) => return self.setting(name),
            },
        };
        // An imported column may have the name of one that only runs fill, such as `vehicles`.
        let may_be_setting = self.run_id.is_none() || name.starts_with(METRIC_PREFIX);
        if value.is_null() && may_be_setting { self.setting(name) } else { Ok(value) }
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.value(name)?.as_f64())
    }

    /// The parameter or else the stop limit of this name.
    fn setting(&self, name: &str) -> Result<Value> {
        Ok(match (self.look_up(name, &[Some(self.params), self.stop])?, name) {
            (Value::Null, "threads") => self.look_up(Program::THREADS_KEY, &[Some(self.params)])?,
            (Value::Null, CLOCK_KEY) if self.run_id.is_some() => "cpu".into(),
            (value, _) => value,
        })
    }

    pub fn stop_setting(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.look_up(name, &[self.stop])?.as_f64())
    }

    /// A run's times include those of its start, so its limit does too.
    fn time_limit(&self) -> Result<Option<f64>> {
        let start = self.stored_number("start_seconds")?.unwrap_or(0.0);
        Ok(self
            .stop_setting("seconds")?
            .map(|limit| limit + self.time_factor.unwrap_or(1.0) * start))
    }

    /// Whether it is a done run that started from another.
    pub fn has_start(&self) -> Result<bool> {
        Ok(self.stored_number("start_seconds")?.is_some())
    }

    /// The value in the first of these JSON objects that has the key.
    fn look_up(&self, key: &str, objects: &[Option<&str>]) -> Result<Value> {
        let mut cache = self.settings.borrow_mut();
        for &json in objects.iter().flatten() {
            if !cache.contains_key(json) {
                cache.insert(json.to_owned(), serde_json::from_str(json)?);
            }
            if let Some(value) = cache[json].get(key) {
                return Ok(value.clone());
            }
        }
        Ok(Value::Null)
    }

    /// The seconds that a done run used and was allowed, if it had a time limit.
    pub fn time_and_limit(&self) -> Result<Option<[f64; 2]>> {
        let times = self.stored_number("used_seconds")?.zip(self.time_limit()?);
        Ok(times.map(|(used, limit)| [self.time_factor.unwrap_or(1.0) * used, limit]))
    }

    /// The unscaled times of a done run.
    pub fn times(&self) -> Result<Option<Times>> {
        let [cpu, wall, sleep, used] =
            ["cpu_seconds", "wall_seconds", "sleep_seconds", "used_seconds"]
                .map(|column| self.stored_number(column));
        let (Some(cpu), Some(wall), Some(used)) = (cpu?, wall?, used?) else { return Ok(None) };
        let sleep = sleep?.unwrap_or(if self.clock == Clock::Cpu { used - cpu } else { 0.0 });
        Ok(Some(Times { cpu, sleep, wall }))
    }

    /// The cores that it has declared.
    pub fn threads(&self) -> Result<f64> {
        Ok(self.setting(Program::THREADS_KEY)?.as_f64().unwrap_or(1.0))
    }

    /// Whether its convergence was read, and has only the final result.
    pub fn has_no_progress(&self) -> bool {
        self.convergence.as_ref().is_some_and(|convergence| convergence.0.len() == 1)
    }

    /// If its convergence was read: whether progress lines were dropped, and whether some were timed
    /// by their arrival.
    pub fn dropped_and_retimed_progress(&self) -> [bool; 2] {
        ["dropped_progress", "retimed_progress"].map(|column| {
            self.convergence.is_some()
                && self.row.try_get::<Option<i64>, _>(column).is_ok_and(|lines| lines > Some(0))
        })
    }
}

/// Reads the column `trace`.
pub fn parse_trace(json: &str) -> Result<Vec<TracePoint>> {
    let points: Vec<(Option<u64>, Option<u64>, f64, f64)> = serde_json::from_str(json)?;
    let points = points.into_iter().map(|(iteration, evaluations, seconds, objective)| {
        let (iteration, evaluations) = (iteration.unwrap_or(0), evaluations.unwrap_or(0));
        TracePoint { iteration, evaluations, seconds, objective }
    });
    Ok(points.collect())
}
