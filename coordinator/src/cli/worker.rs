use std::{
    collections::BTreeSet,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Result, bail, ensure};
use tokio::io::{AsyncBufReadExt, BufReader};
use vrplab_worker::{Join, Worker};

use super::{CpuOptions, Exit, console::note, signals};
use crate::{
    benchmarks::input::FileError,
    lab::control::read_join,
    output::duration,
    sweep::{batch, resource_limits},
    version::BUILD,
};

/// Work for a coordinator
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vrplab worker --join vrplab.join --slots 8\n\n\
    On SIGTERM or Ctrl-C it finishes its runs and leaves; on a second one it leaves at once.")]
pub struct Args {
    /// The coordinator's join file. With -, it comes on standard input up to an empty line, and
    /// the worker ends when that input does
    #[arg(long, value_name = "FILE")]
    join: PathBuf,
    /// Runs of one thread at a time [default: one per core, or those of its batch job]
    #[arg(long, value_name = "N")]
    slots: Option<NonZeroUsize>,
    #[command(flatten)]
    cores: CpuOptions,
    /// The GPUs that it may hand to runs, such as 0,1 [default: those in CUDA_VISIBLE_DEVICES]
    #[arg(long, value_name = "DEVICES", value_delimiter = ',')]
    gpus: Option<Vec<String>>,
    /// The most `memory_mb` that its runs may declare together [default: that of its batch job or machine]
    #[arg(long, value_name = "MB")]
    memory_mb: Option<u64>,
    /// It will be killed after this long, so it takes no run with a longer time limit
    /// [default: that of its batch job]
    #[arg(long, value_name = "SECONDS")]
    time_left: Option<u32>,
    /// Leave after this long without work
    #[arg(long, value_name = "SECONDS")]
    idle_exit: Option<u32>,
    /// After this long, finish the runs in hand and leave [default: before the last tenth of its time left]
    #[arg(long, value_name = "SECONDS")]
    drain_after: Option<u32>,
    /// Give up after this long without a coordinator
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    reconnect_for: u32,
    /// Run outside programs: whoever holds the join file can then run anything as you
    #[arg(long)]
    allow_commands: bool,
    /// Do not look for the rivals' Python packages; for the local workers of a grid without rivals
    #[arg(long, hide = true)]
    no_rivals: bool,
    /// What `launch custom` calls its job
    #[arg(long, hide = true)]
    job: Option<String>,
    /// Only test that the coordinator would accept this worker
    #[arg(long)]
    check: bool,
}

pub async fn run(args: Args) -> Result<Exit> {
    let is_local = args.join == Path::new("-");
    let (mut input, mut text) = (BufReader::new(tokio::io::stdin()).lines(), String::new());
    while is_local && let Some(line) = input.next_line().await?.filter(|line| !line.is_empty()) {
        text += &(line + "\n");
    }
    let join = if is_local {
        Join::parse(&text).map_err(|error| FileError::new(&args.join, None, error))?
    } else {
        read_join(&args.join).await?
    };
    let seconds = |seconds: u32| Duration::from_secs(seconds.into());
    args.cores.apply(args.slots.map(usize::from))?;
    // A local worker ends with its coordinator, whatever job that is in.
    let job = batch::current_job().filter(|_| !is_local && !args.check);
    let mut job_cores = job.as_ref().and_then(|job| job.cores);
    if args.cores.physical_cores {
        job_cores = job_cores.map(|cores| cores.min(resource_limits::cores()));
    }
    let wanted = args.slots.map(usize::from).or(job_cores).unwrap_or_else(resource_limits::cores);
    let slots = wanted.min(resource_limits::slots_within_file_limit(args.allow_commands));
    if slots < wanted {
        note!(
            "The limit on open files (`ulimit -Hn`) has room for only {slots} of {wanted} slots."
        );
    }
    let time_left = args.time_left.map(seconds).or_else(|| {
        let job = job.as_ref()?;
        (job.time_left)(&job.name).unwrap_or_else(|error| {
            note!("The end of this job is unknown, so runs may be cut off by it: {error:#}");
            None
        })
    });
    if let Some(left) = time_left {
        note!("this worker has {} left", duration(left.as_secs_f64().round()));
    }
    let mut worker = Worker::new(join, BUILD)
        .slots(slots)
        .allow_commands(args.allow_commands)
        .detect_rivals(!args.no_rivals)
        .reconnect_for(seconds(args.reconnect_for))
        .idle_exit(args.idle_exit.map(seconds))
        .time_left(time_left)
        .memory_mb(args.memory_mb.or(job.as_ref().and_then(|job| job.memory_mb)))
        .job(args.job.or(job.map(|job| job.name)).unwrap_or_default());
    if let Some(mut gpus) = args.gpus {
        gpus.retain(|device| !device.is_empty());
        ensure!(BTreeSet::from_iter(&gpus).len() == gpus.len(), "--gpus names a device twice");
        if let Some(device) = gpus.iter().find(|device| !vrplab_worker::is_gpu(device)) {
            bail!(
                "--gpus takes numbers or UUIDs with commas between them, as in 0,1, and not `{device}`"
            );
        }
        worker = worker.gpus(gpus);
    }
    if args.check {
        return Ok(Exit::of(worker.check().await));
    }
    if !is_local {
        worker = worker.log(|line| note(line));
    }
    let (drain, first_signal) = (worker.drain_handle(), signals::interrupt()?);
    let second_signal = async {
        first_signal.await;
        drain.drain();
        signals::interrupt()?.await;
        Ok(Exit::Interrupted)
    };
    let (timed_drain, warned_drain) = (worker.drain_handle(), worker.drain_handle());
    if !is_local {
        let warning = signals::job_warning()?;
        tokio::spawn(async move {
            warning.await;
            warned_drain.drain();
        });
    }
    // A run without a time limit may take any time, so the worker drains before its time is up.
    let default_drain =
        time_left.map(|left| left - (left / 10).clamp(seconds(20), seconds(1800)).min(left / 3));
    if let Some(limit) = args.drain_after.map(seconds).or(default_drain) {
        tokio::spawn(async move {
            tokio::time::sleep(limit).await;
            timed_drain.drain();
        });
    }
    let input_ends = async { while let Ok(Some(_)) = input.next_line().await {} };
    tokio::select! {
        biased;
        () = input_ends, if is_local => Ok(Exit::Success),
        exit = second_signal => exit,
        result = worker.run() => Ok(Exit::of(result)),
    }
}
