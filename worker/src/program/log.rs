//! The head and the tail of what a program prints.

use std::collections::VecDeque;

use vrplab_proto::LOG_END_BYTES;

/// The most output that an error message quotes.
const MAX_QUOTED_BYTES: usize = 3000;

#[derive(Default)]
pub(super) struct Log {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    dropped_bytes: usize,
}

/// The text is never longer than the bytes, even if they are not UTF-8.
fn to_text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace('\0', " ").replace(char::REPLACEMENT_CHARACTER, "?")
}

impl Log {
    pub fn add(&mut self, bytes: &[u8]) {
        let (first, rest) = bytes.split_at(bytes.len().min(LOG_END_BYTES - self.head.len()));
        self.head.extend(first);
        self.tail.extend(rest);
        let excess = self.tail.len().saturating_sub(LOG_END_BYTES);
        self.dropped_bytes += self.tail.drain(..excess).len();
    }

    fn bytes(&self) -> Vec<u8> {
        let gap = match self.dropped_bytes {
            0 => String::new(),
            count => format!("\n[{count} bytes are left out]\n"),
        };
        self.head.iter().chain(gap.as_bytes()).chain(&self.tail).copied().collect()
    }

    pub fn text(&self) -> String {
        to_text(&self.bytes())
    }

    /// The sentence that ends an error message, or nothing if the program printed nothing.
    pub fn last_output(&self) -> String {
        let bytes = self.bytes();
        match to_text(&bytes[bytes.len().saturating_sub(MAX_QUOTED_BYTES)..]).trim() {
            "" => String::new(),
            text => format!(". Its last output:\n{text}"),
        }
    }
}
