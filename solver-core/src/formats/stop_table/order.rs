//! Puts the stops in order, with the depot first.

use super::{
    Stop,
    columns::{Column, Columns},
    headings::{Role, is_among, letters, words},
};
use crate::formats::{Result, lines::to_integer, spreadsheet::DecimalMark};

const DEPOT_WORDS: &str = "depot dépôt warehouse";

/// If the ids count up from 0 or 1 without a gap, sorts the stops by them and returns true. Other ids must differ,
/// unless they may be names.
pub(super) fn sort_by_id(
    stops: &mut [Stop],
    ids: &Column,
    mark: DecimalMark,
    must_count_up: bool,
) -> Result<bool> {
    let number = |stop: &Stop| to_integer(mark.parse(stop.row.cell(ids.position))?);
    let numbers = stops.iter().map(|stop| Some((number(stop)?, stop.row)));
    let Some(mut numbers) = numbers.collect::<Option<Vec<_>>>() else { return Ok(false) };
    numbers.sort_by_key(|&(id, _)| id);
    if let Some([(id, earlier), (_, row)]) = numbers.array_windows().find(|[a, b]| a.0 == b.0) {
        bail!(row, "node {id} already stands on line {}", earlier.line);
    }
    let first = numbers.first().map_or(0, |&(id, _)| id.min(1));
    match numbers.iter().zip(first..).find(|&(&(id, _), expected)| id != expected) {
        Some(((_, row), missing)) if must_count_up => bail!(row, "node {missing} is missing"),
        Some(_) => Ok(false),
        None => {
            stops.sort_by_cached_key(number);
            Ok(true)
        }
    }
}

/// Whether a column says that the stop is the depot.
fn is_marked(stop: &Stop, column: &Column) -> Result<bool> {
    let (row, cell) = (stop.row, stop.row.cell(column.position));
    let word = cell.to_lowercase();
    let has = |list| words(cell).iter().any(|word| is_among(list, word));
    match column.heading.role {
        _ if is_among(DEPOT_WORDS, &word) => Ok(true),
        Role::Kind if has("pickup pick collection backhaul return charger charging station") => {
            Err(column.error(row, cell, "is not supported; give pickups a column `pickup`"))
        }
        Role::Kind => Ok(false),
        _ if is_among("1 1.0 x y yes true wahr vrai verdadero", &word) => Ok(true),
        _ if word.is_empty() || is_among("0 0.0 - n no false falsch faux falso", &word) => {
            Ok(false)
        }
        _ => Err(column.error(row, cell, "is neither yes nor no")),
    }
}

/// The index of the depot: the row that a column marks, else the row that is named so, else the first.
/// In Solomon's data, which is sorted, names do not count.
pub(super) fn find_depot(stops: &[Stop], columns: &Columns, is_solomon: bool) -> Result<usize> {
    let mut depots = Vec::new();
    for (index, stop) in stops.iter().enumerate() {
        let marks = [Role::IsDepot, Role::Kind].into_iter().filter_map(|role| columns.get(role));
        let marks = marks.map(|column| is_marked(stop, column)).collect::<Result<Vec<_>>>()?;
        depots.extend(marks.contains(&true).then_some(index));
    }
    if let Some(column) = columns.get(Role::IsDepot).filter(|_| depots.is_empty()) {
        bail!("no row has a yes under `{}`", column.title);
    }
    let first = if is_solomon { 0 } else { first_stop(stops, columns) };
    if depots.is_empty() && !is_solomon {
        let has_name = |stop: &Stop, test: fn(&str) -> bool| {
            let mut names = columns.all(Role::Id).chain(columns.all(Role::Name));
            names.any(|column| test(stop.row.cell(column.position)))
        };
        let is_word = |name: &str| is_among(DEPOT_WORDS, &letters(name));
        let has_word = |name: &str| words(name).iter().any(|word| is_among(DEPOT_WORDS, word));
        // A customer may be called `Home Depot`, and only its demand tells it from a depot.
        let has_loads = stops.iter().any(Stop::has_load);
        let is_named = |stop: &Stop| {
            has_name(stop, is_word) || has_loads && !stop.has_load() && has_name(stop, has_word)
        };
        depots.extend((0..stops.len()).filter(|&index| is_named(&stops[index])));
        let is_in_doubt = depots.is_empty() && !has_loads && !has_name(&stops[first], has_word);
        if let Some(stop) = stops.iter().find(|stop| is_in_doubt && has_name(stop, has_word)) {
            bail!(
                stop.row,
                "the depot could be this row or line {}; name the right one `depot`",
                stops[first].row.line
            );
        }
    }
    match depots[..] {
        [first, second, ..] => bail!(
            stops[second].row,
            "this row is a depot, and so is line {}; a table has one depot, so use TOML for several",
            stops[first].row.line
        ),
        [depot] if stops[depot].has_load() => {
            bail!(stops[depot].row, "the depot cannot have a demand")
        }
        [depot] => Ok(depot),
        [] if stops[first].has_load() => bail!(
            stops[first].row,
            "no row is marked as the depot, and this first one has a demand; \
             put the depot first, or name it `depot`"
        ),
        [] => Ok(first),
    }
}

/// The first row of the file, unless sorting has put a likelier depot before it: one without a demand, which either
/// has the id 0 or stands before a first row with a demand.
fn first_stop(stops: &[Stop], columns: &Columns) -> usize {
    let top = (0..stops.len()).min_by_key(|&index| stops[index].row.line).unwrap_or(0);
    let id = columns.get(Role::Id).map(|ids| stops[0].row.cell(ids.position).parse());
    if !stops[0].has_load() && (id == Some(Ok(0.0)) || stops[top].has_load()) { 0 } else { top }
}
