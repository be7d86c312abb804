//! How the best plan so far improves with time or with evaluations.

use anyhow::{Result, bail};
use maud::{Markup, html};
use vrplab_solver_core::TracePoint;

use super::{
    Figure,
    canvas::{Axis, Frame, WIDTH, distinct, path, text, two_lines},
    style::{Style, legend},
};
use crate::{
    analysis::samples::{Gaps, Observation},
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
    /// x, then the lower quartile, the median and the upper quartile.
    points: Vec<[f64; 4]>,
}

pub async fn figure(reader: &mut Reader, gaps: &Gaps<'_>, along: Along) -> Result<Figure> {
    let (labels, mut caption) = chosen_runs(gaps);
    let (mut descents, mut undrawn) = (Vec::new(), Vec::new());
    for (label, mut runs) in labels {
        let ended = runs.len();
        runs.retain(|run| run.is_done());
        let traces =
            reader.traces(&Vec::from_iter(runs.iter().filter_map(|run| run.run_id))).await?;
        let descent = |(run, trace): (&&Observation, Vec<TracePoint>)| {
            let counted = trace
                .iter()
                .filter(|point| matches!(along, Along::Seconds) || point.evaluations > 0);
            Descent::from_iter(counted.filter_map(|point| {
                Some([along.of(point), gaps.of_objective(run.instance, point.objective)?])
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
            gaps.sample.notes().join(" ")
        )
    };
    let first = xs().fold(last / 3.0, f64::min).max(last * 1e-5);
    let curves = Vec::from_iter(
        descents.iter().map(|(label, runs)| Curve { label, points: quartiles(runs, first, last) }),
    );
    if !undrawn.is_empty() {
        caption += &format!(
            " No line, as too few runs have a feasible plan and a count: {}.",
            undrawn.join("; ")
        );
    }
    caption += &gaps.coverage();
    if matches!(along, Along::Evaluations) {
        caption += " An evaluation costs far more in some algorithms than in others.";
    }
    let y = |ticks| gap_axis(&curves, gaps, ticks);
    let top = y(1).high;
    let entries = curves.iter().filter_map(|curve| Some(in_view(top, curve).first()?[0]));
    let first = entries.fold(last / 3.0, f64::min);
    let x = |ticks| Axis::logarithmic(first, last, along.name(), ticks);
    let (size, body) = match curves.len() {
        ..=MOST_OVERLAID => overlaid(&curves, x(8), y(7)),
        _ => side_by_side(&curves, x(3), y(4)),
    };
    Ok(Figure { title: format!("Convergence by {}", along.name()), caption, size, body })
}

/// The finished runs of each label to draw, and the caption that says which those are.
fn chosen_runs<'s>(gaps: &Gaps<'s>) -> (Vec<(&'s str, Vec<&'s Observation>)>, String) {
    let sample = gaps.sample;
    let mut labels =
        Vec::from_iter(sample.labels.names.iter().map(|label| (label.as_str(), Vec::new())));
    for run in sample.rows.iter().filter(|run| run.has_ended() && run.run_id.is_some()) {
        labels[run.label].1.push(run);
    }
    labels.retain(|(_, runs)| !runs.is_empty());
    let mut caption = "A line is the median over a label's runs of the best plan so far, and its band spans the middle half. \
                       It begins once half of them are feasible and the gap is in view.".to_owned();
    if labels.len() > MOST_LABELS {
        caption += &format!(" Of {} labels, these end lowest.", labels.len());
        let gap = |run: &&Observation| {
            run.response.ok().and_then(|cost| gaps.of_objective(run.instance, cost)).unwrap_or(1e9)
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
fn gap_axis(curves: &[Curve], gaps: &Gaps, ticks: usize) -> Axis {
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
    Axis::linear(
        ends.chain(usual).chain([0.0]),
        &gaps.titles(true)[usize::from(curves.len() > MOST_OVERLAID)],
        ticks,
    )
}

fn in_view<'c>(top: f64, curve: &'c Curve) -> &'c [[f64; 4]] {
    // The last point above the frame lets the line enter from the top.
    let above = curve.points.iter().take_while(|point| point[2] > top).count();
    &curve.points[above.saturating_sub(1)..]
}

fn band(frame: &Frame, curve: &Curve, style: Style) -> Markup {
    let edge = |index: usize| {
        in_view(frame.y.high, curve).iter().map(move |point| frame.at(point[0], point[index]))
    };
    html! { path d=(path(edge(1).chain(edge(3).rev()))) fill=(style.colour) fill-opacity="0.15" {} }
}

fn median(frame: &Frame, curve: &Curve, style: Style, width: f64) -> Markup {
    let points = || in_view(frame.y.high, curve).iter().map(|point| frame.at(point[0], point[2]));
    html! { (style.curve(points(), width)) (style.dots(points().next_back(), 2.5 * width)) }
}

fn overlaid(curves: &[Curve], x: Axis, y: Axis) -> ([f64; 2], Markup) {
    let entries = Vec::from_iter(
        curves
            .iter()
            .enumerate()
            .map(|(index, curve)| (Style::of_series(index), curve.label.to_owned())),
    );
    let (key, top) = legend(&entries, [y.margin(), 2.0], WIDTH - y.margin(), false);
    let frame = Frame::within([0.0, top, WIDTH, 330.0], x, y);
    let body = html! {
        (key) (frame.axes())
        @for (curve, (style, _)) in curves.iter().zip(&entries) { (band(&frame, curve, *style)) }
        @for (curve, (style, _)) in curves.iter().zip(&entries) { (median(&frame, curve, *style, 2.0)) }
    };
    ([WIDTH, top + 330.0], body)
}

/// One panel per label, with the others in grey behind it.
fn side_by_side(curves: &[Curve], x: Axis, y: Axis) -> ([f64; 2], Markup) {
    const HEIGHT: f64 = 190.0;
    let (width, style) = (WIDTH / 3.0, Style::of_series(0));
    let names = distinct(curves.iter().map(|curve| curve.label), 1.5 * width);
    let body = html! {
        @for (index, curve) in curves.iter().enumerate() {
            @let [left, top] = [(index % 3) as f64 * width, (index / 3) as f64 * HEIGHT];
            @let frame = Frame::within([left, top + 34.0, width, HEIGHT - 34.0], x.clone(), y.clone());
            @for (line, part) in two_lines(&names[index], width - 14.0).iter().rev().enumerate() {
                g font-weight="bold" { (text([left + width / 2.0, top + 21.0 - 14.0 * line as f64], "middle", part)) }
            }
            (frame.axes())
            @for other in curves { (Style::BACKGROUND.curve(in_view(y.high, other).iter().step_by(2).map(|point| frame.at(point[0], point[2])), 0.8)) }
            (band(&frame, curve, style)) (median(&frame, curve, style, 2.0))
        }
    };
    ([WIDTH, HEIGHT * curves.len().div_ceil(3) as f64], body)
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
    Some(Figure { title: "Convergence".to_owned(), caption, size: [480.0, 308.0], body })
}
