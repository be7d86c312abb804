//! Designs of experiments: the full factorial, one change at a time, and the Latin hypercube.

use std::collections::HashSet;

use vrplab_solver_core::Random;

use super::{RESOLUTION, Setting, SettingKey, Space, key_of};

/// How often each method of repair is tried on a forbidden or repeated row of a hypercube.
const REPAIR_TRIES: usize = 300;

impl Space {
    fn sizes(&self) -> impl Iterator<Item = usize> {
        self.dimensions.iter().map(|dimension| dimension.values.extremes().len())
    }

    /// The size of the product of its lists, or `None` if that overflows.
    pub fn product_size(&self) -> Option<usize> {
        self.sizes().try_fold(1, usize::checked_mul)
    }

    /// Every allowed combination of its lists' values; the last list varies fastest. Where a list
    /// does not apply, a setting comes more than once.
    pub fn product(&self) -> impl Iterator<Item = Setting> {
        let sizes = Vec::from_iter(self.sizes());
        (0..self.product_size().unwrap_or(0)).filter_map(move |mut row| {
            let mut point = vec![0.0; sizes.len()];
            for (coordinate, size) in point.iter_mut().zip(&sizes).rev() {
                *coordinate = ((row % size) as f64 + 0.5) / *size as f64;
                row /= size;
            }
            self.setting_at(&point, RESOLUTION)
        })
    }

    /// The first value of every list, and then each other value of each list. `None` if the first is forbidden.
    pub fn one_at_a_time(&self) -> Option<Vec<Setting>> {
        let sizes = Vec::from_iter(self.sizes());
        let base = Vec::from_iter(sizes.iter().map(|&size| 0.5 / size as f64));
        let mut settings = vec![self.setting_at(&base, RESOLUTION)?];
        for (dimension, &size) in sizes.iter().enumerate() {
            settings.extend((1..size).filter_map(|level| {
                let mut point = base.clone();
                point[dimension] = (level as f64 + 0.5) / size as f64;
                self.setting_at(&point, RESOLUTION)
            }));
        }
        Some(settings)
    }

    /// Up to `count` different settings. Each dimension is cut into `count` equal strata, and the
    /// middle of each stratum is used once.
    pub fn latin_hypercube(&self, count: usize, random: &mut Random) -> Vec<Setting> {
        let width = self.dimensions.len();
        let mut rows = vec![Vec::with_capacity(width); count];
        for _ in 0..width {
            let mut strata = Vec::from_iter(0..count);
            random.shuffle(&mut strata);
            for (row, stratum) in rows.iter_mut().zip(strata) {
                row.push((stratum as f64 + 0.5) / count as f64);
            }
        }
        let setting_at = |point: &[f64]| self.setting_at(point, RESOLUTION.max(4.0 * count as f64));
        let mut design = Design { keys: HashSet::new(), settings: vec![None; count] };
        for (index, row) in rows.iter().enumerate() {
            design.try_set(index, setting_at(row));
        }
        // A swap within a column keeps the hypercube Latin.
        for index in 0..count {
            for _ in 0..REPAIR_TRIES {
                if width == 0 || design.settings[index].is_some() {
                    break;
                }
                let (other, column) = (random.integer(count), random.integer(width));
                let mut swapped = [rows[index].clone(), rows[other].clone()];
                (swapped[0][column], swapped[1][column]) = (swapped[1][column], swapped[0][column]);
                // The swap must not leave the other row without a setting, unless it had none.
                if design.try_set(other, setting_at(&swapped[1]))
                    || design.settings[other].is_none()
                {
                    design.try_set(index, setting_at(&swapped[0]));
                    [rows[index], rows[other]] = swapped;
                }
            }
        }
        // Where much is forbidden, no Latin hypercube exists, so the other rows are drawn at random.
        for index in 0..count {
            for _ in 0..REPAIR_TRIES {
                if design.settings[index].is_some() {
                    break;
                }
                let point = Vec::from_iter((0..width).map(|_| random.next_f64()));
                design.try_set(index, setting_at(&point));
            }
        }
        design.settings.into_iter().flatten().collect()
    }
}

/// The setting of each row. A row has none while it is forbidden or repeats another.
struct Design {
    keys: HashSet<SettingKey>,
    settings: Vec<Option<Setting>>,
}

impl Design {
    /// Returns whether the row now has this setting. If not, it keeps what it had.
    fn try_set(&mut self, row: usize, setting: Option<Setting>) -> bool {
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
