//! Solution files: CVRPLIB and SINTEF route lists, TSPLIB or LKH-3 tours, and JSON.

mod json;
mod program_output;
mod route_list;
mod tour;

pub use program_output::{find_solution, replace_non_finite};
pub use route_list::write_solution;

use super::{
    InstanceFile, ParseError, Result,
    lines::{Line, lines},
    vroom,
};
use crate::{Instance, Solution};

/// A solution read from a file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SolutionFile {
    /// The routes.
    pub solution: Solution,
    /// The cost that the file states.
    pub claim: Option<Claim>,
    /// With two objectives, the solutions of a Pareto front. Only JSON holds a front.
    pub front: Vec<Solution>,
    /// The iterations that a solver reports in JSON.
    pub iterations: Option<u64>,
    /// The evaluations that a solver reports in JSON.
    pub evaluations: Option<u64>,
    /// The other numbers that a solver reports in JSON.
    pub metrics: std::collections::BTreeMap<String, f64>,
    /// Whether a program printed an incomplete or unreadable solution after this one.
    #[doc(hidden)]
    pub has_later_solution: bool,
    /// How far the claim may be from the exact cost, because VROOM rounds the cost of each route.
    #[doc(hidden)]
    pub claim_rounding: f64,
}

/// A cost as a file states it, with its precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Claim {
    /// The number.
    pub cost: f64,
    /// Digits after its decimal point.
    pub decimals: usize,
}

impl Claim {
    /// Whether `cost` equals this claim, to the digits that the claim gives, up to eight.
    pub fn agrees_with(&self, cost: f64) -> bool {
        let last_digit = 0.1_f64.powi(self.decimals.min(12) as i32);
        (cost - self.cost).abs() <= 0.5 * last_digit + 1e-8 * cost.abs()
    }

    /// The objective of a progress line, given the final solution's true `cost`. A rounded `cost` becomes exact, and
    /// any other claim below `cost` becomes minus infinity.
    #[doc(hidden)]
    pub fn corrected(self, cost: f64) -> f64 {
        // The claim may have been truncated after its last digit, or summed in single precision.
        let slack = 0.1_f64.powi(self.decimals.min(12) as i32).min(1e-3 * cost.abs());
        match self.cost {
            _ if self.agrees_with(cost) => cost,
            claimed if claimed >= cost => claimed,
            claimed if cost - claimed < slack.max(1e-5 * cost.abs()) => cost,
            _ => f64::NEG_INFINITY,
        }
    }

    fn parse(line: &Line, word: &str) -> Result<Self> {
        Ok(Self::with_precision_of(line.float(word)?, word))
    }

    /// The number `cost`, with the precision of the `word` that it was parsed from.
    #[doc(hidden)]
    pub fn with_precision_of(cost: f64, word: &str) -> Self {
        let digits = |fraction: &str| fraction.chars().take_while(char::is_ascii_digit).count();
        let (mantissa, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
        let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| digits(fraction));
        let shift = exponent.parse::<isize>().unwrap_or(0).saturating_neg();
        Self { cost, decimals: decimals.saturating_add_signed(shift) }
    }
}

/// Reads a solution to `file`'s instance. Wrong stop numbers are left for the checker to report.
pub fn read_solution(text: &str, file: &InstanceFile) -> Result<SolutionFile, ParseError> {
    vroom::read_solution(text, file).unwrap_or_else(|| read(text, &file.instance, &file.node_ids))
}

/// As [`read_solution`], for an instance whose nodes are numbered from 1, as in a file that vrplab wrote.
pub fn read_solution_for(text: &str, instance: &Instance) -> Result<SolutionFile, ParseError> {
    read(text, instance, &Vec::from_iter(1..=instance.nodes.len()))
}

fn read(text: &str, instance: &Instance, node_ids: &[usize]) -> Result<SolutionFile> {
    let has_line = |keyword| lines(text).any(|line| after_keyword(line.text, keyword).is_some());
    if has_line("TOUR_SECTION") {
        tour::read(text, instance, node_ids)
    } else if text.trim_start().starts_with(['{', '[']) && !has_line("route") {
        json::read(text, instance)
    } else {
        route_list::read(text, instance)
    }
}

/// The rest of a line that starts with `keyword` in any case.
fn after_keyword<'t>(line: &'t str, keyword: &str) -> Option<&'t str> {
    let (head, rest) = line.split_at_checked(keyword.len())?;
    (head.eq_ignore_ascii_case(keyword) && !rest.starts_with(char::is_alphabetic))
        .then(|| rest.trim_start_matches(|c: char| c.is_whitespace() || ":=#".contains(c)))
}
