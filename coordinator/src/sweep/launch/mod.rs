//! Starts workers through the programs that clusters already have.

pub mod slurm;
pub mod ssh;

use std::{
    io::Write,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail};

/// Text as one word of a POSIX shell.
fn quoted(text: impl AsRef<std::ffi::OsStr>) -> Result<String> {
    let text = text.as_ref().to_str().context("a path is not valid UTF-8")?;
    Ok(shlex::try_quote(text)?.into_owned())
}

/// Runs a program with `input` on its standard input, and gives its standard output.
fn feed(command: &mut Command, input: &[u8]) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let spawned =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned
        .with_context(|| format!("cannot run `{name}`; is it installed and on the PATH?"))?;
    // If it has ended already, its own message says more than a broken pipe.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input));
    let output = child.wait_with_output()?;
    if !output.status.success() {
        bail!("`{name}` failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
