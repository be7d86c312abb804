//! Coordinates, weight types and the forms of an explicit matrix.

use std::ops::Range;

use super::{document::Document, ids::Ids, unsupported};
use crate::{Distances, Rounding, formats::ParseError};

const TYPES: [&str; 7] = ["EUC_2D", "EXACT_2D", "CEIL_2D", "FLOOR_2D", "ATT", "GEO", "EXPLICIT"];
const FORMS: [&str; 9] = [
    "FULL_MATRIX",
    "UPPER_ROW",
    "LOWER_ROW",
    "UPPER_DIAG_ROW",
    "LOWER_DIAG_ROW",
    "UPPER_COL",
    "LOWER_COL",
    "UPPER_DIAG_COL",
    "LOWER_DIAG_COL",
];

/// Coordinates and distances in order of id.
///
/// `SCALE` multiplies distances and times alike, so in the file's own units it only sets the
/// precision to which distances are rounded.
pub(super) fn read(
    document: &Document,
    ids: &Ids,
) -> Result<(Vec<[f64; 2]>, Distances), ParseError> {
    let (line, kind) = document
        .keyword("EDGE_WEIGHT_TYPE")
        .ok_or_else(|| ParseError::whole_file("there is no EDGE_WEIGHT_TYPE"))?;
    let scale = document.positive("SCALE")?.unwrap_or(1.0);
    let distances = match kind.as_str() {
        "EUC_2D" => Distances::Rounded { rounding: Rounding::Nearest, scale },
        "CEIL_2D" => Distances::Rounded { rounding: Rounding::Up, scale },
        "FLOOR_2D" => Distances::Rounded { rounding: Rounding::Down, scale },
        "EXACT_2D" => Distances::Exact,
        "ATT" | "GEO" | "EXPLICIT" if scale != 1.0 => {
            return Err(line.error(format!("SCALE is not supported with {kind}")));
        }
        "ATT" => Distances::Att,
        "GEO" => Distances::Geo,
        "EXPLICIT" => Distances::Matrix(read_matrix(document, ids.count)?),
        _ => return Err(unsupported(&line, "the EDGE_WEIGHT_TYPE", &kind, &TYPES)),
    };
    let explicit = kind == "EXPLICIT";
    if let Some(section) = document.section("EDGE_WEIGHT_SECTION").filter(|_| !explicit) {
        return Err(section.head.error(format!(
            "a matrix needs EDGE_WEIGHT_TYPE : EXPLICIT, not {kind} as line {} has it",
            line.number
        )));
    }
    let source = match document.section("NODE_COORD_SECTION") {
        Some(_) => "NODE_COORD_SECTION",
        None if explicit => "DISPLAY_DATA_SECTION",
        None => return Err(line.error(format!("{kind} needs a NODE_COORD_SECTION"))),
    };
    if document.has_kinds_of_nodes() {
        let rows = document.rows(source, ids, ["node", "kind", "x", "y"])?;
        return Ok((rows.into_iter().map(|(_, _, [_, _, x, y])| [x, y]).collect(), distances));
    }
    let rows = document
        .by_id(source, ids, |line| line.without_name_after(3).columns(["node", "x", "y"]))?;
    Ok((rows.into_iter().map(|(_, _, [_, x, y])| [x, y]).collect(), distances))
}

fn read_matrix(document: &Document, size: usize) -> Result<Vec<f64>, ParseError> {
    let missing = |what: &str| ParseError::whole_file(format!("EXPLICIT weights need an {what}"));
    let (line, form) =
        document.keyword("EDGE_WEIGHT_FORMAT").ok_or_else(|| missing("EDGE_WEIGHT_FORMAT"))?;
    let section =
        document.section("EDGE_WEIGHT_SECTION").ok_or_else(|| missing("EDGE_WEIGHT_SECTION"))?;
    // A triangle read by columns is the opposite triangle read by rows.
    let columns: fn(usize, usize) -> Range<usize> = match form.as_str() {
        "FULL_MATRIX" => |_, size| 0..size,
        "UPPER_ROW" | "LOWER_COL" => |row, size| row + 1..size,
        "LOWER_ROW" | "UPPER_COL" => |row, _| 0..row,
        "UPPER_DIAG_ROW" | "LOWER_DIAG_COL" => |row, size| row..size,
        "LOWER_DIAG_ROW" | "UPPER_DIAG_COL" => |row, _| 0..row + 1,
        _ => return Err(unsupported(&line, "the EDGE_WEIGHT_FORMAT", &form, &FORMS)),
    };
    // Count first, so that a false DIMENSION allocates nothing.
    let (needed, found) =
        ((0..size).map(|row| columns(row, size).len()).sum::<usize>(), section.words().count());
    if needed != found {
        let message = format!(
            "a {form} of {size} nodes has {needed} weights, but this one has {found}{}",
            document.counted_by("DIMENSION")
        );
        return Err(section.body.last().unwrap_or(&section.head).error(message));
    }
    let mut matrix = vec![0.0; size * size];
    let cells = (0..size).flat_map(|row| columns(row, size).map(move |column| (row, column)));
    for ((row, column), (line, word)) in cells.zip(section.words()) {
        let weight = line.weight(word)?;
        if row != column {
            matrix[row * size + column] = line.not_negative(weight)?;
            if form != "FULL_MATRIX" {
                matrix[column * size + row] = weight;
            }
        }
    }
    Ok(matrix)
}
