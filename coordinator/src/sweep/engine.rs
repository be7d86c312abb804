//! Joins the scheduler to workers, the checker and the journal.

use std::{collections::HashMap, time::Instant};

use anyhow::Result;
use vrplab_proto::{Goodbye, Lease, Report, Task, ToWorker, from_worker, report, to_worker};
use vrplab_solver_core::{Configuration, Instance};
use vrplab_worker::wire;

use super::{
    attempt::{Attempt, Post},
    scheduler::{Action, Departure, Job, MOST_CRASHES, RunKey, Scheduler, WorkerId},
    service::{Event, Outbox},
};
use crate::{
    plan::Recipe,
    store::{Backlog, Checked, Ending, PendingRun, Record, now},
};

const LONGEST_ERROR: usize = 4000;

/// Runs that have ended since the engine started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub ended: u64,
    pub failed: u64,
    pub infeasible: u64,
    pub running: usize,
    pub workers_joined: usize,
}

pub struct Engine {
    scheduler: Scheduler,
    started: Instant,
    runs: HashMap<RunKey, PendingRun>,
    recipes: HashMap<i64, Recipe>,
    instances: HashMap<i64, (String, Instance)>,
    outboxes: HashMap<WorkerId, Outbox>,
    /// By run id.
    attempts: HashMap<String, Attempt>,
    records: Vec<Record>,
    tally: Tally,
}

impl Engine {
    pub fn new(backlog: Backlog) -> Result<Self> {
        let mut scheduler = Scheduler::default();
        let mut swarms = HashMap::new();
        for (&id, recipe) in &backlog.recipes {
            let configuration =
                Configuration::from_json(&recipe.algorithm, &recipe.params, &recipe.stop)
                    .map_err(anyhow::Error::msg)?;
            swarms.insert(
                id,
                configuration
                    .distributed_swarms()
                    .map_or([0; 2], |s| [s.masters as u8, s.slaves as u8]),
            );
        }
        let job = |run: &PendingRun| {
            Job::new(RunKey(run.id), run.attempts, run.crashes)
                .with_swarms(swarms[&run.configuration])
        };
        scheduler.add(backlog.runs.iter().map(job));
        let parse = |(id, (hash, json)): (i64, (String, String))| {
            Ok((id, (hash, Instance::from_json(json.as_bytes())?)))
        };
        Ok(Self {
            scheduler,
            started: Instant::now(),
            runs: backlog.runs.into_iter().map(|run| (RunKey(run.id), run)).collect(),
            recipes: backlog.recipes,
            instances: backlog.instances.into_iter().map(parse).collect::<Result<_>>()?,
            outboxes: HashMap::new(),
            attempts: HashMap::new(),
            records: Vec::new(),
            tally: Tally::default(),
        })
    }

    pub fn is_finished(&self) -> bool {
        self.scheduler.is_finished()
    }

    pub fn tally(&self) -> Tally {
        Tally { running: self.scheduler.running(), ..self.tally }
    }

    /// Handles an event, and gives what must be stored because of it.
    pub fn on_event(&mut self, event: Event) -> Vec<Record> {
        let clock = self.started.elapsed();
        match event {
            Event::Joined { worker, hello, outbox } => {
                self.tally.workers_joined += 1;
                self.outboxes.insert(worker, outbox);
                self.scheduler.on_joined(worker, hello.slots as usize, clock);
                self.records.push(Record::Worker { id: worker.0, hello, at: now() });
            }
            Event::Message { worker, message } => {
                self.scheduler.on_heard(worker, clock);
                self.on_message(worker, message);
            }
            Event::Left { worker } => {
                self.outboxes.remove(&worker);
                self.scheduler.on_left(worker, Departure::Died);
            }
        }
        self.act()
    }

    pub fn on_tick(&mut self) -> Vec<Record> {
        self.scheduler.on_tick(self.started.elapsed());
        self.act()
    }

    pub fn say_goodbye(&self) {
        self.outboxes
            .keys()
            .for_each(|&worker| self.send(worker, to_worker::Message::Goodbye(Goodbye {})));
    }

    /// A send fails only if the worker has gone, and its `Left` event is then on the way.
    fn send(&self, worker: WorkerId, message: to_worker::Message) {
        if let Some(outbox) = self.outboxes.get(&worker) {
            let _ = outbox.send(Ok(ToWorker { message: Some(message) }));
        }
    }

    fn post(&self, post: Post) {
        post.into_iter().for_each(|(worker, message)| self.send(worker, message));
    }

    fn attempt(&mut self, lease: Option<&Lease>) -> Option<&mut Attempt> {
        self.attempts.get_mut(&lease?.run_id)
    }

    fn on_message(&mut self, worker: WorkerId, message: from_worker::Message) {
        let post = match message {
            from_worker::Message::Report(report) => return self.on_report(worker, report),
            from_worker::Message::Generation(generation) => self
                .attempt(generation.lease.as_ref())
                .map(|attempt| attempt.relay_generation(worker, generation)),
            from_worker::Message::Credit(credit) => self
                .attempt(credit.lease.as_ref())
                .map(|attempt| attempt.relay_credit(worker, credit)),
            from_worker::Message::Hello(_) | from_worker::Message::Heartbeat(_) => None,
        };
        self.post(post.unwrap_or_default());
    }

