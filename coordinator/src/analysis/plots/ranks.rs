//! The critical-difference diagram (Demšar 2006).

use maud::html;

use super::{
    Figure,
    canvas::{INK, WIDTH, distinct, line, text, width_of},
    style::Style,
};
use crate::{
    analysis::{samples::Sample, tables::Ranking},
    experiment::specs::TableSpec,
};

const MOST_LABELS: usize = 40;

pub fn figure(ranking: &Ranking, sample: &Sample, spec: &TableSpec) -> Figure {
    let (friedman, labels) = (&ranking.friedman, ranking.order.len());
    let critical = friedman.critical_difference(spec.alpha());
    let shown = Vec::from_iter(
        ranking
            .order
            .iter()
            .take(MOST_LABELS)
            .map(|&label| (ranking.names[label], friedman.mean_ranks[label])),
    );
    let names = distinct(shown.iter().map(|(name, _)| *name), 300.0);
    let names = Vec::from_iter(
        names.iter().zip(&shown).map(|(name, (_, rank))| format!("{name} ({rank:.2})")),
    );
    let margin = names.iter().map(|name| width_of(name)).fold(60.0, f64::max) + 16.0;
    let width = WIDTH.max(2.0 * margin + 260.0);
    let x_of = |rank: f64| margin + (width - 2.0 * margin) * (rank - 1.0) / (labels - 1) as f64;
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
    let (axis, half) = (66.0, shown.len().div_ceil(2));
    let first_row = axis + 24.0 + 7.0 * groups.len() as f64;
    let stride = (labels as f64 * 26.0 / (width - 2.0 * margin)).ceil() as usize;
    let reach = x_of(1.0 + critical).min(width - 4.0);
    let body = html! {
        (text([margin - 8.0, 12.0], "end", &format!("CD = {critical:.2}")))
        (line([margin, 12.0], [reach, 12.0], INK, 1.5))
        @for end in [margin, reach] { (line([end, 8.0], [end, 16.0], INK, 1.5)) }
        (text([width / 2.0, 32.0], "middle", "mean rank (1 is best)"))
        (line([margin, axis], [width - margin, axis], INK, 1.0))
        @for rank in (1..=labels).step_by(stride) {
            @let x = x_of(rank as f64);
            (line([x, axis - 5.0], [x, axis], INK, 1.0)) (text([x, axis - 14.0], "middle", &rank.to_string()))
        }
        @for (place, ((_, rank), name)) in shown.iter().zip(&names).enumerate() {
            @let (row, edge, side, anchor) = if place < half { (place, margin - 8.0, -4.0, "end") } else { (shown.len() - 1 - place, width - margin + 8.0, 4.0, "start") };
            @let y = first_row + 19.0 * row as f64;
            (Style::of_series(0).curve([[x_of(*rank), axis], [x_of(*rank), y], [edge, y]], 1.0))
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
        ranking.blocks.notes[0]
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
    sample.notes().iter().for_each(|note| caption += &format!(" {note}"));
    Figure {
        title: "Critical differences".to_owned(),
        caption,
        size: [width, first_row + 19.0 * half as f64],
        body,
    }
}
