//! Shows how far a sweep is: a bar on a terminal, a few lines elsewhere.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::console::note;
use crate::{
    output::duration,
    sweep::{Observer, Tally},
};

const LEAST_PAUSE: Duration = Duration::from_secs(10);

/// Who is shown the progress.
#[derive(Clone, Copy)]
pub enum Screen {
    Terminal,
    /// It gets the runs that have ended, all runs, and the line that describes them.
    Caller(fn(u64, u64, &str)),
}

pub struct Progress {
    screen: Screen,
    bar: ProgressBar,
    started: Instant,
    last_line: Instant,
    tenths_shown: u64,
    /// The seconds that the whole sweep will take, at its pace up to the latest result.
    forecast: Option<f64>,
    ended: u64,
}

impl Progress {
    pub fn new(screen: Screen) -> Self {
        let style =
            ProgressStyle::with_template("{bar:24} {wide_msg}").expect("the template is valid");
        let now = Instant::now();
        let bar = ProgressBar::no_length().with_style(style);
        Self {
            screen,
            bar,
            started: now,
            last_line: now,
            tenths_shown: 0,
            forecast: None,
            ended: 0,
        }
    }
}

impl Observer for Progress {
    fn notice(&mut self, text: &str) {
        self.bar.suspend(|| note(text));
    }

    fn progress(&mut self, tally: Tally) {
        let total = tally.ended + tally.unfinished() as u64;
        let elapsed = self.started.elapsed().as_secs_f64();
        if std::mem::replace(&mut self.ended, tally.ended) < tally.ended {
            // The other runs under way are, on average, half done.
            let under_way = tally.running.saturating_sub(1) as f64 / 2.0;
            self.forecast = Some(elapsed * total as f64 / (tally.ended as f64 + under_way));
        }
        let mut line = format!("{}/{} runs", tally.ended, total);
        for (count, what) in [
            (tally.running as u64, "running"),
            (tally.infeasible, "infeasible"),
            (tally.failed, "failed"),
        ] {
            if count > 0 {
                line += &format!(", {count} {what}");
            }
        }
        if tally.workers == 0 && elapsed > 1.0 {
            line += ", waiting for workers";
        } else if tally.running == 0 && tally.waiting > 0 && elapsed > 1.0 {
            line += ", waiting for a worker that can take the rest";
        } else if let Some(forecast) = self.forecast {
            line += &format!(", about {} left", duration((forecast - elapsed).max(1.0).round()));
        }
        let tenths = 10 * tally.ended / total.max(1);
        if let Screen::Caller(show) = self.screen {
            show(tally.ended, total, &line);
        } else if !self.bar.is_hidden() {
            self.bar.set_length(total);
            self.bar.set_position(tally.ended);
            self.bar.set_message(line);
        } else if tenths > self.tenths_shown
            && tenths < 10
            && self.last_line.elapsed() > LEAST_PAUSE
        {
            note(line);
            (self.tenths_shown, self.last_line) = (tenths, Instant::now());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
