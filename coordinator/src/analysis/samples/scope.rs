//! The experiments that a table is made from, with their names kept apart.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::{Context, Result, bail};

use crate::{
    experiment::{
        race::{Standings, TEST_GROUP, Tuning},
        specs::{DEVIATION, PlotKind, PlotSpec, TableKind, TableSpec},
    },
    store::{Experiment, ListedInstance, Names, Reader},
};

/// One of the experiments, and the names that it cannot keep among the others.
pub struct Member {
    pub experiment: Experiment,
    shared_labels: HashMap<String, String>,
    shared_instances: HashMap<String, String>,
}

impl Member {
    pub fn label<'a>(&'a self, label: &'a str) -> &'a str {
        self.shared_labels.get(label).map_or(label, String::as_str)
    }

    pub fn instance<'a>(&'a self, name: &'a str) -> &'a str {
        self.shared_instances.get(name).map_or(name, String::as_str)
    }
}

pub struct Scope {
    /// What titles call it.
    pub name: String,
    pub members: Vec<Member>,
    pub names: Names,
    /// By the names that they have here.
    pub instances: HashMap<String, ListedInstance>,
    /// The reference scores of those that have `[passmark]`.
    pub scores: Vec<f64>,
    /// If it is one experiment, and that is a race.
    pub race: Option<(Tuning, Standings)>,
}

impl Scope {
    /// A label that several experiments have gets ` (NAME@N)` appended, and so does an instance's
    /// name that stands for different instances.
    pub async fn of(reader: &mut Reader, experiments: Vec<Experiment>) -> Result<Self> {
        let (mut all, mut seen) = (Vec::new(), HashSet::new());
        let (mut owners, mut contents) =
            (HashMap::<String, usize>::new(), HashMap::<String, BTreeSet<i64>>::new());
        for experiment in experiments {
            if !seen.insert(experiment.id) {
                bail!("`{}` is named twice", experiment.versioned_name);
            }
            let (names, instances) =
                (reader.names(experiment.id).await?, reader.instances(experiment.id).await?);
            names
                .vocabulary
                .labels
                .iter()
                .for_each(|label| *owners.entry(label.clone()).or_default() += 1);
            instances.iter().for_each(|own| {
                _ = contents.entry(own.name.clone()).or_default().insert(own.instance)
            });
            all.push((experiment, names.vocabulary, instances));
        }
        let name = Vec::from_iter(all.iter().map(|own| own.0.name.as_str())).join(" and ");
        let mut scope = Self {
            name,
            members: Vec::new(),
            names: Names::default(),
            instances: HashMap::new(),
            scores: Vec::new(),
            race: None,
        };
        let mut metrics = BTreeSet::new();
        let mut first_names: HashMap<(String, i64), String> = HashMap::new();
        for (experiment, vocabulary, instances) in all {
            let apart = |name: &String| format!("{name} ({})", experiment.versioned_name);
            let shared_labels = vocabulary.labels.iter().filter(|label| owners[*label] > 1);
            let shared_labels = shared_labels.map(|label| (label.clone(), apart(label))).collect();
            let mut shared_instances = HashMap::new();
            for own in instances.iter().filter(|own| contents[&own.name].len() > 1) {
                let name = first_names
                    .entry((own.name.clone(), own.instance))
                    .or_insert_with(|| apart(&own.name));
                shared_instances.insert(own.name.clone(), name.clone());
            }
            metrics.extend(reader.metric_names(experiment.id).await?);
            scope.scores.extend(reader.passmark(experiment.id).await?.map(|own| own.reference));
            let member = Member { experiment, shared_labels, shared_instances };
            for own in instances {
                let name = member.instance(&own.name).to_owned();
                if !scope.instances.contains_key(&name) {
                    scope.names.instances.push(name.clone());
                    scope.instances.insert(name, own);
                }
            }
            scope
                .names
                .vocabulary
                .labels
                .extend(vocabulary.labels.iter().map(|label| member.label(label).to_owned()));
            scope.names.vocabulary.settings.extend(vocabulary.settings);
            scope.members.push(member);
        }
        scope.names.vocabulary.metrics = Some(metrics);
        if let Some(experiment) = scope.only() {
            scope.race = reader.race(experiment.id).await?;
        }
        Ok(scope)
    }

    /// `None` if there are several.
    pub fn only(&self) -> Option<&Experiment> {
        if let [only] = &self.members[..] { Some(&only.experiment) } else { None }
    }

    pub fn ids(&self) -> Vec<i64> {
        self.members.iter().map(|member| member.experiment.id).collect()
    }

    pub fn as_race(&self) -> Result<&(Tuning, Standings)> {
        self.race
            .as_ref()
            .with_context(|| format!("`{}` is no race; `vrplab tune` makes one", self.name))
    }

    /// The test of a race's winner against its defaults, once there is one.
    pub fn test_of_winner(&self) -> Option<TableSpec> {
        let (tuning, standings) = self.race.as_ref()?;
        let (winner, defaults) = (&standings.winner()?.label, tuning.defaults_label());
        let has_rival = *winner != defaults && !tuning.space.forbids_defaults();
        (tuning.test_runs() > 0 && has_rival).then(|| TableSpec {
            kind: TableKind::PairedT,
            title: Some(format!(
                "{}: the winner against the defaults on the test instances, in {DEVIATION}",
                self.name
            )),
            response: Some(DEVIATION.to_owned()),
            filter: vec![format!("instance_group=={TEST_GROUP}")],
            labels: vec![winner.clone(), defaults],
            baseline: Some(winner.clone()),
            ..TableSpec::default()
        })
    }

    /// A grid's tables speak of its own labels, so several experiments together declare none. A
    /// race declares its elites and its test first.
    pub fn declared_tables(&self) -> Result<Vec<TableSpec>> {
        let elites = self
            .race
            .as_ref()
            .map(|_| TableSpec { kind: TableKind::Elites, ..TableSpec::default() });
        let of_grid = self.only().map_or(Ok(Vec::new()), Experiment::tables)?;
        Ok(elites.into_iter().chain(self.test_of_winner()).chain(of_grid).collect())
    }

    pub fn declared_plots(&self) -> Result<Vec<PlotSpec>> {
        let mut plots = self.only().map_or(Ok(Vec::new()), Experiment::plots)?;
        for kind in [PlotKind::Race, PlotKind::RaceValues] {
            if self.race.is_some() && plots.iter().all(|own| own.kind != kind) {
                plots.push(PlotSpec::of(kind));
            }
        }
        Ok(plots)
    }
}
