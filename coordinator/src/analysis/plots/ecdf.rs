//! Empirical distribution functions, which show the share of cases that are solved within some effort:
//! performance profiles (Dolan & Moré 2002) and times to a target (Aiex, Resende & Ribeiro 2007).

use anyhow::{Result, bail};
use maud::{Markup, html};

use super::{
    Figure, Layout, axis::min_max, convergence::Effort, frame::Frame, legend::with_legend,
    style::Style,
};
use crate::{
    analysis::{
        samples::{LostRuns, Sample, convergences},
        tables::Blocks,
    },
    experiment::specs::{OBJECTIVE, TableSpec},
    output::{count, listing},
    store::Reader,
};

const MAX_LABELS: usize = 20;
/// More steps than this could not be told apart.
const MAX_STEPS: usize = 1000;
const RUNS_PER_QUERY: usize = 500;

struct Ecdf<'s> {
    label: &'s str,
    /// The effort of each case that was solved.
    efforts: Vec<f64>,
    cases: usize,
}

/// By what factor a label's value in a block is worse than the best label's.
fn performance_ratio(sample: &Sample, blocks: &Blocks, label: usize, block: i64) -> Option<f64> {
    let (value, loss) = (blocks.values[&label][&block], blocks.loss(label, block));
    let mut best = value;
    for (&other, values) in blocks.values.iter().filter(|(_, values)| values.contains_key(&block)) {
        // As in a rank test, a label that lost more of its runs than another is behind that one.
        if blocks.loss(other, block) < loss {
            return None;
        } else if blocks.loss(other, block) == loss {
            best = sample.direction().better(best, values[&block]);
        }
    }
    let (value, best) = (value.abs(), best.abs());
    // Sums in another order must not break a tie.
    let is_tie = (value - best).abs() <= 1e-9 * best;
    let ratio = if is_tie { 1.0 } else { value.max(best) / value.min(best) };
    ratio.is_finite().then_some(ratio)
}

pub fn performance_profile(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    let blocks = Blocks::new(sample, spec, LostRuns::RankedLast)?;
    let (response, unit) = (&sample.response, blocks.unit);
    let values = || blocks.values.values().flat_map(|values| values.values());
    // A checker may print minus a profit, whose ratios are those of the profit.
    let is_negated =
        sample.goal.is_own() && response == OBJECTIVE && values().all(|&value| value <= 0.0);
    if !is_negated && values().any(|&value| value < 0.0) {
        bail!(
            "a profile compares ratios, and {response} is below 0 in places; choose another with --response"
        );
    }
    let ecdfs = Vec::from_iter(blocks.values.iter().map(|(&label, values)| {
        let ratio = |&block: &i64| performance_ratio(sample, &blocks, label, block);
        let efforts = values.keys().filter_map(ratio).collect();
        Ecdf { label: &sample.labels[label], efforts, cases: blocks.count_for(label).max(1) }
    }));
    let mut caption = format!(
        "The share of the {} on which a label's {response} is within a factor of the best label's. Higher is better. \
         A label that ends below 100% has no value on the rest, lost more of its runs than another, \
         or the best is 0 there. {}",
        count(blocks.count, unit),
        blocks.pairing
    );
    caption += format!(" {}", sample.notes_text(LostRuns::RankedLast)).trim_end();
    let objective = if sample.goal.is_own() { OBJECTIVE } else { "cost" };
    let quantity = response.replace(OBJECTIVE, objective).replace("_percent", "").replace('_', " ");
    let (x_title, y_title) = (format!("factor of the best {quantity}"), format!("{unit}s (%)"));
    figure(sample, ecdfs, ["Performance profile", &x_title, &y_title], caption, layout)
}

