//! The table `pareto`: fronts against a reference front, or with `points` the fronts themselves.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, bail};

use crate::{
    analysis::samples::{Coverage, LostRuns, Observation, Sample, UNEQUAL_RUNS},
    experiment::{RunId, reference::percent, specs::TableSpec},
    output::{Cell, Table},
    statistics::mean,
    store::Front,
};

/// The runs of each (instance, label), with their fronts.
type Groups<'s> = BTreeMap<(usize, usize), Vec<(&'s Observation, &'s Front)>>;

pub fn table(sample: &Sample, spec: &TableSpec, fronts: &HashMap<RunId, Front>) -> Result<Table> {
    static EMPTY: Front = Front::new();
    let mut groups = Groups::new();
    for row in sample.rows.iter().filter(|row| row.response.is_ok()) {
        let front = row.run_id.and_then(|id| fronts.get(&id)).unwrap_or(&EMPTY);
        groups.entry((row.instance, row.label)).or_default().push((row, front));
    }
    if groups.values().flatten().all(|(run, _)| run.objective.get().is_none()) {
        bail!(
            "no run has a front; those come from instances with the objective profit-distance. {}",
            sample.notes_text(LostRuns::LeftOut)
        );
    }
    if let Some(name) = spec
        .reference
        .as_ref()
        .filter(|name| groups.keys().all(|key| sample.labels.names[key.1] != **name))
    {
        bail!("the reference `{name}` has no front. {}", sample.notes_text(LostRuns::LeftOut));
    }
    let mut table =
        if spec.points { points(sample, &groups) } else { comparison(sample, spec, &groups) };
    table.title = Some(format!("{}: fronts of profit and distance", sample.experiment));
    table.add_notes(sample.notes(LostRuns::LeftOut));
    Ok(table)
}

fn names(sample: &Sample, (instance, label): (usize, usize)) -> [Cell; 2] {
    [&sample.instances.names[instance], &sample.labels.names[label]]
        .map(|name| name.as_str().into())
}

fn points(sample: &Sample, groups: &Groups) -> Table {
    let mut table = Table::new(["instance", "label", "seed", "profit", "distance"]);
    for (&key, runs) in groups {
        for (run, &(profit, distance)) in
            runs.iter().flat_map(|(run, front)| front.iter().map(move |point| (run, point)))
        {
            table.rows.push(
                names(sample, key)
                    .into_iter()
                    .chain([run.seed.into(), profit.into(), Cell::fixed(distance, 2)])
                    .collect(),
            );
        }
    }
    table
}

fn is_same(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs()
}

/// The points of some fronts that no other of their points dominates.
fn merged<'f>(fronts: impl Iterator<Item = &'f Front>) -> Front {
    let mut points: Front = fronts.flatten().copied().collect();
    points.sort_by(|a, b| a.1.total_cmp(&b.1).then(b.0.total_cmp(&a.0)));
    points.dedup_by(|next, kept| next.0 < kept.0 || is_same(next.0, kept.0));
    points
}

/// Peng et al.'s Eq. 8: the mean excess of distance, over the profits that both fronts have.
fn gap_percent(front: &Front, reference: &Front) -> Option<f64> {
    let excess = |&(profit, distance): &(f64, f64)| {
        let (_, least) =
            reference.iter().find(|(other, least)| is_same(*other, profit) && *least > 0.0)?;
        percent(distance - least, *least)
    };
    mean(&front.iter().filter_map(excess).collect::<Vec<_>>())
}

