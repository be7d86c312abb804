//! Blinks, which vary a greedy insertion.

use crate::search::Random;

/// Overlooks places at the blink rate. Only a place that would win needs asking about.
#[derive(Debug)]
pub(super) struct Blinker {
    random: Random,
    /// The logarithm of the chance of not blinking.
    log_open: f64,
    until_next: u64,
}

impl Blinker {
    pub fn new(rate: f64, random: Random) -> Self {
        let mut blinker = Self { random, log_open: libm::log1p(-rate), until_next: 0 };
        blinker.draw();
        blinker
    }

    #[cold]
    fn draw(&mut self) {
        let gap = libm::log(1.0 - self.random.unit()) / self.log_open;
        self.until_next = if self.log_open == 0.0 { u64::MAX } else { gap as u64 };
    }

    #[inline(always)]
    pub fn blinks(&mut self) -> bool {
        let blinks = self.until_next == 0;
        if blinks {
            self.draw()
        } else {
            self.until_next -= 1
        }
        blinks
    }
}
