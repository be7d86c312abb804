//! `[stop]` and `[passmark]`, and the stop rule that each cell gets.

use std::collections::HashSet;

use vrplab_solver_core::{Clock, Termination};

use super::{
    algorithms::{MAX_CONFIGURATIONS, Variant, too_many_configurations},
    document::{Item, Result},
    instances::ListedInstance,
};
use crate::{
    experiment::passmark::{Passmark, VALID_SCORES},
    planners::Cells,
};

const KEYS: [&str; 7] = [
    "iterations",
    "evaluations",
    "stall",
    "seconds",
    "seconds_per_stop",
    "wall_seconds",
    "wall_seconds_per_stop",
];

/// A stop rule as a grid writes it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub stop: Termination,
    /// Whether `seconds` is for each stop of the instance.
    pub is_per_stop: bool,
}

impl Limits {
    /// Reads an instance's rule, in which a limit cannot be a list.
    pub fn read_single(table: Item) -> Result<Self> {
        table.check_keys(&KEYS, "a stop rule")?;
        match table.entries()? {
            limits if limits.is_empty() => Err(table.error("this stop rule has no limit")),
            limits => limits.into_iter().try_fold(Self::default(), Self::with),
        }
    }

    fn with(mut self, limit: Item) -> Result<Self> {
        match limit.key {
            "iterations" => self.stop.rule.iterations = Some(limit.integer(1)?),
            "evaluations" => self.stop.rule.evaluations = Some(limit.integer(1)?),
            "stall" => self.stop.rule.stall = Some(limit.integer(1)?),
            _ if self.stop.rule.seconds.is_some() => {
                bail_at!(limit, "give `{}` or `{}`, not both", self.time_key(), limit.key);
            }
            _ if limit.number()? <= 0.0 => return Err(limit.expected("above 0")),
            key => {
                (self.stop.rule.seconds, self.is_per_stop) =
                    (Some(limit.number()?), key.ends_with("_per_stop"));
                self.stop.clock = if key.starts_with("wall_") { Clock::Wall } else { Clock::Cpu };
            }
        }
        Ok(self)
    }

    /// The key under which the grid gives its time limit.
    pub fn time_key(&self) -> String {
        let clock = if self.stop.clock == Clock::Wall { "wall_" } else { "" };
        format!("{clock}seconds{}", if self.is_per_stop { "_per_stop" } else { "" })
    }

    /// In how many limits the two differ.
    pub fn differences(&self, other: &Self) -> usize {
        let (a, b) = (self.stop.rule, other.stop.rule);
        let differ = [
            a.iterations != b.iterations,
            a.evaluations != b.evaluations,
            a.stall != b.stall,
            a.seconds != b.seconds,
        ];
        differ.into_iter().filter(|&differs| differs).count()
    }

    /// The rule for an instance with this many stops.
    fn for_size(mut self, stops: usize) -> Termination {
        // Rounded, so that 2.4 × 101 gives the same run id as `seconds = 242.4`.
        let total =
            |seconds: f64| format!("{:.11e}", seconds * stops as f64).parse().unwrap_or(seconds);
        if self.is_per_stop {
            self.stop.rule.seconds = self.stop.rule.seconds.map(total);
        }
        self.stop
    }
}

/// Every combination of the listed limits; the last key varies fastest.
pub fn read(table: Item) -> Result<Vec<Limits>> {
    table.check_keys(&KEYS, "a stop rule")?;
    let axes: Vec<Vec<Item>> =
        table.entries()?.iter().map(Item::elements).collect::<Result<_>>()?;
    let count = axes.iter().map(Vec::len).try_fold(1, usize::checked_mul);
    if count.is_none_or(|count| count > MAX_CONFIGURATIONS) {
        return Err(too_many_configurations(table));
    }
    let mut rules = vec![Limits::default()];
    for axis in &axes {
        let extended = rules.iter().flat_map(|rule| axis.iter().map(|&limit| rule.with(limit)));
        rules = extended.collect::<Result<_>>()?;
    }
    Ok(rules)
}

/// The grid's `[stop]`. Without one, if every instance has a rule, the first of those is used, so that a command
/// may name its limits.
pub fn read_shared(root: Item) -> Result<Vec<Limits>> {
    if let Some(table) = root.get("stop") {
        return read(table);
    }
    let rules: Option<Vec<Item>> =
        root.list("instances")?.iter().map(|item| item.get("stop")).collect();
    let first = rules.and_then(|rules| rules.first().copied());
    Ok(vec![first.map_or(Ok(Limits::default()), Limits::read_single)?])
}

pub fn product(
    seeds: Vec<u64>,
    variants: &[Variant],
    instances: &[ListedInstance],
    is_scaled: bool,
) -> Result<Cells> {
    // Scaled limits use the newer form, which an old coordinator refuses. It would ignore the scores otherwise.
    if !is_scaled
        && variants.iter().all(|variant| !variant.is_per_stop)
        && instances.iter().all(|listed| listed.limits.is_none())
    {
        return Ok(Cells::Product(seeds));
    }
    let mut stops = Vec::new();
    for variant in variants {
        stops.extend(per_instance(variant, instances)?);
    }
    Ok(Cells::ProductWithStops { seeds, stops })
}

/// An instance's rule replaces the grid's, and an algorithm's replaces both.
pub fn per_instance(variant: &Variant, instances: &[ListedInstance]) -> Result<Vec<Termination>> {
    let Variant { item, label, configuration, is_per_stop, .. } = variant;
    let default = Limits { stop: configuration.termination(), is_per_stop: *is_per_stop };
    let (mut rules, mut checked) = (Vec::new(), HashSet::new());
    for listed in instances {
        let limits = listed
            .limits
            .filter(|_| !item.has("stop") && !configuration.is_looked_up())
            .unwrap_or(default);
        if limits != default
            && checked.insert(limits.stop.to_json())
            && let Err(error) =
                configuration.algorithm().configure_until(configuration.params(), limits.stop)
        {
            return Err(listed
                .item
                .error(format!("`{label}` cannot run under this `stop`: {error}")));
        }
        let Some(stops) = listed.named.stops().or((!limits.is_per_stop).then_some(0)) else {
            bail_at!(
                listed.item,
                "`{}` needs the size of {}; give it in a column `stops` of the CSV file that \
                 `instance_properties` names",
                limits.time_key(),
                listed.named.name
            );
        };
        rules.push(limits.for_size(stops));
    }
    Ok(rules)
}

pub fn read_passmark(table: Item) -> Result<Passmark> {
    table.check_keys(&["reference", "cpus"], "[passmark]")?;
    let score = |item: Item| match item.number()? {
        score if VALID_SCORES.contains(&score) => Ok(score),
        _ => Err(item.expected("a score above 0")),
    };
    let example = format!("cpus = {{ {:?} = 2900 }}", vrplab_worker::cpu_model());
    let cpus = table.require("cpus", &example)?.entries()?.into_iter();
    Ok(Passmark {
        reference: score(table.require("reference", "reference = 2183")?)?,
        cpus: cpus.map(|cpu| Ok((cpu.key.to_owned(), score(cpu)?))).collect::<Result<_>>()?,
    })
}
