//! The solutions of a data set, as flat tours in the order of its instances.

use super::{
    npz::{self, Npz},
    pickle::{self, Pickle, Value},
};
use crate::formats::{ParseError, Result, lines::to_integer};

/// A solution as learned solvers give it.
#[derive(Clone, Debug)]
pub struct Tour {
    /// The stops of all routes, with a depot between two routes.
    pub nodes: Vec<usize>,
    /// The cost that the file states.
    pub cost: Option<f64>,
}

impl Tour {
    pub(super) fn new(nodes: impl IntoIterator<Item = f64>, cost: Option<f64>) -> Result<Self> {
        let node = |number| {
            to_integer(number)
                .ok_or_else(|| ParseError::whole_file(format!("{number} in a tour is no node")))
        };
        Ok(Self { nodes: nodes.into_iter().map(node).collect::<Result<_>>()?, cost })
    }
}

/// Whether a file has solutions, and so is no data set.
pub fn holds_tours(bytes: &[u8]) -> bool {
    super::recognises(bytes) && read_tours(bytes).is_ok()
}

/// Reads RouteFinder's `.npz` with `actions`, or a pickle with a `(cost, tour)` for each instance.
pub fn read_tours(bytes: &[u8]) -> Result<Vec<Tour>> {
    if npz::recognises(bytes) {
        return of_npz(bytes);
    } else if !pickle::recognises(bytes) {
        bail!("the solutions of a data set are an .npz or a .pkl file");
    }
    let pickle = Pickle::read(bytes)?;
    let Some(mut rows) = pickle.items(pickle.root) else {
        bail!("the pickle is no list of solutions")
    };
    // Kool et al. save a pair: the list, and how many ran at once.
    if let &[list, Value::Number(_)] = rows {
        rows = pickle.items(list).unwrap_or(rows);
    }
    let tour = |(index, &row): (usize, &Value)| {
        // Theirs also have the seconds.
        let parts = match pickle.items(row) {
            Some(&[Value::Number(cost), tour] | &[Value::Number(cost), tour, Value::Number(_)]) => {
                pickle.numbers(tour).zip(Some(cost))
            }
            _ => None,
        };
        let Some((nodes, cost)) = parts else {
            bail!("solution {index} is no pair of a cost and a tour")
        };
        Tour::new(nodes, Some(cost))
    };
    rows.iter().enumerate().map(tour).collect()
}

fn of_npz(bytes: &[u8]) -> Result<Vec<Tour>> {
    let mut file = Npz::new(bytes)?;
    let Some(actions) =
        file.array("actions")?.filter(|array| array.shape.len() == 2 && array.width() > 0)
    else {
        bail!(
            "solutions need an array `actions` with a row for each instance, and no further axis"
        );
    };
    let count = actions.shape[0];
    let costs = file
        .array("costs")?
        .filter(|costs| costs.shape.first() == Some(&count) && costs.width() == 1);
    // RouteFinder stores rewards, which are negative.
    let cost = |index| costs.as_ref().map(|costs| costs.row(index)[0].abs());
    (0..count).map(|index| Tour::new(actions.row(index), cost(index))).collect()
}
