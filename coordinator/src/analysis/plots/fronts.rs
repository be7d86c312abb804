//! Fronts of profit and distance, one plot per instance.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, bail};
use maud::html;

use super::{Figure, Layout, frame::Frame, legend::legend, style::Style};
use crate::{analysis::samples::Sample, experiment::RunId, output::listing, store::Front};

const DEFAULT_WIDTH: f64 = 440.0;
const MAX_LABELS: usize = 20;
const MAX_INSTANCES: usize = 60;

/// The objective and the front of each run.
type RunsByLabel<'f> = BTreeMap<usize, Vec<(f64, &'f Front)>>;

pub fn figures(
    sample: &Sample,
    fronts: &HashMap<RunId, Front>,
    layout: &Layout,
) -> Result<Vec<Figure>> {
    static EMPTY: Front = Front::new();
    let mut instances: BTreeMap<usize, RunsByLabel> = BTreeMap::new();
    for row in &sample.rows {
        let front = row.response.ok().zip(row.run_id.and_then(|id| fronts.get(&id)));
        // A lost run is the worst of its label, so that crashing cannot improve the median.
        if let Some(run) = front.or(row.is_lost().then_some((f64::INFINITY, &EMPTY))) {
            instances.entry(row.instance).or_default().entry(row.label).or_default().push(run);
        }
    }
    instances.retain(|_, labels| labels.values().flatten().any(|(cost, _)| cost.is_finite()));
    if instances.is_empty() {
        bail!("no run has a front; those come from instances with the objective profit-distance");
    }
    let shown = instances.into_iter().take(MAX_INSTANCES);
    Ok(shown.map(|(instance, labels)| figure(sample, instance, labels, layout)).collect())
}

fn figure(sample: &Sample, instance: usize, labels: RunsByLabel, layout: &Layout) -> Figure {
    let mut caption =
        "For each label, the run of median hypervolume. Lower right is better.".to_owned();
    if labels.len() > MAX_LABELS {
        caption += &format!(" These are the first {MAX_LABELS} labels of {}.", labels.len());
    }
    let (mut entries, mut fronts, mut undrawn) = (Vec::new(), Vec::new(), Vec::new());
    for (label, mut runs) in labels.into_iter().take(MAX_LABELS) {
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (name, (objective, front)) = (&sample.labels[label], runs[(runs.len() - 1) / 2]);
        entries.push((Style::for_label(sample, name), name));
        fronts.push(front);
        undrawn.extend(objective.is_infinite().then_some(name));
    }
    let points = || fronts.iter().copied().flatten();
    let width = layout.width.unwrap_or(DEFAULT_WIDTH);
    let x = layout.x_axis(points().map(|point| point.0), "profit", width - 60.0);
    let y = layout.y_axis(points().map(|point| point.1), "distance", 6);
    let (legend, top) = legend(&entries, [10.0, 2.0], width - 10.0, true);
    let height = layout.frame_height(0.68 * width, 1, top);
    let frame = Frame::within([0.0, top, width, height], x, y);
    let curves = html! {
        @for ((style, _), front) in entries.iter().zip(&fronts) {
            @let points = || front.iter().map(|&(profit, distance)| frame.at(profit, distance));
            (style.curve(points(), 1.0))
            (style.markers(points()))
        }
    };
    let (name, body) = (&sample.instances[instance], html! { (legend) (frame.draw(curves)) });
    let title = format!("Fronts on {name}");
    let mut figure = Figure::new(&title, caption, [width, top + height], body, layout);
    if !undrawn.is_empty() {
        let labels = listing(undrawn);
        figure.add_caution(&format!("No front, as most runs failed or are infeasible: {labels}."));
    }
    figure.with_instance(name)
}
