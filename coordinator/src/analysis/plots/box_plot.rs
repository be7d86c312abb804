//! Box plots of the gaps, one row per label.

use anyhow::{Result, bail};
use maud::{Markup, html};

use super::{
    Figure, Layout,
    canvas::{Axis, Frame, INK, line, px, text, width_of},
    gap_title,
    style::Style,
};
use crate::{
    analysis::samples::{LostRuns, Sample},
    statistics::{mean, quantile},
};

const MOST_ROWS: usize = 60;

struct Row<'s> {
    label: &'s str,
    /// Sorted.
    gaps: Vec<f64>,
    ended: usize,
}

pub fn figure(sample: &Sample, layout: &Layout) -> Result<Figure> {
    let mut rows = Vec::from_iter(sample.labels.names.iter().map(|label| Row {
        label,
        gaps: Vec::new(),
        ended: 0,
    }));
    for run in sample.rows.iter().filter(|run| run.has_ended()) {
        rows[run.label].ended += 1;
        rows[run.label].gaps.extend(sample.gap(run));
    }
    rows.retain(|row| row.ended > 0);
    if rows.iter().all(|row| row.gaps.is_empty()) {
        bail!("no run has a gap. {}", sample.notes_text(LostRuns::LeftOut));
    }
    rows.iter_mut().for_each(|row| row.gaps.sort_by(f64::total_cmp));
    let mut caption = "A box spans the middle half of a label's runs, with a bar at the median and a marker at the mean. \
                       Whiskers reach up to 1.5 times the interquartile range, and dots are the runs beyond.".to_owned();
    if rows.iter().any(|row| row.gaps.len() < row.ended) {
        caption += " The counts show that some runs are left out, which flatters their label. A run has no gap if it failed, is infeasible \
                    or has a reference of 0. Where vehicles come first, it also needs as many vehicles as the reference.";
    }
    if !sample.published.is_empty() {
        caption += " A published figure counts as one run, though it may be the best of several.";
    }
    if rows.len() > MOST_ROWS {
        caption += &format!(
            " Of {} labels, these leave out the smallest share of runs, and then have the lowest means.",
            rows.len()
        );
        let key = |row: &Row| mean(&row.gaps).unwrap_or(f64::INFINITY);
        let left_out = |row: &Row| 1.0 - row.gaps.len() as f64 / row.ended as f64;
        rows.sort_by(|a, b| left_out(a).total_cmp(&left_out(b)).then(key(a).total_cmp(&key(b))));
        rows.truncate(MOST_ROWS);
    }
    caption += &sample.caption_notes();
    let counts = Vec::from_iter(rows.iter().map(|row| match row.gaps.len() {
        count if count == row.ended => format!("n = {count}"),
        count => format!("{count} of {}", row.ended),
    }));
    let (width, values) = (layout.width(), rows.iter().flat_map(|row| row.gaps.iter().copied()));
    let y = Axis::rows(rows.iter().map(|row| row.label.to_owned()), width);
    let room = width - counts.iter().map(|count| width_of(count)).fold(0.0, f64::max);
    let x = layout.x(
        values.chain([0.0]),
        &gap_title(sample, false, room - y.margin()),
        room - y.margin(),
    );
    let usual = rows.len() as f64 * if rows.len() > 10 { 20.0 } else { 32.0 } + Frame::FOOT;
    let height = layout.frame_height(usual, 1, 6.0);
    let frame = Frame::within([0.0, 6.0, room, height], x, y);
    let places = || (0..).map(f64::from).zip(&rows);
    let body = html! {
        (frame.around(html! {
            @for (place, row) in places().filter(|(_, row)| !row.gaps.is_empty()) {
                (one_box(&frame, place, &row.gaps, Style::of_label(sample, row.label)))
            }
        }))
        @for ((place, _), count) in places().zip(&counts) {
            (text([width - 4.0, frame.at(0.0, place)[1]], "end", count))
        }
    };
    Ok(Figure::new("Gaps by label", caption, [width, height + 6.0], body, layout))
}

fn one_box(frame: &Frame, place: f64, gaps: &[f64], style: Style) -> Markup {
    let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(gaps, share));
    let reach = low - 1.5 * (high - low)..=high + 1.5 * (high - low);
    let (inside, outside): (Vec<f64>, Vec<f64>) = gaps.iter().partition(|gap| reach.contains(gap));
    let mut outliers =
        Vec::from_iter(outside.iter().map(|&gap| frame.at(gap, place).map(f64::round)));
    outliers.dedup();
    let ([left, top], [right, bottom]) = (frame.at(low, place - 0.3), frame.at(high, place + 0.3));
    let [first, last] =
        [inside.first(), inside.last()].map(|end| frame.at(*end.unwrap_or(&median), place));
    html! {
        (line(first, [left, first[1]], style.colour, 1.2))
        (line([right, last[1]], last, style.colour, 1.2))
        rect x=(px(left)) y=(px(top)) width=(px(right - left)) height=(px(bottom - top)) fill=(style.colour) fill-opacity="0.2" stroke=(style.colour) {}
        (line(frame.at(median, place - 0.3), frame.at(median, place + 0.3), INK, 2.0))
        (style.dots(outliers, 3.5))
        (style.markers(mean(gaps).map(|mean| frame.at(mean, place))))
    }
}
