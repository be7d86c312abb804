//! An experiment as HTML: the report, and the parts that the live page shares with it.

mod contents;
mod elements;
mod provenance;
mod reading;

use anyhow::Result;
use maud::{Markup, PreEscaped, html};

pub use self::{
    elements::{COPY_SCRIPT, figure, page, table},
    provenance::tables as provenance_tables,
};
use super::samples::{Samples, Scope};
use crate::{
    experiment::specs::PlotKind,
    output::{Table, count},
    store::{Counts, Reader, RunFilter},
};

const MOST_TROUBLES: i64 = 100;

/// One file that needs nothing else.
pub async fn document(reader: &mut Reader, samples: &mut Samples) -> Result<String> {
    let body = html! {
        (results(reader, samples, true).await?)
        (provenance::section(reader, &samples.scope).await?)
    };
    let script = html! { script { (PreEscaped(COPY_SCRIPT)) } };
    Ok(page(&samples.scope.name, body, script).into_string())
}

/// The heading, tables, plots and troubles. Plots per instance are slow, and so optional.
pub async fn results(
    reader: &mut Reader,
    samples: &mut Samples,
    per_instance: bool,
) -> Result<Markup> {
    let mut counts = Counts::default();
    for experiment in samples.scope.ids() {
        counts += reader.counts(experiment).await?;
    }
    let plan = contents::Contents::of(reader, samples).await?;
    let mut sections = vec![
        ("Tables", plan.tables(reader, samples).await),
        ("Plots", plan.plots(reader, samples).await),
        ("Failed and infeasible runs", troubles(reader, &samples.scope, counts).await?),
    ];
    if per_instance && counts.done > 0 {
        for (title, kind) in [("Fronts", PlotKind::Fronts), ("Best routes", PlotKind::Routes)] {
            sections.extend(
                contents::gallery(reader, samples, kind).await.map(|gallery| (title, gallery)),
            );
        }
    }
    let anchor = |title: &str| title.to_lowercase().replace(' ', "-");
    Ok(html! {
        h1 { (samples.scope.name) }
        p.lead { (state(counts)) }
        nav {
            @for title in sections.iter().map(|(title, _)| *title).chain(per_instance.then_some("Provenance")) {
                a href={ "#" (anchor(title)) } { (title) }
            }
        }
        @for (title, content) in sections { section id=(anchor(title)) { h2 { (title) } (content) } }
    })
}

fn state(counts: Counts) -> String {
    if counts.runs == 0 {
        return "It has only figures from elsewhere, which nothing here has verified.".to_owned();
    }
    let unfinished = counts.pending + counts.running;
    let parts = [
        (counts.done - counts.infeasible, "feasible"),
        (counts.infeasible, "infeasible"),
        (counts.failed, "failed"),
        (counts.cancelled, "cancelled"),
        (unfinished, "unfinished"),
    ];
    let parts = Vec::from_iter(
        parts.iter().filter(|part| part.0 > 0).map(|(number, state)| format!("{number} {state}")),
    );
    let checked =
        if counts.done > 0 { " Their costs were recomputed from their routes." } else { "" };
    let warning =
        if unfinished + counts.cancelled > 0 { " The results are incomplete." } else { "" };
    format!("{}: {}.{checked}{warning}", count(counts.runs, "run"), parts.join(", "))
}

async fn troubles(reader: &mut Reader, scope: &Scope, counts: Counts) -> Result<Markup> {
    let total = counts.failed + counts.infeasible;
    if total == 0 {
        return Ok(html! { p { "There are none." } });
    }
    let mut listed = Table::new(["run", "label", "instance", "seed", "outcome", "reason"]);
    let mut runs = Vec::new();
    for member in &scope.members {
        let own = reader
            .list_runs(member.experiment.id, RunFilter::Troubled, MOST_TROUBLES - runs.len() as i64)
            .await?;
        runs.extend(own.into_iter().map(|run| (member, run)));
    }
    for (member, run) in runs {
        let texts = [&run.run_id[..8], member.label(&run.label), member.instance(&run.instance)];
        listed.rows.push(
            texts
                .into_iter()
                .map(Into::into)
                .chain([run.seed.into(), run.state.into(), run.reason.into()])
                .collect(),
        );
    }
    if total > MOST_TROUBLES {
        listed.notes.push(format!(
            "These are {MOST_TROUBLES} of {total}; the view `results` has the rest."
        ));
    }
    Ok(html! { div.reasons { (table(&listed)) } })
}
