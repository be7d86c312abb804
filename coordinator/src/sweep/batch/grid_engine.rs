//! Workers as an array job of Grid Engine.

use std::{collections::BTreeSet, fs, path::Path, process::Command, time::Duration};

use anyhow::{Context, Result};
use tracing::info;
use vrplab_worker::Join;

use super::{
    BatchSystem, CurrentJob, JobState, Jobs, LaunchMode, Submissions, env_var,
    options::JobOptions,
    shell::{first_number, quote, run},
    submitted::{JobsFile, job_name},
};

/// Submit workers as an array job of Grid Engine; `vrplab cancel` removes it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  vrplab launch sge --count 20 --cores 8 --time 4:00:00 -- -P lab -l h_vmem=4G
  vrplab launch sge --count 20 --time 30 --refill")]
pub struct GridEngine {
    #[command(flatten)]
    jobs: JobOptions,
    /// The queue
    #[arg(long, value_name = "NAME")]
    queue: Option<String>,
    /// The parallel environment that gives a job several cores of one node; `qconf -spl` lists them
    #[arg(long, value_name = "NAME", default_value = "smp")]
    pe: String,
    /// More arguments for qsub, after --
    #[arg(last = true, value_name = "QSUB ARGUMENTS")]
    extra: Vec<String>,
}

impl BatchSystem for GridEngine {
    fn job_options(&mut self) -> Option<&mut JobOptions> {
        Some(&mut self.jobs)
    }

    fn mode(&self, join_file: &Path) -> Result<LaunchMode> {
        self.jobs.mode(|count| {
            let arguments = self.qsub_arguments(join_file, count)?;
            let arguments: Vec<_> = arguments.iter().map(quote).collect::<Result<_>>()?;
            Ok((self.script(join_file)?, Some(format!("qsub would get: {}", arguments.join(" ")))))
        })
    }

    fn submit<'a>(&'a self, join_file: &'a Path, _: &'a Join, count: usize) -> Submissions<'a> {
        Box::new(std::iter::once_with(move || {
            let mut qsub = Command::new("qsub");
            // If this is a job itself, -V would hand its identity to the workers.
            for variable in ["JOB_ID", "SGE_TASK_ID", "NSLOTS", "PE_HOSTFILE", "SGE_JOB_SPOOL_DIR"]
            {
                qsub.env_remove(variable);
            }
            qsub.args(self.qsub_arguments(join_file, count)?);
            jobs_file(join_file).submit(&mut qsub, &self.script(join_file)?, count, |id, index| {
                format!("{id}.{}", index + 1)
            })
        }))
    }

    fn status(&self, join_file: &Path) -> Result<Jobs> {
        let state = |Task { array, number, state }: Task| {
            let state = match () {
                // A task in error stays in the queue and never starts. `d` is being deleted.
                () if state.contains(['E', 'd']) => return None,
                () if state.contains('q') => JobState::Queued,
                () => JobState::Running,
            };
            Some((format!("{array}.{number}"), state))
        };
        Ok(tasks(join_file)?.into_iter().filter_map(state).collect())
    }

    fn cancel(join_file: &Path) -> Result<bool> {
        let arrays = |tasks: Vec<Task>| {
            let undeleted = tasks.into_iter().filter(|task| !task.state.contains('d'));
            BTreeSet::from_iter(undeleted.map(|task| task.array))
        };
        let live = arrays(tasks(join_file)?);
        if !live.is_empty() {
            info!(arrays = ?live, "cancelling batch jobs");
            // `qdel` fails for a job that has ended in the meantime.
            if let Err(error) = run(Command::new("qdel").args(&live), b"")
                && !arrays(tasks(join_file)?).is_empty()
            {
                return Err(error);
            }
        }
        jobs_file(join_file).remove();
        Ok(!live.is_empty())
    }

    fn current_job() -> Option<CurrentJob> {
        let (id, task) = (env_var("JOB_ID")?, env_var("SGE_TASK_ID")?);
        let name = if task == "undefined" { id } else { format!("{id}.{task}") };
        // `NSLOTS` also counts the slots on other nodes. This node has the first line of the file.
        let hosts = env_var("PE_HOSTFILE").and_then(|path| fs::read_to_string(path).ok());
        let here = hosts.and_then(|hosts| Some(hosts.split_whitespace().nth(1)?.to_owned()));
        let cores = here.or_else(|| env_var("NSLOTS")).and_then(|text| text.parse().ok());
        Some(CurrentJob {
            name,
            cores: cores.filter(|&cores| cores > 0),
            memory_mb: None,
            time_left,
        })
    }
}

