//! The rows of `results` that a table is made from.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, BTreeSet, HashMap},
    ops::Index,
};

use anyhow::{Result, bail};
use vrplab_solver_core::{Clock, Goal, Objective};

use super::{
    ExperimentSet,
    input_warnings::warnings,
    observation::{Missing, Observation},
    properties::Property,
    run_warnings::RunWarnings,
    scope::IncludedExperiment,
};
use crate::{
    benchmarks::{
        instances::rounding_warning,
        reference::{BestResults, DeviationBase, Reference, excludes},
        units::UnitMismatch,
    },
    experiment::{
        RunStatus,
        specs::{
            Checkpoint, Column, DEVIATION, DISTANCE, Direction, FailurePolicy, GAP, OBJECTIVE,
            PropertyName, TableSpec, WorstValue,
        },
    },
    output::plain_text,
    planners::race::TEST_GROUP,
    store::{Reader, ResultRow, StateAtCheckpoint},
};

/// Names numbered in order of first appearance.
#[derive(Clone, Debug, Default)]
pub struct Levels {
    pub names: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Levels {
    pub fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    fn number(&mut self, name: &str) -> usize {
        if let Some(number) = self.find(name) {
            return number;
        }
        self.numbers.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        self.names.len() - 1
    }
}

impl Index<usize> for Levels {
    type Output = str;

