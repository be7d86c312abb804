//! Conditions on rows, such as `instance=CMT*X` or `particles>=50`.

use std::str::FromStr;

use serde_json::Value;

use crate::output::plain_text;

#[derive(Debug)]
pub struct Filter {
    pub column: String,
    operator: &'static str,
    pub operand: String,
}

/// Two-character operators come first, so that `<=` is not read as `<`.
const OPERATORS: [&str; 7] = ["!=", "<=", ">=", "==", "=", "<", ">"];

impl FromStr for Filter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed =
            || format!("`{text}` is no condition; write COLUMN=VALUE, or use != < <= > >=");
        let (column, rest) = text.split_at(text.find(['!', '<', '>', '=']).ok_or_else(malformed)?);
        let operator = OPERATORS
            .into_iter()
            .find(|operator| rest.starts_with(operator))
            .ok_or_else(malformed)?;
        let operand = rest[operator.len()..].trim();
        if operator.starts_with(['<', '>']) && operand.parse::<f64>().is_err() {
            return Err(format!("`{operator}` compares numbers, and `{operand}` is none"));
        }
        Ok(Self { column: column.trim().to_owned(), operator, operand: operand.to_owned() })
    }
}

impl Filter {
    /// A row without the column's value passes only `!=`.
    pub fn keeps(&self, value: &Value) -> bool {
        let order = || value.as_f64()?.partial_cmp(&self.operand.parse().ok()?);
        match self.operator {
            "==" if value.is_string() => *value == *self.operand,
            "=" | "==" => self.matches(value),
            "!=" => !self.matches(value),
            "<" => order().is_some_and(|order| order.is_lt()),
            "<=" => order().is_some_and(|order| order.is_le()),
            ">" => order().is_some_and(|order| order.is_gt()),
            _ => order().is_some_and(|order| order.is_ge()),
        }
    }

    /// The parts of its operand that none of these names matches, which are likely to be typos.
    pub fn strangers(&self, names: &[String]) -> Vec<&str> {
        let is_known = |operand: &str| {
            let part = Self { column: String::new(), operator: "=", operand: operand.to_owned() };
            names.iter().any(|name| part.matches(&name.as_str().into()))
        };
        let is_literal = names.contains(&self.operand) || !["=", "!="].contains(&self.operator);
        self.operand
            .split(',')
            .map(str::trim)
            .filter(|part| !is_literal && !is_known(part))
            .collect()
    }

    /// False if it asks a column of numbers for a word.
    pub fn may_keep_a_number(&self) -> bool {
        let may_match = |choice: &str| {
            choice.trim().parse::<f64>().is_ok()
                || ["true", "false"].contains(&choice.trim())
                || choice.contains(['*', '?', '['])
        };
        self.operator == "!=" || self.operand.split(',').any(may_match)
    }

    /// The operand is taken as it stands, then as a list of numbers or globs.
    fn matches(&self, value: &Value) -> bool {
        let text = plain_text(value);
        let is_match = |choice: &str| {
            choice == text
                || value.as_f64().is_some_and(|number| choice.parse() == Ok(number))
                || [("false", 0), ("true", 1)]
                    .iter()
                    .any(|&(word, flag)| choice == word && *value == flag)
                || glob::Pattern::new(choice).is_ok_and(|glob| glob.matches(&text))
        };
        !value.is_null()
            && (self.operand == text || self.operand.split(',').map(str::trim).any(is_match))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::Filter;

    #[test]
    fn compares_text_globs_lists_and_numbers() {
        let cases = [
            ("instance=CMT*X,CMT*Y", json!("CMT11Y"), true),
            ("instance=CMT*X,CMT*Y", json!("CMT11T"), false),
            ("label=glnpso decoder=sr1", json!("glnpso decoder=sr1"), true),
            ("label=a, [b", json!("a, [b"), true),
            ("instance==a*", json!("ab"), false),
            ("instance===a", json!("=a"), true),
            ("delta=0.50", json!(0.5), true),
            ("particles >= 50", json!(50), true),
            ("particles<50", json!(50), false),
            ("delta<1", json!(null), false),
            ("delta!=1", json!(null), true),
        ];
        for (condition, value, kept) in cases {
            assert_eq!(condition.parse::<Filter>().unwrap().keeps(&value), kept, "{condition}");
        }
        assert!("particles".parse::<Filter>().is_err());
        assert!("particles<many".parse::<Filter>().is_err());
    }
}
