//! The CVRP test sets of Kool, van Hoof and Welling (2019), drawn as NumPy's legacy generator draws them.

use rand_mt::Mt;

use crate::formats::data_sets::{DataSet, Member, cvrp};

/// Drawing more would take many seconds.
const MAX_CUSTOMERS_IN_ALL: usize = 100_000_000;

/// One of their sets.
#[derive(Clone, Copy, Debug)]
pub struct KoolSet {
    /// The size of each instance.
    pub customers: usize,
    /// The number of instances. A set of 1,000 is not the start of a set of 10,000.
    pub count: usize,
    /// Theirs is 1234 for tests, and 4321 for validation.
    pub seed: u32,
    /// By default, theirs for this size.
    pub capacity: Option<f64>,
}

impl Default for KoolSet {
    fn default() -> Self {
        Self { customers: 100, count: 10_000, seed: 1234, capacity: None }
    }
}

fn uniform(random: &mut Mt) -> f64 {
    let (high, low) = (random.next_u32() >> 5, random.next_u32() >> 6);
    (f64::from(high) * 67_108_864.0 + f64::from(low)) / 9_007_199_254_740_992.0
}

/// From 1 to 9.
fn demand(random: &mut Mt) -> f64 {
    loop {
        if let value @ 0..=8 = random.next_u32() & 15 {
            return f64::from(value + 1);
        }
    }
}

impl KoolSet {
    /// The name of the generator.
    pub const FAMILY: &str = "kool";

    /// Such as `kool-n100-s1234`. A count or a capacity that is not theirs is named too.
    pub fn name(&self) -> String {
        let Self { customers, count, seed, capacity } = *self;
        let count = Some(format!("-c{count}"))
            .filter(|_| count != Self::default().count)
            .unwrap_or_default();
        let capacity = capacity.map(|capacity| format!("-q{capacity}")).unwrap_or_default();
        format!("{}-n{customers}{count}{capacity}-s{seed}", Self::FAMILY)
    }

    /// The instances, which are drawn as they are asked for.
    pub fn generate(self) -> Result<DataSet<'static>, String> {
        let Self { customers, count, seed, capacity } = self;
        let capacity = match (capacity, customers) {
            (Some(capacity), _) => capacity,
            (None, 10) => 20.0,
            (None, 20) => 30.0,
            (None, 50) => 40.0,
            (None, 100) => 50.0,
            _ => return Err("Kool et al. define only 10, 20, 50 and 100 customers; give other sizes a `capacity`".to_owned()),
        };
        if count.saturating_mul(customers) > MAX_CUSTOMERS_IN_ALL {
            return Err(format!(
                "`count` times `customers` is above the limit of {MAX_CUSTOMERS_IN_ALL}"
            ));
        }
        // The one stream has all depots, then all customers, and then all demands.
        let after = |random: &Mt, points: usize| {
            let mut random = random.clone();
            (0..4 * points).for_each(|_| _ = random.next_u32());
            random
        };
        let mut depots = Mt::new(seed);
        let mut points = after(&depots, count);
        let mut demands = after(&points, count * customers);
        let members = (0..count).map(move |_| {
            let point = |random: &mut Mt| [uniform(random), uniform(random)];
            let mut coordinates = vec![point(&mut depots)];
            coordinates.extend((0..customers).map(|_| point(&mut points)));
            let demands = Vec::from_iter((0..customers).map(|_| demand(&mut demands)));
            Ok(Member::from(cvrp(coordinates, &demands, capacity)))
        });
        Ok(DataSet { count, notes: Vec::new(), members: Box::new(members) })
    }
}
