//! Splits a table that is too wide into several, which each repeat the columns that name a row.

use unicode_width::UnicodeWidthStr;

use super::{Cell, Table};

impl Table {
    fn with_columns(&self, chosen: &[usize]) -> Self {
        let pick = |row: &Vec<Cell>| chosen.iter().map(|&column| row[column].clone()).collect();
        Self {
            columns: chosen.iter().map(|&column| self.columns[column].clone()).collect(),
            rows: self.rows.iter().map(pick).collect(),
            footer: self.footer.iter().map(pick).collect(),
            headers: self.headers.clone(),
            ..Self::default()
        }
    }

    /// Tables without a title or notes, as few as fit `max_width` and as alike in width as can be.
    /// The columns under one heading stay together, unless they alone are too wide.
    pub(super) fn panels(&self, max_width: f64, measure: impl Fn(&Self) -> f64) -> Vec<Self> {
        let width = |columns: &[usize]| measure(&self.with_columns(columns));
        let all = Vec::from_iter(0..self.columns.len());
        if width(&all) <= max_width {
            return vec![self.with_columns(&all)];
        }
        let first_value = match self.has_groups() {
            true => self.columns.iter().position(|column| column.group.is_some()),
            false => self.numeric_columns().into_iter().position(|is_numeric| is_numeric),
        };
        let mut key_count = first_value.unwrap_or(all.len()).max(1).min(all.len() - 1);
        while key_count > 1 && width(&all[..key_count]) > max_width / 2.0 {
            key_count -= 1;
        }
        let (keys, values) = all.split_at(key_count);
        let (keys_width, mut chunks) = (width(keys), Vec::new());
        let added_width = |columns: &[usize]| width(&[keys, columns].concat()) - keys_width;
        let heading = |column: usize| self.columns[column].group.as_ref();
        for group in values.chunk_by(|&a, &b| heading(a).is_some() && heading(a) == heading(b)) {
            let size = if keys_width + added_width(group) <= max_width { group.len() } else { 1 };
            chunks.extend(group.chunks(size).map(|chunk| (chunk, added_width(chunk))));
        }
        let pack = |limit: f64| {
            let (mut panels, mut used) = (Vec::<Vec<usize>>::new(), 0.0);
            for &(chunk, needed) in &chunks {
                if panels.is_empty() || used + needed > limit {
                    panels.push(keys.to_vec());
                    used = keys_width;
                }
                panels.last_mut().expect("one was pushed").extend_from_slice(chunk);
                used += needed;
            }
            panels
        };
        let fewest = pack(max_width);
        let mut narrower = (10..=20).map(|step| pack(max_width * f64::from(step) / 20.0));
        let balanced = narrower.find(|panels| panels.len() == fewest.len());
        balanced.unwrap_or(fewest).iter().map(|columns| self.with_columns(columns)).collect()
    }

    /// As text for a terminal that is this many letters wide.
    pub(crate) fn text_within(&self, letters: usize) -> String {
        let measure = |table: &Self| table.to_string().lines().map(str::width).max().unwrap_or(0);
        let mut panels = self.panels(letters as f64, |table| measure(table) as f64);
        let (cautions, notes) = self.split_notes();
        panels[0].title = self.title.clone();
        cautions.iter().for_each(|caution| panels[0].add_caution(caution));
        panels.last_mut().into_iter().for_each(|last| last.notes.extend_from_slice(notes));
        Vec::from_iter(panels.iter().map(Self::to_string)).join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::TableColumn;

    #[test]
    fn a_wide_table_is_split_between_its_labels() {
        let mut table = Table::new(["instance"]);
        for label in ["A", "B", "C", "D"] {
            table.columns.extend(
                ["best", "mean"].map(|name| TableColumn {
                    group: Some(label.to_owned()),
                    name: name.to_owned(),
                }),
            );
        }
        table
            .rows
            .push([Cell::from("X")].into_iter().chain((1000..1008).map(Cell::from)).collect());
        table.notes.push("A note.".to_owned());
        assert_eq!(table.text_within(56), table.to_string());
        let text = table.text_within(55);
        assert_eq!(
            Vec::from_iter(text.lines().filter(|line| line.starts_with(['X', 'A']))),
            ["X         1000  1001  1002  1003", "X         1004  1005  1006  1007", "A note."]
        );
    }
}
