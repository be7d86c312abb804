//! Checks a solution file, and the cost that it states.

use std::path::Path;

use anyhow::Result;
use vrplab_solver_core::{
    Convention, Distances, Goal, Instance, Rounding, Solution, Verdict, Violation, check,
    formats::{Claim, SolutionFile, read_solution},
};

use super::{
    input::{FileError, read_text},
    instances::NamedInstance,
};

/// What a plan that was made with edges rounded to a thousandth may exceed a limit on time by.
const ALLOWANCE: f64 = 0.002;

/// A stated cost may be off by this share, as sums in single precision are.
const SLIGHT_ERROR: f64 = 1e-6;

/// The powers of ten by which people scale the costs that they state, the likeliest first.
const UNITS: [i32; 8] = [0, 1, 2, 3, 4, -1, -2, -3];

pub struct CheckedFile {
    /// It is feasible only with the allowance on time.
    pub needs_allowance: bool,
    /// Its stated cost or its routes fit another convention for distances.
    pub fits_other_distances: bool,
    pub verdict: Verdict,
    pub claim: Option<Claim>,
    pub claim_holds: Option<bool>,
    /// Sentences on the stated cost and on the distances.
    pub notes: Vec<String>,
}

impl CheckedFile {
    pub fn passes(&self) -> bool {
        self.verdict.is_feasible() && self.claim_holds != Some(false)
    }
}

pub fn check_file(named: &NamedInstance, path: &Path) -> Result<CheckedFile> {
    check_text(named, &read_text(path)?, path)
}

/// `path` names the text in errors.
pub fn check_text(named: &NamedInstance, text: &str, path: &Path) -> Result<CheckedFile> {
    let read = read_solution(text, &named.file);
    let SolutionFile { solution, claim, .. } =
        read.map_err(|error| FileError::parsing(path, error))?;
    let instance = named.instance();
    let mut checked = judge(instance, &solution, claim);
    if !checked.passes() && instance.distances.is_euclidean() {
        let advice = other_convention(instance, &solution, &checked);
        checked.fits_other_distances = advice.is_some();
        checked.notes.extend(advice);
    }
    Ok(checked)
}

/// A cost without the noise of its sum.
pub fn shown(cost: f64) -> f64 {
    (cost * 1e6).round() / 1e6
}

fn with(distances: Distances, instance: &Instance) -> Instance {
    let mut variant = instance.clone();
    variant.distances = distances;
    variant
}

fn judge(instance: &Instance, solution: &Solution, claim: Option<Claim>) -> CheckedFile {
    let mut verdict = check(instance, solution);
    let fit = claim.map(|claim| (claim.cost, fit(claim, instance, solution, &verdict)));
    let mut notes = Vec::from_iter(fit.map(|(stated, fit)| match fit {
        Some(fit) => format!("The stated cost {stated} {fit}."),
        None => format!(
            "The stated cost {stated} is wrong: the routes cost {}.",
            shown(verdict.objective)
        ),
    }));
    let is_of_thousandths = matches!(fit, Some((_, Some(Fit { power: 3, .. }))))
        && instance.distances == Distances::Exact;
    let allowed = largest_excess(&verdict.violations)
        .filter(|&excess| is_of_thousandths && excess <= ALLOWANCE);
    if let Some(excess) = allowed {
        verdict.violations.clear();
        notes.push(format!(
            "With exact distances it exceeds a limit on time by {}. `check` allows {ALLOWANCE} for a plan that was made with distances rounded to 1/1000; a run gets no such allowance.",
            shown(excess)
        ));
    }
    CheckedFile {
        needs_allowance: allowed.is_some(),
        fits_other_distances: false,
        verdict,
        claim,
        claim_holds: fit.map(|(_, fit)| fit.is_some()),
        notes,
    }
}

/// `None` unless there are violations, and all are of time.
fn largest_excess(violations: &[Violation]) -> Option<f64> {
    let excess = |violation: &Violation| match *violation {
        Violation::Late { arrival, closes, .. } | Violation::LateReturn { arrival, closes, .. } => {
            Some(arrival - closes)
        }
        Violation::TooLong { duration, limit, .. } => Some(duration - limit),
        Violation::ReleasedTooLate { .. } => Some(0.0),
        _ => None,
    };
    let excesses: Vec<f64> = violations.iter().map(excess).collect::<Option<_>>()?;
    excesses.into_iter().reduce(f64::max).filter(|&excess| excess > 0.0)
}

/// How a stated cost agrees with the plan's.
#[derive(Clone, Copy)]
struct Fit {
    /// It is the cost times this power of ten.
    power: i32,
    is_slightly_off: bool,
    /// It leaves out costs that count.
    is_distance: bool,
}

impl std::fmt::Display for Fit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if self.is_distance { "agrees with the distance" } else { "agrees" })?;
        match 10_u32.pow(self.power.unsigned_abs()) {
            1 => {}
            scale if self.power > 0 => write!(f, ", in units of 1/{scale}")?,
            scale => write!(f, ", in units of {scale}")?,
        }
        f.write_str(if self.is_slightly_off { ", to within a millionth" } else { "" })
    }
}

fn fit(claim: Claim, instance: &Instance, solution: &Solution, verdict: &Verdict) -> Option<Fit> {
    let in_units = |power: i32, verdict: &Verdict, is_slightly_off: bool| {
        let agrees = |cost: &f64| match cost * 10_f64.powi(power) {
            cost if is_slightly_off => (cost - claim.cost).abs() < SLIGHT_ERROR * cost.abs(),
            cost => claim.agrees_with(cost),
        };
        let is_distance = [verdict.objective, verdict.distance].iter().position(agrees)? == 1;
        Some(Fit {
            power,
            is_slightly_off,
            is_distance: is_distance && instance.goal == Goal::Cost,
        })
    };
    // Solvers that work in integers scale the distances and round each.
    let in_integers = |power: i32| {
        let rounded = Distances::Rounded { rounding: Rounding::Nearest, scale: 10_f64.powi(power) };
        let is_plausible = power > 0 && instance.distances == Distances::Exact;
        in_units(power, &is_plausible.then(|| check(&with(rounded, instance), solution))?, false)
    };
    // In larger units, a number of few digits would fit by chance.
    let digits = claim.cost.abs().log10() + claim.decimals as f64;
    UNITS.into_iter().filter(|&power| power >= 0 || digits >= 4.0).find_map(|power| {
        in_units(power, verdict, false)
            .or_else(|| in_integers(power))
            .or_else(|| in_units(power, verdict, true))
    })
}

/// Names the conventions under which the plan passes or, failing that, has its stated cost.
fn other_convention(
    instance: &Instance,
    solution: &Solution,
    ours: &CheckedFile,
) -> Option<String> {
    let others =
        Convention::ALL.into_iter().filter(|other| other.distances() != instance.distances);
    let mut others = Vec::from_iter(
        others
            .map(|other| (other, judge(&with(other.distances(), instance), solution, ours.claim))),
    );
    let any_passes = others.iter().any(|(_, theirs)| theirs.passes());
    others.retain(|(_, theirs)| match any_passes {
        true => theirs.passes(),
        false => theirs.claim_holds > ours.claim_holds,
    });
    let names = Vec::from_iter(others.iter().map(|(other, _)| other.to_string()));
    Some(format!(
        "It fits {} distances; pass --distances {} if those are meant.",
        names.join(" or "),
        names.first()?
    ))
}
