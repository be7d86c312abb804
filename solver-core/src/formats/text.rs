//! The one place where bytes become text.

use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{ParseError, toml_syntax};

const MOST_LINES: usize = 8_000_000;

/// A TOML parser needs 30 to 90 times the file's size.
const LARGEST_TOML: usize = 32 << 20;

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252, and ends every line with `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String, ParseError> {
    let (encoding, mark) = encoding_of(bytes);
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        ParseError::whole_file("this is not a text file, or a damaged one; if it is compressed or a workbook, save it as plain text")
    })?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.bytes().filter(|&byte| byte == b'\n').count() > MOST_LINES {
        return Err(ParseError::whole_file(format!(
            "it has more than the limit of {MOST_LINES} lines"
        )));
    }
    Ok(without_fence(text))
}

/// The same for a file whose names are shown. It refuses one that Windows-1252 would garble.
pub fn decode_names(bytes: &[u8]) -> Result<String, ParseError> {
    let text = decode_text(bytes)?;
    if encoding_of(bytes).0 != WINDOWS_1252 {
        return Ok(text);
    }
    // Western words have accents here and there; other scripts have them in a row.
    let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let is_suspect = |line: &[u8]| match has_utf8 {
        true => str::from_utf8(line).is_err(),
        false => line.windows(4).any(|letters| letters.iter().all(|byte| !byte.is_ascii())),
    };
    match bytes.split(|&byte| byte == b'\n').position(is_suspect) {
        Some(index) => Err(ParseError {
            line: Some(index + 1),
            message: "this line is neither UTF-8 nor plainly Windows-1252; save the file as UTF-8"
                .to_owned(),
        }),
        None => Ok(text),
    }
}

/// With the length of its byte-order mark.
fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    })
}

/// Text copied from Markdown may bring its fence along. Lines keep their numbers.
fn without_fence(text: String) -> String {
    let inside = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("```"));
    inside.and_then(|inside| Some(inside[inside.find('\n')?..].to_owned())).unwrap_or(text)
}

/// The line of a byte, counted from 1.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The line of the last key or heading before `repeat` that is spelt as that one is.
fn earlier_line(text: &str, repeat: Range<usize>) -> Option<usize> {
    let (key, before) = (text.get(repeat.clone())?, text.get(..repeat.start)?);
    let is_key = |&(at, _): &(usize, &str)| {
        let (head, tail) = (&before[..at], before[at + key.len()..].trim_start());
        let is_comment =
            head.rsplit('\n').next().is_some_and(|line| line.trim_start().starts_with('#'));
        tail.starts_with(['=', ']', '.'])
            && !is_comment
            && !head.ends_with(|letter: char| letter.is_alphanumeric() || letter == '_')
    };
    before.rmatch_indices(key).find(is_key).map(|(at, _)| line_at(text, at))
}

impl ParseError {
    /// A fault in some bytes of `text`.
    pub fn within(text: &str, span: Option<Range<usize>>, message: impl ToString) -> Self {
        Self { line: span.map(|span| line_at(text, span.start)), message: message.to_string() }
    }
}

/// Runs a TOML parser. Its errors get their line, and a hint at marks that word processors bring in.
pub fn parse_toml<'t, T>(
    text: &'t str,
    parse: impl FnOnce(&'t str) -> Result<T, toml::de::Error>,
) -> Result<T, ParseError> {
    if text.len() > LARGEST_TOML {
        return Err(ParseError::whole_file(format!("TOML may have {} MB", LARGEST_TOML >> 20)));
    }
    let parsed = match toml_syntax::find_error(text) {
        Some(error) => Err(error),
        None => parse(text).map_err(|error| (error.span(), error.message().to_owned())),
    };
    parsed.map_err(|(span, message)| {
        let mut fault = ParseError::within(text, span.clone(), message);
        let line = fault.line.and_then(|line| text.lines().nth(line - 1)).unwrap_or("");
        if line.contains(['\u{a0}', '“', '”', '‘', '’']) {
            fault.message +=
                "; the line has curly quotes or a no-break space, where TOML needs plain ones";
        }
        if let Some(line) = span
            .filter(|_| fault.message.contains("duplicate"))
            .and_then(|span| earlier_line(text, span))
        {
            fault.message += &format!("; it already stands on line {line}");
        }
        fault
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_gives_the_same_text() {
        let text = "café 1\r\nb\r";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let forms = [
            text.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", text.as_bytes()].concat(),
            [&b"\xFF\xFE"[..], &little].concat(),
            little,
            big,
            b"caf\xE9 1\r\nb\r".to_vec(),
        ];
        for bytes in forms {
            assert_eq!(decode_names(&bytes).unwrap(), "café 1\nb\n");
        }
        assert!(decode_text(b"\x1f\x8b\x08\x00\x00\x00").is_err());
        assert_eq!(decode_text(b"```toml\na = 1\n```\n").unwrap(), "\na = 1\n");
    }

    #[test]
    fn names_are_not_garbled_in_silence() {
        let (mixed, cyrillic) = (b"caf\xC3\xA9\ncaf\xE9", b"a\n\xCC\xEE\xF1\xEA\xE2\xE0");
        for bytes in [&mixed[..], cyrillic] {
            assert_eq!(decode_names(bytes).unwrap_err().line, Some(2));
            assert!(decode_text(bytes).is_ok());
        }
    }
}
