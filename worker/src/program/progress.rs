//! A program's progress lines, and the convergence curve that is made of them.

use std::{sync::LazyLock, time::Instant};

use regex_lite::Regex;
use vrplab_solver_core::{TracePoint, fill_template, formats::Claim};

use super::meter::Usage;

const PREFIX: &[u8] = b"progress ";
const MOST_LINES: usize = 1 << 18;
/// Longer lines are not searched for a pattern.
const LONGEST_LINE: usize = 4096;
const NUMBER: &str = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?";

static COLOUR: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\x1b\[[0-9;]*m").expect("it is a valid expression"));

/// The grid's `progress`, which has been checked.
pub(super) struct Pattern {
    regex: Regex,
    /// Its longest word, which rules out most lines far sooner than the regular expression does.
    word: String,
}

impl Pattern {
    pub fn new(pattern: &str) -> Result<Self, String> {
        // Text and placeholders then take turns between the zero bytes.
        let marked = fill_template(pattern.trim(), |key| Ok(format!("\0{key}\0")))?;
        let (mut source, mut word) = (String::new(), "");
        for (place, piece) in marked.split('\0').enumerate() {
            if place % 2 == 0 {
                let words = piece.split(char::is_whitespace);
                word = words.clone().chain([word]).max_by_key(|word| word.len()).unwrap_or("");
                source += &Vec::from_iter(words.map(regex_lite::escape)).join(r"\s+");
            } else if piece.is_empty() {
                source += r"\s*\S.*?";
            } else {
                let leading = match piece {
                    "seconds" if !pattern.contains("}:{") => r"(?:\d+:){0,2}",
                    // Thousands, unless commas may separate the line's numbers.
                    _ if !pattern.contains("},") && !pattern.contains(",{") => {
                        r"(?:\d{1,3}(?:,\d{3})+(?:\.\d*)?)|"
                    }
                    _ => "",
                };
                source += &format!(r"\s*(?<{piece}>{leading}{NUMBER})");
            }
        }
        while source.contains(r"\s+\s+") {
            source = source.replace(r"\s+\s+", r"\s+");
        }
        Ok(Self {
            regex: Regex::new(&source).map_err(|error| error.to_string())?,
            word: word.to_owned(),
        })
    }
}

#[derive(Clone, Copy)]
struct Line {
    objective: Claim,
    /// `None` if it states no time.
    seconds: Option<f64>,
    iterations: Option<u64>,
    /// The wall-clock seconds into the run at which it came.
    arrival: f64,
}

impl Line {
    fn seconds(&self) -> f64 {
        self.seconds.unwrap_or(self.arrival)
    }
}

/// What has become of a run's progress lines.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Convergence {
    pub trace: Vec<TracePoint>,
    pub has_iterations: bool,
    pub unreadable: u32,
    /// They claimed less than the solution costs.
    pub too_low: u32,
    /// Their time was replaced by that of their arrival.
    pub retimed: u32,
    /// The grid has a pattern, which no line matched.
    pub is_unmatched: bool,
}

pub(super) struct Progress {
    pattern: Option<Pattern>,
    started: Instant,
    lines: Vec<Line>,
    unreadable: u32,
}

fn finite(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_finite())
}

impl Progress {
    pub fn new(pattern: Option<Pattern>) -> Self {
        Self { pattern, started: Instant::now(), lines: Vec::new(), unreadable: 0 }
    }

