//! Workers as a Slurm job array.

use std::{
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use super::{feed, quoted};
use crate::experiment::catalogue::sha256;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// How many jobs, each with one worker
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub count: u32,
    /// Cores per job; its worker has as many slots
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    cores: u32,
    /// Each job's time limit, as Slurm writes it: 90, 1:30:00 or 2-12
    #[arg(long, default_value = "60", value_parser = parse_minutes)]
    time: u64,
    /// The partition
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// A worker leaves after this long without work
    #[arg(long, value_name = "SECONDS", default_value_t = 120)]
    idle_exit: u64,
    /// Let the workers run outside programs
    #[arg(long)]
    allow_commands: bool,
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

/// Slurm's forms of a time, rounded up to minutes as Slurm does.
fn parse_minutes(text: &str) -> Result<u64, String> {
    let numbers = |text: &str| {
        text.split(':')
            .map(|part| part.parse::<u32>().map(u64::from).ok())
            .collect::<Option<Vec<u64>>>()
    };
    let (days, clock) =
        text.split_once('-').map_or((None, text), |(days, clock)| (Some(days), clock));
    let seconds = match (days.map(numbers), numbers(clock).as_deref()) {
        (None, Some(&[minutes])) => 60 * minutes,
        (None, Some(&[minutes, seconds])) => 60 * minutes + seconds,
        (None, Some(&[hours, minutes, seconds])) => 3600 * hours + 60 * minutes + seconds,
        (Some(Some(days)), Some(clock)) if days.len() == 1 && clock.len() <= 3 => {
            86_400 * days[0]
                + clock.iter().zip([3600, 60, 1]).map(|(part, unit)| part * unit).sum::<u64>()
        }
        _ => 0,
    };
    if seconds > 0 {
        Ok(seconds.div_ceil(60))
    } else {
        Err("expected a time such as 90, 1:30:00 or 2-12".to_owned())
    }
}

/// The jobs of one join file share a name, so that cancelling can touch no others.
fn job_name(join: &Path) -> Result<String> {
    Ok(format!("vrplab-{}", &sha256(join.canonicalize()?.as_os_str().as_encoded_bytes())[..8]))
}

/// Lists the arrays that were submitted for a join file.
fn ledger(join: &Path) -> PathBuf {
    join.with_added_extension("jobs")
}

impl Options {
    /// The script names the join file and holds no secret.
    pub fn script(&self, join: &Path) -> Result<String> {
        let Self { count, cores, time, idle_exit, .. } = *self;
        let binary = self.binary.clone().map_or_else(std::env::current_exe, Ok)?;
        // A tenth of the time, within reason, is left for the last runs to finish.
        let drain_after = 60 * time - (6 * time).clamp(20, 1800);
        let allow = if self.allow_commands { " --allow-commands" } else { "" };
        let partition = self
            .partition
            .as_ref()
            .map(|name| quoted(name.replace(char::is_control, " ")))
            .transpose()?;
        Ok(format!(
            "#!/bin/sh\n\
             #SBATCH --job-name={}\n\
             #SBATCH --array=1-{count}\n\
             #SBATCH --ntasks=1\n\
             #SBATCH --cpus-per-task={cores}\n\
             #SBATCH --time={time}\n\
             #SBATCH --output=vrplab-worker-%A_%a.log\n\
             {}\
             exec {} worker --join {} --slots {cores} --idle-exit {idle_exit} --drain-after {drain_after}{allow}\n",
            job_name(join)?,
            partition.map_or(String::new(), |name| format!("#SBATCH --partition={name}\n")),
            quoted(binary)?,
            quoted(join.canonicalize()?)?,
        ))
    }

    /// Gives the array's id.
    pub fn submit(&self, join: &Path) -> Result<String> {
        // The name comes last and so prevails, because cancelling goes by it.
        let answer = feed(
            Command::new("sbatch")
                .arg("--parsable")
                .args(&self.extra)
                .arg("--job-name")
                .arg(job_name(join)?),
            self.script(join)?.as_bytes(),
        )?;
        let id = answer.split(';').next().unwrap_or_default().to_owned();
        let noted = std::fs::File::options()
            .create(true)
            .append(true)
            .open(ledger(join))
            .and_then(|mut file| writeln!(file, "{id}"));
        noted.with_context(|| {
            format!("job {id} was submitted, but cannot be noted in {}", ledger(join).display())
        })?;
        Ok(id)
    }
}

/// Removes the jobs that were submitted for a join file, and says whether there were any.
pub fn cancel(join: &Path) -> Result<bool> {
    let Ok(ids) = std::fs::read_to_string(ledger(join)) else { return Ok(false) };
    // Slurm reuses ids, so only those that are still ours by name are cancelled.
    let ours = feed(
        Command::new("squeue")
            .args(["--me", "--noheader", "--format=%F", "--name"])
            .arg(job_name(join)?),
        b"",
    )?;
    let live: Vec<&str> =
        ids.lines().filter(|id| ours.lines().any(|own| own.trim() == *id)).collect();
    if !live.is_empty() {
        feed(Command::new("scancel").args(&live), b"")?;
    }
    std::fs::remove_file(ledger(join))?;
    Ok(!live.is_empty())
}

#[cfg(test)]
mod tests {
    use super::parse_minutes;

    #[test]
    fn reads_slurms_times() {
        let minutes = ["90", "1:30", "1:30:00", "2-12", "1-0:30:01", "0", "1h", "-5"]
            .map(|text| parse_minutes(text).ok());
        assert_eq!(
            minutes,
            [Some(90), Some(2), Some(90), Some(3600), Some(1471), None, None, None]
        );
    }
}
