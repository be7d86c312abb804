//! Plots, for reports, the live page and papers.

mod boxes;
mod canvas;
mod convergence;
mod effects;
mod figure;
mod fronts;
mod layout;
mod map;
mod race;
mod ranks;
mod routes;
mod shares;
mod style;

use anyhow::{Result, bail};
use vrplab_solver_core::suggestion;

use self::convergence::Along;
pub use self::{
    convergence::of_one_run as convergence_of_run,
    figure::{Figure, Image},
    layout::Layout,
    map::map,
};
use super::{
    samples::{LostRuns, Sample, Samples, Scope},
    tables,
};
use crate::{
    experiment::{
        names::{InstanceNames, Meaning},
        specs::{PlotKind, PlotSpec, TableKind, TableSpec},
    },
    output::Note,
    store::Reader,
};

/// Those that an experiment gets if its grid declares none. Its results may give no ground for some.
pub fn usual() -> Vec<PlotSpec> {
    use PlotKind::*;
    [
        Gaps,
        Convergence,
        ConvergenceEvaluations,
        PerformanceProfile,
        TimeToTarget,
        Effects,
        Interactions,
        CriticalDifference,
    ]
    .map(PlotSpec::of)
    .into()
}

/// The long title of an axis of gaps if that fits, else the short one.
fn gap_title(sample: &Sample, is_of_objective: bool, room: f64) -> String {
    let [long, short] = sample.gap_titles(is_of_objective);
    if canvas::width_of(&long) <= room { long } else { short }
}

/// The plots of a spec: one per instance for fronts and routes, else one.
pub async fn build(
    reader: &mut Reader,
    samples: &mut Samples,
    asked: &PlotSpec,
) -> Result<Vec<Figure>> {
    asked.check(&samples.scope.names.vocabulary)?;
    match asked.kind {
        PlotKind::Race => {
            return Ok(vec![race::course(samples.scope.as_race()?, &Layout::of(asked))?]);
        }
        PlotKind::RaceValues => {
            return Ok(vec![race::values(samples.scope.as_race()?, &Layout::of(asked))]);
        }
        _ => {}
    }
    let (spec, layout) = (rows_for(reader, samples, asked).await?, Layout::of(asked));
    let figures = draw(reader, samples, asked, &spec, &layout).await?;
    let footnote = figures.iter().map(Figure::footnote_height).fold(0.0, f64::max);
    match layout.above_footnote(footnote).filter(|_| footnote > 0.0) {
        Some(lower) => draw(reader, samples, asked, &spec, &lower).await,
        None => Ok(figures),
    }
}

async fn draw(
    reader: &mut Reader,
    samples: &mut Samples,
    asked: &PlotSpec,
    spec: &TableSpec,
    layout: &Layout,
) -> Result<Vec<Figure>> {
    let experiments = samples.scope.ids();
    let sample = samples.get(reader, spec).await?;
    let with_scale_warning = |mut figure: Figure| {
        match tables::scale_warning(sample, spec) {
            Some(Note::Caution(caution)) => figure.add_caution(&caution),
            Some(note) => figure.caption += &format!(" {}", note.into_text()),
            None => {}
        }
        figure
    };
    let mut figure = match asked.kind {
        PlotKind::Gaps => boxes::figure(sample, layout)?,
        PlotKind::Convergence => {
            convergence::figure(reader, sample, Along::Seconds, layout).await?
        }
        PlotKind::ConvergenceEvaluations => {
            convergence::figure(reader, sample, Along::Evaluations, layout).await?
        }
        PlotKind::PerformanceProfile => shares::performance_profile(sample, spec, layout)?,
        PlotKind::TimeToTarget => {
            shares::time_to_target(
                reader,
                sample,
                asked.target.map_or(1.0, |target| target.0),
                layout,
            )
            .await?
        }
        PlotKind::Effects => with_scale_warning(effects::main_effects(sample, spec, layout)?),
        PlotKind::Interactions => with_scale_warning(effects::interactions(sample, spec, layout)?),
        PlotKind::CriticalDifference => {
            ranks::figure(&tables::Ranking::of(sample, spec)?, sample, spec, layout)
        }
        PlotKind::Fronts => {
            return fronts::figures(sample, &reader.fronts(&experiments).await?, layout);
        }
        PlotKind::Race | PlotKind::RaceValues => unreachable!("they have no sample"),
        PlotKind::Routes => return routes::of_best_runs(reader, sample, layout).await,
    };
    let lost = match asked.kind {
        PlotKind::Gaps | PlotKind::Effects | PlotKind::Interactions => LostRuns::LeftOut,
        PlotKind::PerformanceProfile | PlotKind::CriticalDifference => LostRuns::RankedLast,
        _ => LostRuns::Unsolved,
    };
    sample
        .cautions()
        .iter()
        .chain(&sample.missing_runs(lost))
        .for_each(|note| figure.add_caution(note));
    if layout.limits().iter().any(Option::is_some) {
        figure.caption += " What lies beyond the axes is not shown.";
    }
    if asked.are_logarithmic() != PlotSpec::of(asked.kind).are_logarithmic()
        && asked.are_logarithmic().contains(&true)
    {
        figure.caption += " On a logarithmic axis, values up to 0 stand at its lower end.";
    }
    Ok(vec![figure])
}

/// The rows to use and, for effects, the factors. What is left open follows the declared tables.
async fn rows_for(
    reader: &mut Reader,
    samples: &mut Samples,
    asked: &PlotSpec,
) -> Result<TableSpec> {
    let declared = samples.scope.declared_tables()?;
    let base = match asked.kind {
        PlotKind::Effects | PlotKind::Interactions if !asked.factors.is_empty() => {
            tables::anova_of(asked.factors.clone())
        }
        PlotKind::Effects | PlotKind::Interactions => {
            match declared.into_iter().find(|spec| spec.kind == TableKind::Anova) {
                Some(spec) => spec,
                None => tables::usual_anova(reader, samples).await?,
            }
        }
        PlotKind::CriticalDifference => tables::ranking_for(&declared),
        _ => TableSpec::default(),
    };
    let mut spec = asked.applied_to(base);
    if let Some(name) = &asked.instance {
        spec.filter.push(format!("instance=={}", instance_called(&samples.scope, name)?));
    }
    Ok(spec)
}

fn instance_called<'s>(scope: &'s Scope, name: &'s str) -> Result<&'s str> {
    let names = &scope.names.instances;
    match InstanceNames::of(names.iter().map(|name| (name, None))).meaning(name, None) {
        Meaning::Own(own) => Ok(own),
        // Published figures alone bring their own instances.
        _ if names.is_empty() => Ok(name),
        _ => bail!(
            "`{}` has no instance `{name}`; {}",
            scope.name,
            suggestion(name, names.iter().map(String::as_str))
        ),
    }
}
