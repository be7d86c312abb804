//! Blinks: a greedy insertion skips positions at random.

use crate::search::Random;

/// Blinks at a given rate. Only the cheapest position needs a draw, since skipping another changes nothing.
#[derive(Debug)]
pub(super) struct Blinker {
    random: Random,
    /// The logarithm of the chance of not blinking.
    log_no_blink: f64,
    countdown: u64,
}

impl Blinker {
    pub fn new(rate: f64, random: Random) -> Self {
        let mut blinker = Self { random, log_no_blink: libm::log1p(-rate), countdown: 0 };
        blinker.draw_countdown();
        blinker
    }

    #[cold]
    fn draw_countdown(&mut self) {
        let gap = libm::log(1.0 - self.random.next_f64()) / self.log_no_blink;
        self.countdown = if self.log_no_blink == 0.0 { u64::MAX } else { gap as u64 };
    }

    #[inline(always)]
    pub fn blinks(&mut self) -> bool {
        let blinks = self.countdown == 0;
        match blinks {
            true => self.draw_countdown(),
            false => self.countdown -= 1,
        }
        blinks
    }
}
