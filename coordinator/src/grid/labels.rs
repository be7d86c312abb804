//! Gives every configuration a unique label.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use vrplab_solver_core::{Clock, Configuration, Program, fill_template, suggestion};

use super::{
    algorithms::Variant,
    document::{Item, Result},
    starts,
    stop_rules::Limits,
};
use crate::experiment;

type Settings = BTreeMap<String, String>;

/// These settings are too long for a label.
const LONG_KEYS: [&str; 2] = ["command", "files"];

/// Also drops a variant that repeats an earlier one's label and settings.
pub fn assign(variants: Vec<Variant>) -> Result<Vec<Variant>> {
    let all: Vec<Settings> = variants.iter().map(settings_of).collect();
    let mut unlabelled: HashMap<String, Vec<&Settings>> = HashMap::new();
    for (variant, settings) in variants.iter().zip(&all) {
        if !variant.item.has("label") && !variant.is_change {
            unlabelled.entry(title(&variant.configuration)).or_default().push(settings);
        }
    }
    let varying: HashMap<_, _> =
        unlabelled.iter().map(|(title, group)| (title, varying_keys(group))).collect();
    let (mut by_label, mut labelled) = (HashMap::new(), Vec::new());
    let mut base = (String::new(), &all[0]);
    for (variant, settings) in variants.into_iter().zip(&all) {
        let is_template =
            variant.item.optional_text("label")?.is_some_and(|label| label.contains('{'));
        let label = match variant.item.get("label") {
            _ if variant.is_change && !is_template => change_label(&base.0, base.1, settings),
            Some(template) => fill(template, settings, &all)?,
            None => {
                let title = title(&variant.configuration);
                let keys = varying[&title].iter();
                let suffix = keys.filter_map(|&key| Some(format!(" {key}={}", settings.get(key)?)));
                format!("{title}{}", suffix.collect::<String>())
            }
        };
        if !variant.is_change {
            base = (label.clone(), settings);
        }
        let Some(other) = by_label.insert(label.clone(), settings) else {
            labelled.push(Variant { label, ..variant });
            continue;
        };
        if let Some(key) = differing_keys(settings, other).next() {
            let fix = match LONG_KEYS.contains(&key) {
                true => "give each a `label`".to_owned(),
                false => format!("put {{{key}}} in it"),
            };
            let message = format!("the label `{label}` stands for two configurations; {fix}");
            return Err(variant.item.error_at("label", message));
        }
    }
    Ok(labelled)
}

/// The base's label, with what has changed. Parameters that only come or go with that change are not named.
fn change_label(label: &str, base: &Settings, changed: &Settings) -> String {
    let mut keys = Vec::from_iter(
        changed.keys().filter(|&key| base.get(key).is_some_and(|old| *old != changed[key])),
    );
    if let Some(decoder) = keys.iter().copied().find(|key| *key == "decoder") {
        keys = vec![decoder];
    }
    format!(
        "{label}{}",
        String::from_iter(keys.into_iter().map(|key| format!(" {key}={}", changed[key])))
    )
}

fn settings_of(variant: &Variant) -> Settings {
    let mut settings = experiment::settings(&variant.configuration);
    let limits =
        Limits { stop: variant.configuration.termination(), is_per_stop: variant.is_per_stop };
    if let Some(seconds) = settings.remove("seconds") {
        settings.insert(limits.time_key(), seconds);
    }
    if limits.stop.clock == Clock::Wall {
        settings.remove(experiment::CLOCK_KEY);
    }
    if let Some(threads) = settings.remove(Program::THREADS_KEY) {
        let key = if settings.contains_key("threads") { Program::THREADS_KEY } else { "threads" };
        settings.insert(key.to_owned(), threads);
    }
    settings.extend(variant.start_from.map(|start| (starts::KEY.to_owned(), start.to_owned())));
    settings
}

/// The name of the algorithm or program.
pub fn title(configuration: &Configuration) -> String {
    configuration.program().map_or(configuration.algorithm().name, Program::title).to_owned()
}

fn differing_keys<'s>(a: &'s Settings, b: &'s Settings) -> impl Iterator<Item = &'s str> {
    a.keys().chain(b.keys()).map(String::as_str).filter(move |&key| a.get(key) != b.get(key))
}

/// The keys that distinguish the configurations of one algorithm or program, the decoder first.
fn varying_keys<'s>(group: &[&'s Settings]) -> Vec<&'s str> {
    // Decoders differ in their parameters and defaults, so only settings with the same decoder are compared.
    let (mut first_by_decoder, mut keys) = (HashMap::new(), BTreeSet::new());
    for &settings in group {
        let first = *first_by_decoder.entry(settings.get("decoder")).or_insert(settings);
        keys.extend(differing_keys(settings, first).filter(|key| !LONG_KEYS.contains(key)));
    }
    (first_by_decoder.len() > 1).then_some("decoder").into_iter().chain(keys).collect()
}

fn fill(template: Item, settings: &Settings, all: &[Settings]) -> Result<String> {
    let value_of = |key: &str| match settings.get(if key == "name" { "algorithm" } else { key }) {
        Some(value) => Ok(value.clone()),
        None if all.iter().any(|other| other.contains_key(key)) => Ok("-".to_owned()),
        None => {
            let hint = suggestion(key, settings.keys().map(String::as_str));
            Err(format!("the label names `{{{key}}}`, which is no parameter; {hint}"))
        }
    };
    template.locate(fill_template(template.name()?, value_of))
}
