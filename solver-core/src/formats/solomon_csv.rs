//! Solomon's data as a spreadsheet or a data frame saves it: a table whose columns have headings.

use super::{
    InstanceFile, Result,
    lines::{Line, excerpt, lines},
    node_rows::sort_by_id,
    solomon,
};

/// Each column's usual heading, followed by its aliases. The first seven columns are Solomon's, in his order.
const COLUMNS: [&[&str]; 9] = [
    &[
        "CUST NO.",
        "customer no",
        "customer number",
        "customer id",
        "cust id",
        "customer",
        "cust",
        "node",
        "id",
        "no",
    ],
    &["XCOORD.", "x coordinate", "x"],
    &["YCOORD.", "y coordinate", "y"],
    &["DEMAND"],
    &["READY TIME", "ready", "earliest", "earliest time"],
    &["DUE DATE", "due time", "due", "latest", "latest time"],
    &["SERVICE TIME", "service", "service duration"],
    &["CAPACITY", "vehicle capacity"],
    &[
        "VEHICLES",
        "number",
        "vehicle number",
        "number of vehicles",
        "num vehicles",
        "fleet",
        "fleet size",
    ],
];
const CAPACITY: usize = 7;
const VEHICLES: usize = 8;

/// Columns that say nothing about the problem. A column without a heading, such as an index, is ignored too.
const IGNORED: &str = "unnamed index name instance label address description comment comments \
                       note notes remark remarks";

/// The headings are within this many lines of the top.
const MAX_TITLE_LINES: usize = 30;
/// No table is wider, and a huge line of another format must not be split to its end.
const MAX_CELLS: usize = 1024;

struct Row<'t> {
    line: Line<'t>,
    cells: Vec<String>,
}

pub(super) struct Table<'t> {
    /// The rows above the header: titles, and perhaps the capacity and the number of vehicles.
    titles: Vec<Row<'t>>,
    header: Row<'t>,
    body: Vec<Row<'t>>,
    /// `None` if the numbers do not show which mark they use.
    decimal_mark: Option<char>,
}

/// Headings are compared by their letters alone.
fn letters(text: &str) -> String {
    text.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

fn column_named(heading: &str) -> Option<usize> {
    let heading = letters(heading);
    COLUMNS.iter().position(|names| names.iter().any(|name| letters(name) == heading))
}

fn solomon_headings() -> Vec<String> {
    COLUMNS[..CAPACITY].iter().map(|names| names[0].to_owned()).collect()
}

/// The rows that are not empty.
fn split_rows(text: &str, separator: u8) -> impl Iterator<Item = Row<'_>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).delimiter(separator);
    // Each line is parsed alone, so that an unmatched quote does not affect the rows after it.
    let cells = move |line: &str| -> Vec<String> {
        if !line.contains('"') {
            let cells = line.split(char::from(separator)).take(MAX_CELLS);
            return cells.map(|cell| cell.trim().to_owned()).collect();
        }
        let record = builder.from_reader(line.as_bytes()).into_records().flatten().next();
        let cells = record.iter().flatten().take(MAX_CELLS);
        cells.map(|cell| cell.trim().trim_matches('"').to_owned()).collect()
    };
    // Lines are not trimmed, since a tab at the start is an empty cell.
    let row = move |(text, number)| Row { line: Line { number, text }, cells: cells(text) };
    text.lines().zip(1..).map(row).filter(|row| lines(&row.cells.concat()).next().is_some())
}

/// A mark before exactly three digits proves nothing, since it may separate thousands. Without proof the mark is a
/// point, except between semicolons, which are used where points separate thousands.
fn decimal_mark(rows: &[Row], separator: u8) -> Option<char> {
    let is_used = |mark: char| {
        rows.iter().flat_map(Row::filled).any(|cell| {
            cell.rsplit_once(mark).is_some_and(|(_, digits)| digits.len() != 3)
                && cell.replacen(mark, ".", 1).parse::<f64>().is_ok()
        })
    };
    [',', '.'].into_iter().find(|&mark| is_used(mark)).or((separator != b';').then_some('.'))
}

impl Row<'_> {
    fn filled(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    fn cell(&self, position: usize) -> &str {
        self.cells.get(position).map_or("", String::as_str)
    }

    /// Whether the row has Solomon's exact headings, which a spreadsheet may have split at their spaces.
    fn is_standard_header(&self) -> bool {
        letters(self.line.text) == letters(&solomon_headings().concat())
    }

    /// A line of TOML, such as `x = 1, y = 2`, is not a header.
    fn is_header(&self) -> bool {
        let columns = self.filled().filter_map(|cell| column_named(cell));
        !self.line.text.contains('=') && columns.filter(|&column| column < CAPACITY).count() >= 3
    }
}

impl<'t> Table<'t> {
    /// `None` if the text has no header row, or has it as a part of another format.
    pub fn find(text: &'t str) -> Option<Self> {
        let separators = if solomon::recognises(text) { &b",;"[..] } else { b",;\t| " };
        separators.iter().find_map(|&separator| {
            let position = split_rows(text, separator).take(MAX_TITLE_LINES).position(|row| {
                // With spaces between cells, only the standard headings can be told apart.
                row.is_header() && (separator != b' ' || row.is_standard_header())
            })?;
            let mut rows = split_rows(text, separator);
            let (titles, header) = (rows.by_ref().take(position).collect::<Vec<_>>(), rows.next()?);
            let is_tsplib =
                titles.iter().any(|row| row.line.text.to_uppercase().contains("_SECTION"));
            let body = Vec::from_iter(rows.filter(|row| letters(&row.cells.concat()) != "eof"));
            let has_cells = body.first().is_none_or(|row| row.filled().count() >= 3);
            let decimal_mark = decimal_mark(&body, separator);
            (has_cells && !is_tsplib).then_some(Self { titles, header, body, decimal_mark })
        })
    }

