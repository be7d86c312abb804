//! Finds a syntax error in a large TOML text with little memory.
//!
//! The `toml` crate reads on after an error, and needs up to 90 bytes for each byte of the text.

use std::ops::Range;

use toml::de::DeTable;
use toml_parser::{
    Expected, ParseError, Source,
    lexer::{Token, TokenKind},
    parser::{Event, EventKind, RecursionGuard, ValidateWhitespace, parse_document},
};

/// How many tokens are parsed at a time.
const BATCH: usize = 1 << 16;
/// An error among the last tokens of a batch may only mean that the text goes on.
const UNSURE_TOKENS: usize = 16;
/// As in the `toml` crate.
const MOST_NESTING: u32 = 80;

/// The place and the cause of an error. The real parser may still find one where this finds none.
pub(super) fn find_error(text: &str) -> Option<(Option<Range<usize>>, String)> {
    let (source, mut tokens, mut next_check) = (Source::new(text), Vec::new(), BATCH);
    // For each bracket that is open, the tokens from the start of its entry to the bracket.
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
            TokenKind::Comma => ends_entry = !open.is_empty(),
            TokenKind::Newline => ends_entry = open.is_empty(),
            _ => {}
        }
        let ends_batch = ends_entry && tokens.len() >= BATCH;
        if ends_batch || tokens.len() >= 2 * next_check {
            let is_blank = |token: &&Token| {
                matches!(
                    token.kind(),
                    TokenKind::Whitespace | TokenKind::Comment | TokenKind::Newline
                )
            };
            let unsure = tokens.iter().rev().filter(|token| !is_blank(token)).nth(UNSURE_TOKENS);
            let is_sure =
                |span: &Range<usize>| unsure.is_some_and(|token| span.end < token.span().start());
            if let Some(error) =
                parse(source, &tokens).filter(|error| error.0.as_ref().is_some_and(is_sure))
            {
                return Some(error);
            }
            next_check = tokens.len();
        }
        if ends_batch {
            // Only the real parser finds repeated keys, of which a file may have millions.
            if std::mem::take(&mut is_first_batch)
                && open.is_empty()
                && let Err(error) = DeTable::parse(&text[..token.span().end()])
            {
                return Some((error.span(), error.message().to_owned()));
            }
            // The next batch goes on inside the same brackets.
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
    // A short text is left to the real parser.
    (text.len() > BATCH).then(|| parse(source, &tokens)).flatten()
}

fn parse(source: Source, tokens: &[Token]) -> Option<(Option<Range<usize>>, String)> {
    let (mut in_structure, mut in_value) = (None::<ParseError>, None::<ParseError>);
    let mut decode = |event: Event| match (event.kind(), source.get(event)) {
        (EventKind::Scalar, Some(raw)) => _ = raw.decode_scalar(&mut (), &mut in_value),
        (EventKind::SimpleKey, Some(raw)) => raw.decode_key(&mut (), &mut in_value),
        _ => {}
    };
    let mut validated = ValidateWhitespace::new(&mut decode, source);
    parse_document(
        tokens,
        &mut RecursionGuard::new(&mut validated, MOST_NESTING),
        &mut in_structure,
    );
    let errors = in_structure.into_iter().chain(in_value);
    let error = errors.min_by_key(|error| error.unexpected().map(|span| span.start()))?;
    let expected =
        error.expected().unwrap_or_default().iter().filter_map(|expected| match expected {
            Expected::Literal(text) => Some(format!("`{}`", text.escape_debug())),
            Expected::Description(text) => Some((*text).to_owned()),
            _ => None,
        });
    let message = match Vec::from_iter(expected).join(", ") {
        none if none.is_empty() => error.description().to_owned(),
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
    fn it_finds_an_error_just_where_the_real_parser_does() {
        let (text, mut random) = (large(), Random::new(1));
        assert!(DeTable::parse(&text).is_ok() && find_error(&text).is_none());
        let mut refused = 0;
        for damage in ["]", "[", "}", ",", "=", "x", "\"", "\n", " ", "#", "."].repeat(2) {
            let mut damaged = text.clone();
            damaged.insert_str(random.below(text.len()), damage);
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
    fn a_flood_of_errors_is_refused_at_its_start() {
        for (piece, cause) in [("a = 1\n", "duplicate"), ("[", "key"), ("= ", "key"), ("1,", "key")]
        {
            let (span, message) = find_error(&piece.repeat(300_000)).unwrap();
            assert!(span.unwrap().start < 10 && message.contains(cause), "{piece}: {message}");
        }
    }
}
