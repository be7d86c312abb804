//! The stored form of solutions that were made elsewhere, and the runs that look them up.
//!
//! The file has a JSON array on each line, and the lines are sorted, so a run finds its own without reading the others.

use serde_json::json;
use vrplab_proto::ProgramNotes;
use vrplab_solver_core::{Instance, Outcome, check, formats::find_solution};

use crate::solution_file::{check_shape, claimed_objective};

/// One solution.
pub struct Entry<'e> {
    /// The SHA-256 of the instance's JSON.
    pub instance: &'e str,
    /// `None` if it serves every seed.
    pub seed: Option<u64>,
    /// The time that its maker states.
    pub seconds: f64,
    /// In any form that a program may answer in.
    pub answer: String,
}

/// The stored file.
pub fn write(entries: &[Entry]) -> Vec<u8> {
    let line = |entry: &Entry| {
        format!("{}\n", json!([entry.instance, entry.seed, entry.seconds, entry.answer]))
    };
    let mut lines = Vec::from_iter(entries.iter().map(line));
    lines.sort_unstable();
    lines.concat().into_bytes()
}

/// The line that starts with `prefix`, by binary search.
fn find_line<'f>(file: &'f [u8], prefix: &[u8]) -> Option<&'f [u8]> {
    let (mut low, mut high, is_end) = (0, file.len(), |&byte: &u8| byte == b'\n');
    while low < high {
        let middle = low.midpoint(high);
        let start = file[..middle].iter().rposition(is_end).map_or(0, |end| end + 1);
        let line = &file[start..=middle + file[middle..].iter().position(is_end)?];
        match line {
            _ if line.starts_with(prefix) => return Some(line),
            _ if line < prefix => low = start + line.len(),
            _ => high = start,
        }
    }
    None
}

/// The outcome of a run, whose CPU time is the stated time. `hash` is the instance's.
pub fn look_up(
    file: &[u8],
    hash: &str,
    instance: &Instance,
    seed: u64,
) -> Result<(Outcome, ProgramNotes), String> {
    let find =
        |seed: Option<u64>| find_line(file, format!("[\"{hash}\",{},", json!(seed)).as_bytes());
    let line = find(Some(seed))
        .or_else(|| find(None))
        .ok_or("there is no solution for this instance and seed")?;
    let (_, _, seconds, text): (String, Option<u64>, f64, String) = serde_json::from_slice(line)
        .map_err(|error| format!("the stored solutions are damaged: {error}"))?;
    let answer = find_solution(&text, instance)
        .map_err(|error| format!("cannot read its solution: {error}"))?;
    check_shape(instance, &answer)?;

    let mut outcome = Outcome::default();
    outcome.claimed_objective = answer
        .claim
        .map(|claim| claimed_objective(instance, claim, &check(instance, &answer.solution)));
    outcome.iterations = answer.iterations.unwrap_or(0);
    outcome.evaluations = answer.evaluations.unwrap_or(0);
    (outcome.cpu_seconds, outcome.seconds_to_best) = (seconds, seconds);
    (outcome.solution, outcome.front) = (answer.solution, answer.front);
    let notes = ProgramNotes {
        has_iterations: answer.iterations.is_some(),
        has_evaluations: answer.evaluations.is_some(),
        metrics: answer.metrics,
        ..ProgramNotes::default()
    };
    Ok((outcome, notes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_binary_search_finds_every_line_and_no_other() {
        for count in 0..40 {
            let lines = Vec::from_iter(
                (0..count).map(|key| format!("{:03},{}\n", 2 * key, "x".repeat(key * key % 23))),
            );
            let file = lines.concat();
            for key in 0..=2 * count {
                let expected = lines.get(key / 2).filter(|_| key % 2 == 0).map(String::as_bytes);
                assert_eq!(find_line(file.as_bytes(), format!("{key:03},").as_bytes()), expected);
            }
        }
    }
}
