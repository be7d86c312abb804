//! Which instance a bare name means, in a file of figures or on the command line.

use std::collections::HashSet;

use super::catalogue::{self, Entry};

/// The names of an experiment's own instances.
pub struct InstanceNames<'e>(HashSet<&'e str>);

pub enum Meaning<'e> {
    /// An instance of the experiment, by the name that it has there.
    Own(&'e str),
    Public(&'static Entry),
    Unknown,
}

impl<'e> InstanceNames<'e> {
    pub fn of(names: impl IntoIterator<Item = &'e String>) -> Self {
        Self(names.into_iter().map(String::as_str).collect())
    }

    /// The experiment's own instance wins, also by an alias. The catalogue must have the name once.
    pub fn meaning(&self, name: &str) -> Meaning<'e> {
        if let Some(own) = self.0.get(name) {
            return Meaning::Own(own);
        }
        let entries = Vec::from_iter(catalogue::called(|known| known == name));
        match (entries.iter().find_map(|entry| self.0.get(entry.name.as_str())), &entries[..]) {
            (Some(own), _) => Meaning::Own(own),
            (None, [only]) => Meaning::Public(only),
            (None, _) => Meaning::Unknown,
        }
    }
}
