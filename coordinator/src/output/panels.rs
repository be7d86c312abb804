//! Splits a table that is too wide into several, which each repeat the columns that name a row.

use unicode_width::UnicodeWidthStr;

use super::{Cell, Format, Table};

impl Table {
    fn with_columns(&self, chosen: &[usize]) -> Self {
        let pick = |rows: &[Vec<Cell>]| {
            Vec::from_iter(
                rows.iter().map(|row| chosen.iter().map(|&column| row[column].clone()).collect()),
            )
        };
        Self {
            columns: chosen.iter().map(|&column| self.columns[column].clone()).collect(),
            rows: pick(&self.rows),
            footer: pick(&self.footer),
            headers: self.headers.clone(),
            ..Self::default()
        }
    }

    /// Tables without a title or notes, as few as fit into `room` and as alike in width as can be.
    /// The columns under one heading stay together, unless they alone are too wide.
    pub(super) fn panels(&self, room: f64, width_of: impl Fn(&Self) -> f64) -> Vec<Self> {
        let width = |columns: &[usize]| width_of(&self.with_columns(columns));
        let all = Vec::from_iter(0..self.columns.len());
        if width(&all) <= room {
            return vec![self.with_columns(&all)];
        }
        let is_key = |&column: &usize| {
            if self.has_groups() {
                self.columns[column].group.is_none()
            } else {
                !self.is_numeric(column)
            }
        };
        let mut keys =
            all.iter().take_while(|column| is_key(column)).count().max(1).min(all.len() - 1);
        while keys > 1 && width(&all[..keys]) > room / 2.0 {
            keys -= 1;
        }
        let (keys, rest) = all.split_at(keys);
        let (of_keys, mut units) = (width(keys), Vec::new());
        let beside_keys = |columns: &[usize]| width(&[keys, columns].concat()) - of_keys;
        for run in rest.chunk_by(|&a, &b| {
            self.columns[a].group.is_some() && self.columns[a].group == self.columns[b].group
        }) {
            let size = if of_keys + beside_keys(run) <= room { run.len() } else { 1 };
            units.extend(run.chunks(size).map(|unit| (unit, beside_keys(unit))));
        }
        let packed = |room: f64| {
            let mut panels: Vec<(Vec<usize>, f64)> = Vec::new();
            for &(unit, needed) in &units {
                match panels.last_mut().filter(|(_, used)| used + needed <= room) {
                    Some((columns, used)) => {
                        (*columns, *used) = ([columns, unit].concat(), *used + needed)
                    }
                    None => panels.push(([keys, unit].concat(), of_keys + needed)),
                }
            }
            panels
        };
        let fewest = packed(room).len();
        let tightest = (10..=20)
            .map(|step| packed(room * f64::from(step) / 20.0))
            .find(|panels| panels.len() == fewest);
        tightest
            .unwrap_or_else(|| packed(room))
            .iter()
            .map(|(columns, _)| self.with_columns(columns))
            .collect()
    }

    /// As text for a terminal that is this many letters wide.
    pub(crate) fn text_within(&self, letters: usize) -> String {
        let width_of = |table: &Self| {
            table.render(Format::Text).lines().map(str::width).max().unwrap_or(0) as f64
        };
        let mut panels = self.panels(letters as f64, width_of);
        let (cautions, notes) = self.split_notes();
        (panels[0].title, panels[0].notes, panels[0].cautions) =
            (self.title.clone(), cautions.to_vec(), cautions.len());
        panels.last_mut().into_iter().for_each(|last| last.notes.extend_from_slice(notes));
        Vec::from_iter(panels.iter().map(|panel| panel.render(Format::Text))).join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::Column;

    #[test]
    fn a_wide_table_is_split_between_its_labels() {
        let mut table = Table::new(["instance"]);
        for label in ["A", "B", "C", "D"] {
            table.columns.extend(
                ["best", "mean"]
                    .map(|name| Column { group: Some(label.to_owned()), name: name.to_owned() }),
            );
        }
        table
            .rows
            .push([Cell::from("X")].into_iter().chain((1000..1008).map(Cell::from)).collect());
        table.notes.push("A note.".to_owned());
        assert_eq!(table.text_within(56), table.render(Format::Text));
        let text = table.text_within(55);
        assert_eq!(
            Vec::from_iter(text.lines().filter(|line| line.starts_with(['X', 'A']))),
            ["X         1000  1001  1002  1003", "X         1004  1005  1006  1007", "A note."]
        );
    }
}
