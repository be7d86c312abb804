//! Workers as a Slurm job array.

use std::{
    collections::BTreeMap,
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
    time::{Duration, SystemTime},
};

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use tracing::info;
use vrplab_worker::Join;

use super::{
    BatchSystem, CurrentJob, JobState, Jobs, LaunchMode, Submission, Submissions, WorkerFlags,
    refill::RefillOptions,
    shell::{last_line, quote, run},
};
use crate::{benchmarks::catalogue::sha256, output};

/// Submit workers as a Slurm job array; `vrplab cancel` removes it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  vrplab launch slurm --count 20 --cores 8 --time 4:00:00 -- --account=lab --mem=4G
  vrplab launch slurm --count 20 --time 30 --refill")]
pub struct Slurm {
    /// How many jobs, each with one worker
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    count: u32,
    /// Cores per job; its worker has as many slots [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    cores: Option<u32>,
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
    refill: bool,
    /// With --refill, how often to look at the queue
    #[arg(long, value_name = "SECONDS", default_value_t = 30, requires = "refill")]
    #[arg(value_parser = value_parser!(u64).range(1..86_400))]
    poll: u64,
    /// The path of vrplab on the nodes [default: this one's]
    #[arg(long, value_name = "PATH")]
    binary: Option<PathBuf>,
    /// Print the script instead of submitting it
    #[arg(long)]
    dry_run: bool,
    /// More arguments for sbatch, after --
    #[arg(last = true, value_name = "SBATCH ARGUMENTS")]
    extra: Vec<String>,
}

impl BatchSystem for Slurm {
    fn mode(&self, join_file: &Path) -> Result<LaunchMode> {
        let count = self.count as usize;
        Ok(if self.dry_run {
            let note = format!("sbatch would also get: {}", self.extra.join(" "));
            let note = (!self.extra.is_empty()).then_some(note);
            LaunchMode::DryRun { script: self.script(join_file, count)?, note }
        } else if self.refill {
            let (cores, poll) = (self.cores.unwrap_or(1), Duration::from_secs(self.poll));
            LaunchMode::Refill(RefillOptions { max_jobs: count, cores_per_job: cores, poll })
        } else {
            LaunchMode::Submit(count)
        })
    }

    fn submit<'a>(&'a self, join_file: &'a Path, _: &'a Join, count: usize) -> Submissions<'a> {
        Box::new(std::iter::once_with(move || self.submit_array(join_file, count)))
    }

    fn status(&self, join_file: &Path) -> Result<Jobs> {
        let mut jobs = Jobs::new();
        for (cluster, arrays) in submitted_arrays(join_file) {
            let listing = squeue(join_file, &cluster, &["--array", "--format=%i %t"])?;
            for (job, state) in listing.lines().filter_map(|line| line.trim().split_once(' ')) {
                let is_ours = job
                    .split_once('_')
                    .is_some_and(|(array, _)| arrays.iter().any(|id| id == array));
                // A job in the state CG is completing, and its worker has ended.
                if is_ours && state != "CG" {
                    let state = if state == "R" { JobState::Running } else { JobState::Queued };
                    jobs.insert(job.to_owned(), state);
                }
            }
        }
        Ok(jobs)
    }

    fn cancel(join_file: &Path) -> Result<bool> {
        let mut had_jobs = false;
        for (cluster, mut arrays) in submitted_arrays(join_file) {
            let listing = squeue(join_file, &cluster, &["--format=%F"])?;
            arrays.retain(|id| listing.lines().any(|line| line.trim() == id));
            if !arrays.is_empty() {
                had_jobs = true;
                info!(?arrays, cluster, "cancelling batch jobs");
                run(slurm_command("scancel", &cluster).args(arrays), b"")?;
            }
        }
        // The file is missing if nothing was submitted, or if another command has just removed it.
        let _ = fs::remove_file(jobs_file(join_file));
        Ok(had_jobs)
    }

    fn current_job() -> Option<CurrentJob> {
        // The plain id of an array's last job also stands for the whole array.
        let name = match (env_var("SLURM_ARRAY_JOB_ID"), env_var("SLURM_ARRAY_TASK_ID")) {
            (Some(array), Some(task)) => format!("{array}_{task}"),
            _ => env_var("SLURM_JOB_ID")?,
        };
        let count = |name| env_var(name)?.parse::<usize>().ok().filter(|&cores| cores > 0);
        let cores = count("SLURM_CPUS_PER_TASK").or_else(|| count("SLURM_CPUS_ON_NODE"));
        Some(CurrentJob { name, cores, time_left })
    }
}

