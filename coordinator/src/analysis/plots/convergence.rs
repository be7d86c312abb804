//! How the best plan so far improves with time or with evaluations.

use anyhow::{Result, bail};
use maud::{Markup, html};
use vrplab_solver_core::TracePoint;

use super::{
    Figure, Layout,
    canvas::{Axis, Frame, distinct, path, text, two_lines},
    gap_title,
    style::{Style, legend},
};
use crate::{
    analysis::samples::{LostRuns, Observation, Sample, courses},
    experiment::course::Course,
    output::listing,
    statistics::quantile,
    store::Reader,
};

const STEPS: usize = 70;
const MOST_OVERLAID: usize = 5;
const MOST_LABELS: usize = 24;
const MOST_RUNS: usize = 300;

#[derive(Clone, Copy)]
pub enum Along {
    Seconds,
    Evaluations,
}

impl Along {
    fn name(self) -> &'static str {
        match self {
            Self::Seconds => "CPU seconds",
            Self::Evaluations => "evaluations",
        }
    }

    fn of(self, point: &TracePoint) -> f64 {
        match self {
            Self::Seconds => point.seconds.max(1e-5),
            Self::Evaluations => (point.evaluations as f64).max(1.0),
        }
    }
}

/// (x, gap) at each new best of a run, and at its end.
type Descent = Vec<[f64; 2]>;

struct Curve<'s> {
    label: &'s str,
    style: Style,
    /// x, then the lower quartile, the median and the upper quartile.
    points: Vec<[f64; 4]>,
}

pub async fn figure(
    reader: &mut Reader,
    sample: &Sample,
    along: Along,
    layout: &Layout,
) -> Result<Figure> {
    let (labels, mut caption) = chosen_runs(sample);
    let (mut descents, mut undrawn) = (Vec::new(), Vec::new());
    for (label, mut runs) in labels {
        let ended = runs.len();
        runs.retain(|run| run.is_done());
        let traces = courses(reader, &runs).await?;
        let descent = |(run, Course(trace)): (&&Observation, Course)| {
            let counted = trace
                .iter()
                .filter(|point| matches!(along, Along::Seconds) || point.evaluations > 0);
            Descent::from_iter(counted.filter_map(|point| {
                Some([along.of(point), sample.gap_of_objective(run.instance, point.objective)?])
            }))
        };
        let mut runs = Vec::from_iter(runs.iter().zip(traces).map(descent));
        // A failed run never had a plan.
        runs.resize(ended, Descent::new());
        match 2 * runs.iter().filter(|run| !run.is_empty()).count() > ended {
            true => descents.push((label, runs)),
            false => undrawn.push(label),
        }
    }
    let xs = || descents.iter().flat_map(|(_, runs)| runs).flatten().map(|point| point[0]);
    let Some(last) = xs().reduce(f64::max) else {
        bail!(
            "no label has a feasible plan and its {} in most of its runs. {}",
            along.name(),
            sample.notes_text(LostRuns::LeftOut)
        )
    };
    let first = xs().fold(last / 3.0, f64::min).max(last * 1e-5);
    let curves = Vec::from_iter(descents.iter().map(|(label, runs)| Curve {
        label,
        style: Style::of_label(sample, label),
        points: quartiles(runs, first, last),
    }));
    caption += &sample.caption_notes();
    if matches!(along, Along::Evaluations) {
        caption += " An evaluation costs far more in some algorithms than in others.";
    }
    let y = |ticks, room| layout.y(gaps_in_view(&curves), &gap_title(sample, true, room), ticks);
    let top = y(1, 0.0).high;
    let entries = curves.iter().filter_map(|curve| Some(in_view(top, curve).first()?[0]));
    let first = entries.fold(last / 3.0, f64::min);
    let x = |room| layout.x([first, last], along.name(), room);
    let (size, body) = match curves.len() {
        ..=MOST_OVERLAID => {
            overlaid(&curves, x(layout.width()), y(7, layout.height_below(24.0) - 30.0), layout)
        }
        _ => side_by_side(&curves, x(0.0), y(4, 0.0), layout),
    };
    let mut figure =
        Figure::new(format!("Convergence by {}", along.name()), caption, size, body, layout);
    if !undrawn.is_empty() {
        figure.add_caution(&format!(
            "No line, as too few runs have a feasible plan and a count: {}.",
            listing(undrawn)
        ));
    }
    Ok(figure)
}

