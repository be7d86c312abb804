//! Plots of the share of cases that are solved within some effort: performance profiles
//! (Dolan & Moré 2002) and times to a target (Aiex, Resende & Ribeiro 2007).

use anyhow::{Result, bail};
use maud::{Markup, html};

use super::{
    Figure, Layout,
    canvas::{Frame, span},
    style::{Style, legend},
};
use crate::{
    analysis::{
        samples::{LostRuns, Sample, courses},
        tables::Blocks,
    },
    experiment::specs::TableSpec,
    output::{count, listing},
    store::Reader,
};

const MOST_LABELS: usize = 20;
/// More steps than this could not be told apart.
const MOST_STEPS: usize = 1000;

struct Staircase<'s> {
    label: &'s str,
    /// The effort of each case that was solved, in rising order.
    efforts: Vec<f64>,
    cases: usize,
}

pub fn performance_profile(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    let (blocks, is_maximised) =
        (Blocks::of(sample, spec, LostRuns::RankedLast)?, sample.is_maximised());
    if blocks.values.values().flat_map(|values| values.values()).any(|&value| value < 0.0) {
        bail!(
            "a profile compares ratios, and {} is below 0 in places; choose another with --response",
            sample.response
        );
    }
    let ratio = |label: usize, block: i64, own: f64| {
        // As in a rank test, a label that lost more of its runs than another is behind that one.
        let rivals = || {
            let all = blocks.values.iter();
            all.filter_map(|(&rival, values)| {
                Some((*values.get(&block)?, blocks.loss(rival, block)))
            })
        };
        let loss = blocks.loss(label, block);
        if rivals().any(|(_, other)| other < loss) {
            return None;
        }
        let all = rivals().filter(|&(_, other)| other == loss).map(|(value, _)| value);
        let best = all.fold(own, if is_maximised { f64::max } else { f64::min });
        // Sums in another order must not break a tie.
        let is_tie = (own - best).abs() <= 1e-9 * best;
        Some(if is_tie { 1.0 } else { own.max(best) / own.min(best) })
            .filter(|ratio| ratio.is_finite())
    };
    let stairs = blocks.values.iter().map(|(&label, values)| Staircase {
        label: &sample.labels.names[label],
        efforts: values.iter().filter_map(|(&block, &value)| ratio(label, block, value)).collect(),
        cases: blocks.count,
    });
    let (response, unit) = (&sample.response, blocks.unit);
    let mut caption = format!(
        "The share of the {} on which a label's {response} is within a factor of the best label's. Higher is better. \
         A label that ends below 100% has no value on the rest, lost more of its runs than another, \
         or the best is 0 there. {}",
        count(blocks.count, unit),
        blocks.pairing
    );
    caption += format!(" {}", sample.notes_text(LostRuns::RankedLast)).trim_end();
    let titles = [
        &format!(
            "factor of the best {}",
            response.replace("objective", "cost").replace("_percent", "").replace('_', " ")
        ),
        &format!("{unit}s (%)"),
    ];
    drawn(
        sample,
        stairs.collect(),
        titles.map(String::as_str),
        ("Performance profile", caption),
        layout,
    )
}

