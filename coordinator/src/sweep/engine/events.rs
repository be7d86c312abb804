//! Handles what happens to workers, and the passing of time.

use std::{collections::HashMap, time::Duration};

use tracing::{debug, info};
use vrplab_proto::{Acknowledge, Goodbye, Hello, Lease, from_worker, to_worker::Message};

use super::{Connection, Engine};
use crate::{
    store::{SweepRecord, now},
    sweep::{
        capabilities::Capabilities,
        scheduler::{ProcessId, WorkerId, WorkerInfo},
        worker_service::{Event, Outbox},
    },
};

impl Engine {
    pub fn on_event(&mut self, event: Event) {
        match event {
            Event::Joined { worker, hello, outbox } => self.on_joined(worker, hello, outbox),
            Event::Message { worker, message } => self.on_message(worker, message),
            Event::FileLimitReached { limit } => self.on_file_limit_reached(limit),
            Event::Disconnected { worker } => {
                if let Some(connection) = self.connections.get_mut(&worker) {
                    info!(worker = connection.hello.name, "worker disconnected");
                    connection.outbox = None;
                }
                self.scheduler.on_disconnected(worker, self.started.0.elapsed());
            }
        }
    }

    fn on_joined(&mut self, worker: WorkerId, mut hello: Hello, outbox: Outbox) {
        let leases = std::mem::take(&mut hello.holding);
        let Hello { name, slots, version, job, seconds_left, .. } = &hello;
        info!(
            worker = name,
            slots,
            version,
            job,
            seconds_left,
            runs = leases.len(),
            "worker joined"
        );
        let known = |lease: &Lease| Some((self.run_of(lease)?.key, lease.attempt));
        let attempts = Vec::from_iter(leases.iter().filter_map(known));
        let info = WorkerInfo {
            process: ProcessId(hello.process),
            slots: hello.slots as usize,
            capabilities: Capabilities::of(&hello),
            draining: hello.draining,
            time_left: seconds_left
                .and_then(|left| Duration::try_from_secs_f64(left.max(0.0)).ok()),
        };
        self.scheduler.on_joined(worker, info, &attempts, self.started.0.elapsed());
        self.stats.workers_joined += 1;
        hello.capabilities.clear();
        self.records.push(SweepRecord::Worker {
            id: worker.0,
            hello: Box::new(hello.clone()),
            at: now(),
        });
        self.connections.insert(
            worker,
            Connection { hello, outbox: Some(outbox), recent_instances: Default::default() },
        );
        self.execute_actions();
        for lease in leases.into_iter().filter(|lease| self.held_attempt(worker, lease).is_none()) {
            self.revoke(worker, lease);
        }
    }

    fn on_message(&mut self, worker: WorkerId, message: from_worker::Message) {
        self.scheduler.on_heartbeat(worker, self.started.0.elapsed());
        match message {
            from_worker::Message::Hello(_) | from_worker::Message::Heartbeat(_) => {}
            from_worker::Message::Report(report) => self.on_report(worker, report),
            from_worker::Message::Drain(_) => {
                info!(worker = self.name(worker), "worker draining");
                self.scheduler.on_draining(worker);
            }
            between_parts => {
                let messages = self.router.forward(worker, between_parts);
                self.send_all(messages.unwrap_or_default());
            }
        }
    }

    pub fn on_tick(&mut self) {
        self.scheduler.on_tick(self.started.0.elapsed());
        // Logging an action needs its run's inputs, which may be cleared below.
        self.execute_actions();
        self.log_pending_reasons();
        if self.is_finished() {
            self.inputs.clear();
        }
    }

    /// The worker cannot come back, so its runs need not wait for the grace period.
    pub fn on_local_worker_ended(&mut self, pid: u32) {
        let name = vrplab_worker::worker_name(pid);
        for (&worker, _) in
            self.connections.iter().filter(|(_, connection)| connection.hello.name == name)
        {
            self.scheduler.on_died(worker);
        }
    }

    /// Tells workers which of their results are stored.
    pub fn on_committed(&self, receipts: Vec<(i64, Lease)>) {
        let mut by_worker: HashMap<WorkerId, Vec<Lease>> = HashMap::new();
        for (worker, lease) in receipts {
            by_worker.entry(WorkerId(worker)).or_default().push(lease);
        }
        for (worker, leases) in by_worker {
            debug!(worker = self.name(worker), reports = leases.len(), "reports stored");
            self.send(worker, Message::Acknowledge(Acknowledge { leases }));
        }
    }

    pub fn say_goodbye(&self) {
        self.connections.keys().for_each(|&worker| self.send(worker, Message::Goodbye(Goodbye {})));
    }
}
