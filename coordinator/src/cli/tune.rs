use std::path::PathBuf;

use anyhow::{Context, Result};

use super::{
    Common, Exit,
    console::{print_all, print_table},
    progress::Screen,
    sweeping::{Conclusion, Options},
};
use crate::{
    experiment::{
        Plan,
        grid::{Purpose, Source},
    },
    lab::running,
    output::{Format, Table, count, duration, listing, plain_text},
};

/// Race the settings within a grid's ranges, test the winner, and print it
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab init tuning\n  vrplab tune tuning/grid.toml --dry-run\n  vrplab tune tuning/grid.toml --dashboard"
)]
pub struct Args {
    /// The grid, a TOML file
    grid: PathBuf,
    #[command(flatten)]
    options: Options,
}

pub async fn run(Args { grid, options }: Args, common: &Common) -> Result<Exit> {
    let plan = options.plan(&Source::of_file(&grid)?, Purpose::Race, common).await?;
    if options.dry_run {
        return dry_run(plan, common).await;
    }
    let conclude = |conclusion: &Conclusion| {
        let (tables, Conclusion { all_made, status, .. }) = (conclusion.tables(), conclusion);
        // A script gets the elites alone. Their notes give the result of the test.
        let is_data = matches!(common.format(), Format::Csv | Format::Json);
        print_all(
            &tables[..if is_data { tables.len().min(1) } else { tables.len() }],
            common.format(),
        )?;
        let has_winner =
            tables.first().and_then(|elites| elites.number(0, "mean_deviation_percent")).is_some();
        Ok(Exit::success_if(has_winner && *all_made && status.done + status.failed == status.runs))
    };
    options.sweep(plan, common, Screen::Terminal, conclude).await
}

async fn dry_run(plan: Plan, common: &Common) -> Result<Exit> {
    let tuning = plan.tuning.clone().context("the grid has no [tune]")?;
    let (space, mut table) =
        (&tuning.space, Table::new(["parameter", "values", "default", "when"]));
    for own in &space.dimensions {
        let texts = [
            own.name.clone(),
            own.values.to_string(),
            plain_text(&own.default),
            space.describe(&own.when),
        ];
        table.rows.push(texts.map(Into::into).into());
    }
    table.title = Some(format!("{}: {}", plan.name, plan.shape()));
    table
        .notes
        .extend(space.forbidden.iter().map(|own| format!("Forbidden: {}.", space.describe(own))));
    table.notes.extend(space.default_setting().map(|_| "The defaults join the race.".to_owned()));
    table.notes.extend(tuning.remarks());
    if tuning.test_runs() == 0 {
        table
            .notes
            .push("[tune] has no `test`, so the winner's figures will be optimistic.".to_owned());
    }
    let (training, test) = plan.instances.split_at(tuning.training);
    for (purpose, instances) in
        [("race", training), ("test", test)].into_iter().filter(|own| !own.1.is_empty())
    {
        table.notes.push(format!(
            "Instances of the {purpose}: {}.",
            listing(instances.iter().map(|own| &own.name))
        ));
    }
    if let Some(limits) = tuning.stops.iter().map(|stop| stop.seconds).collect::<Option<Vec<f64>>>()
    {
        let (training, test) = limits.split_at(tuning.training);
        let seconds = training.iter().sum::<f64>() / training.len() as f64 * tuning.budget as f64
            + test.iter().sum::<f64>()
                * (tuning.tested_settings() * tuning.test_seeds.len()) as f64;
        table.notes.push(format!(
            "The time limits come to about {} of CPU time.",
            duration(seconds.round().max(1.0))
        ));
    }
    table.notes.push(format!(
        "{} stored already.",
        count(running::stored_of_race(&common.db, plan).await?, "run")
    ));
    print_table(&table, common.format())?;
    Ok(Exit::Success)
}
