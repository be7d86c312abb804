//! The summary: statistics over seeds, per label and instance or group of instances.

mod grouping;
mod values;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use vrplab_solver_core::Goal;

use self::grouping::{InstanceGroup, group_instances};
use super::new_table;
use crate::{
    analysis::samples::{Coverage, LostRuns, Observation, Sample, UNEQUAL_RUNS},
    experiment::specs::{
        Aggregate, BOUND, DEVIATION, DISTANCE, Digits, Direction, Grouping, OBJECTIVE, RunsCounted,
        ShowEntry,
        Statistic::{self, *},
        TableSpec, Unit, name_of,
    },
    output::{Cell, Note, Table, TableColumn, count, listing},
    statistics::mean,
};

const LONG_DEFAULTS: [Statistic; 8] =
    [Runs, Feasible, Best, Mean, Sd, BestGapPercent, MeanGapPercent, CpuSeconds];
const WIDE_DEFAULTS: [Statistic; 4] = [Best, Mean, BestGapPercent, CpuSeconds];

/// The primal integral of a run without a solution.
const WORST_INTEGRAL: f64 = 10.0;

struct Summary<'s> {
    sample: &'s Sample,
    spec: &'s TableSpec,
    /// The rows of each (instance, label).
    groups: BTreeMap<(usize, usize), Vec<&'s Observation>>,
    labels: BTreeSet<usize>,
    shown: Vec<Statistic>,
    /// For each shown statistic whose best value is bold, the runs behind it.
    coverages: Vec<Option<Coverage>>,
    /// Whether some best value is not bold, because the labels have different runs.
    has_unequal_runs: std::cell::Cell<bool>,
    has_whole_responses: bool,
    has_whole_best_known: bool,
    /// Whether a column `compared` is needed, since some group's means do not cover all its instances.
    counts_compared: bool,
    /// Whether two decimals would hide the objectives of a problem of one's own, which may have any scale.
    has_small_objectives: bool,
    is_grouped: bool,
    has_data_sets: bool,
    baseline: Option<usize>,
}

pub fn table(sample: &Sample, spec: &TableSpec) -> Result<Table> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for row in &sample.rows {
        groups.entry((row.instance, row.label)).or_default().push(row);
    }
    let parts = group_instances(sample, spec.group_by.as_ref())?;
    let shown = shown_statistics(sample, spec, groups.values().any(|rows| rows.len() > 1));
    let coverage = |&statistic: &Statistic| values::coverage(sample, &shown, statistic);
    let mut responses = sample.rows.iter().filter_map(|row| row.response.ok());
    let is_small = |row: &Observation| row.objective.get().is_none_or(|value| value.abs() < 1.0);
    let mut summary = Summary {
        sample,
        spec,
        labels: groups.keys().map(|&(_, label)| label).collect(),
        groups,
        coverages: shown.iter().map(coverage).collect(),
        has_unequal_runs: false.into(),
        shown,
        has_whole_responses: responses.all(|value| value.fract() == 0.0),
        has_whole_best_known: sample.best_known.values().all(|best| best.cost.fract() == 0.0),
        counts_compared: false,
        has_data_sets: sample.has_data_sets(),
        has_small_objectives: sample.goal.is_own() && sample.rows.iter().all(is_small),
        is_grouped: spec
            .group_by
            .as_ref()
            .map_or(sample.has_data_sets(), |grouping| *grouping != Grouping::Instance),
        baseline: spec.baseline.as_ref().and_then(|name| sample.labels.find(name)),
    };
    summary.counts_compared =
        summary.is_grouped && parts.iter().any(|part| summary.leaves_out(&part.instances));
    if let Some(name) = &spec.baseline
        && summary.baseline.is_none_or(|label| !summary.labels.contains(&label))
    {
        bail!("the baseline `{name}` is not in this table; let it pass `labels` and `filter`");
    }
    let mut table = if spec.wide { summary.wide(&parts) } else { summary.long(&parts) };
    summary.add_notes(&mut table);
    Ok(table)
}

/// The long summary of vrplab's problems has the same columns with or without best-known values, for scripts.
fn shows_best_known(sample: &Sample, spec: &TableSpec) -> bool {
    !sample.best_known.is_empty() || !spec.wide && !sample.goal.is_own()
}