impl Slurm {
    /// The options for sbatch, each with whether it must override the user's `SBATCH_*` variables.
    fn sbatch_options(
        &self,
        join_file: &Path,
        count: usize,
    ) -> Result<Vec<(&'static str, String, bool)>> {
        let mut options = vec![
            ("job-name", job_name(join_file)?, true),
            ("array", format!("1-{count}"), true),
            ("ntasks", "1".to_owned(), true),
        ];
        if self.cores.is_some() || !self.extra.iter().any(|word| word == "--exclusive") {
            options.push((
                "cpus-per-task",
                self.cores.unwrap_or(1).to_string(),
                self.cores.is_some(),
            ));
        }
        options.push(("time", self.time.unwrap_or(60).to_string(), self.time.is_some()));
        options.push(("output", "vrplab-worker-%A_%a.log".to_owned(), false));
        if let Some(partition) = &self.partition {
            options.push(("partition", partition.replace(char::is_control, " "), true));
        }
        Ok(options)
    }

    /// The script names the join file and holds no secret. Its worker asks Slurm for its cores and its time.
    fn script(&self, join_file: &Path, count: usize) -> Result<String> {
        let mut script = "#!/bin/sh\n".to_owned();
        for (name, value, _) in self.sbatch_options(join_file, count)? {
            let value = if name == "partition" { quote(value)? } else { value };
            script += &format!("#SBATCH --{name}={value}\n");
        }
        let binary = quote(self.binary.clone().map_or_else(std::env::current_exe, Ok)?)?;
        let (join_file, Self { idle_exit, flags, .. }) = (quote(join_file.canonicalize()?)?, self);
        Ok(format!(
            "{script}exec {binary} worker --join {join_file} --idle-exit {idle_exit}{flags}\n"
        ))
    }

    fn submit_array(&self, join_file: &Path, count: usize) -> Result<Submission> {
        // `SBATCH_*` variables override the script, and the command line overrides both. There the last option of a
        // kind wins, so the name comes last: cancelling depends on it.
        let mut sbatch = Command::new("sbatch");
        sbatch.env_remove("SBATCH_WAIT").arg("--parsable");
        for (name, value, overrides) in self.sbatch_options(join_file, count)? {
            sbatch.args(overrides.then(|| format!("--{name}={value}")));
        }
        sbatch.args(&self.extra).arg("--job-name").arg(job_name(join_file)?);
        let answer = run(&mut sbatch, self.script(join_file, count)?.as_bytes())?;
        let line = last_line(&answer);
        let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
        ensure!(!id.is_empty(), "`sbatch` gave no job's id, so no worker is on its way");
        info!(array = id, cluster, count, "batch jobs submitted");
        let path = jobs_file(join_file);
        let file = fs::File::options().create(true).append(true).open(&path);
        file.and_then(|mut file| writeln!(file, "{line}")).with_context(|| {
            format!("job {id} was submitted, but cannot be noted in {}", path.display())
        })?;
        let workers = output::count(count, "worker");
        let place = if cluster.is_empty() { "" } else { " on the cluster " };
        Ok(Submission {
            heading: Some(format!("Submitted {workers}{place}{cluster} as this job array:")),
            id: id.to_owned(),
            jobs: (1..=count).map(|task| format!("{id}_{task}")).collect(),
        })
    }
}

