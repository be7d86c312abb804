//! Capacities and amounts, which have a column for each dimension of the load.

use super::{
    COMBINED, Ids, Line, Reader, Result,
    document::{Document, Rows},
};
use crate::{LoadDimension, model::MAX_LOAD_DIMENSIONS};

const CAPACITIES: &str = "CAPACITY_SECTION";

/// The first line that states a capacity, and how many numbers the capacity has there.
fn first_capacity<'t>(document: &Document<'t>) -> Option<(Line<'t>, usize)> {
    let header = document.header("CAPACITY").map(|line| (line, line.words().count()));
    let row = || document.section(CAPACITIES)?.rows().next();
    header.or_else(|| row().map(|line| (line, line.words().count() - 1)))
}

/// The capacity decides, since a demand may be followed by a window and a service time.
pub(super) fn read_dimensions(document: &Document) -> Result<usize> {
    let Some((line, count @ 2..)) = first_capacity(document) else { return Ok(1) };
    line.numbers()?;
    if count > MAX_LOAD_DIMENSIONS {
        bail!(line, "{count} load dimensions; the limit is {MAX_LOAD_DIMENSIONS}");
    } else if let Some(section) = document.section(COMBINED) {
        bail!(
            section.head,
            "{COMBINED} holds one load dimension, but the capacity on line {} has {count}; \
             use DEMAND_SECTION and BACKHAUL_SECTION",
            line.number
        );
    }
    Ok(count)
}

impl<'t> Reader<'t> {
    /// The dimensions after the first, in order of id, with nothing to carry and no vehicles.
    pub(super) fn empty_extra_loads(&self) -> Vec<LoadDimension> {
        let zeros = || vec![0.0; self.ids.count];
        let empty =
            |_| LoadDimension { deliveries: zeros(), pickups: zeros(), ..LoadDimension::default() };
        (1..self.dimensions).map(empty).collect()
    }

    /// A load for every id, without the id; none if the section is absent. `what` names it for errors.
    pub(super) fn loads(&self, name: &str, ids: &Ids, what: &str) -> Result<Rows<'t, Vec<f64>>> {
        let parse = |line: &Line| {
            let (needed, found) = (1 + self.dimensions, line.words().count());
            let numbers = line.words().take(needed + 1).map(|word| line.float(word));
            let numbers = numbers.collect::<Result<Vec<_>>>()?;
            if found == needed {
                return Ok(numbers);
            }
            let hint = match first_capacity(self.document) {
                Some((capacity, count)) if found.max(needed) > 2 => {
                    format!("; the capacity on line {} has {count} dimension(s)", capacity.number)
                }
                None if found > 2 => "; several load dimensions each need a capacity".to_owned(),
                _ => String::new(),
            };
            bail!(line, "expected {needed} numbers ({}, {what}), found {found}{hint}", ids.noun)
        };
        let mut rows = self.document.rows_with(name, ids, parse)?;
        for (_, line, numbers) in &mut rows {
            numbers.remove(0);
            for &amount in &*numbers {
                line.non_negative(amount)?;
            }
        }
        Ok(rows)
    }

    /// A capacity for every vehicle, from the section or else the header; none if both are absent.
    pub(super) fn read_capacities(&self, ids: &Ids) -> Result<Rows<'t, Vec<f64>>> {
        let mut rows = self.loads(CAPACITIES, ids, "capacity")?;
        if let Some(header) = self.document.header("CAPACITY") {
            let common = match self.dimensions {
                1 => vec![header.amount(header.text)?],
                _ => header.words().map(|word| header.amount(word)).collect::<Result<_>>()?,
            };
            if let Some((_, line, other)) = rows.iter().find(|(.., own)| *own != common) {
                let ours = format!("this vehicle has {}", spaced(other.iter()));
                let theirs = format!("CAPACITY {}", spaced(common.iter()));
                return Err(line.conflict(&ours, &header, theirs));
            } else if rows.is_empty() {
                rows = (0..ids.count).map(|row| (row, header, common.clone())).collect();
            }
        }
        // A vehicle may lack room in some dimensions, but not in all.
        for (_, line, capacity) in &rows {
            line.positive("CAPACITY", capacity.iter().sum())?;
        }
        Ok(rows)
    }
}

pub(super) fn spaced(values: impl Iterator<Item: ToString>) -> String {
    Vec::from_iter(values.map(|value| value.to_string())).join(" ")
}
