//! The entries of `instances` that have the key `generate`.

use std::path::Path;

use vrplab_solver_core::generate::{KoolSet, Recipe};

use super::{
    document::{Item, Result},
    instances::{COMMON_KEYS, Room},
};
use crate::benchmarks::{
    data_sets::{self, Origin},
    instances::{NamedInstance, ReadOptions, resolve},
};

const SIZE_KEYS: [&str; 6] = ["customers", "loads", "locations", "depots", "requests", "vehicles"];

pub fn generate(
    item: Item,
    family: Item,
    base: &Path,
    options: &ReadOptions,
    room: Room,
) -> Result<Vec<NamedInstance>> {
    if family.text()? == KoolSet::FAMILY {
        return kool(item, options);
    }
    let mut recipe = family.locate(Recipe::named(family.text()?))?;
    let keys = [&["generate", "seed", "from"][..], &SIZE_KEYS, &COMMON_KEYS].concat();
    item.check_keys(&keys, "a generated instance")?;
    for size in SIZE_KEYS.into_iter().filter_map(|key| item.get(key)) {
        recipe = size.locate(recipe.with(size.key, size.number()?))?;
    }
    let mut recipes = vec![recipe.clone()];
    if let Some(from) = item.get("from") {
        let derive = |source: NamedInstance| {
            from.locate(recipe.clone().derived_from(&source.name, source.instance().into_owned()))
        };
        let sources = resolve(from.text()?, base, &ReadOptions::default());
        let sources = sources.map_err(|error| from.error(format!("{error:#}")))?;
        recipes = sources.into_iter().map(derive).collect::<Result<_>>()?;
    }
    let seeds: Vec<u64> = match item.get("seed") {
        Some(seeds) => {
            seeds.elements()?.iter().map(|seed| seed.integer(0)).collect::<Result<_>>()?
        }
        None => vec![1],
    };
    let (count, mut instances) = (recipes.len() * seeds.len(), Vec::new());
    for recipe in &recipes {
        for &seed in &seeds {
            let instance = item.locate(recipe.generate(seed))?;
            item.locate(room.admit(count, instance.stops().len()))?;
            instances.push(NamedInstance::new(recipe.name(seed), instance));
        }
    }
    Ok(instances)
}

fn kool(item: Item, options: &ReadOptions) -> Result<Vec<NamedInstance>> {
    let keys = ["generate", "customers", "count", "seed", "capacity", "first"];
    item.check_keys(&[&keys[..], &COMMON_KEYS].concat(), "the generator kool")?;
    let whole = |key: &str, least: u64, most: u64| match item.get(key) {
        Some(value) if value.integer(least)? > most => {
            Err(value.expected(&format!("at most {most}")))
        }
        value => value.map(|value| value.integer(least)).transpose(),
    };
    let usual = KoolSet::default();
    let set = KoolSet {
        customers: whole("customers", 1, 200_000)?.map_or(usual.customers, |size| size as usize),
        count: whole("count", 1, 10_000_000)?.map_or(usual.count, |count| count as usize),
        seed: whole("seed", 0, u32::MAX.into())?.map_or(usual.seed, |seed| seed as u32),
        capacity: whole("capacity", 9, 1_000_000_000)?.map(|capacity| capacity as f64),
    };
    let members = data_sets::members(
        item.locate(set.generate())?,
        &Origin::Generator(set.name()),
        options.selection,
        options.admit,
    );
    members.map_err(|error| item.error(format!("{error:#}")))
}