/// The jobs of one join file share a name, so that cancelling can touch no others.
fn job_name(join_file: &Path) -> Result<String> {
    Ok(format!("vrplab-{}", &sha256(join_file.canonicalize()?.as_os_str().as_encoded_bytes())[..8]))
}

/// The file that lists the submitted arrays, each as `ID` or `ID;CLUSTER`.
fn jobs_file(join_file: &Path) -> PathBuf {
    join_file.with_added_extension("jobs")
}

/// By cluster. The default cluster has an empty name.
fn submitted_arrays(join_file: &Path) -> BTreeMap<String, Vec<String>> {
    let mut arrays = BTreeMap::<_, Vec<_>>::new();
    for line in fs::read_to_string(jobs_file(join_file)).unwrap_or_default().lines() {
        let (id, cluster) = line.split_once(';').unwrap_or((line, ""));
        arrays.entry(cluster.to_owned()).or_default().push(id.to_owned());
    }
    arrays
}

/// `squeue` or `scancel`, without the user's variables for it, which could hide jobs.
fn slurm_command(name: &str, cluster: &str) -> Command {
    let (mut command, prefix) = (Command::new(name), format!("{}_", name.to_uppercase()));
    for (key, _) in
        std::env::vars_os().filter(|(key, _)| key.to_string_lossy().starts_with(&prefix))
    {
        command.env_remove(key);
    }
    command.args((!cluster.is_empty()).then(|| format!("--clusters={cluster}")));
    command
}

/// Slurm reuses ids, so jobs are selected by their name too.
fn squeue(join_file: &Path, cluster: &str, options: &[&str]) -> Result<String> {
    let mut squeue = slurm_command("squeue", cluster);
    run(
        squeue.args(["--me", "--noheader"]).args(options).arg("--name").arg(job_name(join_file)?),
        b"",
    )
}

fn env_var(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn time_left(job: &str) -> Result<Option<Duration>> {
    // Slurm sets this from version 23.02 on.
    if let Some(end) = env_var("SLURM_JOB_END_TIME").and_then(|text| text.parse().ok()) {
        return Ok(Some(
            Duration::from_secs(end).saturating_sub(SystemTime::UNIX_EPOCH.elapsed()?),
        ));
    }
    let answer =
        run(slurm_command("squeue", "").args(["--noheader", "--format=%L", "--jobs", job]), b"")?;
    let left = last_line(&answer).trim();
    if matches!(left, "UNLIMITED" | "NOT_SET") {
        return Ok(None);
    }
    let seconds = parse_seconds(left).with_context(|| format!("squeue answers `{left}`"))?;
    Ok(Some(Duration::from_secs(seconds)))
}

/// Rounds up, as Slurm does.
fn parse_minutes(text: &str) -> Result<u64, &'static str> {
    let seconds = parse_seconds(text).filter(|&seconds| seconds > 0);
    Ok(seconds.ok_or("expected a time such as 90, 1:30:00 or 2-12")?.div_ceil(60))
}

/// Reads `M`, `M:S`, `H:M:S`, `D-H`, `D-H:M` and `D-H:M:S`.
fn parse_seconds(text: &str) -> Option<u64> {
    let number = |text: &str| text.parse::<u32>().ok().map(u64::from);
    let (days, clock) = match text.split_once('-') {
        Some((days, clock)) => (Some(number(days)?), clock),
        None => (None, text),
    };
    let fields: Vec<u64> = clock.split(':').map(number).collect::<Option<_>>()?;
    let units: &[u64] = if days.is_none() && fields.len() < 3 { &[60, 1] } else { &[3600, 60, 1] };
    let seconds: u64 = fields.iter().zip(units).map(|(field, unit)| field * unit).sum();
    (fields.len() <= 3).then_some(86_400 * days.unwrap_or(0) + seconds)
}