/// `target` is a gap in percent.
pub async fn time_to_target(
    reader: &mut Reader,
    sample: &Sample,
    target: f64,
    layout: &Layout,
) -> Result<Figure> {
    let mut stairs = Vec::from_iter(sample.labels.names.iter().map(|label| Staircase {
        label,
        efforts: Vec::new(),
        cases: 0,
    }));
    let runs = sample.rows.iter().filter(|run| run.has_ended() && run.run_id.is_some());
    let feasible = Vec::from_iter(
        runs.inspect(|run| stairs[run.label].cases += 1).filter(|run| run.response.is_ok()),
    );
    let mut silent = std::collections::BTreeSet::new();
    for some in feasible.chunks(500) {
        for (run, course) in some.iter().zip(courses(reader, some).await?) {
            let reached =
                course.0.iter().find(|point| sample.is_within(run, point.objective, target));
            stairs[run.label].efforts.extend(reached.map(|point| point.seconds.max(1e-5)));
            silent.extend((course.0.len() == 1).then_some(&sample.labels.names[run.label]));
        }
    }
    stairs.retain(|own| own.cases > 0);
    let reference = sample.reference_name();
    let mut caption = format!(
        "The share of a label's runs that have come within {target}% of the best {reference}. Higher is better. \
         A run that never does, or fails, keeps its curve below 100%."
    );
    if !sample.vehicles_first.is_empty() {
        caption += " Where vehicles come first, a plan must also have no more of them.";
    }
    if !silent.is_empty() {
        caption += &format!(
            " Runs that reported no progress count from their end: those of {}.",
            listing(silent)
        );
    }
    if stairs.iter().all(|own| own.efforts.is_empty()) {
        bail!("no run came within {target}% of the best {reference}; raise --target");
    }
    caption += &sample.caption_notes();
    let title = format!("CPU seconds to a gap of {target}%");
    drawn(sample, stairs, [&title, "runs (%)"], ("Time to target", caption), layout)
}

fn drawn(
    sample: &Sample,
    mut stairs: Vec<Staircase>,
    [across, up]: [&str; 2],
    (title, mut caption): (&str, String),
    layout: &Layout,
) -> Result<Figure> {
    if stairs.len() > MOST_LABELS {
        caption += &format!(
            " These are the first {MOST_LABELS} labels of {}; --labels picks others.",
            stairs.len()
        );
        stairs.truncate(MOST_LABELS);
    }
    stairs.iter_mut().for_each(|own| own.efforts.sort_by(f64::total_cmp));
    let Some((least, most)) = span(stairs.iter().flat_map(|own| &own.efforts).copied()) else {
        bail!("no label has a value. {}", sample.notes_text(LostRuns::LeftOut));
    };
    let width = layout.width();
    let x = layout.x([least, if most > least { most } else { 1.01 * least }], across, width - 60.0);
    let y = layout.y([0.0, 1.0, 100.0], up, 6);
    let entries = Vec::from_iter(
        stairs.iter().map(|own| (Style::of_label(sample, own.label), own.label.to_owned())),
    );
    let (key, top) = legend(&entries, [y.margin(), 2.0], width - y.margin(), true);
    let height = layout.height_below(top);
    let frame = Frame::within([0.0, top, width, height], x, y);
    let content = html! { @for (own, (style, _)) in stairs.iter().zip(&entries) { (own.drawn(&frame, least, *style)) } };
    Ok(Figure::new(
        title,
        caption,
        [width, top + height],
        html! { (key) (frame.around(content)) },
        layout,
    ))
}

impl Staircase<'_> {
    /// From `start` to the end of the frame.
    fn drawn(&self, frame: &Frame, start: f64, style: Style) -> Markup {
        let share = |effort: f64| {
            100.0 * self.efforts.partition_point(|&own| own <= effort) as f64 / self.cases as f64
        };
        let mut steps = Vec::from_iter(
            self.efforts.iter().rev().step_by(self.efforts.len() / MOST_STEPS + 1).copied(),
        );
        steps.reverse();
        steps.dedup();
        let (mut points, mut level) = (vec![frame.at(start, share(start))], share(start));
        for &effort in steps.iter().filter(|&&effort| effort > start) {
            points.extend([frame.at(effort, level), frame.at(effort, share(effort))]);
            level = share(effort);
        }
        points.push(
            frame.at(steps.last().map_or(frame.x.high, |last| last.max(frame.x.high)), level),
        );
        let marked = steps
            .iter()
            .rev()
            .step_by(steps.len() / 8 + 1)
            .map(|&effort| frame.at(effort, share(effort)));
        html! { (style.curve(points, 1.8)) (style.markers(marked)) }
    }
}
