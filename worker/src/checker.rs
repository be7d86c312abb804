//! A grid's own checker: how it is started, and the verdict that it prints.

use std::{collections::BTreeMap, sync::LazyLock};

use regex_lite::{Captures, Regex};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use vrplab_proto::{MAX_VIOLATIONS, Verdict, limit_metrics};
use vrplab_solver_core::{Configuration, Goal, InputForm, Program, StopRule};

const MAX_VIOLATION_CHARS: usize = 1000;
/// Beyond this, sums and squares of objectives would overflow.
const MAX_OBJECTIVE: f64 = 1e100;
/// How many lines that start with a brace are tried as the start of a verdict.
const MAX_CANDIDATES: usize = 1000;
const EXAMPLE: &str = r#"{"feasible": true, "objective": 12.5}"#;

/// The table `[checker]` of a grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Checker {
    /// The program and its arguments, with `{instance}` and `{solution}`.
    pub command: Vec<String>,
    /// As [`Program::files`].
    pub files: BTreeMap<String, String>,
    /// As [`Program::hashes`].
    pub hashes: BTreeMap<String, String>,
    /// One process judges many answers.
    pub persistent: bool,
    /// [`Goal::Min`] or [`Goal::Max`].
    pub sense: Goal,
    /// The time limit for one answer.
    pub seconds: f64,
}

impl Checker {
    /// As JSON, all that decides its verdicts. Its time limit does not.
    pub fn identity(&self) -> String {
        let mut fields: BTreeMap<String, Value> =
            serde_json::from_value(json!(self)).expect("a checker is a JSON object");
        fields.remove("seconds");
        serde_json::to_string(&fields).expect("JSON values can be written")
    }

    /// The checker as an outside program, whose only parameter is the answer's file.
    pub fn configuration(&self) -> Result<Configuration, String> {
        if !(self.sense.is_own() && self.seconds > 0.0 && self.seconds < 1e9) {
            return Err("the checker's `sense` or `seconds` is out of range".to_owned());
        }
        let mut params = json!({
            "command": self.command, "files": self.files, "input": InputForm::Bytes, "grace_seconds": 0,
            Program::PERSISTENT_KEY: self.persistent, "solution": Program::OUTPUT_FILE,
        });
        // With these, a changed checker never gets a process of the old one.
        if !self.hashes.is_empty() {
            params[Program::HASHES_KEY] = json!(self.hashes);
        }
        let stop = StopRule { seconds: Some(self.seconds), ..StopRule::NONE };
        Configuration::from_json(Program::ALGORITHM, &params.to_string(), &stop.to_json())
    }

    /// Refuses the verdict of other code than was planned. `builds` has the hashes of the code that ran.
    pub(crate) fn ensure_planned(&self, builds: &BTreeMap<String, String>) -> Result<(), String> {
        // An interpreter may differ between machines.
        let has_script = self.hashes.len() + self.files.len() > 1;
        let is_interpreter = |path| has_script && self.command.first() == Some(path);
        let mut code = self.hashes.iter().filter(|&(path, _)| !is_interpreter(path));
        match code.find(|&(path, hash)| builds.get(path).is_some_and(|ran| ran != hash)) {
            Some((path, _)) => Err(format!(
                "{path} is not the file that the sweep was planned with; list it in `files` to send it to the workers"
            )),
            None => Ok(()),
        }
    }
}

/// Python prints `NaN` and `Infinity`, which JSON lacks. They become `null`.
fn without_non_finite(text: &str) -> String {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#""(?:[^"\\\n]|\\.)*"|(-?Infinity|NaN)"#).expect("it is a valid expression")
    });
    let replace = |token: &Captures| token.get(1).map_or(&token[0], |_| "null").to_owned();
    match text.contains("Infinity") || text.contains("NaN") {
        true => TOKEN.replace_all(text, replace).into_owned(),
        false => text.to_owned(),
    }
}

