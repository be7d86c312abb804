//! The summary: statistics over seeds, per label and instance or group of instances.

mod values;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};

use super::grouping::{Part, parts};
use crate::{
    analysis::samples::{Coverage, LostRuns, Observation, Sample, UNEQUAL_RUNS},
    experiment::specs::{
        DEVIATION, Shown,
        Statistic::{self, *},
        TableSpec, name_of,
    },
    output::{Cell, Column, Note, Table, count, listing},
    statistics::mean,
};

const LONG: [Statistic; 8] =
    [Runs, Feasible, Best, Mean, Sd, BestGapPercent, MeanGapPercent, CpuSeconds];
const WIDE: [Statistic; 4] = [Best, Mean, BestGapPercent, CpuSeconds];

/// That of a run without a solution.
const WORST_INTEGRAL: f64 = 10.0;

/// The rows of each (instance, label).
type Groups<'s> = BTreeMap<(usize, usize), Vec<&'s Observation>>;

struct Summary<'s> {
    sample: &'s Sample,
    groups: Groups<'s>,
    labels: BTreeSet<usize>,
    shown: Vec<Statistic>,
    /// For each of those in which labels compete, the runs behind it.
    coverages: Vec<Option<Coverage>>,
    /// Whether some best value is not bold, because its rivals have other runs.
    has_unequal_runs: std::cell::Cell<bool>,
    /// Whether every response is a whole number.
    whole: bool,
    parts: Vec<Part>,
    is_grouped: bool,
    baseline: Option<usize>,
    decimals: Option<u8>,
}

pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let mut groups = Groups::new();
    for row in &sample.rows {
        groups.entry((row.instance, row.label)).or_default().push(row);
    }
    let statistic = |shown: &Shown| match shown {
        Shown::Statistic(statistic) => Some(*statistic),
        Shown::Metric(name) => sample.extras.iter().position(|own| own == name).map(Metric),
    };
    let mut shown = Vec::from_iter(spec.show.iter().filter_map(statistic));
    if shown.is_empty() {
        shown = if spec.wide { WIDE.to_vec() } else { LONG.to_vec() };
        shown.retain(|statistic| {
            !spec.wide || !sample.best_known.is_empty() || *statistic != BestGapPercent
        });
    }
    let shown = beside_vehicles(sample, shown);
    let whole = sample
        .rows
        .iter()
        .all(|row| row.response.is_err() || row.response.is_ok_and(|value| value.fract() == 0.0));
    let summary = Summary {
        sample,
        labels: groups.keys().map(|&(_, label)| label).collect(),
        groups,
        coverages: shown
            .iter()
            .map(|&statistic| values::coverage(sample, &shown, statistic))
            .collect(),
        has_unequal_runs: false.into(),
        shown,
        whole,
        parts: parts(sample, spec.group_by.as_ref())?,
        is_grouped: spec.group_by.is_some(),
        baseline: sample.labels.names.iter().position(|name| Some(name) == spec.baseline.as_ref()),
        decimals: spec.decimals,
    };
    if let Some(name) = &spec.baseline
        && summary.baseline.is_none_or(|label| !summary.labels.contains(&label))
    {
        bail!("the baseline `{name}` is not in this table; let it pass `labels` and `filter`");
    }
    let mut table = if spec.wide { summary.wide() } else { summary.long() };
    table.title = Some(format!("{}: summary of {}", sample.experiment, sample.response));
    let counts_lost_runs = summary.shown.contains(&PrimalIntegral)
        && summary
            .shown
            .iter()
            .all(|shown| matches!(shown, Runs | Feasible | Hits | Stops | PrimalIntegral));
    table.add_notes(sample.notes(if counts_lost_runs {
        LostRuns::Unsolved
    } else {
        LostRuns::LeftOut
    }));
    if summary.has_unequal_runs.get() {
        table.add_caution(UNEQUAL_RUNS.to_owned());
    }
    if summary.shown.contains(&MeanDeviationPercent) && sample.response != DEVIATION {
        table.explain(sample.deviation_note());
    }
    table.notes.extend(spec.baseline.iter().map(|label| format!("Changes are from {label}.")));
    table.add_notes(summary.own_notes(&table));
    table.add_notes(conventions(sample));
    Ok(table)
}

