//! The column of a CSV file that says whether a result is feasible.

use super::sheet::{Row, Sheet, is_no_value};
use crate::experiment::input::FileError;

/// The key among a figure's `params` that holds 1 if its file calls it feasible, and 0 if not.
pub const FEASIBLE: &str = "feasible";

const HEADINGS: [&str; 4] = ["feasible", "isfeasible", "feasibility", "feas"];
const NEGATED_HEADINGS: [&str; 2] = ["infeasible", "isinfeasible"];
/// These may mean something else, so they count only if every cell is a yes or a no.
const VAGUE_HEADINGS: [&str; 2] = ["valid", "isvalid"];

/// With the words that spreadsheets write in other languages.
const YES: &str = "true t yes y ✓ ✔ wahr ja vrai oui verdadero verdadeiro vero waar sí si sim";
const NO: &str = "false f no n ✗ ✘ falsch nein faux non falso onwaar nee não";
const FEASIBLE_WORDS: &str = "feasible feas valid ok optimal solved success";
const INFEASIBLE_WORDS: &str =
    "infeasible infeas unfeasible notfeasible invalid failed fail failure crashed error nosolution";

/// In lower case, and without what may stand between or after words.
fn plain(text: &str) -> String {
    text.to_lowercase().replace([' ', '_', '-', '.', '?', ':'], "")
}

fn meaning(cell: &str, yes: &str, no: &str) -> Option<bool> {
    let word = plain(cell);
    let is_in = |list: &str| list.split(' ').any(|listed| listed == word);
    is_in(yes).then_some(true).or(is_in(no).then_some(false))
}

fn yes_or_no(cell: &str) -> Option<bool> {
    match cell.replace(',', ".").parse::<f64>() {
        Ok(number) => (number == 0.0 || number == 1.0).then_some(number == 1.0),
        Err(_) => meaning(cell, YES, NO),
    }
}

fn verdict(cell: &str) -> Option<bool> {
    meaning(cell, FEASIBLE_WORDS, INFEASIBLE_WORDS)
}

/// What a cell under the heading `feasible` says.
fn is_feasible(cell: &str) -> Option<bool> {
    yes_or_no(cell).or_else(|| verdict(cell))
}

#[derive(Clone, Copy)]
pub struct FeasibleColumn {
    pub index: usize,
    is_negated: bool,
}

impl FeasibleColumn {
    /// With the name of an `algorithm`, it finds a heading such as `ALNS feasible`.
    pub fn find(sheet: &Sheet, algorithm: &str) -> Option<Self> {
        let algorithm = plain(algorithm);
        let named = |headings: &[&str]| {
            sheet.header.cells.iter().map(|heading| plain(heading)).position(|heading| {
                let rests = [heading.strip_prefix(&algorithm), heading.strip_suffix(&algorithm)];
                rests.iter().flatten().any(|rest| headings.contains(rest))
            })
        };
        let is_clear = |&index: &usize| {
            let mut cells = sheet.rows.iter().map(|row| &row.cells[index]);
            cells.all(|cell| is_no_value(cell) || is_feasible(cell).is_some())
        };
        let column = |is_negated: bool| move |index: usize| Self { index, is_negated };
        (named(&HEADINGS).map(column(false)))
            .or_else(|| named(&NEGATED_HEADINGS).map(column(true)))
            .or_else(|| named(&VAGUE_HEADINGS).filter(is_clear).map(column(false)))
    }

    /// `None` for a cell without a value.
    fn read(self, sheet: &Sheet, row: &Row) -> Result<Option<bool>, FileError> {
        let (heading, cell) = (&sheet.header.cells[self.index], &row.cells[self.index]);
        match yes_or_no(cell).map(|yes| yes != self.is_negated).or_else(|| verdict(cell)) {
            None if !is_no_value(cell) => Err(sheet.error(
                row,
                format!(
                    "`{cell}` under `{heading}` is neither true nor false; \
                     write one of those, or rename a column that means something else"
                ),
            )),
            feasible => Ok(feasible),
        }
    }
}

/// What a row says in that column or, failing that, by a word such as `infeasible` under `status`
/// or in place of the `value`.
pub fn of_row(
    sheet: &Sheet,
    row: &Row,
    column: Option<FeasibleColumn>,
    value: usize,
) -> Result<Option<bool>, FileError> {
    let stated = column.map(|column| column.read(sheet, row)).transpose()?.flatten();
    let in_place_of_value = verdict(&row.cells[value]).filter(|&is_feasible| !is_feasible);
    Ok(in_place_of_value.or(stated).or_else(|| verdict(&row.cells[sheet.column("status")?])))
}
