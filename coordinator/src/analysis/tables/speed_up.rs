//! The table `speed-up`: how much faster a solver is with more threads.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, ensure};

use super::mean_of;
use crate::{
    analysis::samples::{LostRuns, Observation, Sample},
    experiment::convergence::Convergence,
    output::{Cell, Table, count},
    store::{Reader, ThreadedRun},
};

/// A run that took this share of its wall-clock limit was ended by it.
const AT_LIMIT: f64 = 0.9;

#[derive(Default)]
struct LabelFigures<'s> {
    threads: u32,
    runs: Vec<&'s Observation>,
    /// For each run, the logarithms of its speed-up and of how many times as many threads it has as its base.
    logarithms: Vec<[f64; 2]>,
}

pub async fn table(reader: &mut Reader, sample: &Sample) -> Result<Table> {
    let rows = Vec::from_iter(
        sample.rows.iter().filter(|row| row.run_key.is_some() && row.response.is_ok()),
    );
    let runs =
        reader.threaded_runs(&Vec::from_iter(rows.iter().filter_map(|row| row.run_key))).await?;
    let mut groups = HashMap::<_, Vec<_>>::new();
    for (row, run) in rows.into_iter().zip(&runs) {
        groups.entry((row.instance, row.seed, &run.setting)).or_default().push((row, run));
    }
    let mut groups = Vec::from_iter(groups);
    // A fixed order of the sums gives the same last digits each time.
    groups.sort_by_key(|(key, _)| *key);
    let (mut labels, mut by_target, mut unknown) =
        (BTreeMap::<_, LabelFigures>::new(), 0_usize, 0_usize);
    for (_, mut group) in groups {
        group.sort_by_key(|(_, run)| run.threads);
        let (base_row, base) = group[0];
        if group.iter().all(|(_, run)| run.threads == base.threads) {
            continue;
        }
        for &(row, run) in &group {
            let mut times = Some([base, run].map(|run| run.wall_seconds));
            if run.threads != base.threads && [base, run].into_iter().any(is_at_limit) {
                let keys = Vec::from_iter([base_row, row].iter().filter_map(|row| row.run_key));
                let both = reader.convergences(&keys, sample.goal).await?;
                times =
                    times_to_target([(&both[0].0, base), (&both[1].0, run)], sample.goal.sign());
                by_target += usize::from(times.is_some());
            }
            let figures = labels.entry(row.label).or_default();
            figures.threads = run.threads;
            match times.filter(|times| times.iter().all(|&time| time > 0.0)) {
                Some([before, after]) => {
                    let ratios = [before / after, f64::from(run.threads) / f64::from(base.threads)];
                    figures.logarithms.push(ratios.map(f64::ln));
                }
                None => unknown += 1,
            }
            figures.runs.push(row);
        }
    }
    ensure!(
        !labels.is_empty(),
        "a speed-up needs finished runs that differ only in their threads, as from threads = [1, 2, 4]"
    );
    let columns =
        ["label", "threads", "n", "wall_seconds", "cpu_seconds", "speed_up", "efficiency_percent"];
    let mut table =
        Table { title: Some(format!("{}: speed-up", sample.experiment)), ..Table::new(columns) };
    for (label, LabelFigures { threads, runs, logarithms }) in labels {
        let [speed_up, widening] =
            [0, 1].map(|index| mean_of(logarithms.iter().map(|pair| pair[index])).map(f64::exp));
        table.rows.push(vec![
            sample.labels[label].into(),
            u64::from(threads).into(),
            logarithms.len().into(),
            Cell::significant(mean_of(runs.iter().filter_map(|run| run.response.ok()))),
            Cell::significant(mean_of(runs.iter().filter_map(|run| run.cpu_seconds.get()))),
            Cell::fixed(speed_up, 2),
            Cell::fixed(
                speed_up.zip(widening).map(|(speed_up, widening)| 100.0 * speed_up / widening),
                0,
            ),
        ]);
    }
    table.explain(
        "Each run is paired with the run that has the fewest threads, on the same instance and seed. The speed-up is \
         the geometric mean of their ratios of wall-clock time, and the efficiency is that over the ratio of threads.",
    );
    if by_target > 0 {
        table.notes.push(format!(
            "In {} that ran to the time limit, the speed-up compares when each reached the worse of the two results.",
            count(by_target, "pair")
        ));
    }
    if unknown > 0 {
        table.notes.push(format!(
            "Left out: {} that ran to the time limit without reporting progress, or took no time.",
            count(unknown, "pair")
        ));
    }
    table.add_notes(sample.notes(LostRuns::LeftOut));
    Ok(table)
}

fn is_at_limit(run: &ThreadedRun) -> bool {
    run.wall_limit.is_some_and(|limit| run.wall_seconds >= AT_LIMIT * limit)
}

/// When each first had a solution as good as the worse of their results. `sign` times the objective is minimised.
fn times_to_target(runs: [(&Convergence, &ThreadedRun); 2], sign: f64) -> Option<[f64; 2]> {
    let [first, second] =
        runs.map(|(convergence, _)| convergence.0.last().map(|end| sign * end.objective));
    let target = first?.max(second?);
    let [first, second] = runs.map(|(Convergence(points), run)| {
        let reached =
            points.iter().find(|point| sign * point.objective <= target + 1e-9 * target.abs())?;
        (points.len() > 1 || !is_at_limit(run)).then_some(reached.seconds)
    });
    Some([first?, second?])
}
