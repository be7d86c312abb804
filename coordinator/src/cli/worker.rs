use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use anyhow::Result;
use tokio::io::{AsyncBufReadExt, BufReader};
use vrplab_worker::{Join, Worker};

use super::Exit;
use crate::{
    BUILD,
    input::{FileError, read_text},
};

/// Work for a coordinator; `run` starts these by itself
#[derive(clap::Args)]
pub struct Args {
    /// The coordinator's join file. With -, it comes on standard input up to an empty line, and
    /// the worker ends when that input does
    #[arg(long, value_name = "FILE")]
    join: PathBuf,
    /// Runs at a time [default: one per core]
    #[arg(long, value_name = "N")]
    slots: Option<NonZeroUsize>,
}

pub async fn run(args: Args) -> Result<Exit> {
    let piped = args.join == Path::new("-");
    let mut input = BufReader::new(tokio::io::stdin()).lines();
    let mut text = if piped { String::new() } else { read_text(&args.join)? };
    while piped && let Some(line) = input.next_line().await?.filter(|line| !line.is_empty()) {
        text += &(line + "\n");
    }
    let join = Join::parse(&text).map_err(|error| FileError::new(&args.join, None, error))?;
    let slots = args.slots.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let input_ends = async { while let Ok(Some(_)) = input.next_line().await {} };
    tokio::select! {
        biased;
        () = input_ends, if piped => Ok(Exit::Success),
        ended = Worker::new(join, BUILD).slots(slots).run() => Ok(ended.map_or_else(Exit::failure, |()| Exit::Success)),
    }
}
