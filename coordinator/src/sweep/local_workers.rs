//! Workers on this machine.

use std::{process::Stdio, time::Duration};

use anyhow::{Context, Result, bail};
use tokio::{
    io::AsyncWriteExt,
    process::{Child, ChildStdin, Command},
    runtime::Runtime,
    sync::oneshot,
};
use vrplab_worker::{Join, Worker};

use crate::version::BUILD;

/// A worker ends when its standard input does, so none outlives this process, even a killed one.
struct Process {
    child: Child,
    _lifeline: ChildStdin,
}

/// The workers that a coordinator starts itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Crew {
    pub count: usize,
    pub allow_commands: bool,
    /// Looking for their packages takes a while.
    pub seeks_rivals: bool,
    /// Threads instead of processes, for a program that has no command `worker` to start.
    pub in_process: bool,
}

/// One worker with a slot for each of the crew. It ends when this is dropped.
struct Embedded {
    _stop: oneshot::Sender<()>,
    ended: oneshot::Receiver<Result<(), vrplab_worker::Error>>,
}

impl Embedded {
    fn start(join: Join, crew: Crew) -> Result<Self> {
        let worker = Worker::new(join, BUILD)
            .slots(crew.count)
            .allow_commands(crew.allow_commands)
            .seek_rivals(crew.seeks_rivals)
            .reconnect_for(Duration::from_secs(60));
        let (runtime, (stop, stopped), (end, ended)) =
            (runtime()?, oneshot::channel(), oneshot::channel());
        std::thread::spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    result = worker.run() => drop(end.send(result)),
                    _ = stopped => {}
                }
            });
            runtime.shutdown_background();
        });
        Ok(Self { _stop: stop, ended })
    }
}

/// For a worker or a coordinator. Every swarm on a worker has a thread, also while it waits.
pub fn runtime() -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().max_blocking_threads(1 << 16).enable_all().build()
}

pub struct LocalWorkers {
    join: Join,
    crew: Crew,
    processes: Vec<Process>,
    embedded: Option<Embedded>,
    exits: usize,
}

impl LocalWorkers {
    pub async fn start(join: Join, crew: Crew) -> Result<Self> {
        let mut processes = Vec::new();
        let embedded = (crew.in_process && crew.count > 0)
            .then(|| Embedded::start(join.clone(), crew))
            .transpose()?;
        for _ in 0..if crew.in_process { 0 } else { crew.count } {
            processes.push(spawn(&join, crew).await?);
        }
        Ok(Self { join, crew, processes, embedded, exits: 0 })
    }

    /// Replaces workers that have ended, unless they keep ending before they have joined.
    /// Gives the process ids of the ended ones.
    pub async fn replace_dead(&mut self, joined: usize) -> Result<Vec<u32>> {
        if let Some(Ok(Err(error))) = self.embedded.as_mut().map(|worker| worker.ended.try_recv()) {
            return Err(error.into());
        }
        let mut ended = Vec::new();
        let patience = joined + 3 * self.processes.len();
        for process in &mut self.processes {
            let pid = process.child.id();
            if let Some(status) = process.child.try_wait()? {
                self.exits += 1;
                ended.extend(pid);
                if self.exits > patience {
                    bail!("the workers keep ending before they connect ({status})");
                }
                *process = spawn(&self.join, self.crew).await?;
            }
        }
        Ok(ended)
    }

    pub async fn stop(mut self) {
        for process in &mut self.processes {
            let _ = process.child.start_kill();
        }
        for process in &mut self.processes {
            let _ = tokio::time::timeout(Duration::from_secs(1), process.child.wait()).await;
        }
    }
}

async fn spawn(join: &Join, crew: Crew) -> Result<Process> {
    let mut command = Command::new(own_binary()?);
    command
        .args(["worker", "--join", "-", "--slots", "1"])
        .args(crew.allow_commands.then_some("--allow-commands"))
        .args((!crew.seeks_rivals).then_some("--no-rivals"))
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .kill_on_drop(true);
    // Ctrl-C must reach the coordinator alone, or it would take its workers' deaths for crashes.
    #[cfg(unix)]
    command.process_group(0);
    let mut child =
        command.spawn().context("cannot start a worker; ask for fewer with --workers")?;
    let mut lifeline = child.stdin.take().context("a worker has no standard input")?;
    // An empty line ends the join file. If the worker is dead already, `replace_dead` sees to it.
    let _ = lifeline.write_all(format!("{}\n", join.to_text()).as_bytes()).await;
    Ok(Process { child, _lifeline: lifeline })
}

/// Linux still has the running program after a rebuild has replaced its file.
fn own_binary() -> Result<std::path::PathBuf> {
    let path = std::env::current_exe().context("cannot find the vrplab binary")?;
    Ok(if cfg!(target_os = "linux") && !path.exists() { "/proc/self/exe".into() } else { path })
}
