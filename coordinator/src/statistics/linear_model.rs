//! Least squares on categorical factors, with any design: unbalanced, incomplete or confounded.
//!
//! Observations are pooled into cells. The term with the most levels is absorbed as group means,
//! so that a block of thousands of instances costs nothing, and the rest go through a Cholesky
//! factorisation that skips dependent columns.

use std::collections::BTreeMap;

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// The factors that interact in a term, in rising order. The intercept has none.
pub type Term = Vec<usize>;

/// The observations with one combination of levels.
#[derive(Clone, Debug)]
pub struct Cell {
    pub levels: Vec<usize>,
    pub count: f64,
    pub mean: f64,
}

/// More columns than this would take minutes.
const MAX_COLUMNS: usize = 3000;

#[derive(Debug, thiserror::Error)]
#[error(
    "the model needs {0} columns, and the limit is {MAX_COLUMNS}; use fewer factors or interactions"
)]
pub struct TooLarge(usize);

/// A term's indicator columns: one per combination of its levels that occurs.
#[derive(Debug)]
struct IndicatorColumns {
    term: Term,
    by_levels: BTreeMap<Vec<usize>, usize>,
    /// Per cell.
    of_cell: Vec<usize>,
}

impl IndicatorColumns {
    fn new(term: &Term, cells: &[Cell]) -> Self {
        let mut by_levels = BTreeMap::new();
        let column = |cell: &Cell| {
            let next = by_levels.len();
            let levels = Vec::from_iter(term.iter().map(|&factor| cell.levels[factor]));
            *by_levels.entry(levels).or_insert(next)
        };
        Self { term: term.clone(), of_cell: cells.iter().map(column).collect(), by_levels }
    }

    /// The columns that a marginal mean averages, with their weights. `None` if a combination of levels is missing.
    fn weights(&self, fixed: &[(usize, usize)], sizes: &[usize]) -> Option<Vec<(usize, f64)>> {
        let level_of =
            |factor: usize| fixed.iter().find(|pair| pair.0 == factor).map(|pair| pair.1);
        let agrees = |(&factor, &level): (&usize, &usize)| {
            level_of(factor).is_none_or(|fixed| fixed == level)
        };
        let free = self.term.iter().filter(|&&factor| level_of(factor).is_none());
        let needed: f64 = free.map(|&factor| sizes[factor] as f64).product();
        let matching = self
            .by_levels
            .iter()
            .filter(|(levels, _)| self.term.iter().zip(levels.iter()).all(agrees));
        let weights = Vec::from_iter(matching.map(|(_, &column)| (column, needed.recip())));
        (weights.len() as f64 == needed).then_some(weights)
    }
}

/// One level combination of the absorbed term.
#[derive(Clone, Debug, Default)]
struct AbsorbedLevel {
    count: f64,
    mean: f64,
    /// The mean of each other column within the group.
    shares: BTreeMap<usize, f64>,
}

/// The design matrix.
#[derive(Debug)]
struct Design {
    absorbed: IndicatorColumns,
    /// Each with the index of its first column.
    others: Vec<(usize, IndicatorColumns)>,
    /// The number of columns in `others`.
    width: usize,
}

impl Design {
    fn new(cells: &[Cell], terms: &[&Term]) -> Result<Self, TooLarge> {
        // A term's columns span those of every term that it contains.
        let is_maximal =
            |term: &Term| !terms.iter().any(|&other| other != term && contains(other, term));
        let maximal = terms.iter().filter(|term| is_maximal(term));
        let mut all = Vec::from_iter(maximal.map(|term| IndicatorColumns::new(term, cells)));
        all.sort_by_key(|columns| columns.by_levels.len());
        let absorbed = all.pop().unwrap_or_else(|| IndicatorColumns::new(&Term::new(), cells));
        let (mut others, mut width) = (Vec::new(), 0);
        for columns in all {
            let first = width;
            width += columns.by_levels.len();
            others.push((first, columns));
        }
        if width > MAX_COLUMNS {
            Err(TooLarge(width))
        } else {
            Ok(Self { absorbed, others, width })
        }
    }

    /// The columns that are 1 for this cell.
    fn columns_of(&self, cell: usize) -> impl Iterator<Item = usize> {
        self.others.iter().map(move |(first, columns)| first + columns.of_cell[cell])
    }

    /// The number of observations in each column.
    fn counts(&self, cells: &[Cell]) -> Vec<f64> {
        let mut counts = vec![0.0; self.width];
        for (index, cell) in cells.iter().enumerate() {
            self.columns_of(index).for_each(|column| counts[column] += cell.count);
        }
        counts
    }

    fn groups(&self, cells: &[Cell]) -> Vec<AbsorbedLevel> {
        let mut groups = vec![AbsorbedLevel::default(); self.absorbed.by_levels.len()];
        for (cell, &group) in cells.iter().zip(&self.absorbed.of_cell) {
            groups[group].count += cell.count;
        }
        for (index, cell) in cells.iter().enumerate() {
            let group = &mut groups[self.absorbed.of_cell[index]];
            let share = cell.count / group.count;
            group.mean += share * cell.mean;
            for column in self.columns_of(index) {
                *group.shares.entry(column).or_default() += share;
            }
        }
        groups
    }

