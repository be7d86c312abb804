//! A long run's search. One descent fixes the rough shape of its plan early and by chance, however slowly
//! it cools. So short descents found a population, whose members trade routes until one is left. A slow,
//! cool descent then settles that one's details.

use super::{
    ITERATIONS, Search,
    anneal::{Descent, Span, share_of_rest},
    model::Model,
    plan::PROHIBITIVE,
    standing::Best,
};
use crate::{Goal, search::Monitor};

// The values were found by trial on benchmark instances.

/// The first size of the population, per square root of the run's turns.
const SIZE: f64 = 0.1;
/// With more jobs than this, luck evens out within a plan, and the size falls in proportion.
const LUCKY_JOBS: f64 = 250.0;
/// A smaller population does worse than one descent.
const FEWEST_MEMBERS: f64 = 5.0;
const MOST_MEMBERS: f64 = 64.0;
/// The slow descent's share of the run, which is less with few jobs; and its share of the first temperature.
const SETTLING: f64 = 0.35;
const SETTLING_HEAT: f64 = 0.2;
/// The share of the run after it, in which parts are heated again.
const AFTERMATH: f64 = 0.05;
/// The share of the rest that founding takes.
const FOUNDING: f64 = 0.4;
/// After that, the size falls with this power of the time that is left.
const SHRINKING: f64 = 1.6;
/// The chance that a founder keeps one route more than the best plan. Overloads swallow short routes,
/// and the optimum may need one.
const EXTRA_ROUTE_CHANCE: f64 = 0.2;
/// Where vehicles come first, the chance that a founder stays feasible. Others go further, or get lost.
const STRICT_CHANCE: f64 = 0.5;
/// The chance that a part comes from another member. Otherwise it is only heated again.
const TRADE_CHANCE: f64 = 0.8;
/// The range of a part's number of stops.
const FEWEST_STOPS: f64 = 40.0;
const MOST_STOPS: f64 = 150.0;
/// A part gets about this many ruins around each stop.
const PART_TURNS: f64 = 70.0;
/// A part's share of the first temperature, after a trade and without one.
const HEAT_AFTER_TRADE: f64 = 0.075;
const HEAT_ALONE: f64 = 0.15;
/// Fewer stops than this freeze early, so their last temperature rises in proportion, up to a factor.
const STOPS_THAT_FREEZE_LATE: f64 = 500.0;
const MOST_WARMTH: f64 = 2.5;

/// The number of members for a run of so many iterations per job, if a population pays.
pub(super) fn size(model: &Model, turns: f64) -> Option<f64> {
    let size = SIZE * turns.sqrt() * (LUCKY_JOBS / model.jobs.len() as f64).min(1.0);
    (size >= FEWEST_MEMBERS).then(|| size.min(MOST_MEMBERS).round())
}

impl Search<'_> {
    /// Goes on until the run ends, which it expects after `iterations`. `whole` is the one descent that
    /// the run would have otherwise.
    pub(super) fn evolve(
        &mut self,
        monitor: &mut Monitor,
        whole: Descent,
        size: f64,
        iterations: f64,
    ) -> Option<Best> {
        let (model, start, began_at) =
            (self.model, self.plan.clone(), monitor.progress(ITERATIONS));
        let settling = SETTLING * (model.jobs.len() as f64 / LUCKY_JOBS).min(1.0);
        let trading = 1.0 - settling - AFTERMATH;
        let founder =
            Descent { span: Span::Iterations(FOUNDING * trading * iterations / size), ..whole };
        let mut cool = Descent { lure: 0.0, ..whole };
        let (mut members, mut is_settled, mut goes_on) = (Vec::<Best>::new(), false, true);
        while goes_on {
            let left = (1.0 - share_of_rest(monitor, began_at) / trading) / (1.0 - FOUNDING);
            let others = (size - 1.0) * libm::pow(left.clamp(0.0, 1.0), SHRINKING);
            let wanted = 1 + others.ceil() as usize;
            members.truncate(wanted);
            if members.len() < wanted {
                self.plan.clone_from(&start);
                self.seeds.clone_from(&self.neighbours.tour);
                let descent = self.vary_founder(founder, members.first());
                let landing = self.descend(monitor, descent);
                if descent.prices != PROHIBITIVE {
                    cool.prices = landing.prices;
                }
                members.extend(landing.best);
                goes_on = landing.goes_on;
            } else if wanted == 1 && !std::mem::replace(&mut is_settled, true) {
                self.plan = members[0].plan.restore(model);
                self.seeds.clone_from(&self.neighbours.tour);
                let span = Span::Either(settling * iterations, settling * (1.0 - began_at));
                let landing =
                    self.descend(monitor, Descent { span, ..cool.with_heat(SETTLING_HEAT) });
                members.extend(landing.best);
                goes_on = landing.goes_on;
            } else {
                goes_on = self.improve_a_member(monitor, &mut members, cool);
            }
            members.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            // Twins make room for a new founder.
            members.dedup_by(|worse, better| !better.beats(worse));
        }
        members.into_iter().next()
    }

    fn vary_founder(&mut self, founder: Descent, best: Option<&Best>) -> Descent {
        let mut descent = self.vary(founder);
        if self.model.instance.goal == Goal::VehiclesFirst {
            if self.random.chance(STRICT_CHANCE) {
                descent.prices = PROHIBITIVE;
            }
        } else if let Some(best) = best
            && descent.prices != PROHIBITIVE
            && self.random.chance(EXTRA_ROUTE_CHANCE)
        {
            descent.least_vehicles = best.plan.tours().count() + 1;
        }
        descent
    }

    /// Anneals a part of a member, which may first be taken from another. Says whether the run goes on.
    fn improve_a_member(
        &mut self,
        monitor: &mut Monitor,
        members: &mut [Best],
        cool: Descent,
    ) -> bool {
        let own = self.random.below(members.len());
        let stops = FEWEST_STOPS * libm::pow(MOST_STOPS / FEWEST_STOPS, self.random.unit());
        self.plan = members[own].plan.restore(self.model);
        self.plan.set_prices(cool.prices);
        let others = Vec::from_iter(
            (0..members.len()).filter(|&other| other != own).map(|other| &members[other].plan),
        );
        let has_traded =
            !others.is_empty() && self.random.chance(TRADE_CHANCE) && self.trade(&others, stops);
        if !has_traded {
            self.seed_a_part(&members[own].plan, stops);
        }
        let heat = if has_traded { HEAT_AFTER_TRADE } else { HEAT_ALONE };
        let span = Span::Iterations(PART_TURNS * self.around_one() * self.seeds.len() as f64);
        let descent = self.vary(Descent { span, ..cool.with_heat(heat) });
        let landing = self.descend(monitor, descent);
        if let Some(child) = landing.best.filter(|child| child.beats(&members[own])) {
            members[own] = child;
        }
        landing.goes_on
    }

    /// No one setting suits all instances.
    fn vary(&mut self, mut descent: Descent) -> Descent {
        let warmth = (STOPS_THAT_FREEZE_LATE / self.seeds.len() as f64).clamp(1.0, MOST_WARMTH);
        descent.temperatures[1] *= warmth;
        descent.strength *= self.around_one().sqrt();
        descent.with_heat(self.around_one())
    }

    /// A factor between a half and two.
    fn around_one(&mut self) -> f64 {
        libm::exp2(self.random.between(-1.0, 1.0))
    }
}
