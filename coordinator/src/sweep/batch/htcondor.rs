//! Workers as a cluster of HTCondor jobs. A pool may have no shared disk, so each job brings its files.

use std::{fs, path::Path, process::Command, time::Duration};

use anyhow::{Context, Result, ensure};
use tracing::info;
use vrplab_worker::Join;

use super::{
    BatchSystem, CurrentJob, JobState, Jobs, LaunchMode, Submissions, env_var,
    options::JobOptions,
    shell::{first_number, run},
    submitted::{JobsFile, job_name},
};

/// Submit workers to an HTCondor pool, with this binary and the join file; `vrplab cancel` removes them
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  vrplab launch htcondor --count 20 --cores 8 --time 4:00:00 -- request_memory=4GB
  vrplab launch htcondor --count 20 --time 30 --refill")]
pub struct HtCondor {
    #[command(flatten)]
    jobs: JobOptions,
    /// More lines for the submit description, after --
    #[arg(last = true, value_name = "KEY=VALUE", value_parser = parse_line)]
    extra: Vec<String>,
}

impl BatchSystem for HtCondor {
    fn job_options(&mut self) -> Option<&mut JobOptions> {
        Some(&mut self.jobs)
    }

    fn mode(&self, join_file: &Path) -> Result<LaunchMode> {
        self.jobs.mode(|count| Ok((self.description(join_file, count)?, None)))
    }

    fn submit<'a>(&'a self, join_file: &'a Path, _: &'a Join, count: usize) -> Submissions<'a> {
        Box::new(std::iter::once_with(move || {
            let description = self.description(join_file, count)?;
            let mut submit = Command::new("condor_submit");
            jobs_file(join_file).submit(
                submit.args(["-terse", "-"]),
                &description,
                count,
                |id, index| format!("{id}.{index}"),
            )
        }))
    }

    fn status(&self, join_file: &Path) -> Result<Jobs> {
        let state = |(job, status): (String, String)| match status.as_str() {
            "1" => Some((job, JobState::Queued)),
            // Running, sending its output, or suspended.
            "2" | "6" | "7" => Some((job, JobState::Running)),
            // A held job stays in the queue and never starts.
            _ => None,
        };
        Ok(queue(join_file)?.into_iter().filter_map(state).collect())
    }

    fn cancel(join_file: &Path) -> Result<bool> {
        let had_jobs = !queue(join_file)?.is_empty();
        if had_jobs {
            info!("cancelling batch jobs");
            let mut condor_rm = Command::new("condor_rm");
            // `condor_rm` fails if the jobs have ended in the meantime.
            if let Err(error) = run(condor_rm.arg("-constraint").arg(constraint(join_file)?), b"")
                && !queue(join_file)?.is_empty()
            {
                return Err(error);
            }
        }
        jobs_file(join_file).remove();
        Ok(had_jobs)
    }

    fn current_job() -> Option<CurrentJob> {
        let name = format!("{}.{}", attribute(JOB_AD, "ClusterId")?, attribute(JOB_AD, "ProcId")?);
        let cores = attribute("_CONDOR_MACHINE_AD", "Cpus").filter(|&cores| cores > 0);
        Some(CurrentJob {
            name,
            cores: cores.map(|cores| cores as usize),
            memory_mb: attribute("_CONDOR_MACHINE_AD", "Memory"),
            time_left,
        })
    }
}

