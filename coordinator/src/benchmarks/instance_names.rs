//! Which instance a name means, in a file of figures or on the command line.

use std::collections::HashMap;

use super::catalogue::{self, Entry};

/// The names of an experiment's own instances, each with its catalogue set if that is known.
pub struct InstanceNames<'e>(HashMap<&'e str, Option<&'e str>>);

#[derive(Clone, Copy)]
pub enum Meaning<'e> {
    /// An instance of the experiment, by the name that it has there.
    Own(&'e str),
    Public(&'static Entry),
    /// Several sets have an instance of that name.
    Ambiguous,
    Unknown,
}

impl<'e> InstanceNames<'e> {
    pub fn of(names: impl IntoIterator<Item = (&'e String, Option<&'e String>)>) -> Self {
        Self(
            names.into_iter().map(|(name, set)| (name.as_str(), set.map(String::as_str))).collect(),
        )
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    fn own(&self, name: &str) -> Option<Meaning<'e>> {
        self.0.get_key_value(name).map(|(own, _)| Meaning::Own(own))
    }

    /// `name` may be `SET/NAME`; `set` is the set of one that is not.
    pub fn meaning(&self, name: &str, set: Option<&str>) -> Meaning<'e> {
        let qualified =
            name.split_once('/').filter(|_| catalogue::set_of(name).is_some() && !self.has(name));
        let Some((set, bare)) = qualified.or(set.zip(Some(name))) else {
            return self.of_bare(name);
        };
        match catalogue::called(|known| known == bare).find(|entry| entry.set == set) {
            Some(entry) => self.of_entry(entry),
            None => self.own(name).unwrap_or(Meaning::Unknown),
        }
    }

    /// The experiment's own instance wins, also by an alias. The catalogue's earliest edition that
    /// has the name must have it once.
    fn of_bare(&self, name: &str) -> Meaning<'e> {
        if let Some(own) = self.own(name) {
            return own;
        }
        let entries = Vec::from_iter(catalogue::called(|known| known == name));
        entries.iter().find_map(|entry| self.own(entry.name)).unwrap_or(match entries[..] {
            [] => Meaning::Unknown,
            [first, second, ..] if first.edition() == second.edition() => Meaning::Ambiguous,
            [first, ..] => Meaning::Public(first),
        })
    }

    fn of_entry(&self, entry: &'static Entry) -> Meaning<'e> {
        let twins =
            catalogue::called(|name| name == entry.name).filter(|other| other.is_twin_of(entry));
        let sets = Vec::from_iter(twins.map(|twin| twin.set));
        // Namesakes in one experiment have what tells them apart in brackets.
        let is_same =
            |&(name, set): &(&&str, &Option<&str>)| match (name.strip_prefix(entry.name), set) {
                (Some(""), None) => true,
                (Some(rest), Some(set)) => {
                    (rest.is_empty() || rest.starts_with(" (")) && sets.contains(set)
                }
                _ => false,
            };
        match Vec::from_iter(self.0.iter().filter(is_same))[..] {
            [(own, _)] => Meaning::Own(own),
            _ => Meaning::Public(entry),
        }
    }
}
