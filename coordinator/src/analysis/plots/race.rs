//! A race in the course of its runs: who was dropped when, and where the values gathered.

use anyhow::{Result, bail};
use maud::{Markup, html};
use serde_json::Value;

use super::{
    Figure, Layout,
    canvas::{Axis, Frame, INK, line, shortened, text},
    style::Style,
};
use crate::{
    experiment::{
        race::{Entrant, Standings, Tuning},
        space::Values,
    },
    output::{count, plain_text},
};

const MOST_ROWS: usize = 30;
const MOST_PANELS: usize = 40;
const MOST_DOTS: usize = 1500;

fn runs_axis(tuning: &Tuning, width: f64) -> Axis {
    let budget = tuning.budget as f64;
    Axis::between(
        -0.02 * budget,
        1.02 * budget,
        "runs of the race",
        (width / 90.0).clamp(3.0, 8.0) as usize,
    )
}

pub fn course((tuning, standings): &(Tuning, Standings), layout: &Layout) -> Result<Figure> {
    let raced = Vec::from_iter(standings.entrants.iter().filter(|own| !own.runs.is_empty()));
    if raced.is_empty() {
        bail!("the race has no run");
    }
    let is_elite = |own: &Entrant| place_of(standings, own).is_some();
    let mut rows = raced.clone();
    rows.sort_by_key(|own| {
        (own.label != tuning.defaults_label(), !is_elite(own), std::cmp::Reverse(own.runs.len()))
    });
    let others = rows.split_off(
        rows.iter()
            .take(MOST_ROWS)
            .enumerate()
            .filter(|(place, own)| *place == 0 || is_elite(own) || own.runs.len() > 1)
            .count(),
    );
    rows.sort_by_key(|own| own.runs[0]);
    let names = rows
        .iter()
        .map(|own| own.label.clone())
        .chain((!others.is_empty()).then(|| count(others.len(), "other")));
    let (width, y) = (layout.width(), Axis::rows(names, layout.width()));
    let height = layout.frame_height(17.0 * y.ticks.len() as f64 + Frame::FOOT, 1, 6.0);
    let frame = Frame::within([0.0, 6.0, width, height], runs_axis(tuning, width - y.margin()), y);
    let lane = |place: usize, entrant: &Entrant| {
        let points =
            Vec::from_iter(entrant.runs.iter().map(|&run| frame.at(run as f64, place as f64)));
        let (last @ [x, y], style) = (points[points.len() - 1], style_of(standings, entrant));
        html! {
            (line(points[0], last, style.colour, 1.0))
            (style.dots(thinned(points), 4.0))
            @if entrant.is_dropped {
                @let (colour, width) = if entrant.beaten_by.is_some() { (Style::of_series(1).colour, 2.2) } else { (INK, 1.0) };
                (line([x - 4.0, y - 4.0], [x + 4.0, y + 4.0], colour, width))
                (line([x - 4.0, y + 4.0], [x + 4.0, y - 4.0], colour, width))
            }
        }
    };
    let dropped = others
        .iter()
        .filter(|own| own.is_dropped)
        .map(|own| frame.at(own.runs[own.runs.len() - 1] as f64, rows.len() as f64));
    let body = frame.around(html! {
        @for (place, entrant) in rows.iter().enumerate() { (lane(place, entrant)) }
        (DROPPED.dots(thinned(dropped.collect()), 3.0))
    });
    let caption = "A row is one of the settings that raced longest, and a dot is one of its runs. A cross shows where it was dropped: \
                   a thin one since others ranked higher, and a thick one since a test found it worse than another. The best setting is blue, and \
                   the other elites are green. The last row shows where all other settings were dropped.";
    Ok(Figure::new("The race", caption.to_owned(), [width, height + 6.0], body, layout))
}

const DROPPED: Style = Style::plain("#999");

/// Among the elites.
fn place_of(standings: &Standings, entrant: &Entrant) -> Option<usize> {
    standings
        .elites
        .iter()
        .position(|elite| standings.entrants[elite.entrant].label == entrant.label)
}

fn style_of(standings: &Standings, entrant: &Entrant) -> Style {
    match place_of(standings, entrant) {
        Some(0) => Style::of_series(0),
        Some(_) => Style::of_series(2),
        None => DROPPED,
    }
}