impl HtCondor {
    /// It names the join file, and holds no secret. The last line of a kind wins, so the name follows the user's.
    fn description(&self, join_file: &Path, count: usize) -> Result<String> {
        let join_path = join_file.canonicalize()?;
        let file_name = literal(Path::new(join_path.file_name().unwrap_or_default()))?;
        let argument = file_name.replace('\'', "''").replace('"', "\"\"");
        let binary = self.jobs.binary()?;
        let mut lines = vec![
            format!("executable = {}", literal(&binary)?),
            format!("transfer_executable = {}", self.jobs.binary.is_none()),
            format!("arguments = \"worker --join './{argument}' {}\"", self.jobs.worker_flags()),
            "should_transfer_files = yes".to_owned(),
            format!("transfer_input_files = {}", literal(&join_path)?),
            "encrypt_input_files = *".to_owned(),
            "transfer_output_files = \"\"".to_owned(),
            "error = vrplab-worker-$(Cluster).$(Process).log".to_owned(),
            "stream_error = true".to_owned(),
            format!("request_cpus = {}", self.jobs.cores()),
            // A pool's defaults are too small for any solver.
            format!("request_memory = {}MB", self.jobs.memory_mb_or_default()),
            "request_disk = 1GB".to_owned(),
            format!("allowed_execute_duration = {}", 60 * self.jobs.minutes()),
            // That limit would only put the job on hold.
            "periodic_remove = JobStatus == 5 && HoldReasonCode == 47".to_owned(),
        ];
        lines
            .extend((self.jobs.gpus() > 0).then(|| format!("request_gpus = {}", self.jobs.gpus())));
        lines.extend(self.extra.clone());
        lines.extend([format!("batch_name = {}", job_name(join_file)?), format!("queue {count}")]);
        Ok(lines.join("\n") + "\n")
    }
}

fn parse_line(text: &str) -> Result<String, &'static str> {
    let is_line = text.contains('=') && !text.starts_with('-') && !text.contains('\n');
    is_line.then(|| text.to_owned()).ok_or("expected a line such as request_memory=4GB")
}

/// A path as a value of a submit description, which has macros and lists but no quotes.
fn literal(path: &Path) -> Result<String> {
    let text = path.to_str().context("a path is not valid UTF-8")?;
    ensure!(
        !text.contains([',', '\n']) && !text.contains("$$") && !text.ends_with([' ', '\\']),
        "HTCondor cannot take the path `{text}`; use one without a comma, a line break or `$$`"
    );
    Ok(text.replace('$', "$(DOLLAR)"))
}

/// Each line is the id of a cluster of jobs.
fn jobs_file(join_file: &Path) -> JobsFile {
    JobsFile::new(join_file, "htcondor.jobs")
}

/// Selects the submitted jobs that are neither removed nor complete.
fn constraint(join_file: &Path) -> Result<String> {
    let clusters = jobs_file(join_file).lines();
    let clusters = Vec::from_iter(clusters.iter().filter_map(|line| first_number(line))).join(",");
    let name = job_name(join_file)?;
    Ok(format!(
        "JobBatchName == \"{name}\" && member(ClusterId, {{{clusters}}}) && !member(JobStatus, {{3,4}})"
    ))
}

/// Each job, with the number of its status.
fn queue(join_file: &Path) -> Result<Vec<(String, String)>> {
    if jobs_file(join_file).lines().is_empty() {
        return Ok(Vec::new());
    }
    let mut condor_q = Command::new("condor_q");
    condor_q.arg("-constraint").arg(constraint(join_file)?).args(["-af:j", "JobStatus"]);
    let listing = run(&mut condor_q, b"")?;
    let jobs = listing.lines().filter_map(|line| line.trim().split_once(' '));
    Ok(jobs.map(|(job, status)| (job.to_owned(), status.trim().to_owned())).collect())
}

const JOB_AD: &str = "_CONDOR_JOB_AD";

/// A whole number in the ClassAd whose file this variable names.
fn attribute(variable: &str, name: &str) -> Option<u64> {
    let text = fs::read_to_string(env_var(variable)?).ok()?;
    let mut lines = text.lines().filter_map(|line| line.split_once(" = "));
    lines.find(|(key, _)| key.eq_ignore_ascii_case(name))?.1.parse().ok()
}

fn time_left(_: &str) -> Result<Option<Duration>> {
    let Some(seconds) = attribute(JOB_AD, "AllowedExecuteDuration") else { return Ok(None) };
    // The file is written as the job starts.
    let written = fs::metadata(env_var(JOB_AD).unwrap_or_default())?.modified()?;
    Ok(Some(Duration::from_secs(seconds).saturating_sub(written.elapsed().unwrap_or_default())))
}
