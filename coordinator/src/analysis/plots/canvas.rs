//! Axes, frames and text for plots. Lengths are in pixels.

use std::{
    collections::{HashSet, VecDeque},
    fmt::Write,
};

use maud::{Markup, html};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// An ample mean width of a letter at the plots' font size.
pub const LETTER: f64 = 6.8;
pub const INK: &str = "#222";
const GRID: &str = "#e4e4e4";

/// A length, without digits that nobody could see.
pub fn px(length: f64) -> String {
    ((length * 10.0).round() / 10.0 + 0.0).to_string()
}

pub fn path(points: impl IntoIterator<Item = [f64; 2]>) -> String {
    points.into_iter().fold(String::new(), |mut path, [x, y]| {
        let _ = write!(path, "{}{} {}", if path.is_empty() { 'M' } else { 'L' }, px(x), px(y));
        path
    })
}

pub fn line(from: [f64; 2], to: [f64; 2], colour: &str, width: f64) -> Markup {
    html! { path d=(path([from, to])) stroke=(colour) stroke-width=(width) {} }
}

/// `anchor` is `start`, `middle` or `end`; the point is at half the letters' height.
pub fn text([x, y]: [f64; 2], anchor: &str, content: &str) -> Markup {
    // XML has no way to write control characters.
    html! { text x=(px(x)) y=(px(y + 4.0)) text-anchor=(anchor) { (content.replace(char::is_control, " ")) } }
}

pub fn width_of(content: &str) -> f64 {
    LETTER * content.width() as f64
}

/// The longest start of `content` that fits.
fn start_within(content: &str, room: f64) -> &str {
    let mut used = 0.0;
    let overflows = |&(_, letter): &(usize, char)| {
        used += LETTER * letter.width().unwrap_or(0) as f64;
        used > room
    };
    &content[..content.char_indices().find(overflows).map_or(content.len(), |(at, _)| at)]
}

/// Cuts the middle out of a name that is too long, since names often differ only at their ends.
pub fn shortened(content: &str, room: f64) -> String {
    if width_of(content) <= room {
        return content.to_owned();
    }
    let (half, reversed) = ((room - LETTER) / 2.0, String::from_iter(content.chars().rev()));
    let end = String::from_iter(start_within(&reversed, half).chars().rev());
    format!("{}…{end}", start_within(content, half))
}

/// An axis title, or its unit alone if it is too long.
fn fitted(title: &str, room: f64) -> String {
    shortened(if width_of(title) > room && title.ends_with("(%)") { "%" } else { title }, room)
}

/// Shortens names so that they still differ: first by what all start and end with, then by numbering.
pub fn distinct<'n>(names: impl IntoIterator<Item = &'n str>, room: f64) -> Vec<String> {
    let names = Vec::from_iter(names);
    let mut words = Vec::from_iter(names.iter().map(|name| VecDeque::from_iter(name.split(' '))));
    let mut marks = ["", ""];
    for (side, mark) in marks.iter_mut().enumerate() {
        let end =
            |name: &VecDeque<&'n str>| if side == 0 { name.front() } else { name.back() }.copied();
        while words.len() > 1
            && words.iter().all(|name| name.len() > 1 && end(name) == end(&words[0]))
            && words.iter().any(|name| {
                name.iter().map(|word| width_of(word) + LETTER).sum::<f64>() + LETTER > room
            })
        {
            words
                .iter_mut()
                .for_each(|name| _ = if side == 0 { name.pop_front() } else { name.pop_back() });
            *mark = "…";
        }
    }
    // The values of `key=value` say more than a cut through both.
    if words
        .iter()
        .any(|name| name.iter().map(|word| width_of(word) + LETTER).sum::<f64>() + LETTER > room)
    {
        words.iter_mut().flatten().for_each(|word| {
            *word = word
                .split_once('=')
                .map_or(*word, |(key, value)| if key.is_empty() { word } else { value })
        });
    }
    let whole = |name: VecDeque<&str>| [marks[0], &Vec::from(name).join(" "), marks[1]].concat();
    let cut = Vec::from_iter(words.into_iter().map(|name| shortened(&whole(name), room)));
    if HashSet::<&String>::from_iter(&cut).len() == HashSet::<&&str>::from_iter(&names).len() {
        return cut;
    }
    (1..).zip(cut).map(|(number, name)| shortened(&format!("{number}: {name}"), room)).collect()
}

