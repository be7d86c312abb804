//! The `[[algorithm]]` entries and `[stop]`, and the configurations that they stand for.

use std::{collections::HashSet, path::Path};

use vrplab_solver_core::{Algorithm, Configuration, Params, Program, Random, StopRule};

use super::{
    labels, params, program,
    stops::{self, Limits},
    tree::{Item, Result},
};
use crate::experiment::{
    Files, Labelled,
    space::{Setting, Space},
};

const MAX_CONFIGURATIONS: usize = 100_000;

/// One configuration, with the entry that it came from.
pub struct Entry<'d> {
    pub item: Item<'d>,
    pub labelled: Labelled,
    /// Whether the seconds of its stop rule are for each stop of an instance.
    pub is_per_stop: bool,
}

/// One entry as it is written.
pub struct Written<'d> {
    pub item: Item<'d>,
    pub space: Space,
    pub stops: Vec<Limits>,
}

pub fn written<'d>(root: Item<'d>, base: &Path, files: &mut Files) -> Result<Vec<Written<'d>>> {
    let shared_stops = root.get("stop").map_or_else(|| Ok(vec![stand_in(root)?]), stop_rules)?;
    let entry = |item: Item<'d>| {
        let stops = item.get("stop").map_or(Ok(shared_stops.clone()), stop_rules)?;
        Ok(Written { item, space: space(item, base, files)?, stops })
    };
    root.require("algorithm", "[[algorithm]] with name = \"glnpso\"")?
        .each()?
        .into_iter()
        .map(entry)
        .collect()
}

/// Every configuration of every entry. `seed` draws the hypercubes.
pub fn expand<'d>(all: &[Written<'d>], seed: u64) -> Result<Vec<Entry<'d>>> {
    let mut entries = Vec::new();
    for written @ Written { item, space, stops } in all {
        let mut seen = HashSet::new();
        for setting in written.settings(seed)? {
            let params = space.params(&space.values_of(&setting));
            for &Limits { rule, is_per_stop } in stops {
                let configuration = written.configure(&params, rule)?;
                if seen.insert((
                    configuration.params().to_json(),
                    configuration.stop().to_json(),
                    is_per_stop,
                )) {
                    let labelled = Labelled { label: String::new(), configuration };
                    entries.push(Entry { item: *item, labelled, is_per_stop });
                }
            }
        }
        if entries.len() > MAX_CONFIGURATIONS {
            return Err(too_many(*item));
        }
    }
    labels::assign(entries)
}

impl Written<'_> {
    pub fn configure(&self, params: &Params, stop: StopRule) -> Result<Configuration> {
        let configured = self.space.configure(params, stop).and_then(program::with_hashes);
        configured.map_err(|error| params::blame(self.item, params, &error))
    }

    /// Refuses a list or a range that goes beyond what its parameter takes.
    pub fn probe(&self) -> Result<Vec<Configuration>> {
        params::probes(&self.space)
            .iter()
            .map(|params| self.configure(params, self.stops[0].rule))
            .collect()
    }

    fn settings(&self, seed: u64) -> Result<Vec<Setting>> {
        let Self { item, space, stops } = self;
        let samples =
            item.get("samples").map(|own| own.integer(1)).transpose()?.map(|own| own as usize);
        if samples.is_none() && space.has_ranges() {
            return Err(item.error("this entry has a range. `vrplab tune` searches it; for `run`, add `samples = 50` to try that many settings"));
        }
        if samples
            .or(space.product_size())
            .is_none_or(|size| size.saturating_mul(stops.len()) > MAX_CONFIGURATIONS)
        {
            return Err(too_many(*item));
        }
        let settings = match samples {
            Some(count) => {
                self.probe().map(|_| space.latin_hypercube(count, &mut Random::new(seed)))?
            }
            None => space.product().collect(),
        };
        match (settings.len(), item.get("samples")) {
            (0, _) => Err(item.get("forbid").unwrap_or(*item).error("`forbid` leaves no setting")),
            (found, Some(at)) if Some(found) < samples => Err(at.error(format!(
                "this entry has only about {found} different settings; ask for fewer `samples`"
            ))),
            _ => Ok(settings),
        }
    }
}

fn too_many(item: Item) -> crate::experiment::input::FileError {
    item.error(format!(
        "the grid has more than the limit of {MAX_CONFIGURATIONS} parameter combinations; split it"
    ))
}

/// Every way to pick one value per key of a table; the last key varies fastest.
fn combinations(table: Item) -> Result<Vec<Vec<Item>>> {
    let axes: Vec<Vec<Item>> = table.entries()?.iter().map(Item::each).collect::<Result<_>>()?;
    let count = axes.iter().try_fold(1_usize, |count, axis| count.checked_mul(axis.len()));
    if count.is_none_or(|count| count > MAX_CONFIGURATIONS) {
        return Err(too_many(table));
    }
    Ok(axes.iter().fold(vec![Vec::new()], |partial, axis| {
        partial
            .iter()
            .flat_map(|start| axis.iter().map(move |value| [start, &[*value][..]].concat()))
            .collect()
    }))
}

fn stop_rules(table: Item) -> Result<Vec<Limits>> {
    table.only_keys(&stops::KEYS, "a stop rule")?;
    combinations(table)?.into_iter().map(Limits::of).collect()
}

/// Where every instance has a rule of its own, the first stands in for `[stop]`, so that a command may name its limits.
fn stand_in(root: Item) -> Result<Limits> {
    let listed = root.get("instances").map_or(Ok(Vec::new()), |list| list.each())?;
    let own: Option<Vec<Item>> = listed.iter().map(|item| item.get("stop")).collect();
    own.and_then(|all| all.first().copied()).map_or(Ok(Limits::default()), Limits::single)
}

fn space(item: Item, base: &Path, files: &mut Files) -> Result<Space> {
    item.entries()?;
    let name = item.require("name", "name = \"glnpso\"")?;
    let algorithm = Algorithm::named(name.text()?).map_err(|error| name.error(error))?;
    if let Some(stray) =
        item.entries()?.iter().find(|entry| algorithm.params.iter().any(|p| p.name == entry.key))
    {
        return Err(
            stray.error(format!("`{0}` is a parameter; write params = {{ {0} = ... }}", stray.key))
        );
    }
    let of_program = if algorithm.name == Program::ALGORITHM { &Program::KEYS[..] } else { &[] };
    // Unlike the first keys, these may also be the names of parameters.
    let later: &[&str] =
        if of_program.is_empty() { &[] } else { &["output", "persistent", "progress"] };
    item.only_keys(
        &[&["name", "label", "params", "stop", "samples", "forbid"], of_program, later].concat(),
        "an algorithm",
    )?;
    let fixed =
        if of_program.is_empty() { Params::default() } else { program::read(item, base, files)? };
    params::read(item, algorithm, fixed)
}
