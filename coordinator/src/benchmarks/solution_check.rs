//! Checks a solution file, and the cost that it states.

use std::{fmt, path::Path};

use anyhow::{Result, bail};
use vrplab_solver_core::{
    Convention, Distances, Goal, Instance, Rounding, Solution, Verdict, Violation, check,
    formats::{Claim, SolutionFile, read_solution},
};

use super::{
    input::{FileError, read_text},
    instances::NamedInstance,
};

/// How far a solution that was made with edges rounded to a thousandth may exceed a limit on time.
const TIME_TOLERANCE: f64 = 0.002;

/// The relative error that a stated cost may have, as sums in single precision do.
const COST_TOLERANCE: f64 = 1e-6;

/// The powers of ten by which people scale the costs that they state, the likeliest first.
const SCALE_POWERS: [i32; 8] = [0, 1, 2, 3, 4, -1, -2, -3];

pub struct CheckedFile {
    /// The solution is feasible only within `TIME_TOLERANCE`.
    pub needs_tolerance: bool,
    /// The stated cost or the routes fit another convention for distances.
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
    let file = named.content.to_file();
    let SolutionFile { solution, claim, claim_rounding, .. } =
        read_solution(text, &file).map_err(|error| FileError::from_parse(path, error))?;
    let instance = &file.instance;
    let mut checked = check_with_claim(instance, &solution, claim);
    let exact = checked.verdict.objective;
    if let Some(Claim { cost, .. }) =
        claim.filter(|claim| (claim.cost - exact).abs() < claim_rounding)
        && round_cost(exact) != cost
    {
        let note =
            format!("The stated cost {cost} agrees, since VROOM rounds the cost of each route.");
        (checked.claim_holds, checked.notes) = (Some(true), vec![note]);
    }
    if !checked.passes() && instance.distances.is_euclidean() {
        let hint = convention_hint(instance, &solution, &checked);
        checked.fits_other_distances = hint.is_some();
        checked.notes.extend(hint);
    }
    Ok(checked)
}

/// Reads a solution to start from, which need not be feasible. `path` names the text in errors.
pub fn read_initial(named: &NamedInstance, text: &str, path: &Path) -> Result<Solution> {
    let file = named.content.to_file();
    let read = read_solution(text, &file).map_err(|error| FileError::from_parse(path, error))?;
    let nodes = file.instance.nodes.len();
    let mut stops = read.solution.routes.iter().flat_map(|route| &route.stops);
    if let Some(stop) = stops.find(|&&stop| stop >= nodes) {
        let (path, name) = (path.display(), &named.name);
        bail!("{path} visits {stop}, but the last stop of {name} is {}", nodes - 1);
    }
    // A model gives the tour for a batch of one instance as a list in a list.
    Ok(match &read.solution.routes[..] {
        [only] if !file.instance.has_reloads() && only.stops.contains(&0) => {
            Solution::from_flat_tour(&file.instance, &only.stops)
        }
        _ => read.solution,
    })
}

/// Tells the user of a start that the search cannot take over as it is.
pub fn initial_note(named: &NamedInstance, initial: &Solution) -> Option<String> {
    let violations = named.violations(&check(&named.instance(), initial));
    Some(format!(
        "The initial solution is infeasible, so it is repaired first: {}.",
        violations.first()?
    ))
}

/// Rounds a cost to six decimals, which hides the rounding error of its sum.
pub fn round_cost(cost: f64) -> f64 {
    (cost * 1e6).round() / 1e6
}

fn with_distances(instance: &Instance, distances: Distances) -> Instance {
    let mut variant = instance.clone();
    variant.distances = distances;
    variant
}

fn check_with_claim(instance: &Instance, solution: &Solution, claim: Option<Claim>) -> CheckedFile {
    let mut verdict = check(instance, solution);
    let matched = claim.and_then(|claim| match_cost(claim, instance, solution, &verdict));
    let actual = round_cost(verdict.objective);
    let mut notes = Vec::from_iter(claim.map(|Claim { cost, .. }| match matched {
        Some(matched) => format!("The stated cost {cost} {matched}."),
        None => format!("The stated cost {cost} is wrong: the routes cost {actual}."),
    }));
    let is_in_thousandths =
        matched.is_some_and(|matched| matched.power == 3) && instance.distances == Distances::Exact;
    let tolerated = max_time_excess(&verdict.violations)
        .filter(|&excess| is_in_thousandths && excess <= TIME_TOLERANCE);
    if let Some(excess) = tolerated.map(round_cost) {
        verdict.violations.clear();
        notes.push(format!(
            "With exact distances it exceeds a limit on time by {excess}. `check` allows {TIME_TOLERANCE} for a \
             solution that was made with distances rounded to 1/1000; a run gets no such allowance."
        ));
    }
    let (needs_tolerance, claim_holds) = (tolerated.is_some(), claim.map(|_| matched.is_some()));
    CheckedFile { needs_tolerance, fits_other_distances: false, verdict, claim, claim_holds, notes }
}

