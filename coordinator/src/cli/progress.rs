//! Shows how far a sweep is: a bar on a terminal, and a few lines elsewhere or with `-v`.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::note;
use crate::{
    output::duration,
    sweep::{Observer, SweepStats},
};

const MIN_LINE_INTERVAL: Duration = Duration::from_secs(10);

/// Where progress is shown.
#[derive(Clone, Copy)]
pub enum ProgressSink {
    Terminal,
    /// Gets the number of ended runs, the number of all runs, and a line that describes them.
    Callback(fn(u64, u64, &str)),
}

pub struct Progress {
    sink: ProgressSink,
    bar: ProgressBar,
    started: Instant,
    last_line: Instant,
    tenths_shown: u64,
    findings_shown: String,
    /// The seconds that the whole sweep will take, at its pace up to the latest result.
    estimate: Option<f64>,
    ended: u64,
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid")
}

impl Progress {
    pub fn new(sink: ProgressSink) -> Self {
        let now = Instant::now();
        // Local workers log straight to standard error, which would garble the bar.
        let is_verbose = tracing::enabled!(tracing::Level::INFO);
        let bar = if is_verbose {
            ProgressBar::hidden()
        } else {
            ProgressBar::no_length().with_style(style("{bar:24} {wide_msg}"))
        };
        Self {
            sink,
            bar,
            started: now,
            last_line: now,
            tenths_shown: 0,
            findings_shown: String::new(),
            estimate: None,
            ended: 0,
        }
    }
}

impl Observer for Progress {
    fn notice(&mut self, text: &str) {
        self.bar.suspend(|| note(text));
    }

    fn progress(&mut self, stats: SweepStats, findings: Option<&str>) {
        let total = stats.ended + stats.unfinished() as u64;
        let elapsed = self.started.elapsed().as_secs_f64();
        if std::mem::replace(&mut self.ended, stats.ended) < stats.ended {
            // The other running runs are, on average, half done.
            let half_done = stats.running.saturating_sub(1) as f64 / 2.0;
            self.estimate = Some(elapsed * total as f64 / (stats.ended as f64 + half_done));
        }
        let of_total = if findings.is_some() { String::new() } else { format!("/{total}") };
        let mut line = format!("{}{of_total} runs", stats.ended);
        for (count, state) in [
            (stats.running as u64, "running"),
            (stats.infeasible, "infeasible"),
            (stats.failed, "failed"),
            (stats.unchecked, "unchecked"),
        ] {
            if count > 0 {
                line += &format!(", {count} {state}");
            }
        }
        if stats.workers == 0 && elapsed > 1.0 {
            line += ", waiting for workers";
        } else if stats.running == 0 && stats.pending > 0 && elapsed > 1.0 {
            line += ", waiting for a worker that can take the rest";
        } else if let Some(findings) = findings {
            line += &format!("{}{findings}", if findings.is_empty() { "" } else { ", " });
        } else if let Some(estimate) = self.estimate {
            line += &format!(", about {} left", duration((estimate - elapsed).max(1.0).round()));
        }
        let tenths = 10 * stats.ended / total.max(1);
        if let ProgressSink::Callback(show) = self.sink {
            show(stats.ended, total, &line);
        } else if !self.bar.is_hidden() {
            if findings.is_some() {
                // A comparison rarely uses its budget, and its interval needs the room.
                self.bar.set_style(style("{wide_msg}"));
            }
            self.bar.set_length(total);
            self.bar.set_position(stats.ended);
            self.bar.set_message(line);
        } else if (tenths > self.tenths_shown && tenths < 10
            || findings.is_some_and(|findings| findings != self.findings_shown))
            && self.last_line.elapsed() > MIN_LINE_INTERVAL
        {
            note(line);
            findings.unwrap_or_default().clone_into(&mut self.findings_shown);
            (self.tenths_shown, self.last_line) = (tenths, Instant::now());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
