//! How the best solution so far improves with time or with evaluations.

use anyhow::{Result, bail};
use maud::{Markup, html};
use vrplab_solver_core::{Clock, TracePoint};

use super::{
    Figure, Layout,
    axis::Axis,
    frame::Frame,
    gap_title,
    legend::with_legend,
    style::Style,
    svg::{path, text},
    text_fit::{shorten_all, two_lines},
};
use crate::{
    analysis::samples::{LostRuns, Observation, Sample, convergences},
    output::listing,
    statistics::quantile,
    store::Reader,
};

const POINTS_PER_CURVE: usize = 70;
/// With more labels, each has its own panel.
const MAX_OVERLAID: usize = 5;
const MAX_LABELS: usize = 24;
const MAX_RUNS: usize = 300;
/// A run without a solution has the gap `f64::MAX`. A quantile that involves one is above this.
const MAX_REAL_GAP: f64 = 1e100;

/// What the horizontal axis measures.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Seconds,
    Evaluations,
}

impl Effort {
    fn name(self, sample: &Sample) -> String {
        match self {
            Self::Seconds => sample.seconds_name(),
            Self::Evaluations => "evaluations".to_owned(),
        }
    }

    /// Always above 0, for a logarithmic axis.
    pub fn at(self, point: &TracePoint) -> f64 {
        match self {
            Self::Seconds => point.seconds.max(1e-5),
            Self::Evaluations => (point.evaluations as f64).max(1.0),
        }
    }
}

/// The (effort, gap) at each new best of a run, and at its end.
type GapTrace = Vec<(f64, f64)>;

/// The quartiles of a label's gaps after some effort.
struct Quartiles {
    effort: f64,
    low: f64,
    median: f64,
    high: f64,
}

struct Curve<'s> {
    label: &'s str,
    style: Style,
    points: Vec<Quartiles>,
}

pub async fn figure(
    reader: &mut Reader,
    sample: &Sample,
    effort: Effort,
    layout: &Layout,
) -> Result<Figure> {
    let (labels, mut caption) = select_runs(sample);
    let (mut drawn, mut undrawn) = (Vec::new(), Vec::new());
    for (label, mut runs) in labels {
        let ended = runs.len();
        runs.retain(|run| run.is_done());
        let mut traces = Vec::new();
        for (run, mut convergence) in runs.iter().zip(convergences(reader, sample, &runs).await?) {
            convergence.0.retain(|point| effort == Effort::Seconds || point.evaluations > 0);
            traces.push(GapTrace::from_iter(convergence.0.iter().filter_map(|point| {
                Some((effort.at(point), sample.gap_of_objective(run.instance, point.objective)?))
            })));
        }
        // A failed run counts as one that never had a solution.
        traces.resize(ended, GapTrace::new());
        match 2 * traces.iter().filter(|trace| !trace.is_empty()).count() > ended {
            true => drawn.push((label, traces)),
            false => undrawn.push(label),
        }
    }
    let name = &effort.name(sample);
    let efforts = || drawn.iter().flat_map(|(_, traces)| traces).flatten().map(|point| point.0);
    let Some(last) = efforts().reduce(f64::max) else {
        let notes = sample.zero_reference_note().unwrap_or(sample.notes_text(LostRuns::LeftOut));
        let cause =
            format!("no label has a feasible solution and its {name} in most of its runs. {notes}");
        bail!("{}", cause.trim_end())
    };
    let first = efforts().fold(last / 3.0, f64::min).max(last * 1e-5);
    let curves = Vec::from_iter(drawn.iter().map(|(label, traces)| Curve {
        label,
        style: Style::for_label(sample, label),
        points: quartiles(traces, first, last),
    }));
    caption += &sample.caption_notes();
    if effort == Effort::Evaluations {
        caption += " An evaluation costs far more in some algorithms than in others.";
    }
    let gaps = gaps_to_show(&curves);
    let y = |ticks, length| layout.y_axis(gaps.clone(), &gap_title(sample, true, length), ticks);
    let top = y(1, 0.0).high;
    let starts = curves.iter().filter_map(|curve| Some(curve.visible(top).first()?.effort));
    let first = starts.fold(last / 3.0, f64::min);
    let x = |length| layout.x_axis([first, last], name, length);
    let (size, body) = if curves.len() <= MAX_OVERLAID {
        overlaid(&curves, [x(layout.width()), y(7, layout.curves_height(24.0) - 30.0)], layout)
    } else {
        side_by_side(&curves, [x(0.0), y(4, 0.0)], layout)
    };
    let mut figure = Figure::new(&format!("Convergence by {name}"), caption, size, body, layout);
    if !undrawn.is_empty() {
        let cause = "No line, as too few runs have a feasible solution and a count";
        figure.add_caution(&format!("{cause}: {}.", listing(undrawn)));
    }
    Ok(figure)
}

