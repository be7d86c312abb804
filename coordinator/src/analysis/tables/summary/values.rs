//! The numbers of a summary.

use super::Summary;
use crate::{
    analysis::samples::{Coverage, Observation, Sample},
    experiment::{
        reference::percent,
        specs::{
            PRIMAL_INTEGRAL,
            Statistic::{self, *},
            name_of,
        },
    },
    statistics::{mean, median, variance},
};

/// The runs behind a statistic in which labels compete. `None` for any other statistic.
pub(super) fn coverage(
    sample: &Sample,
    shown: &[Statistic],
    statistic: Statistic,
) -> Option<Coverage> {
    // Beside the costs, bold gaps would only repeat them.
    let shows_cost = shown.iter().any(|other| matches!(other, Best | Mean | Median));
    let marks_gaps = !shows_cost && !sample.counts_vehicles();
    // Where vehicles come first, the shortest routes need not be the best.
    if sample.response == "distance" && sample.counts_vehicles() {
        return None;
    }
    Some(match statistic {
        Best | Mean | Median => Coverage::of(sample, |row| row.response.is_ok()),
        BestGapPercent | MeanGapPercent if marks_gaps && !sample.is_maximised() => {
            Coverage::of(sample, |row| row.response.is_ok() && row.gap_percent.get().is_some())
        }
        MeanDeviationPercent if marks_gaps => {
            Coverage::of(sample, |row| row.response.is_ok() && sample.deviation(row).is_some())
        }
        PrimalIntegral => {
            let place = sample.extras.iter().position(|name| name == PRIMAL_INTEGRAL)?;
            Coverage::of(sample, |row| row.extras[place].is_some())
        }
        _ => return None,
    })
}

impl Summary<'_> {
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
            Feasible
                if self.sample.published.contains(&label)
                    && rows.iter().all(|row| row.feasible.is_none()) =>
            {
                None
            }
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
            Metric(place) => mean(&Vec::from_iter(rows.iter().filter_map(|row| row.extras[place]))),
            SecondsToBest | PrimalIntegral => {
                let place =
                    self.sample.extras.iter().position(|name| *name == name_of(&statistic))?;
                let counts = |row: &&&Observation| {
                    statistic == PrimalIntegral || row.feasible != Some(false)
                };
                mean(&Vec::from_iter(
                    rows.iter().filter(counts).filter_map(|row| row.extras[place]),
                ))
            }
            Hits => {
                let is_hit = |row: &&&Observation| {
                    self.sample.against_best_known(row).is_some_and(|order| order.is_le())
                };
                self.sample
                    .credible_best_known(instance)
                    .map(|_| rows.iter().filter(is_hit).count() as f64)
            }
            Stops => self.sample.facts[&instance].stops.map(f64::from),
            Vehicles => best()?.0.vehicles.get(),
            Distance => best()?.0.distance.get(),
            ExtraVehicles => best()?.0.extra_vehicles.get(),
            MeanExtraVehicles => mean_of(|row| row.extra_vehicles.get()),
            MeanVehiclesGapPercent => percent(
                mean_of(|row| row.extra_vehicles.get())?,
                self.sample.best_known.get(&instance)?.vehicles?,
            ),
            MeanChangePercent | SecondsChangePercent => {
                let of = if statistic == MeanChangePercent { Mean } else { CpuSeconds };
                let base =
                    self.value(instance, self.baseline.filter(|&other| other != label)?, of)?;
                percent(self.value(instance, label, of)? - base, base)
            }
            CpuSeconds => {
                mean(&Vec::from_iter(rows.iter().filter_map(|row| row.cpu_seconds.get())))
            }
        }
    }

    /// The mean over some instances. One of costs over fewer of them would look better than it is,
    /// while one of gaps is still fair to show.
    pub(super) fn mean_over(
        &self,
        instances: &[usize],
        label: usize,
        statistic: Statistic,
    ) -> Option<f64> {
        let values = self.values(instances, label, statistic);
        let is_cost =
            matches!(statistic, Best | Mean | Median | Worst | Sd | Variance | Vehicles | Distance);
        mean(&values).filter(|_| values.len() == instances.len() || !is_cost)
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
