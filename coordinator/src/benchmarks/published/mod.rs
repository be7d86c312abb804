//! Figures from elsewhere, read from CSV to stand beside our runs.

mod feasibility;
mod numbers;
pub(super) mod printed;
pub(super) mod sheet;

use std::{collections::HashMap, path::Path};

use serde_json::{Map, Value};

use self::{
    feasibility::{FEASIBLE, FeasibleColumn},
    sheet::{Row, Sheet},
};
use super::{
    catalogue::Entry,
    input::{FileError, read_names},
    names::{InstanceNames, Meaning},
    reference::Reference,
};
use crate::output::listing;

/// Stored as the `objective`, which cannot be NULL, of an infeasible result that has none. No view shows it.
const NO_OBJECTIVE: f64 = 1e100;

/// One published value.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Figure {
    pub instance: String,
    pub instance_set: Option<String>,
    pub best_known: Option<f64>,
    pub algorithm: String,
    pub label: String,
    pub seed: Option<i64>,
    pub objective: f64,
    pub seconds: Option<f64>,
    /// The file's other columns, and [`FEASIBLE`] if the file says that.
    pub params: Map<String, Value>,
}

/// The figures of one file.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Figures {
    /// The file's name, without its folder.
    pub file: String,
    pub rows: Vec<Figure>,
    /// Cells or rows that held no value.
    pub blanks: usize,
    /// The wide form's columns that held only text.
    #[serde(default)]
    pub remarks: Vec<String>,
    /// The name and line of each row of totals or averages, which was skipped.
    #[serde(default)]
    pub summaries: Vec<(String, usize)>,
    /// Whether the values are costs, and so have gaps. The first release's `submit` does not say.
    #[serde(default)]
    pub are_costs: Option<bool>,
}

/// Reads the long form if there is a column `algorithm`, else the wide one. `response` names the
/// long form's column of values.
pub fn read(path: &Path, response: Option<&str>) -> Result<Figures, FileError> {
    let sheet = Sheet::parse(path, &read_names(path)?)?;
    let (mut found, mut remarks) = (Vec::new(), Vec::new());
    match sheet.column("algorithm") {
        Some(algorithm) => {
            read_long(&sheet, algorithm, response.unwrap_or("objective"), &mut found)?
        }
        None if response.is_some() || sheet.column("objective").is_some() => {
            return Err(
                sheet.header_error("there is no column `algorithm`, which the long form needs; a `response` or a column `objective` means that form")
            );
        }
        None => remarks = read_wide(&sheet, &mut found)?,
    }
    let mut seen = HashMap::new();
    for (row, figure) in found.iter().filter_map(|(row, figure)| Some((row, figure.as_ref()?))) {
        let key = (
            &figure.instance,
            &figure.label,
            figure.seed,
            Value::from(figure.params.clone()).to_string(),
        );
        if let Some(earlier) = figure.seed.and_then(|_| seen.insert(key, row.line)) {
            return Err(sheet.error(
                row,
                format!("this instance, algorithm and seed already stand on line {earlier}"),
            ));
        }
    }
    let blanks = found.iter().filter(|(_, figure)| figure.is_none()).count();
    let rows: Vec<Figure> = found.into_iter().filter_map(|(_, figure)| figure).collect();
    if rows.is_empty() {
        return Err(FileError::new(path, None, "it holds no values"));
    }
    Ok(Figures {
        file: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        rows,
        blanks,
        remarks,
        summaries: sheet.summaries.clone(),
        are_costs: Some(response.is_none_or(|name| name.eq_ignore_ascii_case("objective"))),
    })
}

impl Figures {
    /// How many of them the file calls infeasible.
    pub fn infeasible(&self) -> usize {
        self.rows.iter().filter(|figure| figure.params.get(FEASIBLE) == Some(&0.into())).count()
    }

    pub fn summaries_note(&self) -> Option<String> {
        let rows =
            listing(self.summaries.iter().map(|(name, line)| format!("`{name}` on line {line}")));
        (!rows.is_empty()).then(|| format!("Skipped the rows that sum up others: {rows}."))
    }

