//! Selective pickup and delivery: the most profit for the least distance (Peng, Al Chami, Manier & Manier).

mod archive;
mod exact;
mod local_search;
mod mopso;

pub(crate) use self::{exact::EXACT_FRONT, mopso::MOPSO};
use crate::{Goal, Instance, Misfit, Params};

fn fits(instance: &Instance, _: &Params) -> Result<(), Misfit> {
    match instance.goal {
        Goal::ProfitDistance => Ok(()),
        _ => {
            Err(Misfit("needs requests with profits, and the objective profit-distance".to_owned()))
        }
    }
}

/// By request.
fn profits(instance: &Instance) -> Vec<f64> {
    instance.requests.iter().map(|request| request.profit.unwrap_or(0.0)).collect()
}