    fn index(&self, number: usize) -> &str {
        &self.names[number]
    }
}

/// What tables group instances by. Most is unknown for an instance that only published figures name.
#[derive(Clone, Debug, Default)]
pub struct InstanceFacts {
    pub set: Option<String>,
    pub group: Option<String>,
    pub stops: Option<u32>,
    /// If so, `set` names the data set.
    pub is_in_data_set: bool,
    /// Whether its best-known value is a proven optimum.
    pub is_optimal: bool,
    /// The best objective of any run on it, whatever the filters.
    pub best_objective: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub experiment: String,
    pub response: String,
    /// As [`ExperimentSet::goal`].
    pub goal: Goal,
    pub instances: Levels,
    pub labels: Levels,
    /// By instance.
    pub best_known: BTreeMap<usize, Reference>,
    /// The instances whose solutions are ordered by their vehicles first.
    pub vehicles_first: BTreeSet<usize>,
    /// Each distance convention in use, with its instances.
    pub conventions: BTreeMap<String, BTreeSet<usize>>,
    /// The labels of published figures.
    pub published: BTreeSet<usize>,
    pub factors: Vec<(String, Levels)>,
    /// The columns behind `Observation::extras`. Metrics have their prefix.
    pub extra_columns: Vec<String>,
    /// By instance, for those with rows.
    pub facts: BTreeMap<usize, InstanceFacts>,
    pub moment: Option<Checkpoint>,
    /// Empty if all labels are wanted.
    pub chosen_labels: Vec<String>,
    /// By label, its index among all labels of the experiment, whichever rows are chosen.
    pub label_indices: Vec<usize>,
    /// By instance, for those with rows: what gaps are measured from. No filter changes it.
    pub deviation_bases: Vec<Option<DeviationBase>>,
    /// The instances that have no gaps or deviations, because their base is 0 and some row differs from it.
    pub zero_references: BTreeSet<usize>,
    /// By instance, the best response of all rows. `None` if deviations are those of the objective.
    pub(super) best_responses: Option<BTreeMap<usize, f64>>,
    /// By instance.
    pub unit_mismatches: BTreeMap<usize, UnitMismatch>,
    pub has_fronts: bool,
    /// Whether the sample has runs that a race chose, and not only the runs of the race's test.
    pub(super) has_training_runs: bool,
    /// Sentences on what may be wrong with the rows or the filters.
    pub warnings: Vec<String>,
    /// A warning for a table that shows CPU time alone.
    pub cpu_time_warning: Option<String>,
    /// The clock of the runs' convergence, unless they differ.
    pub clock: Option<Clock>,
    /// Whether the rows come from several experiments, which may share runs.
    pub is_joined: bool,
    /// The parameters of the rows, as JSON.
    pub variants: Levels,
    /// Runs whose solver stated another cost than the checker found.
    pub(super) false_claims: usize,
    /// Whether a metric that is shown comes from a solver, and not from the grid's checker.
    pub(super) has_claimed_metrics: bool,
    pub rows: Vec<Observation>,
    pub filters: Vec<String>,
}

/// As [`ResultRow::value`], with the unique names that labels and instances have in the set of experiments.
fn value_in(member: &IncludedExperiment, row: &ResultRow, name: &str) -> Result<serde_json::Value> {
    match name {
        "label" => Ok(member.label(row.label).into()),
        "instance" => Ok(member.instance(row.instance).into()),
        _ => row.value(name),
    }
}

fn response_of(
    row: &ResultRow,
    name: &str,
    if_lost: FailurePolicy,
) -> Result<Result<f64, Missing>> {
    use RunStatus::*;
    let worst = match if_lost {
        FailurePolicy::Worst(WorstValue::Computed) => row.number(name)?,
        FailurePolicy::Worst(WorstValue::EmptyFront) => {
            (row.goal == Some(Goal::ProfitDistance)).then_some(0.0)
        }
        FailurePolicy::Worst(WorstValue::Zero) => Some(0.0),
        FailurePolicy::Missing | FailurePolicy::MeasuredIfEnded => None,
    };
    Ok(match (row.status, row.feasible) {
        (Failed, _) => worst.ok_or(Missing::Failed),
        (Cancelled, _) => Err(Missing::Cancelled),
        (Unchecked, _) => Err(Missing::Unchecked),
        (Done, _) if row.stage == StateAtCheckpoint::Unknown => Err(Missing::NoProgress),
        (Done, Some(false)) if row.stage != StateAtCheckpoint::Ended => {
            worst.ok_or(Missing::NoSolutionYet)
        }
        (Done, Some(false)) if if_lost != FailurePolicy::MeasuredIfEnded => {
            worst.ok_or(Missing::Infeasible)
        }
        (Done, _) if name == GAP && row.number("extra_vehicles")?.is_some_and(|n| n != 0.0) => {
            Err(Missing::OtherFleet)
        }
        // The objective becomes a deviation later, once the best of all rows is known.
        (Done, _) if name == DEVIATION => {
            row.measures.map(|solution| solution.objective).ok_or(Missing::NoValue)
        }
        (Done, _) => row.number(name)?.ok_or(Missing::NoValue),
        (Pending | Running, _) => Err(Missing::Pending),
    })
}

impl Sample {
    /// A sample without rows, with its labels, instances and factors in the grid's order.
    fn empty(scope: &ExperimentSet, spec: &TableSpec) -> Self {
        let mut sample = Self {
            experiment: scope.name.clone(),
            response: spec.response().to_owned(),
            goal: scope.goal,
            extra_columns: spec.extra_columns().into_iter().map(str::to_owned).collect(),
            moment: spec.at,
            chosen_labels: spec.labels.clone(),
            filters: spec.filter.clone(),
            is_joined: scope.single_experiment().is_none(),
            ..Self::default()
        };
        for name in &scope.names.instances {
            sample.instances.number(name);
        }
        let all = &scope.names.vocabulary.labels;
        for name in if spec.labels.is_empty() { all } else { &spec.labels } {
            sample.labels.number(name);
        }
        let index_of = |name| all.iter().position(|label| label == name);
        sample.label_indices = match spec.labels.is_empty() {
            true => (0..all.len()).collect(),
            false => spec.labels.iter().filter_map(index_of).collect(),
        };
        for name in spec.all_factors() {
            let levels = sample.grid_levels(name).cloned().unwrap_or_default();
            sample.factors.push((name.to_owned(), levels));
        }
        sample
    }