    fn on_report(&mut self, worker: WorkerId, Report { lease, wall_seconds, result }: Report) {
        let Some(Lease { run_id, attempt }) = lease else { return };
        let Some(run) = self.attempts.get(&run_id).map(|attempt| attempt.run) else { return };
        let Some(job) = self.scheduler.on_report(worker, run, attempt) else { return };
        let outcome = match result {
            Some(report::Result::Outcome(outcome)) => wire::decode_outcome(outcome),
            Some(report::Result::Failure(message)) => {
                return self.fail(job, Ending::Failed, &message);
            }
            None => {
                return self.fail(
                    job,
                    Ending::Failed,
                    "the worker reported neither a result nor a reason",
                );
            }
        };
        if ![wall_seconds, outcome.cpu_seconds, outcome.seconds_to_best]
            .iter()
            .all(|s| (0.0..1e12).contains(s))
        {
            return self.fail(job, Ending::Failed, "the worker reported an impossible time");
        }
        let checked = Box::new(Checked::new(
            &self.instances[&self.runs[&run].instance].1,
            outcome,
            wall_seconds,
        ));
        self.tally.ended += 1;
        self.tally.infeasible += u64::from(checked.objective().is_none());
        self.records.push(Record::Outcome { run: run.0, worker: worker.0, checked });
        self.end_attempt(job, Ending::Done, "done", None);
    }

    fn fail(&mut self, job: Job, ending: Ending, message: &str) {
        self.tally.ended += 1;
        self.tally.failed += 1;
        self.end_attempt(
            job,
            ending,
            "failed",
            Some(message.chars().take(LONGEST_ERROR).collect()),
        );
    }

    fn end_attempt(
        &mut self,
        job: Job,
        ending: Ending,
        status: &'static str,
        error: Option<String>,
    ) {
        let (run, number) = (job.run.0, job.attempt);
        if let Some(attempt) = self.attempts.remove(&self.run_id(job.run)) {
            self.post(attempt.stop_slaves());
            let Attempt { worker, started_at, .. } = attempt;
            self.records.push(Record::Attempt {
                run,
                number,
                worker: worker.0,
                started_at,
                end: Some((ending, now())),
            });
        }
        self.records.push(Record::Run {
            run,
            status,
            attempts: number,
            crashes: job.crashes,
            error,
        });
    }

    fn run_id(&self, run: RunKey) -> String {
        let run = &self.runs[&run];
        self.recipes[&run.configuration].run_id(&self.instances[&run.instance].0, run.seed)
    }

    fn act(&mut self) -> Vec<Record> {
        for action in self.scheduler.take_actions() {
            match action {
                Action::Start { worker, job } => self.start(worker, job),
                Action::Requeue { job, why: Departure::Died } => {
                    self.end_attempt(job, Ending::Lost, "pending", None)
                }
                Action::Requeue { job, why: Departure::Expired } => {
                    self.end_attempt(job, Ending::Expired, "pending", None)
                }
                Action::Place { job, slave, worker } => {
                    let post = self
                        .attempts
                        .get_mut(&self.run_id(job.run))
                        .map(|attempt| attempt.place(slave, worker));
                    self.post(post.unwrap_or_default());
                    self.record_swarm(job, "slave", slave, worker);
                }
                Action::GiveUp { job } => {
                    let message = format!(
                        "its worker died {MOST_CRASHES} times while running it; is memory short?"
                    );
                    self.fail(job, Ending::Lost, &message);
                }
                Action::Disconnect { worker } => drop(self.outboxes.remove(&worker)),
            }
        }
        std::mem::take(&mut self.records)
    }

    fn record_swarm(&mut self, job: Job, role: &'static str, index: u32, worker: WorkerId) {
        self.records.push(Record::Swarm {
            run: job.run.0,
            attempt: job.attempt,
            role,
            number: index + 1,
            worker: worker.0,
            at: now(),
        });
    }

    fn start(&mut self, worker: WorkerId, job: Job) {
        let (run_id, pending) = (self.run_id(job.run), &self.runs[&job.run]);
        let recipe = &self.recipes[&pending.configuration];
        let task = Task {
            lease: Some(Lease { run_id: run_id.clone(), attempt: job.attempt }),
            algorithm: recipe.algorithm.clone(),
            params_json: recipe.params.clone(),
            stop_json: recipe.stop.clone(),
            instance_hash: self.instances[&pending.instance].0.clone(),
            seed: pending.seed,
            remote_slaves: job.swarms[1] > 0,
            ..Task::default()
        };
        self.send(worker, to_worker::Message::Task(task.clone()));
        let (run, number, started_at) = (job.run.0, job.attempt, now());
        self.attempts.insert(run_id, Attempt::new(job.run, worker, started_at, task));
        (0..job.swarms[0])
            .for_each(|master| self.record_swarm(job, "master", master.into(), worker));
        self.records.push(Record::Attempt { run, number, worker: worker.0, started_at, end: None });
        self.records.push(Record::Run {
            run,
            status: "running",
            attempts: number,
            crashes: job.crashes,
            error: None,
        });
    }
}
