//! The queue of runs that wait for a slot. A thread takes one job after another, because waking a thread for each
//! job would take longer than a tiny run.

use std::{
    collections::VecDeque,
    iter::from_fn,
    sync::{Arc, Mutex},
};

type Job = Box<dyn FnOnce() + Send>;

struct State {
    jobs: VecDeque<Job>,
    /// How many more threads may be started.
    spare_threads: usize,
}

#[derive(Clone)]
pub(crate) struct JobQueue(Arc<Mutex<State>>);

impl JobQueue {
    pub fn new(max_threads: usize) -> Self {
        Self(Arc::new(Mutex::new(State { jobs: VecDeque::new(), spare_threads: max_threads })))
    }

    pub fn push(self, job: Job) {
        let mut state = self.0.lock().expect("no holder panics");
        state.jobs.push_back(job);
        if state.spare_threads > 0 {
            state.spare_threads -= 1;
            drop(state);
            tokio::task::spawn_blocking(move || from_fn(|| self.pop()).for_each(|job| job()));
        }
    }

    /// After `None`, the calling thread must end.
    fn pop(&self) -> Option<Job> {
        let mut state = self.0.lock().expect("no holder panics");
        let job = state.jobs.pop_front();
        state.spare_threads += usize::from(job.is_none());
        job
    }
}
