//! Notices when a cell source has the results that it needs for its next cells, or when the starts of runs have ended.

use super::Engine;
use crate::{store::AwaitedRuns, sweep::scheduler::RunKey};

/// A cell source that is not done.
#[derive(Default)]
pub(super) struct SourceState {
    pub progress: AwaitedRuns,
    is_advancing: bool,
}

impl Engine {
    /// The experiments whose awaited runs have all ended. None is returned again before [`Self::on_source_advanced`].
    pub fn take_ready_sources(&mut self) -> Vec<i64> {
        let mut ready = Vec::new();
        for (&experiment, source) in
            self.sources.iter_mut().filter(|(_, source)| !source.is_advancing)
        {
            let awaited = &mut source.progress.awaited;
            while awaited.pop_if(|run| self.scheduler.get(RunKey(*run)).is_none()).is_some() {}
            source.is_advancing = awaited.is_empty();
            ready.extend(source.is_advancing.then_some(experiment));
        }
        ready
    }

    /// What a source has found so far, if it says.
    pub fn findings(&self) -> Option<&str> {
        self.sources.values().find_map(|source| source.progress.line.as_deref())
    }

    /// Without `progress`, the source is done or has failed.
    pub fn on_source_advanced(
        &mut self,
        experiment: i64,
        progress: Option<AwaitedRuns>,
        error: Option<String>,
    ) {
        if let Some(error) = error {
            self.notices.push(format!(
                "An experiment cannot go on: {error}. Run, tune or submit its grid again."
            ));
        }
        match progress {
            Some(progress) => {
                self.sources.insert(experiment, SourceState { progress, is_advancing: false })
            }
            None => self.sources.remove(&experiment),
        };
    }
}
