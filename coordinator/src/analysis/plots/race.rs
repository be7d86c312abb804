//! Plots of a race: when each setting was dropped, and which values were tried.

use std::cmp::Reverse;

use anyhow::{Result, bail};
use maud::{Markup, html};
use serde_json::Value;

use super::{
    Figure, Layout,
    axis::Axis,
    frame::Frame,
    options::TOP_MARGIN,
    style::Style,
    svg::{FOREGROUND, Point, line, text},
    text_fit::shorten,
};
use crate::{
    output::{count, plain_text},
    planners::{
        race::{CandidateSummary, Standings, Tuning},
        space::Values,
    },
};

const MAX_ROWS: usize = 30;
const MAX_PANELS: usize = 40;
const MAX_DOTS: usize = 1500;
const PANEL_TITLE_HEIGHT: f64 = 20.0;
const GREY: Style = Style::plain("#999");

fn runs_axis(tuning: &Tuning, length: f64) -> Axis {
    let (budget, ticks) = (tuning.budget as f64, (length / 90.0).clamp(3.0, 8.0) as usize);
    Axis::linear(-0.02 * budget, 1.02 * budget, "runs of the race", ticks)
}

fn thin(points: impl Iterator<Item = Point>) -> impl Iterator<Item = Point> {
    let points = Vec::from_iter(points);
    let stride = points.len().div_ceil(MAX_DOTS).max(1);
    points.into_iter().step_by(stride)
}

/// A row for each of the settings that raced longest, and one for all the others.
pub fn timeline((tuning, standings): &(Tuning, Standings), layout: &Layout) -> Result<Figure> {
    let Standings { candidates, elites, .. } = standings;
    let mut rows = Vec::from_iter(candidates.iter().filter(|candidate| !candidate.runs.is_empty()));
    if rows.is_empty() {
        bail!("the race has no run");
    }
    let elite_rank = |candidate: &CandidateSummary| {
        elites.iter().position(|elite| candidates[elite.candidate].label == candidate.label)
    };
    let defaults = tuning.defaults_label();
    rows.sort_by_key(|row| {
        (row.label != defaults, elite_rank(row).is_none(), Reverse(row.runs.len()))
    });
    let candidates = rows.iter().take(MAX_ROWS).skip(1);
    let shown =
        1 + candidates.filter(|row| elite_rank(row).is_some() || row.runs.len() > 1).count();
    let others = rows.split_off(shown);
    rows.sort_by_key(|row| row.runs[0]);
    let last_name = (!others.is_empty()).then(|| count(others.len(), "other"));
    let names = rows.iter().map(|row| row.label.as_str()).chain(last_name.as_deref());
    let (width, y) = (layout.width(), Axis::rows(names, layout.width()));
    let (height, x) =
        (layout.rows_height(y.ticks.len(), 17.0), runs_axis(tuning, width - y.margin()));
    let frame = Frame::within([0.0, TOP_MARGIN, width, height], x, y);
    let dropped = others.iter().filter(|candidate| candidate.is_dropped);
    let last_runs = dropped.filter_map(|candidate| candidate.runs.last());
    let body = frame.draw(html! {
        @for (index, row) in rows.iter().enumerate() { (draw_row(&frame, index, row, elite_rank(row))) }
        (GREY.dots(thin(last_runs.map(|&run| frame.at(run as f64, shown as f64))), 3.0))
    });
    let caption = "A row is one of the settings that raced longest, and a dot is one of its runs. \
                   A cross shows where it was dropped: a thin one since others ranked higher, \
                   and a thick one since a test found it worse than another. The best setting is blue, and \
                   the other elites are green. The last row shows where all other settings were dropped.";
    Ok(Figure::new("The race", caption.to_owned(), [width, height + TOP_MARGIN], body, layout))
}

fn draw_row(
    frame: &Frame,
    row: usize,
    candidate: &CandidateSummary,
    elite_rank: Option<usize>,
) -> Markup {
    let style = elite_rank.map_or(GREY, |rank| Style::for_series(if rank == 0 { 0 } else { 2 }));
    let points = Vec::from_iter(candidate.runs.iter().map(|&run| frame.at(run as f64, row as f64)));
    let [x, y] = points[points.len() - 1];
    let is_beaten = candidate.beaten_by.is_some();
    let (colour, width) =
        if is_beaten { (Style::for_series(1).colour, 2.2) } else { (FOREGROUND, 1.0) };
    html! {
        (line(points[0], [x, y], style.colour, 1.0))
        (style.dots(thin(points.into_iter()), 4.0))
        @if candidate.is_dropped {
            (line([x - 4.0, y - 4.0], [x + 4.0, y + 4.0], colour, width))
            (line([x - 4.0, y + 4.0], [x + 4.0, y - 4.0], colour, width))
        }
    }
}

