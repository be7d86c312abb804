//! Reports errors in TOML with their line and a hint, and with little memory even for a large text.

use std::ops::Range;

use toml::de::DeTable;
use toml_parser::{
    Expected, Source,
    lexer::{Token, TokenKind},
    parser::{Event, EventKind, RecursionGuard, ValidateWhitespace, parse_document},
};

use super::{ParseError, error::line_at};

/// The `toml` crate needs 30 to 90 times the text's size.
const MAX_BYTES: usize = 32 << 20;
/// How many tokens are parsed at a time.
const BATCH: usize = 1 << 16;
/// An error among this many last tokens of a batch may only mean that the text continues.
const LOOKAHEAD: usize = 16;
/// As in the `toml` crate.
const MAX_NESTING: u32 = 80;

/// The byte range and the message of an error.
type SyntaxError = (Option<Range<usize>>, String);

/// Runs a TOML parser. An error gets its line, and a hint about duplicate keys or a word processor's characters.
pub fn parse_toml<'t, T>(
    text: &'t str,
    parse: impl FnOnce(&'t str) -> Result<T, toml::de::Error>,
) -> Result<T, ParseError> {
    if text.len() > MAX_BYTES {
        bail!("TOML may have {} MB", MAX_BYTES >> 20);
    }
    let (span, message) = match find_error(text).map_or_else(|| parse(text).map_err(convert), Err) {
        Ok(value) => return Ok(value),
        Err(error) => error,
    };
    let mut error = ParseError::within(text, span.clone(), message);
    let line = error.line.and_then(|line| text.lines().nth(line - 1)).unwrap_or("");
    if line.contains(['\u{a0}', '“', '”', '‘', '’']) {
        error.message +=
            "; the line has curly quotes or a no-break space, where TOML needs plain ones";
    }
    let duplicate = span.filter(|_| error.message.contains("duplicate"));
    if let Some(line) = duplicate.and_then(|span| earlier_line(text, span)) {
        error.message += &format!("; it already stands on line {line}");
    }
    Err(error)
}

fn convert(error: toml::de::Error) -> SyntaxError {
    (error.span(), error.message().to_owned())
}

/// The line of the last key or table header before `duplicate` that has the same spelling.
fn earlier_line(text: &str, duplicate: Range<usize>) -> Option<usize> {
    let (key, before) = (text.get(duplicate.clone())?, text.get(..duplicate.start)?);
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

/// Parses in batches and stops at the first error, whereas the `toml` crate reads on and holds the whole text's
/// tokens. That crate may still find an error where this finds none.
fn find_error(text: &str) -> Option<SyntaxError> {
    use TokenKind::{Comma, Comment, Newline, Whitespace};
    let (source, mut tokens, mut next_check) = (Source::new(text), Vec::new(), BATCH);
    // For each open bracket, the tokens from the start of its entry to the bracket.
    let (mut open, mut entry_start) = (Vec::<Range<usize>>::new(), 0);
    let mut is_first_batch = true;
    for token in source.lex() {
        tokens.push(token);
        let mut ends_entry = false;
        match token.kind() {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => {
                open.push(entry_start..tokens.len());
                entry_start = tokens.len();
            }
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                entry_start = open.pop().map_or(entry_start, |entry| entry.start);
            }
            Comma => ends_entry = !open.is_empty(),
            Newline => ends_entry = open.is_empty(),
            _ => {}
        }
        let ends_batch = ends_entry && tokens.len() >= BATCH;
        if ends_batch || tokens.len() >= 2 * next_check {
            let is_blank = |token: &&Token| matches!(token.kind(), Whitespace | Comment | Newline);
            let horizon = tokens.iter().rev().filter(|token| !is_blank(token)).nth(LOOKAHEAD);
            if let Some((Some(span), message)) = parse_batch(source, &tokens)
                && horizon.is_some_and(|token| span.end < token.span().start())
            {
                return Some((Some(span), message));
            }
            next_check = tokens.len();
        }
        if ends_batch {
            // Only the `toml` crate finds duplicate keys, of which a file may have millions.
            if std::mem::take(&mut is_first_batch)
                && open.is_empty()
                && let Err(error) = DeTable::parse(&text[..token.span().end()])
            {
                return Some(convert(error));
            }
            // The next batch continues inside the same brackets.
            let mut kept = Vec::new();
            for entry in &mut open {
                kept.extend_from_slice(&tokens[entry.clone()]);
                *entry = kept.len() - entry.len()..kept.len();
            }
            (tokens, next_check) = (kept, BATCH);
        }
        if ends_entry {
            entry_start = tokens.len();
        }
    }
    // A short text is left to the `toml` crate.
    (text.len() > BATCH).then(|| parse_batch(source, &tokens)).flatten()
}

