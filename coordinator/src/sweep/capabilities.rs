//! What a run needs of a worker, and what a worker has.

use std::collections::BTreeSet;

use vrplab_proto::Hello;
use vrplab_solver_core::{Feature, Program, Rival};

use crate::{
    experiment::{Part, first_release, passmark},
    version::BUILD,
};

/// The first three are of an algorithm or a decoder, which the first field names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capability {
    Revision(String, u32),
    Parameter(String, String),
    Feature(String, String),
    /// A worker's processor.
    Cpu(String),
    /// A processor that one of these names stands for. Each has the bits of its factor on time.
    ScoredCpu(Vec<(String, u64)>),
    /// Time for a limit of this many seconds. [`seconds_needed`] judges it, since it runs out.
    Seconds(u64),
}

pub type Capabilities = BTreeSet<Capability>;

/// All that decides what a run needs of a worker.
#[derive(PartialEq, Eq, Hash)]
pub struct Demands<'l> {
    pub parts: &'l [Part],
    pub features: &'l [Feature],
    /// As in [`Capability::ScoredCpu`], if its limit is scaled.
    pub cpus: Option<Vec<(&'l str, u64)>>,
    /// If time is its only limit.
    pub seconds: Option<u64>,
}

impl Demands<'_> {
    /// To 5 bits, so that runs fall into few classes however many limits they have.
    pub fn rounded_up(seconds: f64) -> u64 {
        let whole = seconds.min(1e12).ceil() as u64;
        whole.next_multiple_of(1 << whole.max(1).ilog2().saturating_sub(4))
    }
}

pub fn of_demands(Demands { parts, features, cpus, seconds }: &Demands) -> Capabilities {
    let cpus = cpus.iter().map(|cpus| {
        Capability::ScoredCpu(
            cpus.iter().map(|&(name, factor)| (name.to_owned(), factor)).collect(),
        )
    });
    needed(parts, features)
        .into_iter()
        .chain(cpus)
        .chain(seconds.map(Capability::Seconds))
        .collect()
}

/// The time that a worker must have left to take a run, with a margin for its start and its end.
/// It is infinite if the worker lacks something else.
pub fn seconds_needed(needs: &Capabilities, offered: &Capabilities) -> f64 {
    let (mut limit, mut factor) = (None, 1.0);
    for need in needs {
        match need {
            Capability::Seconds(seconds) => limit = Some(*seconds as f64),
            Capability::ScoredCpu(cpus) => {
                factor = passmark::entry_for(
                    cpus.iter().map(|(name, bits)| (name, bits)),
                    cpu_of(offered),
                )
                .map_or(1.0, |&bits| f64::from_bits(bits))
            }
            _ => {}
        }
    }
    if lacking(needs, offered).next().is_some() {
        f64::INFINITY
    } else {
        limit.map_or(0.0, |limit| 1.05 * limit / factor + 3.0)
    }
}

fn of_part(
    name: &str,
    revision: u32,
    parameters: impl IntoIterator<Item = impl ToString>,
    features: impl IntoIterator<Item = impl ToString>,
) -> Capabilities {
    let parameters =
        parameters.into_iter().map(|own| Capability::Parameter(name.to_owned(), own.to_string()));
    let features =
        features.into_iter().map(|own| Capability::Feature(name.to_owned(), own.to_string()));
    parameters.chain(features).chain([Capability::Revision(name.to_owned(), revision)]).collect()
}

/// For a configuration of these parts, on an instance with these features.
fn needed(parts: &[Part], features: &[Feature]) -> Capabilities {
    let has = |feature| features.contains(&feature);
    let has_fleet_sections =
        has(Feature::VehicleCosts) || has(Feature::MixedFleet) && !has(Feature::SeveralDepots);
    let of = |part: &Part| {
        let writer = (part.reads_vrplib && has_fleet_sections).then_some(Program::FLEETS_IN_VRPLIB);
        of_part(
            part.name,
            part.revision,
            part.params.iter().map(String::as_str).chain(writer),
            features,
        )
    };
    parts.iter().flat_map(of).collect()
}

pub fn offered(hello: &Hello) -> Capabilities {
    let of = |(name, &revision): (&String, &u32)| match hello.capabilities.get(name) {
        Some(stated) => of_part(name, revision, &stated.parameters, &stated.features),
        None => {
            of_part(name, revision, first_release::parameters(name), first_release::features(name))
        }
    };
    hello.revisions.iter().flat_map(of).chain([Capability::Cpu(hello.cpu.clone())]).collect()
}

