//! Decodes the bytes of a file into text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::ParseError;

const MAX_LINES: usize = 8_000_000;

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252, and ends every line with `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String, ParseError> {
    decode(bytes).map(|(text, _)| text)
}

/// As [`decode_text`], for a file whose names are shown to users. Refuses a file that Windows-1252 would garble.
pub fn decode_text_strict(bytes: &[u8]) -> Result<String, ParseError> {
    let (text, encoding) = decode(bytes)?;
    if encoding != WINDOWS_1252 {
        return Ok(text);
    }
    // Western words have isolated non-ASCII letters; other scripts have several in a row.
    let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let is_suspect = |line: &[u8]| match has_utf8 {
        true => str::from_utf8(line).is_err(),
        false => line.windows(4).any(|letters| letters.iter().all(|byte| !byte.is_ascii())),
    };
    let message = "this line is neither UTF-8 nor plainly Windows-1252; save the file as UTF-8";
    match bytes.split(|&byte| byte == b'\n').position(is_suspect) {
        Some(index) => Err(ParseError { line: Some(index + 1), message: message.to_owned() }),
        None => Ok(text),
    }
}

fn decode(bytes: &[u8]) -> Result<(String, &'static Encoding), ParseError> {
    // `encoding_rs` follows a byte-order mark. It detects nothing else, so it needs a default for files without one.
    // In UTF-16, every other byte of ASCII text is zero.
    let default = match bytes {
        [1..=255, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, encoding, is_malformed) = default.decode(bytes);
    if is_malformed || text.contains('\0') {
        bail!(
            "this is not a text file, or a damaged one; \
             if it is compressed or a workbook, save it as plain text"
        );
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.bytes().filter(|&byte| byte == b'\n').count() > MAX_LINES {
        bail!("it has more than the limit of {MAX_LINES} lines");
    }
    Ok((strip_code_fence(text), encoding))
}

/// Text copied from Markdown may include its code fence. Lines keep their numbers.
fn strip_code_fence(text: String) -> String {
    let inside = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("```"));
    inside.and_then(|inside| Some(inside[inside.find('\n')?..].to_owned())).unwrap_or(text)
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
            [&b"\xFE\xFF"[..], &big].concat(),
            little,
            big,
            b"caf\xE9 1\r\nb\r".to_vec(),
        ];
        for bytes in forms {
            assert_eq!(decode_text_strict(&bytes).unwrap(), "café 1\nb\n");
        }
        assert!(decode_text(b"\x1f\x8b\x08\x00\x00\x00").is_err());
        assert!(decode_text(b"\xEF\xBB\xBFcaf\xE9").is_err());
        assert_eq!(decode_text(b"```toml\na = 1\n```\n").unwrap(), "\na = 1\n");
    }

    #[test]
    fn names_that_would_be_garbled_are_refused() {
        let (mixed, cyrillic) = (b"caf\xC3\xA9\ncaf\xE9", b"a\n\xCC\xEE\xF1\xEA\xE2\xE0");
        for bytes in [&mixed[..], cyrillic] {
            assert_eq!(decode_text_strict(bytes).unwrap_err().line, Some(2));
            assert!(decode_text(bytes).is_ok());
        }
    }
}
