//! The `[[algorithm]]` entries, and the configurations that they expand to.

use std::{collections::HashSet, path::Path};

use vrplab_solver_core::{
    Algorithm, Configuration, ParamError, Params, Program, Random, Termination,
};

use super::{
    ablation,
    document::{Item, Result},
    instances::ListedInstance,
    labels, params, program, solutions, starts,
    stop_rules::{self, Limits},
};
use crate::{
    benchmarks::input::FileError,
    experiment::Files,
    planners::space::{Setting, Space},
};

pub const MAX_CONFIGURATIONS: usize = 100_000;

/// One `[[algorithm]]`, with its lists and ranges.
pub struct AlgorithmEntry<'d> {
    pub item: Item<'d>,
    pub space: Space,
    pub stops: Vec<Limits>,
    /// The labels to start from, or one `None`.
    starts: Vec<Option<&'d str>>,
    /// The values of `threads`, or one `None`.
    threads: Vec<Option<u64>>,
}

/// One configuration of an entry.
pub struct Variant<'d> {
    pub item: Item<'d>,
    pub label: String,
    pub configuration: Configuration,
    /// Whether the seconds of its stop rule are for each stop of an instance.
    pub is_per_stop: bool,
    pub start_from: Option<&'d str>,
    /// Whether it is one change to a base, which is the last variant before it that is none.
    pub is_change: bool,
}

pub fn read<'d>(root: Item<'d>, base: &Path, files: &mut Files) -> Result<Vec<AlgorithmEntry<'d>>> {
    let shared_stops = stop_rules::read_shared(root)?;
    let mut entries = Vec::new();
    for item in root.require("algorithm", "[[algorithm]] with name = \"glnpso\"")?.elements()? {
        if solutions::is_entry(item) && !root.has("checker") {
            let (space, stops) = (solutions::read_space(item, root)?, vec![Limits::default()]);
            entries.push(AlgorithmEntry {
                item,
                space,
                stops,
                starts: vec![None],
                threads: vec![None],
            });
            continue;
        }
        let stops = item.get("stop").map_or(Ok(shared_stops.clone()), stop_rules::read)?;
        let space = read_space(item, base, root.has("checker"), files)?;
        let threads = match item.get("threads") {
            Some(list) => list
                .elements()?
                .iter()
                .map(|count| count.integer(1).map(Some))
                .collect::<Result<_>>()?,
            None => vec![None],
        };
        entries.push(AlgorithmEntry {
            item,
            space,
            stops,
            starts: starts::read(item, root)?,
            threads,
        });
    }
    Ok(entries)
}

fn read_space(item: Item, base: &Path, has_checker: bool, files: &mut Files) -> Result<Space> {
    let entries = item.entries()?;
    let name = item.require("name", "name = \"glnpso\"")?;
    let algorithm = name.locate(Algorithm::named(name.text()?))?;
    let is_program = algorithm.name == Program::ALGORITHM;
    if has_checker && !is_program {
        bail_at!(
            name,
            "`{}` cannot solve a problem of your own, whose instances vrplab does not read; \
             a grid with [checker] takes only name = \"command\"",
            algorithm.name
        );
    }
    let is_param = |entry: &&Item| algorithm.params.iter().any(|param| param.name == entry.key);
    if let Some(param @ Item { key, .. }) = entries.iter().find(is_param) {
        bail_at!(param, "`{key}` is a parameter; write params = {{ {key} = ... }}");
    }
    if let Some(item @ Item { key, .. }) =
        item.get("threads").or(item.get("gpus")).filter(|_| !is_program)
    {
        bail_at!(
            item,
            "{} runs on one core of the CPU; `{key}` is for name = \"command\"",
            algorithm.name
        );
    }
    let mut keys =
        vec!["name", "label", "params", "stop", "samples", "forbid", starts::KEY, ablation::KEY];
    if is_program {
        keys.extend(Program::KEYS);
        // Unlike `Program::KEYS`, these may also be the names of parameters.
        keys.extend(["output", "persistent", "progress", "batch", "threads", "gpus"]);
    }
    item.check_keys(&keys, "an algorithm")?;
    let fixed =
        if is_program { program::read(item, base, has_checker, files)? } else { Params::default() };
    params::read(item, algorithm, fixed)
}