fn cpu_of(offered: &Capabilities) -> &str {
    offered
        .iter()
        .rev()
        .find_map(|own| if let Capability::Cpu(name) = own { Some(name.as_str()) } else { None })
        .unwrap_or("")
}

/// What a worker lacks of some runs' needs.
pub fn lacking<'n>(
    needs: &'n Capabilities,
    offered: &'n Capabilities,
) -> impl Iterator<Item = &'n Capability> + Clone {
    needs.iter().filter(|need| match need {
        Capability::ScoredCpu(names) => {
            !names.iter().any(|(name, _)| passmark::names_cpu(name, cpu_of(offered)))
        }
        Capability::Seconds(_) => false,
        _ => !offered.contains(need),
    })
}

impl Capability {
    /// What to tell a user whose runs wait for it, since a worker has only `offered`.
    pub fn advice(&self, offered: &Capabilities) -> String {
        let (part, wanted) = match self {
            Self::Revision(part, 1) if part == Program::ALGORITHM => {
                return "Runs of commands wait for a worker with --allow-commands.".to_owned();
            }
            Self::Revision(part, _)
                if Rival::named(part).is_some()
                    && !offered.contains(&Self::Revision(Program::ALGORITHM.to_owned(), 1)) =>
            {
                return format!("Runs of {part} wait for a worker with --allow-commands.");
            }
            Self::Parameter(part, package) if package.contains("==") => {
                return format!(
                    "Runs of {part} wait for a worker that has their version of its package; install it with `python3 -m pip install {package}` before the worker starts."
                );
            }
            Self::Seconds(_) => return "Some runs have a longer time limit than any worker has left; launch workers with a longer --time.".to_owned(),
 Self::Cpu(_) | Self::ScoredCpu(_) => return passmark::advice(cpu_of(offered)),
            Self::Revision(part, revision) => (part, format!("has its revision {revision}")),
            Self::Parameter(part, name) => (part, format!("knows its parameter `{name}`")),
            Self::Feature(part, name) => (part, format!("handles {name} with it")),
        };
        let build = format!("{} {}", BUILD.version, BUILD.commit);
        format!(
            "Runs of {part} wait for a worker that {wanted}; start one with the coordinator's build, vrplab {}.",
            build.trim()
        )
    }
}

#[cfg(test)]
mod tests {
    use vrplab_worker::wire;

    use super::*;

    fn hello(states_capabilities: bool) -> Hello {
        let capabilities =
            if states_capabilities { wire::capabilities() } else { Default::default() };
        Hello { revisions: wire::revisions(), capabilities, ..Hello::default() }
    }

    #[test]
    fn this_build_has_all_that_the_first_release_had() {
        let (first, ours) = (offered(&hello(false)), offered(&hello(true)));
        assert!(first.contains(&Capability::Feature("sisr".to_owned(), "time windows".to_owned())));
        assert_eq!(Vec::from_iter(first.difference(&ours)), Vec::<&Capability>::new());
    }

    #[test]
    fn a_worker_that_states_nothing_gets_no_later_parameter_or_feature() {
        let first = offered(&hello(false));
        let h_pso = |params| {
            [Part {
                name: "h-pso",
                revision: wire::revisions()["h-pso"],
                params,
                reads_vrplib: false,
            }]
        };
        assert!(needed(&h_pso(vec!["tabu".to_owned()]), &[Feature::Pickups]).is_subset(&first));
        assert!(
            !needed(&h_pso(vec!["tabu".to_owned(), "later".to_owned()]), &[Feature::Pickups])
                .is_subset(&first)
        );
        assert!(
            !needed(&h_pso(vec!["tabu".to_owned()]), &[Feature::TimeWindows]).is_subset(&first)
        );
        let command =
            |reads_vrplib| [Part { name: "command", revision: 1, params: vec![], reads_vrplib }];
        assert!(needed(&command(false), &[Feature::MixedFleet]).is_subset(&first));
        assert!(!needed(&command(false), &[Feature::Prizes]).is_subset(&first));
        assert!(!needed(&command(true), &[Feature::MixedFleet]).is_subset(&first));
        assert!(needed(&command(true), &[Feature::MixedFleet]).is_subset(&offered(&hello(true))));
    }
}
