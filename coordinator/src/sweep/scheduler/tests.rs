use super::*;
use crate::sweep::{
    capabilities::{BatchKey, Capabilities, Capability},
    distributed::PartCounts,
};

const A: WorkerId = WorkerId(1);
const B: WorkerId = WorkerId(2);

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn runs(keys: std::ops::RangeInclusive<i64>, parts: PartCounts) -> impl Iterator<Item = Run> {
    keys.map(move |key| Run { key: RunKey(key), parts, ..Run::default() })
}

/// Its first class has no requirements.
fn empty() -> Scheduler {
    let mut scheduler = Scheduler::default();
    scheduler.class_of(Requirements::default());
    scheduler
}

fn with_runs(count: i64, parts: PartCounts) -> Scheduler {
    let mut scheduler = empty();
    scheduler.add(ExperimentId(1), runs(1..=count, parts));
    scheduler
}

fn info(process: u64, slots: usize) -> WorkerInfo {
    WorkerInfo {
        process: ProcessId(process),
        slots,
        capabilities: Capabilities::default(),
        draining: false,
        time_left: None,
    }
}

impl Scheduler {
    /// A new process joins.
    fn join(&mut self, worker: WorkerId, slots: usize, now: u64) {
        self.on_joined(worker, info(worker.0 as u64, slots), &[], seconds(now));
    }

    /// The (worker, run, attempt) of each start since the last call.
    fn starts(&mut self) -> Vec<(i64, i64, u32)> {
        let start = |action| match action {
            Action::Start { worker, run } => Some((worker.0, run.key.0, run.attempt)),
            _ => None,
        };
        self.take_actions().into_iter().filter_map(start).collect()
    }

    /// The (part, worker) of each placement since the last call.
    fn placements(&mut self) -> Vec<(u32, i64)> {
        let place = |action| match action {
            Action::PlacePart { part, worker, .. } => Some((part, worker.0)),
            _ => None,
        };
        self.take_actions().into_iter().filter_map(place).collect()
    }

    fn advance(&mut self, span: std::ops::RangeInclusive<u64>, alive: WorkerId) {
        for now in span.map(seconds) {
            self.on_heartbeat(alive, now);
            self.on_tick(now);
        }
    }
}

#[test]
fn a_slot_holds_one_run_and_a_repeated_result_changes_nothing() {
    let mut scheduler = with_runs(3, PartCounts::default());
    scheduler.join(A, 2, 0);
    assert_eq!(scheduler.starts(), [(1, 1, 1), (1, 2, 1)]);
    assert!(scheduler.on_result(RunKey(2)).is_some());
    assert_eq!(scheduler.on_result(RunKey(2)), None);
    assert_eq!(scheduler.starts(), [(1, 3, 1)]);
}

#[test]
fn experiments_share_the_slots_evenly_whatever_their_runs_take() {
    let mut scheduler = with_runs(100, PartCounts::default());
    scheduler.add(ExperimentId(2), runs(101..=200, PartCounts::default()));
    scheduler.join(A, 4, 0);
    assert_eq!(Vec::from_iter(scheduler.starts().iter().map(|start| start.1)), [1, 101, 2, 102]);
    // The quick experiment keeps its two slots, although the slow one has started fewer runs.
    for run in 101..150 {
        scheduler.on_result(RunKey(run));
        assert_eq!(scheduler.starts(), [(1, run + 2, 1)]);
    }
}

#[test]
fn silence_expires_a_lease_without_blame_unless_the_coordinator_was_away() {
    let mut scheduler = with_runs(1, PartCounts::default());
    scheduler.join(A, 1, 0);
    scheduler.join(B, 1, 0);
    scheduler.take_actions();
    scheduler.advance(3600..=3630, B);
    assert_eq!(scheduler.take_actions(), []);
    scheduler.advance(3631..=3631, B);
    assert_eq!(scheduler.starts(), [(2, 1, 2)]);
    assert_eq!(scheduler.get(RunKey(1)).map(|run| (run.crashes, run.suspect)), Some((0, false)));
}

