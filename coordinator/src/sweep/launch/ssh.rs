//! Workers on machines that the system's ssh reaches.

use std::process::Command;

use anyhow::{Context, Result};
use vrplab_worker::Join;

use super::{feed, quoted};
use crate::experiment::catalogue::sha256;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Hosts as ssh takes them: NAME, USER@NAME or an alias
    #[arg(required = true, value_name = "HOST")]
    pub hosts: Vec<String>,
    /// Copy this binary to each host; they must be the same kind of machine
    #[arg(long)]
    copy: bool,
    /// The path of vrplab on the hosts
    #[arg(long, value_name = "PATH", default_value = "vrplab", conflicts_with = "copy")]
    binary: String,
    /// The folder on the hosts for the join file, the log and a copy; relative to the home folder
    #[arg(long, value_name = "PATH", default_value = ".cache/vrplab")]
    folder: String,
    /// Runs at a time on each host [default: one per core]
    #[arg(long, value_name = "N")]
    slots: Option<std::num::NonZeroUsize>,
    /// A worker leaves after this long without work
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    idle_exit: u64,
    /// Let the workers run outside programs
    #[arg(long)]
    allow_commands: bool,
    /// More arguments for ssh, after --
    #[arg(last = true, value_name = "SSH ARGUMENTS")]
    extra: Vec<String>,
}

impl Options {
    /// Starts a worker that outlives the ssh session, once the host has reached the coordinator.
    /// The join file travels on standard input, never in a command.
    pub fn launch(&self, host: &str, join: &Join) -> Result<String> {
        let folder = quoted(&self.folder)?;
        let mut binary = quoted(&self.binary)?;
        if self.copy {
            let bytes =
                std::fs::read(std::env::current_exe()?).context("cannot read this binary")?;
            binary = format!("{folder}/vrplab-{}", &sha256(&bytes)[..12]);
            self.shell(
                host,
                &format!("cat > {binary}.$$ && chmod 700 {binary}.$$ && mv {binary}.$$ {binary}"),
                &bytes,
            )?;
        }
        let stem = format!("{folder}/{}", &sha256(join.to_text().as_bytes())[..12]);
        let slots = self.slots.map_or(String::new(), |slots| format!(" --slots {slots}"));
        let (worker, idle) = (format!("{binary} worker --join {stem}.join"), self.idle_exit);
        let allow = if self.allow_commands { " --allow-commands" } else { "" };
        let script = format!(
            "cat > {stem}.$$ && mv {stem}.$$ {stem}.join && {worker} --check && \
             {{ nohup {worker}{slots} --idle-exit {idle}{allow} >> {stem}.log 2>&1 < /dev/null & echo process $!, log in {stem}.log; }}"
        );
        self.shell(host, &script, join.to_text().as_bytes())
    }

    /// Runs a script under `sh`, whatever the user's login shell is.
    fn shell(&self, host: &str, script: &str, input: &[u8]) -> Result<String> {
        let script = format!("umask 077 && mkdir -p -- {} && {script}", quoted(&self.folder)?);
        feed(
            Command::new("ssh")
                .args(&self.extra)
                .args(["-T", "--", host, "sh", "-c"])
                .arg(quoted(script)?),
            input,
        )
    }
}
