//! The column of a CSV file that says whether a result is feasible.

use crate::benchmarks::{
    input::FileError,
    spreadsheet::{Row, Sheet, is_missing},
};

const HEADINGS: [&str; 4] = ["feasible", "isfeasible", "feasibility", "feas"];
const NEGATED_HEADINGS: [&str; 2] = ["infeasible", "isinfeasible"];
/// These may mean something else, so they count only if every cell is a yes or a no.
const AMBIGUOUS_HEADINGS: [&str; 2] = ["valid", "isvalid"];

/// Includes the words that spreadsheets write in other languages.
const YES: &str = "true t yes y ✓ ✔ wahr ja vrai oui verdadero verdadeiro vero waar sí si sim";
const NO: &str = "false f no n ✗ ✘ falsch nein faux non falso onwaar nee não";
const FEASIBLE_WORDS: &str = "feasible feas valid ok optimal solved success";
const INFEASIBLE_WORDS: &str =
    "infeasible infeas unfeasible notfeasible invalid failed fail failure crashed error nosolution";

/// The text in lower case, without spaces and punctuation.
fn normalise(text: &str) -> String {
    text.to_lowercase().replace([' ', '_', '-', '.', '?', ':'], "")
}

fn parse_word(cell: &str, yes: &str, no: &str) -> Option<bool> {
    let word = normalise(cell);
    let is_in = |list: &str| list.split(' ').any(|listed| listed == word);
    is_in(yes).then_some(true).or(is_in(no).then_some(false))
}

fn parse_bool(cell: &str) -> Option<bool> {
    match cell.replace(',', ".").parse::<f64>() {
        Ok(number) => (number == 0.0 || number == 1.0).then_some(number == 1.0),
        Err(_) => parse_word(cell, YES, NO),
    }
}

fn parse_status(cell: &str) -> Option<bool> {
    parse_word(cell, FEASIBLE_WORDS, INFEASIBLE_WORDS)
}

#[derive(Clone, Copy)]
pub struct FeasibleColumn {
    pub index: usize,
    is_negated: bool,
}

impl FeasibleColumn {
    /// Given the name of an `algorithm`, finds a heading such as `ALNS feasible`.
    pub fn find(sheet: &Sheet, algorithm: &str) -> Option<Self> {
        let algorithm = normalise(algorithm);
        let find = |headings: &[&str], is_negated: bool| {
            let index = sheet.header.cells.iter().map(|heading| normalise(heading)).position(
                |heading| {
                    let rests =
                        [heading.strip_prefix(&algorithm), heading.strip_suffix(&algorithm)];
                    rests.iter().flatten().any(|rest| headings.contains(rest))
                },
            )?;
            Some(Self { index, is_negated })
        };
        let parses = |column: &Self| sheet.rows.iter().all(|row| column.parse(sheet, row).is_ok());
        find(&HEADINGS, false)
            .or_else(|| find(&NEGATED_HEADINGS, true))
            .or_else(|| find(&AMBIGUOUS_HEADINGS, false).filter(parses))
    }

    /// `None` for a cell without a value.
    fn parse(self, sheet: &Sheet, row: &Row) -> Result<Option<bool>, FileError> {
        let cell = &row.cells[self.index];
        let problem = "is neither true nor false; write one of those, or rename a column that means something else";
        match parse_bool(cell).map(|yes| yes != self.is_negated).or_else(|| parse_status(cell)) {
            None if !is_missing(cell) => Err(sheet.cell_error(row, self.index, problem)),
            feasible => Ok(feasible),
        }
    }
}

/// Whether a row is feasible. A word such as `infeasible` in place of the `value` decides first, then the `column`,
/// and then such a word under `status`.
pub fn of_row(
    sheet: &Sheet,
    row: &Row,
    column: Option<FeasibleColumn>,
    value: usize,
) -> Result<Option<bool>, FileError> {
    let stated = column.map_or(Ok(None), |column| column.parse(sheet, row))?;
    let in_place_of_value = parse_status(&row.cells[value]).filter(|&is_feasible| !is_feasible);
    Ok(in_place_of_value.or(stated).or_else(|| parse_status(&row.cells[sheet.column("status")?])))
}
