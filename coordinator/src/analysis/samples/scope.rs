//! The experiments that a table is made from, with unique names for their labels and instances.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::{Context, Result, bail};
use vrplab_solver_core::Goal;

use crate::{
    benchmarks::properties,
    experiment::specs::{DEVIATION, PlotKind, PlotSpec, TableKind, TableSpec},
    planners::{
        comparison::ComparisonStandings,
        race::{Standings, TEST_GROUP, Tuning},
    },
    store::{Experiment, ExperimentNames, ListedInstance, Reader},
};

/// One of the experiments, with new names for the labels and instances that clash with another's.
pub struct IncludedExperiment {
    pub experiment: Experiment,
    renamed_labels: HashMap<String, String>,
    renamed_instances: HashMap<String, String>,
}

impl IncludedExperiment {
    pub fn label<'a>(&'a self, label: &'a str) -> &'a str {
        self.renamed_labels.get(label).map_or(label, String::as_str)
    }

    pub fn instance<'a>(&'a self, name: &'a str) -> &'a str {
        self.renamed_instances.get(name).map_or(name, String::as_str)
    }
}

#[derive(Default)]
pub struct ExperimentSet {
    /// The experiments' names, for titles.
    pub name: String,
    pub members: Vec<IncludedExperiment>,
    pub names: ExperimentNames,
    /// `Min` or `Max` if all are problems of one's own, and otherwise `Cost`.
    pub goal: Goal,
    /// By their unique names.
    pub instances: HashMap<String, ListedInstance>,
    /// The reference scores of the experiments that have `[passmark]`.
    pub passmark_scores: Vec<f64>,
    /// `Some` if the set has a single experiment, and that is a race.
    pub race: Option<(Tuning, Standings)>,
    /// Likewise for a comparison.
    pub comparison: Option<ComparisonStandings>,
}

/// An experiment with only published figures takes the goal of the others.
async fn common_goal(reader: &mut Reader, experiments: &[Experiment]) -> Result<Goal> {
    let mut goals = Vec::new();
    for experiment in experiments {
        goals.extend(reader.goal(experiment.id).await?.map(|goal| (goal, &experiment.name)));
    }
    let find = |is_max: bool| goals.iter().find(|(goal, _)| (*goal == Goal::Max) == is_max);
    if let (Some((_, of_max)), Some((_, of_min))) = (find(true), find(false)) {
        bail!(
            "`{of_max}` maximises its objective and `{of_min}` minimises it, so they cannot be compared"
        );
    }
    let goals = goals.into_iter().map(|(goal, _)| goal);
    Ok(goals.reduce(|a, b| if a == b { a } else { Goal::Cost }).unwrap_or_default())
}

