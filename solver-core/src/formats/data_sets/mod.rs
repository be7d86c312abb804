//! The files of learned solvers, each with many instances or their solutions. docs/instances.md describes them.

mod lehd;
mod npz;
mod pickle;
mod routefinder;
mod tours;
mod tuples;
mod variant;

use std::collections::BTreeSet;

pub use self::{
    tours::{Tour, holds_tours, read_tours},
    variant::Variant,
};
use super::{ParseError, Result};
use crate::{Distances, Instance, Node, VehicleType};

/// The largest capacity by which a file may have divided its demands.
const MAX_CAPACITY: u32 = 10_000;

/// The instances of a file or of a generator.
pub struct DataSet<'f> {
    /// How many there are.
    pub count: usize,
    /// What was assumed, as sentences that follow the file's name.
    pub notes: Vec<String>,
    /// Each is built when it is asked for, so that they need not be in memory together.
    pub members: Box<dyn Iterator<Item = Result<Member>> + 'f>,
}

/// An instance of a data set.
pub struct Member {
    /// The problem.
    pub instance: Instance,
    /// The reference solution, if it stands in the same file.
    pub reference: Option<Tour>,
}

impl From<Instance> for Member {
    fn from(instance: Instance) -> Self {
        Self { instance, reference: None }
    }
}

/// Whether a file is in one of these formats.
pub fn recognises(bytes: &[u8]) -> bool {
    npz::recognises(bytes) || pickle::recognises(bytes) || lehd::recognises(bytes)
}

/// Reads a file that [`recognises`] accepts. What it leaves unsaid comes from `variant`, or else from `path`.
pub fn read<'f>(bytes: &'f [u8], variant: Option<Variant>, path: &str) -> Result<DataSet<'f>> {
    let mut set = if npz::recognises(bytes) {
        routefinder::read(bytes, variant)?
    } else if pickle::recognises(bytes) {
        tuples::read(bytes, variant, path)?
    } else {
        lehd::read(bytes, variant)?
    };
    if set.count == 0 {
        bail!("the file has no instances");
    }
    let validate = |(member, index): (Result<Member>, usize)| {
        let valid = member.and_then(|member| {
            member.instance.validate().map(|()| member).map_err(ParseError::whole_file)
        });
        valid.map_err(|error| ParseError {
            message: format!("instance {index}: {}", error.message),
            ..error
        })
    };
    set.members = Box::new(set.members.zip(0..).map(validate));
    Ok(set)
}

/// `coordinates` has the depot first, and `demands` has only the customers.
pub(crate) fn cvrp(coordinates: Vec<[f64; 2]>, demands: &[f64], capacity: f64) -> Instance {
    let nodes = [0.0].iter().chain(demands).map(|&delivery| Node { delivery, ..Node::default() });
    let vehicles = VehicleType { capacity: Some(capacity), ..VehicleType::default() };
    Instance::new(nodes.collect(), coordinates, Distances::Exact, vehicles)
}

/// A CVRP from a model's arrays. `demands` has a number for each node, or for each but the depot.
#[doc(hidden)]
pub fn from_arrays(coordinates: Vec<[f64; 2]>, demands: &[f64], capacity: f64) -> Result<Instance> {
    let (nodes, given) = (coordinates.len(), demands.len());
    let demands = match demands {
        _ if given + 1 == nodes => demands,
        [0.0, customers @ ..] if given == nodes => customers,
        _ if given == nodes => bail!("the first node is the depot, so its `demand` must be 0"),
        _ => bail!("`coords` has {nodes} nodes, but `demand` has {given} numbers"),
    };
    let mut instance = cvrp(coordinates, demands, capacity);
    instance.validate().map_err(ParseError::whole_file)?;
    restore_whole_demands(&mut instance, None);
    Ok(instance)
}

/// Restores whole demands where a file has divided them by the capacity, since their rounding would overload a full
/// vehicle. It tries the capacity `likely` first.
fn restore_whole_demands(instance: &mut Instance, likely: Option<f64>) {
    let Some(capacity) = instance.vehicle_types[0].capacity.filter(|&capacity| capacity == 1.0)
    else {
        return;
    };
    let amounts = instance.nodes.iter().flat_map(|node| [node.delivery, node.pickup]);
    let shares = BTreeSet::from_iter(amounts.map(|amount| (amount / capacity).to_bits()));
    // Single precision leaves a relative error of 6e-8.
    let makes_whole = |&whole: &f64| {
        let mut amounts = shares.iter().map(|&bits| f64::from_bits(bits) * whole);
        whole >= 1.0 && amounts.all(|amount| (amount - amount.round()).abs() <= 2e-7 * amount)
    };
    let Some(whole) = likely.into_iter().chain((1..=MAX_CAPACITY).map(f64::from)).find(makes_whole)
    else {
        return;
    };
    for node in &mut instance.nodes {
        (node.delivery, node.pickup) =
            ((node.delivery * whole).round(), (node.pickup * whole).round());
    }
    instance.vehicle_types.iter_mut().for_each(|vehicles| vehicles.capacity = Some(whole));
}
