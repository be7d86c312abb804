//! The layout of a TSPLIB file: `KEY : value` lines and sections of numbers, in any order.

use std::collections::{BTreeMap, BTreeSet};

use super::{ids::Ids, unsupported};
use crate::{
    MAX_NODES,
    formats::{
        ParseError,
        lines::{Line, excerpt, lines},
    },
};

/// Keys that say nothing about the problem. They are dropped, so no solver sees a best-known cost.
const DESCRIPTIVE: [&str; 14] = [
    "COMMENT",
    "DESCRIPTION",
    "AUTHOR",
    "AUTHORS",
    "SOURCE",
    "REFERENCE",
    "LICENSE",
    "DATE",
    "LOCATION",
    "BEST_KNOWN",
    "BKS",
    "OPTIMUM",
    "OPTIMAL_VALUE",
    "EDGE_WEIGHT_UNIT_OF_MEASUREMENT",
];

const HEADERS: [&str; 17] = [
    "NAME",
    "TYPE",
    "DIMENSION",
    "CAPACITY",
    "VEHICLES",
    "DISTANCE",
    "VEHICLES_MAX_DURATION",
    "VEHICLES_FIXED_COST",
    "VEHICLES_UNIT_DISTANCE_COST",
    "VEHICLES_MAX_RELOADS",
    "SERVICE_TIME",
    "RELEASE_TIME",
    "SCALE",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
];

/// Sections with one row per node, which starts with the node's id.
const NODE_SECTIONS: [&str; 9] = [
    "NODE_COORD_SECTION",
    "DISPLAY_DATA_SECTION",
    "DEMAND_SECTION",
    "SERVICE_TIME_SECTION",
    "TIME_WINDOW_SECTION",
    "PICKUP_AND_DELIVERY_SECTION",
    "LINEHAUL_SECTION",
    "PRIZE_SECTION",
    "RELEASE_TIME_SECTION",
];

/// Sections with one row per vehicle, which starts with the vehicle's number.
pub(super) const VEHICLE_SECTIONS: [&str; 8] = [
    "VEHICLES_DEPOT_SECTION",
    "CAPACITY_SECTION",
    "VEHICLES_FIXED_COST_SECTION",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION",
    "VEHICLES_MAX_DURATION_SECTION",
    "VEHICLES_ALLOWED_CLIENTS_SECTION",
    "VEHICLES_RELOAD_DEPOT_SECTION",
    "VEHICLES_MAX_RELOADS_SECTION",
];
const OTHER_SECTIONS: [&str; 4] = [
    "EDGE_WEIGHT_SECTION",
    "DEPOT_SECTION",
    "BACKHAUL_SECTION",
    "MUTUALLY_EXCLUSIVE_GROUP_SECTION",
];

pub(super) struct Document<'t> {
    /// Each line holds the value alone.
    headers: BTreeMap<String, Line<'t>>,
    sections: BTreeMap<String, Section<'t>>,
    /// Whether it has the line `EOF`.
    pub has_end: bool,
}

pub(super) struct Section<'t> {
    pub head: Line<'t>,
    pub body: Vec<Line<'t>>,
}

impl<'t> Section<'t> {
    /// Its words, for sections whose line breaks mean nothing.
    pub fn words(&self) -> impl Iterator<Item = (Line<'t>, &'t str)> {
        self.body.iter().flat_map(|&line| line.words().map(move |word| (line, word)))
    }

    /// Its lines, without the `-1` that may end it.
    pub fn rows(&self) -> impl Iterator<Item = Line<'t>> {
        self.body.iter().copied().filter(|line| line.text != "-1")
    }
}

impl<'t> Document<'t> {
    pub fn parse(text: &'t str) -> Result<Self, ParseError> {
        let mut document = Self {
            headers: BTreeMap::new(),
            sections: BTreeMap::new(),
            has_end: lines(text).any(|line| line.text.eq_ignore_ascii_case("EOF")),
        };
        let mut open: Option<String> = None;
        let mut lines = lines(text).filter(|line| !line.text.starts_with('#'));
        for line in lines.by_ref().take_while(|line| !line.text.eq_ignore_ascii_case("EOF")) {
            let end =
                line.text.find(|c: char| c == ':' || c.is_whitespace()).unwrap_or(line.text.len());
            let (key, rest) = line.text.split_at(end);
            if line.starts_with_number() || key.parse::<f64>().is_ok() {
                let section = open.as_ref().and_then(|name| document.sections.get_mut(name));
                section
                    .ok_or_else(|| line.error("these numbers are in no section"))?
                    .body
                    .push(line);
                continue;
            }
            let value =
                Line { text: rest.trim_start().trim_start_matches(':').trim_start(), ..line };
            open = document.add(key.to_uppercase(), value)?;
        }
        match lines.next() {
            Some(line) => Err(line.error("there is more text after EOF")),
            None => Ok(document),
        }
    }

