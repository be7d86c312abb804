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
use vrplab_proto::{
    Judgement, MAX_MESSAGE_BYTES, ProgramNotes, Report, Task, from_worker::Message, report,
};
use vrplab_solver_core::{
    Configuration, Host, Instance, Outcome, Problem, Solution,
    formats::{read_solution_for, write_short_json},
};

use crate::{
    Error, OwnProblem, ThreadHost,
    cache::{Cache, CachedInstance, fetch_answer},
    checker::Checker,
    join::Client,
    lookup::look_up,
    program::{BatchResult, Input, ProcessPool, ProgramRun, RunContext},
    task_host::{SwarmMessage, TaskHost, acquire_slots},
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
    run_program_from(configuration, instance, seed, files, None)
}

/// As [`run_program`], with a solution to start from.
pub fn run_program_from(
    configuration: &Configuration,
    instance: &Instance,
    seed: u64,
    files: &[Arc<[u8]>],
    initial: Option<&Solution>,
) -> Result<Outcome, String> {
    let program = configuration.program().ok_or("the algorithm is no command")?;
    let text = program.input_text(instance).ok_or(NO_INPUT_TEXT)?;
    let initial = initial.map(|initial| program.initial_text(instance, initial));
    let (input, initial) = (Input::Parsed(instance, &text), initial.as_deref());
    ProgramRun { program, stop: configuration.stop(), seed, input, files, initial }
        .execute(&ProcessPool::new(1), &mut RunContext::default())
}

const NO_INPUT_TEXT: &str = "VRPLIB cannot hold this instance";

pub(crate) struct TaskInputs {
    configuration: Result<Arc<Configuration>, String>,
    subject: Subject,
    files: Vec<Arc<[u8]>>,
    initial: Option<Solution>,
}

/// What a task works on.
enum Subject {
    Parsed(Arc<CachedInstance>),
    /// With the stored answer, if the task only judges that.
    Own(Box<OwnProblem>, Option<Arc<[u8]>>),
}

impl TaskInputs {
    fn slots(&self) -> u32 {
        let solves = !matches!(self.subject, Subject::Own(_, Some(_)));
        let program = self.configuration.as_ref().ok().and_then(|chosen| chosen.program());
        program.and_then(|program| program.threads).filter(|_| solves).unwrap_or(1)
    }

    /// Builds the `Problem`, which runs share, before this run's clock starts. A panic fails this run alone.
    fn prepare(&mut self) {
        if self.configuration.as_ref().is_ok_and(|chosen| chosen.is_built_in())
            && let Subject::Parsed(cached) = &self.subject
            && let Err(message) = catch_panic(|| Ok(cached.problem()))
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
        gpus: Option<&[String]>,
        outbox: UnboundedSender<Message>,
    ) -> Self {
        let (pool, slots, cache) =
            (ProcessPool::with_gpus(slots, gpus), Semaphore::new(slots), Cache::new());
        Self { solver, allows_commands, slots, cache, outbox, pool, draining: Arc::default() }
    }

    pub async fn load_inputs(&self, task: &Task, client: &mut Client) -> Result<TaskInputs, Error> {
        let (mut configuration, mut files) = (self.cache.configuration(task), Vec::new());
        let only_judges = task.own_problem.as_ref().is_some_and(|own| own.answer_hash.is_some());
        if let Ok(chosen) = &configuration {
            // A checker is a command too.
            if !self.allows_commands && (chosen.program().is_some() || task.own_problem.is_some()) {
                configuration = Err("this worker does not allow commands".to_owned());
            } else if !only_judges && !chosen.is_built_in() {
                files = self.cache.files(client, &chosen.files()).await?;
            }
        }
        let subject = match &task.own_problem {
            Some(own) => self.load_own_problem(&task.instance_hash, own, client).await?,
            None => Subject::Parsed(self.cache.instance(client, task).await?),
        };
        let mut initial = None;
        if let Subject::Parsed(cached) = &subject
            && !task.initial_json.is_empty()
        {
            match read_solution_for(&task.initial_json, &cached.instance) {
                Ok(file) => initial = Some(file.solution),
                Err(error) => configuration = Err(format!("its start cannot be read: {error}")),
            }
        }
        Ok(TaskInputs { configuration, subject, files, initial })
    }

