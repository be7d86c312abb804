//! The slots, GPUs and memory that a run takes, or that a worker has.

use std::ops::{Add, Sub};

use vrplab_proto::Hello;
use vrplab_solver_core::{Configuration, Program};

use crate::output::count;

/// The order says which of two runs is harder to place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Resources {
    pub slots: u64,
    /// In units of [`Program::GPU_SHARES`] to a GPU.
    pub gpu_shares: u64,
    pub memory_mb: u64,
}

/// What a run takes if it declares nothing.
impl Default for Resources {
    fn default() -> Self {
        Self { slots: 1, ..Self::NONE }
    }
}

impl Resources {
    pub const NONE: Self = Self { slots: 0, gpu_shares: 0, memory_mb: 0 };

    pub fn of_run(configuration: &Configuration) -> Self {
        configuration.program().map_or_else(Self::default, |program| Self {
            slots: program.threads.unwrap_or(1).into(),
            gpu_shares: program.gpu_shares().into(),
            memory_mb: program.memory_mb.unwrap_or(0).min(u32::MAX.into()),
        })
    }

    /// A worker that does not state its memory is taken to have enough.
    pub fn of_worker(hello: &Hello) -> Self {
        Self {
            slots: hello.slots.into(),
            gpu_shares: u64::from(hello.gpus) * u64::from(Program::GPU_SHARES),
            memory_mb: hello.memory_mb.unwrap_or(u64::MAX),
        }
    }

    pub fn is_within(self, limit: Self) -> bool {
        self.slots <= limit.slots
            && self.gpu_shares <= limit.gpu_shares
            && self.memory_mb <= limit.memory_mb
    }

    /// How many runs of this kind `all` holds at once.
    pub fn times_within(self, all: Self) -> u64 {
        let ratios = [
            (all.slots, self.slots),
            (all.gpu_shares, self.gpu_shares),
            (all.memory_mb, self.memory_mb),
        ];
        ratios.into_iter().filter_map(|(all, each)| all.checked_div(each)).min().unwrap_or(1)
    }

    pub fn whole_gpus(self) -> u64 {
        self.gpu_shares.div_ceil(Program::GPU_SHARES.into())
    }

    /// What to tell a user if there are workers, and none of them can hold this run.
    pub fn advice(self, workers: impl Iterator<Item = Self>) -> Option<String> {
        let shortfalls = |worker: Self| {
            let gpus = count(self.whole_gpus(), "GPU");
            let lacking = [
                (self.slots > worker.slots.max(1)).then(|| {
                    format!(
                        "{} slots, not {} (--workers, or a worker's --slots)",
                        self.slots, worker.slots
                    )
                }),
                (self.gpu_shares > worker.gpu_shares).then(|| {
                    format!(
                        "{gpus}, not {} (CUDA_VISIBLE_DEVICES, or a worker's --gpus)",
                        worker.whole_gpus()
                    )
                }),
                (self.memory_mb > worker.memory_mb)
                    .then(|| format!("{} MB of memory, not {}", self.memory_mb, worker.memory_mb)),
            ];
            Vec::from_iter(lacking.into_iter().flatten())
        };
        let closest =
            workers.map(shortfalls).min_by_key(Vec::len).filter(|lacking| !lacking.is_empty())?;
        Some(format!("Some runs need one worker with {}.", closest.join(", and ")))
    }
}

impl From<Resources> for vrplab_proto::Resources {
    fn from(Resources { slots, gpu_shares, memory_mb }: Resources) -> Self {
        Self { slots, gpu_shares, memory_mb }
    }
}

impl From<&vrplab_proto::Resources> for Resources {
    fn from(
        &vrplab_proto::Resources { slots, gpu_shares, memory_mb }: &vrplab_proto::Resources,
    ) -> Self {
        Self { slots, gpu_shares, memory_mb }
    }
}

impl Add for Resources {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            slots: self.slots + other.slots,
            gpu_shares: self.gpu_shares + other.gpu_shares,
            memory_mb: self.memory_mb + other.memory_mb,
        }
    }
}

/// It stops at zero.
impl Sub for Resources {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            slots: self.slots.saturating_sub(other.slots),
            gpu_shares: self.gpu_shares.saturating_sub(other.gpu_shares),
            memory_mb: self.memory_mb.saturating_sub(other.memory_mb),
        }
    }
}
