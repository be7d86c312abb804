use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Result;
use tokio::io::{AsyncBufReadExt, BufReader};
use vrplab_worker::{Join, Worker};

use super::{Cores, Exit, console::note, signals};
use crate::{
    experiment::input::FileError,
    lab::steering::read_join,
    output::duration,
    sweep::{launch::allocation::Allocation, machine},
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
    /// Runs at a time [default: one per core, or those of its Slurm job]
    #[arg(long, value_name = "N")]
    slots: Option<NonZeroUsize>,
    #[command(flatten)]
    cores: Cores,
    /// It will be killed after this long, so it takes no run with a longer time limit [default: that of its Slurm job]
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
    /// For the local workers of a grid that has none
    #[arg(long, hide = true)]
    no_rivals: bool,
    /// Only test that the coordinator would accept this worker
    #[arg(long)]
    check: bool,
}

pub async fn run(args: Args) -> Result<Exit> {
    let piped = args.join == Path::new("-");
    let (mut input, mut text) = (BufReader::new(tokio::io::stdin()).lines(), String::new());
    while piped && let Some(line) = input.next_line().await?.filter(|line| !line.is_empty()) {
        text += &(line + "\n");
    }
    let join = if piped {
        Join::parse(&text).map_err(|error| FileError::new(&args.join, None, error))?
    } else {
        read_join(&args.join).await?
    };
    let seconds = |seconds: u32| Duration::from_secs(seconds.into());
    args.cores.apply(args.slots.map(usize::from))?;
    // A local worker ends with its coordinator, whatever job that is in.
    let job = Allocation::of_this_process().filter(|_| !piped && !args.check).unwrap_or_default();
    let of_job = job
        .cores
        .map(|cores| if args.cores.physical_cores { cores.min(machine::cores()) } else { cores });
    let slots = args.slots.map(usize::from).or(of_job).unwrap_or_else(machine::cores);
    let (slots, wanted) = (slots.min(machine::slots_within_file_limit(args.allow_commands)), slots);
    if slots < wanted {
        note(format_args!(
            "The limit on open files (`ulimit -Hn`) has room for only {slots} of {wanted} slots."
        ));
    }
    let time_left = args.time_left.map(seconds).or_else(|| {
        job.time_left().unwrap_or_else(|error| {
            note(format_args!(
                "The end of this job is unknown, so runs may be cut off by it: {error:#}"
            ));
            None
        })
    });
    time_left.iter().for_each(|left| {
        note(format_args!("this worker has {} left", duration(left.as_secs_f64().round())))
    });
    let mut worker = Worker::new(join, BUILD)
        .slots(slots)
        .allow_commands(args.allow_commands)
        .seek_rivals(!args.no_rivals)
        .reconnect_for(seconds(args.reconnect_for))
        .idle_exit(args.idle_exit.map(seconds))
        .time_left(time_left)
        .job(job.name);
    if args.check {
        return Ok(worker.check().await.map_or_else(Exit::failure, |()| Exit::Success));
    }
    if !piped {
        worker = worker.log(|line| note(line));
    }
    let (drain, first_signal) = (worker.drain_handle(), signals::interrupt()?);
    let told_twice = async {
        first_signal.await;
        drain.drain();
        signals::interrupt()?.await;
        Ok(Exit::Interrupted)
    };
    let timer = worker.drain_handle();
    // A run without a time limit may take any time, so the last stretch is left for such runs to end.
    let last_call =
        time_left.map(|left| left - (left / 10).clamp(seconds(20), seconds(1800)).min(left / 3));
    if let Some(limit) = args.drain_after.map(seconds).or(last_call) {
        tokio::spawn(async move {
            tokio::time::sleep(limit).await;
            timer.drain();
        });
    }
    let input_ends = async { while let Ok(Some(_)) = input.next_line().await {} };
    tokio::select! {
        biased;
        () = input_ends, if piped => Ok(Exit::Success),
        exit = told_twice => exit,
        ended = worker.run() => Ok(ended.map_or_else(Exit::failure, |()| Exit::Success)),
    }
}
