//! Fronts of profit and distance, one plot per instance.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, bail};
use maud::html;

use super::{
    Figure, Layout,
    canvas::Frame,
    style::{Style, legend},
};
use crate::{analysis::samples::Sample, experiment::RunId, output::listing, store::Front};

const WIDTH: f64 = 440.0;
const MOST_LABELS: usize = 20;
const MOST_INSTANCES: usize = 60;

/// The objective and the front of each run.
type ByLabel<'f> = BTreeMap<usize, Vec<(f64, &'f Front)>>;

pub fn figures(
    sample: &Sample,
    fronts: &HashMap<RunId, Front>,
    layout: &Layout,
) -> Result<Vec<Figure>> {
    let mut instances: BTreeMap<usize, ByLabel> = BTreeMap::new();
    static EMPTY: Front = Front::new();
    for row in &sample.rows {
        let front = row.response.ok().zip(row.run_id.and_then(|id| fronts.get(&id)));
        // A lost run is the worst of its label, so that crashing cannot improve the median.
        if let Some(run) = front.or(row.is_lost().then_some((f64::INFINITY, &EMPTY))) {
            instances.entry(row.instance).or_default().entry(row.label).or_default().push(run);
        }
    }
    instances
        .retain(|_, labels| labels.values().flatten().any(|(objective, _)| objective.is_finite()));
    if instances.is_empty() {
        bail!("no run has a front; those come from instances with the objective profit-distance");
    }
    let figure = |(instance, labels): (usize, ByLabel)| {
        let mut caption =
            "For each label, the run of median hypervolume. Lower right is better.".to_owned();
        if labels.len() > MOST_LABELS {
            caption += &format!(" These are the first {MOST_LABELS} labels of {}.", labels.len());
        }
        let (mut entries, mut typical, mut undrawn) = (Vec::new(), Vec::new(), Vec::new());
        for (label, mut runs) in labels.into_iter().take(MOST_LABELS) {
            runs.sort_by(|a, b| a.0.total_cmp(&b.0));
            let name = &sample.labels.names[label];
            entries.push((Style::of_label(sample, name), name.clone()));
            let (objective, front) = runs[(runs.len() - 1) / 2];
            typical.push(front);
            undrawn.extend(objective.is_infinite().then_some(name));
        }
        let points = || typical.iter().copied().flatten();
        let width = layout.width_or(WIDTH);
        let x = layout.x(points().map(|point| point.0), "profit", width - 60.0);
        let y = layout.y(points().map(|point| point.1), "distance", 6);
        let (key, top) = legend(&entries, [10.0, 2.0], width - 10.0, true);
        let height = layout.frame_height(0.68 * width, 1, top);
        let frame = Frame::within([0.0, top, width, height], x, y);
        let content = html! {
            @for ((style, _), front) in entries.iter().zip(&typical) {
                @let points = || front.iter().map(|&(profit, distance)| frame.at(profit, distance));
                (style.curve(points(), 1.0))
                (style.markers(points()))
            }
        };
        let (name, body) =
            (&sample.instances.names[instance], html! { (key) (frame.around(content)) });
        let mut figure =
            Figure::new(format!("Fronts on {name}"), caption, [width, top + height], body, layout);
        if !undrawn.is_empty() {
            figure.add_caution(&format!(
                "No front, as most runs failed or are infeasible: {}.",
                listing(undrawn)
            ));
        }
        figure.of_instance(name)
    };
    Ok(instances.into_iter().take(MOST_INSTANCES).map(figure).collect())
}