/// Under fewest-vehicles-first, a plan can be shorter than the best known and still be worse. So
/// whatever compares distances stands right after the vehicles that it goes with.
fn beside_vehicles(sample: &Sample, mut shown: Vec<Statistic>) -> Vec<Statistic> {
    let of_distance = sample.response == "distance";
    let best = |statistic: &Statistic| {
        matches!(statistic, BestGapPercent | Distance) || of_distance && *statistic == Best
    };
    let mean = |statistic: &Statistic| {
        *statistic == MeanGapPercent || of_distance && matches!(statistic, Mean | Median)
    };
    if sample.counts_vehicles() {
        if let Some(index) = shown.iter().position(best).filter(|_| !shown.contains(&ExtraVehicles))
        {
            shown.insert(index, ExtraVehicles);
        }
        let counted = shown.contains(&MeanExtraVehicles) || shown.contains(&MeanVehiclesGapPercent);
        if let Some(index) = shown.iter().position(mean).filter(|_| !counted) {
            shown.insert(index, MeanExtraVehicles);
        }
    }
    shown
}

fn conventions(sample: &Sample) -> Option<Note> {
    let several = sample.conventions.len() > 1;
    let describe = |(name, instances): (&String, &BTreeSet<usize>)| match several {
        true => format!("{name} ({})", count(instances.len(), "instance")),
        false => name.clone(),
    };
    let names: Vec<String> = sample.conventions.iter().map(describe).collect();
    let note = if several { Note::Caveat } else { Note::Explanation };
    (!names.is_empty()).then(|| note(format!("Distances: {}.", names.join(", "))))
}

