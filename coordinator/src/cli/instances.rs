use std::path::{Path, PathBuf};

use anyhow::{Error, Result};
use indicatif::{ProgressBar, ProgressStyle};
use vrplab_solver_core::generate::Recipe;

use super::{
    Exit, GlobalOptions,
    console::{note, print, print_table},
};
use crate::{
    benchmarks::{
        catalogue::{
            self, Entry, SETS,
            download::{Downloader, Event},
            files_of,
        },
        instances::{Overrides, resolve_one},
    },
    files::write_atomically,
    output::{Table, count, duration},
};

/// List, download or generate instances
#[derive(clap::Subcommand)]
pub enum Command {
    /// List the catalogue's sets, or the instances of one
    #[command(after_help = "Examples:\n  vrplab instances list\n  vrplab instances list cmt")]
    List {
        /// SET or SET/GLOB
        set: Option<String>,
    },
    /// Download and verify instances and their published solutions
    #[command(after_help = "Example:
  vrplab instances get cmt 'cvrp-x/X-n1*'

Files go to VRPLAB_DATA if it is set, else to your data folder.")]
    Get {
        /// SET or SET/GLOB
        #[arg(required = true)]
        sets: Vec<String>,
        /// Fetch URL/SET/FILE instead of the pinned addresses
        #[arg(long, value_name = "URL")]
        mirror: Option<String>,
    },
    /// Write a random instance
    #[command(
        after_help = "Example:\n  vrplab instances generate sca --customers 50 --loads 8 --seed 1 -o sca.vrp"
    )]
    Generate(Generate),
}

#[derive(clap::Args)]
pub struct Generate {
    /// cvrp; sca or con (pickups and deliveries); clustered, random or mixed (networks of
    /// requests); selective (requests with profits); rich (the constraints of real fleets)
    generator: String,
    /// How many customers [default: 50]
    #[arg(long, value_name = "N")]
    customers: Option<f64>,
    /// The total delivery in vehicle loads [default: 3; for cvrp, one per ten customers]
    #[arg(long, value_name = "K")]
    loads: Option<f64>,
    /// How many locations a network has [default: 25]
    #[arg(long, value_name = "N")]
    locations: Option<f64>,
    /// How many of them are stations [default: 3]
    #[arg(long, value_name = "N")]
    depots: Option<f64>,
    /// How many requests [default: 50; for selective, 10]
    #[arg(long, value_name = "N")]
    requests: Option<f64>,
    /// How many vehicles [default: by the number of requests]
    #[arg(long, value_name = "N")]
    vehicles: Option<f64>,
    /// For selective, the instance to draw requests from, such as li-lim-100/lr201
    #[arg(long, value_name = "INSTANCE")]
    from: Option<String>,
    /// The seed of the random numbers
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(command: Command, common: &GlobalOptions) -> Result<Exit> {
    match command {
        Command::List { set } => {
            let folder = catalogue::data_folder()?;
            let mut table =
                set.map_or_else(|| Ok(sets_table(&folder)), |set| instances_table(&set, &folder))?;
            let folder = folder.display();
            table.notes.push(format!(
                "Data folder: {folder}. `vrplab instances get SET` downloads a set."
            ));
            print_table(&table, common.format())?;
        }
        Command::Get { sets, mirror } => return get(&sets, mirror).await,
        Command::Generate(args) => generate(args)?,
    }
    Ok(Exit::Success)
}

fn sets_table(folder: &Path) -> Table {
    let mut table = Table::new(["set", "instances", "downloaded", "problem", "authors"]);
    for set in SETS.iter() {
        let entries: Vec<&Entry> = catalogue::members(&set.name).collect();
        let present = entries.iter().filter(|entry| entry.is_in(folder)).count();
        let [name, problem, authors] =
            [&set.name, &set.problem, &set.authors].map(|text| text.as_str().into());
        table.rows.push(vec![name, entries.len().into(), present.into(), problem, authors]);
    }
    table
}

fn instances_table(pattern: &str, folder: &Path) -> Result<Table> {
    let mut table = Table::new([
        "instance",
        "downloaded",
        "best_known",
        "best_known_vehicles",
        "changes",
        "best_known_source",
    ]);
    for entry in catalogue::select(pattern)? {
        table.rows.push(vec![
            format!("{}/{}", entry.set, entry.name).into(),
            entry.is_in(folder).into(),
            entry.best_known.into(),
            entry.best_known_vehicles.into(),
            entry.changes.into(),
            entry.best_known_source.into(),
        ]);
    }
    Ok(table)
}

async fn get(patterns: &[String], mirror: Option<String>) -> Result<Exit> {
    let selections: Vec<_> =
        patterns.iter().map(|pattern| catalogue::select(pattern)).collect::<Result<_>>()?;
    let (folder, downloader) = (catalogue::data_folder()?, Downloader::new(mirror)?);
    for (pattern, entries) in patterns.iter().zip(selections) {
        let files = files_of(&entries);
        let style =
            ProgressStyle::with_template("{bar:24} {msg}: {pos}/{len} files, about {eta} left")?;
        let bar =
            ProgressBar::new(files.len() as u64).with_style(style).with_message(pattern.clone());
        let on_event = |event: Event| match event {
            Event::Verified => bar.inc(1),
            Event::Paused(status, pause, url) => {
                let pause = duration(pause.as_secs_f64());
                bar.suspend(|| note!("{url} answered {status}; trying again in {pause}."));
            }
        };
        let fetched = downloader.ensure_all(&folder, &files, on_event).await;
        let (verified, files, folder) =
            (bar.position(), count(files.len(), "file"), folder.display());
        bar.finish_and_clear();
        match fetched {
            Ok(new) => {
                note!("{pattern}: {files} verified in {folder}, {new} of them downloaded now")
            }
            Err(error) => {
                let exit = Exit::failure(error);
                note!(
                    "{pattern}: {verified} of {files} verified so far; the same command fetches the rest."
                );
                return Ok(exit);
            }
        }
    }
    Ok(Exit::Success)
}

fn generate(args: Generate) -> Result<()> {
    let Generate { customers, loads, locations, depots, requests, vehicles, .. } = args;
    let mut recipe = Recipe::named(&args.generator).map_err(Error::msg)?;
    let names = ["customers", "loads", "locations", "depots", "requests", "vehicles"];
    let values = [customers, loads, locations, depots, requests, vehicles];
    for (option, value) in names.into_iter().zip(values) {
        if let Some(value) = value {
            recipe = recipe.with(option, value).map_err(Error::msg)?;
        }
    }
    if let Some(source) = &args.from {
        let source = resolve_one(source, &Overrides::default())?;
        recipe = recipe
            .derived_from(&source.name, source.instance().into_owned())
            .map_err(Error::msg)?;
    }
    let text = recipe.text(args.seed).map_err(Error::msg)?;
    match args.output {
        Some(path) => write_atomically(&path, text),
        None => print(text),
    }
}
