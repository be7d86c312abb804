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

use super::{log::Log, progress::Progress};

pub(super) const LARGEST_ANSWER: usize = 64 << 20;
/// What a persistent program prints whenever it waits for a run.
pub(super) const READY: &str = "vrplab ready";

pub(super) struct Streams {
    /// Standard output and error, while they are open.
    pipes: [Option<File>; 2],
    last_heard: Instant,
    /// The unfinished line of each.
    lines: [Vec<u8>; 2],
    /// The end of standard output, without progress and metrics, if the routes come there.
    answer: Option<Vec<u8>>,
    pub progress: Progress,
    pub metrics: BTreeMap<String, f64>,
    pub log: Log,
    pub is_persistent: bool,
    /// It has printed [`READY`]. What follows belongs to no run, and is only logged.
    pub is_ready: bool,
    /// It has printed something since.
    has_gone_on: bool,
    /// It has printed [`READY`] after that too, and so has given a second answer.
    pub has_answered_again: bool,
}

impl Streams {
    pub fn of(
        child: &mut Child,
        keeps_answer: bool,
        is_persistent: bool,
        progress: Progress,
    ) -> Self {
        let pipes =
            [child.stdout.take().map(OwnedFd::from), child.stderr.take().map(OwnedFd::from)];
        Self {
            pipes: pipes.map(|pipe| pipe.map(File::from)),
            last_heard: Instant::now(),
            lines: Default::default(),
            answer: keeps_answer.then(Vec::new),
            progress,
            metrics: BTreeMap::new(),
            log: Log::default(),
            is_persistent,
            is_ready: false,
            has_gone_on: false,
            has_answered_again: false,
        }
    }

    /// Forgets all that a persistent program has printed so far, but for the log of its start-up.
    pub fn begin_run(&mut self) {
        self.answer.iter_mut().for_each(Vec::clear);
        self.progress.begin_run();
        self.metrics.clear();
        (self.is_ready, self.has_gone_on) = (false, false);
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
        (0..2).for_each(|index| self.end_line(index));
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
                Some(Ok(count @ 1..)) => self.take_in(index, &buffer[..count]),
                _ => self.pipes[index] = None,
            }
            self.last_heard = Instant::now();
        }
        !ready.is_empty()
    }

    fn take_in(&mut self, index: usize, bytes: &[u8]) {
        self.log.add(bytes);
        // A program that redraws its line on a terminal ends it with a carriage return.
        let ends_line = |byte: &u8| b"\n\r".contains(byte);
        for piece in bytes.split_inclusive(ends_line) {
            if self.lines[index].len() <= LARGEST_ANSWER {
                self.lines[index].extend(piece);
            }
            if piece.last().is_some_and(ends_line) {
                self.end_line(index);
            }
        }
    }

    fn end_line(&mut self, index: usize) {
        let mut line = std::mem::take(&mut self.lines[index]);
        if index == 0 {
            self.read_output(&line);
        } else if !self.is_ready {
            self.progress.read(&line, false);
        }
        line.clear();
        self.lines[index] = line;
    }

    fn read_output(&mut self, line: &[u8]) {
        // The answer before it may lack its line end.
        let before_ready =
            line.trim_ascii_end().strip_suffix(READY.as_bytes()).filter(|_| self.is_persistent);
        let line = before_ready.unwrap_or(line);
        if self.is_ready {
            self.has_gone_on |= !line.trim_ascii().is_empty();
            self.has_answered_again |= self.has_gone_on && before_ready.is_some();
            return;
        }
        self.is_ready = before_ready.is_some();
        if self.progress.read(line, true) {
            return;
        }
        if let Some((name, value)) = metric(line) {
            self.note_metric(name, value);
        } else if let Some(answer) = &mut self.answer {
            // The last solution counts, so what a chatty program printed first can go.
            if answer.len() > LARGEST_ANSWER {
                answer.drain(..answer.len() - LARGEST_ANSWER / 2);
            }
            answer.extend(line);
        }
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
