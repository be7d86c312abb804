//! The windows of the stops that have several. [`super::Node`] holds only the span from the first to the last.

use super::{FloatOrVector, with_f32_tolerance};
use crate::{Instance, search::timing::NodeTimes};

#[derive(Debug, Default)]
pub struct SeveralWindows {
    /// Per node, and once more at the end, where its entries begin.
    starts: Vec<u32>,
    exact: Vec<NodeTimes>,
    backward: Vec<NodeTimes>,
    /// The time at which each window closes, and the time at which the next opens.
    gaps: Vec<[f32; 2]>,
}

impl SeveralWindows {
    /// `nodes` also counts the ends of open routes.
    pub fn new(instance: &Instance, nodes: usize) -> Self {
        let mut all = Self::default();
        if instance.several_windows.is_empty() {
            return all;
        }
        for node in 0..=nodes {
            all.starts.push(all.exact.len() as u32);
            let windows = instance.several_windows.get(&node).map_or(&[][..], Vec::as_slice);
            for (index, &window) in windows.iter().enumerate() {
                all.exact.push(NodeTimes::new(&crate::Node {
                    window: Some(window),
                    ..instance.nodes[node]
                }));
                let next = windows.get(index + 1).unwrap_or(&window);
                all.gaps.push([with_f32_tolerance(Some(window.closes)), next.opens as f32]);
            }
            all.backward
                .extend(all.exact[all.backward.len()..].iter().rev().map(|times| times.backward()));
        }
        all
    }

    #[inline(always)]
    fn range(&self, node: u32) -> std::ops::Range<usize> {
        self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize
    }

    /// A node's windows. There are none unless it has several.
    #[inline(always)]
    pub fn exact(&self, node: u32) -> &[NodeTimes] {
        &self.exact[self.range(node)]
    }

    /// As [`Self::exact`], with time running backward.
    #[inline(always)]
    pub fn backward(&self, node: u32) -> &[NodeTimes] {
        &self.backward[self.range(node)]
    }

    /// The times at which a node is closed between its windows, in order.
    #[inline(always)]
    pub fn gaps(&self, node: u32) -> &[[f32; 2]] {
        self.gaps[self.range(node)].split_last().map_or(&[], |(_, gaps)| gaps)
    }

    /// An arrival in a gap waits until the gap ends.
    #[inline(always)]
    pub fn after_gap<T: FloatOrVector>(&self, node: u32, mut arrival: T) -> T {
        for &[from, to] in self.gaps(node) {
            arrival = arrival.if_above(from, arrival.fast_max(arrival.constant(to)));
        }
        arrival
    }

    /// The latest time up to `time` that is in no gap.
    #[inline(always)]
    pub fn before_gap(&self, node: u32, time: f32) -> f32 {
        // The search's times are estimates, so one that is just short of an opening counts as reaching it.
        let is_inside =
            |&&[from, to]: &&[f32; 2]| from < time && time < to * (1.0 - super::TOLERANCE);
        self.gaps(node).iter().find(is_inside).map_or(time, |&[from, _]| from)
    }
}
