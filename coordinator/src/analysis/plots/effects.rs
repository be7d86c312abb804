//! Main effects and interactions, from the means of an ANOVA.

use anyhow::{Result, bail};
use maud::{Markup, html};

use super::{
    Figure, Layout,
    canvas::{Axis, Frame, line, shortened, text, width_of},
    style::{Style, legend},
};
use crate::{
    analysis::{samples::Sample, tables::Effects},
    experiment::specs::TableSpec,
};

const MOST_LEVELS: usize = 60;
const MOST_SERIES: usize = 8;
const MOST_PANELS: usize = 10;

fn style_of(sample: &Sample, factor: &str, level: &str, otherwise: usize) -> Style {
    if factor == "label" { Style::of_label(sample, level) } else { Style::of_series(otherwise) }
}

pub fn main_effects(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    let effects = Effects::of(sample, spec)?;
    let mut rows = Vec::new();
    for (factor, name, levels) in effects.factors(MOST_LEVELS) {
        let prefix = if name == "label" { String::new() } else { format!("{name} = ") };
        rows.extend(levels.iter().enumerate().map(|(level, value)| {
            (
                format!("{prefix}{value}"),
                factor,
                effects.mean(&[(factor, level)]),
                style_of(sample, name, value, 0),
            )
        }));
    }
    if rows.iter().all(|row| row.2.is_none()) {
        bail!("no factor has from 2 to {MOST_LEVELS} levels with a mean");
    }
    let ends =
        rows.iter().filter_map(|row| row.2).flat_map(|(mean, reach)| [mean - reach, mean + reach]);
    let (width, height) =
        (layout.width(), layout.frame_height(22.0 * rows.len() as f64 + Frame::FOOT, 1, 6.0));
    let y = Axis::rows(rows.iter().map(|row| row.0.clone()), width);
    let x = layout.x(ends, &format!("mean {}", sample.response), 0.6 * (width - y.margin()));
    let frame = Frame::within([0.0, 6.0, width - 16.0, height], x, y);
    let body = frame.around(html! {
        @for (index, (_, factor, mean, style)) in rows.iter().enumerate() {
            @let place = index as f64;
            @if index > 0 && rows[index - 1].1 != *factor {
                (line(frame.at(frame.x.low, place - 0.5), frame.at(frame.x.high, place - 0.5), "#888", 1.0))
            }
            @if let Some((mean, reach)) = mean {
                (line(frame.at(mean - reach, place), frame.at(mean + reach, place), style.colour, 2.0))
                (style.markers([frame.at(*mean, place)]))
            }
        }
    });
    let caption = format!(
        "The ANOVA's mean at each level, with its {} interval. {}",
        spec.confidence(),
        effects.notes()
    );
    Ok(Figure::new("Main effects", caption, [width, height + 6.0], body, layout))
}

pub fn interactions(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    // A model without interactions would draw parallel lines whatever the data.
    let effects = Effects::of(
        sample,
        &TableSpec { interactions: spec.interactions.max(Some(2)), ..spec.clone() },
    )?;
    if effects.varies_one_factor_at_a_time() {
        bail!("these runs vary one factor at a time, so they cannot show an interaction");
    }
    let factors = effects.factors(MOST_SERIES);
    let pairs = factors
        .iter()
        .enumerate()
        .flat_map(|(place, a)| factors[place + 1..].iter().map(move |b| [a, b]));
    let means = |[a, b]: [&(usize, &str, &[String]); 2]| {
        let series = |of_b| {
            Vec::from_iter(
                (0..a.2.len()).map(|of_a| Some(effects.mean(&[(a.0, of_a), (b.0, of_b)])?.0)),
            )
        };
        Vec::from_iter((0..b.2.len()).map(series))
    };
    let panels = Vec::from_iter(pairs.take(MOST_PANELS).map(|pair| (pair, means(pair))));
    let all = || panels.iter().flat_map(|(_, series)| series).flatten().flatten().copied();
    if all().next().is_none() {
        bail!("interactions need two crossed factors with from 2 to {MOST_SERIES} levels");
    }
    let columns = if layout.width() < 600.0 { 1 } else { 2 };
    let y = layout.y(all(), &format!("mean {}", sample.response), 5);
    let (width, mut top, mut drawn) =
        (layout.width() / panels.len().min(columns) as f64, 0.0, Vec::<Markup>::new());
    for row in panels.chunks(columns) {
        let key = |column: usize| {
            let (_, name, levels) = row[column].0[1];
            let entries = Vec::from_iter(
                levels
                    .iter()
                    .enumerate()
                    .map(|(index, level)| (style_of(sample, name, level, index), level.clone())),
            );
            let (left, head) = (column as f64 * width + y.margin(), shortened(name, 110.0) + ":");
            let (entries, height) = legend(
                &entries,
                [left + width_of(&head) + 6.0, top],
                width - y.margin() - width_of(&head) - 6.0,
                true,
            );
            (html! { (text([left, top + 8.0], "start", &head)) (entries) }, height)
        };
        let keys = Vec::from_iter((0..row.len()).map(key));
        let head = keys.iter().map(|(_, height)| *height).fold(0.0, f64::max);
        let rows = panels.len().div_ceil(columns);
        let height = layout.frame_height(200.0, rows, (head + 8.0) * rows as f64);
        for (column, ([(_, name, levels), (_, other, of_other)], series)) in row.iter().enumerate()
        {
            let room = (width - y.margin() - 18.0) / levels.len() as f64 - 4.0;
            let x = Axis::categories(levels.iter().map(|level| shortened(level, room)), name);
            let frame =
                Frame::within([column as f64 * width, top + head, width, height], x, y.clone());
            drawn.push(html! {
                (keys[column].0) (frame.around(html! {
                    @for (index, means) in series.iter().enumerate() {
                        @let points = || (0..).zip(means).filter_map(|(level, mean)| Some(frame.at(level.into(), (*mean)?)));
                        @let style = style_of(sample, other, &of_other[index], index);
                        (style.curve(points(), 2.0))
                        (style.markers(points()))
                    }
                }))
            });
        }
        top += head + height + 8.0;
    }
    let caption = "The mean at each pair of levels. Lines that are not parallel suggest an interaction; the ANOVA says whether it is more than noise.".to_owned();
    let body = html! { @for panel in drawn { (panel) } };
    Ok(Figure::new("Interactions", caption, [layout.width(), top], body, layout))
}