    pub fn read(mut self) -> Result<InstanceFile> {
        if self.header.is_standard_header() && self.header.filled().count() > CAPACITY {
            self.header.cells = solomon_headings();
            self.body.iter_mut().for_each(|row| row.cells.retain(|cell| !cell.is_empty()));
        }
        let (positions, mut rows) = (self.column_positions()?, Vec::new());
        for Row { line, cells } in &self.body {
            if cells.iter().skip(self.header.cells.len()).any(|cell| !cell.is_empty()) {
                bail!(line, "this row has more cells than there are headings");
            }
            let mut values = [0.0; CAPACITY];
            for (column, value) in values.iter_mut().enumerate() {
                let name = COLUMNS[column][0];
                *value = match positions[column].and_then(|position| cells.get(position)) {
                    None => bail!(line, "this row has no {name}; is the file cut short?"),
                    Some(cell) if cell.is_empty() => bail!(line, "this row's {name} is empty"),
                    Some(cell) => self.parse_number(line, cell)?,
                };
            }
            rows.push(solomon::node_row(*line, values, 0.0)?);
        }
        sort_by_id(&mut rows)?;
        let count = self.fleet_value(VEHICLES, positions[VEHICLES])?;
        let Some((_, capacity)) = self.fleet_value(CAPACITY, positions[CAPACITY])? else {
            return Err(self.header.line.error(match count {
                Some(_) => "the capacity of the vehicles is missing; add a column CAPACITY",
                None => {
                    "the capacity and the fleet are missing; add a column CAPACITY and, to limit \
                     the fleet, a column VEHICLES. A value in the first row is enough"
                }
            }));
        };
        let count = count.map(|(line, count)| line.as_integer(count)).transpose()?;
        Ok(solomon::instance(&rows, count, capacity).into())
    }

    /// For each of [`COLUMNS`], its position in a row.
    fn column_positions(&self) -> Result<[Option<usize>; COLUMNS.len()]> {
        let (line, names) = (self.header.line, COLUMNS.map(|names| names[0]));
        let mut positions = [None; COLUMNS.len()];
        for (position, heading) in self.header.cells.iter().enumerate() {
            match column_named(heading) {
                Some(column) if positions[column].replace(position).is_some() => {
                    bail!(line, "two columns give the {}", names[column]);
                }
                None if !IGNORED.split(' ').chain([""]).any(|name| name == letters(heading)) => {
                    return Err(line.unsupported("the column", &excerpt(heading), &names));
                }
                _ => {}
            }
        }
        let missing = (0..CAPACITY).filter(|&column| positions[column].is_none());
        match Vec::from_iter(missing.map(|column| names[column])).join(", ").as_str() {
            "" => Ok(positions),
            missing => bail!(line, "these of Solomon's columns are missing: {missing}"),
        }
    }

    fn parse_number(&self, line: &Line, cell: &str) -> Result<f64> {
        if self.decimal_mark != Some('.') && cell.contains('.') {
            bail!(
                line,
                "the point in `{}` may separate thousands; save the numbers without such \
                 separators, or the table with commas between its cells",
                excerpt(cell)
            );
        }
        line.float(&cell.replacen(self.decimal_mark.unwrap_or('.'), ".", 1))
    }

    /// The capacity or the number of vehicles. The value has a column, or is above the table, beside or under its name.
    fn fleet_value(
        &self,
        column: usize,
        position: Option<usize>,
    ) -> Result<Option<(Line<'t>, f64)>> {
        let (name, mut stated) = (COLUMNS[column][0], Vec::new());
        let is_number = |(_, cell): &(Line, &str)| cell.starts_with(|c: char| c.is_ascii_digit());
        for (index, row) in self.titles.iter().enumerate() {
            for (at, cell) in row.cells.iter().enumerate() {
                let (key, rest) = cell.split_once([':', '=']).unwrap_or((cell, ""));
                if column_named(key) != Some(column) {
                    continue;
                }
                let within = key.trim_matches(|c: char| !c.is_ascii_digit());
                let beside = [within, rest, row.cell(at + 1)].map(|cell| (row.line, cell.trim()));
                let value_at = at + usize::from(!beside[..2].iter().any(is_number));
                if beside.iter().any(is_number) && is_number(&(row.line, row.cell(value_at + 1))) {
                    bail!(row.line, "{name} is followed by two numbers; write it without a comma");
                }
                let under = self.titles.get(index + 1).map(|next| (next.line, next.cell(at)));
                stated.extend(beside.into_iter().chain(under).find(is_number));
            }
        }
        stated.extend(self.body.iter().filter_map(|row| Some((row.line, row.cell(position?)))));
        let mut first = None;
        for (line, cell) in stated.into_iter().filter(|(_, cell)| !cell.is_empty()) {
            let value = self.parse_number(&line, cell)?;
            let (first_line, first_value) = *first.get_or_insert((line, value));
            if value != first_value {
                return Err(line.conflict(&format!("{name} is {value}"), &first_line, first_value));
            }
        }
        Ok(first)
    }
}