    /// The lower triangle of the Gram matrix of the columns, centred within their groups.
    fn gram(&self, cells: &[Cell], groups: &[AbsorbedLevel]) -> DMatrix<f64> {
        let mut gram = DMatrix::<f64>::zeros(self.width, self.width);
        for (index, cell) in cells.iter().enumerate() {
            for row in self.columns_of(index) {
                for column in self.columns_of(index).filter(|&column| column <= row) {
                    gram[(row, column)] += cell.count;
                }
            }
        }
        for group in groups {
            for (&column, column_share) in &group.shares {
                for (&row, row_share) in group.shares.range(column..) {
                    gram[(row, column)] -= group.count * row_share * column_share;
                }
            }
        }
        gram
    }
}

#[derive(Debug)]
pub struct Fit {
    pub rank: usize,
    /// Per cell.
    pub fitted: Vec<f64>,
    design: Design,
    groups: Vec<AbsorbedLevel>,
    /// The lower Cholesky factor of the Gram matrix; see `factorise`.
    factor: DMatrix<f64>,
    coefficients: DVector<f64>,
}

/// A linear combination of the model's parameters.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub value: f64,
    /// Its coefficients on independent errors. Their sum of squares times the error variance is the
    /// estimate's variance.
    loadings: Vec<f64>,
}

impl Estimate {
    pub fn variance_factor(&self) -> f64 {
        self.loadings.iter().map(|loading| loading * loading).sum()
    }

    pub fn minus(&self, other: &Self) -> Self {
        let loadings = self.loadings.iter().zip(&other.loadings).map(|(a, b)| a - b).collect();
        Self { value: self.value - other.value, loadings }
    }
}

pub fn contains(term: &Term, part: &Term) -> bool {
    part.iter().all(|factor| term.contains(factor))
}

impl Fit {
    /// Fits the intercept and `terms`.
    pub fn new(cells: &[Cell], terms: &[&Term]) -> Result<Self, TooLarge> {
        let design = Design::new(cells, terms)?;
        let groups = design.groups(cells);
        let (cholesky, independent) = factorise(design.gram(cells, &groups), &design.counts(cells));
        let mut coefficients = DVector::<f64>::zeros(design.width);
        for (index, cell) in cells.iter().enumerate() {
            let moment = cell.count * (cell.mean - groups[design.absorbed.of_cell[index]].mean);
            design.columns_of(index).for_each(|column| coefficients[column] += moment);
        }
        cholesky.solve_mut(&mut coefficients);
        let intercept = |group: &AbsorbedLevel| {
            let effects = group.shares.iter().map(|(&column, share)| share * coefficients[column]);
            group.mean - effects.sum::<f64>()
        };
        let intercepts = Vec::from_iter(groups.iter().map(intercept));
        let fitted = Vec::from_iter((0..cells.len()).map(|cell| {
            let effects = design.columns_of(cell).map(|column| coefficients[column]);
            intercepts[design.absorbed.of_cell[cell]] + effects.sum::<f64>()
        }));
        let (rank, factor) = (groups.len() + independent, cholesky.unpack());
        Ok(Self { rank, fitted, design, groups, factor, coefficients })
    }

    /// The fitted mean with some factors `fixed` at a level, and all others averaged evenly over
    /// their `sizes`. `None` if the design does not determine it.
    pub fn marginal_mean(&self, fixed: &[(usize, usize)], sizes: &[usize]) -> Option<Estimate> {
        let (mut value, mut loadings) = (0.0, vec![0.0; self.groups.len()]);
        let mut contrast = DVector::<f64>::zeros(self.design.width);
        for (index, weight) in self.design.absorbed.weights(fixed, sizes)? {
            let group = &self.groups[index];
            value += weight * group.mean;
            loadings[index] = weight / group.count.sqrt();
            group.shares.iter().for_each(|(&column, share)| contrast[column] -= weight * share);
        }
        for (first, columns) in &self.design.others {
            for (column, weight) in columns.weights(fixed, sizes)? {
                contrast[first + column] += weight;
            }
        }
        let solved = self.factor.solve_lower_triangular(&contrast)?;
        loadings.extend_from_slice(solved.as_slice());
        // The mean is estimable only if the solution also meets the equations of the dependent columns.
        let is_met = |row: usize| {
            let sum: f64 = (0..row).map(|column| self.factor[(row, column)] * solved[column]).sum();
            (contrast[row] - sum).abs() < 1e-7
        };
        let mut dependent =
            (0..self.design.width).filter(|&row| self.factor[(row, row)].is_infinite());
        value += contrast.dot(&self.coefficients);
        dependent.all(is_met).then_some(Estimate { value, loadings })
    }
}

/// Factorises a Gram matrix that may be singular, and returns its rank too. A dependent column gets an infinite
/// pivot, which makes its coefficient 0 and keeps it from affecting the later columns.
fn factorise(mut gram: DMatrix<f64>, counts: &[f64]) -> (Cholesky<f64, Dyn>, usize) {
    let cholesky = |matrix: DMatrix<f64>| {
        Cholesky::new_with_substitute(matrix, f64::INFINITY).expect("the substitute is positive")
    };
    // Rounding can leave a dependent column a tiny positive pivot. With a lowered diagonal it is negative.
    let mut lowered = gram.clone();
    for (column, count) in counts.iter().enumerate() {
        lowered[(column, column)] -= 1e-9 * count;
    }
    let (pivots, mut rank) = (cholesky(lowered).l_dirty().diagonal(), counts.len());
    for column in (0..counts.len()).filter(|&column| pivots[column].is_infinite()) {
        gram[(column, column)] = f64::INFINITY;
        rank -= 1;
    }
    (cholesky(gram), rank)
}
