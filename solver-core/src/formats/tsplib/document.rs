//! The layout of a TSPLIB file: `KEY : value` lines and sections of numbers, in any order.

use std::collections::BTreeMap;

use super::{Ids, Line, Result, excerpt, lines};

/// Keys that say nothing about the problem. They are dropped, so no solver sees a best-known cost.
const IGNORED_KEYS: [&str; 14] = [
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

const HEADERS: [&str; 18] = [
    "NAME",
    "TYPE",
    "DIMENSION",
    "CAPACITY",
    "VEHICLES",
    "DISTANCE",
    "VEHICLES_MAX_DURATION",
    "VEHICLES_MAX_DISTANCE",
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
pub(super) const NODE_SECTIONS: [&str; 9] = [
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
pub(super) const VEHICLE_SECTIONS: [&str; 9] = [
    "VEHICLES_DEPOT_SECTION",
    "CAPACITY_SECTION",
    "VEHICLES_FIXED_COST_SECTION",
    "VEHICLES_UNIT_DISTANCE_COST_SECTION",
    "VEHICLES_MAX_DURATION_SECTION",
    "VEHICLES_MAX_DISTANCE_SECTION",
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

/// For each id in order: its row, its line, and the values on that line.
pub(super) type Rows<'t, T> = Vec<(usize, Line<'t>, T)>;

#[derive(Default)]
pub(super) struct Document<'t> {
    /// Each line holds the value alone.
    headers: BTreeMap<String, Line<'t>>,
    sections: BTreeMap<String, Section<'t>>,
    pub has_eof: bool,
}

pub(super) struct Section<'t> {
    pub head: Line<'t>,
    pub body: Vec<Line<'t>>,
}

impl<'t> Section<'t> {
    /// For sections whose line breaks mean nothing.
    pub fn words(&self) -> impl Iterator<Item = (Line<'t>, &'t str)> {
        self.body.iter().flat_map(|&line| line.words().map(move |word| (line, word)))
    }

    /// The lines without the `-1` that may end the section.
    pub fn rows(&self) -> impl Iterator<Item = Line<'t>> {
        self.body.iter().copied().filter(|line| line.text != "-1")
    }

    pub fn last_line(&self) -> Line<'t> {
        *self.body.last().unwrap_or(&self.head)
    }
}

impl<'t> Document<'t> {
    pub fn parse(text: &'t str) -> Result<Self> {
        let mut document = Self::default();
        let mut open: Option<String> = None;
        for line in lines(text).filter(|line| !line.text.starts_with('#')) {
            let end = line.text.find(|c: char| c == ':' || c.is_whitespace());
            let (key, rest) = line.text.split_at(end.unwrap_or(line.text.len()));
            if document.has_eof {
                bail!(line, "there is more text after EOF");
            } else if line.text.eq_ignore_ascii_case("EOF") {
                document.has_eof = true;
            } else if line.starts_with_number() || key.parse::<f64>().is_ok() {
                let section = open.as_ref().and_then(|name| document.sections.get_mut(name));
                let Some(section) = section else { bail!(line, "these numbers are in no section") };
                section.body.push(line);
            } else {
                let text = rest.trim_start().trim_start_matches(':').trim_start();
                document.add(open.insert(key.to_uppercase()), Line { text, ..line })?;
            }
        }
        Ok(document)
    }

    /// Stores a header or starts a section.
    fn add(&mut self, key: &str, value: Line<'t>) -> Result<()> {
        let sections = [&NODE_SECTIONS[..], &VEHICLE_SECTIONS, &OTHER_SECTIONS].concat();
        if let Some(earlier) = self.header(key).or(self.section(key).map(|section| section.head)) {
            bail!(value, "{key} already stands on line {}", earlier.number);
        } else if HEADERS.contains(&key) {
            self.headers.insert(key.to_owned(), value);
        } else if sections.contains(&key) {
            let body = Vec::from_iter((!value.text.is_empty()).then_some(value));
            self.sections.insert(key.to_owned(), Section { head: value, body });
        } else if key == "ROUTE" || key == "TOUR_SECTION" {
            bail!(value, "this is a solution, not an instance");
        } else if key.ends_with("SECTION") {
            return Err(value.unsupported("the section", &excerpt(key), &sections));
        } else if !IGNORED_KEYS.contains(&key) {
            let known = [&HEADERS[..], &IGNORED_KEYS].concat();
            return Err(value.unsupported("the key", &excerpt(key), &known));
        }
        Ok(())
    }

