//! Solomon's data as a spreadsheet or a data frame saves it: a table whose columns have headings.

use super::{
    ParseError,
    lines::{Line, excerpt, lines},
    solomon::{self, in_order_of_id},
};
use crate::{Instance, suggestion};

/// Each column's usual heading, and then others. The first seven are Solomon's, in his order.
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

/// Columns that say nothing about the problem. Nor does one without a heading, such as an index.
const IGNORED: &str = "unnamed index name instance label address description comment comments note notes remark remarks";

/// The headings stand within this many lines of the top.
const MOST_TITLE_LINES: usize = 30;
/// No table is wider, and a huge line of another format must not be split to its end.
const MOST_CELLS: usize = 1024;

struct Row<'t> {
    line: Line<'t>,
    cells: Vec<String>,
}

pub(super) struct Table<'t> {
    /// Titles, and perhaps the capacity and the fleet.
    above: Vec<Row<'t>>,
    header: Row<'t>,
    body: Vec<Row<'t>>,
    /// `None` if the numbers do not show it.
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

/// The rows that are not empty.
fn split<'t>(text: &'t str, separator: u8) -> impl Iterator<Item = Row<'t>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).delimiter(separator);
    // A line is read alone, so that a stray quote cannot swallow the rows after it.
    let cells = move |line: &str| -> Vec<String> {
        if !line.contains('"') {
            let cells = line.split(char::from(separator)).take(MOST_CELLS);
            return cells.map(|cell| cell.trim().to_owned()).collect();
        }
        let record = builder.from_reader(line.as_bytes()).into_records().flatten().next();
        record
            .iter()
            .flatten()
            .take(MOST_CELLS)
            .map(|cell| cell.trim().trim_matches('"').to_owned())
            .collect()
    };
    // The line as it stands, since a tab at its start is an empty cell.
    let rows = text
        .lines()
        .zip(1..)
        .map(move |(text, number)| Row { line: Line { number, text }, cells: cells(text) });
    rows.filter(|row| lines(&row.cells.concat()).next().is_some())
}

/// Before three digits, a mark may also separate thousands. Semicolons go with points that do.
fn decimal_mark(rows: &[Row], separator: u8) -> Option<char> {
    let shows = |mark: char| {
        rows.iter().flat_map(Row::filled).any(|cell| {
            cell.rsplit_once(mark).is_some_and(|(_, digits)| digits.len() != 3)
                && cell.replacen(mark, ".", 1).parse::<f64>().is_ok()
        })
    };
    [',', '.'].into_iter().find(|&mark| shows(mark)).or((separator != b';').then_some('.'))
}

impl Row<'_> {
    fn filled(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", String::as_str)
    }

    /// Whether it has Solomon's own headings, which a spreadsheet may have split at their spaces.
    fn is_standard_header(&self) -> bool {
        let standard: String = COLUMNS[..CAPACITY].iter().map(|names| names[0]).collect();
        letters(self.line.text) == letters(&standard)
    }

    /// A line of TOML, such as `x = 1, y = 2`, is none.
    fn is_header(&self) -> bool {
        let columns = self.filled().filter_map(|cell| column_named(cell));
        !self.line.text.contains('=') && columns.filter(|&column| column < CAPACITY).count() >= 3
    }
}

impl<'t> Table<'t> {
    /// `None` if the text has no such headings, or has them as a part of another format.
    pub fn find(text: &'t str) -> Option<Self> {
        let is_other_format = solomon::recognises(text);
        let separators = if is_other_format { &b",;"[..] } else { b",;\t| " };
        separators.iter().find_map(|&separator| {
            let place = split(text, separator).take(MOST_TITLE_LINES).position(|row| {
                // With spaces between cells, only the standard headings can be told apart.
                row.is_header() && (separator != b' ' || row.is_standard_header())
            })?;
            let mut rows = split(text, separator);
            let (above, header) = (rows.by_ref().take(place).collect::<Vec<_>>(), rows.next()?);
            let is_tsplib =
                above.iter().any(|row| row.line.text.to_uppercase().contains("_SECTION"));
            let body = Vec::from_iter(rows.filter(|row| letters(&row.cells.concat()) != "eof"));
            let has_cells = body.first().is_none_or(|row| row.filled().count() >= 3);
            let decimal_mark = decimal_mark(&body, separator);
            (has_cells && !is_tsplib).then_some(Self { above, header, body, decimal_mark })
        })
    }

