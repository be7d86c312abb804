//! An experiment as HTML: the report, and the parts that the live page shares with it.

mod captions;
mod contents;
mod html;
mod provenance;

use anyhow::Result;
use maud::{Markup, PreEscaped, html};

pub use self::{
    html::{COPY_SCRIPT, figure, page, table},
    provenance::provenance_tables,
};
use super::samples::{ExperimentSet, Samples};
use crate::{
    experiment::specs::PlotKind,
    output::{Table, count},
    store::{Reader, RunCounts, RunFilter},
};

const MAX_LOST_RUNS: i64 = 100;

/// The report, as one self-contained file.
pub async fn document(reader: &mut Reader, samples: &mut Samples) -> Result<String> {
    let body = html! {
        (results(reader, samples, true).await?)
        (provenance::section(reader, &samples.scope).await?)
    };
    let script = html! { script { (PreEscaped(COPY_SCRIPT)) } };
    Ok(page(&samples.scope.name, body, script).into_string())
}

/// The heading, tables, plots, and failed and infeasible runs. Plots per instance are slow, and so optional.
pub async fn results(
    reader: &mut Reader,
    samples: &mut Samples,
    per_instance: bool,
) -> Result<Markup> {
    let mut counts = RunCounts::default();
    for experiment in samples.scope.ids() {
        counts += reader.counts(experiment).await?;
    }
    let contents = contents::ReportItems::choose(reader, samples).await?;
    let mut sections = vec![
        ("Tables", contents.tables(reader, samples).await),
        ("Plots", contents.plots(reader, samples).await),
        (lost_runs_title(counts.unchecked > 0), lost_runs(reader, &samples.scope, counts).await?),
    ];
    if per_instance && counts.done > 0 {
        for (title, kind) in [("Fronts", PlotKind::Fronts), ("Best routes", PlotKind::Routes)] {
            let gallery = contents::gallery(reader, samples, kind).await;
            sections.extend(gallery.map(|gallery| (title, gallery)));
        }
    }
    let anchor = |title: &str| title.to_lowercase().replace(',', "").replace(' ', "-");
    Ok(html! {
        h1 { (samples.scope.name) }
        p.lead { (status_line(counts, &samples.scope)) }
        nav {
            @for title in sections.iter().map(|(title, _)| *title).chain(per_instance.then_some("Provenance")) {
                a href={ "#" (anchor(title)) } { (title) }
            }
        }
        @for (title, content) in sections { section id=(anchor(title)) { h2 { (title) } (content) } }
    })
}

fn status_line(counts: RunCounts, scope: &ExperimentSet) -> String {
    if counts.runs == 0 {
        return "It has only figures from elsewhere, which nothing here has verified.".to_owned();
    }
    let unfinished = counts.pending + counts.running;
    let parts = [
        (counts.done - counts.infeasible, "feasible"),
        (counts.infeasible, "infeasible"),
        (counts.failed, "failed"),
        (counts.unchecked, "unchecked"),
        (counts.cancelled, "cancelled"),
        (unfinished, "unfinished"),
    ];
    let parts = parts.iter().filter(|&&(number, _)| number > 0);
    let parts = Vec::from_iter(parts.map(|(number, state)| format!("{number} {state}")));
    let checked = match () {
        () if counts.done == 0 => "",
        () if scope.goal.is_own() => " Their objectives are those of the grid's checker.",
        () => " Their costs were recomputed from their routes.",
    };
    let warning = if unfinished + counts.cancelled + counts.unchecked > 0 {
        " The results are incomplete."
    } else {
        ""
    };
    format!("{}: {}.{checked}{warning}", count(counts.runs, "run"), parts.join(", "))
}

pub fn lost_runs_title(has_unchecked: bool) -> &'static str {
    if has_unchecked {
        "Failed, infeasible and unchecked runs"
    } else {
        "Failed and infeasible runs"
    }
}

async fn lost_runs(
    reader: &mut Reader,
    scope: &ExperimentSet,
    counts: RunCounts,
) -> Result<Markup> {
    let total = counts.failed + counts.infeasible + counts.unchecked;
    if total == 0 {
        return Ok(html! { p { "There are none." } });
    }
    let mut listed = Table::new(["run", "label", "instance", "seed", "outcome", "reason"]);
    for member in &scope.members {
        let limit = MAX_LOST_RUNS - listed.row_count() as i64;
        for run in
            reader.list_runs(member.experiment.id, RunFilter::FailedOrInfeasible, limit).await?
        {
            let names =
                [&run.run_id[..8], member.label(&run.label), member.instance(&run.instance)];
            let mut row = Vec::from(names.map(Into::into));
            row.extend([run.seed.into(), run.state.into(), run.reason.into()]);
            listed.rows.push(row);
        }
    }
    if total > MAX_LOST_RUNS {
        listed.notes.push(format!(
            "These are {MAX_LOST_RUNS} of {total}; the view `results` has the rest."
        ));
    }
    Ok(html! { div.reasons { (table(&listed)) } })
}
