//! Workers as a Slurm job array.

use std::{
    collections::BTreeMap,
    path::Path,
    process::Command,
    time::{Duration, SystemTime},
};

use anyhow::{Context, Result, ensure};
use tracing::info;
use vrplab_worker::Join;

use super::{
    BatchSystem, CurrentJob, JobState, Jobs, LaunchMode, Submission, Submissions, env_var,
    options::{JobOptions, parse_seconds},
    shell::{last_line, quote, run},
    submitted::{JobsFile, job_name},
};
use crate::output;

/// Submit workers as a Slurm job array; `vrplab cancel` removes it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  vrplab launch slurm --count 20 --cores 8 --time 4:00:00 -- --account=lab --mem=4G
  vrplab launch slurm --count 20 --time 30 --refill")]
pub struct Slurm {
    #[command(flatten)]
    jobs: JobOptions,
    /// The partition
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// More arguments for sbatch, after --
    #[arg(last = true, value_name = "SBATCH ARGUMENTS")]
    extra: Vec<String>,
}

impl BatchSystem for Slurm {
    fn job_options(&mut self) -> Option<&mut JobOptions> {
        Some(&mut self.jobs)
    }

    fn mode(&self, join_file: &Path) -> Result<LaunchMode> {
        let note = format!("sbatch would also get: {}", self.extra.join(" "));
        let note = (!self.extra.is_empty()).then_some(note);
        self.jobs.mode(|count| Ok((self.script(join_file, count)?, note)))
    }

    /// Sites limit the size of an array in two ways, and for each cluster. So a refused size is halved.
    fn submit<'a>(&'a self, join_file: &'a Path, _: &'a Join, count: usize) -> Submissions<'a> {
        let (mut left, mut size) = (count, count);
        Box::new(std::iter::from_fn(move || {
            while left > 0 {
                size = size.min(left);
                match self.submit_array(join_file, size) {
                    Err(error) if size > 1 && error.to_string().contains("Invalid job array") => {
                        size = size.div_ceil(2);
                    }
                    result => {
                        left = if result.is_ok() { left - size } else { 0 };
                        return Some(result);
                    }
                }
            }
            None
        }))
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
        jobs_file(join_file).remove();
        Ok(had_jobs)
    }

    fn current_job() -> Option<CurrentJob> {
        // The plain id of an array's last job also stands for the whole array.
        let name = match (env_var("SLURM_ARRAY_JOB_ID"), env_var("SLURM_ARRAY_TASK_ID")) {
            (Some(array), Some(task)) => format!("{array}_{task}"),
            _ => env_var("SLURM_JOB_ID")?,
        };
        let count = |name| env_var(name)?.parse::<usize>().ok().filter(|&cores| cores > 0);
        let cores = count("SLURM_CPUS_PER_TASK")
            .or_else(|| Some((count("SLURM_CPUS_ON_NODE")? / tasks_on_node().unwrap_or(1)).max(1)));
        let memory_mb = count("SLURM_MEM_PER_NODE")
            .map(|memory| memory / tasks_on_node().unwrap_or(1))
            .or_else(|| Some(count("SLURM_MEM_PER_CPU")? * cores?));
        Some(CurrentJob {
            name,
            cores,
            memory_mb: memory_mb.map(|memory| memory as u64),
            time_left,
        })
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
        if self.jobs.cores.is_some() || !self.extra.iter().any(|word| word == "--exclusive") {
            options.push((
                "cpus-per-task",
                self.jobs.cores().to_string(),
                self.jobs.cores.is_some(),
            ));
        }
        // Slurm refuses two options for one resource, so the user's own leave ours out.
        let lacks = |flags: &[&str], variables: &[&str]| {
            !self.extra.iter().any(|word| flags.iter().any(|flag| word.starts_with(flag)))
                && variables.iter().all(|name| env_var(&format!("SBATCH_{name}")).is_none())
        };
        let gpus = self.jobs.gpus();
        let is_gpu = |text: &str| text.split(['=', ',']).any(|part| part.starts_with("gpu:"));
        let has_own_gpus = !lacks(&["--gpus", "-G"], &["GPUS", "GPUS_PER_NODE", "GPUS_PER_TASK"])
            || self
                .extra
                .iter()
                .cloned()
                .chain(env_var("SBATCH_GRES"))
                .any(|word| is_gpu(&word) || word == "--gres=gpu");
        if gpus > 0 && !has_own_gpus {
            options.push(match lacks(&["--gres"], &["GRES"]) {
                true => ("gres", format!("gpu:{gpus}"), false),
                false => ("gpus-per-node", gpus.to_string(), false),
            });
        }
        if let Some(memory) = self.jobs.memory_mb()
            && lacks(&["--mem"], &["MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU"])
        {
            options.push(("mem", format!("{memory}M"), false));
        }
        options.push(("time", self.jobs.minutes().to_string(), self.jobs.time.is_some()));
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
        Ok(format!("{script}{}\n", self.jobs.worker_line(join_file)?))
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
        jobs_file(join_file).add(id, line)?;
        let workers = output::count(count, "worker");
        let place = if cluster.is_empty() { "" } else { " on the cluster " };
        Ok(Submission {
            heading: Some(format!("Submitted {workers}{place}{cluster} as this job array:")),
            id: id.to_owned(),
            jobs: (1..=count).map(|task| format!("{id}_{task}")).collect(),
        })
    }
}

/// Each line is a submitted array, as `ID` or `ID;CLUSTER`.
fn jobs_file(join_file: &Path) -> JobsFile {
    JobsFile::new(join_file, "jobs")
}

/// By cluster. The default cluster has an empty name.
fn submitted_arrays(join_file: &Path) -> BTreeMap<String, Vec<String>> {
    let mut arrays = BTreeMap::<_, Vec<_>>::new();
    for line in jobs_file(join_file).lines() {
        let (id, cluster) = line.split_once(';').unwrap_or((&line, ""));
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

/// How many tasks of its step `srun` has started on this node. The list is like `2(x3),1`.
fn tasks_on_node() -> Option<usize> {
    let mut node: usize = env_var("SLURM_NODEID")?.parse().ok()?;
    for part in env_var("SLURM_STEP_TASKS_PER_NODE")?.split(',') {
        let (tasks, nodes) = part.trim_end_matches(')').split_once("(x").unwrap_or((part, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(later) => node = later,
            None => return tasks.parse().ok().filter(|&tasks| tasks > 0),
        }
    }
    None
}