/// The labels to draw with their ended runs, and a caption that says which those are.
fn select_runs(sample: &Sample) -> (Vec<(&str, Vec<&Observation>)>, String) {
    let mut labels = sample.rows_by_label(|row| row.has_ended() && row.run_id.is_some());
    let mut caption = String::from(
        "A line is the median over a label's runs of the best solution so far, and its band spans the middle half. \
         It begins once half of them have a feasible solution. Early gaps above the frame are cut off.",
    );
    for (_, runs) in &mut labels {
        runs.retain(|run| !sample.zero_references.contains(&run.instance));
    }
    caption.extend(sample.zero_reference_note().map(|note| format!(" {note}")));
    if labels.len() > MAX_LABELS {
        caption += &format!(" Of {} labels, these end lowest.", labels.len());
        let gap = |run: &Observation| sample.gap_of_objective(run.instance, run.response.ok()?);
        let mean_gap = |runs: &[&Observation]| {
            runs.iter().map(|run| gap(run).unwrap_or(1e9)).sum::<f64>() / runs.len() as f64
        };
        let mut keyed = Vec::from_iter(labels.into_iter().map(|label| (mean_gap(&label.1), label)));
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        labels = keyed.into_iter().take(MAX_LABELS).map(|(_, label)| label).collect();
    }
    if labels.iter().any(|(_, runs)| runs.len() > MAX_RUNS) {
        caption += &format!(" Each label is drawn from a random {MAX_RUNS} of its runs.");
        for (_, runs) in &mut labels {
            // Ids are hashes, so their order is a shuffle.
            runs.sort_by_key(|run| run.run_id);
            runs.truncate(MAX_RUNS);
        }
    }
    if !sample.vehicles_first.is_empty() {
        caption += " Where vehicles come first, it is almost wholly the excess of vehicles, \
                    so 0 does not mean the shortest routes.";
    }
    (labels, caption)
}

/// At logarithmically spaced efforts, from when half of the runs are feasible until the last has ended.
fn quartiles(traces: &[GapTrace], first: f64, last: f64) -> Vec<Quartiles> {
    let end = traces.iter().flatten().map(|point| point.0).fold(first, f64::max);
    let effort_at =
        |step: usize| first * (last / first).powf(step as f64 / POINTS_PER_CURVE as f64);
    let efforts = (0..POINTS_PER_CURVE).map(effort_at).take_while(|&effort| effort < end);
    let quartiles_at = |effort: f64| {
        let bests = traces.iter().map(|trace| trace.iter().rfind(|point| point.0 <= effort));
        let mut gaps = Vec::from_iter(bests.map(|best| best.map_or(f64::MAX, |point| point.1)));
        gaps.sort_by(f64::total_cmp);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(&gaps, share));
        (median < MAX_REAL_GAP).then_some(Quartiles { effort, low, median, high })
    };
    efforts.chain([end]).filter_map(quartiles_at).collect()
}

/// The gaps that the vertical axis must cover. The earliest are so large that they would flatten all that follows.
fn gaps_to_show(curves: &[Curve]) -> Vec<f64> {
    let points = curves.iter().flat_map(|curve| &curve.points);
    let mut medians = Vec::from_iter(points.map(|point| point.median));
    // A long wait at a poor first solution counts once.
    medians.dedup();
    medians.sort_by(f64::total_cmp);
    let ends = curves.iter().filter_map(|curve| curve.points.last()).flat_map(|end| {
        [end.low, 1.5 * end.median, if end.high < MAX_REAL_GAP { end.high } else { end.low }]
    });
    let typical = medians.first().map(|&min| {
        let candidates = [0.7, 0.9, 1.0].map(|share| quantile(&medians, share));
        candidates.into_iter().find(|&gap| gap > min + 0.5).unwrap_or(candidates[2])
    });
    ends.chain(typical).chain([0.0]).collect()
}