/// A panel for each tuned parameter.
pub fn values(race @ (tuning, standings): &(Tuning, Standings), layout: &Layout) -> Figure {
    let (space, candidates) = (&tuning.space, &standings.candidates);
    // A command's `params` also have the parameters that do not apply.
    let tried =
        Vec::from_iter(candidates.iter().map(|candidate| space.values_in(&candidate.params)));
    let mut tuned = Vec::from_iter(0..space.dimensions.len());
    tuned.retain(|&dimension| space.dimensions[dimension].values.has_several());
    let mut caption = String::from(
        "A dot is one setting, at the run with which it joined the race. Where the dots gather, the parameter matters; \
         where they stay spread out, it matters little. The solid line is the value of the best setting, \
         and the dashed one is the default, if that is in the range.",
    );
    if tuned.len() > MAX_PANELS {
        caption += &format!(" These are the first {MAX_PANELS} of {} parameters.", tuned.len());
        tuned.truncate(MAX_PANELS);
    }
    let columns = tuned.len().clamp(1, layout.panel_columns());
    let (width, rows) = (layout.width() / columns as f64, tuned.len().div_ceil(columns));
    let titles_height = PANEL_TITLE_HEIGHT * rows as f64;
    let height = layout.frame_height(120.0, rows, titles_height) + PANEL_TITLE_HEIGHT;
    let body = html! {
        @for (index, &dimension) in tuned.iter().enumerate() {
            @let [left, top] = [(index % columns) as f64 * width, (index / columns) as f64 * height];
            (draw_panel(race, &tried, dimension, [left, top, width, height]))
        }
    };
    let size = [layout.width(), height * rows as f64];
    Figure::new("The values that were tried", caption, size, body, layout)
}

fn values_axis(values: &Values, panel_width: f64) -> Axis {
    match values {
        Values::List(list) => {
            let names = list.iter().map(|value| shorten(&plain_text(value), 0.3 * panel_width));
            let mut axis = Axis::categories(names, "");
            axis.ticks = axis.ticks.into_iter().step_by(list.len().div_ceil(8)).collect();
            axis
        }
        Values::Range(range) if range.is_logarithmic => {
            let margin = (range.max / range.min).powf(0.05);
            Axis::logarithmic(range.min / margin, range.max * margin, "", 4)
        }
        Values::Range(range) => Axis::covering([range.min, range.max], "", 4),
    }
}

/// `tried` has each candidate's value of each dimension, and `index` is this panel's dimension.
fn draw_panel(
    (tuning, standings): &(Tuning, Standings),
    tried: &[Vec<Option<Value>>],
    index: usize,
    [left, top, width, height]: [f64; 4],
) -> Markup {
    let dimension = &tuning.space.dimensions[index];
    let y = values_axis(&dimension.values, width);
    // This aligns the frames of a column.
    let indent = (60.0 - y.margin()).max(0.0);
    let bounds =
        [left + indent, top + PANEL_TITLE_HEIGHT, width - indent, height - PANEL_TITLE_HEIGHT];
    let frame = Frame::within(bounds, runs_axis(tuning, width), y);
    let level = |candidate: usize| dimension.values.level_of(tried[candidate][index].as_ref()?);
    let horizontal = |level: f64| [frame.x.low, frame.x.high].map(|x| frame.at(x, level));
    let is_list = matches!(dimension.values, Values::List(_));
    let dots = standings.candidates.iter().enumerate().filter_map(|(number, candidate)| {
        let run = *candidate.runs.first()?;
        // Jitter keeps the lines from hiding the dots of a list's value.
        let jitter = if is_list { (run * 7 % 11) as f64 / 25.0 - 0.2 } else { 0.0 };
        Some(frame.at(run as f64, level(number)? + jitter))
    });
    let best = standings.elites.first().and_then(|elite| level(elite.candidate));
    let default = dimension.values.level_of(&dimension.default);
    html! {
        (text([frame.left, top + 10.0], "start", &shorten(&dimension.name, frame.width)))
        (frame.draw(html! {
            (GREY.dots(thin(dots), 3.0))
            @if let Some(best) = best { (Style::for_series(0).curve(horizontal(best), 1.6)) }
            @if let Some(default) = default { (Style::for_series(1).curve(horizontal(default), 1.2)) }
        }))
    }
}