/// A name on one or two lines.
pub fn two_lines(content: &str, room: f64) -> Vec<String> {
    match start_within(content, room).rsplit_once(' ') {
        Some((first, _)) if width_of(content) > room => {
            vec![first.to_owned(), shortened(&content[first.len() + 1..], room)]
        }
        _ => vec![shortened(content, room)],
    }
}

/// Breaks a text between its words.
pub fn wrapped(content: &str, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in content.split_whitespace() {
        match lines.last_mut().filter(|line| width_of(line) + LETTER + width_of(word) <= room) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(shortened(word, room)),
        }
    }
    lines
}

#[derive(Clone)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    is_logarithmic: bool,
    pub title: String,
    pub ticks: Vec<(f64, String)>,
}

pub fn span(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// A round number, with a suffix where it would be long.
fn tick_text(value: f64, step: f64) -> String {
    let (unit, suffix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|&(unit, _)| step >= unit && value.abs() >= unit)
        .unwrap_or((1.0, ""));
    let decimals = (-(step / unit).log10()).ceil().clamp(0.0, 12.0) as usize;
    format!("{:.decimals$}{suffix}", value / unit + 0.0)
}

impl Axis {
    /// It covers the values with a margin, and has at most about `most_ticks`.
    pub fn linear(values: impl IntoIterator<Item = f64>, title: &str, most_ticks: usize) -> Self {
        let (low, high) = span(values).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let margin = if high - low > 1e-9 * size.max(1e-3) {
            0.05 * (high - low)
        } else {
            (0.01 * size).max(0.5)
        };
        Self::between(low - margin, high + margin, title, most_ticks)
    }

    pub fn between(low: f64, high: f64, title: &str, most_ticks: usize) -> Self {
        let least = (high - low) / most_ticks as f64;
        let power = 10_f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(10.0 * power);
        let counts = (low / step).ceil() as i64..=(high / step).floor() as i64;
        // One tick gives no scale.
        if counts.start() >= counts.end() && most_ticks < 8 {
            return Self::between(low, high, title, most_ticks + 1);
        }
        let ticks = counts
            .map(|count| (count as f64 * step, tick_text(count as f64 * step, step)))
            .collect();
        Self { low, high, is_logarithmic: false, title: title.to_owned(), ticks }
    }

    pub fn logarithmic(low: f64, high: f64, title: &str, most_ticks: usize) -> Self {
        let decades = (high / low).log10();
        if decades < 0.8 {
            return Self { is_logarithmic: true, ..Self::between(low, high, title, most_ticks) };
        }
        let factors: &[f64] = if 3.0 * decades <= most_ticks as f64 || decades < 1.5 {
            &[1.0, 2.0, 5.0]
        } else {
            &[1.0]
        };
        let stride = (decades / most_ticks as f64).ceil().max(1.0) as usize;
        let powers = (low.log10().floor() as i32..=high.log10().ceil() as i32)
            .filter(|power| power % stride as i32 == 0);
        let values =
            powers.flat_map(|power| factors.iter().map(move |factor| factor * 10_f64.powi(power)));
        let ticks = values
            .filter(|value| (low..=high).contains(value))
            .map(|value| (value, tick_text(value, value * 1.001)))
            .collect();
        Self { low, high, is_logarithmic: true, title: title.to_owned(), ticks }
    }

    /// The k-th name stands at k.
    pub fn categories(names: impl IntoIterator<Item = String>, title: &str) -> Self {
        let ticks = Vec::from_iter((0..).map(f64::from).zip(names));
        Self {
            low: -0.5,
            high: ticks.len() as f64 - 0.5,
            is_logarithmic: false,
            title: title.to_owned(),
            ticks,
        }
    }

    /// Rows of names, the first on top.
    pub fn rows(names: impl IntoIterator<Item = String>, width: f64) -> Self {
        let names = Vec::from_iter(names);
        let axis = Self::categories(distinct(names.iter().map(String::as_str), 0.45 * width), "");
        Self { low: axis.high, high: axis.low, ..axis }
    }

    /// How far along a value lies. What has no logarithm lies at the lower end.
    fn share(&self, value: f64) -> f64 {
        let scaled = |value: f64| match self.is_logarithmic {
            true if value <= 1e-9 => self.low.ln(),
            true => value.ln(),
            false => value,
        };
        ((scaled(value) - scaled(self.low)) / (scaled(self.high) - scaled(self.low)))
            .clamp(-20.0, 20.0)
    }

    /// The room that it needs to the left of a frame.
    pub fn margin(&self) -> f64 {
        let widest = self.ticks.iter().map(|(_, name)| width_of(name)).fold(0.0, f64::max);
        widest + if self.title.is_empty() { 10.0 } else { 30.0 }
    }
}

/// A rectangle with two axes.
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
    pub x: Axis,
    pub y: Axis,
}

