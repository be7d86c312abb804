//! Finds the header of a table of stops, and splits the text into titles, header and body.

use std::collections::BTreeSet;

use super::headings::{Heading, Role, letters};
use crate::{
    MAX_NODES,
    formats::{
        lines::lines,
        solomon,
        spreadsheet::{DecimalMark, MAX_TITLE_ROWS, Row, split_rows},
    },
};

const SOLOMON_HEADINGS: [&str; 7] =
    ["CUST NO.", "XCOORD.", "YCOORD.", "DEMAND", "READY TIME", "DUE DATE", "SERVICE TIME"];

/// The header is within this many bytes of the top. A huge line of another format must not be split to its end.
const MAX_TITLE_BYTES: usize = 1 << 20;

/// Enough to tell that a table has too many stops.
const MAX_ROWS: usize = 2 * MAX_NODES;

pub(in crate::formats) struct Table {
    /// The rows above the header: titles, and perhaps the capacity and the number of vehicles.
    pub(super) titles: Vec<Row>,
    pub(super) header: Row,
    pub(super) body: Vec<Row>,
    pub(super) delimiter: u8,
}

fn head(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_TITLE_BYTES)]
}

fn has_two_numbers(line: &str, delimiter: u8) -> bool {
    let is_number =
        |cell: &&str| DecimalMark::Point.parse(cell).or(DecimalMark::Comma.parse(cell)).is_some();
    line.split(char::from(delimiter)).map(str::trim).filter(is_number).nth(1).is_some()
}

/// Whether a text without the header of a table has rows of numbers between commas or semicolons.
pub(in crate::formats) fn lacks_header(text: &str) -> bool {
    let mut top = lines(head(text)).take(MAX_TITLE_ROWS);
    top.clone().all(|line| !line.text.to_uppercase().contains("_SECTION"))
        && top.any(|line| {
            b",;".iter().any(|&delimiter| has_two_numbers(&line.text.replace('"', ""), delimiter))
        })
}

/// Whether every quote opens a cell, closes it, or is doubled within it.
fn has_matched_quotes(text: &str, delimiter: u8) -> bool {
    let (quotes, ends) = (text.matches('"').count(), [char::from(delimiter), '\n', '\r']);
    let is_between_cells = |(index, outside): (usize, &str)| {
        outside.is_empty()
            || (index == 0 || outside.starts_with(ends))
                && (index == quotes || outside.ends_with(ends))
    };
    quotes.is_multiple_of(2) && text.split('"').enumerate().step_by(2).all(is_between_cells)
}

/// The first `limit` rows. A cell in quotes may span lines, as an address does. But each line is split alone if a quote
/// is unmatched, or if such a cell would swallow what looks like a row or a header.
fn rows(text: &str, delimiter: u8, are_matched: bool, limit: usize) -> Vec<Row> {
    let mut rows = Vec::from_iter(split_rows(text, delimiter).take(limit));
    let is_row = |line: &str| {
        has_two_numbers(line, delimiter)
            || line.split(char::from(delimiter)).filter_map(Heading::parse).nth(2).is_some()
    };
    let is_tall = |cell: &&str| cell.contains('\n');
    let plain = rows.iter().filter(|row| !row.filled().any(|cell| is_tall(&cell)));
    let width = plain.map(|row| row.cells.len()).max().unwrap_or(usize::MAX);
    let has_swallowed = |row: &Row| {
        row.filled().filter(is_tall).any(|cell| row.cells.len() > width || cell.lines().any(is_row))
    };
    if !are_matched || rows.iter().any(has_swallowed) {
        // A CSV reader is slow to make, so only a line with a quote gets one.
        let split = |(text, line): (&str, usize)| {
            let cells = match text.contains('"') {
                true => split_rows(text, delimiter).next()?.cells,
                false => {
                    text.split(char::from(delimiter)).map(|cell| cell.trim().to_owned()).collect()
                }
            };
            Some(Row { line, cells }).filter(|row| row.filled().next().is_some())
        };
        rows = text.lines().zip(1..).filter_map(split).take(limit).collect();
    }
    // A space before a quote keeps the quote in its cell. 0x1A is the end-of-file marker of DOS editors.
    for cell in rows.iter_mut().flat_map(|row| &mut row.cells) {
        if cell.contains(['"', '\x1a']) {
            *cell = cell.trim_matches(['"', '\x1a']).to_owned();
        }
    }
    rows.retain(|row| row.filled().next().is_some());
    rows
}

