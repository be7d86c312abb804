//! Coordinates, edge weight types and the layouts of an explicit matrix.

use std::ops::Range;

use super::{Reader, Result};
use crate::{Distances, Rounding};

/// Each `EDGE_WEIGHT_TYPE` with its rule. `SCALE` multiplies distances and times alike, so in the file's own units
/// it only sets the precision to which distances are rounded.
pub(super) fn weight_types(scale: f64) -> [(&'static str, Distances); 7] {
    [
        ("EUC_2D", Distances::Rounded { rounding: Rounding::Nearest, scale }),
        ("EXACT_2D", Distances::Exact),
        ("CEIL_2D", Distances::Rounded { rounding: Rounding::Up, scale }),
        ("FLOOR_2D", Distances::Rounded { rounding: Rounding::Down, scale }),
        ("ATT", Distances::Att),
        ("GEO", Distances::Geo),
        ("EXPLICIT", Distances::Matrix(Vec::new())),
    ]
}

/// The columns that a matrix lists for a row, given the row and the size.
type Columns = fn(usize, usize) -> Range<usize>;

/// A triangle listed by columns is the opposite triangle listed by rows.
const WEIGHT_FORMATS: [(&str, Columns); 9] = [
    ("FULL_MATRIX", |_, size| 0..size),
    ("UPPER_ROW", |row, size| row + 1..size),
    ("LOWER_ROW", |row, _| 0..row),
    ("UPPER_DIAG_ROW", |row, size| row..size),
    ("LOWER_DIAG_ROW", |row, _| 0..row + 1),
    ("UPPER_COL", |row, _| 0..row),
    ("LOWER_COL", |row, size| row + 1..size),
    ("UPPER_DIAG_COL", |row, _| 0..row + 1),
    ("LOWER_DIAG_COL", |row, size| row..size),
];

impl Reader<'_> {
    /// A matrix is in order of id.
    pub(super) fn read_distances(&self) -> Result<Distances> {
        let document = self.document;
        let Some((line, name)) = document.keyword("EDGE_WEIGHT_TYPE") else {
            bail!("there is no EDGE_WEIGHT_TYPE")
        };
        let scale = document.positive("SCALE")?.map_or(1.0, |(_, scale)| scale);
        let types = weight_types(scale);
        let Some((_, distances)) = types.iter().find(|(known, _)| *known == name) else {
            return Err(line.unsupported("the EDGE_WEIGHT_TYPE", &name, &types.map(|row| row.0)));
        };
        if scale != 1.0 && !distances.is_euclidean() {
            bail!(line, "SCALE is not supported with {name}");
        } else if name == "EXPLICIT" {
            return self.read_matrix().map(Distances::Matrix);
        } else if let Some(section) = document.section("EDGE_WEIGHT_SECTION") {
            let found = format!("{name} as line {} has it", line.number);
            bail!(section.head, "a matrix needs EDGE_WEIGHT_TYPE : EXPLICIT, not {found}");
        } else if !document.has("NODE_COORD_SECTION") {
            bail!(line, "{name} needs a NODE_COORD_SECTION");
        }
        Ok(distances.clone())
    }

    /// In order of id. Beside a matrix there may be none.
    pub(super) fn read_coordinates(&self) -> Result<Vec<[f64; 2]>> {
        let has_coordinates = self.document.has("NODE_COORD_SECTION");
        let name = if has_coordinates { "NODE_COORD_SECTION" } else { "DISPLAY_DATA_SECTION" };
        let has_kinds = self.document.has_node_kinds();
        let rows = self.document.rows_with(name, &self.ids, |line| match has_kinds {
            true => line.columns(["node", "kind", "x", "y"]).map(|[id, _, x, y]| [id, x, y]),
            false => line.without_name_after(3).columns(["node", "x", "y"]),
        })?;
        Ok(rows.into_iter().map(|(_, _, [_, x, y])| [x, y]).collect())
    }

    fn read_matrix(&self) -> Result<Vec<f64>> {
        let Some((line, name)) = self.document.keyword("EDGE_WEIGHT_FORMAT") else {
            bail!("EXPLICIT weights need an EDGE_WEIGHT_FORMAT");
        };
        let Some(section) = self.document.section("EDGE_WEIGHT_SECTION") else {
            bail!("EXPLICIT weights need an EDGE_WEIGHT_SECTION");
        };
        let Some((_, columns)) = WEIGHT_FORMATS.iter().find(|(known, _)| *known == name) else {
            let known = WEIGHT_FORMATS.map(|(known, _)| known);
            return Err(line.unsupported("the EDGE_WEIGHT_FORMAT", &name, &known));
        };
        // Count first, so that a wrong DIMENSION allocates nothing.
        let (size, found, hint) = (self.ids.count, section.words().count(), &self.ids.count_hint);
        let needed: usize = (0..size).map(|row| columns(row, size).len()).sum();
        if needed != found {
            let line = section.last_line();
            bail!(
                line,
                "a {name} of {size} nodes has {needed} weights, but this one has {found}{hint}"
            );
        }
        let mut matrix = vec![0.0; size * size];
        let cells = (0..size).flat_map(|row| columns(row, size).map(move |column| (row, column)));
        for ((row, column), (line, word)) in cells.zip(section.words()) {
            let weight = line.matrix_entry(word)?;
            if row != column {
                matrix[row * size + column] = line.non_negative(weight)?;
                if name != "FULL_MATRIX" {
                    matrix[column * size + row] = weight;
                }
            }
        }
        Ok(matrix)
    }
}
