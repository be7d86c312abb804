//! Cuts a giant tour into its cheapest routes (Procedure 1, with Eqs. 3 to 6).

use crate::search::Rules;

#[derive(Debug, Default)]
pub(super) struct Split {
    /// Where each route starts in the tour, and where the last ends.
    cuts: Vec<usize>,
    /// The labels V and P, in one layer per number of routes if the fleet binds.
    costs: Vec<f64>,
    predecessors: Vec<usize>,
}

impl Split {
    /// Finds the cuts and gives the length. It exceeds the fleet only if no cuts fit that.
    pub fn run(&mut self, rules: &Rules, tour: &[u32]) -> f64 {
        let width = tour.len() + 1;
        self.reset(width);
        self.relax(rules, tour, 0, 0);
        let length = self.trace_back(tour.len(), 0, 0);
        let Some(fleet) =
            rules.problem.instance().fleet().filter(|&fleet| self.cuts.len() - 1 > fleet)
        else {
            return length;
        };
        self.reset(width * (fleet + 1));
        (0..fleet).for_each(|layer| self.relax(rules, tour, layer * width, (layer + 1) * width));
        let cost = |layer: &usize| self.costs[layer * width + tour.len()];
        match (1..=fleet)
            .filter(|layer| cost(layer).is_finite())
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
        {
            Some(layer) => self.trace_back(tour.len(), layer * width, width),
            None => length,
        }
    }

    /// Takes given routes, by their numbers of stops.
    pub fn cut_after(&mut self, sizes: impl Iterator<Item = usize>) {
        self.cuts.truncate(1);
        sizes.for_each(|size| self.cuts.push(self.cuts[self.cuts.len() - 1] + size));
    }

    pub fn routes<'t>(&self, tour: &'t [u32]) -> impl Iterator<Item = &'t [u32]> {
        self.cuts.array_windows().map(|&[start, end]| &tour[start..end])
    }

    fn reset(&mut self, labels: usize) {
        self.costs.clear();
        self.costs.resize(labels, f64::INFINITY);
        self.costs[0] = 0.0;
        self.predecessors.resize(labels, 0);
    }

    /// Extends the labels at offset `from` by one route each, into those at offset `to`.
    fn relax(&mut self, rules: &Rules, tour: &[u32], from: usize, to: usize) {
        let (problem, home) = (rules.problem, rules.problem.distances_to(0));
        for start in 0..tour.len() {
            let base = self.costs[from + start];
            if base == f64::INFINITY {
                continue;
            }
            let (mut max_load, mut collected, mut outward, mut service, mut previous) =
                (0.0, 0.0, 0.0, 0.0, 0);
            let labels = self.costs[to + start + 1..]
                .iter_mut()
                .zip(&mut self.predecessors[to + start + 1..]);
            for (&stop, (cost, predecessor)) in tour[start..].iter().zip(labels) {
                collected += rules.pickup[stop as usize];
                max_load += rules.delivery[stop as usize];
                max_load = if collected > max_load { collected } else { max_load };
                outward += problem.distance(previous, stop);
                service += rules.service[stop as usize];
                // A stop may always travel alone, so that every tour has a cost.
                let alone = previous == 0;
                if !alone && (max_load > rules.capacity || outward + service > rules.max_duration) {
                    break;
                }
                let length = outward + home[stop as usize];
                let better =
                    (base + length < *cost) & (alone | (length + service <= rules.max_duration));
                *predecessor = std::hint::select_unpredictable(better, start, *predecessor);
                *cost = std::hint::select_unpredictable(better, base + length, *cost);
                previous = stop;
            }
        }
    }

    fn trace_back(&mut self, stops: usize, mut layer: usize, step: usize) -> f64 {
        let (length, mut end) = (self.costs[layer + stops], stops);
        self.cuts.clear();
        self.cuts.push(end);
        while end > 0 {
            (end, layer) = (self.predecessors[layer + end], layer - step);
            self.cuts.push(end);
        }
        self.cuts.reverse();
        length
    }
}
