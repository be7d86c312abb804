//! Remembers where a request goes in a route. Particles build the same short routes again and again.

use crate::search::{
    memo::Memo,
    paired::{Insertion, Job, Network, Route},
};

/// Where a request goes in a route.
#[derive(Clone, Copy, Debug)]
pub(super) enum Answer {
    After([u16; 2]),
    /// Nowhere, as long as the next vehicle is fewer coarse steps away than this.
    Nowhere(i16),
}

impl Default for Answer {
    fn default() -> Self {
        Self::After([0; 2])
    }
}

impl Answer {
    #[inline(always)]
    pub fn of(insertion: Option<Insertion>) -> Self {
        let after =
            |insertion: Insertion| Self::After(insertion.after.map(|position| position as u16));
        insertion.map_or(Self::Nowhere(i16::MAX), after)
    }

    #[inline(always)]
    pub fn places(self) -> Option<[usize; 2]> {
        match self {
            Self::After(places) => Some(places.map(usize::from)),
            Self::Nowhere(_) => None,
        }
    }
}

#[derive(Debug)]
pub(super) struct Answers(Memo<Answer>);

impl Answers {
    /// More would no longer fit the processor's cache.
    pub fn new(network: &Network) -> Self {
        Self(Memo::new((1024 * network.jobs.len()).min(1 << 15)))
    }

    #[inline(always)]
    pub fn get(&self, route: &Route, job: Job) -> Option<Answer> {
        self.0.get(route.print().then(job.pickup)).copied()
    }

    #[inline(always)]
    pub fn note(&mut self, route: &Route, job: Job, answer: Answer) -> Answer {
        *self.0.claim(route.print().then(job.pickup)) = answer;
        answer
    }

    /// The cheapest feasible places.
    #[inline(always)]
    pub fn cheapest(&mut self, network: &Network, route: &mut Route, job: Job) -> Answer {
        if let Some(known) = self.get(route, job) {
            return known;
        }
        route.catch_up(network);
        self.note(
            route,
            job,
            Answer::of(route.cheapest_in(network, job, 0..usize::MAX, f64::INFINITY)),
        )
    }
}
