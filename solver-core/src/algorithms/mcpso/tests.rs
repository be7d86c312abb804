//! Compares MCPSO, local and distributed, with Algorithm 1 and its barriers.

use std::{cell::RefCell, collections::VecDeque};

use super::*;
use crate::{Generation, Host, Params, Problem, Solution, generate::Recipe, search::Score};

/// Every swarm in lock step: slaves, barrier, masters, barrier.
fn with_barriers(
    problem: &Problem,
    configuration: &Configuration,
    seed: u64,
    [masters, slaves]: [usize; 2],
    generations: u64,
) -> Solution {
    let problem = problem.dense();
    let mut decoder = configuration.decoder(problem);
    let swarm = |index| {
        new_swarm(problem, configuration.params(), &decoder.bounds(), Random::stream(seed, index))
    };
    let mut swarms: Vec<Swarm> = (0..slaves + masters).map(swarm).collect();
    let mut best: Option<(Score, Solution)> = None;
    let mut evaluate = |swarm: &mut Swarm| {
        for particle in 0..swarm.size() {
            let score = swarm.evaluate(particle, &mut *decoder);
            if best.as_ref().is_none_or(|(best, _)| score.is_better_than(*best)) {
                best = Some((score, decoder.solution()));
            }
        }
    };
    swarms.iter_mut().for_each(&mut evaluate);
    let best_of = |swarm: &Swarm| (swarm.best().0, swarm.best().1.to_vec());
    let mut at_barrier = Vec::from_iter(swarms.iter().map(best_of));
    for generation in 1..generations {
        let progress = (generation - 1) as f64 / (generations - 1) as f64;
        for slave in &mut swarms[..slaves] {
            advance(slave, progress, [2.0; 2], None);
            evaluate(slave);
        }
        for (index, (known, swarm)) in at_barrier.iter_mut().zip(&swarms).enumerate() {
            // A slave passes on a position only if it is better than its last.
            if index >= slaves || swarm.best().0 < known.0 {
                *known = best_of(swarm);
            }
        }
        for (index, master) in swarms.iter_mut().enumerate().skip(slaves) {
            let mut others = at_barrier.clone();
            others.remove(index);
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            advance(
                master,
                progress,
                [1.333; 2],
                others.first().map(|(_, position)| (1.333, &position[..])),
            );
            evaluate(master);
        }
    }
    best.unwrap().1
}

/// A host that replays the recorded generations of remote slaves. Without queues, the slaves run locally.
struct Recorded(RefCell<Vec<VecDeque<Generation>>>);

impl Host for Recorded {
    fn cpu_seconds(&self) -> f64 {
        0.0
    }

    fn has_remote_slaves(&self) -> bool {
        !self.0.borrow().is_empty()
    }

    fn next_generation(&self, slave: usize) -> Option<Generation> {
        Some(self.0.borrow_mut()[slave].pop_front().expect("a slave stopped before its master"))
    }
}

#[test]
fn running_ahead_changes_nothing() {
    let problem = Problem::new(
        Recipe::named("sca").unwrap().with("customers", 20.0).unwrap().generate(1).unwrap(),
    );
    let alone = Recorded(RefCell::default());
    for (seed, (decoder, [masters, slaves])) in (1..).zip([
        ("vehicle-order", [1, 3]),
        ("sr1", [3, 2]),
        ("sr2", [2, 0]),
        ("vehicle-order", [1, 0]),
    ]) {
        let mut params =
            Params::from_iter([("particles", 7), ("masters", masters), ("slaves", slaves)]);
        params.0.insert("decoder".to_owned(), decoder.into());
        let rules = [
            StopRule::iterations(25),
            StopRule { evaluations: Some(150), ..StopRule::NONE },
            StopRule { stall: Some(3), ..StopRule::NONE },
        ];
        for stop in rules {
            let configuration = MCPSO.configure(&params, stop).unwrap();
            let whole = configuration.solve(&problem, seed, &alone).unwrap();
            let mut queues = vec![VecDeque::new(); slaves];
            for (index, queue) in queues.iter_mut().enumerate() {
                configuration.run_slave(&problem, seed, index, &alone, &mut |generation| {
                    queue.push_back(generation);
                    queue.len() < 200
                });
            }
            assert_eq!(
                configuration.solve(&problem, seed, &Recorded(RefCell::new(queues))).unwrap(),
                whole
            );
            assert_eq!(
                whole.evaluations,
                stop.evaluations.unwrap_or(whole.iterations * 7 * (masters + slaves) as u64)
            );
            if let Some(generations) = stop.iterations {
                assert_eq!(
                    whole.solution,
                    with_barriers(&problem, &configuration, seed, [masters, slaves], generations),
                    "{decoder}"
                );
            }
        }
    }
}
