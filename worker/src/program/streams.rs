//! A program's standard output and error: progress, metrics, the answer and the log.

use std::{
    collections::BTreeMap,
    fs::File,
    io::Read,
    os::fd::OwnedFd,
    process::Child,
    time::{Duration, Instant},
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use vrplab_proto::{LONGEST_METRIC_NAME, MOST_METRICS};
use vrplab_solver_core::TracePoint;

use super::log::Log;

pub(super) const LARGEST_ANSWER: usize = 64 << 20;
const MOST_POINTS: usize = 1 << 18;
const PROGRESS: &[u8] = b"progress ";
/// What a persistent program prints whenever it waits for a run.
pub(super) const READY: &str = "vrplab ready";

pub(super) struct Streams {
    /// Standard output and error, while they are open.
    pipes: [Option<File>; 2],
    last_heard: Instant,
    /// The unfinished line of standard output.
    line: Vec<u8>,
    /// The end of standard output, without progress and metrics, if the routes come there.
    answer: Option<Vec<u8>>,
    trace: Vec<TracePoint>,
    /// Whether a line of progress has counted iterations.
    pub has_iterations: bool,
    pub metrics: BTreeMap<String, f64>,
    pub log: Log,
    pub is_persistent: bool,
    /// It has printed [`READY`]. What follows belongs to no run, and is only logged.
    pub is_ready: bool,
}

impl Streams {
    pub fn of(child: &mut Child, keeps_answer: bool, is_persistent: bool) -> Self {
        let pipes =
            [child.stdout.take().map(OwnedFd::from), child.stderr.take().map(OwnedFd::from)];
        Self {
            pipes: pipes.map(|pipe| pipe.map(File::from)),
            last_heard: Instant::now(),
            line: Vec::new(),
            answer: keeps_answer.then(Vec::new),
            trace: Vec::new(),
            has_iterations: false,
            metrics: BTreeMap::new(),
            log: Log::default(),
            is_persistent,
            is_ready: false,
        }
    }

    /// Forgets all that a persistent program has printed so far, but for the log of its start-up.
    pub fn begin_run(&mut self) {
        self.read_the_rest();
        self.answer.iter_mut().for_each(Vec::clear);
        self.trace.clear();
        self.metrics.clear();
        (self.has_iterations, self.is_ready) = (false, false);
    }

    /// Returns once something has happened, or after `patience`.
    pub fn read_for(&mut self, patience: Duration) {
        if self.pipes.iter().any(Option::is_some) {
            self.read_ready(patience);
        } else {
            // A program closes its output an instant before it ends, unless it does so on purpose.
            std::thread::sleep(self.last_heard.elapsed().min(patience));
        }
    }

    /// What an escaped process writes from now on is not waited for.
    pub fn read_the_rest(&mut self) {
        for _ in 0..256 {
            if !self.read_ready(Duration::ZERO) {
                break;
            }
        }
        self.end_line();
    }

    fn read_ready(&mut self, patience: Duration) -> bool {
        let open = || (0..2).filter_map(|index| Some((index, self.pipes[index].as_ref()?)));
        let mut polled = Vec::from_iter(open().map(|(_, pipe)| PollFd::new(pipe, PollFlags::IN)));
        // After a failed wait nothing is ready, and the caller asks again.
        let _ = poll(&mut polled, Timespec::try_from(patience).ok().as_ref());
        let ready = open().zip(&polled).filter(|(_, polled)| !polled.revents().is_empty());
        let ready = Vec::from_iter(ready.map(|((index, _), _)| index));
        // As large as a pipe, so that an error message is logged after all the output before it.
        let mut buffer = [0; 1 << 16];
        for &index in &ready {
            match self.pipes[index].as_mut().map(|pipe| pipe.read(&mut buffer)) {
                Some(Ok(count @ 1..)) => self.take_in(index == 0, &buffer[..count]),
                _ => self.pipes[index] = None,
            }
            self.last_heard = Instant::now();
        }
        !ready.is_empty()
    }

    fn take_in(&mut self, is_output: bool, bytes: &[u8]) {
        self.log.add(bytes);
        for piece in bytes.split_inclusive(|&byte| byte == b'\n').filter(|_| is_output) {
            if self.line.len() <= LARGEST_ANSWER {
                self.line.extend(piece);
            }
            if piece.ends_with(b"\n") {
                self.end_line();
            }
        }
    }

    fn end_line(&mut self) {
        if self.is_ready {
            return self.line.clear();
        }
        // The answer before it may lack its line end.
        let before_ready = self.line.trim_ascii_end().strip_suffix(READY.as_bytes());
        if let Some(length) = before_ready.filter(|_| self.is_persistent).map(<[u8]>::len) {
            self.line.truncate(length);
            self.is_ready = true;
        }
        if let Some((point, has_iterations)) = progress(&self.line) {
            self.has_iterations |= has_iterations;
            if self.trace.last().is_none_or(|last| point.objective < last.objective) {
                self.trace.push(point);
            }
            if self.trace.len() >= MOST_POINTS {
                self.trace = self.take_trace();
            }
        } else if let Some((name, value)) = metric(&self.line) {
            self.note_metric(name, value);
        } else if let Some(answer) =
            self.answer.as_mut().filter(|_| !self.line.starts_with(PROGRESS))
        {
            // The last plan counts, so what a chatty program printed first can go.
            if answer.len() > LARGEST_ANSWER {
                answer.drain(..answer.len() - LARGEST_ANSWER / 2);
            }
            answer.extend(&self.line);
        }
        self.line.clear();
    }

    /// The last value of a name counts.
    pub fn note_metric(&mut self, name: String, value: f64) {
        let has_room = self.metrics.len() < MOST_METRICS || self.metrics.contains_key(&name);
        if has_room && name.len() <= LONGEST_METRIC_NAME {
            self.metrics.insert(name, value);
        }
    }

    pub fn take_answer(&mut self) -> Vec<u8> {
        self.answer.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn take_trace(&mut self) -> Vec<TracePoint> {
        TracePoint::thinned(std::mem::take(&mut self.trace))
    }
}

/// `progress SECONDS OBJECTIVE [ITERATIONS]`, and whether the last is there.
fn progress(line: &[u8]) -> Option<(TracePoint, bool)> {
    let mut words = str::from_utf8(line.strip_prefix(PROGRESS)?).ok()?.split_whitespace();
    let mut number = || words.next()?.parse::<f64>().ok().filter(|number| number.is_finite());
    let (seconds, objective) = (number().filter(|&seconds| seconds >= 0.0)?, number()?);
    let iteration = number();
    let point = TracePoint {
        iteration: iteration.unwrap_or(0.0) as u64,
        evaluations: 0,
        seconds,
        objective,
    };
    Some((point, iteration.is_some()))
}

/// `metric NAME VALUE`, also with `:` or `=` after the name, or a unit after the value.
fn metric(line: &[u8]) -> Option<(String, f64)> {
    let text = str::from_utf8(line.strip_prefix(b"metric ")?).ok()?;
    let mut words = text
        .split(|letter: char| letter.is_whitespace() || letter == '=')
        .filter(|word| !word.is_empty());
    let name = words.next()?.trim_end_matches(':');
    let value = words.next()?.parse().ok().filter(|value: &f64| value.is_finite())?;
    words.all(|unit| unit.parse::<f64>().is_err()).then(|| (name.to_owned(), value))
}
