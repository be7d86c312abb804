//! Workers as a Slurm job array.

use std::{
    collections::BTreeMap,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail};

use super::{WorkerFlags, feed, quoted};
use crate::experiment::catalogue::sha256;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// How many jobs, each with one worker
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub count: u32,
    /// Cores per job; its worker has as many slots [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub cores: Option<u32>,
    /// Each job's time limit, as Slurm writes it: 90, 1:30:00 or 2-12 [default: 60]
    #[arg(long, value_parser = parse_minutes)]
    time: Option<u64>,
    /// The partition
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// A worker leaves after this long without work
    #[arg(long, value_name = "SECONDS", default_value_t = 120)]
    idle_exit: u64,
    #[command(flatten)]
    flags: WorkerFlags,
    /// Stay, and replace jobs that end, until no work is left
    #[arg(long)]
    pub refill: bool,
    /// With --refill, how often to look at the queue
    #[arg(long, value_name = "SECONDS", default_value_t = 30, requires = "refill", value_parser = clap::value_parser!(u64).range(1..86_400))]
    pub poll: u64,
    /// The path of vrplab on the nodes [default: this one's]
    #[arg(long, value_name = "PATH")]
    binary: Option<PathBuf>,
    /// Print the script instead of submitting it
    #[arg(long)]
    pub dry_run: bool,
    /// More arguments for sbatch, after --
    #[arg(last = true, value_name = "SBATCH ARGUMENTS")]
    pub extra: Vec<String>,
}

/// Rounded up, as Slurm does.
fn parse_minutes(text: &str) -> Result<u64, String> {
    let seconds = parse_seconds(text).filter(|&seconds| seconds > 0);
    seconds
        .map(|seconds| seconds.div_ceil(60))
        .ok_or_else(|| "expected a time such as 90, 1:30:00 or 2-12".to_owned())
}

/// Slurm's forms of a time.
pub(super) fn parse_seconds(text: &str) -> Option<u64> {
    let numbers = |text: &str| {
        text.split(':')
            .map(|part| part.parse::<u32>().map(u64::from).ok())
            .collect::<Option<Vec<u64>>>()
    };
    let (days, clock) =
        text.split_once('-').map_or((None, text), |(days, clock)| (Some(days), clock));
    Some(match (days.map(numbers), numbers(clock).as_deref()) {
        (None, Some(&[minutes])) => 60 * minutes,
        (None, Some(&[minutes, seconds])) => 60 * minutes + seconds,
        (None, Some(&[hours, minutes, seconds])) => 3600 * hours + 60 * minutes + seconds,
        (Some(Some(days)), Some(clock)) if days.len() == 1 && clock.len() <= 3 => {
            86_400 * days[0]
                + clock.iter().zip([3600, 60, 1]).map(|(part, unit)| part * unit).sum::<u64>()
        }
        _ => return None,
    })
}

/// `squeue` or `scancel`, without the user's own defaults, which could hide jobs. The cluster may be empty.
pub(super) fn tool(name: &str, cluster: &str) -> Command {
    let (mut command, prefix) = (Command::new(name), format!("{}_", name.to_uppercase()));
    std::env::vars_os()
        .filter(|(key, _)| key.to_string_lossy().starts_with(&prefix))
        .for_each(|(key, _)| _ = command.env_remove(key));
    command.args((!cluster.is_empty()).then(|| format!("--clusters={cluster}")));
    command
}

/// The jobs of one join file share a name, so that cancelling can touch no others.
fn job_name(join: &Path) -> Result<String> {
    Ok(format!("vrplab-{}", &sha256(join.canonicalize()?.as_os_str().as_encoded_bytes())[..8]))
}

/// Lists the arrays that were submitted for a join file, each as `ID` or `ID;CLUSTER`.
fn ledger(join: &Path) -> PathBuf {
    join.with_added_extension("jobs")
}

impl Options {
    /// The options for sbatch, and for each whether the user has asked for it.
    fn requests(&self, join: &Path, count: usize) -> Result<Vec<(String, bool)>> {
        let takes_node =
            self.cores.is_none() && self.extra.iter().any(|word| word == "--exclusive");
        let requests = [
            Some((format!("--job-name={}", job_name(join)?), true)),
            Some((format!("--array=1-{count}"), true)),
            Some(("--ntasks=1".to_owned(), true)),
            (!takes_node).then(|| {
                (format!("--cpus-per-task={}", self.cores.unwrap_or(1)), self.cores.is_some())
            }),
            Some((format!("--time={}", self.time.unwrap_or(60)), self.time.is_some())),
            Some(("--output=vrplab-worker-%A_%a.log".to_owned(), false)),
            self.partition
                .as_ref()
                .map(|name| (format!("--partition={}", name.replace(char::is_control, " ")), true)),
        ];
        Ok(requests.into_iter().flatten().collect())
    }

