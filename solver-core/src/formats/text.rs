//! The one place where bytes become text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::ParseError;

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252, and ends every line with `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String, ParseError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) if !text.contains('\0') => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
        _ => Err(ParseError::whole_file(
            "this is not a text file; if it is compressed, unpack it first",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::decode_text;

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
            assert_eq!(decode_text(&bytes).unwrap(), "café 1\nb\n");
        }
        assert!(decode_text(b"\x1f\x8b\x08\x00\x00\x00").is_err());
    }
}
