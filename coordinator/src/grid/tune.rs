//! `[tune]`, and the entry that it races.

use std::{collections::HashSet, path::Path};

use serde_json::{Map, Value};
use vrplab_solver_core::{Program, Random};

use super::{
    algorithms::{Entry, Written},
    ensure_fit,
    instances::{self, Listed},
    labels, stops,
    tree::{Item, Result},
};
use crate::{
    experiment::{
        Labelled, MAX_RUNS, Plan,
        race::{LEAST_BUDGET, TEST_GROUP, Tuning},
    },
    output::listing,
};

/// Also for the hypercubes of `run`.
pub fn seed(root: Item) -> Result<u64> {
    let Some(tune) = root.get("tune") else { return Ok(1) };
    tune.only_keys(&["budget", "seed", "test"], "[tune]")?;
    tune.get("seed").map_or(Ok(1), |seed| seed.integer(0))
}

/// A plan with the race's instances and its tuning, and no cell yet.
pub fn race(root: Item, base: &Path, test_seeds: Vec<u64>, written: Vec<Written>) -> Result<Plan> {
    let (seed, tune) = (seed(root)?, root.require("tune", "[tune] with budget = 1000")?);
    let budget = tune.require("budget", "budget = 1000")?;
    let budget = Some(budget.integer(LEAST_BUDGET as u64)?)
        .filter(|&runs| runs <= MAX_RUNS as u64)
        .ok_or_else(|| budget.expected(&format!("at most {MAX_RUNS}")))?;
    let raced @ Written { item, space, stops } = &written[0];
    if let Some(second) = written.get(1) {
        return Err(second
            .item
            .error("a race tunes one [[algorithm]]; give each a grid of its own"));
    }
    let [limits] = stops[..] else {
        let stop = item.get("stop").or(root.get("stop")).unwrap_or(*item);
        return Err(stop.error("a race needs one stop rule, not a list of limits"));
    };
    let probes = raced.probe()?;
    if space.latin_hypercube(8, &mut Random::new(seed)).len() < 2 {
        return Err(item.error("there is nothing to tune; give a parameter a list or a range, as in params = { particles = { min = 10, max = 100 } }, and do not forbid all of it"));
    }
    let (instances, training) = split_instances(root, tune, base, MAX_RUNS / 2 / test_seeds.len())?;
    let mut entry = Entry {
        item: *item,
        labelled: Labelled { label: String::new(), configuration: probes[0].clone() },
        is_per_stop: limits.is_per_stop,
    };
    let stem = match item.get("label").map(|label| label.name()).transpose()? {
        Some(label) if !label.contains('{') => label.to_owned(),
        _ => labels::title(&entry),
    };
    entry.labelled.label.clone_from(&stem);
    // What a program can read does not depend on its parameters.
    for probe in probes.iter().take(if probes[0].program().is_some() { 1 } else { usize::MAX }) {
        ensure_fit(*item, &stem, probe, &instances)?;
    }
    let mut space = space.clone();
    let hashes =
        probes.iter().filter_map(|own| own.params().0.get(Program::HASHES_KEY)?.as_object());
    let hashes = Map::from_iter(hashes.flatten().map(|(path, hash)| (path.clone(), hash.clone())));
    space.fixed.0.extend(
        (!hashes.is_empty()).then(|| (Program::HASHES_KEY.to_owned(), Value::Object(hashes))),
    );
    let tuning = Tuning {
        space,
        budget: budget as usize,
        seed,
        entry: lines_of(*item)?,
        stops: stops::on_each(&entry, &instances)?,
        references: Vec::new(),
        training,
        test_seeds,
        stem,
    };
    Ok(Plan {
        labels: vec![Labelled { label: tuning.defaults_label(), ..entry.labelled }],
        instances: instances.into_iter().map(|own| own.named).collect(),
        tuning: Some(tuning),
        ..Plan::default()
    })
}

/// The race's instances and then the test's, and how many the first are. One in both lists is the test's.
fn split_instances<'d>(
    root: Item<'d>,
    tune: Item<'d>,
    base: &Path,
    room: usize,
) -> Result<(Vec<Listed<'d>>, usize)> {
    let listed = root.require("instances", "instances = [\"cmt/*\"]")?;
    let of_test = tune.get("test").map_or(Ok(Vec::new()), |test| test.each())?;
    let all = instances::read([of_test.clone(), listed.each()?].concat(), base, room)?;
    let (mut test, mut training): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|own| of_test.iter().any(|item| item.is(own.item)));
    let unseen = HashSet::<String>::from_iter(test.iter().map(|own| own.named.instance().hash()));
    training.retain(|own| !unseen.contains(&own.named.instance().hash()));
    if training.is_empty() {
        let names = listing(test.iter().map(|own| &own.named.name));
        return Err(listed
            .error(format!("no instance is left for the race, as `test` has them all: {names}")));
    }
    if let Some(own) = training.iter().find(|own| own.named.group.as_deref() == Some(TEST_GROUP)) {
        return Err(own.item.error(format!(
            "in a race, the group `{TEST_GROUP}` is that of the instances in [tune]'s `test`"
        )));
    }
    if let Some(group) = of_test.iter().find_map(|own| own.get("group")) {
        return Err(group.error(format!(
            "the instances of the test all have the group `{TEST_GROUP}`; remove `group`"
        )));
    }
    test.iter_mut().for_each(|own| own.named.group = Some(TEST_GROUP.to_owned()));
    let count = training.len();
    training.extend(test);
    Ok((training, count))
}

/// The entry's keys that describe neither its parameters nor their search, as lines of TOML.
fn lines_of(entry: Item) -> Result<String> {
    let kept = entry
        .entries()?
        .into_iter()
        .filter(|own| !["params", "samples", "forbid", "label"].contains(&own.key));
    kept.map(|own| Ok(format!("{} = {}\n", own.key, own.parse::<toml::Value>()?))).collect()
}