#[test]
fn a_cut_connection_costs_no_work_and_never_counts_as_a_death() {
    let mut scheduler = with_runs(1, PartCounts::default());
    scheduler.join(A, 1, 0);
    scheduler.take_actions();
    for (connection, outage) in (1..).zip([1, 10, 10, 10, 10]) {
        let now = 20 * connection as u64;
        scheduler.on_disconnected(WorkerId(connection), seconds(now));
        scheduler.advance(now..=now + outage, B);
        scheduler.on_joined(
            WorkerId(connection + 1),
            info(1, 1),
            &[(RunKey(1), 1)],
            seconds(now + outage),
        );
        assert_eq!(scheduler.starts(), []);
        assert_eq!(scheduler.get(RunKey(1)).map(|run| (run.attempt, run.crashes)), Some((1, 0)));
    }
}

#[test]
fn a_draining_worker_gets_nothing_new_and_its_end_blames_no_run() {
    let mut scheduler = with_runs(3, PartCounts::default());
    scheduler.join(A, 2, 0);
    scheduler.on_draining(A);
    scheduler.on_result(RunKey(1));
    scheduler.on_died(A);
    assert_eq!(scheduler.starts().len(), 2);
    assert_eq!(scheduler.get(RunKey(2)).map(|run| (run.crashes, run.suspect)), Some((0, false)));
}

#[test]
fn only_the_run_that_kills_its_workers_fails() {
    let mut scheduler = with_runs(4, PartCounts::default());
    let (mut done, mut failed, mut workers) = (Vec::new(), Vec::new(), 1);
    scheduler.join(WorkerId(1), 4, 0);
    while scheduler.running() + scheduler.pending() > 0 {
        let started = scheduler.starts();
        if started.iter().all(|&(_, run, _)| run != 2) {
            done.extend(
                started.iter().filter_map(|&(_, run, _)| {
                    Some((run, scheduler.on_result(RunKey(run))?.crashes))
                }),
            );
            continue;
        }
        scheduler.on_died(WorkerId(workers));
        for action in scheduler.take_actions() {
            if let Action::GiveUp { run } = action {
                failed.push((run.key.0, run.crashes));
            }
        }
        workers += 1;
        scheduler.join(WorkerId(workers), 4, 0);
    }
    // One death with other runs on the worker, then three alone.
    assert_eq!((failed, workers - 1), (vec![(2, 3)], 4));
    assert_eq!(done, [(1, 0), (3, 0), (4, 0)]);
}

#[test]
fn parts_share_one_slot_spread_to_free_ones_and_come_back_when_those_are_lost() {
    let mut scheduler = with_runs(1, PartCounts { fixed: 1, movable: 3 });
    scheduler.join(A, 1, 0);
    assert_eq!(scheduler.placements(), [(0, 1), (1, 1), (2, 1)]);
    scheduler.join(B, 1, 1);
    assert_eq!(scheduler.placements(), [(1, 2), (2, 2)]);
    // By now a part would have too much to catch up on.
    scheduler.join(WorkerId(3), 1, 9);
    assert_eq!(scheduler.placements(), []);
    scheduler.on_disconnected(B, seconds(9));
    assert_eq!(scheduler.placements(), [(1, 3), (2, 3)]);
    assert_eq!(scheduler.on_result(RunKey(1)).map(|run| run.crashes), Some(0));
    assert_eq!(scheduler.busy_slots(WorkerId(3)), 0);
}

#[test]
fn a_suspect_does_not_wait_for_the_end_of_the_queue() {
    let mut scheduler = with_runs(100, PartCounts::default());
    scheduler.join(A, 1, 0);
    scheduler.join(B, 2, 0);
    scheduler.on_died(A);
    scheduler.take_actions();
    scheduler.on_result(RunKey(2));
    assert_eq!(scheduler.starts(), []);
    scheduler.on_result(RunKey(3));
    assert_eq!(scheduler.starts(), [(2, 1, 2)]);
    scheduler.on_result(RunKey(1));
    assert_eq!(scheduler.starts(), [(2, 4, 1), (2, 5, 1)]);
}

