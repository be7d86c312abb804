//! Runs one task on the calling thread.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Instant,
};

use vrplab_proto::{MAX_MESSAGE_BYTES, ProgramNotes, Report, Task, from_worker, report};
use vrplab_solver_core::{Configuration, Host, Instance, Outcome, Problem};

use crate::{
    Error,
    contents::{Contents, Prepared},
    join::Client,
    link::Link,
    program::{ProgramRun, Residents},
    wire,
};

/// What a worker calls for each run. A program that embeds a worker may supply its own.
pub type Solver = fn(&Configuration, &Problem, u64, &dyn Host) -> Result<Outcome, String>;

/// The usual [`Solver`]: the configured built-in algorithm.
pub fn solve(
    configuration: &Configuration,
    problem: &Problem,
    seed: u64,
    host: &dyn Host,
) -> Result<Outcome, String> {
    configuration.solve(problem, seed, host).map_err(|misfit| misfit.to_string())
}

/// Runs a configured outside program on this machine, as a worker would. `files` holds the content
/// of the program's files, in their order.
pub fn run_program(
    configuration: &Configuration,
    instance: &Instance,
    seed: u64,
    files: &[Arc<[u8]>],
) -> Result<Outcome, String> {
    let input = configuration.program().and_then(|program| program.input_text(instance));
    let run = program_run(configuration, instance, input.as_deref(), seed, files)?;
    run.execute(&Residents::new(1), &(), &mut ProgramNotes::default())
}

fn program_run<'a>(
    configuration: &'a Configuration,
    instance: &'a Instance,
    input: Option<&'a str>,
    seed: u64,
    files: &'a [Arc<[u8]>],
) -> Result<ProgramRun<'a>, String> {
    let program = configuration.program().ok_or("the algorithm is no command")?;
    let (input, stop) = (input.ok_or("VRPLIB cannot hold this instance")?, configuration.stop());
    Ok(ProgramRun { program, stop, seed, instance, input, files })
}

/// What a worker may run.
#[derive(Clone, Copy)]
pub(crate) struct Means {
    pub solver: Solver,
    pub allows_commands: bool,
}

/// What a task runs, and on what.
pub(crate) struct Materials {
    configuration: Result<Arc<Configuration>, String>,
    prepared: Arc<Prepared>,
    files: Vec<Arc<[u8]>>,
}

impl Materials {
    pub async fn gather(
        task: &Task,
        means: Means,
        contents: &Contents,
        client: &mut Client,
    ) -> Result<Self, Error> {
        let configuration =
            contents.configuration(task).and_then(|configuration| match configuration.program() {
                Some(_) if !means.allows_commands => {
                    Err("this worker does not allow commands".to_owned())
                }
                _ => Ok(configuration),
            });
        let mut files = Vec::new();
        if let Ok(Some(program)) = configuration.as_deref().map(Configuration::program) {
            for hash in program.files.values() {
                files.push(contents.file(client, hash).await?);
            }
        }
        Ok(Self {
            configuration,
            prepared: contents.instance(client, &task.instance_hash).await?,
            files,
        })
    }

    /// Builds what runs share, before this one's clock starts. A panic fails this run alone.
    pub fn prepare(&mut self) {
        if let Ok(None) = self.configuration.as_deref().map(Configuration::program)
            && let Err(message) = catch_panic(|| Ok(self.prepared.problem()))
        {
            self.configuration = Err(message);
        }
    }
}

fn catch_panic<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(format!("the solver panicked: {}", message.unwrap_or("no message")))
    })
}

/// Gives the task's last message, if it has one. A panic fails this run alone. A report
/// without a result means that the run was interrupted, and is not to be sent.
pub(crate) fn execute(
    solver: Solver,
    task: &Task,
    Materials { configuration, prepared, files }: &Materials,
    residents: &Residents,
    link: &Link,
) -> Option<from_worker::Message> {
    let (started, mut notes) = (Instant::now(), None);
    let result = catch_panic(|| {
        let configuration = configuration.as_ref()?;
        if let Some(program) = configuration.program() {
            let input = prepared.input_for(program);
            return program_run(configuration, &prepared.instance, input, task.seed, files)?
                .execute(residents, link, notes.insert(ProgramNotes::default()))
                .map(Some);
        }
        let problem = prepared.problem();
        let Some(slave) = task.slave else {
            return solver(configuration, problem, task.seed, link).map(Some);
        };
        configuration.run_slave(problem, task.seed, slave as usize, link, &mut |generation| {
            link.publish(generation)
        });
        Ok(None)
    });
    let result = match link.slave_failure().map_or(result, Err) {
        _ if link.is_cancelled() => return None,
        Err(message) if task.slave.is_some() => return Some(link.failure_of_slave(message)),
        Err(message) => report::Result::Failure(message),
        Ok(None) => return link.last_batch(),
        Ok(Some(outcome)) => report::Result::Outcome(wire::encode_outcome(&outcome)),
    };
    let (ended, is_interrupted) = link.program_end().unwrap_or((Instant::now(), false));
    if is_interrupted {
        return Some(from_worker::Message::Report(Report {
            lease: task.lease.clone(),
            ..Report::default()
        }));
    }
    let wall_seconds = (ended - link.program_start().unwrap_or(started)).as_secs_f64();
    let mut report =
        Report { lease: task.lease.clone(), wall_seconds, result: Some(result), program: notes };
    // The coordinator would drop the connection, and the worker would send it again for ever.
    if prost::Message::encoded_len(&report) + 16 > MAX_MESSAGE_BYTES {
        report.result = Some(report::Result::Failure(format!(
            "the result is larger than {} MB",
            MAX_MESSAGE_BYTES >> 20
        )));
    }
    Some(from_worker::Message::Report(report))
}

#[cfg(test)]
mod tests {
    use vrplab_solver_core::{Distances, Node, VehicleType};

    use super::*;

    #[test]
    fn a_panic_while_the_instance_is_prepared_fails_the_run() {
        // A valid instance has a full matrix.
        let (nodes, matrix) = (vec![Node::default(); 3], Distances::Matrix(vec![0.0, 1.0, 1e12]));
        let instance = Instance::new(nodes, Vec::new(), matrix, VehicleType::default());
        let mut materials = Materials {
            configuration: Configuration::from_json("sisr", "{}", "{}").map(Arc::new),
            prepared: Arc::new(Prepared::new(instance)),
            files: Vec::new(),
        };
        materials.prepare();
        assert!(materials.configuration.unwrap_err().starts_with("the solver panicked"));
    }
}
