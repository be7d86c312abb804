//! Main effects and interactions, from the means of an ANOVA.

use anyhow::{Result, bail};
use maud::{Markup, html};

use super::{
    Figure, Layout,
    axis::Axis,
    frame::Frame,
    legend::legend,
    options::TOP_MARGIN,
    style::Style,
    svg::{Point, line, text},
    text_fit::{shorten, text_width},
};
use crate::{
    analysis::{
        samples::Sample,
        tables::{Factor, Model},
    },
    experiment::specs::TableSpec,
};

const MAX_LEVELS: usize = 60;
const MAX_SERIES: usize = 8;
const MAX_PANELS: usize = 10;

/// A label keeps its style. Any other level gets that of `series`.
fn level_style(sample: &Sample, factor: &Factor, level: &str, series: usize) -> Style {
    if factor.name == "label" { Style::for_label(sample, level) } else { Style::for_series(series) }
}

/// One level of one factor.
struct Row {
    name: String,
    factor: usize,
    /// The mean, and half the width of its interval.
    estimate: Option<(f64, f64)>,
    style: Style,
}

pub fn main_effects(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    let (model, mut rows) = (Model::fit(sample, spec)?, Vec::new());
    for (index, factor) in model.factors(MAX_LEVELS) {
        let prefix =
            if factor.name == "label" { String::new() } else { format!("{} = ", factor.name) };
        rows.extend(factor.levels.iter().enumerate().map(|(level, name)| Row {
            name: format!("{prefix}{name}"),
            factor: index,
            estimate: model.mean(&[(index, level)]),
            style: level_style(sample, factor, name, 0),
        }));
    }
    if rows.iter().all(|row| row.estimate.is_none()) {
        bail!("no factor has from 2 to {MAX_LEVELS} levels with a mean");
    }
    let estimates = rows.iter().filter_map(|row| row.estimate);
    let ends = estimates.flat_map(|(mean, margin)| [mean - margin, mean + margin]);
    let (width, height) = (layout.width(), layout.rows_height(rows.len(), 22.0));
    let y = Axis::rows(rows.iter().map(|row| row.name.as_str()), width);
    let x = layout.x_axis(ends, &format!("mean {}", sample.response), 0.6 * (width - y.margin()));
    let frame = Frame::within([0.0, TOP_MARGIN, width - 16.0, height], x, y);
    let body = frame.draw(html! {
        @for (index, row) in rows.iter().enumerate() {
            @let y = index as f64;
            @if index > 0 && rows[index - 1].factor != row.factor {
                (line(frame.at(frame.x.low, y - 0.5), frame.at(frame.x.high, y - 0.5), "#888", 1.0))
            }
            @if let Some((mean, margin)) = row.estimate {
                (line(frame.at(mean - margin, y), frame.at(mean + margin, y), row.style.colour, 2.0))
                (row.style.markers([frame.at(mean, y)]))
            }
        }
    });
    let (level, notes) = (spec.confidence(), model.caption_notes());
    let caption = format!("The ANOVA's mean at each level, with its {level} interval. {notes}");
    Ok(Figure::new("Main effects", caption, [width, height + TOP_MARGIN], body, layout))
}

/// The interaction of two factors.
struct Panel<'m> {
    /// The factor on the horizontal axis.
    factor: &'m Factor,
    /// The factor that has a curve for each level.
    series: &'m Factor,
    /// By level of `series`, then by level of `factor`.
    means: Vec<Vec<Option<f64>>>,
}

pub fn interactions(sample: &Sample, spec: &TableSpec, layout: &Layout) -> Result<Figure> {
    // A model without interactions would draw parallel lines whatever the data.
    let spec = TableSpec { interactions: spec.interactions.max(Some(2)), ..spec.clone() };
    let model = Model::fit(sample, &spec)?;
    if model.is_one_at_a_time() {
        bail!("these runs vary one factor at a time, so they cannot show an interaction");
    }
    let (factors, mut panels) = (model.factors(MAX_SERIES), Vec::new());
    for (index, &(a, factor)) in factors.iter().enumerate() {
        for &(b, series) in factors[index + 1..].iter().take(MAX_PANELS - panels.len()) {
            let mean = |of_a, of_b| model.mean(&[(a, of_a), (b, of_b)]).map(|(mean, _)| mean);
            let curve =
                |of_b| Vec::from_iter((0..factor.levels.len()).map(|of_a| mean(of_a, of_b)));
            panels.push(Panel {
                factor,
                series,
                means: (0..series.levels.len()).map(curve).collect(),
            });
        }
    }
    let means = || panels.iter().flat_map(|panel| &panel.means).flatten().flatten().copied();
    if means().next().is_none() {
        bail!("interactions need two crossed factors with from 2 to {MAX_SERIES} levels");
    }
    let y = layout.y_axis(means(), &format!("mean {}", sample.response), 5);
    let columns = layout.panel_columns().min(panels.len());
    let (width, rows) = (layout.width() / columns as f64, panels.len().div_ceil(columns));
    let (mut top, mut parts) = (0.0, Vec::new());
    for row in panels.chunks(columns) {
        let legends = Vec::from_iter(row.iter().enumerate().map(|(column, panel)| {
            panel.legend(sample, [column as f64 * width + y.margin(), top], width - y.margin())
        }));
        let legend_height = legends.iter().map(|(_, height)| *height).fold(0.0, f64::max);
        let height = layout.frame_height(200.0, rows, (legend_height + 8.0) * rows as f64);
        for (column, (panel, (legend, _))) in row.iter().zip(legends).enumerate() {
            let bounds = [column as f64 * width, top + legend_height, width, height];
            parts.extend([legend, panel.draw(sample, bounds, &y)]);
        }
        top += legend_height + height + 8.0;
    }
    let caption = "The mean at each pair of levels. Lines that are not parallel suggest an interaction; \
                   the ANOVA says whether it is more than noise.";
    let body = html! { @for part in parts { (part) } };
    Ok(Figure::new("Interactions", caption.to_owned(), [layout.width(), top], body, layout))
}

impl Panel<'_> {
    fn entries(&self, sample: &Sample) -> Vec<(Style, &str)> {
        let levels = self.series.levels.iter().map(String::as_str).enumerate();
        levels.map(|(index, name)| (level_style(sample, self.series, name, index), name)).collect()
    }

    /// The legend after the factor's name, and its height.
    fn legend(&self, sample: &Sample, [left, top]: Point, width: f64) -> (Markup, f64) {
        let title = shorten(&self.series.name, 110.0) + ":";
        let (start, width) = (left + text_width(&title) + 6.0, width - text_width(&title) - 6.0);
        let (entries, height) = legend(&self.entries(sample), [start, top], width, true);
        (html! { (text([left, top + 8.0], "start", &title)) (entries) }, height)
    }

    fn draw(&self, sample: &Sample, bounds @ [_, _, width, _]: [f64; 4], y: &Axis) -> Markup {
        let Factor { name, levels } = self.factor;
        let max_width = (width - y.margin() - Frame::RIGHT_MARGIN) / levels.len() as f64 - 4.0;
        let x = Axis::categories(levels.iter().map(|level| shorten(level, max_width)), name);
        let frame = Frame::within(bounds, x, y.clone());
        let point = |(level, mean): (usize, &Option<f64>)| Some(frame.at(level as f64, (*mean)?));
        frame.draw(html! {
            @for (means, (style, _)) in self.means.iter().zip(self.entries(sample)) {
                (style.curve(means.iter().enumerate().filter_map(point), 2.0))
                (style.markers(means.iter().enumerate().filter_map(point)))
            }
        })
    }
}
