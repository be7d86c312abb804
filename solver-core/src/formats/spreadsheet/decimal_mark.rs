//! Numbers with a decimal point or a decimal comma, and perhaps with thousands separators.

use crate::formats::ParseError;

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

/// These separate thousands whatever the decimal mark is.
const NEUTRAL_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

impl DecimalMark {
    /// `None` if the text is no number under this mark. `nan` and `inf` are no numbers.
    pub fn parse(self, text: &str) -> Option<f64> {
        let [mark, other] = if self == Self::Point { ['.', ','] } else { [',', '.'] };
        let text = text.replace('−', "-");
        let (whole, fraction) = text.split_at(text.find(mark).unwrap_or(text.len()));
        let whole = match whole.chars().find(|c| *c == other || NEUTRAL_SEPARATORS.contains(c)) {
            Some(separator) if is_grouped(whole, separator) => whole.replace(separator, ""),
            Some(_) => return None,
            None => whole.to_owned(),
        };
        let number: f64 = (whole + &fraction.replacen(mark, ".", 1)).parse().ok()?;
        (number.abs() < 1e100).then_some(number)
    }

    /// The mark under which the text is a number, if it is none under the other mark.
    pub fn implied_by(text: &str) -> Option<Self> {
        let is_number = |mark: Self| mark.parse(text).map(|_| mark);
        is_number(Self::Point).xor(is_number(Self::Comma))
    }

    /// The mark that some number such as `1,5` or `1,234.5` implies. Each cell comes with its line.
    pub fn implied_by_any<'c>(
        cells: impl Iterator<Item = (usize, &'c str)> + Clone,
    ) -> Result<Option<Self>, ParseError> {
        let implying = |mark| cells.clone().find(|(_, cell)| Self::implied_by(cell) == Some(mark));
        match (implying(Self::Point), implying(Self::Comma)) {
            (Some((other, point)), Some((line, comma))) => Err(ParseError {
                line: Some(line),
                message: format!(
                    "`{comma}` has a decimal comma, and `{point}` on line {other} does not; \
                     use one decimal mark throughout"
                ),
            }),
            (point, comma) => Ok(point.map(|_| Self::Point).or(comma.map(|_| Self::Comma))),
        }
    }
}

/// Whether `whole` has up to three digits, and then groups of exactly three.
fn is_grouped(whole: &str, separator: char) -> bool {
    let mut groups = whole.strip_prefix(['-', '+']).unwrap_or(whole).split(separator);
    let are_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && are_digits(first) && !first.starts_with('0')
    }) && groups.all(|group| group.len() == 3 && are_digits(group))
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};

    #[test]
    fn separators_come_only_between_groups_of_three() {
        let cases = [
            ("1,234", Some(1234.0), Some(1.234)),
            ("1.234,5", None, Some(1234.5)),
            ("−1,234,567.25", Some(-1_234_567.25), None),
            ("27\u{a0}591", Some(27591.0), Some(27591.0)),
            ("1'234.5", Some(1234.5), None),
            ("0,123", None, Some(0.123)),
            ("1234,567", None, Some(1234.567)),
            ("1.5e3", Some(1500.0), None),
            ("12 34", None, None),
            ("1,23,456", None, None),
            ("1 234,567.8", None, None),
            ("inf", None, None),
        ];
        for (text, point, comma) in cases {
            assert_eq!([Point.parse(text), Comma.parse(text)], [point, comma], "{text}");
        }
    }
}
