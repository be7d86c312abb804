//! The scheduler's inputs and outputs.

use std::time::Duration;

use crate::sweep::{capabilities::Capabilities, distributed::PartCounts};

/// A run's row in the database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RunKey(pub i64);

/// An experiment's row in the database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ExperimentId(pub u32);

/// One connection of a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WorkerId(pub i64);

/// A worker's process, which stays the same when it reconnects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ProcessId(pub u64);

/// A class is the runs that have the same requirements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequirementClassId(pub u32);

/// What a worker states when it connects.
#[derive(Clone, Debug)]
pub struct WorkerInfo {
    pub process: ProcessId,
    pub slots: usize,
    pub capabilities: Capabilities,
    /// It takes no new run, and will leave.
    pub draining: bool,
    /// Until its batch job ends.
    pub time_left: Option<Duration>,
}

/// What a run computes. The scheduler does not look at it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RunSpec {
    pub configuration: u32,
    pub instance: u32,
    pub seed: u64,
    /// 0 for vrplab's own.
    pub checker: u32,
    /// The stored answer that it only has to judge, or 0.
    pub answer: u32,
    /// The row of the run that it starts from, or 0.
    pub start: u32,
}

/// A run that is pending or running.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    pub key: RunKey,
    pub spec: RunSpec,
    /// The experiment whose fair share it counts toward.
    pub experiment: ExperimentId,
    /// The number of its latest attempt.
    pub attempt: u32,
    /// How many workers have died with only this run.
    pub crashes: u32,
    pub class: RequirementClassId,
    pub parts: PartCounts,
    /// The next in a ring of runs that should have the same worker, or the key 0.
    pub partner: RunKey,
    /// It was on a worker that died, so from now on it runs alone.
    pub suspect: bool,
}

/// Why a worker loses a lease. Only its death counts against the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequeueReason {
    Died,
    /// The worker was silent for too long.
    Expired,
    /// The worker had been told to stop.
    Drained,
    /// The worker is back on another connection.
    Reconnected,
    /// The run was prefetched, and waited behind a long one.
    Recalled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Start {
        worker: WorkerId,
        run: Run,
    },
    /// One of `size` actions in a row, whose runs share a slot.
    StartInBatch {
        worker: WorkerId,
        run: Run,
        size: u32,
    },
    /// The worker is running this attempt already, and keeps it.
    Resume {
        worker: WorkerId,
        run: Run,
    },
    /// Start a part of a distributed run on this worker, and stop it elsewhere.
    PlacePart {
        run: Run,
        part: u32,
        worker: WorkerId,
    },
    /// The attempt has ended without a result, and the run is pending again.
    Requeue {
        run: Run,
        reason: RequeueReason,
    },
    /// The run keeps killing its workers, and fails.
    GiveUp {
        run: Run,
    },
    /// Stop a run that is no longer wanted.
    Cancel {
        run: Run,
    },
    Disconnect {
        worker: WorkerId,
        reason: RequeueReason,
    },
}
