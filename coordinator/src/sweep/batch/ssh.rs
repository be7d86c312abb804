//! Workers on machines that the system's ssh reaches.

use std::{path::Path, process::Command};

use anyhow::{Context, Result, ensure};
use tracing::info;
use vrplab_worker::Join;

use super::{
    BatchSystem, CurrentJob, Jobs, LaunchMode, Submission, Submissions, WorkerFlags,
    shell::{last_line, quote, run},
};
use crate::benchmarks::catalogue::sha256;

/// Start a worker on each host with the system's ssh
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  vrplab launch ssh --copy lab1 lab2 me@lab3")]
pub struct Ssh {
    /// Hosts as ssh takes them: NAME, USER@NAME or an alias
    #[arg(required = true, value_name = "HOST")]
    hosts: Vec<String>,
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

/// There is no queue, so workers are not tracked once started. They leave when they are idle.
impl BatchSystem for Ssh {
    fn mode(&self, _: &Path) -> Result<LaunchMode> {
        Ok(LaunchMode::Submit(self.hosts.len()))
    }

    fn submit<'a>(&'a self, _: &'a Path, join: &'a Join, count: usize) -> Submissions<'a> {
        Box::new(self.hosts.iter().take(count).map(move |host| -> Result<Submission> {
            info!(host, "starting a worker over ssh");
            let details = self.start_worker(host, join).with_context(|| host.clone())?;
            Ok(Submission {
                heading: None,
                id: format!("{host}: started {details}"),
                jobs: Vec::new(),
            })
        }))
    }

    fn status(&self, _: &Path) -> Result<Jobs> {
        Ok(Jobs::new())
    }

    fn cancel(_: &Path) -> Result<bool> {
        Ok(false)
    }

    fn current_job() -> Option<CurrentJob> {
        None
    }
}

impl Ssh {
    /// Starts a worker that outlives the ssh session, once the host has reached the coordinator.
    /// The join file is sent on standard input, never in a command.
    fn start_worker(&self, host: &str, join: &Join) -> Result<String> {
        let folder = quote(&self.folder)?;
        let mut binary = quote(&self.binary)?;
        if self.copy {
            let bytes =
                std::fs::read(std::env::current_exe()?).context("cannot read this binary")?;
            binary = format!("{folder}/vrplab-{}", &sha256(&bytes)[..12]);
            let probe = format!("if [ -x {binary} ]; then echo present; fi");
            if self.run_script(host, &probe, b"")? != "present" {
                self.run_script(host, &save_input(&folder, &binary, bytes.len()), &bytes)?;
            }
        }
        let (text, Self { idle_exit, flags, .. }) = (join.to_text(), self);
        let stem = format!("{folder}/{}", &sha256(text.as_bytes())[..12]);
        let save_join_file = save_input(&folder, &format!("{stem}.join"), text.len());
        let worker = format!("{binary} worker --join {stem}.join");
        let slots = self.slots.map_or(String::new(), |slots| format!(" --slots {slots}"));
        let script = format!(
            "{save_join_file} && {{ command -v {binary} > /dev/null || \
             {{ echo {binary} is not there: pass --copy or --binary >&2; false; }}; }} && \
             {worker} --check && log={stem}-$(uname -n).log && \
             {{ nohup {worker}{slots} --idle-exit {idle_exit}{flags} >> \"$log\" 2>&1 < /dev/null & \
             echo \"process $!, log in $log\"; }}"
        );
        self.run_script(host, &script, text.as_bytes())
    }

    /// Runs a script under `sh`, and returns the last line of its output. Login shells differ in their quoting, so the
    /// script is sent as the first line of the input.
    fn run_script(&self, host: &str, script: &str, input: &[u8]) -> Result<String> {
        let script = format!("umask 077 && mkdir -p -- {} && {script}", quote(&self.folder)?);
        ensure!(!script.contains('\n'), "a path must not hold a line break");
        let mut ssh = Command::new("ssh");
        ssh.args(&self.extra);
        ssh.args(["-T", "--", host, "sh", "-c", r#"'read -r script && eval "$script"'"#]);
        let output = run(&mut ssh, &[script.as_bytes(), b"\n", input].concat())?;
        Ok(last_line(&output).to_owned())
    }
}

/// A script that saves `size` bytes of input as `file`, whose name holds their hash. Hosts may share a home folder, so
/// an existing file may be in use, and is never replaced.
fn save_input(folder: &str, file: &str, size: usize) -> String {
    format!(
        "new=$(mktemp {folder}/part.XXXXXXXX) && cat > \"$new\" && [ $(wc -c < \"$new\") -eq {size} ] && \
         chmod u+x \"$new\" && \
         {{ ln \"$new\" {file} 2> /dev/null || [ -e {file} ] || mv \"$new\" {file}; }} && rm -f \"$new\""
    )
}