/// Whether the row has Solomon's seven headings alone, which a spreadsheet may have split at their spaces.
fn is_solomon_header(row: &Row) -> bool {
    letters(&row.cells.concat()) == letters(&SOLOMON_HEADINGS.concat())
}

/// How many kinds of data about a stop the row names, if it can be a header.
fn header_score(row: &Row, delimiter: u8) -> Option<usize> {
    // A line of TOML, such as `x = 1, y = 2`, is no header.
    let is_assignment = row
        .filled()
        .any(|cell| cell.find(['=', '(']).is_some_and(|at| cell[at..].starts_with('=')));
    // With spaces between cells, only Solomon's headings can be told apart.
    if is_assignment || delimiter == b' ' && !is_solomon_header(row) {
        return None;
    }
    let roles = row.filled().filter_map(Heading::parse).map(|heading| heading.role);
    let roles = BTreeSet::from_iter(roles.filter(|&role| role < Role::Capacity));
    let has_point = [[Role::X, Role::Y], [Role::Latitude, Role::Longitude]]
        .iter()
        .any(|pair| pair.iter().all(|role| roles.contains(role)));
    (has_point || roles.len() >= 3).then_some(roles.len())
}

impl Table {
    /// `None` if the text has no header row, or has it as a part of another format.
    pub fn find(text: &str) -> Option<Self> {
        // The keys of a JSON object can look like headings.
        if text
            .trim_start()
            .strip_prefix('{')
            .is_some_and(|rest| rest.trim_start().starts_with('"'))
        {
            return None;
        }
        let delimiters = if solomon::recognises(text) { &b",;"[..] } else { b",;\t| " };
        let candidates = delimiters.iter().flat_map(|&delimiter| {
            let top =
                rows(head(text), delimiter, has_matched_quotes(text, delimiter), MAX_TITLE_ROWS)
                    .into_iter();
            top.filter_map(move |row| Some((header_score(&row, delimiter)?, delimiter, row.line)))
        });
        let (_, delimiter, line) = candidates.rev().max_by_key(|&(score, ..)| score)?;
        let mut titles = rows(text, delimiter, has_matched_quotes(text, delimiter), MAX_ROWS);
        let mut body = titles.split_off(titles.iter().position(|row| row.line == line)?);
        let mut header = body.remove(0);
        body.retain(|row| letters(&row.cells.concat()) != "eof");
        if is_solomon_header(&header) && header.filled().count() > SOLOMON_HEADINGS.len() {
            header.cells = SOLOMON_HEADINGS.map(str::to_owned).into();
            body.iter_mut().for_each(|row| row.cells.retain(|cell| !cell.is_empty()));
        }
        let is_tsplib = titles
            .iter()
            .flat_map(Row::filled)
            .any(|cell| cell.to_uppercase().contains("_SECTION"));
        let has_cells = body.is_empty() || body.iter().take(3).any(|row| row.filled().count() >= 2);
        let is_toml_comment = header.cell(0).strip_prefix('#').is_some_and(|rest| !rest.is_empty())
            && body.first().is_some_and(|row| row.cell(0).contains(['=', '[']));
        (has_cells && !is_tsplib && !is_toml_comment).then_some(Self {
            titles,
            header,
            body,
            delimiter,
        })
    }

    /// Whether all of Solomon's own headings are among the table's.
    pub(super) fn has_solomon_headings(&self) -> bool {
        let has = |heading| self.header.filled().any(|cell| letters(cell) == letters(heading));
        SOLOMON_HEADINGS.into_iter().all(has)
    }
}
