//! Plots as SVG, for reports, the live page and papers.

mod boxes;
mod canvas;
mod convergence;
mod effects;
mod fronts;
mod map;
mod ranks;
mod routes;
mod style;

use anyhow::{Result, bail};
use maud::{Markup, html};
use vrplab_solver_core::suggestion;

use self::convergence::Along;
pub use self::{convergence::of_one_run as convergence_of_run, map::map};
use super::{
    samples::{Gaps, Samples},
    tables,
};
use crate::{
    experiment::{
        names::{InstanceNames, Meaning},
        specs::{PlotKind, PlotSpec, TableKind, TableSpec},
    },
    store::Reader,
};

pub struct Figure {
    pub title: String,
    /// How to read it, and what it leaves out.
    pub caption: String,
    size: [f64; 2],
    body: Markup,
}

impl Figure {
    pub fn svg(&self) -> Markup {
        let [width, height] = self.size.map(f64::ceil);
        html! {
            svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={ "0 0 " (width) " " (height) }
                role="img" font-family="Helvetica, Arial, sans-serif" font-size="12" fill=(canvas::INK) {
                title { (self.title.replace(char::is_control, " ")) }
                rect width="100%" height="100%" fill="#fff" {}
                (self.body)
            }
        }
    }
}

/// The one plot that a user asks for. What is left open follows the experiment's declared tables.
pub async fn as_asked(
    reader: &mut Reader,
    samples: &mut Samples,
    asked: PlotSpec,
) -> Result<Figure> {
    let declared = samples.scope.declared_tables()?;
    let mut spec = match asked.kind {
        PlotKind::Effects | PlotKind::Interactions if !asked.factors.is_empty() => {
            tables::anova_of(asked.factors)
        }
        PlotKind::Effects | PlotKind::Interactions => {
            match declared.into_iter().find(|spec| spec.kind == TableKind::Anova) {
                Some(spec) => spec,
                None => tables::usual_anova(reader, samples).await?,
            }
        }
        _ if !asked.factors.is_empty() => {
            bail!("--factors applies only to effects and interactions")
        }
        PlotKind::CriticalDifference => tables::ranking_for(&declared),
        _ if asked.response.is_some() => {
            bail!("--response applies only to effects, interactions and critical differences")
        }
        _ => TableSpec::default(),
    };
    spec.response = asked.response.or(spec.response);
    spec.filter.extend(asked.filter);
    let hint = |name: &str, samples: &Samples| {
        suggestion(name, samples.scope.names.instances.iter().map(String::as_str))
    };
    if let Some(name) = &asked.instance {
        let name =
            match InstanceNames::of(samples.scope.names.instances.iter().map(|name| (name, None)))
                .meaning(name, None)
            {
                Meaning::Own(own) => own,
                // Published figures alone bring their own instances.
                _ if samples.scope.names.instances.is_empty() => name,
                _ => {
                    bail!(
                        "`{}` has no instance `{name}`; {}",
                        samples.scope.name,
                        hint(name, samples)
                    )
                }
            };
        spec.filter.push(format!("instance=={name}"));
    }
    match <[_; 1]>::try_from(build(reader, samples, asked.kind, &spec).await?) {
        Ok([figure]) => Ok(figure),
        Err(_) => bail!("name one instance with --instance; {}", hint("", samples)),
    }
}

/// The plots of a kind: one per instance for fronts and routes, else one. `spec` has the rows to
/// use and, for effects, the factors.
pub async fn build(
    reader: &mut Reader,
    samples: &mut Samples,
    kind: PlotKind,
    spec: &TableSpec,
) -> Result<Vec<Figure>> {
    let experiments = samples.scope.ids();
    let of_objective = TableSpec { filter: spec.filter.clone(), ..TableSpec::default() };
    let is_of_response =
        matches!(kind, PlotKind::Effects | PlotKind::Interactions | PlotKind::CriticalDifference);
    let sample = samples.get(reader, if is_of_response { spec } else { &of_objective }).await?;
    let gaps = || Gaps { sample };
    let with_scale_warning = |mut figure: Figure| {
        figure.caption.extend(
            tables::scale_warning(sample, spec).map(|warning| format!(" {}", warning.text())),
        );
        vec![figure]
    };
    Ok(match kind {
        PlotKind::Gaps => vec![boxes::figure(&gaps())?],
        PlotKind::Convergence => vec![convergence::figure(reader, &gaps(), Along::Seconds).await?],
        PlotKind::ConvergenceEvaluations => {
            vec![convergence::figure(reader, &gaps(), Along::Evaluations).await?]
        }
        PlotKind::Effects => with_scale_warning(effects::main_effects(sample, spec)?),
        PlotKind::Interactions => with_scale_warning(effects::interactions(sample, spec)?),
        PlotKind::CriticalDifference => {
            vec![ranks::figure(&tables::Ranking::of(sample, spec)?, sample, spec)]
        }
        PlotKind::Fronts => fronts::figures(sample, &reader.fronts(&experiments).await?)?,
        PlotKind::Routes => routes::of_best_runs(reader, sample).await?,
    })
}
