//! Computes the statistics of a summary.

use super::Summary;
use crate::{
    analysis::{
        samples::{Coverage, Observation, Sample},
        tables::mean_of,
    },
    benchmarks::reference::percent,
    experiment::specs::{
        Aggregate, BOUND, DISTANCE, Direction, RunsCounted,
        Statistic::{self, *},
        TIME_LIMIT,
    },
    statistics::{mean, median, variance},
};

/// The gap at which Gurobi and CPLEX call a problem solved by default.
const SOLVED_GAP_PERCENT: f64 = 0.01;
/// As in Mittelmann's benchmarks.
const SHIFT_SECONDS: f64 = 10.0;

fn shifted_geomean(seconds: impl Iterator<Item = f64>) -> Option<f64> {
    Some(
        mean_of(seconds.map(|seconds| (seconds / SHIFT_SECONDS).ln_1p()))?.exp_m1() * SHIFT_SECONDS,
    )
}

/// The runs behind a statistic whose best value is bold. `None` for any other statistic.
pub(super) fn coverage(
    sample: &Sample,
    shown: &[Statistic],
    statistic: Statistic,
) -> Option<Coverage> {
    // Beside the costs, bold gaps would only repeat them.
    let shows_cost = shown.iter().any(|other| matches!(other, Best | Mean | Median));
    let has_bold_gaps = !shows_cost && !sample.counts_vehicles();
    // Where vehicles come first, the shortest routes need not be the best.
    if sample.response == DISTANCE && sample.counts_vehicles() {
        return None;
    }
    // Gaps say nothing of a response such as the profit.
    let is_minimised = sample.column().direction == Direction::Minimise;
    Some(match statistic {
        Best | Mean | Median => Coverage::new(sample, |row| row.response.is_ok()),
        BestGapPercent | MeanGapPercent | GapOfMeansPercent if has_bold_gaps && is_minimised => {
            Coverage::new(sample, |row| row.response.is_ok() && row.gap_percent.get().is_some())
        }
        MeanDeviationPercent if has_bold_gaps => {
            Coverage::new(sample, |row| row.response.is_ok() && sample.deviation(row).is_some())
        }
        PrimalIntegral => {
            let index = sample.extra_index(statistic.info().extra_column?)?;
            Coverage::new(sample, |row| row.extras[index].is_some())
        }
        _ => return None,
    })
}

