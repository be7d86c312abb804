//! What the reader of a table ignored or assumed, and what looks like a mistake.

use std::collections::BTreeSet;

use super::{
    Reader, Stop,
    columns::Column,
    fleet,
    headings::{Role, is_among, words},
};
use crate::{
    Instance,
    formats::{
        lines::excerpt,
        spreadsheet::{DecimalMark, Row},
    },
};

impl Reader<'_> {
    pub(super) fn warnings(
        &self,
        instance: &Instance,
        stops: &[Stop],
        has_time_unit: bool,
    ) -> Vec<String> {
        let mut warnings = self.ignored(stops);
        let titles = fleet::in_titles(self.table, Role::Vehicles).unwrap_or_default();
        if let Some((line, count)) = titles.first().filter(|_| !self.is_solomon()) {
            warnings.push(format!("line {line} limits the number of vehicles to {count}."));
        }
        let needs_speed = instance.has_windows() && (has_time_unit || instance.haversine);
        if needs_speed && self.options.speed_per_hour.is_none() {
            let unit = if instance.haversine { "km" } else { "units of distance" };
            warnings.push(format!(
                "times are minutes, and vehicles drive 60 {unit} in an hour; `speed_per_hour` sets another speed."
            ));
        }
        if self.options.haversine.is_none() && !instance.haversine && look_like_degrees(instance) {
            warnings.push(
                "the coordinates look like degrees, but are read as a plane. Call their columns `latitude` and \
                 `longitude`, or set `distances` to exact."
                    .to_owned(),
            );
        }
        if let Some((stop, distance)) = stray_stop(instance) {
            let line = stops[stop].row.line;
            warnings.push(format!(
                "line {line} lies {distance:.0} km from the depot, far from the other stops."
            ));
        }
        warnings.extend(
            self.loads
                .as_flattened()
                .iter()
                .flatten()
                .find_map(|column| self.doubtful_mark(column, stops)),
        );
        warnings
    }

    fn ignored(&self, stops: &[Stop]) -> Vec<String> {
        let tells_stops_apart = |column: &&Column| {
            let kinds = stops[1..].iter().map(|stop| stop.row.cell(column.position).to_lowercase());
            BTreeSet::from_iter(kinds).len() > 1
        };
        let kinds = self.columns.get(Role::Kind).filter(tells_stops_apart);
        let columns = self.columns.doubtful.iter().copied().chain(kinds.map(|column| column.title));
        let mut warnings = Vec::from_iter(
            columns.map(|title| format!("the column `{}` is ignored.", excerpt(title))),
        );
        let states_limit = |row: &&Row| {
            let text = row.cells.join(" ");
            let has = |list| words(&text).iter().any(|word| is_among(list, word));
            text.contains(|c: char| c.is_ascii_digit())
                && has("speed max maximum limit duration")
                && !has("capacity")
        };
        for row in self.table.titles.iter().filter(states_limit) {
            warnings.push(format!("line {} is ignored, as a title.", row.line));
        }
        for row in self.split_totals().1 {
            warnings.push(format!("line {} is ignored, as a row of totals.", row.line));
        }
        if stops[0].service > 0.0 && !self.is_solomon() {
            warnings.push("the depot's service time is ignored.".to_owned());
        }
        warnings
    }

    /// Coordinates may have been pasted in from another locale, so they are weak evidence for a load's decimal mark.
    fn doubtful_mark(&self, column: &Column, stops: &[Stop]) -> Option<String> {
        let mut cells = stops.iter().map(|stop| (stop.row.line, stop.row.cell(column.position)));
        let is_settled = cells.clone().any(|(_, cell)| DecimalMark::implied_by(cell).is_some());
        // Semicolons usually go with decimal commas.
        if is_settled || self.table.delimiter != b';' || self.mark != DecimalMark::Point {
            return None;
        }
        let (line, cell) = cells.find(|(_, cell)| cell.contains(['.', ',']))?;
        Some(format!(
            "`{cell}` on line {line} is read as {}, since the file has decimal points.",
            self.mark.parse(cell)?
        ))
    }
}

/// Whether the points lie as the degrees of one region do: close together, and far from the origin.
fn look_like_degrees(instance: &Instance) -> bool {
    const MAX_SPREAD: f64 = 10.0;
    let (points, depot) = (&instance.coordinates, instance.coordinates[0]);
    let offsets =
        points.iter().flat_map(|point| [0, 1].map(|axis| (point[axis] - depot[axis]).abs()));
    let (spread, farthest) = (offsets.fold(0.0, f64::max), depot[0].abs().max(depot[1].abs()));
    spread < MAX_SPREAD
        && (5.0 * spread..=180.0).contains(&farthest)
        && points.as_flattened().iter().any(|value| value.fract() != 0.0)
}

/// A stop that lies where a failed geocode or swapped coordinates would put it, with its kilometres from the depot.
fn stray_stop(instance: &Instance) -> Option<(usize, f64)> {
    let stops = instance.stops().filter(|_| instance.haversine);
    let mut distances = Vec::from_iter(stops.map(|stop| (stop, instance.distance(0, stop))));
    distances.sort_by(|a, b| a.1.total_cmp(&b.1));
    let median = distances.get(distances.len().checked_sub(1)? / 2)?.1;
    distances.pop().filter(|&(_, farthest)| farthest > (20.0 * median).max(500.0))
}
