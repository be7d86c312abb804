//! Stop rules as a grid writes them, and the rule that each cell gets.

use std::collections::HashSet;

use vrplab_solver_core::StopRule;

use super::{
    algorithms::Entry,
    instances::Listed,
    tree::{Item, Result},
};
use crate::experiment::{Cells, passmark::Passmark};

pub const PER_STOP: &str = "seconds_per_stop";
pub const KEYS: [&str; 5] = ["iterations", "evaluations", "stall", "seconds", PER_STOP];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub rule: StopRule,
    /// Whether `seconds` is for each stop of the instance.
    pub is_per_stop: bool,
}

impl Limits {
    /// `values` has one for each key of a table.
    pub fn of(values: Vec<Item>) -> Result<Self> {
        let mut limits = Self::default();
        for limit in values {
            match limit.key {
                "iterations" => limits.rule.iterations = Some(limit.integer(1)?),
                "evaluations" => limits.rule.evaluations = Some(limit.integer(1)?),
                "stall" => limits.rule.stall = Some(limit.integer(1)?),
                _ if limits.rule.seconds.is_some() => {
                    return Err(limit.error(format!("give `seconds` or `{PER_STOP}`, not both")));
                }
                key if limit.number()? > 0.0 => {
                    (limits.rule.seconds, limits.is_per_stop) =
                        (Some(limit.number()?), key == PER_STOP)
                }
                _ => return Err(limit.expected("above 0")),
            }
        }
        Ok(limits)
    }

    /// Those of an instance, which cannot be axes.
    pub fn single(table: Item) -> Result<Self> {
        table.only_keys(&KEYS, "a stop rule")?;
        match table.entries()? {
            values if values.is_empty() => Err(table.error("this stop rule has no limit")),
            values => Self::of(values),
        }
    }

    fn on(self, stops: usize) -> StopRule {
        // Rounded, so that 2.4 × 101 is the run that `seconds = 242.4` is.
        let in_all =
            |seconds: f64| format!("{:.11e}", seconds * stops as f64).parse().unwrap_or(seconds);
        StopRule {
            seconds: self.rule.seconds.map(|own| if self.is_per_stop { in_all(own) } else { own }),
            ..self.rule
        }
    }
}

pub fn cells(
    seeds: Vec<u64>,
    entries: &[Entry],
    instances: &[Listed],
    is_scaled: bool,
) -> Result<Cells> {
    // A coordinator that knows nothing of scaling refuses the other form, rather than ignore the scores.
    if !is_scaled
        && entries.iter().all(|own| !own.is_per_stop)
        && instances.iter().all(|own| own.limits.is_none())
    {
        return Ok(Cells::Product(seeds));
    }
    let stops =
        entries.iter().map(|entry| on_each(entry, instances)).collect::<Result<Vec<_>>>()?;
    Ok(Cells::ProductWithStops { seeds, stops: stops.concat() })
}

/// An instance's rule replaces the grid's, and an algorithm's replaces both.
pub fn on_each(entry: &Entry, instances: &[Listed]) -> Result<Vec<StopRule>> {
    let Entry { item, labelled, is_per_stop } = entry;
    let (configuration, mut tried) = (&labelled.configuration, HashSet::new());
    let own = Limits { rule: configuration.stop(), is_per_stop: *is_per_stop };
    let rule = |listed: &Listed| {
        let limits = listed.limits.filter(|_| item.get("stop").is_none()).unwrap_or(own);
        if limits != own && tried.insert(limits.rule.to_json()) {
            configuration.algorithm().configure(configuration.params(), limits.rule).map_err(
                |error| {
                    listed.item.error(format!(
                        "`{}` cannot run under this `stop`: {error}",
                        labelled.label
                    ))
                },
            )?;
        }
        Ok(limits.on(listed.named.instance().stops().len()))
    };
    instances.iter().map(rule).collect()
}

pub fn passmark(table: Item) -> Result<Passmark> {
    table.only_keys(&["reference", "cpus"], "[passmark]")?;
    let score = |item: Item| {
        Some(item.number()?)
            .filter(|score| (1e-3..1e9).contains(score))
            .ok_or_else(|| item.expected("a score above 0"))
    };
    let cpus = table
        .require("cpus", &format!("cpus = {{ {:?} = 2900 }}", vrplab_worker::cpu_model()))?
        .entries()?;
    Ok(Passmark {
        reference: score(table.require("reference", "reference = 2183")?)?,
        cpus: cpus
            .into_iter()
            .map(|cpu| Ok((cpu.key.to_owned(), score(cpu)?)))
            .collect::<Result<_>>()?,
    })
}
