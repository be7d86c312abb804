//! Windows and service times, as numbers or clock times. All become minutes.

use super::{
    columns::{Column, Pair},
    headings::TimeUnit,
};
use crate::{
    Window,
    formats::{
        Result,
        spreadsheet::{DecimalMark, Row},
    },
};

/// When a window without an end closes, at the earliest.
const NEVER: f64 = 1e7;

/// The text without its AM or PM, and the hours that these add.
fn split_half_day(text: &str) -> (String, Option<u32>) {
    let text = text.to_lowercase();
    let halves = [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)];
    let split = |(name, hours)| Some((text.strip_suffix(name)?.trim_end().to_owned(), Some(hours)));
    halves.into_iter().find_map(split).unwrap_or((text, None))
}

/// The minutes since midnight of a time such as `8:30`, `08:30:15`, `8h30` or `5 PM`. Hours may run past 24.
pub(super) fn parse_clock(text: &str) -> Option<f64> {
    let (text, half_day) = split_half_day(text);
    let part = |digits: &str| {
        let is_plain = digits.len() <= 3 && digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<u32>().ok().filter(|_| is_plain)
    };
    let sixtieths = |digits: &str| part(digits).filter(|&value| value < 60 && digits.len() == 2);
    let (hours, minutes, seconds) = match Vec::from_iter(text.splitn(4, [':', 'h']))[..] {
        [hours] if half_day.is_some() => (part(hours)?, 0, 0),
        [hours, ""] if text.ends_with('h') => (part(hours)?, 0, 0),
        [hours, minutes] => (part(hours)?, sixtieths(minutes)?, 0),
        [hours, minutes, seconds] => (part(hours)?, sixtieths(minutes)?, sixtieths(seconds)?),
        _ => return None,
    };
    let hours = match half_day {
        Some(added) => (1..=12).contains(&hours).then_some(hours % 12 + added)?,
        None => hours,
    };
    Some(f64::from((hours * 60 + minutes) * 60 + seconds) / 60.0)
}

pub(super) struct TimeReader<'t> {
    mark: DecimalMark,
    /// Solomon's numbers are never times of day.
    is_solomon: bool,
    /// The first end of a window that is a clock time, and the first that is a number without a unit.
    first: [Option<(usize, &'t str)>; 2],
    /// Whether a clock time or a heading has shown that the unit is the minute.
    pub has_unit: bool,
}

impl<'t> TimeReader<'t> {
    pub fn new(mark: DecimalMark, is_solomon: bool) -> Self {
        Self { mark, is_solomon, first: [None; 2], has_unit: false }
    }

    pub fn minutes(&mut self, row: &Row, column: &Column, text: &str) -> Result<f64> {
        let (clock, unit) = (parse_clock(text), column.heading.unit);
        self.has_unit |= clock.is_some() || unit.is_some();
        match clock {
            Some(_) if unit == Some(TimeUnit::Seconds) && text.matches(':').count() == 1 => {
                Err(column.error(row, text, "could be hours or minutes; write a number of seconds"))
            }
            Some(minutes) => Ok(minutes),
            None if self.mark.parse(text).is_none() => Err(column.error(
                row,
                text,
                "is neither a number nor a time such as 8:30, 17:45:30 or 5 PM, without a date",
            )),
            None if column.heading.is_clock && self.mark.parse(text) != Some(0.0) => {
                Err(column.error(row, text, "should be a clock time; write it with a colon"))
            }
            None => {
                let number = column.amount(row, text, self.mark)?;
                Ok(unit.unwrap_or(TimeUnit::Minutes).to_minutes(number))
            }
        }
    }

    /// An end of a window.
    fn moment(&mut self, row: &Row, column: &Column, text: &'t str) -> Result<f64> {
        let (minutes, is_clock) = (self.minutes(row, column, text)?, parse_clock(text).is_some());
        if !is_clock && (minutes == 0.0 || column.heading.unit.is_some()) {
            return Ok(minutes);
        }
        let is_padded = text.len() == 4 && text.starts_with('0') && text.parse::<u32>().is_ok();
        if is_padded && !self.is_solomon {
            return Err(column.error(row, text, "may be a clock time; write it with a colon"));
        }
        self.first[usize::from(!is_clock)].get_or_insert((row.line, text));
        if let [Some((clock_line, clock)), Some((line, number))] = self.first {
            bail!(
                row,
                "`{number}` on line {line} could be hours or minutes, beside the clock time `{clock}` on line \
                 {clock_line}; write all windows in one way"
            );
        }
        Ok(minutes)
    }

    /// The window between two cells, if either is filled.
    pub fn window(&mut self, row: &'t Row, ends: Pair) -> Result<Option<Window>> {
        let mut cells = [None; 2];
        for (cell, column) in cells.iter_mut().zip(ends) {
            if let Some(column) = column {
                *cell = column.cell(row)?.map(|text| (column, text));
            }
        }
        cells.iter().any(Option::is_some).then(|| self.between(row, cells)).transpose()
    }

    /// The windows of a cell such as `8:00-12:00 / 14:00-17:00`.
    pub fn windows(&mut self, row: &'t Row, column: &Column) -> Result<Vec<Window>> {
        let Some(cell) = column.cell(row)? else { return Ok(Vec::new()) };
        let separates = |c| ";/|&\n".contains(c) || c == ',' && cell.contains(':');
        let parts = cell.split(separates).flat_map(|part| part.split(", ")).map(str::trim);
        let read = |part: &'t str| {
            let Some((opens, closes)) =
                part.split_once(['-', '–', '—']).or(part.split_once(" to "))
            else {
                return Err(column.error(row, cell, "is no window such as 8:00-12:00 or 480-720"));
            };
            let ends = [opens.trim(), closes.trim()];
            if ends.iter().filter(|end| split_half_day(end).1.is_some()).count() == 1 {
                return Err(column.error(row, part, "needs AM or PM at both ends, or at neither"));
            }
            self.between(row, ends.map(|end| Some((column, end))))
        };
        parts.filter(|part| !part.is_empty()).map(read).collect()
    }

    fn between(&mut self, row: &Row, ends: [Option<(&Column, &'t str)>; 2]) -> Result<Window> {
        let [opens, closes] =
            ends.map(|end| end.map(|(column, text)| self.moment(row, column, text)).transpose());
        let opens = opens?.unwrap_or(0.0);
        let closes = closes?.unwrap_or(NEVER.max(2.0 * opens));
        if let [Some((_, start)), Some((_, end))] = ends
            && closes < opens
        {
            let hint = parse_clock(end).map_or("", |_| "; write 1:30 on the next day as 25:30");
            bail!(row, "the window closes at {end}, before it opens at {start}{hint}");
        }
        Ok(Window { opens, closes })
    }
}

#[cfg(test)]
mod tests {
    use super::parse_clock;

    #[test]
    fn a_clock_time_is_minutes_since_midnight() {
        for (text, minutes) in [
            ("8:30", 510.0),
            ("08:30:30", 510.5),
            ("8h30", 510.0),
            ("25:00", 1500.0),
            ("12:15 AM", 15.0),
            ("12 pm", 720.0),
            ("5:00:00\u{202f}p.m.", 1020.0),
        ] {
            assert_eq!(parse_clock(text), Some(minutes), "{text}");
        }
        for text in ["8", "8:5", "8:60", "8:", "13:00 PM", "-1:00", "2026-01-05 8:00", "1:00:00:00"]
        {
            assert_eq!(parse_clock(text), None, "{text}");
        }
    }
}
