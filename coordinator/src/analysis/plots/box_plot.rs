//! Box plots of the gaps, one row per label.

use anyhow::{Result, bail};
use maud::{Markup, html};

use super::{
    Figure, Layout,
    axis::Axis,
    frame::Frame,
    gap_title,
    options::TOP_MARGIN,
    style::Style,
    svg::{FOREGROUND, line, px, text},
    text_fit::text_width,
};
use crate::{
    analysis::samples::{LostRuns, Sample},
    statistics::{mean, quantile},
};

const MAX_ROWS: usize = 60;

struct Row<'s> {
    label: &'s str,
    /// Sorted.
    gaps: Vec<f64>,
    /// The runs that ended, with a gap or without.
    runs: usize,
}

pub fn figure(sample: &Sample, layout: &Layout) -> Result<Figure> {
    let mut rows = Vec::new();
    for (label, runs) in sample.rows_by_label(|row| row.has_ended()) {
        let mut gaps = Vec::from_iter(runs.iter().filter_map(|run| sample.gap(run)));
        gaps.sort_by(f64::total_cmp);
        rows.push(Row { label, gaps, runs: runs.len() });
    }
    if rows.iter().all(|row| row.gaps.is_empty()) {
        bail!("no run has a gap. {}", sample.notes_text(LostRuns::LeftOut));
    }
    let mut caption = String::from(
        "A box spans the middle half of a label's runs, with a bar at the median and a marker at the mean. \
         Whiskers reach up to 1.5 times the interquartile range, and dots are the runs beyond.",
    );
    if rows.iter().any(|row| row.gaps.len() < row.runs) {
        caption += " The counts show that some runs are left out, which flatters their label. \
                    A run has no gap if it failed, is infeasible or has a reference of 0.";
        if !sample.goal.is_own() {
            caption +=
                " Where vehicles come first, it also needs as many vehicles as the reference.";
        }
    }
    if !sample.published.is_empty() {
        caption += " A published figure counts as one run, though it may be the best of several.";
    }
    if rows.len() > MAX_ROWS {
        caption += &format!(
            " Of {} labels, these leave out the smallest share of runs, and then have the lowest means.",
            rows.len()
        );
        let key = |row: &Row| mean(&row.gaps).unwrap_or(f64::INFINITY);
        let left_out = |row: &Row| 1.0 - row.gaps.len() as f64 / row.runs as f64;
        rows.sort_by(|a, b| left_out(a).total_cmp(&left_out(b)).then(key(a).total_cmp(&key(b))));
        rows.truncate(MAX_ROWS);
    }
    caption += &sample.caption_notes();
    let counts = Vec::from_iter(rows.iter().map(|row| match row.gaps.len() {
        count if count == row.runs => format!("n = {count}"),
        count => format!("{count} of {}", row.runs),
    }));
    let width = layout.width();
    let height = layout.rows_height(rows.len(), if rows.len() > 10 { 20.0 } else { 32.0 });
    let y = Axis::rows(rows.iter().map(|row| row.label), width);
    let frame_width = width - counts.iter().map(|count| text_width(count)).fold(0.0, f64::max);
    let x_length = frame_width - y.margin();
    let values = rows.iter().flat_map(|row| row.gaps.iter().copied()).chain([0.0]);
    let x = layout.x_axis(values, &gap_title(sample, false, x_length), x_length);
    let frame = Frame::within([0.0, TOP_MARGIN, frame_width, height], x, y);
    let body = html! {
        (frame.draw(html! {
            @for (index, row) in rows.iter().enumerate().filter(|(_, row)| !row.gaps.is_empty()) {
                (draw_box(&frame, index as f64, &row.gaps, Style::for_label(sample, row.label)))
            }
        }))
        @for (index, count) in counts.iter().enumerate() {
            (text([width - 4.0, frame.at(0.0, index as f64)[1]], "end", count))
        }
    };
    Ok(Figure::new("Gaps by label", caption, [width, height + TOP_MARGIN], body, layout))
}

fn draw_box(frame: &Frame, y: f64, gaps: &[f64], style: Style) -> Markup {
    let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(gaps, share));
    let fences = low - 1.5 * (high - low)..=high + 1.5 * (high - low);
    let (inside, outside): (Vec<f64>, Vec<f64>) = gaps.iter().partition(|gap| fences.contains(gap));
    let mut outliers = Vec::from_iter(outside.iter().map(|&gap| frame.at(gap, y).map(f64::round)));
    outliers.dedup();
    let ([left, top], [right, bottom]) = (frame.at(low, y - 0.3), frame.at(high, y + 0.3));
    let ends = [inside.first(), inside.last()];
    let [first, last] = ends.map(|end| frame.at(*end.unwrap_or(&median), y));
    html! {
        (line(first, [left, first[1]], style.colour, 1.2))
        (line([right, last[1]], last, style.colour, 1.2))
        rect x=(px(left)) y=(px(top)) width=(px(right - left)) height=(px(bottom - top))
            fill=(style.colour) fill-opacity="0.2" stroke=(style.colour) {}
        (line(frame.at(median, y - 0.3), frame.at(median, y + 0.3), FOREGROUND, 2.0))
        (style.dots(outliers, 3.5))
        (style.markers(mean(gaps).map(|mean| frame.at(mean, y))))
    }
}
