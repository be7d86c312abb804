//! Text with `{placeholders}`, as in labels and commands.

/// Replaces each `{key}` by what `value_of` gives for it. `{{` and `}}` stand for braces.
pub fn fill_template(
    template: &str,
    mut value_of: impl FnMut(&str) -> Result<String, String>,
) -> Result<String, String> {
    let (mut filled, mut rest) = (String::new(), template);
    while let Some(at) = rest.find(['{', '}']) {
        let (text, from_brace) = rest.split_at(at);
        filled += text;
        if from_brace.starts_with("{{") || from_brace.starts_with("}}") {
            filled += &from_brace[..1];
            rest = &from_brace[2..];
            continue;
        }
        let (key, after) = from_brace
            .strip_prefix('{')
            .and_then(|inner| inner.split_once('}'))
            .ok_or("a brace has no partner; write {{ or }} for a brace")?;
        filled += &value_of(key)?;
        rest = after;
    }
    Ok(filled + rest)
}