    pub(super) async fn load(
        reader: &mut Reader,
        scope: &ExperimentSet,
        spec: &TableSpec,
    ) -> Result<Self> {
        let (mut sample, filters) = (Self::empty(scope, spec), spec.filters()?);
        let filtered = filters.iter().map(|filter| filter.column.as_str()).collect();
        let named =
            [filtered, vec![spec.response()], spec.all_factors(), spec.extra_columns()].concat();
        let mut properties = HashMap::new();
        for (name, parsed) in
            named.iter().filter_map(|&name| Some((name, PropertyName::parse(name)?)))
        {
            if !properties.contains_key(name) {
                properties.insert(name, Property::load(reader, scope, parsed).await?);
            }
        }
        for (name, levels) in &mut sample.factors {
            let classes =
                properties.get(name.as_str()).into_iter().flat_map(|property| &property.classes);
            classes.for_each(|class| _ = levels.number(class));
        }
        let (mut best_results, mut run_warnings) = (Vec::new(), RunWarnings::default());
        let (mut best_responses, column) = (BTreeMap::new(), sample.column());
        let direction = sample.direction();
        for member in &scope.members {
            let visit = |row: &ResultRow| {
                let instance = sample.instances.number(member.instance(row.instance));
                best_results
                    .resize(sample.instances.names.len(), BestResults::new(None, scope.goal));
                row.add_to(&mut best_results[instance]);
                let response = response_of(row, &sample.response, column.if_lost)?;
                if let Ok(value) = response {
                    let best = best_responses.entry(instance).or_insert(value);
                    *best = direction.better(*best, value);
                }
                let label = member.label(row.label);
                if !spec.labels.is_empty() && sample.labels.find(label).is_none() {
                    return Ok(());
                }
                for filter in &filters {
                    let value = match properties.get(filter.column.as_str()) {
                        Some(property) => {
                            property.values.get(&sample.instances[instance]).cloned().into()
                        }
                        None => value_in(member, row, &filter.column)?,
                    };
                    if !filter.keeps(&value) {
                        return Ok(());
                    }
                }
                sample.facts.entry(instance).or_insert_with(|| {
                    let listed = scope.instances.get(member.instance(row.instance));
                    InstanceFacts {
                        set: row.instance_set.map(str::to_owned),
                        group: listed.and_then(|listed| listed.instance_group.clone()),
                        stops: listed.and_then(|listed| listed.stops),
                        is_in_data_set: listed.is_some_and(|listed| listed.is_in_data_set),
                        is_optimal: listed.is_some_and(|listed| listed.is_optimal),
                        best_objective: None,
                    }
                });
                run_warnings.add(sample.add(member, row, instance, response, &properties)?, row)
            };
            reader.visit_results(member.experiment.id, &named, spec.at, visit).await?;
        }
        if sample.rows.is_empty() {
            bail!("no row of `{}` passes the filter {}", scope.name, spec.filter.join(" and "));
        }
        sample.deviation_bases = vec![None; best_results.len()];
        let mut badly_rounded = Vec::new();
        for (&instance, facts) in &mut sample.facts {
            let (name, results) = (&sample.instances.names[instance], best_results[instance]);
            sample.deviation_bases[instance] = results.deviation_base();
            // A data set's references are costed here, so they have the right units.
            let is_in_data_set = facts.is_in_data_set;
            facts.best_objective = results.best_run.map(|run| run.objective);
            let costs = results.best_known.zip(results.best_run).filter(|_| !is_in_data_set);
            let mismatch = costs.and_then(|(known, best)| UnitMismatch::of(name, known, best));
            sample.unit_mismatches.extend(mismatch.map(|mismatch| (instance, mismatch)));
            if scope.instances.get(name).is_some_and(|listed| listed.is_spoilt_by_rounding) {
                badly_rounded.push(name);
            }
        }
        sample.clock = run_warnings.clock();
        sample.cpu_time_warning = run_warnings.cpu_time_warning(&sample.labels);
        sample.warnings = run_warnings.notes(&sample.labels, &scope.passmark_scores, scope.goal);
        sample.warnings.extend(rounding_warning(badly_rounded));
        sample.warnings.extend(warnings(&sample, &filters));
        sample.has_training_runs = scope.race.is_some()
            && sample.facts.values().any(|facts| facts.group.as_deref() != Some(TEST_GROUP));
        sample.has_claimed_metrics = sample.shows_claimed_metrics(reader, scope).await?;
        sample.drop_unweighted_figures();
        sample.drop_gaps_to_zero();
        sample.best_responses = (!sample.has_deviations_of_objective()).then_some(best_responses);
        if sample.response == DEVIATION {
            sample.convert_to_deviations();
        }
        Ok(sample)
    }

    /// Under fewest-vehicles-first, a published figure without the weight of the vehicles is no objective.
    fn drop_unweighted_figures(&mut self) {
        for row in &mut self.rows {
            if row.run_id.is_none()
                && self.vehicles_first.contains(&row.instance)
                && row
                    .objective
                    .get()
                    .is_some_and(|figure| !Objective::may_include_vehicles(figure))
            {
                row.objective = None.into();
                if [OBJECTIVE, DEVIATION].contains(&self.response.as_str()) {
                    row.response = Err(Missing::OtherScale);
                }
            }
        }
    }