    async fn load_own_problem(
        &self,
        instance_hash: &str,
        own: &vrplab_proto::OwnProblem,
        client: &mut Client,
    ) -> Result<Subject, Error> {
        let checker: Checker = serde_json::from_str(&own.checker_json)
            .map_err(|error| Error::BadInstance(format!("its checker cannot be read: {error}")))?;
        let problem = OwnProblem {
            instance: self.cache.file(client, instance_hash).await?,
            extension: own.extension.clone(),
            checker_files: self.cache.files(client, &checker.files).await?,
            checker,
        };
        let answer = match &own.answer_hash {
            Some(hash) => Some(fetch_answer(client, hash).await?),
            None => None,
        };
        Ok(Subject::Own(Box::new(problem), answer))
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
        let slot = acquire_slots(&self.slots, inputs.slots());
        inputs.prepare();
        let context = self.context(task, &cancelled);
        let clock = ThreadHost::start(cancelled).with_initial(inputs.initial.take());
        let host = TaskHost::new(task, &self.outbox, mailbox, clock, &self.slots, slot);
        if let Some(message) = self.execute(task, &inputs, &host, context) {
            let _ = self.outbox.send(message);
        }
    }

    fn context(&self, task: &Task, cancelled: &Arc<AtomicBool>) -> RunContext {
        RunContext {
            lease: task.lease.clone().unwrap_or_default(),
            cancelled: cancelled.clone(),
            draining: Some(self.draining.clone()),
            ..RunContext::default()
        }
    }

    /// Waits for a slot, solves the tasks together, and sends a report on each.
    pub fn run_batch(&self, batch: &[(Task, TaskInputs)], cancelled: &Arc<AtomicBool>) {
        if cancelled.load(Ordering::Relaxed) {
            return;
        }
        let _slots = acquire_slots(&self.slots, batch[0].1.slots());
        let (mut context, started) = (self.context(&batch[0].0, cancelled), Instant::now());
        let (first, size) = (context.lease.run_id.clone(), batch.len());
        info!(run = first, size, "batch started");
        let results = catch_panic(|| self.solve_batch(batch, &mut context));
        let wall_seconds = context.wall_seconds(started) / size as f64;
        info!(run = first, size, failed = results.is_err(), "batch finished");
        if cancelled.load(Ordering::Relaxed) {
            return;
        }
        let results = results.unwrap_or_else(|error| {
            let mut results = vec![(Err(error), ProgramNotes::default()); size];
            results[0].1 = std::mem::take(&mut context.notes);
            results
        });
        for (index, ((task, _), (outcome, mut notes))) in batch.iter().zip(results).enumerate() {
            if index > 0 {
                notes.log = format!("[vrplab: run {first} has the log of this batch of {size}]\n");
            }
            let stated = outcome.as_ref().ok().and_then(|outcome| outcome.wall_seconds);
            let wall_seconds = stated.unwrap_or(wall_seconds);
            let result = outcome.map_or_else(report::Result::Failure, |outcome| {
                report::Result::Outcome(wire::encode_outcome(&outcome))
            });
            let result = (!context.is_interrupted).then_some(result);
            let report =
                Report { lease: task.lease.clone(), wall_seconds, result, program: Some(notes) };
            let _ = self.outbox.send(within_message_limit(report));
        }
    }

    /// The tasks of a batch differ only in their instances and their starts.
    fn solve_batch(
        &self,
        batch: &[(Task, TaskInputs)],
        context: &mut RunContext,
    ) -> Result<Vec<BatchResult>, String> {
        let (Task { seed, .. }, TaskInputs { configuration, files, .. }) = &batch[0];
        let configuration = configuration.as_ref()?;
        let program = configuration.program().ok_or("only a command takes a batch")?;
        let (mut instances, mut starts) = (Vec::new(), String::new());
        for (_, TaskInputs { configuration, subject, initial, .. }) in batch {
            configuration.as_ref()?;
            let Subject::Parsed(cached) = subject else {
                return Err("an own problem has no batches".to_owned());
            };
            instances.push(&cached.instance);
            starts
                .extend(initial.iter().map(|start| program.initial_text(&cached.instance, start)));
        }
        let text = String::from_iter(instances.iter().map(|instance| write_short_json(instance)));
        let (stop, input) = (configuration.stop(), Input::Batch(&instances, &text));
        let initial = (!starts.is_empty()).then_some(starts.as_str());
        ProgramRun { program, stop, seed: *seed, input, files, initial }
            .execute_batch(&self.pool, context)
    }

