//! Starts and stops the parts of distributed runs, and forwards the messages between them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use vrplab_proto::{Lease, Revoke, Task, from_worker, to_worker::Message};

use crate::{
    store::{SweepRecord, now},
    sweep::scheduler::{Run, RunKey, WorkerId},
};

/// Messages to send, each with its recipient.
type Outgoing = Vec<(WorkerId, Message)>;

/// Where the parts of one run are.
struct PartLocations {
    lease_holder: WorkerId,
    task: Task,
    parts: BTreeMap<u32, WorkerId>,
}

impl PartLocations {
    fn revoke(&self, part: u32) -> Message {
        Message::Revoke(Revoke { lease: self.task.lease.clone(), slave: Some(part) })
    }
}

#[derive(Default)]
pub struct Router(HashMap<RunKey, PartLocations>);

impl Router {
    /// If the run is distributed, marks its task so and records where its fixed parts are.
    pub fn on_start(
        &mut self,
        run: Run,
        worker: WorkerId,
        task: &mut Task,
        records: &mut Vec<SweepRecord>,
    ) {
        records.extend((0..run.parts.fixed).map(|part| record(run, "master", part.into(), worker)));
        if run.parts.movable > 0 {
            task.remote_slaves = true;
            let routes =
                PartLocations { lease_holder: worker, task: task.clone(), parts: BTreeMap::new() };
            self.0.insert(run.key, routes);
        }
    }

    /// Starts a movable part on `worker`, and stops it wherever it was.
    pub fn place(
        &mut self,
        run: Run,
        part: u32,
        worker: WorkerId,
        records: &mut Vec<SweepRecord>,
    ) -> Outgoing {
        records.push(record(run, "slave", part, worker));
        let Some(routes) = self.0.get_mut(&run.key) else { return Vec::new() };
        let task = Task { slave: Some(part), remote_slaves: false, ..routes.task.clone() };
        let revoke = routes.parts.insert(part, worker).map(|old| (old, routes.revoke(part)));
        revoke.into_iter().chain([(worker, Message::Task(task))]).collect()
    }

    /// Stops the run's movable parts.
    pub fn on_end(&mut self, key: RunKey) -> Outgoing {
        let Some(routes) = self.0.remove(&key) else { return Vec::new() };
        routes.parts.iter().map(|(&part, &worker)| (worker, routes.revoke(part))).collect()
    }

    /// Forwards a message from one part to others. `None` if its sender no longer has that part.
    pub fn forward(&mut self, sender: WorkerId, message: from_worker::Message) -> Option<Outgoing> {
        match message {
            from_worker::Message::Generation(generation) => {
                let routes = self.routes(generation.lease.as_ref()?)?;
                (routes.parts.get(&generation.slave) == Some(&sender))
                    .then(|| vec![(routes.lease_holder, Message::Generation(generation))])
            }
            from_worker::Message::Credit(credit) => {
                let routes = self
                    .routes(credit.lease.as_ref()?)
                    .filter(|routes| routes.lease_holder == sender)?;
                // A part that starts later gets the credit with its task.
                routes.task.credit = credit.read;
                let workers: BTreeSet<WorkerId> = routes.parts.values().copied().collect();
                Some(
                    workers
                        .into_iter()
                        .map(|worker| (worker, Message::Credit(credit.clone())))
                        .collect(),
                )
            }
            _ => None,
        }
    }

    fn routes(&mut self, lease: &Lease) -> Option<&mut PartLocations> {
        let routes = self.0.get_mut(&RunKey(lease.run_key))?;
        (routes.task.lease.as_ref() == Some(lease)).then_some(routes)
    }
}

fn record(run: Run, role: &'static str, part: u32, worker: WorkerId) -> SweepRecord {
    let Run { key: RunKey(run), attempt, .. } = run;
    SweepRecord::Swarm { run, attempt, role, number: part + 1, worker: worker.0, at: now() }
}
