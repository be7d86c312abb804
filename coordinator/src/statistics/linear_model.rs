//! Least squares on categorical factors, with any design: unbalanced, incomplete or confounded.
//!
//! Observations are pooled into cells. The term with the most levels is absorbed as group means,
//! so that a block of thousands of instances costs nothing, and the rest go through a Cholesky
//! factorisation that skips dependent columns.

use std::collections::BTreeMap;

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
const MOST_COLUMNS: usize = 3000;

#[derive(Debug, thiserror::Error)]
#[error(
    "the model needs {0} columns, and the limit is {MOST_COLUMNS}; use fewer factors or interactions"
)]
pub struct TooLarge(usize);

/// A term's indicator columns: one per combination of its levels that occurs.
#[derive(Debug)]
struct Columns {
    term: Term,
    by_levels: BTreeMap<Vec<usize>, usize>,
    /// Per cell.
    of_cell: Vec<usize>,
}

impl Columns {
    fn new(term: &Term, cells: &[Cell]) -> Self {
        let mut by_levels = BTreeMap::new();
        let column = |cell: &Cell| {
            let next = by_levels.len();
            *by_levels
                .entry(term.iter().map(|&factor| cell.levels[factor]).collect())
                .or_insert(next)
        };
        Self { term: term.clone(), of_cell: cells.iter().map(column).collect(), by_levels }
    }
}

/// One level combination of the absorbed term.
#[derive(Clone, Debug, Default)]
struct Group {
    count: f64,
    mean: f64,
    /// The mean of each other column within the group.
    shares: BTreeMap<usize, f64>,
}

#[derive(Debug)]
pub struct Fit {
    pub rank: usize,
    /// Per cell.
    pub fitted: Vec<f64>,
    absorbed: Columns,
    groups: Vec<Group>,
    /// Each with the number of its first column.
    others: Vec<(usize, Columns)>,
    /// Rows of the lower triangle. A dependent column has a zero on the diagonal.
    cholesky: Vec<Vec<f64>>,
    coefficients: Vec<f64>,
}

