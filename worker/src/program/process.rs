//! A running program: reads its output, measures it, and enforces its limits.

use std::{
    io::{self, Write},
    os::unix::process::ExitStatusExt,
    process::{Child, ChildStdin},
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

use nix::{
    fcntl::{FcntlArg, OFlag, fcntl},
    libc::{SIGHUP, SIGINT, SIGKILL, SIGTERM},
};

use super::{
    gpus::HeldGpus,
    output::{OutputReader, READY},
    process_tree::{ProcessTree, exceeds_worker_peak},
    usage::{Limits, Usage, UsageTracker},
    watchdog::Watchdog,
};

/// How long to wait for a persistent program to block on its input: the first time, and once it has been seen to.
const FIRST_READ_TIMEOUT: Duration = Duration::from_secs(1);
const READ_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Failure {
    pub message: String,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// The exit status is that of a process which another process has terminated.
    Signal,
    TimeLimit,
    /// It exited by itself, with this status.
    Status(i32),
    Other,
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self { message, cause: Cause::Other }
    }
}

pub(super) struct Process {
    /// The first field, so that a drop kills the processes before the watchdog removes their folder.
    pub tree: ProcessTree,
    /// Only a persistent program has this pipe.
    stdin: Option<ChildStdin>,
    pub usage: UsageTracker,
    pub output: OutputReader,
    pub watchdog: Watchdog,
    pub gpus: Option<HeldGpus>,
    /// Whether the program waits for requests in a blocking read, which /proc shows. `None` before the first request.
    blocks_on_input: Option<bool>,
}

impl Process {
    pub fn new(
        mut child: Child,
        output: OutputReader,
        watchdog: Watchdog,
        gpus: Option<HeldGpus>,
    ) -> Self {
        let stdin = child.stdin.take();
        if let Some(stdin) = &stdin {
            // A program that reads nothing must not block its slot. This cannot fail on an open pipe.
            let _ = fcntl(stdin, FcntlArg::F_SETFL(OFlag::O_NONBLOCK));
        }
        let (tree, usage) = (ProcessTree::new(child), UsageTracker::new(0.0));
        Self { tree, stdin, usage, output, watchdog, gpus, blocks_on_input: None }
    }

    pub fn write_input(&mut self, text: &str) -> io::Result<()> {
        self.stdin.as_mut().map_or(Ok(()), |stdin| stdin.write_all(text.as_bytes()))
    }

    /// Whether at least `bytes` bytes wait in the program's standard input.
    pub fn has_unread_input(&self, bytes: usize) -> bool {
        self.stdin.as_ref().is_some_and(|stdin| unread_bytes(stdin) >= bytes as u64)
    }

    /// Excludes what a persistent program has used so far from its next run.
    pub fn reset_usage(&mut self) {
        self.tree.refresh();
        self.usage = UsageTracker::new(self.tree.exact_cpu_seconds());
    }

    /// Reads a persistent program's output until the program blocks on its input. All later output answers the next
    /// request. A program with an event loop never blocks in this way.
    pub fn wait_until_reading(&mut self, cancelled: &AtomicBool) {
        let timeout = self.blocks_on_input.map_or(FIRST_READ_TIMEOUT, |_| READ_TIMEOUT);
        let started = Instant::now();
        while self.blocks_on_input != Some(false)
            && !self.tree.has_exited()
            && !cancelled.load(Ordering::Relaxed)
        {
            if self.tree.is_reading_a_pipe() {
                self.blocks_on_input = Some(true);
                break;
            }
            if started.elapsed() > timeout {
                self.blocks_on_input = Some(false);
                // The program is not charged for this wait.
                self.reset_usage();
            }
            let pause =
                started.elapsed().clamp(Duration::from_micros(20), Duration::from_millis(10));
            self.output.read_for(pause);
            self.tree.refresh();
        }
        self.output.read_available();
    }

