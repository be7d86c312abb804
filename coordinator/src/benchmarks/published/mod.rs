//! Figures from papers and other programs, read from CSV to be compared with runs.

mod feasibility;

use std::{collections::HashMap, path::Path};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use self::feasibility::FeasibleColumn;
use super::{
    catalogue::Entry,
    input::FileError,
    instance_names::{InstanceMatch, InstanceNames},
    reference::Reference,
    spreadsheet::{Row, Sheet},
};
use crate::output::listing;

/// Stored as the `objective`, which cannot be NULL, of an infeasible result that has none. No view shows it.
const NO_OBJECTIVE: f64 = 1e100;
/// The key among a figure's `params` that holds 1 if its file calls it feasible, and 0 if not.
const FEASIBLE: &str = "feasible";

/// One published value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PublishedResult {
    pub instance: String,
    pub instance_set: Option<String>,
    pub best_known: Option<f64>,
    pub algorithm: String,
    pub label: String,
    pub seed: Option<i64>,
    pub objective: f64,
    pub seconds: Option<f64>,
    /// The file's other columns, and [`FEASIBLE`] if the file states feasibility.
    pub params: Map<String, Value>,
}

/// The figures of one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PublishedResults {
    /// The file's name, without its folder.
    pub file: String,
    pub rows: Vec<PublishedResult>,
    /// The number of cells or rows that held no value.
    pub blanks: usize,
    /// The wide form's columns that held only text.
    #[serde(default, rename = "remarks")]
    pub text_columns: Vec<String>,
    /// The name and line of each row of totals or averages, which was skipped.
    #[serde(default)]
    pub summaries: Vec<(String, usize)>,
    /// Whether the values are costs, and so have gaps. The first release's `submit` does not say.
    #[serde(default)]
    pub are_costs: Option<bool>,
}

/// For each value in the file, its row and its figure. A blank has no figure.
type Parsed<'s> = Vec<(&'s Row, Option<PublishedResult>)>;

/// Reads the long form if there is a column `algorithm`, else the wide one. `response` names the
/// long form's column of values.
pub fn read(path: &Path, response: Option<&str>) -> Result<PublishedResults, FileError> {
    let sheet = Sheet::read(path)?;
    let (parsed, text_columns) = match sheet.column("algorithm") {
        Some(column) => (read_long(&sheet, column, response.unwrap_or("objective"))?, Vec::new()),
        None if response.is_some() || sheet.column("objective").is_some() => {
            return Err(sheet.header_error(
                "there is no column `algorithm`, which the long form needs; \
                 a `response` or a column `objective` means that form",
            ));
        }
        None => read_wide(&sheet)?,
    };
    let mut lines = HashMap::new();
    for (row, figure) in &parsed {
        let Some(PublishedResult { instance, label, seed: Some(seed), params, .. }) = figure else {
            continue;
        };
        if let Some(line) =
            lines.insert((instance, label, seed, Value::from(params.clone()).to_string()), row.line)
        {
            let message = format!("this instance, algorithm and seed already stand on line {line}");
            return Err(sheet.error(row, message));
        }
    }
    let count = parsed.len();
    let rows = Vec::from_iter(parsed.into_iter().filter_map(|(_, figure)| figure));
    if rows.is_empty() {
        return Err(FileError::new(path, None, "it holds no values"));
    }
    Ok(PublishedResults {
        file: sheet.file_name(),
        blanks: count - rows.len(),
        rows,
        text_columns,
        summaries: sheet.summaries,
        are_costs: Some(response.is_none_or(|name| name.eq_ignore_ascii_case("objective"))),
    })
}

impl PublishedResults {
    /// How many figures the file calls infeasible.
    pub fn infeasible(&self) -> usize {
        self.rows.iter().filter(|figure| figure.params.get(FEASIBLE) == Some(&0.into())).count()
    }

    pub fn summaries_note(&self) -> Option<String> {
        let rows =
            listing(self.summaries.iter().map(|(name, line)| format!("`{name}` on line {line}")));
        (!rows.is_empty()).then(|| format!("Skipped the rows that sum up others: {rows}."))
    }

    /// Gives each figure the name by which the experiment or the catalogue knows its instance, and the catalogue's
    /// facts if the experiment lacks the instance. Returns what each figure's name matched.
    pub fn resolve_instances<'e>(
        &mut self,
        names: &InstanceNames<'e>,
        set: Option<&str>,
    ) -> Vec<InstanceMatch<'e>> {
        let mut cache = HashMap::new();
        let matches =
            Vec::from_iter(self.rows.iter().map(|PublishedResult { instance, .. }| {
                *cache.entry(instance.clone()).or_insert_with(|| names.resolve(instance, set))
            }));
        let entries = Vec::from_iter(cache.values().filter_map(|matched| match matched {
            InstanceMatch::Catalogue(entry) => Some(*entry),
            _ => None,
        }));
        for (figure, matched) in self.rows.iter_mut().zip(&matches) {
            match *matched {
                InstanceMatch::Experiment(name) => name.clone_into(&mut figure.instance),
                InstanceMatch::Catalogue(entry @ &Entry { name, set, .. }) => {
                    let clashes =
                        |other: &&Entry| other.name == name && !other.is_equivalent_to(entry);
                    let is_taken = names.get(name).is_some() || entries.iter().any(clashes);
                    figure.instance = if is_taken { format!("{set}/{name}") } else { name.into() };
                    figure.instance_set = Some(set.to_owned());
                    let reference = entry.reference().filter(|_| self.are_costs == Some(true));
                    figure.best_known = reference.and_then(Reference::cost_for_figures);
                }
                InstanceMatch::Ambiguous | InstanceMatch::Unknown => {}
            }
        }
        matches
    }
}

