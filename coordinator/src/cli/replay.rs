use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use vrplab_solver_core::{Configuration, Problem};
use vrplab_worker::{ThreadHost, run_program};

use super::{Common, Exit};
use crate::{
    output::{Table, note},
    store::{Checked, Reader},
};

/// Run a stored run again, from the database alone, and compare
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  vrplab replay 3fa2c1\n\nThe exit status is 1 if the result differs."
)]
pub struct Args {
    /// A `run_id` from the view `results`, or its first characters
    run_id: String,
    /// Run the outside program that the database names, if the run is a command
    #[arg(long)]
    allow_commands: bool,
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let mut reader = Reader::open(&common.db).await?;
    let stored = reader.run(&args.run_id).await?;
    let (id, recipe) = (&stored.run_id, &stored.recipe);
    match (stored.status.as_str(), &stored.error) {
        ("done", _) => {}
        (_, Some(error)) => note(format_args!("Run {id} failed before: {error}")),
        (status, None) => bail!("run {id} is {status}, so there is nothing to compare with"),
    }
    let configuration = Configuration::from_json(&recipe.algorithm, &recipe.params, &recipe.stop)
        .map_err(|e| anyhow!("run {id}: {e}"))?;
    if configuration.revision() != recipe.revision {
        let (name, theirs, ours) = (&recipe.algorithm, recipe.revision, configuration.revision());
        bail!(
            "run {id} used revision {theirs} of {name}, and this build has revision {ours}; the table `workers` names the build that ran it"
        );
    }
    let instance = stored.instance()?;
    let outcome = match configuration.program() {
        None => configuration.solve(
            &Problem::new(instance.clone()),
            stored.seed,
            &ThreadHost::start(Arc::default()),
        )?,
        Some(program) if !args.allow_commands => {
            bail!("run {id} is the command {:?}; add --allow-commands to run it", program.command)
        }
        Some(_) => {
            let files = Vec::from_iter(
                reader.files_of(recipe).await?.into_iter().map(|(_, content)| content.into()),
            );
            match run_program(&configuration, &instance, stored.seed, &files) {
                Ok(outcome) => outcome,
                Err(error) => return Ok(Exit::failure(anyhow!(error))),
            }
        }
    };
    let checked = Checked::new(&instance, outcome.clone(), 0.0);
    let objective = checked.objective();
    let identical = stored.objective == objective && stored.solution == Some(checked.solution);

    let mut table = Table::new(["run", "objective", "iterations", "evaluations", "identical"]);
    table.title = Some(format!("Run {id}: {}, seed {}", recipe.algorithm, stored.seed));
    table.rows = vec![
        vec![
            "stored".into(),
            stored.objective.into(),
            stored.iterations.into(),
            stored.evaluations.into(),
            identical.into(),
        ],
        vec![
            "replayed".into(),
            objective.into(),
            outcome.iterations.into(),
            outcome.evaluations.into(),
            identical.into(),
        ],
    ];
    let timed = configuration
        .stop()
        .seconds
        .is_some_and(|limit| stored.cpu_seconds.unwrap_or(0.0).max(outcome.cpu_seconds) >= limit);
    let conclusion = match (identical, timed) {
        (true, _) => "The routes and the objective are identical, bit for bit.",
        (false, true) => {
            "The results differ. A time limit stopped this run, so it is not repeatable."
        }
        (false, false) => "The results differ.",
    };
    table.notes.push(conclusion.to_owned());
    table.print(common.format())?;
    Ok(Exit::success_if(identical))
}