    /// Reads the program's output until the program exits or is killed, or, if it is persistent, prints [`READY`].
    pub fn wait(&mut self, limits: Limits, cancelled: &AtomicBool) -> Result<Usage, Failure> {
        let monitored = self.monitor(limits, cancelled);
        if monitored.is_err() || !self.output.is_ready {
            let usage = self.reap(limits, monitored)?;
            if !self.output.is_persistent {
                return Ok(usage);
            }
            let rule = format!("a persistent program prints `{READY}` and waits for a request");
            return Err(format!("it ended, but {rule}").into());
        }
        self.tree.refresh();
        let cpu_seconds = self.tree.exact_cpu_seconds();
        self.watchdog.set_targets(self.tree.pid(), &self.tree.escaped_pids());
        self.output.read_available();
        self.usage.peak_bytes = self.tree.peak_memory(self.usage.peak_bytes);
        self.usage.check_memory(limits)?;
        Ok(self.usage.total(cpu_seconds))
    }

    /// Returns once the program has exited or is ready for a run. Fails if the program must be killed.
    fn monitor(&mut self, limits: Limits, cancelled: &AtomicBool) -> Result<(), Failure> {
        let Self { tree, usage, output, watchdog, .. } = self;
        while !output.is_ready && !tree.has_exited() {
            if let Some(time_left) = usage.until_next_sample() {
                output.read_for(time_left);
                continue;
            }
            if cancelled.load(Ordering::Relaxed) {
                return Err("it was cancelled".to_owned().into());
            }
            let cpu_seconds_before = tree.cpu_seconds();
            tree.scan();
            usage.sample(tree.cpu_seconds() - cpu_seconds_before, tree.is_running());
            usage.peak_bytes = tree.peak_memory(usage.peak_bytes);
            watchdog.set_targets(tree.pid(), &tree.escaped_pids());
            if usage.so_far().seconds(limits.clock) > limits.seconds {
                return Err(time_limit_failure(limits, usage.so_far(), output.is_persistent));
            }
            usage.check_memory(limits)?;
        }
        Ok(())
    }

    /// Waits for the program to exit, after killing it if `monitored` is an error.
    fn reap(&mut self, limits: Limits, monitored: Result<(), Failure>) -> Result<Usage, Failure> {
        if let Err(failure) = &monitored {
            self.tree.kill(&failure.message);
        }
        self.stdin = None;
        let exit = self.tree.reap().map_err(|error| format!("cannot wait for it: {error}"))?;
        self.output.read_available();
        monitored?;
        if !exit.status.success() {
            // A shell or a JVM turns a signal into a status above 128.
            let cause = match exit.status.signal().or(exit.status.code().map(|code| code - 128)) {
                Some(SIGHUP | SIGINT | SIGKILL | SIGTERM) => Cause::Signal,
                _ => exit.status.code().map_or(Cause::Other, Cause::Status),
            };
            return Err(Failure { message: format!("it ended with {}", exit.status), cause });
        }
        // Linux starts a child's peak at its parent's, so only a higher peak is the program's own.
        if exceeds_worker_peak(exit.rusage.maxrss) {
            self.usage.peak_bytes = self.usage.peak_bytes.max(exit.rusage.maxrss);
        }
        self.usage.check_memory(limits)?;
        let leader_seconds = (exit.rusage.utime + exit.rusage.stime).as_secs_f64();
        Ok(self.usage.total(leader_seconds + self.tree.cpu_seconds()))
    }
}

fn time_limit_failure(limits: Limits, usage: Usage, is_persistent: bool) -> Failure {
    let limit = (limits.seconds * 1e3).round() / 1e3;
    let mut message = format!("it was ended at its time limit of {limit} s{}", limits.remark);
    if usage.seconds(limits.clock) > 1.25 * usage.wall_seconds {
        message += ". That limit is on the CPU time of all its threads together; `wall_seconds` limits the elapsed time";
    } else if is_persistent {
        message += &format!(". Its time counts until it prints and flushes `{READY}`");
    }
    Failure { message, cause: Cause::TimeLimit }
}

fn unread_bytes(pipe: &ChildStdin) -> u64 {
    rustix::io::ioctl_fionread(pipe).unwrap_or(0)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn peeking_counts_the_bytes_in_a_pipe_and_leaves_them_there() {
        let mut child = Command::new("sleep").arg("60").stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let before = unread_bytes(&stdin);
        stdin.write_all(b"12345").unwrap();
        let after = [(); 3].map(|()| unread_bytes(&stdin));
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!((before, after), (0, [5; 3]));
    }
}
