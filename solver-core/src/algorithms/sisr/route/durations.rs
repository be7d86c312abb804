//! With several windows for a stop, the duration segments before and after each position of a route. A position has
//! one segment for each choice of windows that is worth keeping, so these are lists and not columns.

use super::{LANES, Model, Route};
use crate::{
    algorithms::sisr::segment::{DurationFront, DurationSegment},
    search::{fast_min, timing::NodeTimes},
};

/// A list of segments for each node.
#[derive(Clone, Debug, Default)]
struct Fronts {
    segments: Vec<DurationSegment>,
    /// Where each list begins, and where the last one ends.
    bounds: Vec<u32>,
}

impl Fronts {
    fn clear(&mut self) {
        self.segments.clear();
        self.bounds.clear();
    }

    #[inline(always)]
    fn push(&mut self, front: &DurationFront) {
        self.bounds.push(self.segments.len() as u32);
        match front.segments() {
            &[only] => self.segments.push(only),
            several => self.segments.extend_from_slice(several),
        }
    }

    #[inline(always)]
    fn get(&self, index: usize) -> &[DurationSegment] {
        let end = self.bounds.get(index + 1).map_or(self.segments.len(), |&end| end as usize);
        &self.segments[self.bounds[index] as usize..end]
    }
}

/// Empty unless [`Model::has_duration_fronts`] and the route is on time.
#[derive(Clone, Debug, Default)]
pub struct DurationFronts {
    /// From the start up to each node.
    before: Fronts,
    /// From the end back to each node, with time running backward.
    after: Fronts,
}

impl DurationFronts {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.before.bounds.is_empty()
    }
}

impl Route {
    /// Returns the route's duration, unless it has time warp.
    #[inline(never)]
    pub(super) fn update_fronts(&mut self, model: &Model, is_on_time: bool) -> Option<f32> {
        let (DurationFronts { before, after }, last) = (&mut self.fronts, self.nodes.len() - 1);
        before.clear();
        after.clear();
        if !is_on_time {
            return None;
        }
        let node_times = |at: usize| self.times[at / LANES].node_times(at % LANES);
        let travel = |at: usize| f64::from(self.times[at / LANES].travel.0[at % LANES]);
        let front = &mut *model.duration_front.borrow_mut();
        front.start_at(node_times(0));
        for at in 1..=last {
            before.push(front);
            match model.several_windows.exact(self.nodes[at]) {
                [] => front.append(travel(at), &[node_times(at)]),
                several => front.append(travel(at), several),
            }
        }
        let duration = front.shortest().duration();
        front.start_at(node_times(last).backward());
        after.push(front);
        for at in (1..last).rev() {
            match model.several_windows.backward(self.nodes[at]) {
                [] => front.append(travel(at + 1), &[node_times(at).backward()]),
                several => front.append(travel(at + 1), several),
            }
            after.push(front);
        }
        Some(duration as f32)
    }

    /// The least duration with a stop at a position, if the route then stays on time. The route must have its fronts.
    #[inline(always)]
    pub fn duration_with(
        &self,
        model: &Model,
        stop: u32,
        at: usize,
        [inbound, outbound]: [f32; 2],
    ) -> Option<f32> {
        let (node, mut least) = (model.node(stop), f64::INFINITY);
        let only = [NodeTimes {
            opens: node.opens.into(),
            closes: node.closes.into(),
            service: node.service.into(),
        }];
        let windows =
            Some(model.several_windows.exact(stop)).filter(|all| !all.is_empty()).unwrap_or(&only);
        let tails = self.fronts.after.get(self.nodes.len() - 1 - at);
        for head in self.fronts.before.get(at - 1) {
            for &window in windows {
                let Some(head) = head.join_on_time(inbound.into(), DurationSegment::new(window))
                else {
                    continue;
                };
                for whole in tails
                    .iter()
                    .filter_map(|tail| head.join_on_time(outbound.into(), tail.backward()))
                {
                    least = fast_min(least, whole.duration());
                }
            }
        }
        least.is_finite().then_some(least as f32)
    }
}
