//! Hints for misspelt names.

/// A hint for an unknown `word`: the most similar of `known`, or all of them.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 24;
    let known: Vec<&str> = known.into_iter().collect();
    let word = word.to_lowercase();
    let similarity = |name: &str| {
        let name = name.to_lowercase();
        let edits = strsim::normalized_damerau_levenshtein(&word, &name);
        let same_start = word.len() >= 3 && (name.starts_with(&word) || word.starts_with(&name));
        if same_start { edits.max(0.65) } else { edits }
    };
    let closest = known.iter().rev().max_by(|a, b| similarity(a).total_cmp(&similarity(b)));
    match closest {
        None => "there are none".to_owned(),
        Some(name) if similarity(name) >= 0.6 => format!("did you mean `{name}`?"),
        Some(_) if known.len() > MAX_LISTED => {
            format!("expected one of {}, ...", known[..MAX_LISTED].join(", "))
        }
        Some(_) => format!("expected one of {}", known.join(", ")),
    }
}

/// The entry of `table` with this name. `what` says in the error what kind of name it is.
pub(crate) fn lookup<T: Copy>(
    what: &str,
    name: &str,
    table: &[(&'static str, T)],
) -> Result<(&'static str, T), String> {
    let hint = || suggestion(name, table.iter().map(|(known, _)| *known));
    let entry = table.iter().copied().find(|(known, _)| *known == name);
    entry.ok_or_else(|| format!("unknown {what} `{name}`; {}", hint()))
}

#[cfg(test)]
mod tests {
    use super::suggestion;

    #[test]
    fn suggests_the_closest_name_or_lists_the_choices() {
        let known = ["particles", "inertia_first", "sr1"];
        assert_eq!(suggestion("partciles", known), "did you mean `particles`?");
        assert_eq!(suggestion("inertia", known), "did you mean `inertia_first`?");
        assert_eq!(suggestion("SR-1", known), "did you mean `sr1`?");
        assert_eq!(suggestion("zz", known), "expected one of particles, inertia_first, sr1");
    }
}
