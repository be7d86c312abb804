//! The tables of `run --dry-run` and `tune --dry-run`.

use anyhow::{Context, Result};

use super::GlobalOptions;
use crate::{
    lab::dry_run::{count_ended_runs, estimate},
    output::{Cell, Table, count, duration, listing, plain_text},
    planners::Plan,
};

const MAX_LISTED_INSTANCES: usize = 20;

pub async fn sweep_table(plan: &Plan, retry_failed: bool, common: &GlobalOptions) -> Result<Table> {
    let (estimates, version_notice) = estimate(&common.db, plan, retry_failed).await?;
    let mut table =
        Table::new(["label", "stop", "runs", "stored", "failed", "to_run", "cpu_hours"]);
    let (mut to_run, mut untimed, mut seconds) = (0, 0, 0.0);
    for (labelled, estimate) in plan.labels.iter().zip(&estimates) {
        let stops = match &estimate.stops[..] {
            [longest, _, _, .., shortest] => format!("{shortest} to {longest}, by instance"),
            few => few.join("; "),
        };
        let mut row: Vec<Cell> = vec![labelled.label.as_str().into(), stops.into()];
        row.extend(
            [estimate.runs, estimate.done + estimate.to_judge, estimate.failed, estimate.to_run]
                .map(Cell::from),
        );
        row.push(Cell::significant((estimate.untimed == 0).then_some(hours(estimate.seconds))));
        table.rows.push(row);
        to_run += estimate.to_run;
        untimed += estimate.untimed;
        seconds += estimate.seconds;
    }
    table.title = Some(format!("{}: {}, {to_run} to run", plan.name, plan.describe_shape()));
    let notes = &mut table.notes;
    if to_run > untimed {
        let reference = plan.passmark.as_ref().map(|passmark| passmark.reference);
        let cpu =
            reference.map_or(String::new(), |score| format!(" of a CPU with the score {score}"));
        let (hours, duration) = (Cell::significant(Some(hours(seconds))).text(), duration(seconds));
        notes.push(format!("Their time limits come to {hours} CPU hours{cpu} ({duration})."));
    }
    let declared = plan.labels.iter().filter_map(|labelled| {
        let program = labelled.configuration.program()?;
        let parts = [
            ("threads", program.threads.map(f64::from)),
            ("gpus", program.gpus),
            ("memory_mb", program.memory_mb.map(|memory| memory as f64)),
        ];
        let parts = Vec::from_iter(
            parts.iter().filter_map(|(key, value)| Some(format!("{key} = {}", (*value)?))),
        );
        (!parts.is_empty()).then(|| format!("{} ({})", labelled.label, parts.join(", ")))
    });
    let declared = listing(declared);
    notes.extend(
        (!declared.is_empty()).then(|| format!("One worker must hold each run of {declared}.")),
    );
    if untimed > 0 {
        let runs = count(untimed, "run");
        notes.push(format!("The CPU hours of {runs} without a time limit are unknown."));
    }
    if let answers @ 1.. = estimates.iter().map(|estimate| estimate.to_judge).sum::<i64>() {
        notes.push(format!(
            "It would judge {} again, without solving.",
            count(answers, "stored answer")
        ));
    }
    let mut names = Vec::new();
    for named in plan.instances.iter().take(MAX_LISTED_INSTANCES) {
        let distances = named.distances_name().map(|name| format!(" ({name})"));
        names.push(named.name.clone() + &distances.unwrap_or_default());
    }
    if let more @ 1.. = plan.instances.len() - names.len() {
        names.push(format!("and {more} more"));
    }
    let heading = if plan.checker.is_some() { "Instances" } else { "Instances (distances)" };
    notes.push(format!("{heading}: {}.", names.join(", ")));
    let sense = plan.checker.as_ref().map(|checker| checker.sense);
    notes.extend(sense.map(|sense| format!("The checker's `sense` is {sense}.")));
    notes.extend(version_notice);
    Ok(table)
}

/// Rounds to a millisecond, since sums and differences of limits are not exact.
fn hours(seconds: f64) -> f64 {
    (seconds * 1e3).round().abs() / 3.6e6
}

pub async fn race_table(plan: Plan, common: &GlobalOptions) -> Result<Table> {
    let tuning = plan.source.tuning().context("the grid has no [tune]")?;
    let (space, mut table) =
        (&tuning.space, Table::new(["parameter", "values", "default", "when"]));
    table.title = Some(format!("{}: {}", plan.name, plan.describe_shape()));
    for dimension in &space.dimensions {
        let (default, when) = (plain_text(&dimension.default), space.describe(&dimension.when));
        let texts = [dimension.name.clone(), dimension.values.to_string(), default, when];
        table.rows.push(texts.map(Cell::from).into());
    }
    let notes = &mut table.notes;
    notes
        .extend(space.forbidden.iter().map(|rule| format!("Forbidden: {}.", space.describe(rule))));
    notes.extend(space.default_setting().map(|_| "The defaults join the race.".to_owned()));
    notes.extend(tuning.notes());
    if tuning.test_runs() == 0 {
        notes.push("[tune] has no `test`, so the winner's figures will be optimistic.".to_owned());
    }
    let (training, test) = plan.instances.split_at(tuning.training_instances);
    for (stage, instances) in [("race", training), ("test", test)] {
        let names = listing(instances.iter().map(|instance| &instance.name));
        notes
            .extend((!instances.is_empty()).then(|| format!("Instances of the {stage}: {names}.")));
    }
    let limits: Option<Vec<f64>> = tuning.stops.iter().map(|stop| stop.rule.seconds).collect();
    if let Some(limits) = limits {
        let (training, test) = limits.split_at(tuning.training_instances);
        let runs_per_test_instance = tuning.tested_settings() * tuning.test_seeds.len();
        let seconds = training.iter().sum::<f64>() / training.len() as f64 * tuning.budget as f64
            + test.iter().sum::<f64>() * runs_per_test_instance as f64;
        let time = duration(seconds.round().max(1.0));
        notes.push(format!("The time limits come to about {time} of CPU time."));
    }
    let stored = count(count_ended_runs(&common.db, plan).await?, "run");
    notes.push(format!("{stored} stored already."));
    Ok(table)
}