fn thinned(points: Vec<[f64; 2]>) -> impl Iterator<Item = [f64; 2]> {
    let stride = points.len().div_ceil(MOST_DOTS).max(1);
    points.into_iter().step_by(stride)
}

pub fn values(race @ (tuning, standings): &(Tuning, Standings), layout: &Layout) -> Figure {
    let space = &tuning.space;
    // A command's `params` also have the parameters that do not apply.
    let tried = Vec::from_iter(standings.entrants.iter().map(|own| space.values_in(&own.params)));
    let tuned = Vec::from_iter(
        (0..space.dimensions.len()).filter(|&own| space.dimensions[own].values.vary()),
    );
    let shown = &tuned[..tuned.len().min(MOST_PANELS)];
    let columns = shown.len().clamp(1, if layout.width() < 600.0 { 1 } else { 2 });
    let (width, rows) = (layout.width() / columns as f64, shown.len().div_ceil(columns));
    let height = layout.frame_height(120.0, rows, 20.0 * rows as f64) + 20.0;
    let body = html! {
        @for (index, &dimension) in shown.iter().enumerate() {
            (panel(race, &tried, dimension, [(index % columns) as f64 * width, (index / columns) as f64 * height, width, height]))
        }
    };
    let mut caption = "A dot is one setting, at the run with which it joined the race. Where the dots gather, the parameter matters; \
                       where they stay spread out, it matters little. The solid line is the value of the best setting, and the dashed one is the default, if that is in the range.".to_owned();
    caption.extend(
        (shown.len() < tuned.len()).then(|| {
            format!(" These are the first {} of {} parameters.", shown.len(), tuned.len())
        }),
    );
    Figure::new(
        "The values that were tried",
        caption,
        [layout.width(), height * rows as f64],
        body,
        layout,
    )
}

/// `tried` has each entrant's value of each dimension.
fn panel(
    (tuning, standings): &(Tuning, Standings),
    tried: &[Vec<Option<Value>>],
    index: usize,
    [left, top, width, height]: [f64; 4],
) -> Markup {
    let dimension = &tuning.space.dimensions[index];
    let y = match &dimension.values {
        Values::List(list) => {
            let mut axis = Axis::categories(
                list.iter().map(|own| shortened(&plain_text(own), 0.3 * width)),
                "",
            );
            axis.ticks = axis.ticks.into_iter().step_by(list.len().div_ceil(8)).collect();
            axis
        }
        Values::Range(range) if range.is_logarithmic => {
            let margin = (range.max / range.min).powf(0.05);
            Axis::logarithmic(range.min / margin, range.max * margin, "", 4)
        }
        Values::Range(range) => Axis::linear([range.min, range.max], "", 4),
    };
    // Panels that stand above each other start at one line.
    let indent = (60.0 - y.margin()).max(0.0);
    let frame = Frame::within(
        [left + indent, top + 20.0, width - indent, height - 20.0],
        runs_axis(tuning, width),
        y,
    );
    let level = |entrant: usize| dimension.values.level_of(tried[entrant][index].as_ref()?);
    let across = |level: f64| [frame.x.low, frame.x.high].map(|x| frame.at(x, level));
    let dot = |(entrant, own): (usize, &Entrant)| {
        let run = *own.runs.first()?;
        // The dots of a list's value form a band, which the lines cannot hide.
        let spread = if let Values::List(_) = dimension.values {
            (run * 7 % 11) as f64 / 25.0 - 0.2
        } else {
            0.0
        };
        Some(frame.at(run as f64, level(entrant)? + spread))
    };
    let leader = standings.elites.first().map(|elite| elite.entrant);
    html! {
        (text([frame.left, top + 10.0], "start", &shortened(&dimension.name, frame.width)))
        (frame.around(html! {
            (DROPPED.dots(thinned(standings.entrants.iter().enumerate().filter_map(dot).collect()), 3.0))
            @if let Some(own) = leader.and_then(level) { (Style::of_series(0).curve(across(own), 1.6)) }
            @if let Some(default) = dimension.values.level_of(&dimension.default) { (Style::of_series(1).curve(across(default), 1.2)) }
        }))
    }
}
