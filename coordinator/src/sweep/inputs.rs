//! The configurations, instances and files of the unfinished runs.

use std::{
    collections::{HashMap, hash_map::Entry},
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    sync::{Arc, Mutex, MutexGuard},
};

use anyhow::{Result, bail};
use vrplab_proto::{Lease, OwnProblem, Task};
use vrplab_solver_core::{Feature, Goal, PackedInstance, Program, StopRule, Termination};

use super::{
    capabilities::{BatchKey, RequirementsKey, round_up_limit},
    distributed::PartCounts,
    resources::Resources,
    scheduler::{Run, RunSpec},
};
use crate::{
    benchmarks::catalogue::sha256,
    experiment::{Recipe, RecipeComponent, RunId, passmark::Passmark},
    store::{Backlog, InstanceContent, Start},
};

/// The JSON of an instance up to this size is made each time it is sent, and may travel with its task. A data set's
/// would not fit in memory together.
const MAX_SMALL_NODES: usize = 1001;

#[derive(Clone, Debug)]
enum Blob {
    Bytes(Arc<[u8]>),
    Small(Arc<PackedInstance>),
}

fn is_small(instance: &PackedInstance) -> bool {
    instance.nodes() <= MAX_SMALL_NODES && instance.is_packed()
}

/// The instances and files that workers may fetch, by hash. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Blobs(Arc<Mutex<HashMap<String, Blob>>>);

impl Blobs {
    pub fn get(&self, hash: &str) -> Option<Arc<[u8]>> {
        let blob = self.lock().get(hash)?.clone();
        Some(match blob {
            Blob::Bytes(bytes) => bytes,
            Blob::Small(instance) => instance.get().to_json().into_bytes().into(),
        })
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Blob>> {
        self.0.lock().expect("no holder of the lock panics")
    }
}

#[derive(Debug)]
pub struct LoadedConfiguration {
    recipe: Recipe,
    /// Without a program's hashes, which only run ids need and which an earlier worker would not understand.
    task_params: String,
    components: Vec<RecipeComponent>,
    resources: Resources,
    gpu_holder: Option<u64>,
    pub parts: PartCounts,
    /// Whether its solutions come from outside vrplab, and so with notes in place of counts.
    pub is_program: bool,
    max_batch: Option<u32>,
    pub stop: Termination,
    /// If its time limit is scaled, the scores from all its experiments.
    passmark: Option<Passmark>,
}

impl LoadedConfiguration {
    /// If its time limit is scaled, the speed of this CPU relative to the reference.
    pub fn time_factor(&self, cpu: &str) -> Option<f64> {
        self.passmark.as_ref()?.factor(cpu)
    }
}

#[derive(Debug)]
pub struct LoadedInstance {
    hash: String,
    pub content: InstanceContent,
    features: Vec<Feature>,
}

#[derive(Debug)]
pub struct LoadedChecker {
    json: String,
    identity_hash: String,
    pub goal: Goal,
}

/// The keys are rows in the database, as in a [`RunSpec`].
#[derive(Debug, Default)]
pub struct Inputs {
    pub configurations: HashMap<u32, LoadedConfiguration>,
    pub instances: HashMap<u32, LoadedInstance>,
    pub checkers: HashMap<u32, LoadedChecker>,
    /// The hash of each stored answer.
    answers: HashMap<u32, String>,
    pub starts: HashMap<u32, Start>,
    pub blobs: Blobs,
}

impl Inputs {
    /// Takes all that the backlog's runs refer to out of it.
    pub fn load(&mut self, backlog: &mut Backlog) -> Result<()> {
        for (id, recipe) in backlog.recipes.drain() {
            let Some(configuration) = recipe.configuration()? else {
                bail!(
                    "its runs of {} were planned by a vrplab whose algorithm differs; submit its grid again",
                    recipe.algorithm
                );
            };
            let is_program = !configuration.is_built_in();
            let mut task_params = recipe.params.clone();
            if is_program {
                let mut params = configuration.params().clone();
                params.0.remove(Program::HASHES_KEY);
                task_params = params.to_json();
            }
            let (stop, reference) = recipe.stop_and_reference()?;
            // Another experiment may share the run, and have scores for other CPUs.
            let earlier = self.configurations.remove(&id).and_then(|loaded| loaded.passmark);
            let cpus = earlier
                .into_iter()
                .chain(backlog.passmark.clone())
                .flat_map(|passmark| passmark.cpus);
            let holds_gpu = configuration
                .program()
                .is_some_and(|program| program.persistent && program.gpus.is_some());
            let gpu_holder = holds_gpu
                .then(|| BuildHasherDefault::<DefaultHasher>::new().hash_one(&task_params));
            let loaded = LoadedConfiguration {
                recipe,
                task_params,
                components: RecipeComponent::all_of(&configuration),
                parts: PartCounts::of(&configuration),
                is_program,
                gpu_holder,
                resources: Resources::of_run(&configuration),
                max_batch: configuration.program().and_then(|program| program.batch),
                stop,
                passmark: reference.map(|reference| Passmark { reference, cpus: cpus.collect() }),
            };
            self.configurations.insert(id, loaded);
        }
        for (id, (hash, content)) in backlog.instances.drain() {
            let Entry::Vacant(entry) = self.instances.entry(id) else { continue };
            let mut features = Vec::new();
            if let InstanceContent::Parsed(packed) = &content {
                let instance = packed.get();
                features = instance.features();
                let blob = match is_small(packed) {
                    true => Blob::Small(packed.clone()),
                    false => Blob::Bytes(instance.to_json().into_bytes().into()),
                };
                self.blobs.lock().insert(hash.clone(), blob);
            }
            entry.insert(LoadedInstance { hash, features, content });
        }
        if let Some((id, checker)) = backlog.checker.take() {
            let (json, identity_hash) =
                (serde_json::to_string(&checker)?, sha256(checker.identity().as_bytes()));
            self.checkers.insert(id, LoadedChecker { json, identity_hash, goal: checker.sense });
        }
        self.answers.extend(backlog.answers.drain());
        self.starts.extend(backlog.starts.drain());
        let files = std::mem::take(&mut backlog.files);
        self.blobs
            .lock()
            .extend(files.into_iter().map(|(hash, content)| (hash, Blob::Bytes(content.into()))));
        Ok(())
    }