/// The long form has one value in each row.
fn read_long<'s>(
    sheet: &'s Sheet,
    algorithm: usize,
    response: &str,
) -> Result<Parsed<'s>, FileError> {
    let hint = format!("the file has {}", sheet.header.cells.join(", "));
    let instance = sheet.require("instance", &hint)?;
    let value = sheet.require(response, &format!("{hint}; `response` picks another"))?;
    let label = sheet.column("label").unwrap_or(algorithm);
    let seconds = sheet.column("seconds").or(sheet.column("cpu_seconds"));
    let feasible = FeasibleColumn::find(sheet, "").filter(|column| column.index != value);
    let mut used = vec![instance, algorithm, value, label];
    used.extend(
        [seconds, sheet.column("seed"), feasible.map(|column| column.index)].iter().flatten(),
    );
    let mut parsed = Vec::new();
    for row in &sheet.rows {
        let mut figure = PublishedResult::parse(
            sheet,
            row,
            instance,
            sheet.name(row, algorithm)?,
            value,
            feasible,
        )?;
        if let Some(figure) = &mut figure {
            figure.label = sheet.name(row, label)?.to_owned();
            figure.seconds = sheet.optional_number(row, seconds)?;
            for column in (0..row.cells.len()).filter(|column| !used.contains(column)) {
                let level = sheet.level(row, column);
                figure.params.extend(level.map(|level| (sheet.heading(column).to_owned(), level)));
            }
        }
        parsed.push((row, figure));
    }
    Ok(parsed)
}

/// The wide form has a column for each algorithm. Also returns the headings of the text columns, which are skipped.
fn read_wide(sheet: &Sheet) -> Result<(Parsed<'_>, Vec<String>), FileError> {
    let instance = sheet.column("instance").unwrap_or(0);
    let (headings, shared) = (&sheet.header.cells, FeasibleColumn::find(sheet, ""));
    let feasible =
        Vec::from_iter(headings.iter().map(|name| FeasibleColumn::find(sheet, name).or(shared)));
    let holds_values = |&column: &usize| {
        column != instance
            && Some(column) != sheet.column("seed")
            && feasible.iter().flatten().all(|feasible| feasible.index != column)
    };
    let (text_columns, algorithms): (Vec<usize>, Vec<usize>) =
        (0..headings.len()).filter(holds_values).partition(|&column| sheet.is_text(column));
    let mut parsed = Vec::new();
    for row in &sheet.rows {
        for &column in &algorithms {
            let (algorithm, feasible) = (&headings[column], feasible[column]);
            parsed.push((
                row,
                PublishedResult::parse(sheet, row, instance, algorithm, column, feasible)?,
            ));
        }
    }
    Ok((parsed, text_columns.into_iter().map(|column| headings[column].clone()).collect()))
}

impl PublishedResult {
    /// `None` if the row has no value in the column `value`, and is not marked as infeasible.
    fn parse(
        sheet: &Sheet,
        row: &Row,
        instance: usize,
        algorithm: &str,
        value: usize,
        feasible: Option<FeasibleColumn>,
    ) -> Result<Option<Self>, FileError> {
        let feasible = feasibility::of_row(sheet, row, feasible, value)?;
        let objective = match sheet.number(row, value) {
            Ok(Some(objective)) => objective,
            // Programs write `inf` or nothing there, and the run must still count as infeasible.
            _ if feasible == Some(false) => NO_OBJECTIVE,
            blank_or_error => return blank_or_error.map(|_| None),
        };
        let seed = sheet.optional_number(row, sheet.column("seed"))?;
        if seed.is_some_and(|seed| seed.fract() != 0.0 || seed.abs() > 9e15) {
            return Err(sheet.error(row, "a seed is a whole number of at most 15 digits"));
        }
        Ok(Some(Self {
            instance: sheet.name(row, instance)?.to_owned(),
            algorithm: algorithm.to_owned(),
            label: algorithm.to_owned(),
            seed: seed.map(|seed| seed as i64),
            objective,
            params: Map::from_iter(feasible.map(|yes| (FEASIBLE.to_owned(), u8::from(yes).into()))),
            ..Self::default()
        }))
    }
}
