//! Reads a program's standard output and error, and splits them into progress, metrics, the answer and the log.

use std::{
    collections::BTreeMap,
    fs::File,
    io::Read,
    os::fd::{AsFd, OwnedFd},
    process::Child,
    time::{Duration, Instant},
};

use nix::poll::{PollFd, PollFlags};
use vrplab_proto::{MAX_METRIC_NAME_LENGTH, MAX_METRICS};

use super::{
    log::Log,
    progress::{Progress, parse_finite},
};

pub(super) const MAX_OUTPUT_BYTES: usize = 64 << 20;
/// What a persistent program prints whenever it waits for a run.
pub(super) const READY: &str = "vrplab ready";
pub(super) const READY_HINT: &str =
    "A run ends at `vrplab ready`, so print that once, after the answer";

pub(super) struct OutputReader {
    /// Standard output and error, while they are open.
    pipes: [Option<File>; 2],
    /// The unfinished line of each pipe.
    lines: [Vec<u8>; 2],
    last_read: Instant,
    /// The end of standard output, without progress and metrics. `None` if the program writes its answer to a file.
    pub answer: Option<Vec<u8>>,
    pub progress: Progress,
    pub metrics: BTreeMap<String, f64>,
    pub log: Log,
    pub is_persistent: bool,
    /// The program has printed [`READY`]. Later output belongs to no run, and is only logged.
    pub is_ready: bool,
    has_output_after_ready: bool,
    /// The last line was no part of the answer, and ended in a carriage return that a line feed may follow.
    has_dropped_return: bool,
    /// The program has printed more output after [`READY`], and then [`READY`] again.
    pub has_second_answer: bool,
}

impl OutputReader {
    pub fn new(
        child: &mut Child,
        has_answer: bool,
        is_persistent: bool,
        progress: Progress,
    ) -> Self {
        let pipes =
            [child.stdout.take().map(OwnedFd::from), child.stderr.take().map(OwnedFd::from)];
        Self {
            pipes: pipes.map(|pipe| pipe.map(File::from)),
            lines: Default::default(),
            last_read: Instant::now(),
            answer: has_answer.then(Vec::new),
            progress,
            metrics: BTreeMap::new(),
            log: Log::default(),
            is_persistent,
            is_ready: false,
            has_output_after_ready: false,
            has_dropped_return: false,
            has_second_answer: false,
        }
    }

    /// Discards all that a persistent program has printed so far, except for the log of its start-up.
    pub fn begin_run(&mut self) {
        self.answer.iter_mut().for_each(Vec::clear);
        self.progress.begin_run();
        self.metrics.clear();
        self.has_dropped_return = false;
        (self.is_ready, self.has_output_after_ready) = (false, false);
    }

    /// Returns once output has been read or a pipe has closed, or after `timeout`.
    pub fn read_for(&mut self, timeout: Duration) {
        if self.pipes.iter().any(Option::is_some) {
            self.poll_and_read(timeout);
        } else {
            // A program closes its output an instant before it exits, unless it does so on purpose.
            std::thread::sleep(self.last_read.elapsed().min(timeout));
        }
    }

    /// Reads what is in the pipes now. The reads are limited, since an escaped process may write for ever.
    pub fn read_available(&mut self) {
        for _ in 0..256 {
            if !self.poll_and_read(Duration::ZERO) {
                break;
            }
        }
        (0..2).for_each(|index| self.end_line(index));
    }

    /// Returns whether any pipe was readable.
    fn poll_and_read(&mut self, timeout: Duration) -> bool {
        let (indices, mut fds): (Vec<_>, Vec<_>) = (0..2)
            .filter_map(|index| Some((index, self.pipes[index].as_ref()?.as_fd())))
            .map(|(index, fd)| (index, PollFd::new(fd, PollFlags::POLLIN)))
            .unzip();
        // After a failed poll no pipe is readable, and the caller tries again. `poll` counts whole milliseconds.
        #[cfg(target_os = "linux")]
        let _ = nix::poll::ppoll(&mut fds, Some(timeout.into()), None);
        #[cfg(not(target_os = "linux"))]
        let _ = nix::poll::poll(&mut fds, timeout.as_micros().div_ceil(1000) as u16);
        let readable = indices.into_iter().zip(fds).filter(|(_, fd)| fd.any() != Some(false));
        let readable = Vec::from_iter(readable.map(|(index, _)| index));
        // As large as a pipe, so that an error message is logged after all the output before it.
        let mut buffer = [0; 1 << 16];
        for &index in &readable {
            match self.pipes[index].as_mut().map(|pipe| pipe.read(&mut buffer)) {
                Some(Ok(count @ 1..)) => self.append(index, &buffer[..count]),
                _ => self.pipes[index] = None,
            }
            self.last_read = Instant::now();
        }
        !readable.is_empty()
    }

    fn append(&mut self, index: usize, bytes: &[u8]) {
        self.log.add(bytes);
        // A program that redraws its line on a terminal ends the line with a carriage return.
        let ends_line = |byte: &u8| b"\n\r".contains(byte);
        for piece in bytes.split_inclusive(ends_line) {
            if self.lines[index].len() <= MAX_OUTPUT_BYTES {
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
            self.parse_stdout_line(&line);
        } else if !self.is_ready {
            self.progress.parse_line(&line, false);
        }
        line.clear();
        self.lines[index] = line;
    }

    fn parse_stdout_line(&mut self, line: &[u8]) {
        // The answer before `READY` may lack its line end.
        let before_ready =
            line.trim_ascii_end().strip_suffix(READY.as_bytes()).filter(|_| self.is_persistent);
        let line = before_ready.unwrap_or(line);
        if self.is_ready {
            self.has_output_after_ready |= !line.trim_ascii().is_empty();
            self.has_second_answer |= self.has_output_after_ready && before_ready.is_some();
            return;
        }
        self.is_ready = before_ready.is_some();
        let ends_dropped_line = self.has_dropped_return && line == b"\n";
        let is_dropped = ends_dropped_line
            || self.progress.parse_line(line, true)
            || parse_metric(line).map(|(name, value)| self.insert_metric(name, value)).is_some();
        self.has_dropped_return = is_dropped && line.ends_with(b"\r");
        if let Some(answer) = self.answer.as_mut().filter(|_| !is_dropped) {
            // The last solution counts, so a verbose program's early output can be dropped.
            if answer.len() > MAX_OUTPUT_BYTES {
                answer.drain(..answer.len() - MAX_OUTPUT_BYTES / 2);
            }
            answer.extend(line);
        }
    }

    /// The last value of a name counts.
    pub fn insert_metric(&mut self, name: String, value: f64) {
        let has_room = self.metrics.len() < MAX_METRICS || self.metrics.contains_key(&name);
        if has_room && name.len() <= MAX_METRIC_NAME_LENGTH {
            self.metrics.insert(name, value);
        }
    }
}

/// `metric NAME VALUE`, also with `:` or `=` after the name, or a unit after the value.
fn parse_metric(line: &[u8]) -> Option<(String, f64)> {
    let text = str::from_utf8(line.strip_prefix(b"metric ")?).ok()?;
    let is_separator = |letter: char| letter.is_whitespace() || letter == '=';
    let mut words = text.split(is_separator).filter(|word| !word.is_empty());
    let (name, value) = (words.next()?.trim_end_matches(':'), parse_finite(words.next()?)?);
    words.all(|unit| unit.parse::<f64>().is_err()).then(|| (name.to_owned(), value))
}
