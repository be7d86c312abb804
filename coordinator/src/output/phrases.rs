//! Counts, lists, durations and names as text.

/// `1 run`, `2 runs`.
pub fn count(number: impl ToString, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// `a, b, c`, with a count in place of all but the first few.
pub fn listing(items: impl IntoIterator<Item = impl ToString>) -> String {
    const MAX_NAMED: usize = 8;
    let mut items = items.into_iter();
    let named = Vec::from_iter(items.by_ref().take(MAX_NAMED).map(|item| item.to_string()));
    match items.count() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..60 if seconds.fract() == 0.0 => format!("{whole} s"),
        0..60 => format!("{seconds:.1} s"),
        60..3600 => format!("{} min {} s", whole / 60, whole % 60),
        _ => format!("{} h {} min", whole / 3600, whole % 3600 / 60),
    }
}

/// A name as part of a file name, safe for shells and for LaTeX's `\input`.
pub fn file_stem(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let stem = String::from_iter(Vec::from_iter(words).join("-").chars().take(50));
    if stem.is_empty() { "experiment".to_owned() } else { stem }
}