fn comparison(sample: &Sample, spec: &TableSpec, groups: &Groups) -> Table {
    let mut table = Table::new([
        "instance",
        "label",
        "runs",
        "points",
        "reference_points",
        "points_percent",
        "gap_percent",
        "hypervolume",
        "cpu_seconds",
    ]);
    let mut totals: BTreeMap<usize, Vec<[Option<f64>; 3]>> = BTreeMap::new();
    let cells = |[points, wanted, gap]: [Option<f64>; 3]| {
        let share = points.zip(wanted).map(|(points, wanted)| 100.0 * points / wanted);
        [Cell::fixed(points, 1), Cell::fixed(wanted, 0), Cell::fixed(share, 1), Cell::fixed(gap, 2)]
    };
    let area = |runs: &[(&Observation, &Front)]| {
        mean(&Vec::from_iter(runs.iter().filter_map(|(run, _)| run.response.ok())))
    };
    let (coverage, mut has_unequal_runs) =
        (Coverage::of(sample, |row| row.response.is_ok()), false);
    for (&(instance, label), runs) in groups {
        let rivals = || groups.range((instance, 0)..(instance + 1, 0));
        let is_reference = |label: usize| {
            spec.reference.as_ref().is_none_or(|name| sample.labels.names[label] == *name)
        };
        let reference = merged(
            rivals()
                .filter(|((_, label), _)| is_reference(*label))
                .flat_map(|(_, runs)| runs)
                .map(|(_, front)| *front),
        );
        let over_runs = |of: &dyn Fn(&Observation, &Front) -> Option<f64>| {
            mean(&Vec::from_iter(runs.iter().filter_map(|(run, front)| of(run, front))))
        };
        let figures = [
            over_runs(&|_, front| Some(front.len() as f64)),
            (!reference.is_empty()).then_some(reference.len() as f64),
            over_runs(&|_, front| gap_percent(front, &reference)),
        ];
        totals.entry(label).or_default().push(figures);
        let largest = rivals().filter_map(|(_, runs)| area(runs)).fold(0.0, f64::max);
        let labels = Vec::from_iter(rivals().map(|(&(_, label), _)| label));
        let is_fair = coverage.is_equal(&labels, &[instance]);
        has_unequal_runs |= !is_fair;
        let hypervolume = Cell::fixed(area(runs), 1).bold_if(
            is_fair && labels.len() > 1 && area(runs).is_some_and(|own| is_same(own, largest)),
        );
        let start = names(sample, (instance, label)).into_iter().chain([runs.len().into()]);
        table.rows.push(
            start
                .chain(cells(figures))
                .chain([hypervolume, Cell::fixed(over_runs(&|run, _| run.cpu_seconds.get()), 2)])
                .collect(),
        );
    }
    for (label, figures) in totals.into_iter().filter(|(_, figures)| figures.len() > 1) {
        let column = |index: usize| {
            Vec::from_iter(
                figures.iter().filter(|row| row[1].is_some()).filter_map(|row| row[index]),
            )
        };
        let overall =
            [Some(column(0).iter().sum()), Some(column(1).iter().sum()), mean(&column(2))];
        let start = ["all".into(), sample.labels.names[label].as_str().into(), Cell::default()];
        table.footer.push(
            start
                .into_iter()
                .chain(cells(overall))
                .chain([Cell::default(), Cell::default()])
                .collect(),
        );
    }
    let reference = spec
        .reference
        .as_deref()
        .map_or("all runs".to_owned(), |name| format!("the runs of {name}"));
    if has_unequal_runs {
        table.add_caution(UNEQUAL_RUNS.to_owned());
    }
    table.explain(format!(
        "Figures are means over runs. \
         The reference front is the best of {reference} on each instance."
    ));
    table.explain("The gap is the mean excess of distance over the profits that a front shares with the reference.");
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gap_covers_shared_profits_only() {
        let (ours, theirs) = (
            vec![(10.0, 110.0), (25.0, 150.0), (30.0, 200.0)],
            vec![(10.0, 100.0), (20.0, 160.0), (30.0, 200.0)],
        );
        assert_eq!(gap_percent(&ours, &theirs), Some((10.0 + 0.0) / 2.0));
        assert_eq!(
            merged([&ours, &theirs].into_iter()),
            [(10.0, 100.0), (25.0, 150.0), (30.0, 200.0)]
        );
    }
}
