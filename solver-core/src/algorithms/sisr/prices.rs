//! What a unit of overload and of lateness costs. A base price keeps the number of routes with such
//! an excess near a target. A route's own price rises above it for as long as the excess stays, which
//! drives the excess on to other routes, until it meets one with room.

use super::{model::Model, plan::Plan, route::Excess};

/// The first price, as a multiple of a fair one: a mean leg for a mean load, and time as distance.
const FIRST_PRICE: f32 = 4.0;
/// The base price stays within these multiples of a fair one.
const PRICE_RANGE: [f32; 2] = [0.1, 1e9];
/// The target is at first this share of the routes.
const FIRST_SHARE: f64 = 0.06;
/// It falls to this number of routes, at which the plan is often feasible.
const LAST_TARGET: f64 = 0.6;
/// The shares of the descent at which it gets there, and from which prices rise until all is feasible.
const SETTLED: f64 = 0.8;
const CLOSING: f64 = 0.9;
/// The share of a descent at which its prices suit the start of a cooler one.
const HANDOVER: f64 = 0.6;
/// A price changes by this share once each job has had its turn, or by `PACE` times the progress if that is more.
const STEP: f64 = 0.01;
const PACE: f64 = 20.0;
const LONGEST_STEP: f64 = 0.3;

pub(super) struct Prices {
    base: Excess,
    fair: Excess,
    /// The base prices at `HANDOVER`.
    pub handed_over: Excess,
    /// The share of the plan that is annealed, and the iterations in which each of its jobs has a turn.
    share: f64,
    turn: f64,
    /// The iterations since the last change, and the descent's progress at that time.
    waited: u64,
    changed_at: f64,
}

fn fair(model: &Model, plan: &Plan) -> Excess {
    let size =
        model.jobs.iter().map(|job| f64::from(job.size)).sum::<f64>() / model.jobs.len() as f64;
    let rate = model.kinds.iter().map(|kind| kind.distance_cost).fold(1e-3, f64::max);
    let leg = plan.mean_leg(model, model.stops());
    let [load, time] = [leg / size.max(1e-9), rate * model.instance.speed]
        .map(|price| price.clamp(1e-15, 1e15) as f32);
    Excess { load, time }
}

impl Prices {
    /// Those to start with, while no better ones are known.
    pub fn first(model: &Model, plan: &Plan) -> Excess {
        let Excess { load, time } = fair(model, plan);
        Excess { load: FIRST_PRICE * load, time: FIRST_PRICE * time }
    }

    /// For a descent with so many seeds.
    pub fn new(model: &Model, plan: &Plan, seeds: usize, base: Excess) -> Self {
        let share = seeds as f64 / model.stops().len() as f64;
        let turn = share * model.jobs.len() as f64;
        Self {
            base,
            fair: fair(model, plan),
            handed_over: base,
            share,
            turn,
            waited: 0,
            changed_at: 0.0,
        }
    }

    pub fn adapt(&mut self, plan: &mut Plan, iterations: u64, progress: f64) {
        let passed = (progress - self.changed_at).max(0.0);
        self.waited += iterations;
        if (self.waited as f64) < self.turn && passed * PACE < 2.0 * STEP {
            return;
        }
        (self.waited, self.changed_at) = (0, progress);
        let step = (PACE * passed).clamp(STEP, LONGEST_STEP);
        let first = (FIRST_SHARE * self.share * plan.vehicles as f64).max(LAST_TARGET);
        let target = first * libm::pow(LAST_TARGET / first, (progress / SETTLED).min(1.0));
        let rise = |routes: usize| match routes {
            _ if progress < CLOSING => step * ((routes as f64 - target) / target).min(1.0),
            0 => -0.3 * step,
            // The price grows without bound toward the end.
            _ => (3.0 * passed / (1.0 - progress).max(1e-9)).clamp(2.0 * step, 1.0),
        };
        let parts: [fn(&mut Excess) -> &mut f32; 2] = [|own| &mut own.load, |own| &mut own.time];
        for part in parts {
            let exceeds = |mut excess: Excess| *part(&mut excess) > 0.0;
            let routes = plan.routes().filter(|route| exceeds(route.totals.excess)).count();
            let ([least, most], old) =
                (PRICE_RANGE.map(|own| own * *part(&mut self.fair)), *part(&mut self.base));
            let base = (old * (1.0 + rise(routes)) as f32).clamp(least, most);
            *part(&mut self.base) = base;
            for slot in &mut plan.slots {
                let own_rise = if exceeds(slot.route.totals.excess) { step } else { -0.1 * step };
                let price = part(&mut slot.prices);
                *price = (*price * (base / old) * (1.0 + own_rise) as f32).clamp(base, most);
            }
        }
        plan.prices = self.base;
        if progress < HANDOVER {
            self.handed_over = self.base;
        }
    }
}