/// `target` is a gap in percent.
pub async fn time_to_target(
    reader: &mut Reader,
    sample: &Sample,
    target: f64,
    layout: &Layout,
) -> Result<Figure> {
    let (mut ecdfs, mut without_progress) = (Vec::new(), std::collections::BTreeSet::new());
    for (label, mut runs) in sample.rows_by_label(|row| row.has_ended() && row.run_id.is_some()) {
        let (cases, mut efforts) = (runs.len(), Vec::new());
        runs.retain(|run| run.response.is_ok());
        for chunk in runs.chunks(RUNS_PER_QUERY) {
            for (run, convergence) in chunk.iter().zip(convergences(reader, sample, chunk).await?) {
                let trace = convergence.0;
                let hit = trace.iter().find(|point| sample.is_within(run, point.objective, target));
                efforts.extend(hit.map(|point| Effort::Seconds.at(point)));
                without_progress.extend((trace.len() == 1).then_some(label));
            }
        }
        ecdfs.push(Ecdf { label, efforts, cases });
    }
    let reference = sample.reference_name();
    if ecdfs.iter().all(|ecdf| ecdf.efforts.is_empty()) {
        bail!("no run came within {target}% of the best {reference}; raise --target");
    }
    let mut caption = format!(
        "The share of a label's runs that have come within {target}% of the best {reference}. Higher is better. \
         A run that never does, or fails, keeps its curve below 100%."
    );
    if !sample.vehicles_first.is_empty() {
        caption += " Where vehicles come first, a solution must also have no more of them.";
    }
    if !without_progress.is_empty() {
        let labels = listing(without_progress);
        caption +=
            &format!(" Runs that reported no progress count from their end: those of {labels}.");
    }
    caption += &sample.caption_notes();
    let x_title = format!("{} to a gap of {target}%", sample.seconds_name());
    figure(sample, ecdfs, ["Time to target", &x_title, "runs (%)"], caption, layout)
}

fn figure(
    sample: &Sample,
    mut ecdfs: Vec<Ecdf>,
    [title, x_title, y_title]: [&str; 3],
    mut caption: String,
    layout: &Layout,
) -> Result<Figure> {
    let total = ecdfs.len();
    if total > MAX_LABELS {
        caption +=
            &format!(" These are the first {MAX_LABELS} labels of {total}; --labels picks others.");
        ecdfs.truncate(MAX_LABELS);
    }
    ecdfs.iter_mut().for_each(|ecdf| ecdf.efforts.sort_by(f64::total_cmp));
    let Some((min, max)) = min_max(ecdfs.iter().flat_map(|ecdf| &ecdf.efforts).copied()) else {
        bail!("no label has a value. {}", sample.notes_text(LostRuns::LeftOut));
    };
    let range = [min, if max > min { max } else { 1.01 * min }];
    let x = layout.x_axis(range, x_title, layout.width() - 60.0);
    let y = layout.y_axis([0.0, 1.0, 100.0], y_title, 6);
    let entries = ecdfs.iter().map(|ecdf| (Style::for_label(sample, ecdf.label), ecdf.label));
    let entries = Vec::from_iter(entries);
    let (size, body) = with_legend(&entries, [x, y], layout, |frame| {
        html! { @for (ecdf, (style, _)) in ecdfs.iter().zip(&entries) { (ecdf.draw(frame, min, *style)) } }
    });
    Ok(Figure::new(title, caption, size, body, layout))
}

impl Ecdf<'_> {
    /// The steps from `start` to the end of the frame. The efforts must be sorted.
    fn draw(&self, frame: &Frame, start: f64, style: Style) -> Markup {
        let percent_within = |limit: f64| {
            let solved = self.efforts.partition_point(|&effort| effort <= limit);
            100.0 * solved as f64 / self.cases as f64
        };
        let corner = |effort: f64| frame.at(effort, percent_within(effort));
        let stride = self.efforts.len() / MAX_STEPS + 1;
        let mut steps = Vec::from_iter(self.efforts.iter().copied().rev().step_by(stride));
        steps.reverse();
        steps.dedup();
        let (mut points, mut level) = (vec![corner(start)], percent_within(start));
        for &effort in steps.iter().filter(|&&effort| effort > start) {
            points.extend([frame.at(effort, level), corner(effort)]);
            level = percent_within(effort);
        }
        points.push(frame.at(steps.iter().copied().fold(frame.x.high, f64::max), level));
        let markers = steps.iter().copied().rev().step_by(steps.len() / 8 + 1).map(corner);
        html! { (style.curve(points, 1.8)) (style.markers(markers)) }
    }
}