#[test]
fn parts_that_keep_losing_their_workers_stay_in_their_runs_slot() {
    let mut scheduler = with_runs(1, PartCounts { fixed: 1, movable: 1 });
    scheduler.join(A, 1, 0);
    for worker in (2..5).map(WorkerId) {
        scheduler.join(worker, 1, 0);
        assert_eq!(scheduler.busy_slots(worker), 1);
        scheduler.on_died(worker);
    }
    scheduler.join(WorkerId(5), 1, 0);
    assert_eq!(scheduler.busy_slots(WorkerId(5)), 0);
}

#[test]
fn after_a_restart_the_runs_that_had_begun_are_left_for_their_workers() {
    let mut scheduler = empty();
    let stored = runs(1..=2, PartCounts::default())
        .map(|run| Run { attempt: (run.key.0 == 1).into(), ..run });
    scheduler.add(ExperimentId(1), stored);
    scheduler.join(A, 1, 0);
    scheduler.on_joined(B, info(2, 1), &[(RunKey(1), 1)], seconds(4));
    assert_eq!((scheduler.starts(), scheduler.running()), (vec![(1, 2, 1)], 2));
}

#[test]
fn short_runs_are_prefetched_and_recalled_when_they_wait_behind_a_long_one() {
    let mut scheduler = with_runs(12, PartCounts::default());
    scheduler.join(A, 1, 0);
    for run in 1..=8 {
        assert_eq!(scheduler.starts(), [(1, run, 1)]);
        scheduler.on_run_time(A, Duration::ZERO);
        scheduler.on_result(RunKey(run));
    }
    scheduler.join(B, 2, 0);
    assert_eq!(scheduler.starts(), [(1, 9, 1), (1, 10, 1), (1, 11, 1), (1, 12, 1)]);
    scheduler.on_tick(Duration::from_millis(300));
    assert_eq!((scheduler.starts(), scheduler.pending()), (vec![(2, 10, 2), (2, 11, 2)], 1));
}

#[test]
fn any_number_of_classes_is_kept_apart_also_when_they_come_after_the_worker() {
    let revision = |number: i64| Capability::Revision(format!("solver {number}"), 1);
    let mut scheduler = Scheduler::default();
    let capabilities =
        Capabilities { set: [revision(3), revision(70)].into(), ..Default::default() };
    scheduler.on_joined(A, WorkerInfo { capabilities, ..info(1, 100) }, &[], seconds(0));
    let run = |key| Run {
        key: RunKey(key),
        class: scheduler
            .class_of(Requirements { capabilities: [revision(key)].into(), ..Default::default() }),
        ..Run::default()
    };
    let runs = Vec::from_iter((1..=100).map(run));
    scheduler.add(ExperimentId(1), runs.into_iter());
    assert_eq!(scheduler.starts(), [(1, 3, 1), (1, 70, 1)]);
    assert_eq!(scheduler.unmet_requirements().len(), 98);
    scheduler.cancel((2..=100).map(RunKey));
    assert_eq!(
        Vec::from_iter(scheduler.unmet_requirements()),
        [revision(1).advice(&Capabilities::default())]
    );
}

#[test]
fn a_worker_takes_only_the_timed_runs_that_end_before_its_job() {
    let mut scheduler = Scheduler::default();
    scheduler.on_joined(
        A,
        WorkerInfo { time_left: Some(seconds(25)), ..info(1, 1) },
        &[],
        seconds(0),
    );
    let run = |(key, limit)| Run {
        key: RunKey(key),
        class: scheduler.class_of(Requirements { seconds: Some(limit), ..Default::default() }),
        ..Run::default()
    };
    let runs = Vec::from_iter([(1, 30), (2, 20), (3, 20), (4, 1)].map(run));
    scheduler.add(ExperimentId(1), runs.into_iter());
    assert_eq!(scheduler.starts(), [(1, 2, 1)]);
    scheduler.on_tick(seconds(20));
    scheduler.on_result(RunKey(2));
    assert_eq!(scheduler.starts(), [(1, 4, 1)]);
    assert!(scheduler.unmet_requirements().first().unwrap().contains("longer --time"));
}

