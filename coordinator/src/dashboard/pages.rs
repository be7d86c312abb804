//! The live page's views: the overview, an experiment and a run.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use maud::{Markup, html};
use vrplab_solver_core::{Goal, check};

use crate::{
    analysis::{plots, report, samples::Samples},
    experiment::RunStatus,
    output::{Cell, Table, count, duration},
    store::{Experiment, ListedRun, Reader, RunFilter, now},
    sweep::Handle,
};

const RECENT_RUNS: i64 = 10;
const RUNS_PER_PAGE: i64 = 100;
const RUNS_PER_WORKER: usize = 4;
const SHOWN_ANSWER_BYTES: usize = 8000;

pub struct Pages {
    pub database: PathBuf,
    pub coordinator: Handle,
    pub started_at: f64,
}

impl Pages {
    pub async fn page(&self, path: &str) -> Result<String> {
        let reader = &mut Reader::open(&self.database).await?;
        let experiments = reader.experiments().await?;
        let find = |id: &str| {
            experiments
                .iter()
                .find(|experiment| id.parse() == Ok(experiment.id))
                .context("there is no such experiment")
        };
        let (title, body) = match Vec::from_iter(path.split('/').skip(1))[..] {
            [""] => ("Sweeps", self.overview(reader, &experiments).await?),
            ["experiments", id, ref rest @ ..] => {
                let experiment = find(id)?;
                let body = match rest {
                    [] => experiment_page(reader, experiment).await?,
                    ["runs", page] => {
                        runs_page(reader, experiment, page.parse::<u32>()?.into()).await?
                    }
                    _ => bail!("there is no such page"),
                };
                (&*experiment.name, body)
            }
            ["runs", id] => ("Run", run_page(reader, id).await?),
            _ => bail!("there is no such page"),
        };
        let seconds = now() as u64;
        let time =
            format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
        let body = html! {
            nav { a href="/" { "All sweeps" } span.note { "as of " (time) " UTC" } }
            (body)
        };
        Ok(report::page(title, body, html! { script src="/live.js" {} }).into_string())
    }

    async fn overview(&self, reader: &mut Reader, experiments: &[Experiment]) -> Result<Markup> {
        let (mut rows, mut running, mut failed, mut latest) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for experiment in experiments {
            let counts = reader.counts(experiment.id).await?;
            let ended = counts.done + counts.failed + counts.unchecked;
            let left = counts.pending + counts.running;
            let time_left = match left {
                0 if counts.unchecked > 0 => {
                    format!("the checker failed on {}", count(counts.unchecked, "run"))
                }
                0 if counts.cancelled > 0 => "cancelled".to_owned(),
                0 => "finished".to_owned(),
                _ => match reader.seconds_per_result(experiment.id, self.started_at).await? {
                    Some(seconds) => {
                        format!("about {}", duration((seconds * left as f64).round().max(1.0)))
                    }
                    None => "not known yet".to_owned(),
                },
            };
            if counts.running > 0 {
                running.extend(reader.list_runs(experiment.id, RunFilter::Running, 10_000).await?);
                latest
                    .extend(reader.list_runs(experiment.id, RunFilter::Latest, RECENT_RUNS).await?);
            }
            if counts.failed + counts.infeasible + counts.unchecked > 0 {
                failed.extend(
                    reader
                        .list_runs(experiment.id, RunFilter::FailedOrInfeasible, RECENT_RUNS)
                        .await?,
                );
            }
            rows.push(html! { tr {
                td.text { a href={ "/experiments/" (experiment.id) } { (experiment.name) } }
                td { progress value=(ended) max=(counts.runs.max(1)) {} }
                td.ended { (ended) } td { a href={ "/experiments/" (experiment.id) "/runs/1" } { (counts.runs) } }
                td { (counts.infeasible) } td { (counts.failed) } td.text { (time_left) }
            } });
        }
        let mut workers = self.coordinator.workers().await;
        workers.sort_by(|a, b| a.name.cmp(&b.name));
        let worker_rows = html! { @for worker in &workers {
            @let runs = Vec::from_iter(running.iter().filter(|run| run.worker.as_ref() == Some(&worker.name)));
            tr { td.text { (worker.name) } td { (worker.busy) } td { (worker.slots) } td.text {
                @for run in runs.iter().take(RUNS_PER_WORKER) {
                    div { (run.label) " on " (run.instance) ", seed " (run.seed) }
                }
                @if runs.len() > RUNS_PER_WORKER { "and " (runs.len() - RUNS_PER_WORKER) " more" }
            } }
        } };
        let has_unchecked = failed.iter().any(|run| run.state == RunStatus::Unchecked.name());
        let headings = ["experiment", "", "ended", "runs", "infeasible", "failed", "time left"];
        Ok(html! {
            h1 { "Sweeps" }
            section { (html_table(&headings, &[0, 6], html! { @for row in rows { (row) } })) }
            section #workers {
                h2 { (count(workers.len(), "worker")) }
                (html_table(&["worker", "busy", "slots", "running"], &[0, 3], worker_rows))
            }
            section #latest { h2 { "Latest results" } (runs_table(&latest)) }
            section { h2 { (report::lost_runs_title(has_unchecked)) } (runs_table(&failed)) }
        })
    }
}

