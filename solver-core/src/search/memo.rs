//! Remembers results by a hash of what they came from. As a swarm converges, most of its work repeats.

/// Identifies a sequence. Two that differ share a hash about once in 10¹⁹ comparisons.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fingerprint(u64);

impl Default for Fingerprint {
    /// That of the empty sequence.
    fn default() -> Self {
        Self(0x243F_6A88_85A3_08D3)
    }
}

impl Fingerprint {
    #[inline(always)]
    pub fn then(self, item: u32) -> Self {
        let mixed = (self.0 ^ u64::from(item)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        Self(mixed ^ mixed >> 29)
    }

    #[inline(always)]
    pub fn then_all(self, items: &[u32]) -> Self {
        items.iter().fold(self, |print, &item| print.then(item))
    }

    /// Adds a leg to a route that is known by its set of legs, or takes it away again.
    #[inline(always)]
    pub fn toggle_leg(&mut self, from: u32, to: u32) {
        let mixed = (u64::from(from) << 32 | u64::from(to))
            .wrapping_add(0x1319_8A2E_0370_7344)
            .wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        self.0 ^= mixed ^ mixed >> 32;
    }

    /// Of this sequence and another, in that order.
    #[inline(always)]
    pub fn with(self, other: Self) -> Self {
        Self(self.0 ^ other.0.rotate_left(32))
    }
}

/// A table in which each key has one place, and a newer key replaces an older one.
#[derive(Debug)]
pub(crate) struct Memo<T> {
    slots: Vec<(u64, T)>,
}

impl<T: Clone + Default> Memo<T> {
    pub fn new(slots: usize) -> Self {
        Self { slots: vec![Default::default(); slots.next_power_of_two()] }
    }

    #[inline(always)]
    pub fn get(&self, key: Fingerprint) -> Option<&T> {
        let (known, value) = &self.slots[key.0 as usize & (self.slots.len() - 1)];
        (*known == key.0).then_some(value)
    }

    /// The known value, or else the one that `compute` gives.
    #[inline(always)]
    pub fn remember(&mut self, key: Fingerprint, compute: impl FnOnce() -> T) -> T {
        if self.get(key).is_none() {
            *self.claim(key) = compute();
        }
        self.claim(key).clone()
    }

    /// The place for a key's value, which the caller must fill.
    #[inline(always)]
    pub fn claim(&mut self, key: Fingerprint) -> &mut T {
        let slot = key.0 as usize & (self.slots.len() - 1);
        let (known, value) = &mut self.slots[slot];
        *known = key.0;
        value
    }
}
