//! The workers that a coordinator starts on its own machine.

use std::{path::PathBuf, process::Stdio, time::Duration};

use anyhow::{Context, Result, bail};
use tokio::{
    io::AsyncWriteExt,
    process::{Child, ChildStdin, Command},
    runtime::Runtime,
    sync::oneshot,
};
use tracing::{Level, debug, info};
use vrplab_worker::{Join, Worker};

use crate::version::BUILD;

#[derive(Clone, Copy, Debug, Default)]
pub struct LocalWorkerOptions {
    pub count: usize,
    pub allow_commands: bool,
    /// Look for the rivals' Python packages, which delays the start.
    pub detect_rivals: bool,
    /// Use threads instead of processes, for a program that has no `worker` command.
    pub in_process: bool,
}

/// A runtime for a worker or a coordinator. Every task on a worker has a thread, also while it waits.
pub fn runtime() -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().max_blocking_threads(1 << 16).enable_all().build()
}

/// The flag that gives a worker the log level of this process.
pub(super) fn verbosity_flag() -> Option<&'static str> {
    if tracing::enabled!(Level::DEBUG) {
        Some("-vv")
    } else {
        tracing::enabled!(Level::INFO).then_some("-v")
    }
}

pub struct LocalWorkers {
    join: Join,
    options: LocalWorkerOptions,
    processes: Vec<WorkerProcess>,
    thread: Option<WorkerThread>,
    exits: usize,
    /// One process has all slots, or will once the others have drained.
    are_merged: bool,
}

impl LocalWorkers {
    pub async fn start(join: Join, options: LocalWorkerOptions, are_merged: bool) -> Result<Self> {
        let (mut processes, mut thread) = (Vec::new(), None);
        if !options.in_process {
            let slots = if are_merged { options.count.max(1) } else { 1 };
            for _ in 0..options.count / slots {
                processes.push(WorkerProcess::spawn(&join, options, slots).await?);
            }
        } else if options.count > 0 {
            thread = Some(WorkerThread::spawn(join.clone(), options)?);
        }
        Ok(Self { join, options, processes, thread, exits: 0, are_merged })
    }

    /// Drains the processes, so that one takes their place. A process for each slot confines a crash to one run, but
    /// a run can take several slots, or a share of the GPUs and the memory, only from one worker.
    pub fn merge(&mut self) {
        if !std::mem::replace(&mut self.are_merged, true) && self.processes.len() > 1 {
            #[cfg(unix)]
            for pid in self.processes.iter().filter_map(|process| process.child.id()) {
                use nix::{
                    sys::signal::{Signal, kill},
                    unistd::Pid,
                };
                let _ = kill(Pid::from_raw(pid as i32), Signal::SIGTERM);
            }
        }
    }

    /// Whether the process with all slots is yet to come.
    pub fn is_merging(&self) -> bool {
        self.are_merged && self.processes.iter().any(|process| process.slots < self.options.count)
    }

    /// Replaces the workers that have ended, and returns their process ids. Fails if far more end than have joined.
    pub async fn replace_dead(&mut self, joined: usize) -> Result<Vec<u32>> {
        if let Some(Ok(Err(error))) = self.thread.as_mut().map(|thread| thread.result.try_recv()) {
            return Err(error.into());
        }
        let mut ended = Vec::new();
        let max_exits = joined + 3 * self.options.count;
        for index in (0..self.processes.len()).rev() {
            let child = &mut self.processes[index].child;
            let pid = child.id();
            let Some(status) = child.try_wait()? else { continue };
            info!(pid, %status, "local worker ended");
            self.exits += 1;
            ended.extend(pid);
            if self.exits > max_exits {
                bail!("the workers keep ending before they connect ({status})");
            }
            self.processes.swap_remove(index);
            if !self.are_merged || self.processes.is_empty() {
                let slots = if self.are_merged { self.options.count } else { 1 };
                self.processes.push(WorkerProcess::spawn(&self.join, self.options, slots).await?);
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

/// It ends when its standard input does, so it cannot outlive this process.
struct WorkerProcess {
    child: Child,
    _stdin: ChildStdin,
    slots: usize,
}

impl WorkerProcess {
    async fn spawn(join: &Join, options: LocalWorkerOptions, slots: usize) -> Result<Self> {
        let mut command = Command::new(current_binary()?);
        command
            .args(["worker", "--join", "-", "--slots", &slots.to_string()])
            .args(options.allow_commands.then_some("--allow-commands"))
            .args((!options.detect_rivals).then_some("--no-rivals"))
            .args(verbosity_flag())
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .kill_on_drop(true);
        // Ctrl-C must reach only the coordinator, or it would count its workers' deaths as crashes.
        #[cfg(unix)]
        command.process_group(0);
        let mut child =
            command.spawn().context("cannot start a worker; ask for fewer with --workers")?;
        debug!(pid = child.id(), "local worker started");
        let mut stdin = child.stdin.take().context("a worker has no standard input")?;
        // An empty line ends the join file. If the worker has died already, `replace_dead` will notice.
        let _ = stdin.write_all(format!("{}\n", join.to_text()).as_bytes()).await;
        Ok(Self { slots, child, _stdin: stdin })
    }
}

/// Linux still has the running program after a rebuild has replaced its file.
fn current_binary() -> Result<PathBuf> {
    let path = std::env::current_exe().context("cannot find the vrplab binary")?;
    Ok(if cfg!(target_os = "linux") && !path.exists() { "/proc/self/exe".into() } else { path })
}

/// One worker with `count` slots in this process. It ends when this is dropped.
struct WorkerThread {
    result: oneshot::Receiver<Result<(), vrplab_worker::Error>>,
}

impl WorkerThread {
    fn spawn(join: Join, options: LocalWorkerOptions) -> Result<Self> {
        let worker = Worker::new(join, BUILD)
            .slots(options.count)
            .allow_commands(options.allow_commands)
            .detect_rivals(options.detect_rivals)
            .reconnect_for(Duration::from_secs(60));
        let runtime = runtime()?;
        let (mut sender, result) = oneshot::channel::<Result<(), vrplab_worker::Error>>();
        std::thread::spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    result = worker.run() => drop(sender.send(result)),
                    () = sender.closed() => {}
                }
            });
            runtime.shutdown_background();
        });
        Ok(Self { result })
    }
}