impl Frame {
    /// The room that the horizontal axis needs below it.
    pub const FOOT: f64 = 44.0;

    /// The frame that fits, with its axes, into a box of (left, top, width, height).
    pub fn within([left, top, width, height]: [f64; 4], x: Axis, y: Axis) -> Self {
        let margin = y.margin();
        Self {
            left: left + margin,
            top,
            width: (width - margin - 18.0).max(20.0),
            height: (height - Self::FOOT).max(20.0),
            x,
            y,
        }
    }

    pub fn at(&self, x: f64, y: f64) -> [f64; 2] {
        [self.left + self.width * self.x.share(x), self.top + self.height * (1.0 - self.y.share(y))]
    }

    /// The axes, and as much of `content` as lies within them.
    pub fn around(&self, content: Markup) -> Markup {
        let [x, y, width, height] =
            [self.left - 1.0, self.top - 1.0, self.width + 2.0, self.height + 2.0].map(px);
        // Plots on one page share their ids, so equal ids must mean equal rectangles.
        let id = format!("frame-{x}-{y}-{width}-{height}");
        html! {
            (self.axes())
            clipPath id=(id) { rect x=(x) y=(y) width=(width) height=(height) {} }
            g clip-path={ "url(#" (id) ")" } { (content) }
        }
    }

    pub fn axes(&self) -> Markup {
        let (right, bottom) = (self.left + self.width, self.top + self.height);
        let side = [self.left - self.y.margin() + 9.0, self.top + self.height / 2.0];
        html! {
            @for (value, name) in &self.x.ticks {
                @let x = self.at(*value, 0.0)[0];
                (line([x, self.top], [x, bottom], GRID, 1.0)) (text([x, bottom + 12.0], "middle", name))
            }
            @for (value, name) in &self.y.ticks {
                @let y = self.at(0.0, *value)[1];
                (line([self.left, y], [right, y], GRID, 1.0)) (text([self.left - 6.0, y], "end", name))
            }
            rect x=(px(self.left)) y=(px(self.top)) width=(px(self.width)) height=(px(self.height)) fill="none" stroke="#888" {}
            @if !self.x.title.is_empty() {
                (text([self.left + self.width / 2.0, bottom + 30.0], "middle", &fitted(&self.x.title, self.width + 30.0)))
            }
            @if !self.y.title.is_empty() {
                g transform={ "rotate(-90 " (px(side[0])) " " (px(side[1])) ")" } {
                    (text(side, "middle", &fitted(&self.y.title, self.height + 20.0)))
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(axis: Axis) -> String {
        Vec::from_iter(axis.ticks.into_iter().map(|(_, name)| name)).join(" ")
    }

    #[test]
    fn ticks_are_round_and_distinct() {
        assert_eq!(ticks(Axis::linear([-0.01, 0.31], "", 5)), "0.0 0.1 0.2 0.3");
        assert_eq!(ticks(Axis::linear([1e7 + 810.0, 1e7 + 850.0], "", 3)), "10000820 10000840");
        assert_eq!(ticks(Axis::linear([0.0, 0.0], "", 3)), "-0.5 0.0 0.5");
        assert_eq!(ticks(Axis::logarithmic(0.0005, 2000.0, "", 8)), "0.001 0.01 0.1 1 10 100 1k");
    }

    #[test]
    fn a_long_name_keeps_both_ends() {
        assert_eq!(shortened("particles=100", 7.1 * LETTER), "par…100");
        assert_eq!(shortened("東京都と大阪府", 9.1 * LETTER), "東京…阪府");
        let names =
            ["the very same start 10 and the same end", "the very same start 20 and the same end"];
        assert_eq!(distinct(names, 13.0 * LETTER), ["…10 and the…", "…20 and the…"]);
    }
}
