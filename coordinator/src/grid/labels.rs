//! Gives every configuration a label of its own.

use std::collections::{BTreeMap, HashMap};

use vrplab_solver_core::{Program, fill_template, suggestion};

use super::{
    algorithms::Entry,
    tree::{Item, Result},
};
use crate::experiment::settings;

type Settings = BTreeMap<String, String>;

pub fn assign(entries: Vec<Entry>) -> Result<Vec<Entry>> {
    let all: Vec<Settings> = entries.iter().map(settings_of).collect();
    let varying = varying_keys(&entries, &all);
    let mut owners: HashMap<String, &Settings> = HashMap::new();
    let mut labelled = Vec::new();
    for (mut entry, own) in entries.into_iter().zip(&all) {
        let title = title(&entry);
        let template = entry.item.get("label");
        let label = match template {
            Some(template) => fill(template, own, &all)?,
            None => {
                let shown = varying[&title]
                    .iter()
                    .filter_map(|key| Some(format!(" {key}={}", own.get(key)?)));
                format!("{title}{}", shown.collect::<String>())
            }
        };
        match owners.insert(label.clone(), own) {
            Some(other) if other == own => continue,
            Some(other) => {
                let differs = |key: &&String| own.get(*key) != other.get(*key);
                let key = own.keys().chain(other.keys()).find(differs).map_or("", String::as_str);
                let fix = match key {
                    "command" | "files" => "give each a `label`".to_owned(),
                    _ => format!("put {{{key}}} in it"),
                };
                let message = format!("the label `{label}` stands for two configurations; {fix}");
                return Err(template.unwrap_or(entry.item).error(message));
            }
            None => entry.labelled.label = label,
        }
        labelled.push(entry);
    }
    Ok(labelled)
}

fn settings_of(entry: &Entry) -> Settings {
    let mut own = settings(&entry.labelled.configuration);
    if entry.is_per_stop
        && let Some(seconds) = own.remove("seconds")
    {
        own.insert(super::stops::PER_STOP.to_owned(), seconds);
    }
    own
}

pub fn title(entry: &Entry) -> String {
    let configuration = &entry.labelled.configuration;
    configuration.program().map_or(configuration.algorithm().name, Program::title).to_owned()
}

/// Per algorithm or program, the settings that tell its unlabelled configurations apart, the decoder first.
fn varying_keys(entries: &[Entry], all: &[Settings]) -> HashMap<String, Vec<String>> {
    let mut groups: HashMap<String, Vec<&Settings>> = HashMap::new();
    for (entry, own) in
        entries.iter().zip(all).filter(|(entry, _)| entry.item.get("label").is_none())
    {
        groups.entry(title(entry)).or_default().push(own);
    }
    let keys = |group: Vec<&Settings>| {
        // Decoders differ in their parameters and defaults, and naming the decoder says that.
        let mut first_with: HashMap<Option<&String>, &Settings> = HashMap::new();
        let mut keys = std::collections::BTreeSet::new();
        for own in &group {
            let first = *first_with.entry(own.get("decoder")).or_insert(own);
            keys.extend(
                own.keys()
                    .chain(first.keys())
                    .filter(|key| {
                        own.get(*key) != first.get(*key)
                            && !["command", "files"].contains(&key.as_str())
                    })
                    .cloned(),
            );
        }
        (first_with.len() > 1).then(|| "decoder".to_owned()).into_iter().chain(keys).collect()
    };
    groups.into_iter().map(|(algorithm, group)| (algorithm, keys(group))).collect()
}

fn fill(template: Item, own: &Settings, all: &[Settings]) -> Result<String> {
    let value_of = |key: &str| match own.get(if key == "name" { "algorithm" } else { key }) {
        Some(value) => Ok(value.clone()),
        None if all.iter().any(|other| other.contains_key(key)) => Ok("-".to_owned()),
        None => {
            let hint = suggestion(key, own.keys().map(String::as_str));
            Err(format!("the label names `{{{key}}}`, which is no parameter; {hint}"))
        }
    };
    fill_template(template.name()?, value_of).map_err(|error| template.error(error))
}
