//! The head and the tail of what a program prints.

use std::collections::VecDeque;

use vrplab_proto::LOG_END_BYTES;

/// What an error message quotes.
const LAST_WORDS_BYTES: usize = 3000;

#[derive(Default)]
pub(super) struct Log {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    dropped: usize,
}

/// No longer than the bytes, whatever they are.
fn readable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace('\0', " ").replace(char::REPLACEMENT_CHARACTER, "?")
}

impl Log {
    pub fn add(&mut self, bytes: &[u8]) {
        let (first, rest) = bytes.split_at(bytes.len().min(LOG_END_BYTES - self.head.len()));
        self.head.extend(first);
        self.tail.extend(rest);
        self.dropped += self.tail.drain(..self.tail.len().saturating_sub(LOG_END_BYTES)).len();
    }

    fn kept(&self) -> Vec<u8> {
        let gap = if self.dropped > 0 {
            format!("\n[{} bytes are left out]\n", self.dropped)
        } else {
            String::new()
        };
        self.head.iter().chain(gap.as_bytes()).chain(&self.tail).copied().collect()
    }

    pub fn text(&self) -> String {
        readable(&self.kept())
    }

    /// The end of an error message.
    pub fn last_words(&self) -> String {
        let kept = self.kept();
        match readable(&kept[kept.len().saturating_sub(LAST_WORDS_BYTES)..]).trim() {
            "" => String::new(),
            words => format!(". Its last output:\n{words}"),
        }
    }
}
