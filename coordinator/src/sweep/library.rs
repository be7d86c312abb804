//! The configurations and instances of the runs in hand.

use std::{
    collections::HashMap,
    sync::{Arc, RwLock},
};

use anyhow::{Result, bail};
use vrplab_proto::{Lease, Task};
use vrplab_solver_core::{ALGORITHMS, DECODERS, Instance};

use super::scheduler::{Job, Parts, RunKey, Work};
use crate::{
    plan::{Files, Recipe},
    store::PendingRun,
};

/// The algorithms and decoders whose names pass a test.
pub fn parts_where(test: impl Fn(&str) -> bool) -> Parts {
    let names = ALGORITHMS.iter().map(|a| a.name).chain(DECODERS.iter().map(|d| d.name));
    Parts(names.enumerate().filter(|(_, name)| test(name)).map(|(bit, _)| 1 << bit).sum())
}

/// What workers may fetch, by hash.
#[derive(Clone, Debug, Default)]
pub struct Contents(Arc<RwLock<HashMap<String, Arc<[u8]>>>>);

impl Contents {
    pub fn get(&self, hash: &str) -> Option<Arc<[u8]>> {
        self.0.read().expect("no holder panics").get(hash).cloned()
    }
}

#[derive(Debug, Default)]
pub struct Library {
    /// Each with its masters and slaves, if they may be spread, and what a worker needs for it.
    recipes: HashMap<u32, (Recipe, [u8; 2], Parts)>,
    instances: HashMap<u32, (String, Instance)>,
    pub contents: Contents,
}

impl Library {
    pub fn add(
        &mut self,
        recipes: HashMap<u32, Recipe>,
        instances: HashMap<u32, (String, String)>,
        files: Files,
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
            self.recipes.insert(
                id,
                (
                    recipe,
                    swarms,
                    parts_where(|name| configuration.parts().any(|part| part == name)),
                ),
            );
        }
        for (id, (hash, json)) in instances {
            self.instances.insert(id, (hash.clone(), Instance::from_json(json.as_bytes())?));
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

    pub fn job(
        &self,
        &PendingRun { id, configuration, instance, seed, attempts, crashes }: &PendingRun,
    ) -> Job {
        let (work, (_, swarms, needs)) =
            (Work { configuration, instance, seed }, &self.recipes[&configuration]);
        Job {
            run: RunKey(id),
            work,
            attempt: attempts,
            crashes,
            swarms: *swarms,
            needs: *needs,
            ..Job::default()
        }
    }

    pub fn instance(&self, work: Work) -> &Instance {
        &self.instances[&work.instance].1
    }

    pub fn run_id(&self, work: Work) -> String {
        self.recipes[&work.configuration].0.run_id(&self.instances[&work.instance].0, work.seed)
    }

    pub fn task(&self, job: Job) -> Task {
        let recipe = &self.recipes[&job.work.configuration].0;
        Task {
            lease: Some(Lease {
                run_id: self.run_id(job.work),
                attempt: job.attempt,
                run_key: job.run.0,
            }),
            algorithm: recipe.algorithm.clone(),
            params_json: recipe.params.clone(),
            stop_json: recipe.stop.clone(),
            instance_hash: self.instances[&job.work.instance].0.clone(),
            seed: job.work.seed,
            remote_slaves: job.swarms[1] > 0,
            ..Task::default()
        }
    }
}
