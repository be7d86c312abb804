//! The summary: statistics over seeds, per instance and label.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    analysis::samples::{Observation, Sample},
    experiment::{
        reference::percent,
        specs::{
            DEVIATION, Shown,
            Statistic::{self, *},
            TableSpec, name_of,
        },
    },
    output::{Cell, Column, Table, count},
    statistics::{mean, median, variance},
};

const LONG: [Statistic; 8] =
    [Runs, Feasible, Best, Mean, Sd, BestGapPercent, MeanGapPercent, CpuSeconds];
const WIDE: [Statistic; 4] = [Best, Mean, BestGapPercent, CpuSeconds];

/// The rows of each (instance, label).
type Groups<'s> = BTreeMap<(usize, usize), Vec<&'s Observation>>;

struct Summary<'s> {
    sample: &'s Sample,
    groups: Groups<'s>,
    labels: BTreeSet<usize>,
    shown: Vec<Statistic>,
    /// Whether every response is a whole number.
    whole: bool,
}

pub fn table(sample: &Sample, spec: &TableSpec) -> Table {
    let mut groups = Groups::new();
    for row in &sample.rows {
        groups.entry((row.instance, row.label)).or_default().push(row);
    }
    let statistic = |shown: &Shown| match shown {
        Shown::Statistic(statistic) => Some(*statistic),
        Shown::Metric(name) => sample.metrics.iter().position(|own| own == name).map(Metric),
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
        shown,
        whole,
    };
    let mut table = if spec.wide { summary.wide() } else { summary.long() };
    table.title = Some(format!("{}: summary of {}", sample.experiment, sample.response));
    table.notes.extend(sample.notes());
    if summary.shown.contains(&MeanDeviationPercent) && sample.response != DEVIATION {
        table.notes.push(sample.deviation_note());
    }
    table.notes.extend(conventions(sample));
    table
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

fn conventions(sample: &Sample) -> Option<String> {
    let several = sample.conventions.len() > 1;
    let describe = |(name, instances): (&String, &BTreeSet<usize>)| match several {
        true => format!("{name} ({})", count(instances.len(), "instance")),
        false => name.clone(),
    };
    let names: Vec<String> = sample.conventions.iter().map(describe).collect();
    (!names.is_empty()).then(|| format!("Distances: {}.", names.join(", ")))
}

impl Summary<'_> {
    fn headings(&self) -> impl Iterator<Item = String> {
        self.shown.iter().map(|statistic| match statistic {
            Metric(place) => self.sample.metrics[*place].clone(),
            other => name_of(other),
        })
    }

    fn value(&self, instance: usize, label: usize, statistic: Statistic) -> Option<f64> {
        let rows = self.groups.get(&(instance, label))?;
        let valid = || rows.iter().filter_map(|row| Some((*row, row.response.ok()?)));
        let values: Vec<f64> = valid().map(|(_, value)| value).collect();
        let sign = if self.sample.is_maximised() { -1.0 } else { 1.0 };
        let best = || valid().min_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)));
        let mean_of = |of: fn(&Observation) -> Option<f64>| {
            mean(&Vec::from_iter(valid().filter_map(|(row, _)| of(row))))
        };
        match statistic {
            Runs => Some(rows.iter().filter(|row| row.is_done()).count() as f64),
            Feasible if self.sample.published.contains(&label) => None,
            Feasible => {
                Some(rows.iter().filter(|row| row.is_done() && row.feasible != Some(false)).count()
                    as f64)
            }
            Best => best().map(|(_, value)| value),
            Mean => mean(&values),
            Median => median(&values),
            Worst => values.iter().copied().max_by(|a, b| (sign * a).total_cmp(&(sign * b))),
            Sd => variance(&values).map(f64::sqrt),
            Variance => variance(&values),
            BestGapPercent => best()?.0.gap_percent.get(),
            MeanGapPercent => mean_of(|row| row.gap_percent.get()),
            MeanDeviationPercent => {
                mean(&Vec::from_iter(valid().filter_map(|(row, _)| self.sample.deviation(row))))
            }
            Metric(place) => {
                mean(&Vec::from_iter(rows.iter().filter_map(|row| row.metrics[place])))
            }
            Vehicles => best()?.0.vehicles.get(),
            Distance => best()?.0.distance.get(),
            ExtraVehicles => best()?.0.extra_vehicles.get(),
            MeanExtraVehicles => mean_of(|row| row.extra_vehicles.get()),
            MeanVehiclesGapPercent => percent(
                mean_of(|row| row.extra_vehicles.get())?,
                self.sample.best_known.get(&instance)?.vehicles?,
            ),
            CpuSeconds => {
                mean(&Vec::from_iter(rows.iter().filter_map(|row| row.cpu_seconds.get())))
            }
        }
    }

    fn cell(&self, statistic: Statistic, value: Option<f64>) -> Cell {
        match statistic {
            Runs | Feasible | Vehicles | ExtraVehicles => value.map(|number| number as i64).into(),
            Best | Worst if self.whole => Cell::fixed(value, 0),
            CpuSeconds if value.is_some_and(|seconds| seconds < 0.01) => Cell::fixed(value, 4),
            Metric(_) => Cell::figure(value),
            _ => Cell::fixed(value, 2),
        }
    }

    /// One cell per label and statistic. Among several labels, the best values are bold.
    fn cells(
        &self,
        value: impl Fn(usize, Statistic) -> Option<f64>,
        cell: impl Fn(Statistic, Option<f64>) -> Cell,
    ) -> Vec<Vec<Cell>> {
        let mut cells = vec![Vec::new(); self.labels.len()];
        for &statistic in &self.shown {
            let values: Vec<Option<f64>> =
                self.labels.iter().map(|&label| value(label, statistic)).collect();
            let winner = values.iter().flatten().copied().reduce(if self.sample.is_maximised() {
                f64::max
            } else {
                f64::min
            });
            let contested = matches!(statistic, Best | Mean | Median)
                && values.len() > 1
                && winner.is_some()
                && (self.sample.response != "distance" || !self.sample.counts_vehicles());
            for (cells, value) in cells.iter_mut().zip(values) {
                // Values that print alike are equally good.
                let own = cell(statistic, value);
                let wins = contested && own.text() == cell(statistic, winner).text();
                cells.push(own.bold_if(wins));
            }
        }
        cells
    }

    fn cells_of(&self, instance: usize) -> Vec<Vec<Cell>> {
        self.cells(
            |label, statistic| self.value(instance, label, statistic),
            |statistic, value| self.cell(statistic, value),
        )
    }

    fn instances(&self) -> BTreeSet<usize> {
        self.groups.keys().map(|&(instance, _)| instance).collect()
    }

    fn best_known(&self, instance: usize) -> Cell {
        let whole = self.sample.best_known.values().all(|known| known.cost.fract() == 0.0);
        Cell::fixed(
            self.sample.best_known.get(&instance).map(|known| known.cost),
            if whole { 0 } else { 2 },
        )
    }

    fn long(&self) -> Table {
        let names = ["instance", "label", "best_known"].map(String::from);
        let mut table = Table::new(names.into_iter().chain(self.headings()));
        for instance in self.instances() {
            for (&label, cells) in self.labels.iter().zip(self.cells_of(instance)) {
                if self.groups.contains_key(&(instance, label)) {
                    let names =
                        [&self.sample.instances.names[instance], &self.sample.labels.names[label]];
                    let start = names
                        .map(|name| Cell::from(name.as_str()))
                        .into_iter()
                        .chain([self.best_known(instance)]);
                    table.rows.push(start.chain(cells).collect());
                }
            }
        }
        table
    }

    fn wide(&self) -> Table {
        let (instances, has_best_known) = (self.instances(), !self.sample.best_known.is_empty());
        let mut table =
            Table::new(["instance"].into_iter().chain(has_best_known.then_some("best_known")));
        for &label in &self.labels {
            let group = Some(self.sample.labels.names[label].clone());
            table.columns.extend(self.headings().map(|name| Column { group: group.clone(), name }));
        }
        let row = |name: &str, best_known: Cell, cells: Vec<Vec<Cell>>| {
            let start = [name.into()].into_iter().chain(has_best_known.then_some(best_known));
            start.chain(cells.into_iter().flatten()).collect()
        };
        for &instance in &instances {
            table.rows.push(row(
                &self.sample.instances.names[instance],
                self.best_known(instance),
                self.cells_of(instance),
            ));
        }
        if instances.len() == 1 {
            return table;
        }
        let values = |label, statistic| {
            Vec::from_iter(instances.iter().filter_map(|&i| self.value(i, label, statistic)))
        };
        // A mean of costs over fewer instances would look better than it is; a mean of gaps is still fair to show.
        let mean_over = |label, statistic| {
            let values = values(label, statistic);
            let comparable = values.len() == instances.len()
                || !matches!(
                    statistic,
                    Best | Mean | Median | Worst | Sd | Variance | Vehicles | Distance
                );
            mean(&values).filter(|_| comparable)
        };
        let decimals = |statistic| {
            if matches!(
                statistic,
                BestGapPercent | MeanGapPercent | MeanDeviationPercent | Metric(_)
            ) {
                3
            } else {
                2
            }
        };
        let known: Vec<f64> = self.sample.best_known.values().map(|known| known.cost).collect();
        let known = Cell::fixed(mean(&known).filter(|_| known.len() == instances.len()), 2);
        table.footer.push(row(
            "mean",
            known,
            self.cells(mean_over, |s, value| Cell::fixed(value, decimals(s))),
        ));
        for &label in &self.labels {
            let (solved, name) = (values(label, Best).len(), &self.sample.labels.names[label]);
            if solved < instances.len() {
                table.notes.push(format!(
                    "{name} has a result on {solved} of {} instances; its means cover those.",
                    instances.len()
                ));
            }
        }
        table
    }
}