/// `None` unless there are violations, and all are of limits on time.
fn max_time_excess(violations: &[Violation]) -> Option<f64> {
    let excess = |violation: &Violation| match *violation {
        Violation::Late { arrival, closes, .. } => Some(arrival - closes),
        Violation::LateReturn { arrival, closes, .. } => Some(arrival - closes),
        Violation::TooLong { duration, limit, .. } => Some(duration - limit),
        Violation::ReleasedTooLate { .. } => Some(0.0),
        _ => None,
    };
    let excesses: Vec<f64> = violations.iter().map(excess).collect::<Option<_>>()?;
    excesses.into_iter().reduce(f64::max).filter(|&excess| excess > 0.0)
}

/// How a stated cost agrees with the solution's cost.
#[derive(Clone, Copy)]
struct CostMatch {
    /// The stated cost is the real cost times this power of ten.
    power: i32,
    /// The two agree only within `COST_TOLERANCE`.
    is_approximate: bool,
    /// The stated cost is the distance, and leaves out other costs that count.
    is_distance: bool,
}

impl fmt::Display for CostMatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_distance { "agrees with the distance" } else { "agrees" })?;
        match 10_u32.pow(self.power.unsigned_abs()) {
            1 => {}
            scale if self.power > 0 => write!(f, ", in units of 1/{scale}")?,
            scale => write!(f, ", in units of {scale}")?,
        }
        f.write_str(if self.is_approximate { ", to within a millionth" } else { "" })
    }
}

fn match_cost(
    claim: Claim,
    instance: &Instance,
    solution: &Solution,
    verdict: &Verdict,
) -> Option<CostMatch> {
    let scaled = |power: i32, verdict: &Verdict, is_approximate: bool| {
        let agrees = |cost: &f64| match cost * 10_f64.powi(power) {
            cost if is_approximate => (cost - claim.cost).abs() < COST_TOLERANCE * cost.abs(),
            cost => claim.agrees_with(cost),
        };
        let matching = [verdict.objective, verdict.distance].iter().position(agrees)?;
        let is_distance = matching == 1 && instance.goal == Goal::Cost;
        Some(CostMatch { power, is_approximate, is_distance })
    };
    // Solvers that work in integers scale the distances and round each.
    let in_integers = |power: i32| {
        let rounded = Distances::Rounded { rounding: Rounding::Nearest, scale: 10_f64.powi(power) };
        let is_plausible = power > 0 && instance.distances == Distances::Exact;
        let verdict = is_plausible.then(|| check(&with_distances(instance, rounded), solution))?;
        scaled(power, &verdict, false)
    };
    // In larger units, a number of few digits would match by chance.
    let digits = claim.cost.abs().log10() + claim.decimals as f64;
    SCALE_POWERS.into_iter().filter(|&power| power >= 0 || digits >= 4.0).find_map(|power| {
        scaled(power, verdict, false)
            .or_else(|| in_integers(power))
            .or_else(|| scaled(power, verdict, true))
    })
}

/// Names the other conventions under which the solution passes or, failing that, has its stated cost.
fn convention_hint(
    instance: &Instance,
    solution: &Solution,
    checked: &CheckedFile,
) -> Option<String> {
    let mut others = Vec::new();
    for other in Convention::ALL.iter().filter(|other| other.distances() != instance.distances) {
        let variant = with_distances(instance, other.distances());
        others.push((other.to_string(), check_with_claim(&variant, solution, checked.claim)));
    }
    let any_passes = others.iter().any(|(_, result)| result.passes());
    others.retain(|(_, result)| match any_passes {
        true => result.passes(),
        false => result.claim_holds > checked.claim_holds,
    });
    let names = Vec::from_iter(others.into_iter().map(|(name, _)| name));
    let (all, first) = (names.join(" or "), names.first()?);
    Some(format!("It fits {all} distances; pass --distances {first} if those are meant."))
}
