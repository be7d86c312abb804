//! Distances quantized to 16 bits, so that one instruction bounds a move's cost for many nodes.

use std::ops::{Index, IndexMut};

use fearless_simd::{i16x32, prelude::*};

use super::DenseProblem;

/// The longest distance has this many steps, so that a sum of four fits an `i16`.
pub(crate) const STEPS: i16 = 8000;

const WIDTH: usize = 32;

/// A value for each of 32 nodes, on one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct NodeBlock(pub [i16; WIDTH]);

impl NodeBlock {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> i16x32<S> {
        i16x32::load_array_ref(simd, &self.0)
    }
}

/// A value for every node, padded to whole blocks.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeValues(pub Box<[NodeBlock]>);

impl NodeValues {
    pub fn new(values: &[f64], quantize: impl Fn(f64) -> i16) -> Self {
        let block = |values: &[f64]| {
            NodeBlock(std::array::from_fn(|lane| {
                values.get(lane).map_or(0, |&value| quantize(value))
            }))
        };
        Self(values.chunks(WIDTH).map(block).collect())
    }

    #[inline(always)]
    pub fn fill(&mut self, value: i16) {
        self.0.fill(NodeBlock([value; WIDTH]));
    }
}

impl Index<u32> for NodeValues {
    type Output = i16;

    #[inline(always)]
    fn index(&self, node: u32) -> &i16 {
        &self.0[node as usize / WIDTH].0[node as usize % WIDTH]
    }
}

impl IndexMut<u32> for NodeValues {
    #[inline(always)]
    fn index_mut(&mut self, node: u32) -> &mut i16 {
        &mut self.0[node as usize / WIDTH].0[node as usize % WIDTH]
    }
}

/// Each distance rounded down to whole steps.
#[derive(Debug)]
pub(crate) struct QuantizedDistances {
    scale: f64,
    step: f64,
    rows: Vec<NodeValues>,
    /// `None` when distances are symmetric.
    columns: Option<Vec<NodeValues>>,
}

impl QuantizedDistances {
    pub fn new(problem: &DenseProblem) -> Self {
        let scale = f64::from(STEPS) / problem.max_distance().max(1e-100);
        let quantize = |line: &[f64]| NodeValues::new(line, |distance| (distance * scale) as i16);
        let table = |line: fn(&DenseProblem, u32) -> &[f64]| {
            Vec::from_iter((0..problem.size() as u32).map(|node| quantize(line(problem, node))))
        };
        Self {
            scale,
            step: scale.recip(),
            rows: table(DenseProblem::distances_from),
            columns: (!problem.is_symmetric()).then(|| table(DenseProblem::distances_to)),
        }
    }

    /// A distance in steps, rounded down, and at most `i16::MAX`.
    #[inline(always)]
    pub fn steps(&self, distance: f64) -> i16 {
        (distance * self.scale) as i16
    }

    /// The length of one step.
    #[inline(always)]
    pub fn step(&self) -> f64 {
        self.step
    }

    #[inline(always)]
    pub fn distances_from(&self, node: u32) -> &NodeValues {
        &self.rows[node as usize]
    }

    #[inline(always)]
    pub fn distances_to(&self, node: u32) -> &NodeValues {
        &self.columns.as_ref().unwrap_or(&self.rows)[node as usize]
    }
}
