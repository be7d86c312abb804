//! Resolves the name of an instance, as a file of figures or the command line gives it.

use std::collections::HashMap;

use super::{
    catalogue::{self, Entry},
    instances::NamedInstance,
};

/// The names of an experiment's instances, each with its catalogue set if that is known.
pub struct InstanceNames<'e>(HashMap<&'e str, Option<&'e String>>);

/// The instance that a name refers to.
#[derive(Clone, Copy)]
pub enum InstanceMatch<'e> {
    /// An instance of the experiment, by the name that it has there.
    Experiment(&'e str),
    Catalogue(&'static Entry),
    /// Several sets have an instance of that name.
    Ambiguous,
    Unknown,
}

impl<'e> InstanceNames<'e> {
    pub fn of(names: impl IntoIterator<Item = (&'e String, Option<&'e String>)>) -> Self {
        Self(names.into_iter().map(|(name, set)| (name.as_str(), set)).collect())
    }

    pub fn of_instances(instances: &'e [NamedInstance]) -> Self {
        Self::of(instances.iter().map(|named| (&named.name, named.set.as_ref())))
    }

    /// The experiment's instance with exactly this name.
    pub fn get(&self, name: &str) -> Option<InstanceMatch<'e>> {
        self.0.get_key_value(name).map(|(name, _)| InstanceMatch::Experiment(name))
    }

    /// `name` may be `SET/NAME`. If it is not, `set` may give the set.
    pub fn resolve(&self, name: &str, set: Option<&str>) -> InstanceMatch<'e> {
        let is_qualified = catalogue::set_of(name).is_some() && self.get(name).is_none();
        let qualified = name.split_once('/').filter(|_| is_qualified);
        let Some((set, bare)) = qualified.or(set.zip(Some(name))) else {
            return self.get(name).unwrap_or_else(|| self.resolve_without_set(name));
        };
        match catalogue::find_by_name(|known| known == bare).find(|entry| entry.set == set) {
            Some(entry) => self.resolve_entry(entry),
            None => self.get(name).unwrap_or(InstanceMatch::Unknown),
        }
    }

    /// An alias of one of the experiment's instances takes precedence. Otherwise the name must be unique within the
    /// earliest edition of the catalogue that has it.
    fn resolve_without_set(&self, name: &str) -> InstanceMatch<'e> {
        let entries = Vec::from_iter(catalogue::find_by_name(|known| known == name));
        entries.iter().find_map(|entry| self.get(entry.name)).unwrap_or(match entries[..] {
            [] => InstanceMatch::Unknown,
            [first, second, ..] if first.edition() == second.edition() => InstanceMatch::Ambiguous,
            [first, ..] => InstanceMatch::Catalogue(first),
        })
    }

    fn resolve_entry(&self, entry: &'static Entry) -> InstanceMatch<'e> {
        let same_name = catalogue::find_by_name(|name| name == entry.name);
        let sets = Vec::from_iter(
            same_name.filter(|other| other.is_equivalent_to(entry)).map(|other| other.set),
        );
        // Instances that share a name within an experiment have their differences appended in brackets.
        let is_entry = |name: &str, set: Option<&String>| match (name.strip_prefix(entry.name), set)
        {
            (Some(""), None) => true,
            (Some(rest), Some(set)) if rest.is_empty() || rest.starts_with(" (") => {
                sets.contains(&set.as_str())
            }
            _ => false,
        };
        match Vec::from_iter(self.0.iter().filter(|(name, set)| is_entry(name, **set)))[..] {
            [(name, _)] => InstanceMatch::Experiment(name),
            _ => InstanceMatch::Catalogue(entry),
        }
    }
}
