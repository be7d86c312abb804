//! Plots, for reports, the live page and papers.

mod axis;
mod best_routes;
mod box_plot;
mod convergence;
mod critical_difference;
mod ecdf;
mod effects;
mod figure;
mod frame;
mod fronts;
mod image;
mod legend;
mod means;
mod options;
mod race;
mod route_map;
mod style;
mod svg;
mod text_fit;

use anyhow::{Result, bail};
use clap::ValueEnum;
use vrplab_solver_core::suggestion;

use self::convergence::Effort;
pub use self::{
    convergence::convergence_of_run, figure::Figure, image::ImageFormat, options::Layout,
    route_map::route_map,
};
use super::{
    samples::{ExperimentSet, LostRuns, Sample, Samples},
    tables,
};
use crate::{
    benchmarks::instance_names::{InstanceMatch, InstanceNames},
    experiment::specs::{DEVIATION, PlotKind, PlotSpec, TableKind, TableSpec},
    output::Note,
    store::Reader,
};

/// The plots of an experiment whose grid declares none. Its results may not allow all of them.
pub fn defaults() -> Vec<PlotSpec> {
    use PlotKind::*;
    let kinds = PlotKind::value_variants().iter().copied();
    let kinds = kinds
        .filter(|kind| !matches!(kind, Property | History | Fronts | Routes | Race | RaceValues));
    kinds.map(PlotSpec::new).collect()
}

/// The figures of a spec: one per instance for fronts and routes, else one.
pub async fn build(
    reader: &mut Reader,
    samples: &mut Samples,
    plot: &PlotSpec,
) -> Result<Vec<Figure>> {
    plot.check(&samples.scope.names.vocabulary)?;
    let layout = Layout::new(plot);
    match plot.kind {
        PlotKind::Race => return Ok(vec![race::timeline(samples.scope.as_race()?, &layout)?]),
        PlotKind::RaceValues => return Ok(vec![race::values(samples.scope.as_race()?, &layout)]),
        _ => {}
    }
    let spec = table_spec(reader, samples, plot).await?;
    let figures = draw(reader, samples, plot, &spec, &layout).await?;
    // A footnote's height is known only after drawing, and must fit into the height that was asked for.
    let footnote = figures.iter().map(Figure::footnote_height).fold(0.0, f64::max);
    match layout.above_footnote(footnote).filter(|_| footnote > 0.0) {
        Some(shorter) => draw(reader, samples, plot, &spec, &shorter).await,
        None => Ok(figures),
    }
}

async fn draw(
    reader: &mut Reader,
    samples: &mut Samples,
    plot: &PlotSpec,
    spec: &TableSpec,
    layout: &Layout,
) -> Result<Vec<Figure>> {
    use PlotKind::*;
    if plot.kind == History {
        return Ok(vec![means::history(reader, samples, spec, layout).await?]);
    }
    let ids = samples.scope.ids();
    let summary = (plot.kind == Property).then(|| TableSpec { alpha: None, ..spec.clone() });
    let sample = samples.get(reader, summary.as_ref().unwrap_or(spec)).await?;
    let target = plot.target.map_or(1.0, |percent| percent.0);
    let mut figure = match plot.kind {
        Gaps => box_plot::figure(sample, layout)?,
        Convergence => convergence::figure(reader, sample, Effort::Seconds, layout).await?,
        ConvergenceEvaluations => {
            convergence::figure(reader, sample, Effort::Evaluations, layout).await?
        }
        PerformanceProfile => ecdf::performance_profile(sample, spec, layout)?,
        TimeToTarget => ecdf::time_to_target(reader, sample, target, layout).await?,
        Effects => effects::main_effects(sample, spec, layout)?,
        Interactions => effects::interactions(sample, spec, layout)?,
        CriticalDifference => critical_difference::figure(sample, spec, layout)?,
        Fronts => return fronts::figures(sample, &reader.fronts(&ids).await?, layout),
        Routes => return best_routes::figures(reader, sample, layout).await,
        Property => means::by_property(sample, spec, layout)?,
        History | Race | RaceValues => unreachable!("they have no sample of this experiment"),
    };
    match tables::scale_warning(sample, spec) {
        Some(Note::Caution(caution)) => figure.add_caution(&caution),
        Some(note) => figure.caption += &format!(" {}", note.into_text()),
        None => {}
    }
    let lost = match plot.kind {
        Gaps | Effects | Interactions | Property => LostRuns::LeftOut,
        PerformanceProfile | CriticalDifference => LostRuns::RankedLast,
        _ => LostRuns::Unsolved,
    };
    for caution in [sample.cautions(), sample.missing_run_notes(lost)].concat() {
        figure.add_caution(&caution);
    }
    if plot.xlim.or(plot.ylim).is_some() {
        figure.caption += " What lies beyond the axes is not shown.";
    }
    if plot.log_axes() != PlotSpec::new(plot.kind).log_axes() && plot.log_axes().contains(&true) {
        figure.caption += " On a logarithmic axis, values up to 0 stand at its lower end.";
    }
    Ok(vec![figure])
}

/// Selects the plot's rows and factors. Options that the plot leaves open follow the declared tables.
async fn table_spec(
    reader: &mut Reader,
    samples: &mut Samples,
    plot: &PlotSpec,
) -> Result<TableSpec> {
    let declared = samples.scope.declared_tables()?;
    let base = match declared.iter().find(|spec| spec.kind == TableKind::Anova) {
        _ if plot.kind == PlotKind::CriticalDifference => tables::default_friedman(&declared),
        _ if matches!(plot.kind, PlotKind::Property | PlotKind::History) => TableSpec {
            response: Some(DEVIATION.to_owned()),
            group_by: plot.grouping(),
            ..TableSpec::default()
        },
        _ if !plot.kind.is_of_anova() => TableSpec::default(),
        _ if !plot.factors.is_empty() => tables::anova_of(plot.factors.clone()),
        Some(anova) => anova.clone(),
        None => tables::default_anova(reader, samples).await?,
    };
    let mut spec = plot.applied_to(base);
    if let Some(name) = &plot.instance {
        spec.filter.push(format!("instance=={}", resolve_instance(&samples.scope, name)?));
    }
    Ok(spec)
}

fn resolve_instance<'s>(scope: &'s ExperimentSet, name: &'s str) -> Result<&'s str> {
    let names = &scope.names.instances;
    match InstanceNames::of(names.iter().map(|name| (name, None))).resolve(name, None) {
        InstanceMatch::Experiment(resolved) => Ok(resolved),
        // An experiment with only published figures lists no instances.
        _ if names.is_empty() => Ok(name),
        _ => {
            let hint = suggestion(name, names.iter().map(String::as_str));
            bail!("`{}` has no instance `{name}`; {hint}", scope.name)
        }
    }
}

/// The long title of an axis of gaps if that fits, else the short one.
fn gap_title(sample: &Sample, is_of_objective: bool, max_width: f64) -> String {
    let [long, short] = sample.gap_titles(is_of_objective);
    if text_fit::text_width(&long) <= max_width { long } else { short }
}