/// Every configuration of every entry, with its label. `seed` is for Latin hypercubes.
pub fn expand<'d>(entries: &[AlgorithmEntry<'d>], seed: u64) -> Result<Vec<Variant<'d>>> {
    let mut variants = Vec::new();
    for entry @ &AlgorithmEntry { item, .. } in entries {
        let (mut seen, is_ablation) = (HashSet::new(), ablation::read(item)?);
        let settings = entry.settings(seed)?;
        let settings = settings.iter().enumerate();
        for ((index, setting), &threads) in
            settings.flat_map(|setting| entry.threads.iter().map(move |threads| (setting, threads)))
        {
            let params = entry.space.params_of(setting);
            for limits @ &Limits { stop, is_per_stop } in &entry.stops {
                let configuration = entry.configure(&params, threads, stop)?;
                let stop = configuration.termination().to_json();
                if !seen.insert((configuration.params().to_json(), stop, is_per_stop)) {
                    continue;
                }
                for &start_from in &entry.starts {
                    let changes = usize::from(index > 0)
                        + usize::from(threads != entry.threads[0])
                        + limits.differences(&entry.stops[0])
                        + usize::from(start_from != entry.starts[0]);
                    if !is_ablation || changes <= 1 {
                        let (label, configuration, is_change) =
                            (String::new(), configuration.clone(), is_ablation && changes == 1);
                        variants.push(Variant {
                            item,
                            label,
                            configuration,
                            is_per_stop,
                            start_from,
                            is_change,
                        });
                    }
                }
            }
        }
        if variants.len() > MAX_CONFIGURATIONS {
            return Err(too_many_configurations(item));
        }
    }
    labels::assign(variants)
}

fn with_threads(
    configuration: Configuration,
    threads: Option<u64>,
) -> Result<Configuration, ParamError> {
    let Some(threads) = threads else { return Ok(configuration) };
    let mut params = configuration.params().clone();
    params.0.insert(Program::THREADS_KEY.to_owned(), threads.min(u32::MAX.into()).into());
    configuration.algorithm().configure_until(&params, configuration.termination())
}

pub fn too_many_configurations(item: Item) -> FileError {
    item.error(format!(
        "the grid has more than the limit of {MAX_CONFIGURATIONS} parameter combinations; split it"
    ))
}

impl AlgorithmEntry<'_> {
    pub fn varies_threads(&self) -> bool {
        self.threads.iter().any(|threads| *threads != self.threads[0])
    }

    fn configure(
        &self,
        params: &Params,
        threads: Option<u64>,
        stop: Termination,
    ) -> Result<Configuration> {
        let configured = self
            .space
            .configure(params, stop)
            .and_then(|first| with_threads(first, threads))
            .and_then(program::with_hashes);
        configured.map_err(|error| params::locate_error(self.item, params, &error))
    }

    /// Configures the defaults and the extremes, to refuse a list or range beyond what its parameter takes.
    pub fn configure_extremes(&self) -> Result<Vec<Configuration>> {
        let extremes = params::extremes(&self.space);
        extremes.iter().map(|params| self.configure(params, None, self.stops[0].stop)).collect()
    }

    fn settings(&self, seed: u64) -> Result<Vec<Setting>> {
        let Self { item, space, stops, starts, threads } = self;
        let samples = item.get("samples").map(|samples| samples.integer(1)).transpose()?;
        let samples = samples.map(|count| count as usize);
        if samples.is_none() && space.has_ranges() {
            bail_at!(
                item,
                "this entry has a range. `vrplab tune` searches it; \
                 for `run`, add `samples = 50` to try that many settings"
            );
        }
        if ablation::read(*item)? {
            let message = "`forbid` rules out the base, which has the first value of each list";
            return space.one_at_a_time().ok_or_else(|| item.error_at("forbid", message));
        }
        let size = samples.or(space.product_size());
        if size.is_none_or(|size| {
            size.saturating_mul(stops.len() * starts.len() * threads.len()) > MAX_CONFIGURATIONS
        }) {
            return Err(too_many_configurations(*item));
        }
        let settings = match samples {
            Some(count) => {
                self.configure_extremes()?;
                space.latin_hypercube(count, &mut Random::new(seed))
            }
            None => space.product().collect(),
        };
        match settings.len() {
            0 => Err(item.error_at("forbid", "`forbid` leaves no setting")),
            found if Some(found) < samples => Err(item.error_at(
                "samples",
                format!(
                    "this entry has only about {found} different settings; ask for fewer `samples`"
                ),
            )),
            _ => Ok(settings),
        }
    }
}

impl Variant<'_> {
    /// Refuses an instance that the configuration cannot solve.
    pub fn check_fit(&self, instances: &[ListedInstance]) -> Result<()> {
        let Self { item, label, configuration, .. } = self;
        instances.iter().try_for_each(|ListedInstance { named, .. }| {
            let fit = named.parsed().map_or(Ok(()), |instance| configuration.fits(&instance));
            fit.map_err(|misfit| {
                item.error(format!("`{label}` cannot run on {}: {misfit}", named.origin))
            })
        })
    }
}
