//! What a worker can do, what a run requires of it, and what to tell the user when the two differ.
//!
//! The protocol states capabilities as strings. Only this file interprets them.

use std::{cmp::Reverse, collections::BTreeSet};

use vrplab_proto::Hello;
use vrplab_solver_core::{Algorithm, Clock, Feature, Program, Rival};

use super::resources::Resources;
use crate::{
    experiment::{RecipeComponent, first_release, passmark},
    version::BUILD,
};

/// A property of the algorithm or decoder that the first field names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capability {
    Revision(String, u32),
    /// A parameter, or one of [`Program::CAPABILITIES`].
    Parameter(String, String),
    /// A rival's Python package, as pip takes it: `NAME==VERSION`.
    Package(String, String),
    /// A feature of instances. It is kept by name, since a later worker may know more of them.
    Feature(String, String),
}

/// The capabilities of one algorithm or decoder. The protocol lists packages among the parameters.
fn parse(
    name: &str,
    revision: u32,
    parameters: impl IntoIterator<Item = impl ToString>,
    features: impl IntoIterator<Item = impl ToString>,
) -> Vec<Capability> {
    let parameters = parameters.into_iter().map(|parameter| match parameter.to_string() {
        package if package.contains("==") => Capability::Package(name.to_owned(), package),
        parameter => Capability::Parameter(name.to_owned(), parameter),
    });
    let features = features
        .into_iter()
        .map(|feature| Capability::Feature(name.to_owned(), feature.to_string()));
    parameters.chain(features).chain([Capability::Revision(name.to_owned(), revision)]).collect()
}

impl Capability {
    /// What to tell a user whose runs are pending because `worker` lacks it.
    pub fn advice(&self, worker: &Capabilities) -> String {
        let (name, wanted) = match self {
            Self::Revision(name, 1) if name == Program::ALGORITHM => {
                return "Runs of commands wait for a worker with --allow-commands.".to_owned();
            }
            Self::Revision(name, _)
                if Rival::named(name).is_some() && !worker.allows_commands() =>
            {
                return format!("Runs of {name} wait for a worker with --allow-commands.");
            }
            Self::Package(name, package) => {
                return format!(
                    "Runs of {name} wait for a worker that has their version of its package; \
                     install it with `python3 -m pip install {package}` before the worker starts."
                );
            }
            Self::Revision(name, revision) => (name, format!("has its revision {revision}")),
            Self::Parameter(name, parameter) => {
                (name, format!("knows its parameter `{parameter}`"))
            }
            Self::Feature(name, feature) => (name, format!("handles {feature} with it")),
        };
        let build = format!("{} {}", BUILD.version, BUILD.commit);
        format!(
            "Runs of {name} wait for a worker that {wanted}; start one with the coordinator's build, vrplab {}.",
            build.trim()
        )
    }
}

/// What a worker can do.
#[derive(Clone, Debug, Default)]
pub struct Capabilities {
    pub set: BTreeSet<Capability>,
    pub cpu: String,
    pub resources: Resources,
}

impl Capabilities {
    /// A worker that states only revisions has the parameters and features of the first release.
    pub fn of(hello: &Hello) -> Self {
        let stated = |(name, &revision): (&String, &u32)| match hello.capabilities.get(name) {
            Some(stated) => parse(name, revision, &stated.parameters, &stated.features),
            None => parse(
                name,
                revision,
                first_release::parameters(name),
                first_release::features(name),
            ),
        };
        Self {
            set: hello.revisions.iter().flat_map(stated).collect(),
            cpu: hello.cpu.clone(),
            resources: Resources::of_worker(hello),
        }
    }

    fn allows_commands(&self) -> bool {
        self.set.contains(&Capability::Revision(Program::ALGORITHM.to_owned(), 1))
    }
}

/// What the runs of one batch have in common, besides their other requirements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct BatchKey {
    pub max_size: u32,
    pub configuration: u32,
    pub nodes: usize,
    pub seed: u64,
}

