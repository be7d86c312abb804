//! Quotes words for a shell, and runs a batch system's programs.

use std::{
    ffi::OsStr,
    io::Write,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail};
use tracing::debug;

/// The text as one word of a POSIX shell.
pub fn quote(text: impl AsRef<OsStr>) -> Result<String> {
    let text = text.as_ref().to_str().context("a path is not valid UTF-8")?;
    Ok(shlex::try_quote(text)?.into_owned())
}

/// Runs a program with `input` on its standard input, and returns its standard output.
pub fn run(command: &mut Command, input: &[u8]) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    debug!(program = name, args = ?Vec::from_iter(command.get_args()), "calling a program");
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child =
        child.with_context(|| format!("cannot run `{name}`; is it installed and on the PATH?"))?;
    // If it has ended already, its own message says more than a broken pipe.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input));
    let output = child.wait_with_output()?;
    if !output.status.success() {
        // `qdel` and some others complain on standard output.
        let message = if output.stderr.is_empty() { &output.stdout } else { &output.stderr };
        bail!("`{name}` failed: {}", String::from_utf8_lossy(message).trim());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

pub fn last_line(output: &str) -> &str {
    output.lines().last().unwrap_or("")
}

/// The first run of digits, which is the job's id in `12.1-3:1`, `12.server` and `Job <12> is submitted`.
pub fn first_number(line: &str) -> Option<&str> {
    line.split(|letter: char| !letter.is_ascii_digit()).find(|digits| !digits.is_empty())
}