impl ExperimentSet {
    /// A label that several experiments have gets ` (NAME@N)` appended, and so does an instance's
    /// name that stands for different instances.
    pub async fn load(reader: &mut Reader, experiments: Vec<Experiment>) -> Result<Self> {
        let name = Vec::from_iter(experiments.iter().map(|member| &*member.name)).join(" and ");
        let goal = common_goal(reader, &experiments).await?;
        let (mut all, mut seen) = (Vec::new(), HashSet::new());
        let mut label_counts = HashMap::<String, usize>::new();
        let mut contents = HashMap::<String, BTreeSet<i64>>::new();
        for experiment in experiments {
            if !seen.insert(experiment.id) {
                bail!("`{}` is named twice", experiment.versioned_name);
            }
            let vocabulary = reader.names(experiment.id).await?.vocabulary;
            for label in &vocabulary.labels {
                *label_counts.entry(label.clone()).or_default() += 1;
            }
            let instances = reader.instances(experiment.id).await?;
            for listed in &instances {
                contents.entry(listed.name.clone()).or_default().insert(listed.instance);
            }
            all.push((experiment, vocabulary, instances));
        }
        let (mut scope, mut unique_names) =
            (Self { name, goal, ..Self::default() }, HashMap::new());
        scope.names.vocabulary.is_own_problem = goal.is_own();
        for (experiment, vocabulary, instances) in all {
            let unique = |name: &String| format!("{name} ({})", experiment.versioned_name);
            let clashing = vocabulary.labels.iter().filter(|label| label_counts[*label] > 1);
            let renamed_labels = clashing.map(|label| (label.clone(), unique(label))).collect();
            let mut renamed_instances = HashMap::new();
            for listed in instances.iter().filter(|listed| contents[&listed.name].len() > 1) {
                let key = (listed.name.clone(), listed.instance);
                let name = unique_names.entry(key).or_insert_with(|| unique(&listed.name));
                renamed_instances.insert(listed.name.clone(), name.clone());
            }
            let known = &mut scope.names.vocabulary;
            known.metrics.get_or_insert_default().extend(reader.metric_names(experiment.id).await?);
            let passmark = reader.passmark(experiment.id).await?;
            scope.passmark_scores.extend(passmark.map(|passmark| passmark.reference));
            let member = IncludedExperiment { experiment, renamed_labels, renamed_instances };
            known.labels.extend(vocabulary.labels.iter().map(|name| member.label(name).to_owned()));
            let (given, names) =
                (reader.given_properties(member.experiment.id).await?, instances.iter());
            known.properties.extend(properties::names(
                given,
                names.map(|listed| &*listed.name),
                goal.is_own(),
            ));
            known.settings.extend(vocabulary.settings);
            for listed in instances {
                let name = member.instance(&listed.name).to_owned();
                if !scope.instances.contains_key(&name) {
                    scope.names.instances.push(name.clone());
                    scope.instances.insert(name, listed);
                }
            }
            scope.members.push(member);
        }
        if let Some(id) = scope.single_experiment().map(|experiment| experiment.id) {
            (scope.race, scope.comparison) = (reader.race(id).await?, reader.comparison(id).await?);
        }
        Ok(scope)
    }

    /// `None` if there are several experiments.
    pub fn single_experiment(&self) -> Option<&Experiment> {
        if let [member] = &self.members[..] { Some(&member.experiment) } else { None }
    }

    pub fn ids(&self) -> Vec<i64> {
        self.members.iter().map(|member| member.experiment.id).collect()
    }

    pub fn as_race(&self) -> Result<&(Tuning, Standings)> {
        self.race
            .as_ref()
            .with_context(|| format!("`{}` is no race; `vrplab tune` makes one", self.name))
    }

    /// The test of a race's winner against its defaults, once there is a winner.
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
            baseline: Some(winner.clone()),
            ..Self::test_runs_of(vec![winner.clone(), defaults])
        })
    }

    /// Selects the deviations of these labels on a race's test instances.
    pub fn test_runs_of(labels: Vec<String>) -> TableSpec {
        let filter = vec![format!("instance_group=={TEST_GROUP}")];
        TableSpec { response: Some(DEVIATION.to_owned()), filter, labels, ..TableSpec::default() }
    }

    /// A grid's tables name its own labels, so several experiments together declare none. A
    /// race declares its elites and its test first, and a comparison its verdicts.
    pub fn declared_tables(&self) -> Result<Vec<TableSpec>> {
        let elites = self.race.as_ref().map(|_| TableSpec::new(TableKind::Elites));
        let of_grid = self.single_experiment().map_or(Ok(Vec::new()), Experiment::tables)?;
        let verdicts = self.comparison.as_ref().map(|_| TableSpec::new(TableKind::Comparison));
        Ok(elites.into_iter().chain(verdicts).chain(self.test_of_winner()).chain(of_grid).collect())
    }

    pub fn declared_plots(&self) -> Result<Vec<PlotSpec>> {
        let mut plots = self.single_experiment().map_or(Ok(Vec::new()), Experiment::plots)?;
        for kind in [PlotKind::Race, PlotKind::RaceValues] {
            if self.race.is_some() && plots.iter().all(|plot| plot.kind != kind) {
                plots.push(PlotSpec::new(kind));
            }
        }
        Ok(plots)
    }
}
