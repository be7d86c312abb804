//! Workers on machines that the system's ssh reaches.

use std::process::Command;

use anyhow::{Context, Result, bail};
use vrplab_worker::Join;

use super::{WorkerFlags, feed, quoted};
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
    #[command(flatten)]
    flags: WorkerFlags,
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
            if self.shell(host, &format!("if [ -x {binary} ]; then echo present; fi"), b"")?
                != "present"
            {
                self.shell(host, &self.receiving(&binary, &bytes)?, &bytes)?;
            }
        }
        let stem = format!("{folder}/{}", &sha256(join.to_text().as_bytes())[..12]);
        let slots = self.slots.map_or(String::new(), |slots| format!(" --slots {slots}"));
        let (worker, idle) = (format!("{binary} worker --join {stem}.join"), self.idle_exit);
        let (text, flags) = (join.to_text(), &self.flags);
        let receive = self.receiving(&format!("{stem}.join"), text.as_bytes())?;
        let script = format!(
            "{receive} && {{ command -v {binary} > /dev/null || {{ echo {binary} is not there: pass --copy or --binary >&2; false; }}; }} && \
             {worker} --check && log={stem}-$(uname -n).log && \
             {{ nohup {worker}{slots} --idle-exit {idle}{flags} >> \"$log\" 2>&1 < /dev/null & echo \"process $!, log in $log\"; }}"
        );
        self.shell(host, &script, text.as_bytes())
    }

    /// A script that saves its input as a file whose name holds its hash. Hosts may share their home,
    /// so a file that is there already may be in use, and is never replaced.
    fn receiving(&self, file: &str, content: &[u8]) -> Result<String> {
        let (folder, size) = (quoted(&self.folder)?, content.len());
        Ok(format!(
            "new=$(mktemp {folder}/part.XXXXXXXX) && cat > \"$new\" && [ $(wc -c < \"$new\") -eq {size} ] && chmod u+x \"$new\" && \
             {{ ln \"$new\" {file} 2> /dev/null || [ -e {file} ] || mv \"$new\" {file}; }} && rm -f \"$new\""
        ))
    }

    /// Runs a script under `sh`, and gives the last line of its output. Login shells differ in their
    /// quoting, so the script travels as the first line of the input.
    fn shell(&self, host: &str, script: &str, input: &[u8]) -> Result<String> {
        let script = format!("umask 077 && mkdir -p -- {} && {script}", quoted(&self.folder)?);
        if script.contains('\n') {
            bail!("a path must not hold a line break");
        }
        let mut ssh = Command::new("ssh");
        ssh.args(&self.extra).args([
            "-T",
            "--",
            host,
            "sh",
            "-c",
            r#"'read -r script && eval "$script"'"#,
        ]);
        let output = feed(&mut ssh, &[script.as_bytes(), b"\n", input].concat())?;
        Ok(output.lines().last().unwrap_or("").to_owned())
    }
}