    /// Stores a header or starts a section, and gives the section that is now open.
    fn add(&mut self, key: String, value: Line<'t>) -> Result<Option<String>, ParseError> {
        let sections = [&NODE_SECTIONS[..], &VEHICLE_SECTIONS, &OTHER_SECTIONS].concat();
        let earlier =
            self.headers.get(&key).or(self.sections.get(&key).map(|section| &section.head));
        if let Some(earlier) = earlier {
            return Err(value.error(format!("{key} already stands on line {}", earlier.number)));
        }
        if DESCRIPTIVE.contains(&key.as_str()) {
            Ok(None)
        } else if HEADERS.contains(&key.as_str()) {
            self.headers.insert(key, value);
            Ok(None)
        } else if sections.contains(&key.as_str()) {
            let body = Vec::from_iter((!value.text.is_empty()).then_some(value));
            self.sections.insert(key.clone(), Section { head: value, body });
            Ok(Some(key))
        } else if key == "ROUTE" || key == "TOUR_SECTION" {
            Err(value.error("this is a solution, not an instance"))
        } else if key.ends_with("SECTION") {
            Err(unsupported(&value, "the section", &excerpt(&key), &sections))
        } else {
            Err(unsupported(
                &value,
                "the key",
                &excerpt(&key),
                &[&HEADERS[..], &DESCRIPTIVE].concat(),
            ))
        }
    }

