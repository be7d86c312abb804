//! Hints for misspelt names.

/// A hint for an unknown `word`: the likeliest of `known`, or all of them.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 24;
    let known: Vec<&str> = known.into_iter().collect();
    let word = word.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let edits = strsim::normalized_damerau_levenshtein(&word, &name);
        let same_start = word.len() >= 3 && (name.starts_with(&word) || word.starts_with(&name));
        if same_start { edits.max(0.65) } else { edits }
    };
    let closest = known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match closest {
        None => "there are none".to_owned(),
        Some(name) if likeness(name) >= 0.6 => format!("did you mean `{name}`?"),
        Some(_) if known.len() > MOST_LISTED => {
            format!("expected one of {}, ...", known[..MOST_LISTED].join(", "))
        }
        Some(_) => format!("expected one of {}", known.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::suggestion;

    #[test]
    fn names_the_near_miss_or_lists_the_choices() {
        let known = ["particles", "inertia_first", "sr1"];
        assert_eq!(suggestion("partciles", known), "did you mean `particles`?");
        assert_eq!(suggestion("inertia", known), "did you mean `inertia_first`?");
        assert_eq!(suggestion("SR-1", known), "did you mean `sr1`?");
        assert_eq!(suggestion("zz", known), "expected one of particles, inertia_first, sr1");
    }
}