impl GridEngine {
    /// The last option of a kind wins, so those that vrplab depends on follow the user's.
    fn qsub_arguments(&self, join_file: &Path, count: usize) -> Result<Vec<String>> {
        // With -notify, a signal warns the worker before it is killed.
        let defaults = "-V -cwd -notify -S /bin/sh -j y -o vrplab-worker-$JOB_ID.$TASK_ID.log";
        let mut arguments = Vec::from_iter(defaults.split(' ').map(str::to_owned));
        arguments.extend(["-l".to_owned(), format!("h_rt={}", 60 * self.jobs.minutes())]);
        if self.jobs.cores() > 1 {
            arguments.extend(["-pe".to_owned(), self.pe.clone(), self.jobs.cores().to_string()]);
        }
        if self.jobs.gpus() > 0 && !self.has_request("gpu") {
            arguments.extend(["-l".to_owned(), format!("gpu={}", self.jobs.gpus())]);
        }
        if let Some(memory) = self.requested_memory_mb() {
            // A request holds for each slot.
            arguments.extend([
                "-l".to_owned(),
                format!("mem_free={}M", memory.div_ceil(self.jobs.cores())),
            ]);
        }
        arguments.extend(self.queue.iter().flat_map(|queue| ["-q".to_owned(), queue.clone()]));
        arguments.extend(self.extra.clone());
        let fixed = format!("-terse -b n -sync n -t 1-{count} -N {}", job_name(join_file)?);
        arguments.extend(fixed.split(' ').map(str::to_owned));
        Ok(arguments)
    }

    /// Sites name their resources themselves, so the user's own request leaves ours out.
    fn has_request(&self, part_of_name: &str) -> bool {
        self.extra.iter().any(|word| word.contains('=') && word.contains(part_of_name))
    }

    fn requested_memory_mb(&self) -> Option<u64> {
        self.jobs.memory_mb().filter(|_| !self.has_request("mem"))
    }

    fn script(&self, join_file: &Path) -> Result<String> {
        let mut line = self.jobs.worker_line(join_file)?;
        // Many sites do not let a node call `qstat`, so the worker is told its time if we know that.
        if !self.has_request("_rt=") {
            line += &format!(" --time-left {}", 60 * self.jobs.minutes());
        }
        line.extend(self.requested_memory_mb().map(|memory| format!(" --memory-mb {memory}")));
        Ok(format!("#!/bin/sh\n{line}\n"))
    }
}

/// Each line is the id of an array job.
fn jobs_file(join_file: &Path) -> JobsFile {
    JobsFile::new(join_file, "sge.jobs")
}

struct Task {
    array: String,
    number: String,
    state: String,
}

/// The tasks that `qstat` lists of the submitted arrays.
fn tasks(join_file: &Path) -> Result<Vec<Task>> {
    let arrays = jobs_file(join_file).lines();
    if arrays.is_empty() {
        return Ok(Vec::new());
    }
    let name = job_name(join_file)?;
    // A site's defaults can change the columns of the plain listing.
    let options = ["-xml", "-g", "d", "-s", "prs", "-u", "$user"];
    let listing = run(Command::new("qstat").args(options), b"")?;
    let listing =
        roxmltree::Document::parse(&listing).context("cannot read what `qstat` prints")?;
    let task = |job: roxmltree::Node| {
        let field =
            |tag| Some(job.children().find(|node| node.has_tag_name(tag))?.text()?.to_owned());
        let task = Task {
            array: field("JB_job_number")?,
            number: field("tasks")?,
            state: field("state")?,
        };
        (arrays.contains(&task.array) && field("JB_name")? == name).then_some(task)
    };
    Ok(listing.descendants().filter_map(task).collect())
}

fn time_left(job: &str) -> Result<Option<Duration>> {
    let details = run(Command::new("qstat").arg("-j").args(first_number(job)), b"")?;
    let line = details.lines().find_map(|line| {
        // Univa's and later versions write the underscore.
        line.strip_prefix("hard resource_list:").or(line.strip_prefix("hard_resource_list:"))
    });
    let seconds = |request: &str| {
        let seconds = request.strip_prefix("h_rt=").or(request.strip_prefix("s_rt="))?;
        seconds.parse().ok().map(Duration::from_secs)
    };
    let Some(limit) = line.unwrap_or_default().trim().split(',').filter_map(seconds).min() else {
        return Ok(None);
    };
    // This file is written as the job starts.
    let folder = env_var("SGE_JOB_SPOOL_DIR").context("SGE_JOB_SPOOL_DIR is not set")?;
    let started = fs::metadata(Path::new(&folder).join("config"))?.modified()?;
    Ok(Some(limit.saturating_sub(started.elapsed().unwrap_or_default())))
}
