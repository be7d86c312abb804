//! Workers on any batch system, through the site's own commands.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    process::Command,
    time::SystemTime,
};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tracing::info;
use vrplab_worker::Join;

use super::{
    BatchSystem, CurrentJob, JobState, Jobs, LaunchMode, Submission, Submissions,
    options::JobOptions,
    shell::{first_number, last_line, quote, run},
    submitted::{JobsFile, job_name},
};
use crate::output::listing;

/// Submit workers with the commands of any other batch system; `vrplab cancel` removes them
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  vrplab launch custom --count 20 --submit 'qsub -S /bin/sh -l h_rt={seconds}' --status qstat --cancel 'qdel {id}'

Each command is a line for sh, and may use {name}, {cores}, {gpus}, {memory_mb}, {minutes} and {seconds}.")]
pub struct Custom {
    /// Submits the script on its standard input as one job. The first number in its last line is the job's id
    #[arg(long, value_name = "COMMAND")]
    submit: String,
    /// Prints a line for each job that has not ended, in which the first number is its id
    #[arg(long, value_name = "COMMAND")]
    status: String,
    /// Cancels the job {id}
    #[arg(long, value_name = "COMMAND", value_parser = parse_cancel)]
    cancel: String,
    #[command(flatten)]
    jobs: JobOptions,
}

/// A line of the jobs file. It has the commands, since `vrplab cancel` is not given them.
#[derive(Serialize, Deserialize)]
struct Submitted {
    id: String,
    /// What its worker calls the job. A script cannot know its id on every system.
    name: String,
    status: String,
    cancel: String,
}

impl BatchSystem for Custom {
    fn job_options(&mut self) -> Option<&mut JobOptions> {
        Some(&mut self.jobs)
    }

    fn caveat(&self) -> Option<String> {
        let needs =
            [("{gpus}", self.jobs.gpus() > 0), ("{memory_mb}", self.jobs.memory_mb().is_some())];
        let lacking =
            needs.iter().filter(|(name, is_needed)| *is_needed && !self.submit.contains(name));
        let lacking = listing(lacking.map(|(name, _)| name));
        (!lacking.is_empty()).then(|| {
            format!("--submit does not use {lacking}, so it must ask for enough by itself.")
        })
    }

    fn mode(&self, join_file: &Path) -> Result<LaunchMode> {
        self.jobs.mode(|_| {
            let note = format!("Each job would go to: {}", self.fill(&self.submit, join_file)?);
            Ok((self.script(join_file, &new_name())?, Some(note)))
        })
    }

    fn submit<'a>(&'a self, join_file: &'a Path, _: &'a Join, count: usize) -> Submissions<'a> {
        // What refuses one job would refuse the rest.
        let mut has_failed = false;
        Box::new((0..count).map_while(move |_| {
            let result = (!has_failed).then(|| self.submit_one(join_file))?;
            has_failed = result.is_err();
            Some(result)
        }))
    }

    /// It cannot tell which jobs run. Taking all as queued submits the fewest.
    fn status(&self, join_file: &Path) -> Result<Jobs> {
        Ok(live_jobs(join_file)?.into_iter().map(|job| (job.name, JobState::Queued)).collect())
    }

    fn cancel(join_file: &Path) -> Result<bool> {
        let (jobs, mut failures) = (live_jobs(join_file)?, BTreeMap::new());
        for Submitted { id, cancel, .. } in &jobs {
            info!(id, "cancelling a batch job");
            failures.extend(shell(&cancel.replace(ID, id), b"").err().map(|error| (id, error)));
        }
        // The command may fail for a job that has ended in the meantime.
        if !failures.is_empty()
            && let Some(error) =
                live_jobs(join_file)?.iter().find_map(|job| failures.remove(&job.id))
        {
            return Err(error);
        }
        jobs_file(join_file).remove();
        Ok(!jobs.is_empty())
    }

    fn current_job() -> Option<CurrentJob> {
        None
    }
}

impl Custom {
    /// Other braces stay as they are, since they mean something to the shell.
    fn fill(&self, command: &str, join_file: &Path) -> Result<String> {
        let minutes = self.jobs.minutes();
        Ok(command
            .replace("{name}", &job_name(join_file)?)
            .replace("{cores}", &self.jobs.cores().to_string())
            .replace("{gpus}", &self.jobs.gpus().to_string())
            .replace("{memory_mb}", &self.jobs.memory_mb_or_default().to_string())
            .replace("{minutes}", &minutes.to_string())
            .replace("{seconds}", &(60 * minutes).to_string()))
    }

    /// The worker cannot ask this system what it got, so the script tells it.
    fn script(&self, join_file: &Path, name: &str) -> Result<String> {
        let log = quote(std::path::absolute(format!("vrplab-worker-{name}.log"))?)?;
        let (cores, seconds) = (self.jobs.cores(), 60 * self.jobs.minutes());
        let mut worker = self.jobs.worker_line(join_file)?;
        if self.submit.contains("{memory_mb}") {
            worker += &format!(" --memory-mb {}", self.jobs.memory_mb_or_default());
        }
        Ok(format!(
            "#!/bin/sh\n{worker} --slots {cores} --time-left {seconds} --job {name} >> {log} 2>&1\n"
        ))
    }

    fn submit_one(&self, join_file: &Path) -> Result<Submission> {
        let (name, command) = (new_name(), self.fill(&self.submit, join_file)?);
        let answer = shell(&command, self.script(join_file, &name)?.as_bytes())?;
        let id = first_number(last_line(&answer)).with_context(|| {
            format!("`{command}` printed no job's id, so vrplab cannot follow or cancel its job")
        })?;
        info!(id, name, "batch job submitted");
        let (status, cancel) =
            (self.fill(&self.status, join_file)?, self.fill(&self.cancel, join_file)?);
        let job = Submitted { id: id.to_owned(), name: name.clone(), status, cancel };
        jobs_file(join_file).add(id, &serde_json::to_string(&job)?)?;
        Ok(Submission { heading: None, id: job.id, jobs: vec![name] })
    }
}

const ID: &str = "{id}";

fn parse_cancel(text: &str) -> Result<String, &'static str> {
    text.contains(ID).then(|| text.to_owned()).ok_or("it must name the job, as in 'qdel {id}'")
}

fn new_name() -> String {
    format!("{:x}", SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros())
}

fn jobs_file(join_file: &Path) -> JobsFile {
    JobsFile::new(join_file, "custom.jobs")
}

fn shell(command: &str, input: &[u8]) -> Result<String> {
    run(Command::new("sh").args(["-c", command]), input).with_context(|| format!("in `{command}`"))
}

fn live_jobs(join_file: &Path) -> Result<Vec<Submitted>> {
    let (mut listed, mut live) = (BTreeMap::<String, BTreeSet<String>>::new(), Vec::new());
    for line in jobs_file(join_file).lines() {
        let job: Submitted = serde_json::from_str(&line).with_context(|| {
            format!("{}.custom.jobs is damaged; remove it", join_file.display())
        })?;
        if !listed.contains_key(&job.status) {
            let listing = shell(&job.status, b"")?;
            let ids = listing.lines().filter_map(first_number).map(str::to_owned);
            listed.insert(job.status.clone(), ids.collect());
        }
        if listed[&job.status].contains(&job.id) {
            live.push(job);
        }
    }
    Ok(live)
}