    pub fn header(&self, key: &str) -> Option<Line<'t>> {
        self.headers.get(key).copied()
    }

    /// The first word of a header's value, in capitals.
    pub fn keyword(&self, key: &str) -> Option<(Line<'t>, String)> {
        self.header(key).map(|line| (line, line.words().next().unwrap_or("").to_uppercase()))
    }

    pub fn amount(&self, key: &str) -> Result<Option<f64>, ParseError> {
        self.header(key).map(|line| line.amount(line.text)).transpose()
    }

    pub fn positive(&self, key: &str) -> Result<Option<f64>, ParseError> {
        match (self.header(key), self.amount(key)?) {
            (Some(line), Some(0.0)) => Err(line.error(format!("{key} must be above 0"))),
            (_, value) => Ok(value),
        }
    }

    pub fn section(&self, name: &str) -> Option<&Section<'t>> {
        self.sections.get(name)
    }

    /// The end of a message about a count that this header gives.
    pub fn counted_by(&self, key: &str) -> String {
        self.header(key)
            .map_or(String::new(), |line| format!(" ({key} is on line {})", line.number))
    }

    /// Whether it has what files end with.
    pub fn has_last_part(&self) -> bool {
        self.has_end || self.section("DEPOT_SECTION").is_some()
    }

    /// Many of the variants' sections are optional, or have rows of any length, so a cut there cannot be seen.
    pub fn may_be_cut_short(&self) -> bool {
        let has = |name: &&str| self.section(name).is_some();
        let is_variant =
            VEHICLE_SECTIONS.iter().chain(&["MUTUALLY_EXCLUSIVE_GROUP_SECTION"]).any(has)
                || self.keyword("TYPE").is_some_and(|(_, name)| {
                    ["MD", "HF", "HV"].iter().any(|start| name.starts_with(start))
                });
        is_variant && !self.has_last_part()
    }

    /// Whether a kind stands before each node's coordinates, as in the files of Queiroga et al.
    pub fn has_kinds_of_nodes(&self) -> bool {
        let is_depot = |line: Line| {
            line.words().nth(1) == Some("-1") && line.without_name_after(3).words().count() == 4
        };
        self.section("NODE_COORD_SECTION").is_some_and(|section| section.rows().any(is_depot))
    }

    /// Node ids count from 1, or from 0 if the file has a node 0, unless it lists others.
    pub fn ids(&self) -> Result<Ids, ParseError> {
        let line = self
            .header("DIMENSION")
            .ok_or_else(|| ParseError::whole_file("there is no DIMENSION"))?;
        let count = line.whole(line.text)?;
        if !(2..=MAX_NODES).contains(&count) {
            return Err(
                line.error(format!("DIMENSION is {count}; it must be from 2 to {MAX_NODES}"))
            );
        }
        let mut rows = NODE_SECTIONS
            .iter()
            .filter_map(|name| self.section(name))
            .flat_map(|section| &section.body);
        let from_zero =
            rows.any(|line| line.words().next().is_some_and(|id| id.parse() == Ok(0.0)));
        let ids =
            Ids::consecutive(usize::from(!from_zero), count, "node", self.counted_by("DIMENSION"));
        Ok(match self.listed_ids() {
            Some(listed) => ids.or_listed(listed),
            None => ids,
        })
    }

    /// The ids beside the coordinates, which have gaps in OptaPlanner's files. To tell those from a
    /// typing error, another section must have the same. Without one, they must rise.
    fn listed_ids(&self) -> Option<Vec<usize>> {
        let ids_in = |section: &Section| -> Option<Vec<usize>> {
            section.rows().map(|line| line.whole(line.words().next()?).ok()).collect()
        };
        let listed = ids_in(self.section(NODE_SECTIONS[0])?)?;
        let are_meant = match NODE_SECTIONS[1..].iter().find_map(|name| self.section(name)) {
            Some(other) => {
                BTreeSet::from_iter(&listed).is_superset(&BTreeSet::from_iter(&ids_in(other)?))
            }
            None => listed.is_sorted(),
        };
        are_meant.then_some(listed)
    }

    /// The rows of a section in order of id, one for every id; none if the section is absent.
    pub fn rows<const N: usize>(
        &self,
        name: &str,
        ids: &Ids,
        columns: [&str; N],
    ) -> Result<Vec<(usize, Line<'t>, [f64; N])>, ParseError> {
        self.by_id(name, ids, |line| line.columns(columns))
    }

    /// A value for every id, from the section `KEY_SECTION` or else the header `KEY`; none if both are absent.
    pub fn amounts(&self, key: &str, ids: &Ids) -> Result<Vec<(Line<'t>, f64)>, ParseError> {
        let rows = self.rows(&format!("{key}_SECTION"), ids, [ids.noun, "value"])?;
        let common = self.header(key).zip(self.amount(key)?);
        if rows.is_empty() {
            return Ok(common.map_or(Vec::new(), |common| vec![common; ids.count]));
        }
        let amount = |(_, line, [_, value]): (usize, Line<'t>, [f64; 2])| match common {
            Some((header, common)) if value != common => Err(line.conflict(
                format!("this {} has {value}", ids.noun),
                &header,
                format!("has {key} {common}"),
            )),
            _ => Ok((line, line.not_negative(value)?)),
        };
        rows.into_iter().map(amount).collect()
    }

    /// As [`Self::rows`], where `read` gives a line's numbers. The first is the id.
    pub fn by_id<T: AsRef<[f64]>>(
        &self,
        name: &str,
        ids: &Ids,
        read: impl Fn(&Line) -> Result<T, ParseError>,
    ) -> Result<Vec<(usize, Line<'t>, T)>, ParseError> {
        let Some(section) = self.section(name) else { return Ok(Vec::new()) };
        let mut rows = BTreeMap::new();
        for line in section.rows() {
            let values = read(&line)?;
            let id = values.as_ref()[0];
            let row = ids.row(&line, id)?;
            if let Some((_, earlier, _)) = rows.insert(row, (row, line, values)) {
                return Err(line.error(format!(
                    "{} {id} already stands on line {}",
                    ids.noun, earlier.number
                )));
            }
        }
        if let Some(missing) = (0..ids.count).find(|row| !rows.contains_key(row)) {
            let (noun, id) = (ids.noun, ids.id(missing));
            let message = format!(
                "{name} has {} of {} rows; {noun} {id} is missing{}",
                rows.len(),
                ids.count,
                ids.source
            );
            return Err(section.body.last().unwrap_or(&section.head).error(message));
        }
        Ok(rows.into_values().collect())
    }
}
