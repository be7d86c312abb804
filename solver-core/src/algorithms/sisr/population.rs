//! A long run's search. One descent fixes the rough shape of its plan early and by chance, however slowly
//! it cools. So many short descents found a population, whose plans then trade parts with each other.

use super::{
    ITERATIONS, Search,
    anneal::{Descent, Span, share_of_rest},
    plan::PROHIBITIVE,
    standing::Best,
};
use crate::search::Monitor;

// The values were found by trial on benchmark instances.

/// The first size of the population, per square root of the run's turns; and its limit.
const SIZE: f64 = 0.1;
const MOST_MEMBERS: f64 = 64.0;
/// The share of the run that founding takes.
const FOUNDING: f64 = 0.4;
/// From then on the worst members leave, ever more slowly, and at this share one is left.
const ALONE: f64 = 0.95;
const SHRINK: f64 = 1.6;
/// The chance that a founder keeps one route more than the best plan. Overloads swallow short routes,
/// and the optimum may need one.
const EXTRA_ROUTE_CHANCE: f64 = 0.2;
/// The chance that a part comes from another member. Otherwise it is only heated again.
const TRADE_CHANCE: f64 = 0.8;
/// The range of a part's number of stops.
const FEWEST_STOPS: f64 = 40.0;
const MOST_STOPS: f64 = 150.0;
/// A part gets about this many ruins around each stop.
const PART_TURNS: f64 = 70.0;
/// A part's first temperature as a share of a founder's, after a trade and without one.
const HEAT_AFTER_TRADE: f64 = 0.075;
const HEAT_ALONE: f64 = 0.15;
const VARIED: f64 = 1.0;
const VO: f64 = 0.0;

impl Search<'_> {
    /// Goes on until the run ends, which it expects after `turns`. `whole` is the descent that it replaces.
    pub(super) fn evolve(&mut self, monitor: &mut Monitor, whole: Descent, turns: f64) -> Option<Best> {
        let (model, start, began_at) = (self.model, self.plan.clone(), monitor.progress(ITERATIONS));
        let size = (SIZE * turns.sqrt()).min(MOST_MEMBERS).round();
        let span = Span::Iterations(FOUNDING * turns * model.jobs.len() as f64 / size);
        let (mut members, mut part, mut goes_on) = (Vec::<Best>::new(), whole, true);
        if VO > 0.0 { part.prices = super::prices::Prices::first(model, &self.plan); }
        while goes_on {
            let left = (ALONE - share_of_rest(monitor, began_at)) / (ALONE - FOUNDING);
            let wanted = 1 + ((size - 1.0) * libm::pow(left.clamp(0.0, 1.0), SHRINK)).ceil() as usize;
            members.truncate(wanted);
            if members.len() < wanted {
                self.plan.clone_from(&start);
                self.seeds.clone_from(&self.neighbours.tour);
                let founder = self.founder(Descent { span, ..whole }, members.first());
                let landing = self.descend(monitor, founder);
                members.extend(landing.best);
                goes_on = landing.goes_on;
                if whole.prices != PROHIBITIVE { part.prices = landing.prices; }
            } else {
                goes_on = self.improve_a_member(monitor, &mut members, part);
            }
            members.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            // Twins make room for a new founder.
            members.dedup_by(|worse, better| !better.beats(worse));
        }
        members.into_iter().next()
    }

    /// Founders differ, since no one setting suits all instances.
    fn founder(&mut self, mut descent: Descent, best: Option<&Best>) -> Descent {
        descent.temperatures[0] *= self.around_one();
        descent.strength *= libm::pow(self.around_one(), 0.5 * VARIED);
        if let Some(best) = best
            && descent.prices != PROHIBITIVE
            && self.random.chance(EXTRA_ROUTE_CHANCE)
        {
            descent.least_vehicles = best.plan.tours().count() + 1;
        }
        descent
    }

    /// Anneals a part of a member, which may first be taken from another. Says whether the run goes on.
    fn improve_a_member(&mut self, monitor: &mut Monitor, members: &mut [Best], whole: Descent) -> bool {
        let own = self.random.below(members.len());
        let stops = FEWEST_STOPS * libm::pow(MOST_STOPS / FEWEST_STOPS, self.random.unit());
        self.plan = members[own].plan.restore(self.model);
        self.plan.set_prices(whole.prices);
        let others = Vec::from_iter(
            (0..members.len()).filter(|&other| other != own).map(|other| &members[other].plan),
        );
        let has_traded =
            !others.is_empty() && self.random.chance(TRADE_CHANCE) && self.trade(&others, stops);
        if !has_traded {
            self.seed_a_part(&members[own].plan, stops);
        }
        let ([first, last], heat) =
            (whole.temperatures, if has_traded { HEAT_AFTER_TRADE } else { HEAT_ALONE });
        let descent = Descent {
            temperatures: [(heat * first * self.around_one()).max(last), last],
            span: Span::Iterations(PART_TURNS * self.around_one() * self.seeds.len() as f64),
            strength: whole.strength * libm::pow(self.around_one(), 0.5 * VARIED),
            lure: 0.0,
            ..whole
        };
        let landing = self.descend(monitor, descent);
        if let Some(child) = landing.best.filter(|child| child.beats(&members[own])) {
            members[own] = child;
        }
        landing.goes_on
    }

    /// A factor between a half and two.
    fn around_one(&mut self) -> f64 {
        libm::exp2(self.random.between(-1.0, 1.0))
    }
}