/// The finished runs of each label to draw, and the caption that says which those are.
fn chosen_runs(sample: &Sample) -> (Vec<(&str, Vec<&Observation>)>, String) {
    let mut labels =
        Vec::from_iter(sample.labels.names.iter().map(|label| (label.as_str(), Vec::new())));
    for run in sample.rows.iter().filter(|run| run.has_ended() && run.run_id.is_some()) {
        labels[run.label].1.push(run);
    }
    labels.retain(|(_, runs)| !runs.is_empty());
    let mut caption = "A line is the median over a label's runs of the best plan so far, and its band spans the middle half. \
                       It begins once half of them have a feasible plan. Early gaps above the frame are cut off.".to_owned();
    if labels.len() > MOST_LABELS {
        caption += &format!(" Of {} labels, these end lowest.", labels.len());
        let gap = |run: &&Observation| {
            run.response
                .ok()
                .and_then(|cost| sample.gap_of_objective(run.instance, cost))
                .unwrap_or(1e9)
        };
        let mut keyed = Vec::from_iter(
            labels
                .into_iter()
                .map(|label| (label.1.iter().map(gap).sum::<f64>() / label.1.len() as f64, label)),
        );
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        labels = keyed.into_iter().take(MOST_LABELS).map(|(_, label)| label).collect();
    }
    if labels.iter().any(|(_, runs)| runs.len() > MOST_RUNS) {
        caption += &format!(" Each label is drawn from a random {MOST_RUNS} of its runs.");
        for (_, runs) in &mut labels {
            // Ids are hashes, so their order is a shuffle.
            runs.sort_by_key(|run| run.run_id);
            runs.truncate(MOST_RUNS);
        }
    }
    if !sample.vehicles_first.is_empty() {
        caption += " Where vehicles come first, it is almost wholly the excess of vehicles, so 0 does not mean the shortest routes.";
    }
    (labels, caption)
}

/// From when half of the runs are feasible until the last has ended.
fn quartiles(runs: &[Descent], first: f64, last: f64) -> Vec<[f64; 4]> {
    let end = runs.iter().flatten().map(|point| point[0]).fold(first, f64::max);
    let grid = (0..STEPS).map(|step| first * (last / first).powf(step as f64 / STEPS as f64));
    let point = |x: f64| {
        let so_far = |run: &Descent| {
            run.iter().rfind(|point| point[0] <= x).map_or(f64::MAX, |point| point[1])
        };
        let mut gaps = Vec::from_iter(runs.iter().map(so_far));
        gaps.sort_by(f64::total_cmp);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(&gaps, share));
        (median < 1e100).then_some([x, low, median, high])
    };
    grid.take_while(|&x| x < end).chain([end]).filter_map(point).collect()
}

/// The first plans are so poor that showing them would flatten all that follows.
fn gaps_in_view(curves: &[Curve]) -> Vec<f64> {
    let mut medians =
        Vec::from_iter(curves.iter().flat_map(|curve| &curve.points).map(|point| point[2]));
    // A long wait at a poor first plan counts once.
    medians.dedup();
    medians.sort_by(f64::total_cmp);
    let ends = curves.iter().filter_map(|curve| curve.points.last());
    let ends = ends.flat_map(|&[_, low, median, high]| {
        [low, 1.5 * median, if high < 1e100 { high } else { low }]
    });
    let usual = medians.first().map(|&least| {
        [0.7, 0.9, 1.0]
            .map(|share| quantile(&medians, share))
            .into_iter()
            .find(|&gap| gap > least + 0.5)
            .unwrap_or(quantile(&medians, 1.0))
    });
    ends.chain(usual).chain([0.0]).collect()
}

