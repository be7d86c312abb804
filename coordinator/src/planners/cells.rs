//! The cells of a plan, as a product or as a list.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};
use vrplab_solver_core::Termination;

use crate::{
    benchmarks::instances::NamedInstance,
    experiment::{Cell, LabelledConfiguration},
};

/// A product is never expanded, so its size costs no memory.
#[derive(Debug, Serialize, Deserialize)]
pub enum Cells {
    /// Every label on every instance with each of these seeds, under the label's stop rule.
    #[serde(rename = "seeds")]
    Product(Vec<u64>),
    /// The same, with a stop rule for each label and instance, label by label.
    #[serde(rename = "product")]
    ProductWithStops { seeds: Vec<u64>, stops: Vec<Termination> },
    #[serde(rename = "cells")]
    Listed(Vec<Cell>),
}

impl Default for Cells {
    fn default() -> Self {
        Self::Listed(Vec::new())
    }
}

impl Cells {
    /// The seeds of a product.
    pub fn seeds(&self) -> Option<&[u64]> {
        match self {
            Self::Product(seeds) | Self::ProductWithStops { seeds, .. } => Some(seeds),
            Self::Listed(_) => None,
        }
    }

    pub(super) fn count(&self, labels: usize, instances: usize) -> usize {
        match self {
            Self::Product(seeds) | Self::ProductWithStops { seeds, .. } => {
                seeds.len().saturating_mul(labels).saturating_mul(instances)
            }
            Self::Listed(cells) => cells.len(),
        }
    }

    /// The stop rule of a label on an instance, in a product with this many instances.
    pub(super) fn stop(
        &self,
        labels: &[LabelledConfiguration],
        instances: usize,
        label: usize,
        instance: usize,
    ) -> Termination {
        match self {
            Self::ProductWithStops { stops, .. } => stops[label * instances + instance],
            _ => labels[label].configuration.termination(),
        }
    }

    /// In order of dispatch. A product goes seed by seed, so that a partial sweep is balanced and
    /// its pace predicts the rest, and large instances first, so that no long run starts last.
    pub(super) fn iter<'p>(
        &'p self,
        labels: &'p [LabelledConfiguration],
        instances: &[NamedInstance],
    ) -> impl Iterator<Item = Cell> + use<'p> {
        let mut order = Vec::from_iter(0..instances.len());
        order.sort_by_key(|&index| {
            let named = &instances[index];
            Reverse(named.opaque.is_none().then(|| named.content.packed.nodes()).or(named.stops()))
        });
        (0..self.count(labels.len(), order.len())).map(move |index| match self {
            Self::Listed(cells) => cells[index],
            Self::Product(seeds) | Self::ProductWithStops { seeds, .. } => {
                let (label, rest) = (index % labels.len(), index / labels.len());
                let (instance, seed) = (order[rest % order.len()], seeds[rest / order.len()]);
                Cell {
                    label,
                    instance,
                    seed,
                    stop: self.stop(labels, order.len(), label, instance),
                }
            }
        })
    }
}