#[test]
fn the_log_says_why_runs_are_pending() {
    let mut scheduler = with_runs(2, PartCounts::default());
    assert_eq!(Vec::from_iter(scheduler.pending_reasons()), ["No worker is connected."]);
    scheduler.join(A, 1, 0);
    assert_eq!(Vec::from_iter(scheduler.pending_reasons()), ["Some workers have no free slot."]);
    scheduler.on_draining(A);
    assert_eq!(Vec::from_iter(scheduler.pending_reasons()), ["Some workers are draining."]);
    scheduler.join(B, 1, 0);
    assert!(scheduler.pending_reasons().is_empty());
}

/// Seven runs that go in batches of three.
fn with_batches() -> Scheduler {
    let (mut scheduler, batch) =
        (Scheduler::default(), BatchKey { max_size: 3, ..BatchKey::default() });
    scheduler.class_of(Requirements { batch: Some(batch), ..Requirements::default() });
    scheduler.add(ExperimentId(1), runs(1..=7, PartCounts::default()));
    scheduler
}

/// The (run, size of its batch) of each start since the last call.
fn batch_starts(scheduler: &mut Scheduler) -> Vec<(i64, u32)> {
    let start = |action| match action {
        Action::StartInBatch { run, size, .. } => Some((run.key.0, size)),
        _ => None,
    };
    scheduler.take_actions().into_iter().filter_map(start).collect()
}

#[test]
fn a_batch_takes_one_slot_also_after_a_reconnection() {
    let mut scheduler = with_batches();
    scheduler.join(A, 2, 0);
    assert_eq!(batch_starts(&mut scheduler), Vec::from_iter((1..=6).map(|key| (key, 3))));
    let leases = Vec::from_iter((1..=6).map(|key| (RunKey(key), 1)));
    scheduler.on_joined(B, info(A.0 as u64, 2), &leases, seconds(1));
    scheduler.advance(1..=2, B);
    assert_eq!((batch_starts(&mut scheduler), scheduler.running()), (vec![], 6));
    (1..=3).for_each(|key| assert!(scheduler.on_result(RunKey(key)).is_some()));
    assert_eq!(batch_starts(&mut scheduler), [(7, 1)]);
}

#[test]
fn a_batch_that_keeps_killing_its_worker_fails_whole() {
    let mut scheduler = with_batches();
    for worker in (1..=i64::from(MAX_CRASHES)).map(WorkerId) {
        scheduler.join(worker, 1, 0);
        assert_eq!(batch_starts(&mut scheduler), [(1, 3), (2, 3), (3, 3)]);
        scheduler.on_died(worker);
    }
    assert_eq!((scheduler.running(), scheduler.pending()), (0, 4));
}

#[test]
fn a_partner_waits_for_the_same_worker_unless_that_is_lost() {
    let (mut scheduler, partners) =
        (empty(), |run: Run| Run { partner: RunKey(run.key.0 ^ 1), ..run });
    scheduler.add(ExperimentId(1), runs(2..=5, PartCounts::default()).map(partners));
    let starts = |scheduler: &mut Scheduler| {
        let start = |action| {
            if let Action::Start { worker, run } = action {
                Some((worker, run.key.0))
            } else {
                None
            }
        };
        Vec::from_iter(scheduler.take_actions().into_iter().filter_map(start))
    };
    scheduler.join(A, 1, 0);
    scheduler.join(B, 3, 0);
    assert_eq!(starts(&mut scheduler), [(A, 2), (B, 4), (B, 5)]);
    scheduler.on_draining(A);
    assert_eq!(starts(&mut scheduler), [(B, 3)]);
}
