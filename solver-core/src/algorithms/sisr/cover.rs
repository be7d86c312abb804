//! Set partitioning: the cheapest routes that serve each job once. Lagrangian prices on the jobs
//! bound a depth-first search, whose work is limited.

const SWEEPS: usize = 10;
const MOST_WORK: usize = 2_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct JobSet([u64; 4]);

impl JobSet {
    pub const CAPACITY: usize = 256;

    pub fn of(jobs: impl Iterator<Item = u32>) -> Self {
        let mut words = [0; 4];
        jobs.for_each(|job| words[job as usize / 64] |= 1 << (job % 64));
        Self(words)
    }

    fn has(self, job: usize) -> bool {
        self.0[job / 64] >> (job % 64) & 1 == 1
    }

    fn meets(self, other: Self) -> bool {
        (0..4).fold(0, |shared, word| shared | self.0[word] & other.0[word]) != 0
    }

    fn with(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

#[derive(Debug)]
pub(super) struct Column {
    pub cost: f64,
    pub kind: usize,
    pub set: JobSet,
    pub jobs: Vec<u8>,
}

/// What serving each job is worth, and what using up a vehicle costs.
#[derive(Clone, Debug)]
pub(super) struct Duals {
    pub jobs: Vec<f64>,
    pub vehicle: f64,
}

impl Duals {
    pub fn reduced_cost(&self, column: &Column) -> f64 {
        column.cost + self.vehicle
            - column.jobs.iter().map(|&job| self.jobs[job as usize]).sum::<f64>()
    }

    /// While no reduced cost is negative, a cover costs at least this plus its reduced costs.
    pub fn bound(&self, most_vehicles: usize) -> f64 {
        self.jobs.iter().sum::<f64>() - self.vehicle * most_vehicles as f64
    }

    /// Raises the bound, and leaves no reduced cost negative. A column gets the weight
    /// exp(-reduced cost / softness), and each job's price in turn is set so that its columns'
    /// weights sum to one. As the softness falls, that approaches the linear relaxation.
    pub fn improve(&mut self, columns: &[Column], full_fleet: Option<usize>, cost_per_job: f64) {
        let mut columns_of = vec![Vec::new(); self.jobs.len()];
        for (place, column) in columns.iter().enumerate() {
            column.jobs.iter().for_each(|&job| columns_of[job as usize].push(place as u16));
        }
        for softness in [2.0, 4.0, 8.0, 16.0].map(|divisor| cost_per_job / divisor) {
            let weight =
                |column| libm::exp((-self.reduced_cost(column) / softness).clamp(-200.0, 50.0));
            let mut weights = Vec::from_iter(columns.iter().map(weight));
            for sweep in 0..SWEEPS {
                let crowding = full_fleet.map_or(-200.0, |fleet| {
                    libm::log(weights.iter().sum::<f64>().max(1e-100) / fleet as f64)
                });
                let rise = if sweep == 0 { 0.0 } else { crowding.max(-self.vehicle / softness) };
                let factor = libm::exp(-rise);
                self.vehicle = (self.vehicle + softness * rise).max(0.0);
                weights.iter_mut().for_each(|weight| *weight *= factor);

                for (dual, places) in self.jobs.iter_mut().zip(&columns_of) {
                    let sum: f64 = places.iter().map(|&place| weights[place as usize]).sum();
                    let fall = libm::log(sum.max(1e-100));
                    let factor = libm::exp(-fall);
                    *dual -= softness * fall;
                    places.iter().for_each(|&place| weights[place as usize] *= factor);
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    set: JobSet,
    reduced: f64,
    place: usize,
}

struct Descent<'c> {
    columns: &'c [Column],
    /// The jobs, those in fewest columns first.
    order: Vec<usize>,
    all: JobSet,
    /// Per kind of vehicle.
    spare: Vec<usize>,
    most_vehicles: usize,
    /// The open levels' candidates, one after the other.
    stack: Vec<Candidate>,
    chosen: Vec<usize>,
    bound: f64,
    to_beat: f64,
    best: Option<Vec<usize>>,
    work: usize,
}

/// The places of columns that cost less than `to_beat` together, if it finds such.
pub(super) fn cheapest_cover(
    columns: &[Column],
    duals: &Duals,
    spare: Vec<usize>,
    most_vehicles: usize,
    to_beat: f64,
) -> Option<Vec<usize>> {
    let bound = duals.bound(most_vehicles);
    let candidate = |(place, column): (usize, &Column)| Candidate {
        set: column.set,
        reduced: duals.reduced_cost(column),
        place,
    };
    let mut stack = Vec::from_iter(
        columns.iter().enumerate().map(candidate).filter(|c| bound + c.reduced < to_beat),
    );
    stack.sort_by(|a, b| a.reduced.total_cmp(&b.reduced));
    let mut order = Vec::from_iter(0..duals.jobs.len());
    order
        .sort_by_cached_key(|&job| stack.iter().filter(|candidate| candidate.set.has(job)).count());
    let all = JobSet::of(0..order.len() as u32);
    let mut descent = Descent {
        columns,
        order,
        all,
        spare,
        most_vehicles,
        stack,
        chosen: Vec::new(),
        bound,
        to_beat,
        best: None,
        work: 0,
    };
    descent.extend(0, JobSet::default(), 0.0);
    descent.best
}

impl Descent<'_> {
    /// The candidates from `first` on fit the `served` jobs, whose routes' reduced costs are `spent`.
    fn extend(&mut self, first: usize, served: JobSet, spent: f64) {
        let Some(&job) = self.order.iter().find(|&&job| !served.has(job)) else {
            let cost: f64 = self.chosen.iter().map(|&place| self.columns[place].cost).sum();
            if cost < self.to_beat {
                (self.to_beat, self.best) = (cost, Some(self.chosen.clone()));
            }
            return;
        };
        let end = self.stack.len();
        for at in first..end {
            let Candidate { set, reduced, place } = self.stack[at];
            let (left, kind) =
                (self.to_beat - self.bound - spent - reduced, self.columns[place].kind);
            if left <= 0.0 || self.work > MOST_WORK || self.chosen.len() == self.most_vehicles {
                return;
            }
            if !set.has(job) || self.spare[kind] == 0 {
                continue;
            }
            let mut reachable = served.with(set);
            for other in first..end {
                let other = self.stack[other];
                if other.reduced >= left {
                    break;
                }
                self.work += 1;
                if !other.set.meets(set) {
                    reachable = reachable.with(other.set);
                    self.stack.push(other);
                }
            }
            self.work += 10;
            if reachable == self.all {
                self.chosen.push(place);
                self.spare[kind] -= 1;
                self.extend(end, served.with(set), spent + reduced);
                self.spare[kind] += 1;
                self.chosen.pop();
            }
            self.stack.truncate(end);
        }
    }
}
