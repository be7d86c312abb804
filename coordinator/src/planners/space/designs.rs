//! Ways to cover a space without knowing any result.

use vrplab_solver_core::Random;

use super::{RESOLUTION, Setting, Space};

/// How often a forbidden or repeated row of a hypercube tries to trade a value with another row.
const TRADES: usize = 300;

impl Space {
    /// The rows of the product of its lists, or `None` if they are beyond counting.
    pub fn product_size(&self) -> Option<usize> {
        self.dimensions
            .iter()
            .try_fold(1_usize, |size, own| size.checked_mul(own.values.extremes().len()))
    }

    /// Every allowed combination of its lists' values; the last list varies fastest. Where a list
    /// does not apply, a setting comes more than once.
    pub fn product(&self) -> impl Iterator<Item = Setting> {
        let sizes = Vec::from_iter(self.dimensions.iter().map(|own| own.values.extremes().len()));
        (0..self.product_size().unwrap_or(0)).filter_map(move |mut row| {
            let mut places = vec![0.0; sizes.len()];
            for (place, size) in places.iter_mut().zip(&sizes).rev() {
                *place = ((row % size) as f64 + 0.5) / *size as f64;
                row /= size;
            }
            self.setting_at(&places, RESOLUTION)
        })
    }

    /// Up to `count` different settings. Each dimension is cut into `count` equal parts, and the
    /// middle of each part is used once.
    pub fn latin_hypercube(&self, count: usize, random: &mut Random) -> Vec<Setting> {
        let width = self.dimensions.len();
        let mut rows = vec![Vec::with_capacity(width); count];
        for _ in 0..width {
            let mut parts = Vec::from_iter(0..count);
            random.shuffle(&mut parts);
            rows.iter_mut()
                .zip(parts)
                .for_each(|(row, part)| row.push((part as f64 + 0.5) / count as f64));
        }
        let resolution = RESOLUTION.max(4.0 * count as f64);
        let mut taken = Taken { keys: Default::default(), settings: vec![None; count] };
        for (index, row) in rows.iter().enumerate() {
            taken.put(index, self.setting_at(row, resolution));
        }
        // A trade within a column keeps the hypercube Latin.
        for index in 0..count {
            for _ in 0..if width == 0 { 0 } else { TRADES } {
                if taken.settings[index].is_some() {
                    break;
                }
                let (other, column) = (random.below(count), random.below(width));
                let mut traded = [rows[index].clone(), rows[other].clone()];
                (traded[0][column], traded[1][column]) = (traded[1][column], traded[0][column]);
                // A row that is good must stay so, and one that is not may wander.
                if taken.put(other, self.setting_at(&traded[1], resolution))
                    || taken.settings[other].is_none()
                {
                    taken.put(index, self.setting_at(&traded[0], resolution));
                    [rows[index], rows[other]] = traded;
                }
            }
        }
        // Where much is forbidden, no Latin hypercube exists.
        for index in 0..count {
            for _ in 0..TRADES {
                if taken.settings[index].is_some() {
                    break;
                }
                let places = Vec::from_iter((0..width).map(|_| random.unit()));
                taken.put(index, self.setting_at(&places, resolution));
            }
        }
        taken.settings.into_iter().flatten().collect()
    }
}

/// What tells a setting apart from all others.
pub fn key_of(setting: &Setting) -> Vec<Option<u64>> {
    setting.iter().map(|level| level.map(f64::to_bits)).collect()
}

/// The setting of each row that has an allowed one of its own.
struct Taken {
    keys: std::collections::HashSet<Vec<Option<u64>>>,
    settings: Vec<Option<Setting>>,
}

impl Taken {
    /// Whether the row now has this setting. If not, it keeps what it had.
    fn put(&mut self, row: usize, setting: Option<Setting>) -> bool {
        let Some(setting) = setting else { return false };
        if self.settings[row].as_ref() == Some(&setting) {
            return true;
        }
        let is_new = self.keys.insert(key_of(&setting));
        if is_new && let Some(old) = self.settings[row].replace(setting) {
            self.keys.remove(&key_of(&old));
        }
        is_new
    }
}
