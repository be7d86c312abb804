//! Takes over the routes of a given solution, as far as they are feasible.

use std::collections::HashMap;

use super::{Model, Search};

impl Search<'_> {
    /// The jobs that it cannot take over are left absent.
    pub(super) fn start_from(&mut self, initial: &crate::Solution) {
        let (model, solution) = (self.model, &mut self.solution);
        let mut is_served = vec![false; model.jobs.len()];
        for route in &initial.routes {
            let preferred = model.instance.type_of(route.vehicle).unwrap_or(0);
            let Some(vehicle_type) = solution.idle_type(model, preferred) else { return };
            let visits = valid_visits(model, &route.stops, &mut is_served);
            let mut try_first = |jobs: usize, commits: bool| {
                solution.add_route(model, vehicle_type, &first_jobs(model, &visits, jobs));
                let is_feasible = solution.validate(model);
                solution.commit_if(model, commits);
                is_feasible
            };
            let jobs =
                visits.iter().filter_map(|visit| visit.rank).max().map_or(0, |last| last + 1);
            if jobs == 0 || try_first(jobs, true) {
                continue;
            }
            // A bisection, since one route may hold all stops.
            let (mut fitting, mut too_many) = (0, jobs);
            while too_many - fitting > 1 {
                let middle = fitting.midpoint(too_many);
                *(if try_first(middle, false) { &mut fitting } else { &mut too_many }) = middle;
            }
            if fitting > 0 {
                try_first(fitting, true);
            }
        }
    }
}

struct Visit {
    node: u32,
    /// How many jobs the route begins before this one's. `None` for a reload.
    rank: Option<usize>,
}

/// Leaves out unknown nodes, jobs that are served already, and requests whose pickup has no delivery after it.
fn valid_visits(model: &Model, nodes: &[usize], is_served: &mut [bool]) -> Vec<Visit> {
    let nodes = nodes.iter().filter(|&&node| node < model.instance.nodes.len());
    let nodes = Vec::from_iter(nodes.map(|&node| node as u32));
    let last_position = HashMap::<_, _>::from_iter(nodes.iter().zip(0..));
    let (mut visits, mut on_board, mut jobs) = (Vec::new(), HashMap::new(), 0);
    for (at, &node) in nodes.iter().enumerate() {
        if !model.is_stop(node) {
            visits.extend(model.has_reloads.then_some(Visit { node, rank: None }));
            continue;
        }
        let index = model.node(node).job;
        let job = model.job(index);
        if job.is_request() && node == job.last {
            visits.extend(on_board.remove(&index).map(|rank| Visit { node, rank: Some(rank) }));
        } else if (!job.is_request() || last_position.get(&job.last) > Some(&at))
            && !std::mem::replace(&mut is_served[index as usize], true)
        {
            on_board.extend(job.is_request().then_some((index, jobs)));
            visits.push(Visit { node, rank: Some(jobs) });
            jobs += 1;
        }
    }
    visits
}

/// The nodes of the first `jobs` jobs, with the reloads between them.
fn first_jobs(model: &Model, visits: &[Visit], jobs: usize) -> Vec<u32> {
    let kept = visits.iter().filter(|visit| visit.rank.is_none_or(|rank| rank < jobs));
    let mut nodes =
        Vec::from_iter(kept.map(|visit| visit.node).skip_while(|&node| !model.is_stop(node)));
    nodes.dedup_by(|next, previous| !model.is_stop(*next) && !model.is_stop(*previous));
    nodes.pop_if(|node| !model.is_stop(*node));
    nodes
}