impl Summary<'_> {
    fn headings(&self) -> impl Iterator<Item = String> {
        self.shown.iter().map(|statistic| match statistic {
            Metric(place) => self.sample.extras[*place].clone(),
            other => name_of(other),
        })
    }

    fn cell(&self, statistic: Statistic, value: Option<f64>) -> Cell {
        match statistic {
            Runs | Feasible | Hits => value.map(|number| number as i64).into(),
            Vehicles | ExtraVehicles | Stops if !self.is_grouped => {
                value.map(|number| number as i64).into()
            }
            Best | Worst if self.whole && !self.is_grouped => Cell::fixed(value, 0),
            Stops => Cell::fixed(value, 0),
            PrimalIntegral => Cell::fixed(value, 3),
            BestGapPercent | MeanGapPercent | MeanDeviationPercent if self.is_grouped => {
                Cell::fixed(value, 3)
            }
            CpuSeconds if value.is_some_and(|seconds| seconds < 0.01) => Cell::fixed(value, 4),
            Metric(_) => Cell::figure(value),
            _ => Cell::fixed(value, 2),
        }
    }

    /// The best of the labels' values, if several labels have one and they come from equal sets of runs.
    fn winner(&self, column: usize, values: &[Option<f64>], instances: &[usize]) -> Option<f64> {
        let coverage = self.coverages[column].as_ref()?;
        let rivals =
            self.labels.iter().zip(values).filter_map(|(&label, value)| Some((label, (*value)?)));
        let (labels, values): (Vec<usize>, Vec<f64>) = rivals.unzip();
        if !coverage.is_equal(&labels, instances) {
            self.has_unequal_runs.set(true);
            return None;
        }
        let is_maximised =
            self.sample.is_maximised() && matches!(self.shown[column], Best | Mean | Median);
        values
            .into_iter()
            .reduce(if is_maximised { f64::max } else { f64::min })
            .filter(|&best| self.shown[column] != PrimalIntegral || best < WORST_INTEGRAL - 1e-9)
            .filter(|_| labels.len() > 1)
    }

    /// One cell per label and statistic. Among several labels, the best values are bold.
    fn cells(
        &self,
        instances: &[usize],
        value: impl Fn(usize, Statistic) -> Option<f64>,
        cell: impl Fn(Statistic, Option<f64>) -> Cell,
    ) -> Vec<Vec<Cell>> {
        let cell = |statistic, value| cell(statistic, value).with_decimals(self.decimals);
        let mut cells = vec![Vec::new(); self.labels.len()];
        for (column, &statistic) in self.shown.iter().enumerate() {
            let values: Vec<Option<f64>> =
                self.labels.iter().map(|&label| value(label, statistic)).collect();
            let winner = self.winner(column, &values, instances);
            for (cells, value) in cells.iter_mut().zip(values) {
                // Values that print alike are equally good.
                let own = cell(statistic, value);
                let wins = winner.is_some() && own.text() == cell(statistic, winner).text();
                cells.push(own.bold_if(wins));
            }
        }
        cells
    }

    fn cells_of(&self, Part { instances, .. }: &Part) -> Vec<Vec<Cell>> {
        let value = |label, statistic| match statistic {
            Runs | Feasible | Hits => {
                self.values(instances, label, statistic).into_iter().reduce(|a, b| a + b)
            }
            _ => self.mean_over(instances, label, statistic),
        };
        let mut cells =
            self.cells(instances, value, |statistic, value| self.cell(statistic, value));
        let is_of_cost = ["objective", "distance", "gap_percent", DEVIATION]
            .contains(&self.sample.response.as_str());
        let marked = [Best, BestGapPercent, Mean, MeanGapPercent]
            .iter()
            .find_map(|own| self.shown.iter().position(|shown| shown == own));
        if let Some(column) = marked.filter(|_| is_of_cost && !self.is_grouped) {
            for (&label, cells) in self.labels.iter().zip(&mut cells) {
                let is_below = matches!(self.shown[column], Best | BestGapPercent)
                    || value(label, MeanGapPercent).is_some_and(|gap| gap < 0.0);
                cells[column].is_marked = is_below && self.has_new_best(instances[0], label);
            }
        }
        cells
    }

    fn has_new_best(&self, instance: usize, label: usize) -> bool {
        let mut runs = self
            .groups
            .get(&(instance, label))
            .into_iter()
            .flatten()
            .filter(|row| row.run_id.is_some());
        runs.any(|row| self.sample.against_best_known(row).is_some_and(|order| order.is_lt()))
    }

    fn best_known(&self, instances: &[usize]) -> Cell {
        let known = Vec::from_iter(
            instances.iter().filter_map(|own| Some(self.sample.best_known.get(own)?.cost)),
        );
        let whole = instances.len() == 1
            && self.sample.best_known.values().all(|known| known.cost.fract() == 0.0);
        Cell::fixed(
            mean(&known).filter(|_| known.len() == instances.len()),
            if whole { 0 } else { 2 },
        )
    }

    fn first_heading(&self) -> &str {
        if self.is_grouped { "group" } else { "instance" }
    }

    fn long(&self) -> Table {
        let names = [self.first_heading(), "label"]
            .into_iter()
            .chain(self.is_grouped.then_some("instances"))
            .chain(["best_known"]);
        let mut table = Table::new(names.map(String::from).chain(self.headings()));
        for part in &self.parts {
            for (&label, cells) in self.labels.iter().zip(self.cells_of(part)) {
                let covered = part
                    .instances
                    .iter()
                    .filter(|&&instance| self.groups.contains_key(&(instance, label)))
                    .count();
                if covered > 0 {
                    let names = [&part.name, &self.sample.labels.names[label]]
                        .map(|name| Cell::from(name.as_str()));
                    let facts = self
                        .is_grouped
                        .then(|| covered.into())
                        .into_iter()
                        .chain([self.best_known(&part.instances)]);
                    table.rows.push(names.into_iter().chain(facts).chain(cells).collect());
                }
            }
        }
        table
    }

    fn wide(&self) -> Table {
        // The size is the instance's, so it stands once.
        let (size, has_best_known) =
            (self.shown.iter().position(|own| *own == Stops), !self.sample.best_known.is_empty());
        let facts = [
            (self.is_grouped, "instances"),
            (size.is_some(), "stops"),
            (has_best_known, "best_known"),
        ];
        let mut table = Table::new(
            [self.first_heading()]
                .into_iter()
                .chain(facts.iter().filter(|own| own.0).map(|own| own.1)),
        );
        for &label in &self.labels {
            let group = Some(self.sample.labels.names[label].clone());
            let names = self.headings().enumerate().filter(|&(place, _)| Some(place) != size);
            table.columns.extend(names.map(|(_, name)| Column { group: group.clone(), name }));
        }
        let row = |name: &str, instances: &[usize], mut cells: Vec<Vec<Cell>>| {
            let sizes =
                size.map(|place| Vec::from_iter(cells.iter_mut().map(|own| own.remove(place))));
            let size = sizes.map(|sizes| {
                sizes.into_iter().find(|own| !own.value.is_null()).unwrap_or_default()
            });
            let facts = [
                self.is_grouped.then(|| instances.len().into()),
                size,
                has_best_known.then(|| self.best_known(instances)),
            ];
            [name.into()]
                .into_iter()
                .chain(facts.into_iter().flatten())
                .chain(cells.into_iter().flatten())
                .collect()
        };
        table.rows.extend(
            self.parts.iter().map(|part| row(&part.name, &part.instances, self.cells_of(part))),
        );
        let all =
            Part { name: "all".to_owned(), instances: self.sample.facts.keys().copied().collect() };
        if self.parts.len() > 1 && self.is_grouped {
            table.footer.push(row(&all.name, &all.instances, self.cells_of(&all)));
        } else if self.parts.len() > 1 {
            let is_fine = |statistic| {
                matches!(
                    statistic,
                    BestGapPercent
                        | MeanGapPercent
                        | MeanDeviationPercent
                        | PrimalIntegral
                        | Metric(_)
                )
            };
            let cells = self.cells(
                &all.instances,
                |label, statistic| self.mean_over(&all.instances, label, statistic),
                |statistic, value| Cell::fixed(value, if is_fine(statistic) { 3 } else { 2 }),
            );
            table.footer.push(row("mean", &all.instances, cells));
        }
        table
    }

    fn own_notes(&self, table: &Table) -> Vec<Note> {
        let (all, mut notes) = (Vec::from_iter(self.sample.facts.keys().copied()), Vec::new());
        if self.is_grouped {
            let has_sums = self.shown.iter().any(|own| matches!(own, Runs | Feasible | Hits));
            let sums = if has_sums { ", except that counts of runs are summed" } else { "" };
            notes.push(Note::Explanation(format!("A row has the means over its instances{sums}.")));
        }
        let lacks_gap = |row: &Observation| row.response.is_ok() && row.objective.get().is_none();
        if self.shown.contains(&MeanGapPercent) && self.sample.rows.iter().any(lacks_gap) {
            notes.push(Note::Caveat("Gaps cover only the feasible runs.".to_owned()));
        }
        let needs_plans = self.shown.iter().any(|own| {
            !matches!(own, Runs | Feasible | Hits | Stops | CpuSeconds | PrimalIntegral)
        });
        for &label in self
            .labels
            .iter()
            .filter(|_| needs_plans && (self.is_grouped || !table.footer.is_empty()))
        {
            let (solved, name) =
                (self.values(&all, label, Best).len(), &self.sample.labels.names[label]);
            if solved < all.len() {
                notes.push(Note::Caveat(format!(
                    "{name} has a result on {solved} of {} instances; its means cover those.",
                    all.len()
                )));
            }
        }
        let news =
            self.groups.keys().filter(|&&(instance, label)| self.has_new_best(instance, label));
        let news = listing(news.map(|&(instance, label)| {
            format!(
                "{} on {}",
                self.sample.labels.names[label], self.sample.instances.names[instance]
            )
        }));
        if !news.is_empty() {
            let mark =
                if table.rows.iter().flatten().any(|cell| cell.is_marked) { " (*)" } else { "" };
            notes.push(Note::Caveat(format!("A new best{mark}, below the best known: {news}.")));
        }
        notes
    }
}
