//! Turns a grid's plan into a sequential comparison of its solvers with old ones.

mod against;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    path::Path,
};

use anyhow::{Context, Result, bail, ensure};
use vrplab_solver_core::{Configuration, Goal, InputForm, Random, Rival, Termination};
use vrplab_worker::{cpu_model, executables::absolute_path_hashes, python_packages};

use self::against::{Against, has_same_stops};
use crate::{
    analysis::tables,
    experiment::{LabelledConfiguration, Recipe},
    output::{Table, count, listing},
    planners::{
        Cells, EndedRun, Plan, SourceSpec,
        comparison::{Comparison, ComparisonStandings, Limits, OldSolver, Pairing},
    },
    store::{Reader, StoredLabel},
};

/// The plan's labels, with the old solvers that have been added to them.
struct Builder<'r> {
    plan: Plan,
    /// For each label and instance, label by label.
    stops: Vec<Termination>,
    reader: Option<&'r mut Reader>,
    /// The CPU of all runs that are yet to come, unless workers may join from elsewhere.
    cpu: Option<String>,
}

pub async fn plan(
    database: &Path,
    plan: Plan,
    against: &str,
    limits: Limits,
    has_remote_workers: bool,
) -> Result<Plan> {
    ensure!(!plan.labels.is_empty(), "the grid has no [[algorithm]] to compare");
    if let Some(named) = plan.instances.iter().find(|named| named.goal() == Goal::ProfitDistance) {
        bail!("{} has two objectives, and a comparison needs one; see `table pareto`", named.name);
    }
    if let Some(LabelledConfiguration { label, .. }) =
        plan.labels.iter().find(|own| own.start.is_some())
    {
        bail!(
            "`{label}` has `start_from`, which a comparison cannot run; use `run` and `table paired-t`"
        );
    }
    ensure!(
        plan.tag.as_deref() != Some(against.trim_start_matches('@')),
        "--tag would take `{against}` from the old solver; move it with `run --tag` once you have the verdict"
    );
    let mut reader = Reader::open_if_present(database).await?;
    let against = against::resolve(against, &plan, reader.as_mut()).await;
    let against = match reader {
        Some(_) => against?,
        None => against.with_context(|| format!("{} does not exist", database.display()))?,
    };
    let (labels, instances) = (plan.labels.len(), plan.instances.len());
    let stops =
        (0..labels * instances).map(|cell| plan.stop(cell / instances, cell % instances)).collect();
    let cpu = (!has_remote_workers).then(cpu_model);
    let (mut builder, mut pairings) =
        (Builder { plan, stops, reader: reader.as_mut(), cpu }, Vec::new());
    match against {
        Against::Label(old) => {
            ensure!(
                labels > 1,
                "the grid has no label to compare with `{}`",
                builder.plan.labels[old].label
            );
            for new in (0..labels).filter(|&new| new != old) {
                pairings.push(builder.pair(new, old).await?);
            }
        }
        Against::Version(version) => {
            for (new, stored) in version.labels {
                let name = format!("{}{}", stored.label, version.suffix);
                pairings.push(builder.pair_with_stored(new, &stored, name).await?);
            }
        }
    }
    Ok(builder.finish(pairings, limits))
}

/// How the comparison stands with the runs that are stored. It stores nothing.
pub async fn preview(database: &Path, plan: Plan) -> Result<Table> {
    let name = plan.name.clone();
    let source = match Reader::open_if_present(database).await? {
        Some(mut reader) => reader.resume_source(plan).await?,
        None => plan.into_source()?,
    };
    let standings: ComparisonStandings =
        serde_json::from_str(&source.standings_json()?.unwrap_or_default())?;
    Ok(tables::comparison::table(&name, &standings))
}

