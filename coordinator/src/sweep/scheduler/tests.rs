use super::*;

const A: WorkerId = WorkerId(1);
const B: WorkerId = WorkerId(2);

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn jobs(runs: std::ops::RangeInclusive<i64>, swarms: [u8; 2]) -> impl Iterator<Item = Job> {
    runs.map(move |run| Job { run: RunKey(run), swarms, ..Job::default() })
}

/// Its first class needs nothing.
fn plain() -> Scheduler {
    let mut scheduler = Scheduler::default();
    scheduler.class_of(Capabilities::new());
    scheduler
}

fn with_runs(count: i64, swarms: [u8; 2]) -> Scheduler {
    let mut scheduler = plain();
    scheduler.add(SweepId(1), jobs(1..=count, swarms));
    scheduler
}

fn offer(process: u64, slots: usize) -> Offer {
    Offer {
        process: Process(process),
        slots,
        capabilities: Capabilities::new(),
        draining: false,
        time_left: None,
    }
}

impl Scheduler {
    /// A new process joins.
    fn join(&mut self, worker: WorkerId, slots: usize, now: u64) {
        self.on_joined(worker, offer(worker.0 as u64, slots), &[], seconds(now));
    }

    /// The (worker, run, attempt) of each start since the last call.
    fn starts(&mut self) -> Vec<(i64, i64, u32)> {
        let start = |action| match action {
            Action::Start { worker, job } => Some((worker.0, job.run.0, job.attempt)),
            _ => None,
        };
        self.take_actions().into_iter().filter_map(start).collect()
    }

    /// The (slave, worker) of each placement since the last call.
    fn places(&mut self) -> Vec<(u32, i64)> {
        let place = |action| match action {
            Action::Place { slave, worker, .. } => Some((slave, worker.0)),
            _ => None,
        };
        self.take_actions().into_iter().filter_map(place).collect()
    }

    fn pass(&mut self, span: std::ops::RangeInclusive<u64>, alive: WorkerId) {
        for now in span.map(seconds) {
            self.on_heard(alive, now);
            self.on_tick(now);
        }
    }
}

#[test]
fn a_slot_holds_one_run_and_a_repeated_result_changes_nothing() {
    let mut scheduler = with_runs(3, [0; 2]);
    scheduler.join(A, 2, 0);
    assert_eq!(scheduler.starts(), [(1, 1, 1), (1, 2, 1)]);
    assert!(scheduler.on_result(RunKey(2)).is_some());
    assert_eq!(scheduler.on_result(RunKey(2)), None);
    assert_eq!(scheduler.starts(), [(1, 3, 1)]);
}

#[test]
fn sweeps_share_the_slots_evenly_whatever_their_runs_take() {
    let mut scheduler = with_runs(100, [0; 2]);
    scheduler.add(SweepId(2), jobs(101..=200, [0; 2]));
    scheduler.join(A, 4, 0);
    assert_eq!(Vec::from_iter(scheduler.starts().iter().map(|start| start.1)), [1, 101, 2, 102]);
    // The quick sweep keeps its two slots, although the slow one has started fewer runs.
    for run in 101..150 {
        scheduler.on_result(RunKey(run));
        assert_eq!(scheduler.starts(), [(1, run + 2, 1)]);
    }
}

#[test]
fn silence_expires_a_lease_without_blame_unless_the_coordinator_was_away() {
    let mut scheduler = with_runs(1, [0; 2]);
    scheduler.join(A, 1, 0);
    scheduler.join(B, 1, 0);
    scheduler.take_actions();
    scheduler.pass(3600..=3630, B);
    assert_eq!(scheduler.take_actions(), []);
    scheduler.pass(3631..=3631, B);
    assert_eq!(scheduler.starts(), [(2, 1, 2)]);
    assert_eq!(scheduler.job(RunKey(1)).map(|job| (job.crashes, job.suspect)), Some((0, false)));
}

#[test]
fn a_cut_connection_costs_no_work_and_never_counts_as_a_death() {
    let mut scheduler = with_runs(1, [0; 2]);
    scheduler.join(A, 1, 0);
    scheduler.take_actions();
    for (connection, outage) in (1..).zip([1, 10, 10, 10, 10]) {
        let now = 20 * connection as u64;
        scheduler.on_disconnected(WorkerId(connection), seconds(now));
        scheduler.pass(now..=now + outage, B);
        scheduler.on_joined(
            WorkerId(connection + 1),
            offer(1, 1),
            &[(RunKey(1), 1)],
            seconds(now + outage),
        );
        assert_eq!(scheduler.starts(), []);
        assert_eq!(scheduler.job(RunKey(1)).map(|job| (job.attempt, job.crashes)), Some((1, 0)));
    }
}

#[test]
fn a_draining_worker_gets_nothing_new_and_its_end_blames_no_run() {
    let mut scheduler = with_runs(3, [0; 2]);
    scheduler.join(A, 2, 0);
    scheduler.on_draining(A);
    scheduler.on_result(RunKey(1));
    scheduler.on_died(A);
    assert_eq!(scheduler.starts().len(), 2);
    assert_eq!(scheduler.job(RunKey(2)).map(|job| (job.crashes, job.suspect)), Some((0, false)));
}

