//! The nodes' positions in the plane, for decoders that give each vehicle a reference point.

use super::DenseProblem;
use crate::{Instance, Random, model::haversine};

/// Node positions, shifted and scaled so that their bounding box starts at the origin and its
/// longer side is 1. Single precision is then enough whatever the instance's units.
#[derive(Debug)]
pub(crate) struct ScaledCoordinates {
    pub x: Vec<f32>,
    pub y: Vec<f32>,
    /// Width and height of the bounding box.
    pub extent: [f32; 2],
}

impl Instance {
    /// A point per node in the plane: the coordinates or, without any, positions estimated from the distances.
    /// With haversine distances, the points are kilometres east and north of the first depot.
    pub fn layout(&self) -> Vec<[f64; 2]> {
        match self.coordinates.is_empty() {
            true => classical_scaling(&DenseProblem::new(self.clone())),
            false if self.haversine => haversine::project(&self.coordinates),
            false => self.coordinates.clone(),
        }
    }
}

impl ScaledCoordinates {
    pub fn new(problem: &DenseProblem) -> Self {
        let instance = problem.instance();
        let points = if instance.coordinates.is_empty() {
            classical_scaling(problem)
        } else {
            instance.layout()
        };
        let along = |axis: usize| points.iter().map(move |point| point[axis]);
        let low = [0, 1].map(|axis| along(axis).fold(f64::INFINITY, f64::min));
        let span = [0, 1].map(|axis| along(axis).fold(low[axis], f64::max) - low[axis]);
        let side = span[0].max(span[1]).max(1e-100);
        let [x, y] =
            [0, 1].map(|axis| along(axis).map(|v| ((v - low[axis]) / side) as f32).collect());
        Self { x, y, extent: span.map(|s| (s / side) as f32) }
    }

    /// The squared distance from a node to a point.
    #[inline(always)]
    pub fn squared_distance(&self, node: u32, point: [f32; 2]) -> f32 {
        let (dx, dy) = (self.x[node as usize] - point[0], self.y[node as usize] - point[1]);
        dx * dx + dy * dy
    }

    #[inline(always)]
    pub fn point(&self, node: u32) -> [f32; 2] {
        [self.x[node as usize], self.y[node as usize]]
    }
}

/// Recovers points from distances (Torgerson): the two leading eigenvectors of the doubly centred
/// squared distances. Power iteration in plain arithmetic gives the same bits on every machine,
/// which a linear-algebra library with fused multiply-add kernels would not.
fn classical_scaling(problem: &DenseProblem) -> Vec<[f64; 2]> {
    let mut random = Random::new(0);
    let mut axes: Vec<Vec<f64>> = Vec::new();
    let mut lengths = Vec::new();
    for _ in 0..2 {
        let start: Vec<f64> = (0..problem.size()).map(|_| random.next_f64() - 0.5).collect();
        let (mut value, mut axis) = power_iteration(problem, &axes, start.clone(), 0.0);
        if value < 0.0 {
            // Far from planar: shift the spectrum so that the largest eigenvalue dominates.
            (value, axis) = power_iteration(problem, &axes, start, -value);
        }
        lengths.push(value.max(0.0).sqrt());
        axes.push(axis);
    }
    (0..problem.size()).map(|node| [0, 1].map(|k| axes[k][node] * lengths[k])).collect()
}

/// The dominant eigenpair, orthogonal to `found`, of the centred matrix plus `shift`.
fn power_iteration(
    problem: &DenseProblem,
    found: &[Vec<f64>],
    mut vector: Vec<f64>,
    shift: f64,
) -> (f64, Vec<f64>) {
    let mut value = 0.0;
    for round in 0..300 {
        centre(&mut vector);
        for axis in found {
            let overlap = dot(axis, &vector);
            vector.iter_mut().zip(axis).for_each(|(v, a)| *v -= overlap * a);
        }
        let norm = dot(&vector, &vector).sqrt().max(1e-100);
        vector.iter_mut().for_each(|v| *v /= norm);
        let image: Vec<f64> = (0..vector.len() as u32)
            .map(|node| {
                let both = problem.distances_from(node).iter().zip(problem.distances_to(node));
                let both =
                    both.map(|(&a, &b)| (problem.layout_distance(a), problem.layout_distance(b)));
                let terms = both.zip(&vector).map(|((a, b), v)| (a + b) * (a + b) * v);
                shift * vector[node as usize] - terms.sum::<f64>() / 8.0
            })
            .collect();
        let previous = std::mem::replace(&mut value, dot(&image, &vector));
        if round == 299 || (value - previous).abs() <= 1e-15 * value.abs() {
            break;
        }
        vector = image;
    }
    (value - shift, vector)
}

fn centre(vector: &mut [f64]) {
    let mean = vector.iter().sum::<f64>() / vector.len() as f64;
    vector.iter_mut().for_each(|v| *v -= mean);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use crate::{Distances, generate::Recipe};

    #[test]
    fn classical_scaling_recovers_planar_points() {
        let mut instance =
            Recipe::named("sca").unwrap().with("customers", 30.0).unwrap().generate(4).unwrap();
        let cells = (0..31 * 31).map(|cell| instance.distance(cell / 31, cell % 31));
        instance.distances = Distances::Matrix(cells.collect());
        instance.coordinates.clear();
        let points = instance.layout();
        for (a, b) in (0..31).flat_map(|a| (0..31).map(move |b| (a, b))) {
            let line = (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
            assert!((line - instance.distance(a, b)).abs() < 0.01);
        }
    }
}
