//! Checks a solution file, and the cost that it states.

use std::path::Path;

use anyhow::Result;
use vrplab_solver_core::{
    Convention, Distances, Instance, Rounding, Solution, Verdict, check,
    formats::{Claim, SolutionFile, read_solution},
};

use crate::experiment::{
    input::{FileError, read_text},
    instances::NamedInstance,
};

pub struct CheckedFile {
    pub verdict: Verdict,
    pub claim: Option<Claim>,
    /// Whether that is right, with a sentence that says why.
    pub finding: Option<(bool, String)>,
}

pub fn check_file(named: &NamedInstance, path: &Path) -> Result<CheckedFile> {
    let read = read_solution(&read_text(path)?, &named.file);
    let SolutionFile { solution, claim, .. } =
        read.map_err(|error| FileError::parsing(path, error))?;
    let finding = claim.map(|claim| examine(claim, named.instance(), &solution));
    Ok(CheckedFile { verdict: check(named.instance(), &solution), claim, finding })
}

/// A cost without the noise of its sum.
pub fn shown(cost: f64) -> f64 {
    (cost * 1e6).round() / 1e6
}

fn examine(claim: Claim, instance: &Instance, solution: &Solution) -> (bool, String) {
    let with = |distances: Distances| {
        let mut variant = instance.clone();
        variant.distances = distances;
        check(&variant, solution).distance
    };
    let (stated, verdict) = (claim.cost, check(instance, solution));
    if claim.agrees_with(verdict.objective) || claim.agrees_with(verdict.distance) {
        return (true, format!("The stated cost {stated} agrees."));
    }
    // Solvers that work in integers scale the distances and round each.
    for scale in [10.0, 100.0, 1000.0, 10_000.0] {
        let rounded = || with(Distances::Rounded { rounding: Rounding::Nearest, scale });
        if claim.agrees_with(scale * verdict.distance)
            || instance.distances == Distances::Exact && claim.agrees_with(scale * rounded())
        {
            return (true, format!("The stated cost {stated} agrees, in units of 1/{scale}."));
        }
    }
    let wrong =
        format!("The stated cost {stated} is wrong: the routes cost {}.", shown(verdict.objective));
    let mut others = Convention::ALL.into_iter().filter(|_| instance.distances.is_euclidean());
    match others.find(|other| claim.agrees_with(with(other.distances()))) {
        Some(other) => (
            false,
            format!(
                "{wrong} It fits {other} distances; pass --distances {other} if those are meant."
            ),
        ),
        None => (false, wrong),
    }
}
