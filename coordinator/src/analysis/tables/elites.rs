//! The table `elites`: the best settings of a race, and what its test says of the winner.

use anyhow::Result;
use vrplab_solver_core::{Params, Program};

use super::{Blocks, mean_of};
use crate::{
    analysis::samples::{ExperimentSet, LostRuns, Sample, Samples},
    benchmarks::units::units_warning,
    experiment::specs::TableSpec,
    output::{Cell, Table, count, listing},
    planners::race::{Elite, Standings, TEST_GROUP, Tuning},
    statistics::paired::{Alternative, Differences, t_test},
    store::{Reader, RunCounts},
};

const MIN_RELIABLE_RUNS: usize = 6;
/// A winner that takes this many times as long as the defaults may owe its lead to that.
const UNFAIR_TIME_RATIO: f64 = 1.5;

pub async fn table(reader: &mut Reader, samples: &mut Samples) -> Result<Table> {
    let (tuning, standings) = samples.scope.as_race()?.clone();
    let mut table = Table::new(["rank", "params", "mean_deviation_percent", "runs"]);
    table.title = Some(format!("{}: the best settings of the race", samples.scope.name));
    for (rank, elite) in (1_usize..).zip(&standings.elites) {
        let params = standings.candidates[elite.candidate].params.to_json();
        let deviation = Cell::significant(elite.mean_deviation_percent);
        table.rows.push(vec![rank.into(), params.into(), deviation, elite.runs.into()]);
        table.notes.extend(lost_runs_note(rank, elite));
    }
    if !table.rows.is_empty() {
        let labels =
            standings.elites.iter().map(|elite| &standings.candidates[elite.candidate].label);
        table.notes.push(format!("Their labels are {}.", listing(labels)));
    }
    let experiment = samples.scope.members[0].experiment.id;
    if standings.is_abandoned() {
        table.add_caution(format!(
            "The race stopped after its first heats, as all {} failed, so there is no winner.",
            count(standings.runs(), "run")
        ));
        return Ok(table);
    }
    if let Some(warning) = units_warning(&reader.unit_mismatches(experiment).await?) {
        table.add_caution(warning);
    }
    let RunCounts { done, failed, infeasible, unchecked, .. } = reader.counts(experiment).await?;
    if failed + infeasible > 0 {
        let runs = count(done + failed, "run");
        table
            .notes
            .push(format!("Of {runs} in all, {failed} failed and {infeasible} ended infeasible."));
    }
    if unchecked > 0 {
        table.add_caution(format!(
            "The checker failed on {}. Mend it and tune the grid again to go on.",
            count(unchecked, "run")
        ));
    }
    let Some(winner) = standings.winner() else {
        table.add_caution(
            "The race is not over. These are its leaders so far, \
             and their means are over different runs.",
        );
        return Ok(table);
    };
    table.explain(effort_note(&tuning, &standings));
    tuning.notes().into_iter().for_each(|note| table.explain(note));
    if standings.elites[0].mean_deviation_percent.is_none() {
        table.add_caution("No finalist has a feasible run, so there is no winner.");
        return Ok(table);
    }
    if standings.elites[0].runs < MIN_RELIABLE_RUNS && standings.elites.len() > 1 {
        table.add_caution(format!(
            "The winner was picked on {}, so chance may have decided. Raise the budget.",
            count(standings.elites[0].runs, "run")
        ));
    }
    if tuning.test_runs() == 0 {
        table.add_caution(
            "These figures are optimistic, since the settings were chosen for doing well on these very runs. \
             Add `test` to [tune] to measure the winner on unseen instances.",
        );
    }
    if winner.label == tuning.defaults_label() {
        let note = "The defaults won, so there is no other winner to test against them.";
        table.notes.push(note.to_owned());
    } else if tuning.test_runs() > 0 {
        let alone = || ExperimentSet::test_runs_of(vec![winner.label.clone()]);
        let spec = samples.scope.test_of_winner().unwrap_or_else(alone);
        let sample = samples.get(reader, &spec).await?;
        if !sample.rows.iter().all(|row| row.has_ended()) {
            table.notes.push("The test of the winner is not finished.".to_owned());
        } else if spec.baseline.is_some() {
            add_paired_test(&mut table, sample, &spec)?;
        } else {
            add_test_of_winner_alone(&mut table, sample);
        }
    }
    if tuning.space.algorithm == Program::ALGORITHM {
        let defaults = tuning.space.params(&tuning.space.defaults()).to_json();
        table.notes.push(format!(
            "The defaults are {defaults}. A parameter's `default` sets its own; \
             without one, it is the middle of a range or the first of a list."
        ));
    }
    table.appendix = Some(grid_entry(&tuning, &winner.params));
    Ok(table)
}

fn lost_runs_note(rank: usize, elite: &Elite) -> Option<String> {
    let treatment = match elite.counts_lost_runs {
        true => {
            "Each counts as the worst result that these settings have on its instance and seed."
        }
        false => "Its mean leaves them out, and it ranks behind settings with fewer.",
    };
    (elite.lost_runs > 0).then(|| {
        format!(
            "Rank {rank} failed or ended infeasible in {} of its {}. {treatment}",
            elite.lost_runs,
            count(elite.runs, "run")
        )
    })
}

