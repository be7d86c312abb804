//! Shortens and wraps text to fit a width in pixels.

use std::collections::HashSet;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// A generous estimate of a letter's mean width at the plots' font size.
const LETTER_WIDTH: f64 = 6.8;

pub fn text_width(text: &str) -> f64 {
    LETTER_WIDTH * text.width() as f64
}

fn longest_prefix(text: &str, max_width: f64) -> &str {
    let mut width = 0.0;
    let overflow = text.find(|letter: char| {
        width += LETTER_WIDTH * letter.width().unwrap_or(0) as f64;
        width > max_width
    });
    &text[..overflow.unwrap_or(text.len())]
}

/// Cuts the middle out of a name that is too long, since names often differ only at their ends.
pub fn shorten(name: &str, max_width: f64) -> String {
    if text_width(name) <= max_width {
        return name.to_owned();
    }
    let half = (max_width - LETTER_WIDTH) / 2.0;
    let reverse = |text: &str| String::from_iter(text.chars().rev());
    format!("{}…{}", longest_prefix(name, half), reverse(longest_prefix(&reverse(name), half)))
}

/// Shortens names so that they still differ. It drops the words that all start or end with, then the keys of
/// `key=value`, then the middles. If names are then equal, it numbers them.
pub fn shorten_all<'n>(names: impl IntoIterator<Item = &'n str>, max_width: f64) -> Vec<String> {
    let names = Vec::from_iter(names);
    let mut words = Vec::from_iter(names.iter().map(|name| Vec::from_iter(name.split(' '))));
    let is_too_long = |name: &Vec<&str>| {
        let width: f64 = name.iter().map(|word| text_width(word) + LETTER_WIDTH).sum();
        width + LETTER_WIDTH > max_width
    };
    let (mut prefix, mut suffix) = ("", "");
    for (is_start, ellipsis) in [(true, &mut prefix), (false, &mut suffix)] {
        let end = |name: &[&str]| if is_start { 0 } else { name.len() - 1 };
        while words.len() > 1
            && words.iter().all(|name| name.len() > 1)
            && words.array_windows().all(|[a, b]| a[end(a)] == b[end(b)])
            && words.iter().any(is_too_long)
        {
            for name in &mut words {
                let index = end(name);
                name.remove(index);
            }
            *ellipsis = "…";
        }
    }
    if words.iter().any(is_too_long) {
        for word in words.iter_mut().flatten() {
            let pair = word.split_once('=').filter(|(key, _)| !key.is_empty());
            *word = pair.map_or(*word, |(_, value)| value);
        }
    }
    let joined = words.iter().map(|name| format!("{prefix}{}{suffix}", name.join(" ")));
    let short = Vec::from_iter(joined.map(|name| shorten(&name, max_width)));
    if HashSet::<&String>::from_iter(&short).len() == HashSet::<&str>::from_iter(names).len() {
        return short;
    }
    (1..)
        .zip(short)
        .map(|(number, name)| shorten(&format!("{number}: {name}"), max_width))
        .collect()
}

/// A name on one or two lines.
pub fn two_lines(name: &str, max_width: f64) -> Vec<String> {
    match longest_prefix(name, max_width).rsplit_once(' ') {
        Some((first, _)) if text_width(name) > max_width => {
            vec![first.to_owned(), shorten(&name[first.len() + 1..], max_width)]
        }
        _ => vec![shorten(name, max_width)],
    }
}

/// Breaks a text into lines between its words.
pub fn wrap(text: &str, max_width: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if text_width(line) + LETTER_WIDTH + text_width(word) <= max_width => {
                *line += &format!(" {word}");
            }
            _ => lines.push(shorten(word, max_width)),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_keeps_both_ends() {
        assert_eq!(shorten("particles=100", 7.1 * LETTER_WIDTH), "par…100");
        assert_eq!(shorten("東京都と大阪府", 9.1 * LETTER_WIDTH), "東京…阪府");
        let names =
            ["the very same start 10 and the same end", "the very same start 20 and the same end"];
        assert_eq!(shorten_all(names, 13.0 * LETTER_WIDTH), ["…10 and the…", "…20 and the…"]);
    }
}