fn shown_statistics(sample: &Sample, spec: &TableSpec, has_repeats: bool) -> Vec<Statistic> {
    let mut shown = Vec::from_iter(spec.show.iter().filter_map(|shown| match shown {
        ShowEntry::Statistic(statistic) => Some(*statistic),
        ShowEntry::Metric(name) => sample.extra_index(name).map(Metric),
    }));
    if shown.is_empty() {
        shown = if spec.wide { WIDE_DEFAULTS.to_vec() } else { LONG_DEFAULTS.to_vec() };
        if !shows_best_known(sample, spec) {
            shown.retain(|statistic| !matches!(statistic, BestGapPercent | MeanGapPercent));
        }
        if sample.goal.is_own() && !has_repeats {
            shown.retain(|&statistic| statistic != Sd);
        }
    }
    // Under fewest-vehicles-first, a solution can be shorter than the best known and still be worse. So a statistic
    // that compares distances stands right after the vehicles that it goes with.
    if sample.counts_vehicles() {
        let is_distance = sample.response == DISTANCE;
        let of_best = |&other: &Statistic| {
            matches!(other, BestGapPercent | Distance) || is_distance && other == Best
        };
        if let Some(index) =
            shown.iter().position(of_best).filter(|_| !shown.contains(&ExtraVehicles))
        {
            shown.insert(index, ExtraVehicles);
        }
        let of_mean = |&other: &Statistic| {
            other == MeanGapPercent || is_distance && matches!(other, Mean | Median)
        };
        let is_shown =
            shown.contains(&MeanExtraVehicles) || shown.contains(&MeanVehiclesGapPercent);
        if let Some(index) = shown.iter().position(of_mean).filter(|_| !is_shown) {
            shown.insert(index, MeanExtraVehicles);
        }
    }
    shown
}

fn conventions_note(sample: &Sample) -> Option<Note> {
    let are_mixed = sample.conventions.len() > 1;
    let names =
        Vec::from_iter(sample.conventions.iter().map(|(name, instances)| match are_mixed {
            true => format!("{name} ({})", count(instances.len(), "instance")),
            false => name.clone(),
        }));
    let note = if are_mixed { Note::Caveat } else { Note::Explanation };
    (!names.is_empty()).then(|| note(format!("Distances: {}.", names.join(", "))))
}

