//! The critical-difference diagram (Demšar 2006).

use maud::html;

use super::{
    Figure, Layout,
    canvas::{INK, distinct, line, text, width_of},
    style::Style,
};
use crate::{
    analysis::{
        samples::{LostRuns, Sample},
        tables::Ranking,
    },
    experiment::specs::TableSpec,
};

const MOST_LABELS: usize = 40;

pub fn figure(ranking: &Ranking, sample: &Sample, spec: &TableSpec, layout: &Layout) -> Figure {
    let (friedman, labels) = (&ranking.friedman, ranking.order.len());
    let critical = friedman.critical_difference(spec.alpha());
    let shown = Vec::from_iter(
        ranking
            .order
            .iter()
            .take(MOST_LABELS)
            .map(|&label| (ranking.names[label], friedman.mean_ranks[label])),
    );
    let width = layout.width();
    let names =
        distinct(shown.iter().map(|(name, _)| *name), (0.62 * width - 64.0).clamp(20.0, 300.0));
    let names = Vec::from_iter(
        names.iter().zip(&shown).map(|(name, (_, rank))| format!("{name} ({rank:.2})")),
    );
    let margin = names.iter().map(|name| width_of(name)).fold(60.0, f64::max) + 16.0;
    // Without room for names on both sides, all stand on the right.
    let (left, half) =
        if width - 2.0 * margin < 160.0 { (12.0, 0) } else { (margin, shown.len().div_ceil(2)) };
    let length = (width - left - margin).max(20.0);
    let x_of = |rank: f64| left + length * (rank - 1.0) / (labels - 1) as f64;
    let is_significant = friedman.test.is_some_and(|(_, p)| p < spec.alpha());
    // Each longest run of labels that no test tells apart.
    let mut groups: Vec<[usize; 2]> = Vec::new();
    for (first, (_, rank)) in shown.iter().enumerate() {
        let last =
            shown.partition_point(|(_, other)| !is_significant || other - rank < critical) - 1;
        if last > first && groups.last().is_none_or(|group| group[1] < last) {
            groups.push([first, last]);
        }
    }
    let axis = 76.0;
    let first_row = axis + 24.0 + 7.0 * groups.len() as f64;
    let stride = (labels as f64 * 26.0 / length).ceil() as usize;
    let reach = x_of(1.0 + critical).min(width - 4.0);
    let body = html! {
        (text([left, 9.0], "start", &format!("CD = {critical:.2}")))
        (line([left, 22.0], [reach, 22.0], INK, 1.5))
        @for end in [left, reach] { (line([end, 18.0], [end, 26.0], INK, 1.5)) }
        (text([(left + length / 2.0).max(72.0), 42.0], "middle", "mean rank (1 is best)"))
        (line([left, axis], [left + length, axis], INK, 1.0))
        @for rank in (1..=labels).step_by(stride) {
            @let x = x_of(rank as f64);
            (line([x, axis - 5.0], [x, axis], INK, 1.0))
            (text([x, axis - 14.0], "middle", &rank.to_string()))
        }
        @for (place, ((label, rank), name)) in shown.iter().zip(&names).enumerate() {
            @let (row, edge, side, anchor) = if place < half {
                (place, left - 8.0, -4.0, "end")
            } else {
                (shown.len() - 1 - place, left + length + 8.0, 4.0, "start")
            };
            @let (y, style) = (first_row + 19.0 * row as f64, Style::of_label(sample, label));
            (style.solid().curve([[x_of(*rank), axis], [x_of(*rank), y], [edge, y]], 1.2))
            (style.markers([[x_of(*rank), axis]]))
            (text([edge + side, y], anchor, name))
        }
        @for (place, [first, last]) in groups.iter().enumerate() {
            @let y = axis + 12.0 + 7.0 * place as f64;
            (line([x_of(shown[*first].1) - 3.0, y], [x_of(shown[*last].1) + 3.0, y], INK, 3.5))
        }
    };
    let mut caption = format!(
        "Labels ranked by {} on {} of {} {}s. {} ",
        sample.response,
        ranking.complete,
        ranking.blocks.count,
        ranking.blocks.unit,
        ranking.blocks.pairing
    );
    caption += &match is_significant {
        true => format!(
            "A bar joins those that Nemenyi's test does not tell apart at the level {}: their ranks differ by less than CD.",
            spec.alpha()
        ),
        false => "Friedman's test finds no difference, so one bar joins them all.".to_owned(),
    };
    if labels > shown.len() {
        caption += &format!(" These are the best {} of {labels}.", shown.len());
    }
    caption.extend(ranking.duplicates_note.iter().map(|note| format!(" {note}")));
    caption += format!(" {}", sample.notes_text(LostRuns::RankedLast)).trim_end();
    let height = first_row + 19.0 * half.max(shown.len() - half) as f64;
    Figure::new("Critical differences", caption, [width, height], body, layout)
}