    pub fn header(&self, key: &str) -> Option<Line<'t>> {
        self.headers.get(key).copied()
    }

    /// The first word of a header's value, in capitals.
    pub fn keyword(&self, key: &str) -> Option<(Line<'t>, String)> {
        self.header(key).map(|line| (line, line.words().next().unwrap_or("").to_uppercase()))
    }

    pub fn amount(&self, key: &str) -> Result<Option<(Line<'t>, f64)>> {
        self.header(key).map(|line| Ok((line, line.amount(line.text)?))).transpose()
    }

    pub fn positive(&self, key: &str) -> Result<Option<(Line<'t>, f64)>> {
        self.amount(key)?.map(|(line, value)| Ok((line, line.positive(key, value)?))).transpose()
    }

    pub fn section(&self, name: &str) -> Option<&Section<'t>> {
        self.sections.get(name)
    }

    pub fn has(&self, section: &str) -> bool {
        self.sections.contains_key(section)
    }

    /// Whether the file has one of the parts that usually come last.
    pub fn has_ending(&self) -> bool {
        self.has_eof || self.has("DEPOT_SECTION")
    }

    /// Many of the variants' sections are optional, or have rows of any length, so truncation there cannot be detected.
    pub fn may_be_truncated(&self) -> bool {
        let problem_type = self.keyword("TYPE").map(|(_, name)| name).unwrap_or_default();
        let is_variant = VEHICLE_SECTIONS.iter().any(|name| self.has(name))
            || self.has("MUTUALLY_EXCLUSIVE_GROUP_SECTION")
            || ["MD", "HF", "HV"].iter().any(|prefix| problem_type.starts_with(prefix));
        is_variant && !self.has_ending()
    }

    /// Whether each node's kind comes before its coordinates, as in the files of Queiroga et al.
    pub fn has_node_kinds(&self) -> bool {
        let is_depot = |line: Line| {
            line.words().nth(1) == Some("-1") && line.without_name_after(3).words().count() == 4
        };
        self.section("NODE_COORD_SECTION").is_some_and(|section| section.rows().any(is_depot))
    }

    /// A value for every id, from the section `KEY_SECTION` or else the header `KEY`; none if both are absent.
    pub fn amounts(&self, key: &str, ids: &Ids) -> Result<Rows<'t, f64>> {
        let rows = self.rows(&format!("{key}_SECTION"), ids, [ids.noun, "value"])?;
        let header = self.amount(key)?;
        if let Some((line, value)) = header.filter(|_| rows.is_empty()) {
            return Ok((0..ids.count).map(|row| (row, line, value)).collect());
        }
        let amounts = rows.into_iter().map(|(row, line, [_, value])| match header {
            Some((header, common)) if value != common => {
                let ours = format!("this {} has {value}", ids.noun);
                Err(line.conflict(&ours, &header, format!("{key} {common}")))
            }
            _ => Ok((row, line, line.non_negative(value)?)),
        });
        amounts.collect()
    }

    /// The rows of a section, one for every id; none if the section is absent.
    pub fn rows<const N: usize>(
        &self,
        name: &str,
        ids: &Ids,
        columns: [&str; N],
    ) -> Result<Rows<'t, [f64; N]>> {
        self.rows_with(name, ids, |line| line.columns(columns))
    }

    /// As [`Self::rows`], where `parse` gives a line's numbers. The first number is the id.
    pub fn rows_with<T: AsRef<[f64]>>(
        &self,
        name: &str,
        ids: &Ids,
        parse: impl Fn(&Line) -> Result<T>,
    ) -> Result<Rows<'t, T>> {
        let Some(section) = self.section(name) else { return Ok(Vec::new()) };
        let (Ids { count, noun, count_hint, .. }, mut rows) = (ids, BTreeMap::new());
        for line in section.rows() {
            let values = parse(&line)?;
            let id = values.as_ref()[0];
            let row = ids.row(&line, id)?;
            if let Some((_, earlier, _)) = rows.insert(row, (row, line, values)) {
                bail!(line, "{noun} {id} already stands on line {}", earlier.number);
            }
        }
        if let Some(missing) = (0..*count).find(|row| !rows.contains_key(row)) {
            let (line, found, id) = (section.last_line(), rows.len(), ids.id(missing));
            bail!(line, "{name} has {found} of {count} rows; {noun} {id} is missing{count_hint}");
        }
        Ok(rows.into_values().collect())
    }
}
