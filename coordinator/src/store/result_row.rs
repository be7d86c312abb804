//! One row of results: as it ended or as it stood at some moment, in the reference CPU's time.

use std::{cell::RefCell, collections::HashMap};

use anyhow::Result;
use serde_json::{Map, Value};
use sqlx::{Row, sqlite::SqliteRow};
use vrplab_solver_core::{Goal, TracePoint};

use super::{details::trace_of, query::value_of};
use crate::experiment::{
    RunId,
    course::{Course, is_overrun},
    passmark::Passmark,
    reference::{Measures, Reference, Standing},
    specs::{METRIC_PREFIX, Moment, PRIMAL_INTEGRAL},
};

/// The columns that `[passmark]` scales.
const TIMES: [&str; 4] = ["cpu_seconds", "wall_seconds", "sleep_seconds", "seconds_to_best"];

/// Those that are unknown for an earlier moment of a run, as its metrics are.
const ONLY_AT_THE_END: [&str; 8] = [
    "unserved",
    "iterations",
    "evaluations",
    "wall_seconds",
    "sleep_seconds",
    "peak_memory_mb",
    "profit",
    "hypervolume",
];

/// How a run stood at the moment that was asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// It was over, or no moment was asked for.
    Ended,
    /// The moment in seconds, and its best plan by then.
    UnderWay(f64, Option<TracePoint>),
    /// It is a published figure, or has no time limit of which the moment is a share.
    Unknown,
}

/// Parsed parameters and stop rules, by their text.
pub(super) type Settings = RefCell<HashMap<String, Map<String, Value>>>;

/// A run of an experiment, or a published figure.
pub struct ResultRow<'r> {
    pub algorithm: &'r str,
    pub instance_set: Option<&'r str>,
    /// That of its worker.
    pub cpu: Option<&'r str>,
    /// Under `[passmark]`, the reference's seconds that one of its own is worth. Its times are scaled by this.
    pub time_factor: Option<f64>,
    pub stage: Stage,
    pub instance: &'r str,
    pub label: &'r str,
    pub status: &'r str,
    /// `None` for a published figure.
    pub run_id: Option<RunId>,
    pub seed: Option<i64>,
    /// As JSON.
    pub params: &'r str,
    pub goal: Option<Goal>,
    /// The name of the distance convention.
    pub distances: Option<&'r str>,
    pub feasible: Option<bool>,
    pub best_known: Option<Reference>,
    /// Of a feasible plan at its stage, or of a published figure.
    pub measures: Option<Measures>,
    last_measures: Option<Measures>,
    /// Only if it is needed.
    course: Option<Course>,
    /// Where its primal integral ends: at the moment that was asked for, or at its time limit.
    horizon: Option<f64>,
    /// The solver stated another cost than the checker found.
    pub claims_otherwise: bool,
    /// As JSON, for an outside program.
    pub builds: Option<&'r str>,
    stop: Option<&'r str>,
    row: &'r SqliteRow,
    columns: &'r [&'r str],
    settings: &'r Settings,
}

