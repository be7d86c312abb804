//! Whole runs that wait for a slot. A thread goes from one to the next, because waking another for
//! each would take longer than a tiny run does.

use std::{collections::VecDeque, sync::Mutex};

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    waiting: VecDeque<Job>,
    threads: usize,
}

pub(crate) struct Line {
    state: Mutex<State>,
    most_threads: usize,
}

impl Line {
    pub fn new(most_threads: usize) -> Self {
        Self { state: Mutex::default(), most_threads }
    }

    /// If it returns true, the caller must start a thread that calls `work_off`.
    pub fn push(&self, job: Job) -> bool {
        let mut state = self.state.lock().expect("no holder panics");
        state.waiting.push_back(job);
        let needs_thread = state.threads < self.most_threads;
        state.threads += usize::from(needs_thread);
        needs_thread
    }

    pub fn work_off(&self) {
        while let Some(job) = self.pop() {
            job();
        }
    }

    fn pop(&self) -> Option<Job> {
        let mut state = self.state.lock().expect("no holder panics");
        let job = state.waiting.pop_front();
        state.threads -= usize::from(job.is_none());
        job
    }
}