    pub fn clear(&mut self) {
        self.configurations.clear();
        self.instances.clear();
        self.checkers.clear();
        self.answers.clear();
        self.starts.clear();
        self.blobs.lock().clear();
    }

    pub fn requirements_key(&self, spec: RunSpec) -> RequirementsKey<'_> {
        let LoadedConfiguration {
            components,
            passmark,
            stop,
            max_batch,
            resources,
            gpu_holder,
            ..
        } = &self.configurations[&spec.configuration];
        // The solver's time limit says nothing about judging its stored answer.
        if spec.answer != 0 {
            return RequirementsKey { components, ..RequirementsKey::default() };
        }
        // With a second limit, a run may end long before its time limit.
        let seconds =
            stop.rule.seconds.filter(|_| StopRule { seconds: None, ..stop.rule } == StopRule::NONE);
        let batch = match (*max_batch, &self.instances[&spec.instance].content) {
            (Some(max_size), InstanceContent::Parsed(packed)) => {
                let RunSpec { configuration, seed, .. } = spec;
                Some(BatchKey { max_size, configuration, nodes: packed.nodes(), seed })
            }
            _ => None,
        };
        let runs = f64::from(max_batch.unwrap_or(1));
        RequirementsKey {
            components,
            features: &self.instances[&spec.instance].features,
            has_start: spec.start != 0,
            clock: stop.clock,
            cpu_factors: passmark.as_ref().map(|Passmark { reference, cpus }| {
                cpus.iter().map(|(cpu, score)| (cpu, (score / reference).to_bits())).collect()
            }),
            seconds: seconds.map(|seconds| round_up_limit(runs * seconds)),
            batch,
            resources: *resources,
            gpu_holder: *gpu_holder,
        }
    }

    pub fn run_id(&self, spec: RunSpec) -> RunId {
        let instance_hash = &self.instances[&spec.instance].hash;
        let start = self.starts.get(&spec.start).and_then(|start| start.run_id.parse().ok());
        self.configurations[&spec.configuration].recipe.run_id(instance_hash, spec.seed, start)
    }

    /// One worker may hold a run under two checkers, and a verdict must be on the answer that is stored here.
    pub fn lease_id(&self, spec: RunSpec) -> String {
        let run_id = self.run_id(spec);
        let Some(checker) = self.checkers.get(&spec.checker) else { return run_id.to_string() };
        let answer = self.answers.get(&spec.answer).map_or("", String::as_str);
        format!("{run_id}-{:.12}{answer:.12}", checker.identity_hash)
    }

    pub fn lease(&self, run: Run) -> Lease {
        Lease { run_id: self.lease_id(run.spec), attempt: run.attempt, run_key: run.key.0 }
    }

    /// The JSON of a run's instance, if that is small enough to travel with its task.
    pub fn small_instance(&self, spec: RunSpec) -> Option<String> {
        let InstanceContent::Parsed(packed) = &self.instances[&spec.instance].content else {
            return None;
        };
        is_small(packed).then(|| packed.get().to_json())
    }

    /// The task for a worker with this CPU.
    pub fn task(&self, spec: RunSpec, lease: Lease, cpu: &str) -> Task {
        let configuration = &self.configurations[&spec.configuration];
        let mut stop = configuration.stop;
        stop.rule.seconds = stop
            .rule
            .seconds
            .map(|seconds| seconds / configuration.time_factor(cpu).unwrap_or(1.0));
        let (instance_hash, own_problem) = match &self.instances[&spec.instance] {
            LoadedInstance { content: InstanceContent::Opaque(opaque), .. } => {
                let own_problem = OwnProblem {
                    extension: opaque.extension.clone(),
                    checker_json: self.checkers[&spec.checker].json.clone(),
                    answer_hash: self.answers.get(&spec.answer).cloned(),
                };
                (opaque.file.clone(), Some(own_problem))
            }
            LoadedInstance { hash, .. } => (hash.clone(), None),
        };
        Task {
            lease: Some(lease),
            algorithm: configuration.recipe.algorithm.clone(),
            params_json: configuration.task_params.clone(),
            stop_json: stop.to_json(),
            instance_hash,
            own_problem,
            seed: spec.seed,
            initial_json: self
                .starts
                .get(&spec.start)
                .and_then(|start| start.solution.clone())
                .unwrap_or_default(),
            ..Task::default()
        }
    }
}