impl<'r> ResultRow<'r> {
    pub(super) fn read(
        row: &'r SqliteRow,
        columns: &'r [&'r str],
        settings: &'r Settings,
        passmark: Option<&Passmark>,
    ) -> Result<Self> {
        let number = |name: &str| row.try_get::<Option<f64>, _>(name);
        let count = |name: &str| {
            row.try_get::<Option<i64>, _>(name).map(|count| count.map(|count| count as f64))
        };
        let text = |name: &str| row.try_get::<Option<&str>, _>(name);
        let (distance, vehicles, known_vehicles) =
            (number("distance")?, count("vehicles")?, count("best_known_vehicles")?);
        let goal = text("goal")?.map(str::parse).transpose().map_err(anyhow::Error::msg)?;
        let (cpu, measures) = (
            text("cpu")?,
            number("objective")?.map(|objective| Measures { objective, distance, vehicles }),
        );
        Ok(Self {
            instance: row.try_get("instance")?,
            label: row.try_get("label")?,
            status: row.try_get("status")?,
            run_id: text("run_id")?.map(str::parse).transpose()?,
            seed: row.try_get("seed")?,
            params: row.try_get("params")?,
            goal,
            distances: text("distances")?,
            feasible: row.try_get("feasible")?,
            claims_otherwise: number("claimed_objective")?.is_some(),
            builds: text("builds")?,
            stop: text("stop")?,
            best_known: number("best_known")?
                .map(|cost| Reference::new(cost, known_vehicles, goal.unwrap_or_default())),
            measures,
            last_measures: measures,
            course: None,
            horizon: None,
            stage: Stage::Ended,
            algorithm: row.try_get("algorithm")?,
            instance_set: text("instance_set")?,
            cpu,
            time_factor: number("time_factor")?.or_else(|| passmark?.factor(cpu?)),
            row,
            columns,
            settings,
        })
    }

    /// Reads its course, and goes back to a moment of it.
    pub(super) fn follow(&mut self, moment: Option<Moment>) -> Result<()> {
        let limit = self.limit()?;
        self.horizon = moment
            .and_then(|moment| moment.seconds(limit))
            .into_iter()
            .chain(limit)
            .reduce(f64::min);
        if self.status == "failed" {
            // It delivered no solution, whatever progress it reported.
            self.course = Some(Course::default());
            return Ok(());
        }
        let (Some(trace), Some(seconds)) =
            (self.row.try_get("trace")?, self.row.try_get::<Option<f64>, _>("used_seconds")?)
        else {
            if moment.is_some() && self.run_id.is_none() {
                (self.stage, self.measures) = (Stage::Unknown, None);
            }
            return Ok(());
        };
        let end = self.measures.map(|plan| TracePoint {
            iteration: 0,
            evaluations: 0,
            seconds,
            objective: plan.objective,
        });
        let factor = self.time_factor.unwrap_or(1.0);
        let course = Course::of(trace_of(trace)?, end).scaled(factor);
        let ended = course.0.last().map_or(factor * seconds, |end| end.seconds);
        match moment.map(|moment| moment.seconds(limit)) {
            Some(None) => (self.stage, self.measures) = (Stage::Unknown, None),
            // At its limit a run counts as it ended, unless it has overrun.
            Some(Some(at))
                if at < ended
                    && limit.is_none_or(|limit| at < limit || is_overrun(ended, limit)) =>
            {
                let best = course.at(at).copied();
                let earlier =
                    |(last, best): (Measures, TracePoint)| match best.objective > last.objective {
                        true => last.earlier(best.objective, self.goal.unwrap_or_default()),
                        false => last,
                    };
                (self.stage, self.measures) =
                    (Stage::UnderWay(at, best), self.measures.zip(best).map(earlier));
                self.feasible = Some(best.is_some());
            }
            _ => {}
        }
        self.course = Some(course);
        Ok(())
    }

    fn primal_integral(&self) -> Option<f64> {
        let known =
            self.best_known.filter(|known| self.goal == Some(Goal::Cost) && known.cost > 0.0)?;
        Some(self.course.as_ref()?.primal_integral(self.horizon?, known.cost))
    }

    /// `None` if the stage makes no difference to this name.
    fn value_under_way(&self, name: &str) -> Option<Value> {
        let Stage::UnderWay(seconds, best) = self.stage else { return None };
        Some(match name {
            "objective" => self.measures.map(|plan| plan.objective).into(),
            "distance" => self.measures.and_then(|plan| plan.distance).into(),
            "vehicles" => self.measures.and_then(|plan| plan.vehicles).into(),
            "feasible" => u8::from(best.is_some()).into(),
            "cpu_seconds" => seconds.into(),
            "seconds_to_best" => best.map(|point| point.seconds).into(),
            _ if ONLY_AT_THE_END.contains(&name) || name.starts_with(METRIC_PREFIX) => Value::Null,
            _ => return None,
        })
    }

    /// With its last plan, whatever its stage.
    pub fn add_to(&self, standing: &mut Standing) {
        standing.known = standing.known.or(self.best_known);
        standing.vehicles_come_first |= self.goal == Some(Goal::VehiclesFirst);
        match self.last_measures {
            Some(plan) if self.run_id.is_some() => standing.add_run(plan),
            Some(figure) => standing.add_figure(figure.objective),
            None => {}
        }
    }

    /// Looks a name up: first among the columns, then among the parameters and stop limits.
    pub fn value(&self, name: &str) -> Result<Value> {
        if let Some(value) = self.value_under_way(name) {
            return Ok(value);
        }
        let against = self.best_known.zip(self.measures);
        let of_column = match name {
            PRIMAL_INTEGRAL => self.primal_integral().map(Value::from),
            "objective" if self.feasible == Some(false) => return Ok(Value::Null),
            _ if TIMES.contains(&name)
                && let Some(factor) = self.time_factor =>
            {
                Some(
                    self.row
                        .try_get::<Option<f64>, _>(name)?
                        .map(|seconds| factor * seconds)
                        .into(),
                )
            }
            "gap_percent" => Some(against.and_then(|(best, plan)| best.gap_percent(plan)).into()),
            "extra_vehicles" => Some(
                against.and_then(|(best, plan)| Some(best.extra_vehicles(plan)? as i64)).into(),
            ),
            _ => self
                .columns
                .iter()
                .position(|column| *column == name)
                .map(|index| value_of(self.row, index))
                .transpose()?,
        };
        // An imported column may bear the name of one that only runs fill, such as `vehicles`.
        let is_final = self.run_id.is_some() && !name.starts_with(METRIC_PREFIX);
        if let Some(value) = of_column.filter(|value| !value.is_null() || is_final) {
            return Ok(value);
        }
        self.setting(name, &[Some(self.params), self.stop])
    }

    /// From the first of these JSON objects that has it.
    fn setting(&self, name: &str, objects: &[Option<&str>]) -> Result<Value> {
        let mut settings = self.settings.borrow_mut();
        for &json in objects.iter().flatten() {
            if !settings.contains_key(json) {
                settings.insert(json.to_owned(), serde_json::from_str(json)?);
            }
            if let Some(value) = settings[json].get(name) {
                return Ok(value.clone());
            }
        }
        Ok(Value::Null)
    }

    pub fn stop_setting(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.setting(name, &[self.stop])?.as_f64())
    }

    fn limit(&self) -> Result<Option<f64>> {
        self.stop_setting("seconds")
    }

    /// The seconds that a finished run used and was allowed, if it had such a limit.
    pub fn time_and_limit(&self) -> Result<Option<[f64; 2]>> {
        let (Some(limit), factor) = (self.limit()?, self.time_factor.unwrap_or(1.0)) else {
            return Ok(None);
        };
        Ok(self.row.try_get::<Option<f64>, _>("used_seconds")?.map(|used| [factor * used, limit]))
    }

    /// Whether a finished run has waited for a core for more than the margin of an overrun.
    pub fn was_starved(&self) -> Result<bool> {
        let number = |name| self.row.try_get::<Option<f64>, _>(name);
        let times = number("wall_seconds")?.zip(number("used_seconds")?);
        Ok(times.is_some_and(|(wall, used)| is_overrun(wall, used)))
    }

    /// Whether its course was read, and has nothing but its result.
    pub fn lacks_progress(&self) -> bool {
        self.course.as_ref().is_some_and(|course| course.0.len() == 1)
    }

    /// If its course was read: whether progress lines were dropped, and whether some were timed by their arrival.
    pub fn progress_faults(&self) -> [bool; 2] {
        let has = |count| {
            self.course.is_some()
                && self.row.try_get::<Option<i64>, _>(count).is_ok_and(|count| count > Some(0))
        };
        ["dropped_progress", "retimed_progress"].map(has)
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.value(name)?.as_f64())
    }
}
