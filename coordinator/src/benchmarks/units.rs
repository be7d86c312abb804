//! Detects a best-known value that is in other units than the costs of the solutions.

use super::{
    reference::{Reference, SolutionValues},
    solution_check::round_cost,
};
use crate::output::listing;

/// No solution is better than a real best-known one by this factor. A mile is 1.6 kilometres.
const TOO_GOOD: f64 = 1.5;
/// A poor solver can be several times worse, so on this side only a power of ten stands out.
const TOO_POOR: f64 = 9.0;

/// Whether a cost is too far from the best-known one to be in the same units.
pub fn are_other_units(cost: f64, known: Reference) -> bool {
    let [cost, best_known] = [cost, known.cost].map(|value| known.sign() * value);
    // Of two negative costs, the one with the larger magnitude is better.
    let ratio = if best_known < 0.0 { best_known / cost } else { cost / best_known };
    // An own problem's objective, such as tardiness, may truly fall to a fraction.
    let too_good = if known.is_own { TOO_POOR } else { TOO_GOOD };
    ratio.is_finite() && ratio > 0.0 && !(1.0 / too_good..TOO_POOR).contains(&ratio)
}

/// An instance whose best-known value seems to be in other units.
#[derive(Clone, Debug)]
pub struct UnitMismatch {
    pub instance: String,
    best_known: f64,
    best_found: f64,
}

impl UnitMismatch {
    /// `best` is the best solution that was found on the instance.
    pub fn of(instance: &str, known: Reference, best: SolutionValues) -> Option<Self> {
        let best_found = known.cost_of(best).filter(|&cost| are_other_units(cost, known))?;
        Some(Self { instance: instance.to_owned(), best_known: known.cost, best_found })
    }
}

pub fn units_warning<'m>(mismatches: impl IntoIterator<Item = &'m UnitMismatch>) -> Option<String> {
    let describe = |UnitMismatch { instance, best_known, best_found }: &_| {
        format!("{instance} ({best_known}, where the best run has {})", round_cost(*best_found))
    };
    let cases =
        Some(listing(mismatches.into_iter().map(describe))).filter(|all| !all.is_empty())?;
    Some(format!(
        "The units of the best-known value look wrong on {cases}. Check it before you trust any gap to it."
    ))
}

#[cfg(test)]
mod tests {
    use vrplab_solver_core::Goal;

    use super::Reference;

    /// Also checks that the negated values give the same answer under `max`.
    fn are_other_units(cost: f64, best_known: f64) -> bool {
        let [of_min, of_max] = [Goal::Min, Goal::Max].map(|goal| {
            let known = Reference::new(goal.sign() * best_known, None, goal);
            super::are_other_units(goal.sign() * cost, known)
        });
        assert_eq!(of_min, of_max);
        of_min
    }

    #[test]
    fn only_a_cost_far_from_the_best_known_is_in_other_units() {
        for sign in [1.0, -1.0] {
            for best_known in [0.05, 5.0, 500.0, 50_000.0] {
                assert!(are_other_units(sign * 50.0, sign * best_known), "{best_known}");
            }
            for best_known in [40.0, 50.0, 65.0, 0.0] {
                assert!(!are_other_units(sign * 50.0, sign * best_known), "{best_known}");
            }
        }
        assert!(!are_other_units(50.0, 80.5) && !are_other_units(50.0, 10.0));
        assert!(super::are_other_units(50.0, Reference::new(80.5, None, Goal::Cost)));
        assert!(!are_other_units(0.0, 3.0) && !are_other_units(-2.0, 3.0));
    }
}