    /// Returns the task's last message, if it has one. A panic fails this run alone. A report without a result
    /// means that the run was interrupted, and must not be passed on to the coordinator.
    fn execute(
        &self,
        task: &Task,
        TaskInputs { configuration, subject, files, .. }: &TaskInputs,
        host: &TaskHost,
        mut context: RunContext,
    ) -> Option<Message> {
        let (&Task { seed, slave, .. }, started, mut has_notes) = (task, Instant::now(), false);
        let (run, lease) = (context.lease.run_id.clone(), context.lease.attempt);
        info!(run, lease, slave, algorithm = task.algorithm, seed, "run started");
        let mut stated_seconds = None;
        let result = catch_panic(|| {
            let configuration = configuration.as_ref()?;
            let mut encode = |outcome: Outcome| {
                stated_seconds = outcome.wall_seconds;
                Some(report::Result::Outcome(wire::encode_outcome(&outcome)))
            };
            let cached = match subject {
                Subject::Parsed(cached) => cached,
                Subject::Own(problem, Some(answer)) => {
                    let judgement = problem.judge_in(answer, &self.pool, &mut context);
                    return Ok(Some(report::Result::Judgement(judgement)));
                }
                Subject::Own(problem, None) => {
                    has_notes = true;
                    let answer =
                        problem.solve_in(configuration, seed, files, &self.pool, &mut context)?;
                    let judgement = problem.judge_in(&answer.content, &self.pool, &mut context);
                    let judgement = Judgement { answer: Some(answer), ..judgement };
                    return Ok(Some(report::Result::Judgement(judgement)));
                }
            };
            if configuration.is_looked_up() {
                let (mut outcome, notes) =
                    look_up(&files[0], &task.instance_hash, &cached.instance, seed)?;
                (context.notes, has_notes, outcome.wall_seconds) =
                    (notes, true, Some(outcome.cpu_seconds));
                return Ok(encode(outcome));
            }
            if let Some(program) = configuration.program() {
                let text = cached.input_for(program).ok_or(NO_INPUT_TEXT)?;
                let (stop, input) = (configuration.stop(), Input::Parsed(&cached.instance, text));
                let initial = host.initial_solution();
                let initial = initial.map(|start| program.initial_text(&cached.instance, start));
                let initial = initial.as_deref();
                let program_run = ProgramRun { program, stop, seed, input, files, initial };
                has_notes = true;
                return program_run.execute(&self.pool, &mut context).map(encode);
            }
            let Some(slave) = slave else {
                return (self.solver)(configuration, cached.problem(), seed, host).map(encode);
            };
            let mut publish = |generation| host.publish(generation);
            configuration.run_slave(cached.problem(), seed, slave as usize, host, &mut publish);
            Ok(None)
        });
        let result = host.take_slave_failure().map_or(result, Err);
        let wall_seconds = stated_seconds.unwrap_or_else(|| context.wall_seconds(started));
        info!(run, lease, slave, seconds = wall_seconds, failed = result.is_err(), "run finished");
        let result = match result {
            _ if host.is_cancelled() => return None,
            Err(message) if slave.is_some() => return Some(host.failure_message(message)),
            Err(message) => report::Result::Failure(message),
            Ok(None) => return host.last_batch(),
            Ok(Some(result)) => result,
        };
        Some(within_message_limit(Report {
            lease: task.lease.clone(),
            wall_seconds,
            result: (!context.is_interrupted).then_some(result),
            program: has_notes.then_some(context.notes),
        }))
    }
}

/// Fails a run whose report is too large. The coordinator would drop the connection, and the worker would resend the
/// report for ever.
fn within_message_limit(mut report: Report) -> Message {
    if report.result.is_some() && prost::Message::encoded_len(&report) + 16 > MAX_MESSAGE_BYTES {
        let message = format!("the result is larger than {} MB", MAX_MESSAGE_BYTES >> 20);
        report.result = Some(report::Result::Failure(message));
    }
    Message::Report(report)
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
            subject: Subject::Parsed(Arc::new(CachedInstance::new(instance))),
            files: Vec::new(),
            initial: None,
        };
        inputs.prepare();
        assert!(inputs.configuration.unwrap_err().starts_with("the solver panicked"));
    }
}
