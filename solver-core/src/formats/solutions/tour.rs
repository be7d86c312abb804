//! The tours of TSPLIB and LKH-3: one cycle, in which the depot and every id above the instance's start a route.

use std::collections::HashMap;

use super::{Claim, Result, SolutionFile, after_keyword, lines};
use crate::{Instance, Solution};

pub(super) fn read(text: &str, instance: &Instance, node_ids: &[usize]) -> Result<SolutionFile> {
    if instance.depots > 1 || instance.vehicle_types.len() > 1 {
        bail!("a tour cannot say which vehicle drives a route; use `Route #k:` lines");
    }
    let (mut lines, mut claim) = (lines(text), None);
    for line in lines.by_ref().take_while(|line| after_keyword(line.text, "TOUR_SECTION").is_none())
    {
        let comment = after_keyword(line.text, "COMMENT").unwrap_or("");
        let stated = after_keyword(comment, "cost").or(after_keyword(comment, "length"));
        // LKH-3 writes `penalty_cost`.
        if let Some(cost) = stated.and_then(|words| words.rsplit('_').next()) {
            claim = Claim::parse(&line, cost).ok();
        }
    }
    let node_by_id: HashMap<usize, usize> = node_ids.iter().copied().zip(0..).collect();
    let last_id = node_ids.iter().copied().max().unwrap_or(0);
    let words = lines.flat_map(|line| line.words().map(move |word| (line, word)));
    let mut cycle = Vec::new();
    for (line, word) in
        words.take_while(|(_, word)| *word != "-1" && !word.eq_ignore_ascii_case("EOF"))
    {
        let id = line.integer(word)?;
        let node = node_by_id.get(&id).copied().or((id > last_id).then_some(0));
        cycle.push(node.ok_or_else(|| line.error(format!("the instance has no node {id}")))?);
    }
    let Some(depot) = cycle.iter().position(|&node| node == 0) else {
        bail!("the tour never visits the depot")
    };
    cycle.rotate_left(depot);
    let routes = cycle.split(|&node| node == 0).filter(|stops| !stops.is_empty());
    let solution = Solution::from_stops(routes.map(<[usize]>::to_vec));
    Ok(SolutionFile { solution, claim, ..SolutionFile::default() })
}
