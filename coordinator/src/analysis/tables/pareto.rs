//! The table `pareto`: fronts against a reference front, or with `points` the fronts themselves.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, bail};

use super::mean_of;
use crate::{
    analysis::samples::{Coverage, LostRuns, Observation, Sample, UNEQUAL_RUNS},
    benchmarks::reference::percent,
    experiment::{RunId, specs::TableSpec},
    output::{Cell, Table},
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
    if let Some(name) = &spec.reference
        && groups.keys().all(|&(_, label)| sample.labels[label] != *name)
    {
        bail!("the reference `{name}` has no front. {}", sample.notes_text(LostRuns::LeftOut));
    }
    let mut table =
        if spec.points { points(sample, &groups) } else { comparison(sample, spec, &groups) };
    table.title = Some(format!("{}: fronts of profit and distance", sample.experiment));
    table.add_notes(sample.notes(LostRuns::LeftOut));
    Ok(table)
}

fn name_cells(sample: &Sample, (instance, label): (usize, usize)) -> Vec<Cell> {
    vec![sample.instances[instance].into(), sample.labels[label].into()]
}

fn points(sample: &Sample, groups: &Groups) -> Table {
    let mut table = Table::new(["instance", "label", "seed", "profit", "distance"]);
    for (&key, runs) in groups {
        for (run, front) in runs {
            table.rows.extend(front.iter().map(|&(profit, distance)| {
                let point = vec![run.seed.into(), profit.into(), Cell::fixed(distance, 2)];
                [name_cells(sample, key), point].concat()
            }));
        }
    }
    table
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs()
}

/// Merges some fronts into one.
fn non_dominated<'f>(fronts: impl Iterator<Item = &'f Front>) -> Front {
    let mut points: Front = fronts.flatten().copied().collect();
    points.sort_by(|a, b| a.1.total_cmp(&b.1).then(b.0.total_cmp(&a.0)));
    points.dedup_by(|next, kept| next.0 < kept.0 || is_close(next.0, kept.0));
    points
}

/// Peng et al.'s Eq. 8: the mean excess of distance, over the profits that both fronts have.
fn gap_percent(front: &Front, reference: &Front) -> Option<f64> {
    let excess = |&(profit, distance): &(f64, f64)| {
        let (_, least) =
            reference.iter().find(|(other, least)| is_close(*other, profit) && *least > 0.0)?;
        percent(distance - least, *least)
    };
    mean_of(front.iter().filter_map(excess))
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
    let hypervolume = |runs: &[(&Observation, &Front)]| {
        mean_of(runs.iter().filter_map(|(run, _)| run.response.ok()))
    };
    let is_reference =
        |label| spec.reference.as_ref().is_none_or(|name| sample.labels[label] == *name);
    let coverage = Coverage::new(sample, |row| row.response.is_ok());
    let mut has_unequal_runs = false;
    for (&(instance, label), runs) in groups {
        let on_instance = || groups.range((instance, 0)..(instance + 1, 0));
        let references = on_instance().filter(|((_, label), _)| is_reference(*label));
        let reference = non_dominated(references.flat_map(|(_, runs)| runs).map(|run| run.1));
        let figures = [
            mean_of(runs.iter().map(|(_, front)| front.len() as f64)),
            (!reference.is_empty()).then_some(reference.len() as f64),
            mean_of(runs.iter().filter_map(|(_, front)| gap_percent(front, &reference))),
        ];
        totals.entry(label).or_default().push(figures);
        let max = on_instance().filter_map(|(_, runs)| hypervolume(runs)).fold(0.0, f64::max);
        let labels = Vec::from_iter(on_instance().map(|(&(_, label), _)| label));
        let is_fair = coverage.is_equal(&labels, &[instance]);
        has_unequal_runs |= !is_fair;
        let volume = hypervolume(runs);
        let is_best = is_fair && labels.len() > 1 && volume.is_some_and(|x| is_close(x, max));
        let seconds = mean_of(runs.iter().filter_map(|(run, _)| run.cpu_seconds.get()));
        let mut row = name_cells(sample, (instance, label));
        row.push(runs.len().into());
        row.extend(cells(figures));
        row.extend([Cell::fixed(volume, 1).bold_if(is_best), Cell::fixed(seconds, 2)]);
        table.rows.push(row);
    }
    for (label, figures) in totals.into_iter().filter(|(_, figures)| figures.len() > 1) {
        let with_reference = || figures.iter().filter(|row| row[1].is_some());
        let column = |index: usize| with_reference().filter_map(move |row| row[index]);
        let mut row = vec!["all".into(), sample.labels[label].into(), Cell::default()];
        row.extend(cells([Some(column(0).sum()), Some(column(1).sum()), mean_of(column(2))]));
        row.resize(table.columns.len(), Cell::default());
        table.footer.push(row);
    }
    let reference =
        spec.reference.as_ref().map_or("all runs".to_owned(), |name| format!("the runs of {name}"));
    if has_unequal_runs {
        table.add_caution(UNEQUAL_RUNS);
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
            non_dominated([&ours, &theirs].into_iter()),
            [(10.0, 100.0), (25.0, 150.0), (30.0, 200.0)]
        );
    }
}
