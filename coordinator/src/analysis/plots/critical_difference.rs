//! The critical-difference diagram (Demšar 2006).

use anyhow::Result;
use maud::html;

use super::{
    Figure, Layout,
    style::Style,
    svg::{FOREGROUND, line, text},
    text_fit::{shorten_all, text_width},
};
use crate::{
    analysis::{
        samples::{LostRuns, Sample},
        tables::Ranking,
    },
    experiment::specs::TableSpec,
};

const MAX_LABELS: usize = 40;
const AXIS_Y: f64 = 76.0;

/// The first and the last index of each maximal group of sorted ranks that differ by less than `critical`.
fn cliques(ranks: &[f64], critical: f64) -> Vec<[usize; 2]> {
    let mut cliques: Vec<[usize; 2]> = Vec::new();
    for (first, rank) in ranks.iter().enumerate() {
        let last = ranks.partition_point(|other| other - rank < critical) - 1;
        if last > first && cliques.last().is_none_or(|clique| clique[1] < last) {
            cliques.push([first, last]);
        }
    }
    cliques
}

pub fn figure(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    let Ranking { friedman, names, order, blocks, n, duplicates_note, .. } =
        Ranking::new(sample, spec)?;
    let (total, alpha, width) = (order.len(), spec.alpha(), layout.width());
    let shown = total.min(MAX_LABELS);
    let labels = Vec::from_iter(order[..shown].iter().map(|&label| names[label]));
    let ranks = Vec::from_iter(order[..shown].iter().map(|&label| friedman.mean_ranks[label]));
    let short = shorten_all(labels.iter().copied(), (0.62 * width - 64.0).clamp(20.0, 300.0));
    let texts = short.iter().zip(&ranks).map(|(name, rank)| format!("{name} ({rank:.2})"));
    let texts = Vec::from_iter(texts);
    let margin = texts.iter().map(|name| text_width(name)).fold(60.0, f64::max) + 16.0;
    // Without room for names on both sides, all stand on the right.
    let is_narrow = width - 2.0 * margin < 160.0;
    let (left, on_left) = if is_narrow { (12.0, 0) } else { (margin, shown.div_ceil(2)) };
    let length = (width - left - margin).max(20.0);
    let x_of = |rank: f64| left + length * (rank - 1.0) / (total - 1) as f64;
    let critical = friedman.critical_difference(alpha);
    let is_significant = friedman.test.is_some_and(|(_, p)| p < alpha);
    let cliques = cliques(&ranks, if is_significant { critical } else { f64::INFINITY });
    let first_row = AXIS_Y + 24.0 + 7.0 * cliques.len() as f64;
    let stride = (total as f64 * 26.0 / length).ceil() as usize;
    let ruler_end = x_of(1.0 + critical).min(width - 4.0);
    let body = html! {
        (text([left, 9.0], "start", &format!("CD = {critical:.2}")))
        (line([left, 22.0], [ruler_end, 22.0], FOREGROUND, 1.5))
        @for end in [left, ruler_end] { (line([end, 18.0], [end, 26.0], FOREGROUND, 1.5)) }
        (text([(left + length / 2.0).max(72.0), 42.0], "middle", "mean rank (1 is best)"))
        (line([left, AXIS_Y], [left + length, AXIS_Y], FOREGROUND, 1.0))
        @for rank in (1..=total).step_by(stride) {
            @let x = x_of(rank as f64);
            (line([x, AXIS_Y - 5.0], [x, AXIS_Y], FOREGROUND, 1.0))
            (text([x, AXIS_Y - 14.0], "middle", &rank.to_string()))
        }
        @for (index, label) in labels.iter().enumerate() {
            @let (row, edge, padding, anchor) = if index < on_left {
                (index, left - 8.0, -4.0, "end")
            } else {
                (shown - 1 - index, left + length + 8.0, 4.0, "start")
            };
            @let (x, y, style) = (x_of(ranks[index]), first_row + 19.0 * row as f64, Style::for_label(sample, label));
            (style.solid().curve([[x, AXIS_Y], [x, y], [edge, y]], 1.2))
            (style.markers([[x, AXIS_Y]]))
            (text([edge + padding, y], anchor, &texts[index]))
        }
        @for (index, [first, last]) in cliques.iter().enumerate() {
            @let y = AXIS_Y + 12.0 + 7.0 * index as f64;
            (line([x_of(ranks[*first]) - 3.0, y], [x_of(ranks[*last]) + 3.0, y], FOREGROUND, 3.5))
        }
    };
    let mut caption = format!(
        "Labels ranked by {} on {n} of {} {}s. {} ",
        sample.response, blocks.count, blocks.unit, blocks.pairing
    );
    caption += &match is_significant {
        true => format!(
            "A bar joins those that Nemenyi's test does not tell apart at the level {alpha}: \
             their ranks differ by less than CD."
        ),
        false => "Friedman's test finds no difference, so one bar joins them all.".to_owned(),
    };
    if total > shown {
        caption += &format!(" These are the best {shown} of {total}.");
    }
    caption.extend(duplicates_note.map(|note| format!(" {note}")));
    caption += format!(" {}", sample.notes_text(LostRuns::RankedLast)).trim_end();
    let height = first_row + 19.0 * on_left.max(shown - on_left) as f64;
    Ok(Figure::new("Critical differences", caption, [width, height], body, layout))
}