    /// Adds a row, and returns the number of its label.
    fn add(
        &mut self,
        member: &IncludedExperiment,
        row: &ResultRow,
        instance: usize,
        response: Result<f64, Missing>,
        properties: &HashMap<&str, Property>,
    ) -> Result<usize> {
        let (feasible, objective) = (row.feasible, row.measures.map(|solution| solution.objective));
        let mut levels = Vec::new();
        for (name, known) in &mut self.factors {
            let value = match properties.get(name.as_str()) {
                Some(property) => property.class_of(&self.instances[instance]).into(),
                None => value_in(member, row, name)?,
            };
            levels.push((!value.is_null()).then(|| known.number(&plain_text(&value))));
        }
        let label = self.labels.number(member.label(row.label));
        self.published.extend(row.run_id.is_none().then_some(label));
        self.has_fronts |= row.goal == Some(Goal::ProfitDistance);
        self.vehicles_first.extend((row.goal == Some(Goal::VehiclesFirst)).then_some(instance));
        self.false_claims += usize::from(feasible == Some(true) && row.has_false_claim);
        if let Some(known) = row.best_known {
            self.best_known.entry(instance).or_insert(known);
        }
        if let Some(convention) = row.distances {
            self.conventions.entry(convention.to_owned()).or_default().insert(instance);
        }
        self.rows.push(Observation {
            instance,
            label,
            run_id: row.run_id,
            run_key: row.run_key,
            seed: row.seed,
            variant: self.variants.number(row.params) as u32,
            levels: levels.into(),
            response,
            feasible,
            has_failed: row.status == RunStatus::Failed,
            objective: objective.into(),
            gap_percent: row.number(GAP)?.into(),
            vehicles: row.number("vehicles")?.into(),
            extra_vehicles: row.number("extra_vehicles")?.into(),
            distance: row.number(DISTANCE)?.into(),
            cpu_seconds: row.number("cpu_seconds")?.into(),
            extras: self
                .extra_columns
                .iter()
                .map(|name| row.number(name))
                .collect::<Result<_>>()?,
        });
        Ok(label)
    }

    /// Each label that has wanted rows, with those rows.
    pub fn rows_by_label(
        &self,
        wanted: fn(&Observation) -> bool,
    ) -> Vec<(&str, Vec<&Observation>)> {
        let mut groups = BTreeMap::<usize, Vec<_>>::new();
        for row in self.rows.iter().filter(|row| wanted(row)) {
            groups.entry(row.label).or_default().push(row);
        }
        groups.into_iter().map(|(label, rows)| (&self.labels[label], rows)).collect()
    }

    /// By instance, the first of the wanted rows with the best response.
    pub fn best_rows(
        &self,
        wanted: impl Fn(&Observation) -> bool,
    ) -> BTreeMap<usize, &Observation> {
        let mut best: BTreeMap<usize, &Observation> = BTreeMap::new();
        let sign = self.direction().sign();
        let badness = |row: &Observation| row.response.map(|value| sign * value);
        for row in self.rows.iter().filter(|row| row.response.is_ok() && wanted(row)) {
            let current = best.entry(row.instance).or_insert(row);
            if badness(row) < badness(current) {
                *current = row;
            }
        }
        best
    }

    /// How a row's solution compares with the best known: `Less` if it is a new best.
    pub fn against_best_known(&self, row: &Observation) -> Option<Ordering> {
        self.credible_best_known(row.instance)?.compare(row.measures()?)
    }

    /// Whether the bound that a run claims is better than a checked solution allows.
    pub fn is_false_bound(&self, row: &Observation, bound: f64) -> bool {
        self.facts[&row.instance]
            .best_objective
            .is_some_and(|best| excludes(self.goal, bound, best))
    }

    /// The instance's best known, unless its units look wrong.
    pub fn credible_best_known(&self, instance: usize) -> Option<&Reference> {
        self.best_known.get(&instance).filter(|_| !self.unit_mismatches.contains_key(&instance))
    }

    pub fn has_data_sets(&self) -> bool {
        self.facts.values().any(|facts| facts.is_in_data_set)
    }

    /// Whether some instance has a best-known number of vehicles to match.
    pub fn counts_vehicles(&self) -> bool {
        self.best_known.values().any(|reference| reference.vehicles.is_some())
    }

    /// What the table of columns says of the response.
    pub fn column(&self) -> &'static Column {
        Column::named(&self.response)
    }

    pub fn direction(&self) -> Direction {
        self.column().direction_under(self.goal)
    }

    /// The index of a column in `Observation::extras`.
    pub fn extra_index(&self, name: &str) -> Option<usize> {
        self.extra_columns.iter().position(|column| column == name)
    }

    /// The levels of a column whose order the grid gives.
    pub fn grid_levels(&self, column: &str) -> Option<&Levels> {
        match column {
            "label" => Some(&self.labels),
            "instance" => Some(&self.instances),
            _ => None,
        }
    }
}
