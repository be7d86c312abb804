//! What the scheduler is told, and what it asks for.

use std::time::Duration;

use crate::sweep::capabilities::Capabilities;

/// A run's row in the database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RunKey(pub i64);

/// An experiment's row in the database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SweepId(pub u32);

/// One connection of a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WorkerId(pub i64);

/// A worker's process, which stays the same when it reconnects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Process(pub u64);

/// The runs that need the same of a worker. The scheduler numbers these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Class(pub u32);

/// What a worker says of itself when it connects.
#[derive(Clone, Debug)]
pub struct Offer {
    pub process: Process,
    pub slots: usize,
    /// It gets no run that needs any other.
    pub capabilities: Capabilities,
    pub draining: bool,
    /// Until its batch job ends.
    pub time_left: Option<Duration>,
}

/// Which classes of runs a worker can do.
#[derive(Debug)]
pub(super) struct Takes {
    /// Per class, the time that it needs; infinite for one that it cannot do at all.
    pub seconds_needed: Vec<f64>,
    pub seconds_left: f64,
}

impl Takes {
    pub fn includes(&self, class: Class) -> bool {
        self.seconds_needed[class.0 as usize] <= self.seconds_left
    }
}

/// What a run computes. The scheduler only carries it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    pub configuration: u32,
    pub instance: u32,
    pub seed: u64,
}

/// A run and its history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Job {
    pub run: RunKey,
    pub work: Work,
    /// The sweep whose share of the slots it counts toward.
    pub sweep: SweepId,
    /// The number of its latest attempt.
    pub attempt: u32,
    pub crashes: u32,
    pub class: Class,
    /// Its masters and slaves, if they may be spread over slots; else zeros.
    pub swarms: [u8; 2],
    /// It was on a worker that died, so it runs alone until it is cleared or convicted.
    pub suspect: bool,
}

/// Why a worker no longer holds its leases. Only a death counts against a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    Died,
    /// It fell silent.
    Expired,
    /// It had been told to stop.
    Drained,
    /// It is back on another connection.
    Reconnected,
    /// The run was still waiting in it, behind a long one.
    Recalled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Start {
        worker: WorkerId,
        job: Job,
    },
    /// The worker has this attempt under way already, and keeps it.
    Resume {
        worker: WorkerId,
        job: Job,
    },
    /// A slave swarm of a started run is to run on this worker, and nowhere else.
    Place {
        job: Job,
        slave: u32,
        worker: WorkerId,
    },
    /// The attempt is over without a result, and the run waits again.
    Requeue {
        job: Job,
        why: Departure,
    },
    /// The run keeps killing its workers.
    GiveUp {
        job: Job,
    },
    /// The run is under way and no longer wanted.
    Cancel {
        job: Job,
    },
    Disconnect {
        worker: WorkerId,
    },
}
