//! Loads a task's inputs, runs the task on the calling thread, and sends its result.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::Receiver,
    },
    time::Instant,
};

use tokio::sync::{Semaphore, mpsc::UnboundedSender};
use tracing::info;
use vrplab_proto::{MAX_MESSAGE_BYTES, Report, Task, from_worker::Message, report};
use vrplab_solver_core::{Configuration, Host, Instance, Outcome, Problem};

use crate::{
    Error,
    cache::{Cache, CachedInstance},
    join::Client,
    program::{ProcessPool, ProgramRun, RunContext},
    task_host::{SwarmMessage, TaskHost, acquire_slot},
    wire,
};

/// What a worker calls for each run. A program that embeds a worker may supply its own.
pub type Solver = fn(&Configuration, &Problem, u64, &dyn Host) -> Result<Outcome, String>;

/// The default [`Solver`]: the configured built-in algorithm.
pub fn solve(
    configuration: &Configuration,
    problem: &Problem,
    seed: u64,
    host: &dyn Host,
) -> Result<Outcome, String> {
    configuration.solve(problem, seed, host).map_err(|error| error.to_string())
}

/// Runs a configured outside program on this machine, as a worker would. `files` holds the content
/// of the program's files, in their order.
pub fn run_program(
    configuration: &Configuration,
    instance: &Instance,
    seed: u64,
    files: &[Arc<[u8]>],
) -> Result<Outcome, String> {
    let program = configuration.program().ok_or("the algorithm is no command")?;
    let input = &program.input_text(instance).ok_or(NO_INPUT_TEXT)?;
    ProgramRun { program, stop: configuration.stop(), seed, instance, input, files }
        .execute(&ProcessPool::new(1), &mut RunContext::default())
}

const NO_INPUT_TEXT: &str = "VRPLIB cannot hold this instance";

pub(crate) struct TaskInputs {
    configuration: Result<Arc<Configuration>, String>,
    cached: Arc<CachedInstance>,
    files: Vec<Arc<[u8]>>,
}

impl TaskInputs {
    /// Builds the `Problem`, which runs share, before this run's clock starts. A panic fails this run alone.
    fn prepare(&mut self) {
        if let Ok(None) = self.configuration.as_deref().map(Configuration::program)
            && let Err(message) = catch_panic(|| Ok(self.cached.problem()))
        {
            self.configuration = Err(message);
        }
    }
}

/// What all tasks of a worker share.
pub(crate) struct Executor {
    solver: Solver,
    allows_commands: bool,
    slots: Semaphore,
    cache: Cache,
    outbox: UnboundedSender<Message>,
    pub pool: ProcessPool,
    pub draining: Arc<AtomicBool>,
}

impl Executor {
    /// The tasks send their messages for the coordinator to `outbox`.
    pub fn new(
        solver: Solver,
        allows_commands: bool,
        slots: usize,
        outbox: UnboundedSender<Message>,
    ) -> Self {
        let (pool, slots, cache) = (ProcessPool::new(slots), Semaphore::new(slots), Cache::new());
        Self { solver, allows_commands, slots, cache, outbox, pool, draining: Arc::default() }
    }

    pub async fn load_inputs(&self, task: &Task, client: &mut Client) -> Result<TaskInputs, Error> {
        let (mut configuration, mut files) = (self.cache.configuration(task), Vec::new());
        match configuration.as_deref().map(Configuration::program) {
            Ok(Some(program)) if self.allows_commands => {
                for hash in program.files.values() {
                    files.push(self.cache.file(client, hash).await?);
                }
            }
            Ok(Some(_)) => configuration = Err("this worker does not allow commands".to_owned()),
            _ => {}
        }
        let cached = self.cache.instance(client, &task.instance_hash).await?;
        Ok(TaskInputs { configuration, cached, files })
    }

