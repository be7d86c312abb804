//! Starts workers through the programs that clusters already have.

pub mod allocation;
pub mod refill;
pub mod slurm;
pub mod ssh;

use std::{
    io::Write,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail};

/// What `launch` passes on to its workers.
#[derive(Debug, clap::Args)]
pub struct WorkerFlags {
    /// Let the workers run outside programs
    #[arg(long)]
    allow_commands: bool,
    /// Let each use one hyper-thread of each physical core
    #[arg(long)]
    physical_cores: bool,
}

/// Each with a space before it.
impl std::fmt::Display for WorkerFlags {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let flags = [
            (self.allow_commands, " --allow-commands"),
            (self.physical_cores, " --physical-cores"),
        ];
        flags.iter().filter(|flag| flag.0).try_for_each(|flag| f.write_str(flag.1))
    }
}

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
