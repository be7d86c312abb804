//! Which column holds what, and which are ignored.

use super::{
    Table,
    headings::{Heading, Role, names_constraint},
};
use crate::{
    formats::{
        Result,
        lines::excerpt,
        spreadsheet::{Row, is_missing},
    },
    model::{MAX_LOAD_DIMENSIONS, MAX_WINDOWS},
};

/// As in a spreadsheet.
const MAX_COLUMNS: usize = 16_384;

pub(super) struct Column<'t> {
    pub position: usize,
    /// The heading as the file has it.
    pub title: &'t str,
    pub heading: Heading,
}

impl Column<'_> {
    /// The column's cell, or `None` if it is empty.
    pub fn cell<'r>(&self, row: &'r Row) -> Result<Option<&'r str>> {
        match row.cells.get(self.position) {
            None => bail!(row, "this row has no {}; is the file cut short?", self.title),
            Some(cell) => Ok(Some(cell.as_str()).filter(|cell| !is_missing(cell))),
        }
    }
}

/// Two columns that belong together, of which one may be absent.
pub(super) type Pair<'c> = [Option<&'c Column<'c>>; 2];

pub(super) struct Columns<'t> {
    header: &'t Row,
    known: Vec<Column<'t>>,
    /// The headings of ignored columns that might matter.
    pub doubtful: Vec<&'t str>,
}

impl<'t> Columns<'t> {
    pub fn new(table: &'t Table) -> Result<Self> {
        let header = &table.header;
        if header.cells.len() > MAX_COLUMNS {
            bail!(header, "{} columns; the limit is {MAX_COLUMNS}", header.cells.len());
        }
        let mut columns = Self { header, known: Vec::new(), doubtful: Vec::new() };
        for (position, title) in header.cells.iter().enumerate() {
            if let Some(heading) = Heading::parse(title) {
                columns.add(Column { position, title, heading })?;
                continue;
            }
            let cells = table.body.iter().map(|row| row.cell(position));
            let mut cells = cells.filter(|cell| !is_missing(cell)).peekable();
            // Numbers and clock times are data for a solver, unless the heading says otherwise.
            let is_numeric = |cell: &str| {
                let digits = cell.trim_end_matches(|c| "apmAPM. ".contains(c));
                !digits.is_empty() && !digits.contains(char::is_alphabetic)
            };
            match names_constraint(title) {
                Some(false) => {}
                _ if cells.peek().is_none() => {}
                None if !cells.all(is_numeric) => columns.doubtful.push(title),
                _ => bail!(
                    header,
                    "the column `{}` is not supported, and may hold a constraint; rename it if it has demands, \
                     windows or service times, or add the word `note` to its heading to ignore it",
                    excerpt(title)
                ),
            }
        }
        Ok(columns)
    }

    fn add(&mut self, column: Column<'t>) -> Result<()> {
        use Role::*;
        let Heading { role, qualifier, .. } = &column.heading;
        let repeats = |other: &&Column| match role {
            Id | Name => false,
            Delivery | Pickup | Opens | Closes | Windows => other.heading.qualifier == *qualifier,
            _ => true,
        };
        if let Some(other) = self.all(*role).find(repeats) {
            bail!(
                self.header,
                "two columns give the {}; the other is `{}`",
                other.title,
                column.title
            );
        }
        self.known.push(column);
        Ok(())
    }

    pub fn all(&self, role: Role) -> impl Iterator<Item = &Column<'t>> + Clone {
        self.known.iter().filter(move |column| column.heading.role == role)
    }

    pub fn get(&self, role: Role) -> Option<&Column<'t>> {
        self.all(role).min_by_key(|column| column.heading.rank)
    }

    pub fn has(&self, role: Role) -> bool {
        self.get(role).is_some()
    }

    /// The columns whose cells may have a decimal mark.
    pub fn numeric(&self) -> impl Iterator<Item = &Column<'t>> + Clone {
        self.known.iter().filter(|column| column.heading.role >= Role::X)
    }

    /// The columns of both coordinates, if the table has either.
    pub fn point(&self, roles: [Role; 2]) -> Result<Option<[&Column<'t>; 2]>> {
        match roles.map(|role| self.get(role)) {
            [Some(first), Some(second)] => Ok(Some([first, second])),
            [None, None] => Ok(None),
            [Some(only), None] | [None, Some(only)] => bail!(
                self.header,
                "`{}` has no partner; a table needs `x` and `y`, or `latitude` and `longitude`",
                only.title
            ),
        }
    }

    /// The deliveries and the pickups of each dimension of the load, in the order of the columns.
    pub fn loads(&self) -> Result<Vec<Pair<'_>>> {
        let (mut loads, roles) = (Vec::<Pair>::new(), [Role::Delivery, Role::Pickup]);
        let are_single = roles.iter().all(|&role| self.all(role).count() == 1);
        for column in &self.known {
            let Some(side) = roles.iter().position(|&role| role == column.heading.role) else {
                continue;
            };
            let matches = |other: &Column| {
                let [ours, theirs] = [column, other].map(|column| &column.heading.qualifier);
                ours == theirs || are_single && (ours.is_empty() || theirs.is_empty())
            };
            match loads.iter_mut().find(|pair| pair[1 - side].is_some_and(matches)) {
                Some(pair) => pair[side] = Some(column),
                None => loads.push([0, 1].map(|index| (index == side).then_some(column))),
            }
        }
        if loads.len() > MAX_LOAD_DIMENSIONS {
            bail!(
                self.header,
                "{} load dimensions; the limit is {MAX_LOAD_DIMENSIONS}",
                loads.len()
            );
        }
        Ok(loads)
    }

    /// The columns in which each window opens and closes.
    pub fn window_ends(&self) -> Result<Vec<Pair<'_>>> {
        let [opens, closes] = [Role::Opens, Role::Closes].map(|role| {
            let mut columns = Vec::from_iter(self.all(role));
            columns.sort_by_key(|column| column.heading.qualifier.parse::<u64>().unwrap_or(0));
            columns
        });
        let count = opens.len().max(closes.len());
        if count > 1 && opens.len() != closes.len() {
            bail!(
                self.header,
                "windows open in {} columns, but close in {}",
                opens.len(),
                closes.len()
            );
        } else if count > MAX_WINDOWS {
            bail!(self.header, "{count} windows; the limit is {MAX_WINDOWS}");
        } else if let Some(whole) = self.get(Role::Windows).filter(|_| count > 0) {
            let other = opens.iter().chain(&closes).next().map_or("", |column| column.title);
            bail!(
                self.header,
                "`{}` and `{other}` both give windows; keep one of them",
                whole.title
            );
        }
        Ok((0..count)
            .map(|index| [opens.get(index).copied(), closes.get(index).copied()])
            .collect())
    }
}