    /// The script names the join file and holds no secret. Its worker asks Slurm for its cores and its time.
    pub fn script(&self, join: &Path, count: usize) -> Result<String> {
        let mut script = "#!/bin/sh\n".to_owned();
        for (request, _) in self.requests(join, count)? {
            let partition = request.strip_prefix("--partition=").map(quoted).transpose()?;
            script += &format!(
                "#SBATCH {}\n",
                partition.map_or(request.clone(), |name| format!("--partition={name}"))
            );
        }
        let (binary, join) = (
            quoted(self.binary.clone().map_or_else(std::env::current_exe, Ok)?)?,
            quoted(join.canonicalize()?)?,
        );
        Ok(script
            + &format!(
                "exec {binary} worker --join {join} --idle-exit {}{}\n",
                self.idle_exit, self.flags
            ))
    }

    /// Gives the array's id, and its cluster if one was named.
    pub fn submit(&self, join: &Path, count: usize) -> Result<(String, String)> {
        // `SBATCH_*` variables beat the script, and the command line beats both. There the last of a
        // kind prevails, which must be the name, because cancelling goes by it.
        let asked = self
            .requests(join, count)?
            .into_iter()
            .filter_map(|(request, is_asked)| is_asked.then_some(request));
        let mut sbatch = Command::new("sbatch");
        sbatch
            .env_remove("SBATCH_WAIT")
            .arg("--parsable")
            .args(asked)
            .args(&self.extra)
            .arg("--job-name")
            .arg(job_name(join)?);
        let answer = feed(&mut sbatch, self.script(join, count)?.as_bytes())?;
        let line = answer.lines().last().unwrap_or("");
        let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
        if id.is_empty() {
            bail!("`sbatch` gave no job's id, so no worker is on its way");
        }
        let noted = std::fs::File::options()
            .create(true)
            .append(true)
            .open(ledger(join))
            .and_then(|mut file| writeln!(file, "{line}"));
        noted.with_context(|| {
            format!("job {id} was submitted, but cannot be noted in {}", ledger(join).display())
        })?;
        Ok((id.to_owned(), cluster.to_owned()))
    }
}

/// By cluster, the arrays that were submitted for a join file.
fn submitted(join: &Path) -> BTreeMap<String, Vec<String>> {
    let mut arrays = BTreeMap::<_, Vec<_>>::new();
    for line in std::fs::read_to_string(ledger(join)).unwrap_or_default().lines() {
        let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
        arrays.entry(cluster.to_owned()).or_default().push(id.to_owned());
    }
    arrays
}

/// Slurm reuses ids, so jobs are found by their name too.
fn queue(join: &Path, cluster: &str, options: &[&str]) -> Result<String> {
    feed(
        tool("squeue", cluster)
            .args(["--me", "--noheader"])
            .args(options)
            .arg("--name")
            .arg(job_name(join)?),
        b"",
    )
}

/// Each job for a join file that is queued or running, and whether it is the latter.
pub fn live_jobs(join: &Path) -> Result<BTreeMap<String, bool>> {
    let mut live = BTreeMap::new();
    for (cluster, arrays) in submitted(join) {
        let listed = queue(join, &cluster, &["--array", "--format=%i %t"])?;
        let jobs = listed.lines().filter_map(|line| line.trim().split_once(' '));
        let is_ours = |job: &str| {
            job.split_once('_').is_some_and(|(array, _)| arrays.iter().any(|own| own == array))
        };
        live.extend(
            jobs.filter(|&(job, state)| is_ours(job) && state != "CG")
                .map(|(job, state)| (job.to_owned(), state == "R")),
        );
    }
    Ok(live)
}

/// Removes the jobs that were submitted for a join file, and says whether there were any.
pub fn cancel(join: &Path) -> Result<bool> {
    let mut had_jobs = false;
    for (cluster, mut arrays) in submitted(join) {
        let ours = queue(join, &cluster, &["--format=%F"])?;
        arrays.retain(|id| ours.lines().any(|own| own.trim() == id));
        if !arrays.is_empty() {
            had_jobs = true;
            feed(tool("scancel", &cluster).args(arrays), b"")?;
        }
    }
    // There is none if nothing was submitted, or if another command has just done the same.
    let _ = std::fs::remove_file(ledger(join));
    Ok(had_jobs)
}
