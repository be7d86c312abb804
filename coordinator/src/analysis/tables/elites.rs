//! The table `elites`: the best settings of a race, and what its test says of the winner.

use anyhow::Result;
use vrplab_solver_core::{Params, Program};

use super::Blocks;
use crate::{
    analysis::samples::Samples,
    experiment::{
        race::{Standings, Tuning},
        specs::TableSpec,
    },
    output::{Cell, Table, count, listing},
    statistics::{
        mean,
        paired::{Alternative, Differences, t_test},
    },
    store::Reader,
};

pub async fn table(reader: &mut Reader, samples: &mut Samples) -> Result<Table> {
    let (tuning, standings) = samples.scope.as_race()?.clone();
    let mut table = Table::new(["rank", "params", "mean_deviation_percent", "runs"]);
    table.title = Some(format!("{}: the best settings of the race", samples.scope.name));
    for (rank, elite) in (1_usize..).zip(&standings.elites) {
        let entrant = &standings.entrants[elite.entrant];
        table.rows.push(vec![
            rank.into(),
            entrant.params.to_json().into(),
            Cell::figure(elite.mean_deviation_percent),
            elite.runs.into(),
        ]);
        table.notes.extend((elite.misses > 0).then(|| {
            format!("Rank {rank} has {} that failed or ended infeasible. Its mean leaves them out, and it ranks behind settings with fewer.", count(elite.misses, "run"))
        }));
    }
    let labels = standings.elites.iter().map(|elite| &standings.entrants[elite.entrant].label);
    table
        .notes
        .extend((!table.rows.is_empty()).then(|| format!("Their labels are {}.", listing(labels))));
    let Some(winner) = standings.winner() else {
        table.add_caution("The race is not over. These are its leaders so far, and their means are over different runs.".to_owned());
        return Ok(table);
    };
    table.notes.push(effort(&tuning, &standings));
    if standings.elites[0].mean_deviation_percent.is_none() {
        table.add_caution("No finalist has a feasible run, so there is no winner.".to_owned());
        return Ok(table);
    }
    if tuning.test_runs() == 0 {
        table.add_caution("These figures are optimistic, since the settings were chosen for doing well on these very runs. Add `test` to [tune] to measure the winner on unseen instances.".to_owned());
    }
    match samples.scope.test_of_winner() {
        Some(spec) => table.notes.push(verdict(reader, samples, &spec).await?),
        None if winner.label == tuning.defaults_label() => table
            .notes
            .push("The defaults won, so there is no other winner to test against them.".to_owned()),
        None => {}
    }
    if tuning.space.algorithm == Program::ALGORITHM {
        let defaults = tuning.space.params(&tuning.space.defaults()).to_json();
        table.notes.push(format!("The defaults are {defaults}. A parameter's `default` sets its own; without one, it is the middle of a range or the first of a list."));
    }
    table.appendix = Some(entry_of(&tuning, &winner.params));
    Ok(table)
}

fn effort(tuning: &Tuning, standings: &Standings) -> String {
    let tried = standings.entrants.iter().filter(|own| !own.runs.is_empty()).count();
    let early = if standings.elites.len() == 1 && standings.runs() < tuning.budget {
        " It ended early, as one setting was left."
    } else {
        ""
    };
    format!(
        "The race tried {} in {} on {}. The finalists had the same instances and seeds.{early}",
        count(tried, "setting"),
        count(standings.runs(), "run"),
        count(tuning.training, "instance")
    )
}

/// The test in one sentence.
async fn verdict(reader: &mut Reader, samples: &mut Samples, spec: &TableSpec) -> Result<String> {
    let sample = samples.get(reader, spec).await?;
    if !sample.rows.iter().all(|row| row.has_ended()) {
        return Ok("The test of the winner is not finished.".to_owned());
    }
    let blocks = Blocks::of(sample, spec)?;
    let labels = blocks.comparisons(sample, spec.baseline.as_deref())?[0];
    let misses = labels.map(|label| {
        sample.rows.iter().filter(|row| row.label == label && row.response.is_err()).count()
    });
    let missed = match misses {
        [0, 0] => String::new(),
        [winner, defaults] => format!(
            " That leaves out {} of the winner and {defaults} of the defaults that failed or ended infeasible.",
            count(winner, "run")
        ),
    };
    let pairs = blocks.pairs(labels);
    let (of_winner, of_defaults): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
    let [winner, defaults] = [&of_winner, &of_defaults].map(|own| Cell::figure(mean(own)).text());
    let finding = match t_test(&Differences::of(&pairs), Alternative::TwoSided, spec.alpha()) {
        _ if pairs.is_empty() => {
            return Ok(format!("The test has no pair of feasible runs to compare.{missed}"));
        }
        Err(why) => format!("There is no paired test, as {why}"),
        Ok(test) => {
            let words = match (test.p < spec.alpha(), test.t < 0.0) {
                (true, true) => "The winner is significantly better",
                (true, false) => "The winner is significantly worse",
                _ => "The difference is not significant",
            };
            let p = Cell::probability(Some(test.p)).text();
            format!(
                "{words} (paired t-test over {}, p {}{p})",
                count(pairs.len(), blocks.unit),
                if p.starts_with('<') { "" } else { "= " }
            )
        }
    };
    Ok(format!(
        "On the test instances, which the race never saw, the mean deviation is {winner}% for the winner and {defaults}% for the defaults. {finding}.{missed}"
    ))
}

/// The winner as it is written in a grid.
fn entry_of(tuning: &Tuning, params: &Params) -> String {
    let line = |name: &String| {
        toml::Table::try_from(Params::from_iter([(name, params.0.get(name)?.clone())])).ok()
    };
    let lines =
        tuning.space.dimensions.iter().filter_map(|own| line(&own.name)).map(|own| own.to_string());
    // A brace in a label is written twice.
    let label =
        toml::Value::from(format!("{} (tuned)", tuning.stem).replace('{', "{{").replace('}', "}}"));
    format!(
        "[[algorithm]]\n{}label = {label}\n\n[algorithm.params]\n{}",
        tuning.entry,
        String::from_iter(lines)
    )
}
