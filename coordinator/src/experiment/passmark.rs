//! PassMark scores of CPUs, by which time limits are scaled.

use std::{collections::BTreeMap, ops::Range};

use serde::{Deserialize, Serialize};

pub const VALID_SCORES: Range<f64> = 1e-3..1e9;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Passmark {
    /// The score for which the limits hold.
    pub reference: f64,
    /// By a CPU's name, or by consecutive words of it.
    pub cpus: BTreeMap<String, f64>,
}

/// PassMark's list and the system spell names differently, as `Intel Xeon` and `Intel(R) Xeon(R) CPU`.
fn words(name: &str) -> Vec<String> {
    let name = name.to_lowercase().replace("(r)", " ").replace("(tm)", " ");
    name.split_whitespace().filter(|word| *word != "cpu").map(str::to_owned).collect()
}

/// Whether a key of `cpus` matches this CPU.
pub fn matches_cpu(key: &str, cpu: &str) -> bool {
    let wanted = words(key);
    key == cpu
        || !wanted.is_empty() && words(cpu).windows(wanted.len()).any(|window| window == wanted)
}

/// The value of the longest key that matches this CPU.
pub fn lookup<'e, T>(entries: impl Iterator<Item = (&'e String, T)>, cpu: &str) -> Option<T> {
    let matching = entries.filter(|(key, _)| matches_cpu(key, cpu));
    matching.max_by_key(|(key, _)| key.len()).map(|(_, value)| value)
}

impl Passmark {
    /// The reference's seconds that one second of this CPU is worth.
    pub fn factor(&self, cpu: &str) -> Option<f64> {
        lookup(self.cpus.iter(), cpu).map(|score| score / self.reference)
    }

    pub fn is_valid(&self) -> bool {
        self.cpus.values().chain([&self.reference]).all(|score| VALID_SCORES.contains(score))
    }
}

pub fn missing_score_notice(cpu: &str) -> String {
    format!(
        "A worker with the CPU `{cpu}` gets no timed run, as [passmark] has no score for it; add it to `cpus`."
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_key_of_whole_words_matches() {
        let cpus =
            [("Intel Xeon Gold 6148 @ 2.40GHz", 2.0), ("Intel Xeon", 1.0), ("Core i7-870", 4.0)];
        let passmark = Passmark {
            reference: 2.0,
            cpus: cpus.map(|(name, score)| (name.to_owned(), score)).into(),
        };
        let names = [
            "Intel(R) Xeon(R) Gold 6148 CPU @ 2.40GHz",
            "Intel(R) Xeon(R) Gold 6230",
            "Intel(R) Core(TM) i7-8700",
        ];
        assert_eq!(names.map(|name| passmark.factor(name)), [Some(1.0), Some(0.5), None]);
    }
}