/// A linear combination of the model's parameters.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub value: f64,
    /// Independent errors of unit variance; their sum of squares times the error variance is the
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

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Fit {
    /// Fits the intercept and `terms`.
    pub fn new(cells: &[Cell], terms: &[&Term]) -> Result<Self, TooLarge> {
        // A term's columns span those of every term that it contains.
        let maximal = terms
            .iter()
            .filter(|term| !terms.iter().any(|other| other != *term && contains(other, term)));
        let mut all: Vec<Columns> = maximal.map(|term| Columns::new(term, cells)).collect();
        all.sort_by_key(|columns| columns.by_levels.len());
        let absorbed = all.pop().unwrap_or_else(|| Columns::new(&Term::new(), cells));
        let mut width = 0;
        let numbered = all.into_iter().map(|columns| {
            width += columns.by_levels.len();
            (width - columns.by_levels.len(), columns)
        });
        let others: Vec<(usize, Columns)> = numbered.collect();
        if width > MOST_COLUMNS {
            return Err(TooLarge(width));
        }
        let groups = vec![Group::default(); absorbed.by_levels.len()];
        let mut fit = Self {
            rank: groups.len(),
            fitted: Vec::new(),
            absorbed,
            groups,
            others,
            cholesky: Vec::new(),
            coefficients: Vec::new(),
        };
        fit.absorb(cells);
        let moments = fit.factorise(cells, width);
        fit.solve(&moments, cells.len());
        Ok(fit)
    }

    fn columns_of(&self, cell: usize) -> impl Iterator<Item = usize> {
        self.others.iter().map(move |(first, columns)| first + columns.of_cell[cell])
    }

    fn absorb(&mut self, cells: &[Cell]) {
        let mut groups = std::mem::take(&mut self.groups);
        for (cell, &group) in cells.iter().zip(&self.absorbed.of_cell) {
            groups[group].count += cell.count;
        }
        for (index, cell) in cells.iter().enumerate() {
            let group = &mut groups[self.absorbed.of_cell[index]];
            let share = cell.count / group.count;
            group.mean += share * cell.mean;
            self.columns_of(index)
                .for_each(|column| *group.shares.entry(column).or_default() += share);
        }
        self.groups = groups;
    }

    /// Builds and factorises the normal equations of the centred columns; gives their right side.
    fn factorise(&mut self, cells: &[Cell], width: usize) -> Vec<f64> {
        let mut gram: Vec<Vec<f64>> = (1..=width).map(|length| vec![0.0; length]).collect();
        let mut moments = vec![0.0; width];
        for (index, cell) in cells.iter().enumerate() {
            for row in self.columns_of(index) {
                moments[row] +=
                    cell.count * (cell.mean - self.groups[self.absorbed.of_cell[index]].mean);
                self.columns_of(index)
                    .filter(|&column| column <= row)
                    .for_each(|column| gram[row][column] += cell.count);
            }
        }
        let counts: Vec<f64> = gram.iter().enumerate().map(|(row, entries)| entries[row]).collect();
        for group in &self.groups {
            for (&row, share) in &group.shares {
                group
                    .shares
                    .range(..=row)
                    .for_each(|(&column, other)| gram[row][column] -= group.count * share * other);
            }
        }
        for (row, entries) in gram.into_iter().enumerate() {
            let mut solved = self.forward(&entries[..row]).0;
            let pivot = entries[row] - dot(&solved, &solved);
            let independent = pivot > 1e-9 * counts[row];
            solved.push(if independent { pivot.sqrt() } else { 0.0 });
            self.rank += usize::from(independent);
            self.cholesky.push(solved);
        }
        moments
    }

    /// Solves `cholesky * x = right`, and gives the most that a dependent row is left unmet by.
    fn forward(&self, right: &[f64]) -> (Vec<f64>, f64) {
        let (mut solved, mut unmet) = (Vec::with_capacity(right.len() + 1), 0.0_f64);
        for (row, value) in self.cholesky.iter().zip(right) {
            let (rest, diagonal) = (value - dot(row, &solved), row[solved.len()]);
            unmet = if diagonal > 0.0 { unmet } else { unmet.max(rest.abs()) };
            solved.push(if diagonal > 0.0 { rest / diagonal } else { 0.0 });
        }
        (solved, unmet)
    }

    fn solve(&mut self, moments: &[f64], cells: usize) {
        let mut coefficients = self.forward(moments).0;
        for (index, row) in self.cholesky.iter().enumerate().rev() {
            let value = if row[index] > 0.0 { coefficients[index] / row[index] } else { 0.0 };
            coefficients.iter_mut().zip(row).for_each(|(earlier, entry)| *earlier -= entry * value);
            coefficients[index] = value;
        }
        let base = |group: &Group| {
            group.mean - group.shares.iter().map(|(&c, share)| share * coefficients[c]).sum::<f64>()
        };
        let bases: Vec<f64> = self.groups.iter().map(base).collect();
        let fitted = |cell: usize| {
            bases[self.absorbed.of_cell[cell]]
                + self.columns_of(cell).map(|c| coefficients[c]).sum::<f64>()
        };
        self.fitted = (0..cells).map(fitted).collect();
        self.coefficients = coefficients;
    }

    /// The fitted mean with some factors `fixed` at a level, and all others averaged evenly over
    /// their `sizes`. `None` if the design does not determine it.
    pub fn marginal_mean(&self, fixed: &[(usize, usize)], sizes: &[usize]) -> Option<Estimate> {
        let level_of =
            |factor: usize| fixed.iter().find(|pair| pair.0 == factor).map(|pair| pair.1);
        let weights = |columns: &Columns| {
            let agrees = |levels: &[usize]| {
                columns
                    .term
                    .iter()
                    .zip(levels)
                    .all(|(&f, &l)| level_of(f).is_none_or(|own| own == l))
            };
            let matching: Vec<usize> = columns
                .by_levels
                .iter()
                .filter(|(levels, _)| agrees(levels))
                .map(|(_, &c)| c)
                .collect();
            let needed: f64 = columns
                .term
                .iter()
                .filter(|&&f| level_of(f).is_none())
                .map(|&f| sizes[f] as f64)
                .product();
            (matching.len() as f64 == needed)
                .then(|| matching.into_iter().map(move |column| (column, needed.recip())))
        };
        let (mut value, mut loadings) = (0.0, vec![0.0; self.groups.len()]);
        let mut rest = vec![0.0; self.coefficients.len()];
        for (index, weight) in weights(&self.absorbed)? {
            let group = &self.groups[index];
            value += weight * group.mean;
            loadings[index] = weight / group.count.sqrt();
            group.shares.iter().for_each(|(&column, share)| rest[column] -= weight * share);
        }
        for (first, columns) in &self.others {
            weights(columns)?.for_each(|(column, weight)| rest[first + column] += weight);
        }
        let (solved, unmet) = self.forward(&rest);
        loadings.extend(solved);
        (unmet < 1e-7).then(|| Estimate { value: value + dot(&rest, &self.coefficients), loadings })
    }
}
