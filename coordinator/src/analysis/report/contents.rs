//! Which tables and plots an experiment gets: those that its grid declares, and the usual ones.

use anyhow::Result;
use maud::{Markup, html};

use super::{elements, reading::reading};
use crate::{
    analysis::{plots, samples::Samples, tables},
    experiment::specs::{DEVIATION, PlotKind, PlotSpec, TableKind, TableSpec, name_of},
    store::Reader,
};

/// With more labels, only the first is compared with the others.
const MOST_ALL_PAIRS: usize = 8;

pub struct Contents {
    tables: Vec<TableSpec>,
    plots: Vec<PlotSpec>,
    usual_plots: Vec<PlotSpec>,
}

impl Contents {
    pub async fn of(reader: &mut Reader, samples: &mut Samples) -> Result<Self> {
        let (labels, mut tables) =
            (samples.scope.names.vocabulary.labels.clone(), samples.scope.declared_tables()?);
        let plots = samples.scope.declared_plots()?;
        // The labels of a race ran on different instances, and mostly once.
        if samples.scope.race.is_some() {
            return Ok(Self { tables, plots, usual_plots: Vec::new() });
        }
        let mut usual = vec![TableSpec::default()];
        if labels.len() > 1 {
            let baseline = labels.first().filter(|_| labels.len() > MOST_ALL_PAIRS).cloned();
            usual.push(tables::usual_anova(reader, samples).await?);
            usual.push(TableSpec { kind: TableKind::PairedT, baseline, ..TableSpec::default() });
        }
        // The added tests read the runs as the declared ones do, such as by the best of their seeds.
        let reduce = tables.iter().find_map(|own| own.reduce);
        for spec in &mut usual[1..] {
            (spec.reduce, spec.response) = (reduce, Some(DEVIATION.to_owned()));
        }
        let is_paired = |kind: TableKind| matches!(kind, TableKind::PairedT | TableKind::Wilcoxon);
        for spec in usual {
            if !tables
                .iter()
                .any(|own| own.kind == spec.kind || is_paired(own.kind) && is_paired(spec.kind))
            {
                tables.insert(if spec.kind == TableKind::Summary { 0 } else { tables.len() }, spec);
            }
        }
        let is_wanted = |spec: &PlotSpec| {
            plots.iter().all(|own| own.kind != spec.kind)
                && (labels.len() > 1
                    || !matches!(spec.kind, PlotKind::Effects | PlotKind::Interactions))
        };
        Ok(Self {
            tables,
            usual_plots: plots::usual().into_iter().filter(is_wanted).collect(),
            plots,
        })
    }

    pub async fn tables(&self, reader: &mut Reader, samples: &mut Samples) -> Markup {
        let mut parts = Vec::new();
        for spec in &self.tables {
            parts.push(match tables::build(reader, samples, spec).await {
                Ok(built) => html! { @for table in &built { (elements::captioned_table(table, &reading(spec, table))) } },
                Err(error) => html! { p.note { "The " (spec.kind) " table cannot be made: " (format!("{error:#}")) } },
            });
        }
        html! { @for part in parts { (part) } }
    }

    /// A usual plot that these results give no ground for is left out.
    pub async fn plots(&self, reader: &mut Reader, samples: &mut Samples) -> Markup {
        use PlotKind::*;
        let mut figures = Vec::new();
        for spec in &self.plots {
            match plots::build(reader, samples, &PlotSpec { width: None, height: None, ..spec.clone() }).await {
                Ok(built) => figures.extend(built.iter().map(elements::figure)),
                Err(error) => figures.push(html! { p.note { "The " (name_of(&spec.kind)) " plot cannot be made: " (format!("{error:#}")) } }),
            }
        }
        for mut spec in self.usual_plots.clone() {
            let anova = self.tables.iter().find(|own| own.kind == TableKind::Anova);
            if let Some(anova) = anova.filter(|_| matches!(spec.kind, Effects | Interactions)) {
                (spec.response, spec.reduce) = (anova.response.clone(), anova.reduce);
            }
            figures.extend(
                plots::build(reader, samples, &spec).await.iter().flatten().map(elements::figure),
            );
        }
        html! {
            @if figures.is_empty() { p { "There is nothing to plot yet." } }
            @for figure in figures { (figure) }
        }
    }
}

/// The plots of a kind that has one per instance, if there are any.
pub async fn gallery(reader: &mut Reader, samples: &mut Samples, kind: PlotKind) -> Option<Markup> {
    let figures = plots::build(reader, samples, &PlotSpec::of(kind)).await.ok()?;
    let instances = samples.get(reader, &TableSpec::default()).await.ok()?.instances.names.len();
    Some(html! {
        @if figures.len() < instances {
            p.note { "These are " (figures.len()) " of " (instances) " instances. The others have no such result, or are past the limit of a report; " code { "vrplab plot" } " draws any." }
        }
        div.gallery { @for figure in &figures { (elements::figure(figure)) } }
    })
}
