//! A user's facts about instances, from a CSV file with a row for each.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
};

use serde_json::{Map, Value};

use super::{
    computed_properties,
    input::FileError,
    instance_names::{InstanceMatch, InstanceNames},
    instances::NamedInstance,
    spreadsheet::{Row, Sheet, is_missing},
};
use crate::output::listing;

/// The property that gives an instance's size.
pub const STOPS: &str = "stops";

/// Numbers and texts, by the headings of their columns.
pub type Properties = Map<String, Value>;

/// The property [`STOPS`], if it is a whole number from 1 up.
pub fn stops(properties: &Properties) -> Option<u32> {
    u32::try_from(properties.get(STOPS)?.as_u64()?).ok().filter(|&stops| stops > 0)
}

/// All properties that some of these instances may have: those that are `given`, and those that vrplab works out.
pub fn names<'n>(
    given: impl IntoIterator<Item = String>,
    instances: impl Iterator<Item = &'n str>,
    is_own_problem: bool,
) -> BTreeSet<String> {
    let of_names =
        BTreeSet::from_iter(instances.flat_map(computed_properties::of_name).map(|(name, _)| name));
    let computed = computed_properties::names().chain([STOPS]).filter(|_| !is_own_problem);
    computed.chain(of_names).map(str::to_owned).chain(given).collect()
}

/// Gives each instance that the file names the other cells of its row.
pub fn apply_csv(path: &Path, instances: &mut [&mut NamedInstance]) -> Result<(), FileError> {
    let sheet = Sheet::read(path)?;
    let name_column =
        sheet.require("instance", "the file needs it, and then any others, such as stops")?;
    let columns = (0..sheet.header.cells.len()).filter(|&column| column != name_column);
    let columns = Vec::from_iter(columns.map(|column| (column, sheet.is_text(column))));
    let names = InstanceNames::of(instances.iter().map(|named| (&named.name, named.set.as_ref())));
    let (mut found, mut unmatched) = (HashMap::new(), Vec::new());
    for row in &sheet.rows {
        let written = sheet.name(row, name_column)?;
        // A listing of a folder has the files' extensions.
        let stem = written.rsplit_once('.').map(|(stem, _)| stem);
        let name =
            [written].into_iter().chain(stem).find_map(|name| match names.resolve(name, None) {
                InstanceMatch::Experiment(name) => Some(name),
                _ => None,
            });
        let Some(name) = name else {
            unmatched.push(written);
            continue;
        };
        if let Some((line, _)) =
            found.insert(name.to_owned(), (row.line, read_row(&sheet, row, &columns)?))
        {
            return Err(sheet.error(row, format!("{name} already stands on line {line}")));
        }
    }
    if found.is_empty() {
        let message =
            format!("it has no row for any instance of this grid, such as {}", instances[0].name);
        return Err(FileError::new(path, None, message));
    }
    let missing =
        instances.iter().map(|named| &named.name).filter(|name| !found.contains_key(*name));
    let (file, missing, unmatched) = (path.display(), listing(missing), listing(unmatched));
    if !missing.is_empty() {
        let mut warning = format!("{file} has no row for {missing}.");
        if !unmatched.is_empty() {
            warning +=
                &format!(" Check the spelling of its names that match no instance: {unmatched}.");
        }
        instances[0].warnings.push(warning);
    }
    for named in instances {
        named.properties = found.remove(&named.name).map(|(_, row)| row).unwrap_or_default();
    }
    Ok(())
}

/// `columns` says of each whether it holds text. In one of numbers, a mark such as `N/A` is no value.
fn read_row(sheet: &Sheet, row: &Row, columns: &[(usize, bool)]) -> Result<Properties, FileError> {
    let mut properties = Properties::new();
    for &(column, is_text) in columns {
        let is_stops = sheet.heading(column).eq_ignore_ascii_case(STOPS);
        let has_value = is_text && !is_stops || !is_missing(&row.cells[column]);
        let Some(value) = sheet.level(row, column).filter(|_| has_value) else { continue };
        let whole = value.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 9e15);
        let name = if is_stops { STOPS } else { sheet.heading(column) };
        properties.insert(name.to_owned(), whole.map_or(value, |number| (number as i64).into()));
        if is_stops && stops(&properties).is_none() {
            return Err(sheet.cell_error(row, column, "is not a whole number from 1 up"));
        }
    }
    Ok(properties)
}
