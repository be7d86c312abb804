//! The configurations and instances of the runs in hand.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::{Arc, RwLock},
};

use anyhow::{Result, bail};
use vrplab_proto::{Lease, Task};
use vrplab_solver_core::{Feature, Instance, Program, StopRule};

use super::{
    capabilities::Demands,
    scheduler::{Job, RunKey, Work},
};
use crate::{
    experiment::{Files, Part, Recipe, RunId, passmark::Passmark},
    store::PendingRun,
};

/// What workers may fetch, by hash.
#[derive(Clone, Debug, Default)]
pub struct Contents(Arc<RwLock<HashMap<String, Arc<[u8]>>>>);

impl Contents {
    pub fn get(&self, hash: &str) -> Option<Arc<[u8]>> {
        self.0.read().expect("no holder panics").get(hash).cloned()
    }
}

#[derive(Debug)]
struct HeldRecipe {
    recipe: Recipe,
    /// What workers get. The hashes of a program are for ids alone, and would confuse an earlier worker.
    sent_params: String,
    parts: Vec<Part>,
    /// Its masters and slaves, if they may be spread.
    swarms: [u8; 2],
    is_program: bool,
    stop: StopRule,
    /// If its time limit is scaled, the scores that its experiments give.
    passmark: Option<Passmark>,
}

#[derive(Debug)]
struct HeldInstance {
    hash: String,
    instance: Instance,
    features: Vec<Feature>,
}

#[derive(Debug, Default)]
pub struct Library {
    recipes: HashMap<u32, HeldRecipe>,
    instances: HashMap<u32, HeldInstance>,
    pub contents: Contents,
}

impl Library {
    pub fn add(
        &mut self,
        recipes: HashMap<u32, Recipe>,
        instances: HashMap<u32, (String, String)>,
        files: Files,
        passmark: Option<Passmark>,
    ) -> Result<()> {
        for (id, recipe) in recipes {
            let Some(configuration) = recipe.configuration()? else {
                bail!(
                    "its runs of {} were planned by a vrplab whose algorithm differs; submit its grid again",
                    recipe.algorithm
                );
            };
            let swarms = configuration
                .distributed_swarms()
                .map_or([0; 2], |s| [s.masters as u8, s.slaves as u8]);
            let mut sent_params = recipe.params.clone();
            if configuration.program().is_some() {
                let mut params = configuration.params().clone();
                params.0.remove(Program::HASHES_KEY);
                sent_params = params.to_json();
            }
            let (stop, reference) = recipe.stop_and_reference()?;
            // Another experiment may share the run, and have scores for other CPUs.
            let earlier = self.recipes.remove(&id).and_then(|held| held.passmark);
            let cpus = earlier.into_iter().chain(passmark.clone()).flat_map(|own| own.cpus);
            let held = HeldRecipe {
                recipe,
                sent_params,
                parts: Part::all_of(&configuration),
                swarms,
                is_program: configuration.program().is_some(),
                stop,
                passmark: reference.map(|reference| Passmark { reference, cpus: cpus.collect() }),
            };
            self.recipes.insert(id, held);
        }
        for (id, (hash, json)) in instances {
            let Entry::Vacant(place) = self.instances.entry(id) else { continue };
            let instance = Instance::from_json(json.as_bytes())?;
            place.insert(HeldInstance {
                hash: hash.clone(),
                features: instance.features(),
                instance,
            });
            self.contents
                .0
                .write()
                .expect("no holder panics")
                .insert(hash, json.into_bytes().into());
        }
        let files = files.into_iter().map(|(hash, content)| (hash, content.into()));
        self.contents.0.write().expect("no holder panics").extend(files);
        Ok(())
    }

    pub fn clear(&mut self) {
        self.recipes.clear();
        self.instances.clear();
        self.contents.0.write().expect("no holder panics").clear();
    }

    /// Without its class, which is the scheduler's to give.
    pub fn job(
        &self,
        &PendingRun { id, configuration, instance, seed, attempts, crashes }: &PendingRun,
    ) -> Job {
        let (work, swarms) =
            (Work { configuration, instance, seed }, self.recipes[&configuration].swarms);
        Job { run: RunKey(id), work, attempt: attempts, crashes, swarms, ..Job::default() }
    }

    pub fn demands(&self, run: &PendingRun) -> Demands<'_> {
        let HeldRecipe { parts, passmark, stop, .. } = &self.recipes[&run.configuration];
        // With another limit beside it, a run may end long before its seconds do.
        let seconds =
            stop.seconds.filter(|_| StopRule { seconds: None, ..*stop } == StopRule::NONE);
        Demands {
            parts,
            features: &self.instances[&run.instance].features,
            cpus: passmark.as_ref().map(|own| {
                own.cpus
                    .iter()
                    .map(|(name, score)| (name.as_str(), (score / own.reference).to_bits()))
                    .collect()
            }),
            seconds: seconds.map(Demands::rounded_up),
        }
    }

    /// If the run's time limit is scaled, the reference's seconds that one second of this CPU is worth.
    pub fn time_factor(&self, work: Work, cpu: &str) -> Option<f64> {
        self.recipes[&work.configuration].passmark.as_ref()?.factor(cpu)
    }

    pub fn instance(&self, work: Work) -> &Instance {
        &self.instances[&work.instance].instance
    }

    pub fn is_program(&self, work: Work) -> bool {
        self.recipes[&work.configuration].is_program
    }

    pub fn run_id(&self, work: Work) -> RunId {
        self.recipes[&work.configuration]
            .recipe
            .run_id(&self.instances[&work.instance].hash, work.seed)
    }

    /// For a worker with this CPU.
    pub fn task(&self, job: Job, cpu: &str) -> Task {
        let HeldRecipe { recipe, sent_params, stop, .. } = &self.recipes[&job.work.configuration];
        let factor = self.time_factor(job.work, cpu).unwrap_or(1.0);
        Task {
            lease: Some(Lease {
                run_id: self.run_id(job.work).to_string(),
                attempt: job.attempt,
                run_key: job.run.0,
            }),
            algorithm: recipe.algorithm.clone(),
            params_json: sent_params.clone(),
            stop_json: StopRule { seconds: stop.seconds.map(|seconds| seconds / factor), ..*stop }
                .to_json(),
            instance_hash: self.instances[&job.work.instance].hash.clone(),
            seed: job.work.seed,
            remote_slaves: job.swarms[1] > 0,
            ..Task::default()
        }
    }
}