/// All that decides a run's [`Requirements`]. It borrows, so it is cheap to make for every run.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct RequirementsKey<'a> {
    pub components: &'a [RecipeComponent],
    pub features: &'a [Feature],
    pub has_start: bool,
    pub clock: Clock,
    pub cpu_factors: Option<Vec<(&'a String, u64)>>,
    pub seconds: Option<u64>,
    pub batch: Option<BatchKey>,
    pub resources: Resources,
    /// For a persistent program with a GPU, a hash of its parameters.
    pub gpu_holder: Option<u64>,
}

/// Rounds a time limit up to five significant bits, so that runs fall into few classes.
pub fn round_up_limit(seconds: f64) -> u64 {
    let whole = seconds.min(1e12).ceil() as u64;
    whole.next_multiple_of(1 << whole.max(1).ilog2().saturating_sub(4))
}

/// What a run requires of a worker.
#[derive(Debug, Default, PartialEq)]
pub struct Requirements {
    pub capabilities: BTreeSet<Capability>,
    /// If the time limit is scaled: the CPUs that have a score, each with the bits of its speed factor.
    pub cpu_factors: Option<Vec<(String, u64)>>,
    /// The time limit, if it is the run's only limit. For a run of a batch, that of a full batch.
    pub seconds: Option<u64>,
    pub batch: Option<BatchKey>,
    pub resources: Resources,
    /// For a persistent program with a GPU, a hash of its parameters.
    pub gpu_holder: Option<u64>,
}

impl Requirements {
    pub fn of(key: &RequirementsKey) -> Self {
        let has = |feature| key.features.contains(&feature);
        let has_fleet_sections =
            has(Feature::VehicleCosts) || has(Feature::MixedFleet) && !has(Feature::SeveralDepots);
        let required = |component: &RecipeComponent| {
            let fleets = (component.reads_vrplib && has_fleet_sections)
                .then_some(Program::MIXED_FLEET_CAPABILITY);
            let parameters = component
                .params
                .iter()
                .map(String::as_str)
                .chain(fleets)
                .chain(key.has_start.then_some(Algorithm::WARM_START_CAPABILITY))
                .chain(
                    (key.clock == Clock::Wall && *component == key.components[0])
                        .then_some(Clock::WALL_LIMIT),
                );
            parse(component.name, component.revision, parameters, key.features)
        };
        let to_owned = |&(cpu, bits): &(&String, u64)| (cpu.clone(), bits);
        Self {
            capabilities: key.components.iter().flat_map(required).collect(),
            cpu_factors: key.cpu_factors.as_ref().map(|cpus| cpus.iter().map(to_owned).collect()),
            seconds: key.seconds,
            batch: key.batch,
            resources: key.resources,
            gpu_holder: key.gpu_holder,
        }
    }

    pub fn needs_commands(&self) -> bool {
        self.capabilities.iter().any(|capability| {
            let Capability::Revision(name, _) = capability else { return false };
            name == Program::ALGORITHM || Rival::named(name).is_some()
        })
    }

    /// The least goes first. Two persistent programs that took turns on one GPU would start anew for every run.
    pub fn priority(&self) -> impl Ord + use<> {
        (Reverse(self.resources), self.gpu_holder)
    }

    /// `None` if the limit is scaled and the worker's CPU has no score.
    fn cpu_factor(&self, worker: &Capabilities) -> Option<f64> {
        let Some(factors) = &self.cpu_factors else { return Some(1.0) };
        passmark::lookup(
            factors.iter().map(|(cpu, bits)| (cpu, f64::from_bits(*bits))),
            &worker.cpu,
        )
    }

    /// The time that a worker must have left to take the run, with a margin. Infinite if it lacks anything else.
    pub fn seconds_needed(&self, worker: &Capabilities) -> f64 {
        let is_able =
            self.capabilities.is_subset(&worker.set) && self.resources.is_within(worker.resources);
        match self.cpu_factor(worker).filter(|_| is_able) {
            Some(factor) => self.seconds.map_or(0.0, |limit| 1.05 * limit as f64 / factor + 3.0),
            None => f64::INFINITY,
        }
    }

