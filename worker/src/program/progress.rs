//! A program's progress lines, and the convergence curve built from them.

use std::{sync::LazyLock, time::Instant};

use regex_lite::Regex;
use vrplab_proto::ProgressLine;
use vrplab_solver_core::{TracePoint, fill_template, formats::Claim};

const PREFIX: &[u8] = b"progress ";
const MAX_LINES: usize = 1 << 18;
/// An answer to an own problem is stored with all its lines, up to this many. Beyond that, they are thinned.
const MAX_UNJUDGED_LINES: usize = 4096;
/// Longer lines are not searched for a pattern.
const MAX_LINE_BYTES: usize = 4096;
const NUMBER: &str = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?";

static ANSI_COLOUR: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\x1b\[[0-9;]*m").expect("it is a valid expression"));

/// The compiled form of the grid's key `progress`, which the coordinator has validated.
pub(super) struct Pattern {
    regex: Regex,
    /// The pattern's longest word, which rules out most lines far faster than the regular expression does.
    keyword: String,
}

impl Pattern {
    pub fn new(pattern: &str) -> Result<Self, String> {
        // Text and placeholders then alternate, separated by zero bytes.
        let marked = fill_template(pattern.trim(), |key| Ok(format!("\0{key}\0")))?;
        let (mut source, mut word) = (String::new(), "");
        for (index, piece) in marked.split('\0').enumerate() {
            if index % 2 == 0 {
                let words = piece.split(char::is_whitespace);
                word = words.clone().chain([word]).max_by_key(|word| word.len()).unwrap_or("");
                source += &Vec::from_iter(words.map(regex_lite::escape)).join(r"\s+");
            } else if piece.is_empty() {
                source += r"\s*\S.*?";
            } else {
                let leading = match piece {
                    "seconds" if !pattern.contains("}:{") => r"(?:\d+:){0,2}",
                    // Allow thousands separators, unless commas may separate the line's numbers.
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
        let regex = Regex::new(&source).map_err(|error| error.to_string())?;
        Ok(Self { regex, keyword: word.to_owned() })
    }
}

#[derive(Clone, Copy)]
struct Line {
    objective: Claim,
    /// `None` if the line states no time.
    seconds: Option<f64>,
    iterations: Option<u64>,
    /// When the line arrived, in wall-clock seconds from the start of the run.
    arrival: f64,
}

impl Line {
    fn seconds(&self) -> f64 {
        self.seconds.unwrap_or(self.arrival)
    }
}

/// A run's convergence curve, and counts of the progress lines that were dropped or changed.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Convergence {
    pub trace: Vec<TracePoint>,
    pub has_iterations: bool,
    pub unreadable: u32,
    /// Lines that claimed less than the solution costs.
    pub too_low: u32,
    /// Lines whose time was replaced by their time of arrival.
    pub retimed: u32,
    /// The grid has a pattern, which no line matched.
    pub is_unmatched: bool,
}

pub(super) struct Progress {
    pattern: Option<Pattern>,
    /// The program solves an own problem, whose objective may be one to maximise.
    is_opaque: bool,
    started: Instant,
    lines: Vec<Line>,
    unreadable: u32,
}

pub(super) fn parse_finite(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_finite())
}

impl Progress {
    pub fn new(pattern: Option<Pattern>, is_opaque: bool) -> Self {
        Self { pattern, is_opaque, started: Instant::now(), lines: Vec::new(), unreadable: 0 }
    }

    pub fn begin_run(&mut self) {
        *self = Self::new(self.pattern.take(), self.is_opaque);
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Parses a line of standard output or error. Returns whether the line is meant for vrplab, and so is not part of
    /// an answer.
    pub fn parse_line(&mut self, line: &[u8], is_stdout: bool) -> bool {
        let fields = line.strip_prefix(PREFIX).filter(|_| is_stdout);
        // A solver may report that it has no solution yet as an infinite cost.
        let is_infinite =
            |text: &[u8]| text.windows(3).any(|word| word.eq_ignore_ascii_case(b"inf"));
        let parsed = self.match_pattern(line).or_else(|| self.parse_fields(fields?));
        let is_read = parsed.is_some();
        if let Some(line) = parsed {
            self.push(line);
        } else if fields.is_some_and(|fields| !is_infinite(fields)) {
            self.unreadable = self.unreadable.saturating_add(1);
        }
        // In a form that vrplab does not know, an answer's own line may start with that word.
        let has_time =
            |fields: &[u8]| fields.trim_ascii_start().first().is_some_and(u8::is_ascii_digit);
        match self.is_opaque {
            true => fields.is_some_and(|fields| is_read || is_infinite(fields) && has_time(fields)),
            false => fields.is_some(),
        }
    }

    /// `SECONDS OBJECTIVE [ITERATIONS]`
    fn parse_fields(&self, text: &[u8]) -> Option<Line> {
        let mut words = str::from_utf8(text).ok()?.split_whitespace();
        let seconds = parse_finite(words.next()?)?;
        self.line(Some(seconds), words.next()?, words.next().and_then(parse_finite))
    }

    fn match_pattern(&self, line: &[u8]) -> Option<Line> {
        let pattern = self.pattern.as_ref().filter(|_| line.len() <= MAX_LINE_BYTES)?;
        let mut text = String::from_utf8_lossy(line);
        if line.contains(&0x1b) {
            text = ANSI_COLOUR.replace_all(&text, "").into_owned().into();
        }
        let found = pattern.regex.captures(text.contains(&pattern.keyword).then_some(&text)?)?;
        let word = |name| Some(found.name(name)?.as_str().replace(',', ""));
        // A time may be written as hours:minutes:seconds.
        let number = |name| {
            word(name)?.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + parse_finite(part)?))
        };
        let seconds = number("seconds").or(number("milliseconds").map(|count| count / 1e3));
        self.line(seconds, &word("objective")?, number("iterations"))
    }

    fn line(&self, seconds: Option<f64>, objective: &str, iterations: Option<f64>) -> Option<Line> {
        Some(Line {
            objective: Claim::with_precision_of(parse_finite(objective)?, objective),
            seconds,
            iterations: iterations.map(|count| count as u64),
            arrival: self.started.elapsed().as_secs_f64(),
        })
    }

    fn push(&mut self, line: Line) {
        self.lines.push(line);
        if self.lines.len() >= MAX_LINES {
            self.thin();
        }
    }

    /// Keeps the improvements. A best line may later be dropped as too good, so the best of the remaining lines are
    /// kept too.
    fn thin(&mut self) {
        let (signs, max_kept) = match self.is_opaque {
            true => (&[1.0, -1.0][..], MAX_UNJUDGED_LINES),
            false => (&[1.0][..], MAX_LINES / 8),
        };
        let mut all = std::mem::take(&mut self.lines);
        all.sort_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        for &sign in signs {
            let mut rest = all.clone();
            for _ in 0..4 {
                let improvements = take_improvements(&mut rest, sign);
                let step = improvements.len().div_ceil(max_kept).max(1);
                self.lines.extend(improvements.into_iter().rev().step_by(step).rev());
            }
        }
    }

    /// The lines in the order of their times, none of which is after `max_seconds`.
    fn take_lines(&mut self, max_seconds: f64, used_seconds: f64) -> (Vec<Line>, Convergence) {
        let mut lines = std::mem::take(&mut self.lines);
        let mut convergence = Convergence {
            unreadable: self.unreadable,
            is_unmatched: self.pattern.is_some() && lines.is_empty(),
            ..Convergence::default()
        };
        let is_possible =
            |line: &Line| line.seconds.is_none_or(|seconds| (0.0..=max_seconds).contains(&seconds));
        // One impossible time shows that the program's clock has another zero, or another unit.
        let has_other_clock = !lines.iter().all(is_possible);
        for Line { seconds, arrival, .. } in &mut lines {
            *arrival = arrival.min(used_seconds);
            let is_wrong =
                |seconds: &mut f64| has_other_clock && !(0.0..=*arrival).contains(seconds);
            convergence.retimed += u32::from(seconds.take_if(is_wrong).is_some());
        }
        lines.sort_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        (lines, convergence)
    }

    /// For an own problem: the lines that may count under any checker, and the counts of those dropped or changed.
    pub fn finish_unjudged(
        &mut self,
        max_seconds: f64,
        used_seconds: f64,
    ) -> (Vec<ProgressLine>, Convergence) {
        if self.lines.len() > MAX_UNJUDGED_LINES {
            self.thin();
        }
        let (lines, counts) = self.take_lines(max_seconds, used_seconds);
        let encode = |line: Line| ProgressLine {
            seconds: line.seconds(),
            objective: line.objective.cost,
            decimals: line.objective.decimals.min(100) as u32,
            iterations: line.iterations,
        };
        (lines.into_iter().map(encode).collect(), counts)
    }

    /// `cost` is the cost of the run's solution, if that is feasible. No valid line has an objective below
    /// `min_objective`, or a time after `max_seconds`.
    pub fn finish(
        &mut self,
        cost: Option<f64>,
        min_objective: f64,
        max_seconds: f64,
        used_seconds: f64,
    ) -> Convergence {
        let (mut lines, mut convergence) = self.take_lines(max_seconds, used_seconds);
        lines.retain_mut(|Line { objective, .. }| {
            objective.cost = cost.map_or(objective.cost, |cost| objective.corrected(cost));
            let is_kept = objective.cost >= min_objective;
            convergence.too_low += u32::from(!is_kept);
            is_kept
        });
        convergence.has_iterations = lines.iter().any(|line| line.iterations.is_some());
        let point = |line: Line| TracePoint {
            iteration: line.iterations.unwrap_or(0),
            evaluations: 0,
            seconds: line.seconds(),
            objective: line.objective.cost,
        };
        convergence.trace = TracePoint::thinned(
            take_improvements(&mut lines, 1.0).into_iter().map(point).collect(),
        );
        convergence
    }
}

/// Removes and returns each line that improves on all earlier lines, where `sign` times the objective is minimised.
/// Lines that repeat the best are dropped.
fn take_improvements(lines: &mut Vec<Line>, sign: f64) -> Vec<Line> {
    let mut improvements: Vec<Line> = Vec::new();
    lines.retain(|line| {
        let best = improvements.last().map_or(f64::INFINITY, |best| sign * best.objective.cost);
        improvements.extend((sign * line.objective.cost < best).then_some(*line));
        sign * line.objective.cost > best
    });
    improvements
}

impl Convergence {
    /// Notes for the run's log on the lines that were dropped or changed.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let unreadable = "were dropped, since they are not `progress SECONDS OBJECTIVE`";
        let too_low = "were dropped, since they claim less than the solution costs";
        let retimed = "were timed by their arrival, since their seconds do not count from the start of the run";
        let unmatched = "\n[vrplab: no line matched the pattern in `progress`]\n";
        [(self.unreadable, unreadable), (self.too_low, too_low), (self.retimed, retimed)]
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, reason)| format!("\n[vrplab: {count} progress line(s) {reason}]\n"))
            .chain(self.is_unmatched.then(|| unmatched.to_owned()))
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
        let mut progress =
            Progress::new(pattern.map(|pattern| Pattern::new(pattern).unwrap()), false);
        lines.into_iter().for_each(|line| _ = progress.parse_line(line.as_ref().as_bytes(), true));
        let used_seconds = 9.0;
        progress.finish(Some(50.26), f64::MIN, 9.0, used_seconds)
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
    fn a_flood_of_lines_for_an_own_problem_keeps_its_best_in_both_directions() {
        let mut progress = Progress::new(None, true);
        for step in 0..20_000 {
            let objective = if step % 2 == 0 { step } else { -step };
            progress.parse_line(
                format!("progress {} {objective}", f64::from(step) / 1e4).as_bytes(),
                true,
            );
        }
        let used_seconds = 2.0;
        let (lines, _) = progress.finish_unjudged(2.0, used_seconds);
        let last = Vec::from_iter(lines.iter().rev().map(|line| line.objective).take(2));
        assert_eq!(last, [-19_999.0, 19_998.0]);
        assert!(lines.len() < 20_000 && lines.is_sorted_by_key(|line| line.seconds));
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
