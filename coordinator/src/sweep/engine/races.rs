//! Notices when a race can take its next step.

use super::Engine;
use crate::{store::Progress, sweep::scheduler::RunKey};

/// A race that is not over.
#[derive(Default)]
pub(super) struct Waiting {
    pub progress: Progress,
    is_stepping: bool,
}

impl Engine {
    /// The experiments whose awaited runs have all ended. Each is given once, until `after_step`.
    pub fn due_races(&mut self) -> Vec<i64> {
        let mut due = Vec::new();
        for (&experiment, race) in self.races.iter_mut().filter(|(_, race)| !race.is_stepping) {
            let awaited = &mut race.progress.awaited;
            while awaited.pop_if(|run| self.scheduler.job(RunKey(*run)).is_none()).is_some() {}
            race.is_stepping = awaited.is_empty();
            due.extend(race.is_stepping.then_some(experiment));
        }
        due
    }

    /// Without progress, the race is over.
    pub fn after_step(&mut self, experiment: i64, progress: Option<Progress>) {
        match progress {
            Some(progress) => {
                self.races.insert(experiment, Waiting { progress, is_stepping: false })
            }
            None => self.races.remove(&experiment),
        };
    }
}