    /// Advice on the first capability that the best-suited worker lacks, and on each worker that lacks only a score.
    pub fn advice(&self, workers: &[&Capabilities]) -> Vec<String> {
        let (mut advice, mut shortfalls) = (Vec::new(), Vec::new());
        for &worker in workers {
            let missing = Vec::from_iter(self.capabilities.difference(&worker.set));
            let is_unscored = self.cpu_factor(worker).is_none();
            if is_unscored && missing.is_empty() {
                advice.push(passmark::missing_score_notice(&worker.cpu));
            }
            shortfalls.push((
                missing.len() + usize::from(is_unscored),
                missing.first().copied(),
                worker,
            ));
        }
        if let Some((_, Some(missing), worker)) =
            shortfalls.into_iter().min_by_key(|&(count, ..)| count)
        {
            advice.push(missing.advice(worker));
        }
        advice.extend(self.resources.advice(workers.iter().map(|worker| worker.resources)));
        advice
    }
}

#[cfg(test)]
mod tests {
    use vrplab_worker::wire;

    use super::*;

    /// A worker of the first release, and one of this build.
    fn workers() -> [Capabilities; 2] {
        [Default::default(), wire::capabilities()].map(|capabilities| {
            Capabilities::of(&Hello {
                revisions: wire::revisions(),
                capabilities,
                slots: 1,
                ..Hello::default()
            })
        })
    }

    fn can_run(worker: &Capabilities, component: RecipeComponent, feature: Feature) -> bool {
        let (components, features) = (&[component], &[feature]);
        let key = RequirementsKey { components, features, ..Default::default() };
        Requirements::of(&key).seconds_needed(worker).is_finite()
    }

    #[test]
    fn this_build_has_all_that_the_first_release_had() {
        let [first, current] = workers();
        assert!(
            first.set.contains(&Capability::Feature("sisr".to_owned(), "time windows".to_owned()))
        );
        assert_eq!(first.set.difference(&current.set).next(), None);
    }

    #[test]
    fn only_a_worker_that_states_it_gets_an_own_problem() {
        let params = r#"{"command": ["solver"], "input": "bytes"}"#;
        let configuration = vrplab_solver_core::Configuration::from_json("command", params, "{}");
        let components = &RecipeComponent::all_of(&configuration.unwrap());
        let requirements = Requirements::of(&RequirementsKey { components, ..Default::default() });
        let [first, current] = workers();
        let mut previous = current.clone();
        assert!(
            previous
                .set
                .remove(&Capability::Parameter("command".to_owned(), "[checker]".to_owned()))
        );
        let can_run = [first, previous, current]
            .map(|worker| requirements.seconds_needed(&worker).is_finite());
        assert_eq!(can_run, [false, false, true]);
    }

    #[test]
    fn a_worker_that_states_nothing_gets_no_later_parameter_or_feature() {
        let [first, current] = workers();
        let h_pso = |params: &[&str]| RecipeComponent {
            name: "h-pso",
            revision: wire::revisions()["h-pso"],
            params: params.iter().map(ToString::to_string).collect(),
            reads_vrplib: false,
        };
        assert!(can_run(&first, h_pso(&["tabu"]), Feature::Pickups));
        assert!(!can_run(&first, h_pso(&["tabu", "later"]), Feature::Pickups));
        assert!(!can_run(&first, h_pso(&["tabu"]), Feature::TimeWindows));
        let command = |reads_vrplib| RecipeComponent {
            name: "command",
            revision: 1,
            params: vec![],
            reads_vrplib,
        };
        assert!(can_run(&first, command(false), Feature::MixedFleet));
        assert!(!can_run(&first, command(false), Feature::Prizes));
        assert!(!can_run(&first, command(true), Feature::MixedFleet));
        assert!(can_run(&current, command(true), Feature::MixedFleet));
    }
}