/// A table whose cells hold links. Columns hold numbers, except for `text_columns`.
fn html_table(headings: &[&str], text_columns: &[usize], rows: Markup) -> Markup {
    html! { div.scroll { table {
        thead { tr { @for (column, heading) in headings.iter().enumerate() {
            th.text[text_columns.contains(&column)] { (heading) }
        } } }
        tbody { (rows) }
    } } }
}

fn runs_table(runs: &[ListedRun]) -> Markup {
    if runs.is_empty() {
        return html! { p { "There are none now." } };
    }
    let rows = html! { @for run in runs { tr {
        td.text { a href={ "/runs/" (run.run_id) } { (run.run_id[..8]) } }
        td.text { (run.label) } td.text { (run.instance) } td { (run.seed) }
        td { (Cell::fixed(run.objective, 2).text()) } td.text { (run.state) }
        td.text { (run.reason.lines().next().unwrap_or("")) }
    } } };
    let headings = ["run", "label", "instance", "seed", "objective", "state", ""];
    html! { div.reasons { (html_table(&headings, &[0, 1, 2, 5], rows)) } }
}

async fn experiment_page(reader: &mut Reader, experiment: &Experiment) -> Result<Markup> {
    let mut samples = Samples::new(reader, vec![experiment.clone()]).await?;
    Ok(html! {
        p { a href={ "/experiments/" (experiment.id) "/runs/1" } { "Its runs, one by one" } }
        (report::results(reader, &mut samples, false).await?)
    })
}

async fn runs_page(reader: &mut Reader, experiment: &Experiment, page: i64) -> Result<Markup> {
    let runs = reader
        .list_runs(experiment.id, RunFilter::From((page - 1) * RUNS_PER_PAGE), RUNS_PER_PAGE + 1)
        .await?;
    let (shown, rest) = runs.split_at(runs.len().min(RUNS_PER_PAGE as usize));
    Ok(html! {
        h1 { a href={ "/experiments/" (experiment.id) } { (experiment.name) } }
        nav {
            span { "Page " (page) }
            @if page > 1 { a href=(page - 1) { "Previous" } }
            @if !rest.is_empty() { a href=(page + 1) { "Next" } }
        }
        section { (runs_table(shown)) }
    })
}

async fn run_page(reader: &mut Reader, id: &str) -> Result<Markup> {
    let stored = reader.run(id).await?;
    let (label, name) = reader
        .names_of_run(&stored.run_id)
        .await?
        .unwrap_or((stored.recipe().algorithm, "its instance".to_owned()));
    let mut facts = Table::new(["status", "objective", "iterations", "evaluations", "cpu_seconds"]);
    facts.rows.push(vec![
        stored.status.name().into(),
        Cell::fixed(stored.objective, 2),
        stored.iterations.into(),
        stored.evaluations.into(),
        Cell::significant(stored.cpu_seconds),
    ]);
    facts.notes = vec![
        format!("Run {}, stop rule {}", stored.run_id, stored.recipe().stop),
        format!("Parameters: {}", stored.all_params),
    ];
    let (mut figures, mut reasons) = (Vec::new(), Vec::from_iter(stored.error.clone()));
    let own_problem = stored.own_problem()?;
    if own_problem.is_some() {
        facts.remove_empty_columns();
        reasons.extend(stored.violations.clone());
    } else if stored.solution.is_some() {
        let instance = stored.instance()?;
        let solution = stored.read_solution(&instance)?;
        reasons.extend(
            check(&instance, &solution).violations.iter().take(100).map(ToString::to_string),
        );
        figures.push(plots::route_map(&name, &instance, &solution, &Default::default()));
    }
    let goal = own_problem.map_or(Goal::Cost, |(_, checker)| checker.sense);
    for (convergence, _) in reader.convergences(&[stored.run_key], goal).await? {
        figures.extend(plots::convergence_of_run(
            &convergence.0,
            stored.recipe().stop_and_reference()?.0.clock,
        ));
    }
    Ok(html! {
        h1 { (label) " on " (name) ", seed " (stored.seed) }
        section { (report::table(&facts)) @if !reasons.is_empty() { pre { (reasons.join("\n")) } } }
        div.gallery { @for figure in &figures { (report::figure(figure)) } }
        @if let Some(answer) = &stored.answer { (answer_section(answer)) }
    })
}

fn answer_section(answer: &[u8]) -> Markup {
    let shown = &answer[..answer.len().min(SHOWN_ANSWER_BYTES)];
    html! { section {
        h2 { "Its answer" }
        pre { (String::from_utf8_lossy(shown)) }
        @if shown.len() < answer.len() {
            p.note {
                "These are the first " (shown.len()) " of " (answer.len()) " bytes; "
                code { "vrplab solution" } " prints all."
            }
        }
    } }
}
