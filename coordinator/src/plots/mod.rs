//! Plots as SVG, for reports, the live page and papers.

mod boxes;
mod canvas;
mod convergence;
mod effects;
mod fronts;
mod gaps;
mod ranks;
mod routes;
mod style;

use std::path::Path;

use anyhow::{Context, Result, bail};
use maud::{Markup, html};

use self::{convergence::Along, gaps::References};
pub use self::{convergence::of_one_run as convergence_of_run, routes::map};
use crate::{
    output::note,
    store::Reader,
    tables::{self, Samples, TableSpec},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    /// Box plots of each label's gaps
    Gaps,
    /// The median gap and its band, by CPU time
    Convergence,
    /// The same by evaluations
    ConvergenceEvaluations,
    /// The mean at each level of each factor
    Effects,
    /// The means at the levels of every two factors
    Interactions,
    /// Mean ranks, and which of them differ
    CriticalDifference,
    /// The fronts of profit and distance on an instance
    Fronts,
    /// A map of the best routes on an instance
    Routes,
}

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

    /// Writes the file, and its caption to standard error.
    pub fn save(&self, path: &Path) -> Result<()> {
        ensure_svg(path)?;
        std::fs::write(path, self.svg().into_string() + "\n")
            .with_context(|| format!("cannot write {}", path.display()))?;
        note(format_args!("{}: {}. {}", path.display(), self.title, self.caption));
        Ok(())
    }
}

pub fn ensure_svg(path: &Path) -> Result<()> {
    if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
        bail!(
            "plots are SVG, so name the file .svg rather than {}; rsvg-convert or Inkscape makes a PDF of it",
            path.display()
        );
    }
    Ok(())
}

/// The plots of a kind: one per instance for fronts and routes, else one. `spec` has the rows to
/// use and, for effects, the factors.
pub async fn build(
    reader: &mut Reader,
    samples: &mut Samples<'_>,
    kind: Kind,
    spec: &TableSpec,
) -> Result<Vec<Figure>> {
    let experiment = samples.experiment;
    let is_of_gaps = matches!(kind, Kind::Gaps | Kind::Convergence | Kind::ConvergenceEvaluations);
    let references = match is_of_gaps {
        true => References::of(samples.get(reader, &TableSpec::default()).await?),
        false => References::default(),
    };
    let of_objective = TableSpec { filter: spec.filter.clone(), ..TableSpec::default() };
    let is_of_response =
        matches!(kind, Kind::Effects | Kind::Interactions | Kind::CriticalDifference);
    let sample = samples.get(reader, if is_of_response { spec } else { &of_objective }).await?;
    let gaps = || references.apply(sample);
    Ok(match kind {
        Kind::Gaps => vec![boxes::figure(&gaps())?],
        Kind::Convergence => vec![convergence::figure(reader, &gaps(), Along::Seconds).await?],
        Kind::ConvergenceEvaluations => {
            vec![convergence::figure(reader, &gaps(), Along::Evaluations).await?]
        }
        Kind::Effects => vec![effects::main_effects(sample, spec)?],
        Kind::Interactions => vec![effects::interactions(sample, spec)?],
        Kind::CriticalDifference => {
            vec![ranks::figure(&tables::Ranking::of(sample, spec)?, sample, spec)]
        }
        Kind::Fronts => fronts::figures(sample, &reader.fronts(experiment.id).await?)?,
        Kind::Routes => routes::of_best_runs(reader, sample).await?,
    })
}