    pub fn begin_run(&mut self) {
        *self = Self::new(self.pattern.take());
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Reads a line of standard output or error. Says whether it is of vrplab's own form, and so no
    /// part of an answer.
    pub fn read(&mut self, line: &[u8], is_output: bool) -> bool {
        let own_form = line.strip_prefix(PREFIX).filter(|_| is_output);
        match self.by_pattern(line).or_else(|| self.in_own_form(own_form?)) {
            Some(line) => self.push(line),
            // A solver may report that it has no solution yet as an infinite cost.
            None if own_form.is_some_and(|rest| {
                !rest.to_ascii_lowercase().windows(3).any(|word| word == b"inf")
            }) =>
            {
                self.unreadable = self.unreadable.saturating_add(1);
            }
            None => {}
        }
        own_form.is_some()
    }

    /// `SECONDS OBJECTIVE [ITERATIONS]`
    fn in_own_form(&self, text: &[u8]) -> Option<Line> {
        let mut words = str::from_utf8(text).ok()?.split_whitespace();
        let seconds = finite(words.next()?)?;
        self.line(Some(seconds), words.next()?, words.next().and_then(finite))
    }

    fn by_pattern(&self, line: &[u8]) -> Option<Line> {
        let pattern = self.pattern.as_ref().filter(|_| line.len() <= LONGEST_LINE)?;
        let mut text = String::from_utf8_lossy(line);
        if line.contains(&0x1b) {
            text = COLOUR.replace_all(&text, "").into_owned().into();
        }
        let found = pattern.regex.captures(text.contains(&pattern.word).then_some(&text)?)?;
        let word = |name| Some(found.name(name)?.as_str().replace(',', ""));
        // A time may be written as hours:minutes:seconds.
        let number = |name| {
            word(name)?.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + finite(part)?))
        };
        let seconds = number("seconds").or(number("milliseconds").map(|count| count / 1e3));
        self.line(seconds, &word("objective")?, number("iterations"))
    }

    fn line(&self, seconds: Option<f64>, objective: &str, iterations: Option<f64>) -> Option<Line> {
        Some(Line {
            objective: Claim::written(finite(objective)?, objective),
            seconds,
            iterations: iterations.map(|count| count as u64),
            arrival: self.started.elapsed().as_secs_f64(),
        })
    }

    fn push(&mut self, line: Line) {
        self.lines.push(line);
        if self.lines.len() < MOST_LINES {
            return;
        }
        // Any line may yet prove too low, so the bests among the lines that it hides are kept too.
        let mut rest = std::mem::take(&mut self.lines);
        rest.sort_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        for _ in 0..4 {
            let bests = take_bests(&mut rest);
            let step = bests.len().div_ceil(MOST_LINES / 8).max(1);
            self.lines.extend(bests.into_iter().rev().step_by(step).rev());
        }
    }

    /// `cost` is that of the run's solution, if that is feasible. No line can be later than
    /// `latest` seconds, and no objective less than `least`.
    pub fn finish(
        &mut self,
        cost: Option<f64>,
        least: f64,
        latest: f64,
        usage: Usage,
    ) -> Convergence {
        let mut lines = std::mem::take(&mut self.lines);
        let mut convergence = Convergence {
            unreadable: self.unreadable,
            is_unmatched: self.pattern.is_some() && lines.is_empty(),
            ..Convergence::default()
        };
        let is_possible =
            |line: &Line| line.seconds.is_none_or(|seconds| (0.0..=latest).contains(&seconds));
        // One such time shows that the program's clock has another zero, or another unit.
        let has_other_clock = !lines.iter().all(is_possible);
        for line in &mut lines {
            line.arrival = line.arrival.min(usage.cpu_seconds + usage.sleep_seconds);
            if has_other_clock
                && line.seconds.take_if(|seconds| !(0.0..=line.arrival).contains(seconds)).is_some()
            {
                convergence.retimed += 1;
            }
        }
        lines.retain_mut(|Line { objective, .. }| {
            if let Some(cost) =
                cost.filter(|&cost| objective.cost < cost || objective.agrees_with(cost))
            {
                // It may have been cut off after its last digit, or summed in single precision.
                let slack = 0.1_f64.powi(objective.decimals.min(12) as i32).min(1e-3 * cost.abs());
                let is_rounded = objective.agrees_with(cost)
                    || cost - objective.cost < slack.max(1e-5 * cost.abs());
                objective.cost = if is_rounded { cost } else { f64::NEG_INFINITY };
            }
            let is_kept = objective.cost >= least;
            convergence.too_low += u32::from(!is_kept);
            is_kept
        });
        lines.sort_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        convergence.has_iterations = lines.iter().any(|line| line.iterations.is_some());
        let point = |line: Line| TracePoint {
            iteration: line.iterations.unwrap_or(0),
            evaluations: 0,
            seconds: line.seconds(),
            objective: line.objective.cost,
        };
        convergence.trace =
            TracePoint::thinned(take_bests(&mut lines).into_iter().map(point).collect());
        convergence
    }
}