    /// Waits for a slot, runs the task, and sends its last message.
    pub fn run(
        &self,
        task: &Task,
        mut inputs: TaskInputs,
        mailbox: Receiver<SwarmMessage>,
        cancelled: Arc<AtomicBool>,
    ) {
        if cancelled.load(Ordering::Relaxed) {
            return;
        }
        let slot = acquire_slot(&self.slots);
        inputs.prepare();
        let context = RunContext {
            lease: task.lease.clone().unwrap_or_default(),
            cancelled: cancelled.clone(),
            draining: Some(self.draining.clone()),
            ..RunContext::default()
        };
        let host = TaskHost::new(task, &self.outbox, mailbox, cancelled, &self.slots, slot);
        if let Some(message) = self.execute(task, &inputs, &host, context) {
            let _ = self.outbox.send(message);
        }
    }

    /// Returns the task's last message, if it has one. A panic fails this run alone. A report without a result
    /// means that the run was interrupted, and must not be passed on to the coordinator.
    fn execute(
        &self,
        task: &Task,
        TaskInputs { configuration, cached, files }: &TaskInputs,
        host: &TaskHost,
        mut context: RunContext,
    ) -> Option<Message> {
        let (&Task { seed, slave, .. }, started, mut has_notes) = (task, Instant::now(), false);
        let (run, lease) = (context.lease.run_id.clone(), context.lease.attempt);
        info!(run, lease, slave, algorithm = task.algorithm, seed, "run started");
        let result = catch_panic(|| {
            let configuration = configuration.as_ref()?;
            if let Some(program) = configuration.program() {
                let (stop, instance) = (configuration.stop(), &cached.instance);
                let input = cached.input_for(program).ok_or(NO_INPUT_TEXT)?;
                let program_run = ProgramRun { program, stop, seed, instance, input, files };
                has_notes = true;
                return program_run.execute(&self.pool, &mut context).map(Some);
            }
            let Some(slave) = slave else {
                return (self.solver)(configuration, cached.problem(), seed, host).map(Some);
            };
            let mut publish = |generation| host.publish(generation);
            configuration.run_slave(cached.problem(), seed, slave as usize, host, &mut publish);
            Ok(None)
        });
        let result = host.take_slave_failure().map_or(result, Err);
        let ended = context.ended.unwrap_or_else(Instant::now);
        let wall_seconds = (ended - context.request_sent.unwrap_or(started)).as_secs_f64();
        info!(run, lease, slave, seconds = wall_seconds, failed = result.is_err(), "run finished");
        let result = match result {
            _ if host.is_cancelled() => return None,
            Err(message) if slave.is_some() => return Some(host.failure_message(message)),
            Err(message) => report::Result::Failure(message),
            Ok(None) => return host.last_batch(),
            Ok(Some(outcome)) => report::Result::Outcome(wire::encode_outcome(&outcome)),
        };
        let mut report = Report {
            lease: task.lease.clone(),
            wall_seconds,
            result: (!context.is_interrupted).then_some(result),
            program: has_notes.then_some(context.notes),
        };
        // The coordinator would drop the connection, and the worker would resend the report for ever.
        if report.result.is_some() && prost::Message::encoded_len(&report) + 16 > MAX_MESSAGE_BYTES
        {
            let message = format!("the result is larger than {} MB", MAX_MESSAGE_BYTES >> 20);
            report.result = Some(report::Result::Failure(message));
        }
        Some(Message::Report(report))
    }
}

fn catch_panic<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = panic.downcast_ref::<&str>().copied().or(formatted);
        Err(format!("the solver panicked: {}", message.unwrap_or("no message")))
    })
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
        let mut inputs = TaskInputs {
            configuration: Configuration::from_json("sisr", "{}", "{}").map(Arc::new),
            cached: Arc::new(CachedInstance::new(instance)),
            files: Vec::new(),
        };
        inputs.prepare();
        assert!(inputs.configuration.unwrap_err().starts_with("the solver panicked"));
    }
}