/// The one JSON object that starts a line and has the key `feasible`.
fn find_object(output: &[u8]) -> Result<Map<String, Value>, String> {
    let text = without_non_finite(&String::from_utf8_lossy(output));
    let text =
        text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    let starts_line = |&at: &usize| at == 0 || text[..at].ends_with(['\n', '\r']);
    let starts = text.match_indices('{').map(|(at, _)| at).filter(starts_line);
    let (mut found, mut read_until, mut defect) = (None, 0, "it printed no verdict".to_owned());
    for start in starts.rev().take(MAX_CANDIDATES).collect::<Vec<_>>().into_iter().rev() {
        if start < read_until {
            continue;
        }
        let mut objects =
            serde_json::Deserializer::from_str(&text[start..]).into_iter::<Map<_, _>>();
        match objects.next() {
            Some(Ok(object)) if !object.contains_key("feasible") => {
                "its JSON object has no `feasible`".clone_into(&mut defect);
            }
            Some(Ok(_)) if found.is_some() => {
                return Err("it printed two verdicts for one answer".to_owned());
            }
            Some(Ok(object)) => found = Some(object),
            _ => "what it printed is not valid JSON".clone_into(&mut defect),
        }
        read_until = start + objects.byte_offset();
    }
    found.ok_or_else(|| format!("{defect}; it must print one object such as {EXAMPLE}"))
}

/// Reads a checker's standard output.
pub(crate) fn parse_verdict(output: &[u8]) -> Result<Verdict, String> {
    let mut object = find_object(output)?;
    let mut take = |key| object.remove(key).unwrap_or_default();
    let (feasible, objective, violations) =
        (take("feasible"), take("objective"), take("violations"));
    let is_feasible = match feasible {
        Value::Bool(is_feasible) => is_feasible,
        number if number == 0 || number == 1 => number == 1,
        _ => return Err("`feasible` must be true or false".to_owned()),
    };
    let violations: Option<Vec<String>> = serde_json::from_value(violations)
        .map_err(|_| "`violations` must be a list of texts".to_owned())?;
    let violations = violations.unwrap_or_default();
    let objective = objective.as_f64().filter(|number| is_feasible && number.abs() < MAX_OBJECTIVE);
    if is_feasible && objective.is_none() {
        return Err(
            "a feasible answer needs a finite number as its `objective`, of a size below 1e100"
                .to_owned(),
        );
    }
    if is_feasible && !violations.is_empty() {
        return Err("it calls an answer feasible, and lists `violations` of it".to_owned());
    }
    let numbers = object.into_iter().filter_map(|(name, value)| Some((name, value.as_f64()?)));
    Ok(truncate(Verdict { objective, violations, metrics: numbers.collect() }))
}

/// Keeps a verdict within the limits on its size, with one line for each violation.
pub fn truncate(Verdict { objective, violations, metrics }: Verdict) -> Verdict {
    let line = |text: String| {
        let letters = text.chars().take(MAX_VIOLATION_CHARS);
        letters.map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
    };
    Verdict {
        objective,
        violations: violations.into_iter().take(MAX_VIOLATIONS).map(line).collect(),
        metrics: limit_metrics(metrics),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_is_found_among_other_output() {
        let output = "{loading}\n{\"step\": 1}\n{\n  \"routes\": [\n{\"feasible\": false}],\n  \"feasible\": 1,\n  \
                      \"objective\": -2.5, \"stops\": 3, \"name\": \"x\", \"gap\": NaN\n}\r\ndone";
        let metrics = [("stops".to_owned(), 3.0)].into();
        let expected = Verdict { objective: Some(-2.5), violations: Vec::new(), metrics };
        assert_eq!(parse_verdict(output.as_bytes()), Ok(expected));

        let output =
            br#"{"feasible": false, "objective": Infinity, "violations": ["a \"NaN\"\nb"]}"#;
        let verdict = parse_verdict(output).unwrap();
        assert_eq!((verdict.objective, verdict.violations), (None, vec!["a \"NaN\" b".to_owned()]));
    }

    #[test]
    fn nonsense_is_no_verdict() {
        for (output, cause) in [
            ("", "printed no verdict"),
            ("{'feasible': True}", "not valid JSON"),
            ("{\"routes\": [\n  {\"feasible\": true, \"objective\": 1}", "not valid JSON"),
            (r#"{"objective": 3}"#, "has no `feasible`"),
            (r#"{"feasible": "false"}"#, "true or false"),
            (r#"{"feasible": true}"#, "finite number"),
            (r#"{"feasible": true, "objective": NaN}"#, "finite number"),
            (r#"{"feasible": true, "objective": "3"}"#, "finite number"),
            (r#"{"feasible": false, "violations": 2}"#, "list of texts"),
            (r#"{"feasible": true, "objective": 3, "violations": ["late"]}"#, "lists `violations`"),
            ("{\"feasible\": false}\n{\"feasible\": true, \"objective\": 0}", "two verdicts"),
        ] {
            let error = parse_verdict(output.as_bytes()).unwrap_err();
            assert!(error.contains(cause), "{output}: {error}");
        }
    }
}