impl Curve<'_> {
    /// Starts at the last point above `top`, so that the line enters the frame from above.
    fn visible(&self, top: f64) -> &[Quartiles] {
        let above = self.points.iter().take_while(|point| point.median > top).count();
        &self.points[above.saturating_sub(1)..]
    }

    fn pixels(&self, frame: &Frame, gap: fn(&Quartiles) -> f64) -> Vec<[f64; 2]> {
        self.visible(frame.y.high).iter().map(|point| frame.at(point.effort, gap(point))).collect()
    }

    fn band(&self, frame: &Frame) -> Markup {
        let mut outline = self.pixels(frame, |point| point.low);
        outline.extend(self.pixels(frame, |point| point.high).into_iter().rev());
        html! { path d=(path(outline)) fill=(self.style.colour) fill-opacity="0.15" {} }
    }

    fn median(&self, frame: &Frame) -> Markup {
        let points = self.pixels(frame, |point| point.median);
        let markers =
            self.style.markers(points.iter().copied().rev().step_by(POINTS_PER_CURVE / 5));
        html! { (self.style.curve(points, 1.8)) (markers) }
    }
}

fn overlaid(curves: &[Curve], axes: [Axis; 2], layout: &Layout) -> ([f64; 2], Markup) {
    let entries = Vec::from_iter(curves.iter().map(|curve| (curve.style, curve.label)));
    with_legend(&entries, axes, layout, |frame| {
        html! {
            @for curve in curves { (curve.band(frame)) }
            @for curve in curves { (curve.median(frame)) }
        }
    })
}

/// One panel per label, with the other labels in grey behind it.
fn side_by_side(curves: &[Curve], [x, y]: [Axis; 2], layout: &Layout) -> ([f64; 2], Markup) {
    const TITLE_HEIGHT: f64 = 34.0;
    let columns = (layout.width() / 175.0).clamp(1.0, 3.0) as usize;
    let (width, rows) = (layout.width() / columns as f64, curves.len().div_ceil(columns));
    let height = TITLE_HEIGHT + layout.frame_height(156.0, rows, TITLE_HEIGHT * rows as f64);
    let names = shorten_all(curves.iter().map(|curve| curve.label), 1.5 * width);
    let body = html! {
        @for (index, curve) in curves.iter().enumerate() {
            @let [left, top] = [(index % columns) as f64 * width, (index / columns) as f64 * height];
            @let frame = Frame::within([left, top + TITLE_HEIGHT, width, height - TITLE_HEIGHT], x.clone(), y.clone());
            @for (line, part) in two_lines(&names[index], width - 14.0).iter().rev().enumerate() {
                g font-weight="bold" { (text([left + width / 2.0, top + 21.0 - 14.0 * line as f64], "middle", part)) }
            }
            (frame.draw(html! {
                @for other in curves {
                    @let medians = other.pixels(&frame, |point| point.median);
                    (Style::plain("#ccc").curve(medians.into_iter().step_by(2), 0.8))
                }
                (curve.band(&frame))
                (curve.median(&frame))
            }))
        }
    };
    ([layout.width(), height * rows as f64], body)
}

/// `None` for a run that never had a feasible solution.
pub fn convergence_of_run(trace: &[TracePoint], clock: Clock) -> Option<Figure> {
    let (seconds, end) = (Effort::Seconds, trace.last()?);
    let (first, last) = (seconds.at(&trace[0]), seconds.at(end));
    let x = Axis::logarithmic(first.min(last / 3.0), last, &format!("{clock} seconds"), 6);
    let y = Axis::covering(trace.iter().map(|point| point.objective), "objective", 6);
    let frame = Frame::within([0.0, 8.0, 480.0, 300.0], x, y);
    let at = |time: &TracePoint, cost: &TracePoint| frame.at(seconds.at(time), cost.objective);
    let steps = trace.array_windows().flat_map(|[a, b]| [at(a, a), at(b, a), at(b, b)]);
    let style = Style::for_series(0);
    let body = html! { (frame.axes()) (style.curve(steps, 2.0)) (style.dots([at(end, end)], 6.0)) };
    let caption = "The best feasible solution so far.".to_owned();
    Some(Figure::new("Convergence", caption, [480.0, 308.0], body, &Layout::default()))
}
