//! Caches results by a hash of their input. As a swarm converges, most of its work repeats.

/// The hash of a sequence. Two different sequences collide about once in 10¹⁹ comparisons.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fingerprint(u64);

impl Default for Fingerprint {
    /// The hash of the empty sequence.
    fn default() -> Self {
        Self(0x243F_6A88_85A3_08D3)
    }
}

impl Fingerprint {
    #[inline(always)]
    pub fn append(self, item: u32) -> Self {
        let mixed = (self.0 ^ u64::from(item)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        Self(mixed ^ mixed >> 29)
    }

    #[inline(always)]
    pub fn append_all(self, items: &[u32]) -> Self {
        items.iter().fold(self, |fingerprint, &item| fingerprint.append(item))
    }

    /// Adds or removes a leg, for a route that is hashed as a set of legs.
    #[inline(always)]
    pub fn toggle_leg(&mut self, from: u32, to: u32) {
        let mixed = (u64::from(from) << 32 | u64::from(to))
            .wrapping_add(0x1319_8A2E_0370_7344)
            .wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        self.0 ^= mixed ^ mixed >> 32;
    }

    /// The hash of the ordered pair of two sequences.
    #[inline(always)]
    pub fn combine(self, other: Self) -> Self {
        Self(self.0 ^ other.0.rotate_left(32))
    }
}

/// A direct-mapped cache: each key has one slot, and a newer key evicts an older one.
#[derive(Debug)]
pub(crate) struct Cache<T> {
    slots: Vec<(u64, T)>,
}

impl<T: Copy + Default> Cache<T> {
    pub fn new(slots: usize) -> Self {
        Self { slots: vec![Default::default(); slots.next_power_of_two()] }
    }

    #[inline(always)]
    pub fn get(&self, key: Fingerprint) -> Option<T> {
        let (stored_key, value) = &self.slots[key.0 as usize & (self.slots.len() - 1)];
        (*stored_key == key.0).then_some(value).copied()
    }

    /// Stores `value` and returns it.
    #[inline(always)]
    pub fn insert(&mut self, key: Fingerprint, value: T) -> T {
        let slot = key.0 as usize & (self.slots.len() - 1);
        self.slots[slot] = (key.0, value);
        value
    }

    #[inline(always)]
    pub fn get_or_insert_with(&mut self, key: Fingerprint, compute: impl FnOnce() -> T) -> T {
        if let Some(value) = self.get(key) { value } else { self.insert(key, compute()) }
    }
}