    /// Gives each figure the name by which the experiment or the catalogue knows its instance, and
    /// the catalogue's facts for one that the experiment lacks. Gives what each name meant.
    pub fn identify<'e>(
        &mut self,
        names: &InstanceNames<'e>,
        set: Option<&str>,
    ) -> Vec<Meaning<'e>> {
        let mut known = HashMap::new();
        let meaning = |figure: &Figure| {
            *known
                .entry(figure.instance.clone())
                .or_insert_with(|| names.meaning(&figure.instance, set))
        };
        let meanings = Vec::from_iter(self.rows.iter().map(meaning));
        let public = Vec::from_iter(known.values().filter_map(|meaning| match meaning {
            Meaning::Public(entry) => Some(*entry),
            _ => None,
        }));
        for (figure, meaning) in self.rows.iter_mut().zip(&meanings) {
            match *meaning {
                Meaning::Own(name) => name.clone_into(&mut figure.instance),
                Meaning::Public(entry) => {
                    let Entry { name, set, .. } = *entry;
                    let is_taken = names.has(name)
                        || public
                            .iter()
                            .any(|other| other.name == name && !other.is_twin_of(entry));
                    figure.instance =
                        if is_taken { format!("{set}/{name}") } else { name.to_owned() };
                    figure.instance_set = Some(set.to_owned());
                    let reference = entry.reference().filter(|_| self.are_costs == Some(true));
                    figure.best_known = reference.and_then(Reference::cost_for_figures);
                }
                Meaning::Ambiguous | Meaning::Unknown => {}
            }
        }
        meanings
    }
}

type Found<'s> = Vec<(&'s Row, Option<Figure>)>;

fn read_long<'s>(
    sheet: &'s Sheet,
    algorithm: usize,
    response: &str,
    found: &mut Found<'s>,
) -> Result<(), FileError> {
    let require = |name: &str| {
        let hint = || {
            let advice = if name == "instance" { "" } else { "; `response` picks another" };
            format!("the file has {}{advice}", sheet.header.cells.join(", "))
        };
        sheet
            .column(name)
            .ok_or_else(|| sheet.header_error(format!("there is no column `{name}`; {}", hint())))
    };
    let (instance, value) = (require("instance")?, require(response)?);
    let (label, seconds) =
        (sheet.column("label"), sheet.column("seconds").or(sheet.column("cpu_seconds")));
    let feasible = FeasibleColumn::find(sheet, "").filter(|column| column.index != value);
    let taken = [
        Some(instance),
        Some(algorithm),
        Some(value),
        label,
        seconds,
        sheet.column("seed"),
        feasible.map(|column| column.index),
    ];
    for row in &sheet.rows {
        let mut figure =
            Figure::new(sheet, row, instance, sheet.name(row, algorithm)?, value, feasible)?;
        if let Some(figure) = &mut figure {
            figure.label = sheet.name(row, label.unwrap_or(algorithm))?.to_owned();
            figure.seconds = seconds.map(|column| sheet.number(row, column)).transpose()?.flatten();
            let others = sheet
                .header
                .cells
                .iter()
                .enumerate()
                .filter(|(column, _)| !taken.contains(&Some(*column)));
            figure.params.extend(
                others.filter_map(|(column, name)| Some((name.clone(), sheet.value(row, column)?))),
            );
        }
        found.push((row, figure));
    }
    Ok(())
}

/// Gives the headings of the columns that it passed over.
fn read_wide<'s>(sheet: &'s Sheet, found: &mut Found<'s>) -> Result<Vec<String>, FileError> {
    let instance = sheet.column("instance").unwrap_or(0);
    let (headings, of_all) = (&sheet.header.cells, FeasibleColumn::find(sheet, ""));
    let feasible = Vec::from_iter(
        headings.iter().map(|heading| FeasibleColumn::find(sheet, heading).or(of_all)),
    );
    let is_of_values = |&column: &usize| {
        column != instance
            && Some(column) != sheet.column("seed")
            && feasible.iter().flatten().all(|feasible| feasible.index != column)
    };
    let (remarks, algorithms): (Vec<usize>, Vec<usize>) =
        (0..headings.len()).filter(is_of_values).partition(|&column| sheet.is_prose(column));
    for row in &sheet.rows {
        for &column in &algorithms {
            let figure =
                Figure::new(sheet, row, instance, &headings[column], column, feasible[column])?;
            found.push((row, figure));
        }
    }
    Ok(remarks.into_iter().map(|column| sheet.header.cells[column].clone()).collect())
}

impl Figure {
    /// `None` if the row has no value in the column `value`, and is not marked as infeasible.
    fn new(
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
            // Programs write `inf` or nothing there, and the run must still count as lost.
            _ if feasible == Some(false) => NO_OBJECTIVE,
            Ok(None) => return Ok(None),
            Err(error) => return Err(error),
        };
        let seed =
            sheet.column("seed").map(|column| sheet.number(row, column)).transpose()?.flatten();
        if seed.is_some_and(|seed| seed.fract() != 0.0 || seed.abs() > 9e15) {
            return Err(sheet.error(row, "a seed is a whole number of at most 15 digits"));
        }
        let name = sheet.name(row, instance)?;
        Ok(Some(Self {
            instance: name.to_owned(),
            instance_set: None,
            best_known: None,
            algorithm: algorithm.to_owned(),
            label: algorithm.to_owned(),
            seed: seed.map(|seed| seed as i64),
            objective,
            seconds: None,
            params: Map::from_iter(
                feasible.map(|feasible| (FEASIBLE.to_owned(), u8::from(feasible).into())),
            ),
        }))
    }
}