/// Where the defaults are forbidden, only best-known values give the test a scale.
fn add_test_of_winner_alone(table: &mut Table, sample: &Sample) {
    let lost = sample.rows.iter().filter(|row| row.is_lost()).count();
    if lost > 0 {
        table.add_caution(format!(
            "In the test, the winner failed or ended infeasible in {lost} of its {}. \
             Means leave those runs out, which flatters it.",
            count(sample.rows.len(), "run")
        ));
    }
    let mean = mean_of(sample.rows.iter().filter_map(|row| row.response.ok()));
    table.notes.push(match mean.filter(|_| sample.reference_name() == "known") {
        Some(mean) => format!(
            "On the test instances, which the race never saw, the winner's mean deviation is {}%.",
            Cell::significant(Some(mean)).text()
        ),
        None => format!(
            "The winner ran alone on the test instances; \
             `vrplab table summary --filter instance_group=={TEST_GROUP}` shows its costs."
        ),
    });
}

fn effort_note(tuning: &Tuning, standings: &Standings) -> String {
    let tried = standings.candidates.iter().filter(|candidate| !candidate.runs.is_empty()).count();
    let ended_early = standings.elites.len() == 1 && standings.runs() < tuning.budget;
    let early = if ended_early { " It ended early, as one setting was left." } else { "" };
    format!(
        "The race tried {} in {}, drawn from {}. The finalists had the same instances and seeds.{early}",
        count(tried, "setting"),
        count(standings.runs(), "run"),
        count(tuning.training_instances, "instance")
    )
}

/// Adds the result of the test against the defaults, and cautions where the winner may not deserve its place.
fn add_paired_test(table: &mut Table, sample: &Sample, spec: &TableSpec) -> Result<()> {
    let blocks = Blocks::new(sample, spec, LostRuns::LeftOut)?;
    let labels = blocks.comparisons(sample, spec.baseline.as_deref())?[0];
    let rows_of = |label| sample.rows.iter().filter(move |row| row.label == label);
    let lost = labels.map(|label| rows_of(label).filter(|row| row.is_lost()).count());
    let missed = format!(
        "In the test, the winner failed or ended infeasible in {} of its {}, and the defaults in {}.",
        lost[0],
        count(rows_of(labels[0]).count(), "run"),
        lost[1]
    );
    let is_flattered = lost[0] > lost[1];
    if is_flattered {
        table.add_caution(format!(
            "{missed} So the winner may be less reliable than the defaults. \
             Means leave those runs out, which flatters it."
        ));
    } else if lost[1] > 0 {
        table.notes.push(format!("{missed} Means leave those runs out."));
    }
    let pairs = blocks.pairs(labels);
    let means =
        mean_of(pairs.iter().map(|pair| pair.0)).zip(mean_of(pairs.iter().map(|pair| pair.1)));
    let Some((winner, defaults)) = means else { return Ok(()) };
    if winner > defaults && lost[0] >= lost[1] {
        table.add_caution(
            "The winner did worse than the defaults in the test. \
             Keep the defaults, or race again with a larger budget or other ranges.",
        );
    }
    let seconds =
        labels.map(|label| mean_of(rows_of(label).filter_map(|row| row.cpu_seconds.get())));
    // The ratio of very short times is noise.
    if let [Some(of_winner), Some(of_defaults)] = seconds
        && of_winner > UNFAIR_TIME_RATIO * of_defaults + 0.002
    {
        table.add_caution(format!(
            "In the test, the winner took {:.1} times as much CPU time as the defaults. \
             To compare at equal time, stop the runs by `seconds`.",
            of_winner / of_defaults
        ));
    }
    let [winner, defaults] = [winner, defaults].map(|mean| Cell::significant(Some(mean)).text());
    let finding = match is_flattered {
        true => "A test of these figures would not be fair".to_owned(),
        false => finding(&pairs, blocks.unit, spec.alpha()),
    };
    table.notes.push(format!(
        "On the test instances, which the race never saw, the mean deviation is {winner}% for the winner and \
         {defaults}% for the defaults. {finding}."
    ));
    Ok(())
}

fn finding(pairs: &[(f64, f64)], unit: &str, alpha: f64) -> String {
    let test = match t_test(&Differences::of(pairs), Alternative::TwoSided, alpha) {
        Ok(test) => test,
        Err(why) => return format!("There is no paired test, as {why}"),
    };
    let words = match (test.p < alpha, test.t < 0.0) {
        (true, true) => "The winner is significantly better",
        (true, false) => "The winner is significantly worse",
        _ => "The difference is not significant",
    };
    let p = Cell::probability(Some(test.p)).text();
    let equals = if p.starts_with('<') { "" } else { "= " };
    format!("{words} (paired t-test over {}, p {equals}{p})", count(pairs.len(), unit))
}

/// The winner as it is written in a grid.
fn grid_entry(tuning: &Tuning, params: &Params) -> String {
    let line = |name: &String| {
        toml::Table::try_from(Params::from_iter([(name, params.0.get(name)?.clone())])).ok()
    };
    let lines = tuning.space.dimensions.iter().filter_map(|dimension| line(&dimension.name));
    let lines = String::from_iter(lines.map(|line| line.to_string()));
    // A brace in a label is written twice.
    let label = toml::Value::from(
        format!("{} (tuned)", tuning.label_prefix).replace('{', "{{").replace('}', "}}"),
    );
    format!("[[algorithm]]\n{}label = {label}\n\n[algorithm.params]\n{lines}", tuning.entry_toml)
}