impl Summary<'_> {
    fn value(&self, instance: usize, label: usize, statistic: Statistic) -> Option<f64> {
        let (sample, rows) = (self.sample, self.groups.get(&(instance, label))?);
        let all = || rows.iter().copied();
        let valid = || all().filter(|row| row.response.is_ok());
        let responses = || Vec::from_iter(all().filter_map(|row| row.response.ok()));
        let sign = sample.direction().sign();
        let badness = |row: &Observation| sign * row.response.unwrap_or_default();
        let best = || valid().min_by(|a, b| badness(a).total_cmp(&badness(b)));
        let extra =
            |row: &Observation| row.extras[sample.extra_index(statistic.info().extra_column?)?];
        let is_infeasible = |row: &Observation| row.feasible == Some(false);
        match statistic {
            Runs => Some(all().filter(|row| row.is_done()).count() as f64),
            Feasible => {
                let is_unknown =
                    sample.published.contains(&label) && all().all(|row| row.feasible.is_none());
                let feasible = all().filter(|row| row.is_done() && !is_infeasible(row));
                (!is_unknown).then_some(feasible.count() as f64)
            }
            Best => best()?.response.ok(),
            Mean => mean(&responses()),
            Median => median(&responses()),
            Worst => valid().max_by(|a, b| badness(a).total_cmp(&badness(b)))?.response.ok(),
            Sd => variance(&responses()).map(f64::sqrt),
            Variance => variance(&responses()),
            BestGapPercent => best()?.gap_percent.get(),
            MeanGapPercent | GapOfMeansPercent => {
                mean_of(valid().filter_map(|row| row.gap_percent.get()))
            }
            MeanDeviationPercent => mean_of(valid().filter_map(|row| sample.deviation(row))),
            Vehicles => best()?.vehicles.get(),
            Distance => best()?.distance.get(),
            ExtraVehicles => best()?.extra_vehicles.get(),
            MeanExtraVehicles => mean_of(valid().filter_map(|row| row.extra_vehicles.get())),
            MeanVehiclesGapPercent => {
                let known = sample.best_known.get(&instance)?.vehicles?;
                percent(self.value(instance, label, MeanExtraVehicles)?, known)
            }
            CpuSeconds => mean_of(all().filter_map(|row| row.cpu_seconds.get())),
            SecondsToBest => mean_of(all().filter(|row| !is_infeasible(row)).filter_map(extra)),
            PrimalIntegral | WallSeconds | TotalWallSeconds => mean_of(all().filter_map(extra)),
            Hits => {
                let orders = all().filter_map(|row| sample.against_best_known(row));
                let hits = orders.filter(|order| order.is_le()).count();
                sample.credible_best_known(instance).map(|_| hits as f64)
            }
            Optimal => sample.facts[&instance].is_optimal.then(|| {
                all()
                    .filter(|row| sample.against_best_known(row).is_some_and(|order| order.is_eq()))
                    .count() as f64
            }),
            Solved => Some(all().filter(|row| self.is_solved(row)).count() as f64),
            BoundGapPercent => mean_of(all().filter_map(|row| self.bound_gap(row))),
            ShiftedGeomeanSeconds => {
                let seconds = |row: &Observation| {
                    let limit = row.extras[sample.extra_index(TIME_LIMIT)?];
                    limit.filter(|_| !self.is_solved(row)).or(row.cpu_seconds.get())
                };
                shifted_geomean(all().filter(|row| row.has_ended()).filter_map(seconds))
            }
            Stops => sample.facts[&instance].stops.map(f64::from),
            MeanChangePercent => self.change(instance, label, Mean),
            SecondsChangePercent => self.change(instance, label, CpuSeconds),
            Metric(index) => mean_of(all().filter_map(|row| row.extras[index])),
        }
    }

    /// In percent of the run's objective. A false bound has none.
    fn bound_gap(&self, row: &Observation) -> Option<f64> {
        let (bound, objective) =
            (row.extras[self.sample.extra_index(BOUND)?]?, row.objective.get()?);
        let excess = (self.sample.goal.sign() * (objective - bound)).max(0.0);
        percent(excess, objective).filter(|_| !self.sample.is_false_bound(row, bound))
    }

    fn is_solved(&self, row: &Observation) -> bool {
        self.bound_gap(row).is_some_and(|gap| gap <= SOLVED_GAP_PERCENT)
    }

    /// In percent of the baseline's value.
    fn change(&self, instance: usize, label: usize, statistic: Statistic) -> Option<f64> {
        let base =
            self.value(instance, self.baseline.filter(|&other| other != label)?, statistic)?;
        percent(self.value(instance, label, statistic)? - base, base)
    }

    pub(super) fn mean_over(
        &self,
        instances: &[usize],
        label: usize,
        statistic: Statistic,
    ) -> Option<f64> {
        let values = self.values(instances, label, statistic);
        match statistic.info().aggregate {
            Aggregate::Total => values.into_iter().reduce(|a, b| a + b),
            Aggregate::ShiftedGeomean => shifted_geomean(values.into_iter()),
            Aggregate::GapOfMeans => {
                // The mean of the gaps, with each weighted by its best known.
                let weighted = |&instance: &usize| {
                    let known = self.sample.best_known.get(&instance)?.cost.abs();
                    Some([known * self.value(instance, label, statistic)?, known])
                };
                let sums =
                    instances.iter().filter_map(weighted).reduce(|a, b| [a[0] + b[0], a[1] + b[1]]);
                sums.map(|[excess, known]| excess / known).filter(|gap| gap.is_finite())
            }
            Aggregate::MeanOfAll if values.len() < instances.len() => None,
            _ => mean(&values),
        }
    }

    /// Of a row's instances, those that every label with runs has solved, so that its means can be compared. A label
    /// that has solved none does not count. If no instance is left, all are taken.
    pub(super) fn common_instances(&self, instances: &[usize]) -> Vec<usize> {
        let has_solved = |label: usize, instance: usize| {
            let mut rows = self.groups.get(&(instance, label)).into_iter().flatten();
            rows.any(|row| row.response.is_ok())
        };
        let mut common = instances.to_vec();
        for &label in self.labels.difference(&self.sample.published) {
            if instances.iter().any(|&instance| has_solved(label, instance)) {
                common.retain(|&instance| has_solved(label, instance));
            }
        }
        if common.is_empty() { instances.to_vec() } else { common }
    }

    /// Whether a statistic is taken over the [`Self::common_instances`] alone.
    pub(super) fn needs_common_instances(statistic: Statistic) -> bool {
        statistic.info().basis == RunsCounted::Solutions
    }

    pub(super) fn values(
        &self,
        instances: &[usize],
        label: usize,
        statistic: Statistic,
    ) -> Vec<f64> {
        instances.iter().filter_map(|&instance| self.value(instance, label, statistic)).collect()
    }
}