impl Builder<'_> {
    fn stops_of(&self, label: usize) -> &[Termination] {
        &self.stops[label * self.plan.instances.len()..][..self.plan.instances.len()]
    }

    /// By instance and seed, the stored runs that a solver has under these stop rules.
    async fn stored_runs(
        &mut self,
        recipe: &Recipe,
        stops: &[Termination],
    ) -> Result<BTreeMap<(usize, u64), EndedRun>> {
        let Some(reader) = &mut self.reader else { return Ok(BTreeMap::new()) };
        let reference = self.plan.passmark.as_ref().map(|passmark| passmark.reference);
        let (mut wanted, mut with_stop) = (HashMap::<_, Vec<usize>>::new(), recipe.clone());
        for (instance, named) in self.plan.instances.iter().enumerate() {
            with_stop.set_stop(stops[instance], reference);
            wanted
                .entry((named.hash().to_owned(), with_stop.stop.clone()))
                .or_default()
                .push(instance);
        }
        let mut runs = BTreeMap::new();
        for result in reader.results_of(recipe, &self.plan).await? {
            let instances = wanted.get(&(result.instance_hash, result.stop)).into_iter().flatten();
            runs.extend(instances.map(|&instance| ((instance, result.seed), result.run.clone())));
        }
        Ok(runs)
    }

    /// By instance and seed, the CPU of each of a label's stored runs that has a time limit.
    async fn timed_runs(&mut self, label: usize) -> Result<BTreeMap<(usize, u64), String>> {
        let stops = self.stops_of(label).to_vec();
        if stops.iter().all(|stop| stop.rule.seconds.is_none()) {
            return Ok(BTreeMap::new());
        }
        let runs =
            self.stored_runs(&Recipe::from(&self.plan.labels[label].configuration), &stops).await?;
        let timed =
            runs.into_iter().filter(|((instance, _), _)| stops[*instance].rule.seconds.is_some());
        Ok(timed.map(|(cell, run)| (cell, run.cpu.unwrap_or_default())).collect())
    }

    fn first_seed(&self) -> u64 {
        self.plan.cells.seeds().into_iter().flatten().max().map_or(1, |last| last + 1)
    }

    async fn pair(&mut self, new: usize, old: usize) -> Result<Pairing> {
        let sides = [self.timed_runs(new).await?, self.timed_runs(old).await?];
        let is_unusable =
            |cell: &(usize, u64)| match (&self.cpu, sides.each_ref().map(|side| side.get(cell))) {
                (Some(here), cpus) => cpus.into_iter().flatten().any(|cpu| cpu != here),
                (None, [new, old]) => new != old,
            };
        let (first_seed, instances) = (self.first_seed(), self.plan.instances.len() as u64);
        let may_be_drawn = |&(instance, seed): &(usize, u64)| {
            seed.checked_sub(first_seed).is_some_and(|offset| offset % instances == instance as u64)
        };
        let stored = sides.iter().flat_map(BTreeMap::keys).copied();
        let skipped = BTreeSet::from_iter(stored.filter(may_be_drawn).filter(is_unusable));
        let against = self.plan.labels[old].label.clone();
        let mut notes = Vec::new();
        if !skipped.is_empty() {
            notes.push(format!(
                "Other seeds replace {}, where a stored run with a time limit may be from another CPU than its partner.",
                count(skipped.len(), "pair")
            ));
        }
        if self.stops_of(new) != self.stops_of(old) {
            notes.push("The two have different stop rules.".to_owned());
        }
        Ok(Pairing { new, old: OldSolver::Label(old), against, skipped, notes })
    }

    /// A stored label keeps its own stop rule. Where it had no cell, it gets the nearest thing to that.
    fn stops_of_stored(&self, new: usize, stored: &StoredLabel) -> Result<Vec<Termination>> {
        let (mut stops, rules) = (self.stops_of(new).to_vec(), stored.recipes.values());
        if has_same_stops(&self.plan, new, stored) {
            return Ok(stops);
        }
        let is_uniform = BTreeSet::from_iter(rules.clone().map(|recipe| &recipe.stop)).len() == 1;
        for (stop, named) in stops.iter_mut().zip(&self.plan.instances) {
            let Some(recipe) =
                stored.recipes.get(named.hash()).or(rules.clone().find(|_| is_uniform))
            else {
                bail!(
                    "the old `{}` has other stop rules than the grid, and none for {}",
                    stored.label,
                    named.name
                )
            };
            *stop = recipe.stop_and_reference()?.0;
        }
        Ok(stops)
    }

    async fn pair_with_stored(
        &mut self,
        new: usize,
        stored: &StoredLabel,
        name: String,
    ) -> Result<Pairing> {
        ensure!(!stored.has_start, "{name} has `start_from`, which a comparison cannot run");
        ensure!(
            self.plan.labels.iter().all(|own| own.label != name),
            "the grid has a label `{name}` itself; rename it"
        );
        let stops = self.stops_of_stored(new, stored)?;
        let mut recipe = stored.recipes.values().next().expect("a stored label has a cell").clone();
        recipe.set_stop(stops[0], None);
        let reason = match self.revive(&recipe).await? {
            Ok(configuration) => {
                self.plan.labels.push(LabelledConfiguration {
                    label: name,
                    configuration,
                    start: None,
                });
                self.stops.extend(stops);
                return self.pair(new, self.plan.labels.len() - 1).await;
            }
            Err(reason) => reason,
        };
        let new_runs = self.timed_runs(new).await?;
        let mut by_instance = BTreeMap::<usize, Vec<_>>::new();
        for (cell @ (instance, seed), run) in self.stored_runs(&recipe, &stops).await? {
            let new_cpu = new_runs.get(&cell).or(self.cpu.as_ref());
            if stops[instance].rule.seconds.is_none()
                || new_cpu.is_some() && run.cpu.as_ref() == new_cpu
            {
                by_instance.entry(instance).or_default().push((seed, run));
            }
        }
        // An instance that stands under two names has the same runs under both.
        let mut seen = HashSet::new();
        by_instance.retain(|&instance, _| seen.insert(self.plan.instances[instance].hash()));
        let Some((seeds, sparsest)) =
            by_instance.iter().map(|(&instance, runs)| (runs.len(), instance)).min()
        else {
            bail!(
                "{name} cannot run again, since {reason}. It has no stored run on these instances either, \
                 except perhaps with a time limit on another CPU than the new runs would have"
            )
        };
        let mut note = format!(
            "{name} cannot run again, since {reason}. Only its stored runs count: {} on {}. \
             The verdict holds for those seeds alone.",
            count(seeds, "seed"),
            count(by_instance.len(), "instance")
        );
        if by_instance.values().any(|runs| runs.len() > seeds) {
            note +=
                &format!(" {} has no more seeds than that.", self.plan.instances[sparsest].name);
        }
        // The instances may share their seeds. In one order, a round would show the luck of a single seed.
        let mut random = Random::new(1);
        for runs in by_instance.values_mut() {
            runs.truncate(seeds);
            random.shuffle(runs);
        }
        let old = OldSolver::Stored(by_instance.into_iter().collect());
        Ok(Pairing { new, old, against: name, skipped: BTreeSet::new(), notes: vec![note] })
    }

    /// The configuration of a stored recipe, whose files it adds to the plan, or why it cannot run again.
    async fn revive(&mut self, recipe: &Recipe) -> Result<Result<Configuration, String>> {
        let Ok(Some(configuration)) = recipe.configuration() else {
            return Ok(Err(format!("this vrplab has another revision of {}", recipe.algorithm)));
        };
        let program = configuration.program();
        if program.is_some_and(|program| program.input == InputForm::Bytes)
            != self.plan.checker.is_some()
        {
            bail!("only one of the two versions has a [checker], so they solve different problems");
        }
        for named in &self.plan.instances {
            if let Some(Err(misfit)) = named.parsed().map(|instance| configuration.fits(&instance))
            {
                return Ok(Err(format!("on {}, {misfit}", named.name)));
            }
        }
        if let Some(rival) =
            program.and_then(|program| program.rival).filter(|_| self.cpu.is_some())
        {
            let installed = python_packages::installed_version(rival).unwrap_or_default();
            if configuration.params().0[Rival::VERSION.name] != installed {
                return Ok(Err(format!(
                    "{} is not installed",
                    rival.requirement(configuration.params())
                )));
            }
        }
        if let Some(program) = program.filter(|program| program.rival.is_none()) {
            let now = absolute_path_hashes(
                &program.arguments(configuration.stop(), 1).unwrap_or_default(),
            );
            let paths = BTreeSet::from_iter(now.keys().chain(program.hashes.keys()));
            let changed = listing(
                paths.into_iter().filter(|&path| now.get(path) != program.hashes.get(path)),
            );
            if !changed.is_empty() {
                return Ok(Err(format!(
                    "{changed} has changed, and only what `files` lists is stored"
                )));
            }
        }
        let reader = self.reader.as_mut().expect("a stored version has a database");
        for (name, hash) in configuration.files() {
            let Some(content) = reader.file(&hash).await? else {
                return Ok(Err(format!("the database lacks its file {name}")));
            };
            self.plan.files.insert(hash, content);
        }
        Ok(Ok(configuration))
    }

    /// Leaves out the labels that take no part, and the grid's tables and plots, which are meant for a whole sweep.
    fn finish(self, mut pairings: Vec<Pairing>, limits: Limits) -> Plan {
        let first_seed = self.first_seed();
        fn labels_of(Pairing { new, old, .. }: &mut Pairing) -> impl Iterator<Item = &mut usize> {
            [new].into_iter().chain(if let OldSolver::Label(old) = old { Some(old) } else { None })
        }
        // The grid's order stays, since tables take the first label as their baseline.
        let kept = BTreeSet::from_iter(pairings.iter_mut().flat_map(labels_of).map(|label| *label));
        pairings
            .iter_mut()
            .flat_map(labels_of)
            .for_each(|label| *label = kept.range(..*label).count());
        let labels = Vec::from_iter(kept.iter().map(|&label| self.plan.labels[label].clone()));
        let stops = kept.iter().flat_map(|&label| self.stops_of(label)).copied().collect();
        let left_out = self.plan.labels.iter().zip(0..).filter(|(_, label)| !kept.contains(label));
        let left_out = listing(left_out.map(|(labelled, _)| labelled.label.clone()));
        let note = (!left_out.is_empty())
            .then(|| format!("Not compared, as the old version has no such label: {left_out}."));
        let names = Vec::from_iter(
            pairings.iter().map(|pairing| (&labels[pairing.new].label, &pairing.against)),
        );
        let comparison = Comparison {
            question: serde_json::json!([names, limits.margin, limits.bound]).to_string(),
            limits,
            labels: labels
                .iter()
                .map(|own| (own.label.clone(), Recipe::from(&own.configuration)))
                .collect(),
            stops,
            first_seed,
            pairings,
            notes: Vec::from_iter(note),
        };
        let (source, cells) = (SourceSpec::Comparison(Box::new(comparison)), Cells::default());
        let (tables, plots, published) = Default::default();
        Plan { source, cells, labels, tables, plots, published, ..self.plan }
    }
}
