//! `[tune]`, and the entry that it races.

use std::collections::HashSet;

use serde_json::{Map, Value};
use vrplab_solver_core::{Configuration, Program, Random};

use super::{
    ablation,
    algorithms::{AlgorithmEntry, Variant},
    document::{Item, Result},
    instances::{self, ListedInstance},
    labels, starts, stop_rules,
};
use crate::{
    experiment::{LabelledConfiguration, MAX_RUNS},
    output::listing,
    planners::{
        Plan, SourceSpec,
        race::{MIN_BUDGET, TEST_GROUP, Tuning},
        space::Space,
    },
};

/// The seed of a race, and of the Latin hypercubes of a product.
pub fn seed(root: Item) -> Result<u64> {
    let Some(tune) = root.get("tune") else { return Ok(1) };
    tune.check_keys(&["budget", "seed", "test"], "[tune]")?;
    tune.get("seed").map_or(Ok(1), |seed| seed.integer(0))
}

/// The plan has no cells yet, and its tuning has no references.
pub fn plan_race(
    root: Item,
    source: instances::Source,
    test_seeds: Vec<u64>,
    entries: &[AlgorithmEntry],
) -> Result<Plan> {
    let (seed, tune) = (seed(root)?, root.require("tune", "[tune] with budget = 1000")?);
    let budget = read_budget(tune.require("budget", "budget = 1000")?)?;
    if let Some(AlgorithmEntry { item, .. }) = entries.get(1) {
        bail_at!(item, "a race tunes one [[algorithm]]; give each a grid of its own");
    }
    let (entry, item) = (&entries[0], entries[0].item);
    let [limits] = entry.stops[..] else {
        let message = "a race needs one stop rule, not a list of limits";
        return Err(item.get("stop").or(root.get("stop")).unwrap_or(item).error(message));
    };
    if let Some(start) = item.get(starts::KEY) {
        bail_at!(start, "a race has one [[algorithm]], so it has no label to start from");
    }
    if let Some(threads) = item.get("threads").filter(|threads| threads.is_list()) {
        bail_at!(threads, "a race needs one number of threads, not a list");
    }
    if let Some(vary) = item.get(ablation::KEY) {
        bail_at!(vary, "a race chooses its own settings; `vrplab run` makes an ablation");
    }
    let extremes = entry.configure_extremes()?;
    starts::check_cold(item, &extremes[0])?;
    if entry.space.latin_hypercube(8, &mut Random::new(seed)).len() < 2 {
        return Err(item.error(
            "there is nothing to tune; give a parameter a list or a range, \
             as in params = { particles = { min = 10, max = 100 } }, and do not forbid all of it",
        ));
    }
    let (instances, training_instances) =
        read_instances(root, tune, source, MAX_RUNS / 2 / test_seeds.len())?;
    let defaults = extremes[0].clone();
    let label_prefix = match item.get("label").map(|label| label.name()).transpose()? {
        Some(label) if !label.contains('{') => label.to_owned(),
        _ => labels::title(&defaults),
    };
    let variant = |configuration: &Configuration| Variant {
        item,
        label: label_prefix.clone(),
        configuration: configuration.clone(),
        is_per_stop: limits.is_per_stop,
        start_from: None,
        is_change: false,
    };
    // Which instances a program can read does not depend on its parameters.
    for extreme in if defaults.program().is_some() { &extremes[..1] } else { &extremes[..] } {
        variant(extreme).check_fit(&instances)?;
    }
    let tuning = Tuning {
        space: with_code_hashes(entry.space.clone(), &extremes),
        budget,
        seed,
        entry_toml: entry_toml(item)?,
        stops: stop_rules::per_instance(&variant(&defaults), &instances)?,
        references: Vec::new(),
        training_instances,
        test_seeds,
        label_prefix,
    };
    Ok(Plan {
        labels: vec![LabelledConfiguration {
            label: tuning.defaults_label(),
            configuration: defaults,
            start: None,
        }],
        instances: instances.into_iter().map(|listed| listed.named).collect(),
        source: SourceSpec::Race(Box::new(tuning)),
        ..Plan::default()
    })
}

fn read_budget(item: Item) -> Result<usize> {
    match item.integer(MIN_BUDGET as u64)? {
        runs if runs > MAX_RUNS as u64 => Err(item.expected(&format!("at most {MAX_RUNS}"))),
        runs => Ok(runs as usize),
    }
}

/// Gives every setting the hashes of all code that any of these configurations names.
fn with_code_hashes(mut space: Space, configurations: &[Configuration]) -> Space {
    let mut hashes = Map::new();
    for configuration in configurations {
        if let Some(Value::Object(more)) = configuration.params().0.get(Program::HASHES_KEY) {
            hashes.extend(more.clone());
        }
    }
    if !hashes.is_empty() {
        space.fixed.0.insert(Program::HASHES_KEY.to_owned(), hashes.into());
    }
    space
}

/// Returns the training instances followed by the test instances, and the number of the former. An instance in
/// both lists is a test instance.
fn read_instances<'d>(
    root: Item<'d>,
    tune: Item<'d>,
    source: instances::Source,
    limit: usize,
) -> Result<(Vec<ListedInstance<'d>>, usize)> {
    let (list, test_items) = (instances::require(root)?, tune.list("test")?);
    let all = instances::read([test_items.clone(), list.elements()?].concat(), source, limit)?;
    let (mut test, mut training): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|listed| test_items.iter().any(|item| item.is(listed.item)));
    let hash = |listed: &ListedInstance| listed.named.hash().to_owned();
    let test_hashes: HashSet<String> = test.iter().map(hash).collect();
    training.retain(|listed| !test_hashes.contains(&hash(listed)));
    if training.is_empty() {
        let names = listing(test.iter().map(|listed| &listed.named.name));
        bail_at!(list, "no instance is left for the race, as `test` has them all: {names}");
    }
    if let Some(listed) =
        training.iter().find(|listed| listed.named.group.as_deref() == Some(TEST_GROUP))
    {
        bail_at!(
            listed.item,
            "in a race, the group `{TEST_GROUP}` is that of the instances in [tune]'s `test`"
        );
    }
    if let Some(group) = test_items.iter().find_map(|item| item.get("group")) {
        bail_at!(
            group,
            "the instances of the test all have the group `{TEST_GROUP}`; remove `group`"
        );
    }
    test.iter_mut().for_each(|listed| listed.named.group = Some(TEST_GROUP.to_owned()));
    let count = training.len();
    training.extend(test);
    Ok((training, count))
}

/// The entry's keys that describe neither its parameters nor their search, as lines of TOML.
fn entry_toml(entry: Item) -> Result<String> {
    let mut items = entry.entries()?;
    items.retain(|item| !["params", "samples", "forbid", "label"].contains(&item.key));
    items
        .iter()
        .map(|item| Ok(format!("{} = {}\n", item.key, item.parse::<toml::Value>()?)))
        .collect()
}
