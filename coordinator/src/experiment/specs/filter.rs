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
            "=" | "==" => matches(&self.operand, value),
            "!=" => !matches(&self.operand, value),
            "<" => order().is_some_and(|order| order.is_lt()),
            "<=" => order().is_some_and(|order| order.is_le()),
            ">" => order().is_some_and(|order| order.is_gt()),
            _ => order().is_some_and(|order| order.is_ge()),
        }
    }

    /// The parts of the operand that match none of `names`, and so are likely to be typos.
    pub fn unmatched_parts(&self, names: &[String]) -> Vec<&str> {
        let is_literal = names.contains(&self.operand) || !["=", "!="].contains(&self.operator);
        let is_known = |part| names.iter().any(|name| matches(part, &name.as_str().into()));
        let parts = self.operand.split(',').map(str::trim);
        parts.filter(|&part| !is_literal && !is_known(part)).collect()
    }

    /// False if the operand has only words, which no number can match.
    pub fn may_keep_a_number(&self) -> bool {
        let may_match = |choice: &str| {
            choice.trim().parse::<f64>().is_ok()
                || ["true", "false"].contains(&choice.trim())
                || choice.contains(['*', '?', '['])
        };
        self.operator == "!=" || self.operand.split(',').any(may_match)
    }
}

/// Tries the operand as literal text, then as a list of numbers or globs.
fn matches(operand: &str, value: &Value) -> bool {
    let text = plain_text(value);
    let is_match = |choice: &str| {
        choice == text
            || value.as_f64().is_some_and(|number| choice.parse() == Ok(number))
            || choice.parse::<bool>().is_ok_and(|flag| *value == i32::from(flag))
            || glob::Pattern::new(choice).is_ok_and(|glob| glob.matches(&text))
    };
    !value.is_null() && (operand == text || operand.split(',').map(str::trim).any(is_match))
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
