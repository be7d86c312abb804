//! The verdicts of a sequential comparison.

use serde_json::json;

use crate::{
    output::{Cell, Table, count},
    planners::comparison::{ComparisonStandings, Limits, PairCounts, PairingStanding},
    statistics::sequential::{ALPHA, Verdict},
};

pub fn table(experiment: &str, standings: &ComparisonStandings) -> Table {
    let ComparisonStandings { limits: Limits { margin, bound, .. }, pairings, notes } = standings;
    let mut table =
        Table::new(["label", "against", "verdict", "difference", "low", "high", "runs"]);
    table.title = Some(format!("{experiment}: sequential comparison"));
    for pairing @ PairingStanding { label, against, verdict, pairs, .. } in pairings {
        let is_significant = matches!(verdict, Some(Verdict::Better | Verdict::Worse));
        let mut row = vec![label.as_str().into(), against.as_str().into()];
        row.push(Cell::from(json!(verdict.unwrap_or(Verdict::Undecided))).bold_if(is_significant));
        let [low, high] = pairing.interval.map(Some);
        row.extend([pairing.difference, low, high].map(Cell::significant));
        row.push((2 * pairs).into());
        table.rows.push(row);
        if *pairs > 0 && pairing.counts.failed[1] == *pairs {
            table.add_caution(format!(
                "Every run of {against} has failed, so {label} was not compared with it."
            ));
            continue;
        }
        let with_label = |note: String| match pairings.len() > 1 && !note.starts_with(label) {
            true => format!("{label}: {note}"),
            false => note,
        };
        let notes = findings(pairing, standings.limits).into_iter().chain(pairing.notes.clone());
        table.notes.extend(notes.map(with_label));
    }
    table.notes.extend(notes.clone());
    let scope = match pairings.iter().find_map(|pairing| pairing.instances) {
        None => "those stored runs' instances".to_owned(),
        Some(1) => "this one instance over all seeds".to_owned(),
        Some(many) => format!("these {many} instances over all seeds"),
    };
    table.explain(format!(
        "The difference is the mean over pairs of runs, in percent; below 0, the label is the better one. \
         Each is clipped to ±{bound}%. Within ±{margin}%, the two are equivalent."
    ));
    table.explain(format!(
        "Each interval is {}% however often it was looked at. It holds for {scope}, \
         and says nothing of other instances.",
        100.0 * (1.0 - ALPHA)
    ));
    table
}

/// By how many percent the new solver is slower, and two standard errors of that.
fn time_change(counts: PairCounts) -> Option<(f64, f64)> {
    let ([new, old], pairs) = (counts.seconds, counts.timed as f64);
    let squares = counts.squared_time_differences - (new - old).powi(2) / pairs;
    let error = (squares.max(0.0) * pairs / (pairs - 1.0)).sqrt();
    (old > 0.0 && pairs > 1.0).then(|| (100.0 * (new / old - 1.0), 200.0 * error / old))
}

fn findings(pairing: &PairingStanding, limits: Limits) -> Vec<String> {
    let &PairingStanding { pairs, ref label, ref against, .. } = pairing;
    let PairCounts { equal, clipped, failed, infeasible, .. } = pairing.counts;
    let mut notes = Vec::new();
    if pairing.has_same_runs {
        return vec![
            "Nothing has changed: the two have the same runs. A rebuilt program counts as a change only if \
             the grid lists it under files, or the command names it by its absolute path."
                .to_owned(),
        ];
    }
    let change = time_change(pairing.counts);
    let speed = change.map(|(change, error)| {
        let word = if change < 0.0 { "less" } else { "more" };
        format!(
            "{label} takes {:.1}% {word} CPU time than {against}, give or take {error:.1}%.",
            change.abs()
        )
    });
    if pairs > 0 && equal == pairs {
        notes.push(format!(
            "The results are identical: both have the same cost in all {}.",
            count(pairs, "pair")
        ));
        notes.push(speed.unwrap_or_else(|| {
            "Too few pairs ran on one kind of CPU, so their speeds were not compared.".to_owned()
        }));
    } else if change.is_some_and(|(change, error)| change.abs() - error > 25.0) {
        notes.extend(speed);
    }
    for (side, name) in [label, against].into_iter().enumerate() {
        if failed[side] + infeasible[side] > 0 {
            notes.push(format!(
                "Of the runs of {name}, {} failed and {} ended infeasible. Each takes the bound, \
                 unless its partner has no solution either.",
                failed[side], infeasible[side]
            ));
        }
    }
    if 10 * clipped > pairs {
        notes.push(format!(
            "{clipped} of {} were clipped, so the true mean may lie outside the interval.",
            count(pairs, "difference")
        ));
    }
    notes.extend(match pairing.verdict {
        None => Some("It has not ended; the same compare command resumes it.".to_owned()),
        Some(Verdict::Undecided) if 2 * pairs + 2 > limits.budget => {
            Some("The budget is used up. A larger --budget goes on from here.".to_owned())
        }
        Some(_) => None,
    });
    notes
}
