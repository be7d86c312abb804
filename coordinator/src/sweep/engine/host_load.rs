//! How many runs each host has running at once. They share its memory bandwidth and hyper-threads.

use std::collections::HashMap;

use crate::sweep::scheduler::WorkerId;

#[derive(Debug, Default)]
struct HostLoad {
    busy_slots: u32,
    /// A monotonic stack of (start number, busy slots then): the numbers rise and the counts fall.
    peaks: Vec<(u64, u32)>,
}

#[derive(Debug)]
struct WorkerLoad {
    host: String,
    slots: u32,
    /// With prefetched runs, so it may exceed `slots`.
    runs: u32,
}

#[derive(Debug, Default)]
pub struct HostLoads {
    hosts: HashMap<String, HostLoad>,
    workers: HashMap<WorkerId, WorkerLoad>,
    starts: u64,
}

impl HostLoads {
    /// Returns the number of this start, for [`Self::peak_since`].
    pub fn on_start(&mut self, id: WorkerId, host: &str, slots: u32) -> u64 {
        self.starts += 1;
        let new = || WorkerLoad { host: host.to_owned(), slots, runs: 0 };
        let worker = self.workers.entry(id).or_insert_with(new);
        let host = self.hosts.entry(worker.host.clone()).or_default();
        host.busy_slots += u32::from(worker.runs < worker.slots);
        worker.runs += 1;
        while host.peaks.pop_if(|peak| peak.1 <= host.busy_slots).is_some() {}
        host.peaks.push((self.starts, host.busy_slots));
        self.starts
    }

    pub fn on_end(&mut self, id: WorkerId) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.runs -= 1;
        if let Some(host) = self.hosts.get_mut(&worker.host) {
            host.busy_slots -= u32::from(worker.runs < worker.slots);
        }
        if worker.runs == 0 {
            self.workers.remove(&id);
        }
    }

    /// The most busy slots on the worker's host since the start of a run that is still running.
    pub fn peak_since(&self, id: WorkerId, start_number: u64) -> Option<u32> {
        let peaks = &self.hosts.get(&self.workers.get(&id)?.host)?.peaks;
        peaks.get(peaks.partition_point(|peak| peak.0 < start_number)).map(|peak| peak.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_sees_the_peak_of_its_own_host_and_time() {
        let (mut loads, [a, b, far]) = (HostLoads::default(), [1, 2, 3].map(WorkerId));
        let long = loads.on_start(a, "here", 1);
        let elsewhere = loads.on_start(far, "there", 1);
        (0..5).for_each(|_| _ = loads.on_start(b, "here", 2));
        (0..5).for_each(|_| loads.on_end(b));
        let late = loads.on_start(b, "here", 2);
        let runs = [(a, long), (b, late), (far, elsewhere)];
        assert_eq!(
            runs.map(|(worker, start)| loads.peak_since(worker, start)),
            [3, 2, 1].map(Some)
        );
    }
}