    pub fn read(mut self) -> Result<Instance, ParseError> {
        if self.header.is_standard_header() && self.header.filled().count() > CAPACITY {
            self.header.cells =
                COLUMNS[..CAPACITY].iter().map(|names| names[0].to_owned()).collect();
            self.body.iter_mut().for_each(|row| row.cells.retain(|cell| !cell.is_empty()));
        }
        let places = self.places()?;
        let mut customers = Vec::new();
        for row in &self.body {
            if row.cells.iter().skip(self.header.cells.len()).any(|cell| !cell.is_empty()) {
                return Err(row.line.error("this row has more cells than there are headings"));
            }
            let mut values = [0.0; CAPACITY];
            for (column, value) in values.iter_mut().enumerate() {
                let name = COLUMNS[column][0];
                *value = match places[column].and_then(|place| row.cells.get(place)) {
                    None => Err(row
                        .line
                        .error(format!("this row has no {name}; is the file cut short?"))),
                    Some(cell) if cell.is_empty() => {
                        Err(row.line.error(format!("this row's {name} is empty")))
                    }
                    Some(cell) => self.number(&row.line, cell),
                }?;
            }
            customers.push(solomon::customer(&row.line, values, 0.0)?);
        }
        let customers = in_order_of_id(customers)?;
        let count = self.of_fleet(VEHICLES, places[VEHICLES])?;
        let (_, capacity) = self.of_fleet(CAPACITY, places[CAPACITY])?.ok_or_else(|| {
            self.header.line.error(match count {
                Some(_) => "the capacity of the vehicles is missing; add a column CAPACITY",
                None => {
                    "the capacity and the fleet are missing; add a column CAPACITY and, to limit \
                     the fleet, a column VEHICLES. A value in the first row is enough"
                }
            })
        })?;
        let count = count.map(|(line, count)| line.as_whole(count)).transpose()?;
        Ok(solomon::instance(customers, count, capacity))
    }

    /// For each of [`COLUMNS`], where it stands in a row.
    fn places(&self) -> Result<[Option<usize>; COLUMNS.len()], ParseError> {
        let (line, mut places) = (&self.header.line, [None; COLUMNS.len()]);
        for (place, heading) in self.header.cells.iter().enumerate() {
            match column_named(heading) {
                Some(column) if places[column].replace(place).is_some() => {
                    return Err(line.error(format!("two columns give the {}", COLUMNS[column][0])));
                }
                None if !IGNORED.split(' ').chain([""]).any(|name| name == letters(heading)) => {
                    let (heading, known) = (excerpt(heading), COLUMNS.map(|names| names[0]));
                    let hint = suggestion(&heading, known);
                    return Err(
                        line.error(format!("the column `{heading}` is not supported; {hint}"))
                    );
                }
                _ => {}
            }
        }
        let missing = (0..CAPACITY).filter(|&column| places[column].is_none());
        match Vec::from_iter(missing.map(|column| COLUMNS[column][0])).join(", ") {
            missing if missing.is_empty() => Ok(places),
            missing => {
                Err(line.error(format!("these of Solomon's columns are missing: {missing}")))
            }
        }
    }

    fn number(&self, line: &Line, cell: &str) -> Result<f64, ParseError> {
        if self.decimal_mark != Some('.') && cell.contains('.') {
            return Err(line.error(format!(
                "the point in `{}` may separate thousands; save the numbers without such separators, \
                 or the table with commas between its cells",
                excerpt(cell)
            )));
        }
        line.real(&cell.replacen(self.decimal_mark.unwrap_or('.'), ".", 1))
    }

    /// The capacity or the number of vehicles. It has a column, or stands above the table, beside its
    /// name or under it.
    fn of_fleet(
        &self,
        column: usize,
        place: Option<usize>,
    ) -> Result<Option<(Line<'t>, f64)>, ParseError> {
        let mut stated = Vec::new();
        let is_number = |(_, cell): &(Line, &str)| cell.starts_with(|c: char| c.is_ascii_digit());
        for (index, row) in self.above.iter().enumerate() {
            for (place, cell) in row.cells.iter().enumerate() {
                let (name, rest) = cell.split_once([':', '=']).unwrap_or((cell, ""));
                if column_named(name) == Some(column) {
                    let within = name.trim_matches(|c: char| !c.is_ascii_digit());
                    let beside =
                        [within, rest, row.cell(place + 1)].map(|cell| (row.line, cell.trim()));
                    let value = place + usize::from(!beside[..2].iter().any(is_number));
                    if beside.iter().any(is_number) && is_number(&(row.line, row.cell(value + 1))) {
                        return Err(row.line.error(format!(
                            "{} is followed by two numbers; write it without a comma",
                            COLUMNS[column][0]
                        )));
                    }
                    let under = self.above.get(index + 1).map(|next| (next.line, next.cell(place)));
                    stated.extend(beside.into_iter().chain(under).find(is_number));
                }
            }
        }
        let in_column = self.body.iter().filter_map(|row| Some((row.line, row.cell(place?))));
        let mut first: Option<(Line, f64)> = None;
        for (line, cell) in stated.into_iter().chain(in_column).filter(|(_, cell)| !cell.is_empty())
        {
            let value = self.number(&line, cell)?;
            let (earlier, known) = *first.get_or_insert((line, value));
            if value != known {
                let name = COLUMNS[column][0];
                return Err(line.conflict(
                    format!("{name} is {value}"),
                    &earlier,
                    format!("has {known}"),
                ));
            }
        }
        Ok(first)
    }
}
