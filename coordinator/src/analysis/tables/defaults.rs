//! The tables that an experiment gets where its grid declares none.

use anyhow::Result;
use vrplab_solver_core::DECODERS;

use super::anova::find_baseline;
use crate::{
    analysis::samples::{ExperimentSet, Samples},
    experiment::specs::{TableKind, TableSpec},
    store::Reader,
};

/// The tables that the experiment's grid declares; a summary if it declares none.
pub fn declared(scope: &ExperimentSet) -> Result<Vec<TableSpec>> {
    let specs = scope.declared_tables()?;
    Ok(if specs.is_empty() { vec![TableSpec::default()] } else { specs })
}

/// An ablation that names no base takes that of the grid's first, with its labels.
pub fn with_declared_base(scope: &ExperimentSet, spec: &TableSpec) -> Result<TableSpec> {
    let mut spec = spec.clone();
    if spec.kind == TableKind::Ablation {
        let declared = scope.declared_tables()?;
        spec.take_base_of(declared.iter().find(|other| other.kind == TableKind::Ablation));
    }
    Ok(spec)
}

/// An ANOVA of some factors and their pairs, with the instance as a block.
pub fn anova_of(factors: Vec<String>) -> TableSpec {
    let block = Vec::from_iter(Some("instance".to_owned()).filter(|name| !factors.contains(name)));
    let interactions = (factors.len() > 1).then_some(2);
    TableSpec { interactions, factors, block, ..TableSpec::new(TableKind::Anova) }
}

/// An ANOVA of the parameters if the labels are all their combinations or vary them one at a time, else of the label.
pub async fn default_anova(reader: &mut Reader, samples: &mut Samples) -> Result<TableSpec> {
    let labels = samples.scope.names.vocabulary.labels.len();
    let mut settings = match samples.scope.single_experiment() {
        Some(experiment) => reader.varying_settings(experiment.id).await?,
        None => Vec::new(),
    };
    let is_factorial = |settings: &[(String, u32)]| {
        let combinations: f64 = settings.iter().map(|&(_, levels)| f64::from(levels)).product();
        settings.len() > 1 && combinations == labels as f64
    };
    if !is_factorial(&settings) {
        // Decoders have different defaults, which vary with the decoder and are no factors.
        let decoder_params = || DECODERS.iter().flat_map(|decoder| decoder.params);
        settings.retain(|(name, _)| decoder_params().all(|param| param.name != name));
    }
    let of_settings = anova_of(settings.iter().map(|(name, _)| name.clone()).collect());
    // A one-at-a-time design has a label for each level, except that the baseline may have a single label.
    let levels: usize = settings.iter().map(|&(_, levels)| levels as usize).sum();
    if settings.len() > 1 && (levels + 1 - settings.len()..=levels).contains(&labels) {
        let main_effects = TableSpec { interactions: None, ..of_settings.clone() };
        let sample = samples.get(reader, &main_effects).await?;
        let runs = sample.rows.iter().filter(|row| row.run_id.is_some());
        let combinations = runs.map(|row| row.levels[..settings.len()].to_vec()).collect();
        if find_baseline(&combinations).is_some() {
            return Ok(main_effects);
        }
    }
    Ok(if is_factorial(&settings) { of_settings } else { anova_of(vec!["label".to_owned()]) })
}

/// The declared Friedman test, or else one that reduces seeds as the declared tables do.
pub fn default_friedman(declared: &[TableSpec]) -> TableSpec {
    let reduce = declared.iter().find_map(|spec| spec.reduce);
    let friedman = declared.iter().find(|spec| spec.kind == TableKind::Friedman).cloned();
    friedman.unwrap_or(TableSpec { reduce, ..TableSpec::new(TableKind::Friedman) })
}
