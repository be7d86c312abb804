//! The order in which SD1 and SD3 try the vehicles for a request.

/// Yields vehicles by score, lowest first. It does not sort them, since only the first few are needed.
#[derive(Debug)]
pub(super) struct VehicleQueue {
    /// A key has the score's bits in its upper half, and the vehicle in its lower half.
    keys: Vec<u64>,
    count: usize,
    /// All keys below this have been popped.
    floor: u64,
}

impl VehicleQueue {
    pub fn new(vehicles: usize) -> Self {
        Self { keys: vec![0; vehicles], count: 0, floor: 0 }
    }

    /// A vehicle with an infinite score is not a candidate.
    #[inline(always)]
    pub fn fill(&mut self, scores: impl Iterator<Item = f32>) {
        let mut count = 0;
        for (score, vehicle) in scores.zip(0..) {
            self.keys[count] = u64::from(score.to_bits()) << 32 | vehicle;
            count += usize::from(score < f32::INFINITY);
        }
        (self.count, self.floor) = (count, 0);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        // Popped keys wrap around to large values.
        let offsets = self.keys[..self.count].iter().map(|key| key.wrapping_sub(self.floor));
        let offset = offsets.fold(u64::MAX, u64::min);
        let least = self.floor.checked_add(offset).filter(|_| self.count > 0)?;
        self.floor = least + 1;
        Some(least as u32 as usize)
    }
}