impl Summary<'_> {
    /// The columns of the shown statistics, under the heading `group`.
    fn columns(&self, group: Option<&str>) -> Vec<TableColumn> {
        let name = |statistic: &Statistic| match statistic {
            Metric(index) => self.sample.extra_columns[*index].clone(),
            other => name_of(other),
        };
        let column = |name| TableColumn { group: group.map(str::to_owned), name };
        self.shown.iter().map(name).map(column).collect()
    }

    fn cell(&self, statistic: Statistic, value: Option<f64>) -> Cell {
        let info = statistic.info();
        // A mean of whole numbers over several instances need not be whole.
        let is_mean = self.is_grouped && info.aggregate != Aggregate::Sum;
        let is_objective = self.sample.response == OBJECTIVE
            && (info.follows_response || matches!(statistic, Sd | Variance));
        let decimals = match info.digits {
            _ if is_objective && self.has_small_objectives => return Cell::significant(value),
            Digits::Whole | Digits::WholeUnlessGrouped if !is_mean => {
                return value.map(|number| number as i64).into();
            }
            Digits::Significant => return Cell::significant(value),
            Digits::Whole => 0,
            Digits::AsResponse if self.has_whole_responses && !is_mean => 0,
            Digits::Three => 3,
            Digits::Gap if is_mean => 3,
            Digits::Seconds if value.is_some_and(|seconds| seconds < 0.01) => 4,
            _ if is_objective => self.cost_decimals(),
            _ => 2,
        };
        Cell::fixed(value, decimals)
    }

    /// The best of the labels' values, if several labels have one and they come from equal sets of runs.
    fn winner(&self, column: usize, values: &[Option<f64>], instances: &[usize]) -> Option<f64> {
        let (coverage, statistic) = (self.coverages[column].as_ref()?, self.shown[column]);
        let known = self.labels.iter().zip(values).filter_map(|(&label, &x)| Some((label, x?)));
        let (labels, values): (Vec<usize>, Vec<f64>) = known.unzip();
        if !coverage.is_equal(&labels, instances) {
            self.has_unequal_runs.set(true);
            return None;
        }
        let follows_response = statistic.info().follows_response;
        let direction =
            if follows_response { self.sample.direction() } else { Direction::Minimise };
        let best = direction.best(values).filter(|_| labels.len() > 1);
        best.filter(|&best| statistic != PrimalIntegral || best < WORST_INTEGRAL - 1e-9)
    }

    /// One cell per label and statistic. Among several labels, the best values are bold.
    fn cells(
        &self,
        all: &[usize],
        value: impl Fn(&[usize], usize, Statistic) -> Option<f64>,
        cell: impl Fn(Statistic, Option<f64>) -> Cell,
    ) -> Vec<Vec<Cell>> {
        let (mut cells, common) = (vec![Vec::new(); self.labels.len()], self.common_instances(all));
        for (column, &statistic) in self.shown.iter().enumerate() {
            let instances = if Self::needs_common_instances(statistic) { &common } else { all };
            let cell = |value| cell(statistic, value).with_decimals(self.spec.decimals);
            let values =
                Vec::from_iter(self.labels.iter().map(|&label| value(instances, label, statistic)));
            let winner = self.winner(column, &values, instances);
            for (cells, value) in cells.iter_mut().zip(values) {
                // Values that print alike are equally good.
                let wins = winner.is_some() && cell(value).text() == cell(winner).text();
                cells.push(cell(value).bold_if(wins));
            }
        }
        cells
    }

    /// By label, the cells of one instance or group. A new best is marked.
    fn row_cells(&self, instances: &[usize]) -> Vec<Vec<Cell>> {
        let value =
            |instances: &[usize], label, statistic: Statistic| match statistic.info().aggregate {
                Aggregate::Sum => {
                    self.values(instances, label, statistic).into_iter().reduce(|a, b| a + b)
                }
                _ => self.mean_over(instances, label, statistic),
            };
        let mut cells = self.cells(instances, value, |statistic, x| self.cell(statistic, x));
        let is_of_cost = matches!(self.sample.column().unit, Unit::Cost | Unit::Gap);
        let column_of = |statistic| self.shown.iter().position(|&shown| shown == statistic);
        let marked = [Best, BestGapPercent, Mean, MeanGapPercent].into_iter().find_map(column_of);
        if let Some(column) = marked.filter(|_| is_of_cost && !self.is_grouped) {
            for (&label, cells) in self.labels.iter().zip(&mut cells) {
                let is_better = matches!(self.shown[column], Best | BestGapPercent)
                    || value(instances, label, MeanGapPercent).is_some_and(|gap| gap < 0.0);
                cells[column].is_marked = is_better && self.has_new_best(instances[0], label);
            }
        }
        cells
    }

    /// Whether the means over these instances cover only some of them.
    fn leaves_out(&self, instances: &[usize]) -> bool {
        self.shown.iter().copied().any(Self::needs_common_instances)
            && self.common_instances(instances).len() < instances.len()
    }

    /// Three for the lengths of a data set in the unit square, as its papers print them.
    fn cost_decimals(&self) -> usize {
        if self.is_grouped && !self.has_whole_responses && self.has_data_sets { 3 } else { 2 }
    }

    fn beats_best_known(&self, instance: usize, label: usize) -> bool {
        let rows = self.groups.get(&(instance, label)).into_iter().flatten();
        let mut runs = rows.filter(|row| row.run_id.is_some());
        runs.any(|row| self.sample.against_best_known(row).is_some_and(|order| order.is_lt()))
    }

    fn has_new_best(&self, instance: usize, label: usize) -> bool {
        let facts = &self.sample.facts[&instance];
        !facts.is_in_data_set && !facts.is_optimal && self.beats_best_known(instance, label)
    }

    /// Names the labels and instances for which something holds.
    fn listing(&self, holds: impl Fn(usize, usize) -> bool) -> String {
        let cells = self.groups.keys().filter(|&&(instance, label)| holds(instance, label));
        listing(cells.map(|&(instance, label)| {
            format!("{} on {}", &self.sample.labels[label], &self.sample.instances[instance])
        }))
    }

    /// On results that contradict a proof.
    fn add_faults(&self, table: &mut Table) {
        let sample = self.sample;
        let below = self.listing(|instance, label| {
            sample.facts[&instance].is_optimal && self.beats_best_known(instance, label)
        });
        if !below.is_empty() {
            table
                .add_caution(format!("A fault, since a proven optimum cannot be beaten: {below}."));
        }
        let Some(index) = sample.extra_index(BOUND) else { return };
        let is_false = |row: &&Observation| {
            row.extras[index].is_some_and(|bound| sample.is_false_bound(row, bound))
        };
        let false_bounds =
            self.listing(|instance, label| self.groups[&(instance, label)].iter().any(is_false));
        if !false_bounds.is_empty() {
            table.add_caution(format!(
                "A checked solution refutes the bound of {false_bounds}. Such a run is not solved, and has no bound gap."
            ));
        }
    }

    fn best_known(&self, instances: &[usize]) -> Cell {
        let (known, instances) = (&self.sample.best_known, self.common_instances(instances));
        let costs: Option<Vec<f64>> = instances.iter().map(|i| Some(known.get(i)?.cost)).collect();
        let is_whole = instances.len() == 1 && self.has_whole_best_known;
        let cost = costs.and_then(|costs| mean(&costs));
        if self.has_small_objectives {
            return Cell::significant(cost);
        }
        Cell::fixed(cost, if is_whole { 0 } else { self.cost_decimals() })
    }

    fn long(&self, parts: &[InstanceGroup]) -> Table {
        let has_best_known = shows_best_known(self.sample, self.spec);
        let mut names = match self.is_grouped {
            true => vec!["group", "label", "instances"],
            false => vec!["instance", "label"],
        };
        names.extend(self.counts_compared.then_some("compared"));
        names.extend(has_best_known.then_some("best_known"));
        let mut table = new_table(self.sample, "summary", &names);
        table.columns.extend(self.columns(None));
        for InstanceGroup { name, instances } in parts {
            let (compared, best_known) =
                (self.common_instances(instances).len(), self.best_known(instances));
            for (&label, cells) in self.labels.iter().zip(self.row_cells(instances)) {
                let has_rows = |&&instance: &&usize| self.groups.contains_key(&(instance, label));
                let covered = instances.iter().filter(has_rows).count();
                if covered > 0 {
                    let mut row = vec![name.as_str().into(), self.sample.labels[label].into()];
                    row.extend(self.is_grouped.then(|| covered.into()));
                    row.extend(self.counts_compared.then(|| compared.into()));
                    row.extend(has_best_known.then(|| best_known.clone()));
                    row.extend(cells);
                    table.rows.push(row);
                }
            }
        }
        table
    }

    fn wide(&self, parts: &[InstanceGroup]) -> Table {
        // The size belongs to the instance, so it has one column for all labels.
        let size = self.shown.iter().position(|&statistic| statistic == Stops);
        let has_best_known = shows_best_known(self.sample, self.spec);
        let mut names = if self.is_grouped { vec!["group", "instances"] } else { vec!["instance"] };
        names.extend(self.counts_compared.then_some("compared"));
        names.extend(size.map(|_| "stops"));
        names.extend(has_best_known.then_some("best_known"));
        let mut table = new_table(self.sample, "summary", &names);
        for &label in &self.labels {
            let columns = self.columns(Some(&self.sample.labels[label])).into_iter().enumerate();
            table
                .columns
                .extend(columns.filter(|&(i, _)| Some(i) != size).map(|(_, column)| column));
        }
        let row = |name: &str, instances: &[usize], mut cells: Vec<Vec<Cell>>| {
            let mut row = vec![name.into()];
            row.extend(self.is_grouped.then(|| instances.len().into()));
            row.extend(self.counts_compared.then(|| self.common_instances(instances).len().into()));
            if let Some(column) = size {
                let sizes = Vec::from_iter(cells.iter_mut().map(|cells| cells.remove(column)));
                row.push(sizes.into_iter().find(|size| !size.value.is_null()).unwrap_or_default());
            }
            row.extend(has_best_known.then(|| self.best_known(instances)));
            row.extend(cells.into_iter().flatten());
            row
        };
        for InstanceGroup { name, instances } in parts {
            table.rows.push(row(name, instances, self.row_cells(instances)));
        }
        let all = Vec::from_iter(self.sample.facts.keys().copied());
        if parts.len() > 1 && self.is_grouped {
            table.footer.push(row("all", &all, self.row_cells(&all)));
        } else if parts.len() > 1 {
            let value =
                |instances: &[usize], label, statistic| self.mean_over(instances, label, statistic);
            let cell = |statistic: Statistic, value| match statistic.info().digits {
                Digits::Gap | Digits::Three | Digits::Significant => Cell::fixed(value, 3),
                _ if self.has_small_objectives => Cell::significant(value),
                _ => Cell::fixed(value, 2),
            };
            table.footer.push(row("mean", &all, self.cells(&all, value, cell)));
        }
        table
    }

    fn add_notes(&self, table: &mut Table) {
        let (sample, infos) = (self.sample, || self.shown.iter().map(|shown| shown.info()));
        let counts_lost_runs = self.shown.contains(&PrimalIntegral)
            && infos().all(|info| info.basis == RunsCounted::AllRuns);
        let lost = if counts_lost_runs { LostRuns::Unsolved } else { LostRuns::LeftOut };
        table.add_notes(sample.notes(lost));
        if self.has_unequal_runs.get() {
            table.add_caution(UNEQUAL_RUNS);
        }
        let shows_wall_time =
            self.shown.contains(&WallSeconds) || self.shown.contains(&TotalWallSeconds);
        if self.shown.contains(&CpuSeconds) && !shows_wall_time {
            table.notes.extend(sample.cpu_time_warning.clone());
        }
        if self.shown.contains(&MeanDeviationPercent) && sample.response != DEVIATION {
            table.explain(sample.deviation_note());
        }
        table
            .notes
            .extend(self.spec.baseline.iter().map(|name| format!("Changes are from {name}.")));
        if self.is_grouped {
            let has_sums = infos().any(|info| info.aggregate == Aggregate::Sum);
            let sums = if has_sums { ", except that counts of runs are summed" } else { "" };
            let has_totals = infos().any(|info| info.aggregate == Aggregate::Total);
            let totals =
                if has_totals { " The total time is that of one run on each." } else { "" };
            table.explain(format!("A row has the means over its instances{sums}.{totals}"));
        }
        if infos().any(|info| info.digits == Digits::Gap) || self.shown.contains(&PrimalIntegral) {
            table.notes.extend(sample.zero_reference_note());
        }
        let lacks_gap = |row: &Observation| row.response.is_ok() && row.objective.get().is_none();
        if self.shown.contains(&MeanGapPercent) && sample.rows.iter().any(lacks_gap) {
            table.notes.push("Gaps cover only the feasible runs.".to_owned());
        }
        let has_means = self.is_grouped || !table.footer.is_empty();
        if has_means && infos().any(|info| info.basis == RunsCounted::Solutions) {
            let all = Vec::from_iter(sample.facts.keys().copied());
            for &label in &self.labels {
                let (solved, total) = (self.values(&all, label, Best).len(), all.len());
                if solved < total {
                    table.notes.push(format!(
                        "{} has a result on {solved} of {total} instances.",
                        &sample.labels[label]
                    ));
                }
            }
            if self.counts_compared || self.leaves_out(&all) && !table.footer.is_empty() {
                table.notes.push(
                    "Means of solutions cover only the instances that every label has solved."
                        .to_owned(),
                );
            }
        }
        self.add_faults(table);
        let new_bests = self.listing(|instance, label| self.has_new_best(instance, label));
        if !new_bests.is_empty() {
            let is_marked = table.rows.iter().flatten().any(|cell| cell.is_marked);
            let mark = if is_marked { " (*)" } else { "" };
            let side = if sample.goal == Goal::Max { "above" } else { "below" };
            table.notes.push(format!("A new best{mark}, {side} the best known: {new_bests}."));
        }
        table.add_notes(conventions_note(sample));
    }
}