fn in_view<'c>(top: f64, curve: &'c Curve) -> &'c [[f64; 4]] {
    // The last point above the frame lets the line enter from the top.
    let above = curve.points.iter().take_while(|point| point[2] > top).count();
    &curve.points[above.saturating_sub(1)..]
}

fn band(frame: &Frame, curve: &Curve) -> Markup {
    let edge = |index: usize| {
        in_view(frame.y.high, curve).iter().map(move |point| frame.at(point[0], point[index]))
    };
    html! { path d=(path(edge(1).chain(edge(3).rev()))) fill=(curve.style.colour) fill-opacity="0.15" {} }
}

fn median(frame: &Frame, curve: &Curve) -> Markup {
    let points = || in_view(frame.y.high, curve).iter().map(|point| frame.at(point[0], point[2]));
    html! { (curve.style.curve(points(), 1.8)) (curve.style.markers(points().rev().step_by(STEPS / 5))) }
}

fn overlaid(curves: &[Curve], x: Axis, y: Axis, layout: &Layout) -> ([f64; 2], Markup) {
    let entries = Vec::from_iter(curves.iter().map(|curve| (curve.style, curve.label.to_owned())));
    let (key, top) = legend(&entries, [y.margin(), 2.0], layout.width() - y.margin(), true);
    let (width, height) = (layout.width(), layout.height_below(top));
    let frame = Frame::within([0.0, top, width, height], x, y);
    let content = html! {
        @for curve in curves { (band(&frame, curve)) }
        @for curve in curves { (median(&frame, curve)) }
    };
    ([width, top + height], html! { (key) (frame.around(content)) })
}

/// One panel per label, with the others in grey behind it.
fn side_by_side(curves: &[Curve], x: Axis, y: Axis, layout: &Layout) -> ([f64; 2], Markup) {
    const HEAD: f64 = 34.0;
    let columns = (layout.width() / 175.0).clamp(1.0, 3.0) as usize;
    let (width, rows) = (layout.width() / columns as f64, curves.len().div_ceil(columns));
    let height = HEAD + layout.frame_height(156.0, rows, HEAD * rows as f64);
    let names = distinct(curves.iter().map(|curve| curve.label), 1.5 * width);
    let body = html! {
        @for (index, curve) in curves.iter().enumerate() {
            @let [left, top] = [(index % columns) as f64 * width, (index / columns) as f64 * height];
            @let frame = Frame::within([left, top + HEAD, width, height - HEAD], x.clone(), y.clone());
            @for (line, part) in two_lines(&names[index], width - 14.0).iter().rev().enumerate() {
                g font-weight="bold" { (text([left + width / 2.0, top + 21.0 - 14.0 * line as f64], "middle", part)) }
            }
            (frame.around(html! {
                @for other in curves {
                    (Style::BACKGROUND.curve(in_view(y.high, other).iter().step_by(2).map(|point| frame.at(point[0], point[2])), 0.8))
                }
                (band(&frame, curve))
                (median(&frame, curve))
            }))
        }
    };
    ([layout.width(), height * rows as f64], body)
}

/// `None` for a run that never had a feasible plan.
pub fn of_one_run(trace: &[TracePoint]) -> Option<Figure> {
    let (along, last) = (Along::Seconds, Along::Seconds.of(trace.last()?));
    let x = Axis::logarithmic(along.of(&trace[0]).min(last / 3.0), last, along.name(), 6);
    let frame = Frame::within(
        [0.0, 8.0, 480.0, 300.0],
        x,
        Axis::linear(trace.iter().map(|point| point.objective), "objective", 6),
    );
    let at = |moment: &TracePoint, plan: &TracePoint| frame.at(along.of(moment), plan.objective);
    let steps = trace
        .array_windows()
        .flat_map(|[before, after]| [at(before, before), at(after, before), at(after, after)]);
    let style = Style::of_series(0);
    let body = html! { (frame.axes()) (style.curve(steps, 2.0)) (style.dots(trace.last().map(|end| at(end, end)), 6.0)) };
    let caption = "The best feasible plan so far.".to_owned();
    Some(Figure::new("Convergence", caption, [480.0, 308.0], body, &Layout::default()))
}
