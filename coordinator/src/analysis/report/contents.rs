//! Which tables and plots a report has: those that the grid declares, and the default ones.

use anyhow::Result;
use maud::{Markup, html};

use super::{
    captions::caption,
    html::{captioned_table, figure},
};
use crate::{
    analysis::{plots, samples::Samples, tables},
    experiment::specs::{DEVIATION, PlotKind, PlotSpec, TableKind, TableSpec, name_of},
    store::Reader,
};

/// With more labels, only the first is compared with the others.
const MAX_LABELS_FOR_ALL_PAIRS: usize = 8;

pub struct ReportItems {
    tables: Vec<TableSpec>,
    declared_plots: Vec<PlotSpec>,
    default_plots: Vec<PlotSpec>,
}

impl ReportItems {
    pub async fn choose(reader: &mut Reader, samples: &mut Samples) -> Result<Self> {
        let mut tables = samples.scope.declared_tables()?;
        let declared_plots = samples.scope.declared_plots()?;
        // The labels of a race ran on different instances, and mostly once.
        if samples.scope.race.is_some() {
            return Ok(Self { tables, declared_plots, default_plots: Vec::new() });
        }
        if tables.iter().all(|spec| spec.kind != TableKind::Summary) {
            tables.insert(0, TableSpec::default());
        }
        // A comparison has its own test, and its instances may have different seeds.
        if samples.scope.comparison.is_some() {
            tables.rotate_left(1);
            return Ok(Self {
                tables,
                declared_plots,
                default_plots: vec![PlotSpec::new(PlotKind::Gaps)],
            });
        }
        let labels = samples.scope.names.vocabulary.labels.clone();
        if labels.len() > 1 {
            // The added tests read the runs as the declared ones do, such as by the best of their seeds.
            let reduce = tables.iter().find_map(|spec| spec.reduce);
            let test = |spec| TableSpec { reduce, response: Some(DEVIATION.to_owned()), ..spec };
            let anova = tables::default_anova(reader, samples).await?;
            if tables.iter().all(|spec| spec.kind != TableKind::Anova) {
                tables.push(test(anova));
            }
            let is_paired = |kind| matches!(kind, TableKind::PairedT | TableKind::Wilcoxon);
            if !tables.iter().any(|spec| is_paired(spec.kind)) {
                let baseline = (labels.len() > MAX_LABELS_FOR_ALL_PAIRS).then(|| labels[0].clone());
                tables.push(test(TableSpec { baseline, ..TableSpec::new(TableKind::PairedT) }));
            }
        }
        let mut default_plots = plots::defaults();
        default_plots.retain(|spec| declared_plots.iter().all(|other| other.kind != spec.kind));
        default_plots.retain(|spec| labels.len() > 1 || !spec.kind.is_of_anova());
        Ok(Self { tables, declared_plots, default_plots })
    }

    pub async fn tables(&self, reader: &mut Reader, samples: &mut Samples) -> Markup {
        let goal = samples.scope.goal;
        html! {
            @for spec in &self.tables {
                @match tables::build(reader, samples, spec).await {
                    Ok(built) => @for table in &built { (captioned_table(table, &caption(spec, table, goal))) },
                    Err(error) => { p.note { "The " (spec.kind) " table cannot be made: " (format!("{error:#}")) } }
                }
            }
        }
    }

    /// A default plot that cannot be made from these results is left out.
    pub async fn plots(&self, reader: &mut Reader, samples: &mut Samples) -> Markup {
        let mut figures = Vec::new();
        for spec in &self.declared_plots {
            let spec = PlotSpec { width: None, height: None, ..spec.clone() };
            match plots::build(reader, samples, &spec).await {
                Ok(built) => figures.extend(built.iter().map(figure)),
                Err(error) => figures.push(html! {
                    p.note { "The " (name_of(&spec.kind)) " plot cannot be made: " (format!("{error:#}")) }
                }),
            }
        }
        let anova = self.tables.iter().find(|spec| spec.kind == TableKind::Anova);
        for mut spec in self.default_plots.clone() {
            if let Some(anova) = anova.filter(|_| spec.kind.is_of_anova()) {
                (spec.response, spec.reduce) = (anova.response.clone(), anova.reduce);
            }
            figures.extend(plots::build(reader, samples, &spec).await.iter().flatten().map(figure));
        }
        html! {
            @if figures.is_empty() { p { "There is nothing to plot yet." } }
            @for figure in figures { (figure) }
        }
    }
}

/// The plots of a kind that has one per instance, if there are any.
pub async fn gallery(reader: &mut Reader, samples: &mut Samples, kind: PlotKind) -> Option<Markup> {
    let figures = plots::build(reader, samples, &PlotSpec::new(kind)).await.ok()?;
    let instances = samples.get(reader, &TableSpec::default()).await.ok()?.instances.names.len();
    Some(html! {
        @if figures.len() < instances {
            p.note {
                "These are " (figures.len()) " of " (instances) " instances. "
                "The others have no such result, or are past the limit of a report; "
                code { "vrplab plot" } " draws any."
            }
        }
        div.gallery { @for plot in &figures { (figure(plot)) } }
    })
}
