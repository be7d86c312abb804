use std::path::PathBuf;

use anyhow::Result;

use super::{
    Common, Exit,
    console::{note, print},
};
use crate::{
    lab::{refilling::refill, steering::read_join},
    output::count,
    sweep::{
        default_join_file,
        launch::{slurm, ssh},
    },
};

/// Start workers on a cluster, for `serve` or `run --listen`
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  vrplab launch slurm --count 20 --cores 8\n  vrplab launch ssh --copy lab1 lab2"
)]
pub struct Args {
    /// The coordinator's join file [default: the database's name with .join]
    #[arg(long, global = true, value_name = "FILE")]
    join: Option<PathBuf>,
    #[command(subcommand)]
    engine: Engine,
}

#[derive(clap::Subcommand)]
enum Engine {
    /// Submit workers as a Slurm job array; `vrplab cancel` removes it
    #[command(
        after_help = "Examples:\n  vrplab launch slurm --count 20 --cores 8 --time 4:00:00 -- --account=lab --mem=4G\n  vrplab launch slurm --count 20 --time 30 --refill"
    )]
    Slurm(slurm::Options),
    /// Start a worker on each host with the system's ssh
    #[command(after_help = "Example:\n  vrplab launch ssh --copy lab1 lab2 me@lab3")]
    Ssh(ssh::Options),
}

pub async fn run(args: Args, common: &Common) -> Result<Exit> {
    let path = args.join.unwrap_or_else(|| default_join_file(&common.db));
    let join = read_join(&path).await?;
    if join.is_loopback() {
        note(
            "The coordinator listens on loopback, which only this machine reaches; for others, start it with --listen 0.0.0.0:PORT.",
        );
    }
    match args.engine {
        Engine::Slurm(options) if options.dry_run => {
            print(options.script(&path, options.count as usize)?)?;
            if !options.extra.is_empty() {
                note(format_args!("sbatch would also get: {}", options.extra.join(" ")));
            }
        }
        Engine::Slurm(options) if options.refill => {
            return Ok(refill(&options, &path, &common.db, note)
                .await
                .map_or_else(Exit::failure, |()| Exit::Success));
        }
        Engine::Slurm(options) => match options.submit(&path, options.count as usize) {
            Ok((id, cluster)) => {
                let place =
                    if cluster.is_empty() { cluster } else { format!(" on the cluster {cluster}") };
                note(format_args!(
                    "Submitted {}{place} as this job array:",
                    count(options.count, "worker")
                ));
                print(id + "\n")?;
            }
            Err(error) => return Ok(Exit::failure(error)),
        },
        Engine::Ssh(options) => {
            let mut all_started = true;
            for host in &options.hosts {
                match options.launch(host, &join) {
                    Ok(details) => print(format!("{host}: started {details}\n"))?,
                    Err(error) => {
                        all_started &= Exit::failure(error.context(host.clone())) == Exit::Success
                    }
                }
            }
            return Ok(Exit::success_if(all_started));
        }
    }
    Ok(Exit::Success)
}
