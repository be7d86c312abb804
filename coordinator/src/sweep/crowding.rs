//! How many runs each machine has under way at once. They share its memory bandwidth and hyper-threads.

use std::collections::HashMap;

use super::scheduler::WorkerId;

#[derive(Debug, Default)]
struct Machine {
    busy: u32,
    /// (moment, busy slots then), without any that a later one matches. So the counts fall.
    peaks: Vec<(u64, u32)>,
}

#[derive(Debug)]
struct Seat {
    host: String,
    slots: u32,
    /// It may hold more runs than it has slots.
    runs: u32,
}

#[derive(Debug, Default)]
pub struct Crowding {
    machines: HashMap<String, Machine>,
    seats: HashMap<WorkerId, Seat>,
    moments: u64,
}

impl Crowding {
    /// Gives the moment, for [`Self::most_since`].
    pub fn on_start(&mut self, worker: WorkerId, host: &str, slots: u32) -> u64 {
        self.moments += 1;
        let seat = self.seats.entry(worker).or_insert_with(|| Seat {
            host: host.to_owned(),
            slots,
            runs: 0,
        });
        let machine = self.machines.entry(seat.host.clone()).or_default();
        machine.busy += u32::from(seat.runs < seat.slots);
        seat.runs += 1;
        while machine.peaks.pop_if(|peak| peak.1 <= machine.busy).is_some() {}
        machine.peaks.push((self.moments, machine.busy));
        self.moments
    }

    pub fn on_end(&mut self, worker: WorkerId) {
        let Some(seat) = self.seats.get_mut(&worker) else { return };
        seat.runs -= 1;
        if let Some(machine) = self.machines.get_mut(&seat.host) {
            machine.busy -= u32::from(seat.runs < seat.slots);
        }
        if seat.runs == 0 {
            self.seats.remove(&worker);
        }
    }

    /// For a run that is still under way.
    pub fn most_since(&self, worker: WorkerId, moment: u64) -> Option<u32> {
        let peaks = &self.machines.get(&self.seats.get(&worker)?.host)?.peaks;
        peaks.get(peaks.partition_point(|peak| peak.0 < moment)).map(|peak| peak.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_sees_the_peak_of_its_own_machine_and_time() {
        let (mut crowding, [a, b, far]) = (Crowding::default(), [1, 2, 3].map(WorkerId));
        let long = crowding.on_start(a, "here", 1);
        let elsewhere = crowding.on_start(far, "there", 1);
        (0..5).for_each(|_| _ = crowding.on_start(b, "here", 2));
        (0..5).for_each(|_| crowding.on_end(b));
        let late = crowding.on_start(b, "here", 2);
        assert_eq!(
            [(a, long), (b, late), (far, elsewhere)]
                .map(|(worker, moment)| crowding.most_since(worker, moment)),
            [3, 2, 1].map(Some)
        );
    }
}