#[test]
fn only_the_run_that_kills_its_workers_fails() {
    let mut scheduler = with_runs(4, [0; 2]);
    let (mut done, mut failed, mut workers) = (Vec::new(), Vec::new(), 1);
    scheduler.join(WorkerId(1), 4, 0);
    while scheduler.running() + scheduler.waiting() > 0 {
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
            if let Action::GiveUp { job } = action {
                failed.push((job.run.0, job.crashes));
            }
        }
        workers += 1;
        scheduler.join(WorkerId(workers), 4, 0);
    }
    // One death in company, then three alone.
    assert_eq!((failed, workers - 1), (vec![(2, 3)], 4));
    assert_eq!(done, [(1, 0), (3, 0), (4, 0)]);
}

#[test]
fn swarms_share_one_slot_spread_to_free_ones_and_come_back_when_those_are_lost() {
    let mut scheduler = with_runs(1, [1, 3]);
    scheduler.join(A, 1, 0);
    assert_eq!(scheduler.places(), [(0, 1), (1, 1), (2, 1)]);
    scheduler.join(B, 1, 1);
    assert_eq!(scheduler.places(), [(1, 2), (2, 2)]);
    // By now a slave would have too much to catch up on.
    scheduler.join(WorkerId(3), 1, 9);
    assert_eq!(scheduler.places(), []);
    scheduler.on_disconnected(B, seconds(9));
    assert_eq!(scheduler.places(), [(1, 3), (2, 3)]);
    assert_eq!(scheduler.on_result(RunKey(1)).map(|job| job.crashes), Some(0));
    assert_eq!(scheduler.busy_slots(WorkerId(3)), 0);
}

#[test]
fn a_suspect_does_not_wait_for_the_end_of_the_queue() {
    let mut scheduler = with_runs(100, [0; 2]);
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
fn slaves_that_keep_losing_their_workers_stay_with_their_masters() {
    let mut scheduler = with_runs(1, [1, 1]);
    scheduler.join(A, 1, 0);
    for helper in (2..5).map(WorkerId) {
        scheduler.join(helper, 1, 0);
        assert_eq!(scheduler.busy_slots(helper), 1);
        scheduler.on_died(helper);
    }
    scheduler.join(WorkerId(5), 1, 0);
    assert_eq!(scheduler.busy_slots(WorkerId(5)), 0);
}

#[test]
fn after_a_restart_the_runs_that_had_begun_are_left_for_their_workers() {
    let mut scheduler = plain();
    let stored = jobs(1..=2, [0; 2]).map(|job| Job { attempt: (job.run.0 == 1).into(), ..job });
    scheduler.add(SweepId(1), stored);
    scheduler.join(A, 1, 0);
    scheduler.on_joined(B, offer(2, 1), &[(RunKey(1), 1)], seconds(4));
    assert_eq!((scheduler.starts(), scheduler.running()), (vec![(1, 2, 1)], 2));
}

#[test]
fn quick_runs_go_out_in_advance_and_come_back_when_they_wait_behind_a_long_one() {
    let mut scheduler = with_runs(12, [0; 2]);
    scheduler.join(A, 1, 0);
    for run in 1..=8 {
        assert_eq!(scheduler.starts(), [(1, run, 1)]);
        scheduler.on_timing(A, Duration::ZERO);
        scheduler.on_result(RunKey(run));
    }
    scheduler.join(B, 2, 0);
    assert_eq!(scheduler.starts(), [(1, 9, 1), (1, 10, 1), (1, 11, 1), (1, 12, 1)]);
    scheduler.on_tick(Duration::from_millis(300));
    assert_eq!((scheduler.starts(), scheduler.waiting()), (vec![(2, 10, 2), (2, 11, 2)], 1));
}

#[test]
fn any_number_of_classes_is_kept_apart_also_when_they_come_after_the_worker() {
    let revision = |number: i64| Capability::Revision(format!("solver {number}"), 1);
    let mut scheduler = Scheduler::default();
    let capabilities = Capabilities::from([revision(3), revision(70)]);
    scheduler.on_joined(A, Offer { capabilities, ..offer(1, 100) }, &[], seconds(0));
    let job = |run| Job {
        run: RunKey(run),
        class: scheduler.class_of([revision(run)].into()),
        ..Job::default()
    };
    let jobs = Vec::from_iter((1..=100).map(job));
    scheduler.add(SweepId(1), jobs.into_iter());
    assert_eq!(scheduler.starts(), [(1, 3, 1), (1, 70, 1)]);
    assert_eq!(scheduler.obstacles().len(), 98);
    scheduler.cancel((2..=100).map(RunKey));
    assert_eq!(Vec::from_iter(scheduler.obstacles()), [revision(1).advice(&Capabilities::new())]);
}

#[test]
fn a_worker_takes_only_the_timed_runs_that_end_before_its_job() {
    let mut scheduler = Scheduler::default();
    scheduler.on_joined(A, Offer { time_left: Some(seconds(25)), ..offer(1, 1) }, &[], seconds(0));
    let job = |(run, limit)| Job {
        run: RunKey(run),
        class: scheduler.class_of([Capability::Seconds(limit)].into()),
        ..Job::default()
    };
    let jobs = Vec::from_iter([(1, 30), (2, 20), (3, 20), (4, 1)].map(job));
    scheduler.add(SweepId(1), jobs.into_iter());
    assert_eq!(scheduler.starts(), [(1, 2, 1)]);
    scheduler.on_tick(seconds(20));
    scheduler.on_result(RunKey(2));
    assert_eq!(scheduler.starts(), [(1, 4, 1)]);
    assert!(scheduler.obstacles().first().unwrap().contains("longer --time"));
}