fn parse_batch(source: Source, tokens: &[Token]) -> Option<SyntaxError> {
    let [mut in_structure, mut in_value]: [Option<toml_parser::ParseError>; 2] = [None, None];
    let mut decode = |event: Event| match (event.kind(), source.get(event)) {
        (EventKind::Scalar, Some(raw)) => _ = raw.decode_scalar(&mut (), &mut in_value),
        (EventKind::SimpleKey, Some(raw)) => raw.decode_key(&mut (), &mut in_value),
        _ => {}
    };
    let mut validator = ValidateWhitespace::new(&mut decode, source);
    let mut receiver = RecursionGuard::new(&mut validator, MAX_NESTING);
    parse_document(tokens, &mut receiver, &mut in_structure);
    let errors = in_structure.into_iter().chain(in_value);
    let error = errors.min_by_key(|error| error.unexpected().map(|span| span.start()))?;
    let expected =
        error.expected().unwrap_or_default().iter().filter_map(|expected| match expected {
            Expected::Literal(text) => Some(format!("`{}`", text.escape_debug())),
            Expected::Description(text) => Some((*text).to_owned()),
            _ => None,
        });
    let message = match Vec::from_iter(expected).join(", ").as_str() {
        "" => error.description().to_owned(),
        expected => format!("{}, expected {expected}", error.description()),
    };
    Some((error.unexpected().map(|span| span.start()..span.end()), message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    /// Several batches, with every kind of value and of nesting.
    fn large() -> String {
        let row = "[1, 2.5e3, 'a,]'], # [\n{ a.b = [true, { c = \"}\" }], d = inf },\n";
        let tables = "[[t]]\nk . l = '''\n]'''\n[t.u]\n".repeat(5000);
        format!(
            "top = {{ x = 1979-05-27 07:32:00, y = [[\n{}]] }}\n{tables}last = [{}]\n",
            row.repeat(3000),
            "7,".repeat(40_000)
        )
    }

    #[test]
    fn an_error_is_found_exactly_when_the_toml_crate_finds_one() {
        let (text, mut random) = (large(), Random::new(1));
        assert!(DeTable::parse(&text).is_ok() && find_error(&text).is_none());
        let mut refused = 0;
        for damage in ["]", "[", "}", ",", "=", "x", "\"", "\n", " ", "#", "."].repeat(2) {
            let mut damaged = text.clone();
            damaged.insert_str(random.integer(text.len()), damage);
            assert_eq!(
                find_error(&damaged).is_some(),
                DeTable::parse(&damaged).is_err(),
                "{damage}"
            );
            refused += usize::from(find_error(&damaged).is_some());
        }
        assert!((8..22).contains(&refused), "{refused}");
    }

    #[test]
    fn a_text_full_of_errors_is_refused_at_the_first() {
        for (piece, cause) in [("a = 1\n", "duplicate"), ("[", "key"), ("= ", "key"), ("1,", "key")]
        {
            let (span, message) = find_error(&piece.repeat(300_000)).unwrap();
            assert!(span.unwrap().start < 10 && message.contains(cause), "{piece}: {message}");
        }
    }
}