/// Takes out each line that is better than all before it, and drops those that repeat its cost.
fn take_bests(lines: &mut Vec<Line>) -> Vec<Line> {
    let mut bests: Vec<Line> = Vec::new();
    lines.retain(|line| {
        let best = bests.last().map_or(f64::INFINITY, |best| best.objective.cost);
        bests.extend((line.objective.cost < best).then_some(*line));
        line.objective.cost > best
    });
    bests
}

impl Convergence {
    /// Lines for the run's log, on what was not taken as it stood.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        [
            (self.unreadable, "were dropped, since they are not `progress SECONDS OBJECTIVE`"),
            (self.too_low, "were dropped, since they claim less than the solution costs"),
            (self.retimed, "were timed by their arrival, since their seconds do not count from the start of the run"),
        ]
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, fate)| format!("\n[vrplab: {count} progress line(s) {fate}]\n"))
        .chain(self.is_unmatched.then(|| "\n[vrplab: no line matched the pattern in `progress`]\n".to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For a run of 9 s whose solution costs 50.26.
    fn convergence(
        pattern: Option<&str>,
        lines: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Convergence {
        let mut progress = Progress::new(pattern.map(|pattern| Pattern::new(pattern).unwrap()));
        lines.into_iter().for_each(|line| _ = progress.read(line.as_ref().as_bytes(), true));
        let usage =
            Usage { cpu_seconds: 9.0, sleep_seconds: 0.0, wall_seconds: 9.0, peak_memory_mb: None };
        progress.finish(Some(50.26), f64::MIN, 9.0, usage)
    }

    fn points(convergence: &Convergence) -> Vec<(f64, f64)> {
        convergence.trace.iter().map(|point| (point.seconds, point.objective)).collect()
    }

    #[test]
    fn lines_count_in_the_order_of_their_times_and_only_false_ones_are_dropped() {
        let lines = ["0 0", "3 50.25", "1 70", "2.5 80", "2 60", "4 45", "5 inf", "half done"];
        let found = convergence(None, lines.map(|line| format!("progress {line}")));
        assert_eq!(points(&found), [(1.0, 70.0), (2.0, 60.0), (3.0, 50.26)]);
        assert_eq!((found.too_low, found.unreadable, found.retimed), (2, 1, 0));
    }

    #[test]
    fn a_flood_of_lines_after_a_false_one_keeps_its_curve() {
        let line = |step: u32| {
            format!("progress {} {}", f64::from(step) / 1e5, 90 - step / 100_000 + step % 2)
        };
        let found = convergence(
            None,
            ["progress 0 0".to_owned()].into_iter().chain((0..600_000).map(line)),
        );
        assert_eq!(
            points(&found),
            Vec::from_iter((0..6).map(|second| (f64::from(second), f64::from(90 - second))))
        );
    }

    #[test]
    fn a_pattern_finds_its_numbers_in_a_log() {
        for (pattern, line, point) in [
            (
                "best {objective} after {seconds} s",
                "[info] best   1234.5 after 2 s.",
                (2.0, 1234.5),
            ),
            (
                "T(s) {seconds} | Feas {} {objective}",
                "It  500 | T(s) 1.25 | Feas  25 7e1 99.0 | Inf 3",
                (1.25, 70.0),
            ),
            ("{{cost={objective}}} {milliseconds}ms", "{cost= 60} 1500ms", (1.5, 60.0)),
            ("{seconds} best {objective}", "00:00:08.5 best 1,300.5", (8.5, 1300.5)),
            ("t={seconds} best={objective}", "t=0.1 best=\x1b[1;32m300.5\x1b[0m", (0.1, 300.5)),
            ("{iterations}:{seconds}:{objective}", "7:2:90", (2.0, 90.0)),
            ("{seconds},{iterations},{objective}", "3,500,600", (3.0, 600.0)),
        ] {
            assert_eq!(
                points(&convergence(Some(pattern), [line, "best of all"])),
                [point],
                "{pattern}"
            );
        }
    }
}
