use super::*;

const A: WorkerId = WorkerId(1);
const B: WorkerId = WorkerId(2);

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn with_runs(count: i64) -> Scheduler {
    let mut scheduler = Scheduler::default();
    scheduler.add((1..=count).map(|run| Job::new(RunKey(run), 0, 0)));
    scheduler
}

/// The (worker, run, attempt) of each start since the last call.
fn starts(scheduler: &mut Scheduler) -> Vec<(i64, i64, u32)> {
    let start = |action| match action {
        Action::Start { worker, job } => Some((worker.0, job.run.0, job.attempt)),
        _ => None,
    };
    scheduler.take_actions().into_iter().filter_map(start).collect()
}

#[test]
fn fills_the_slots_and_refills_them() {
    let mut scheduler = with_runs(3);
    scheduler.on_joined(A, 2, seconds(0));
    assert_eq!(starts(&mut scheduler), [(1, 1, 1), (1, 2, 1)]);
    assert!(scheduler.on_report(A, RunKey(2), 1).is_some());
    assert_eq!(starts(&mut scheduler), [(1, 3, 1)]);
    scheduler.on_report(A, RunKey(1), 1);
    assert!(!scheduler.is_finished());
    scheduler.on_report(A, RunKey(3), 1);
    assert!(scheduler.is_finished());
}

#[test]
fn a_lost_worker_is_not_a_failed_run_and_its_late_report_changes_nothing() {
    let mut scheduler = with_runs(1);
    scheduler.on_joined(A, 1, seconds(0));
    scheduler.on_joined(B, 1, seconds(0));
    scheduler.on_left(A, Departure::Died);
    assert_eq!(starts(&mut scheduler), [(1, 1, 1), (2, 1, 2)]);
    assert_eq!(scheduler.on_report(A, RunKey(1), 1), None);
    assert_eq!(scheduler.on_report(B, RunKey(1), 1), None);
    assert!(scheduler.on_report(B, RunKey(1), 2).is_some());
    assert_eq!(scheduler.on_report(B, RunKey(1), 2), None);
}

#[test]
fn silence_expires_a_lease_without_blaming_the_run() {
    let mut scheduler = with_runs(1);
    scheduler.on_joined(A, 1, seconds(0));
    scheduler.on_joined(B, 1, seconds(0));
    scheduler.take_actions();
    for now in 1..=31 {
        assert_eq!(scheduler.take_actions(), []);
        scheduler.on_heard(B, seconds(now));
        scheduler.on_tick(seconds(now));
    }
    let job = Job::new(RunKey(1), 1, 0);
    let expected = [
        Action::Disconnect { worker: A },
        Action::Requeue { job, why: Departure::Expired },
        Action::Start { worker: B, job: Job { attempt: 2, ..job } },
    ];
    assert_eq!(scheduler.take_actions(), expected);
}

#[test]
fn a_suspended_coordinator_expires_nobody() {
    let mut scheduler = with_runs(1);
    scheduler.on_joined(A, 1, seconds(0));
    scheduler.take_actions();
    scheduler.on_tick(seconds(3600));
    assert_eq!(scheduler.take_actions(), []);
}

#[test]
fn only_the_run_that_kills_its_workers_fails() {
    let poison = RunKey(2);
    let mut scheduler = with_runs(4);
    let (mut done, mut failed, mut workers) = (Vec::new(), Vec::new(), 1);
    scheduler.on_joined(WorkerId(1), 4, seconds(0));
    while !scheduler.is_finished() {
        let started = starts(&mut scheduler);
        if started.iter().any(|&(_, run, _)| RunKey(run) == poison) {
            scheduler.on_left(WorkerId(workers), Departure::Died);
            for action in scheduler.take_actions() {
                if let Action::GiveUp { job } = action {
                    failed.push((job.run, job.crashes));
                }
            }
            workers += 1;
            scheduler.on_joined(WorkerId(workers), 4, seconds(0));
        } else {
            for (worker, run, attempt) in started {
                done.extend(
                    scheduler
                        .on_report(WorkerId(worker), RunKey(run), attempt)
                        .map(|job| (run, job.crashes)),
                );
            }
        }
    }
    // One death in company, then three alone.
    assert_eq!((failed, workers - 1), (vec![(poison, 3)], 4));
    assert_eq!(done, [(1, 0), (3, 0), (4, 0)]);
}

fn with_swarms(runs: i64) -> Scheduler {
    let mut scheduler = Scheduler::default();
    scheduler.add((1..=runs).map(|run| Job::new(RunKey(run), 0, 0).with_swarms([1, 3])));
    scheduler
}

/// The (slave, worker) of each placement since the last call.
fn places(scheduler: &mut Scheduler) -> Vec<(u32, i64)> {
    let place = |action| match action {
        Action::Place { slave, worker, .. } => Some((slave, worker.0)),
        _ => None,
    };
    scheduler.take_actions().into_iter().filter_map(place).collect()
}

#[test]
fn swarms_share_one_slot_spread_to_free_ones_and_come_back_when_those_are_lost() {
    let mut scheduler = with_swarms(1);
    scheduler.on_joined(A, 1, seconds(0));
    assert_eq!(places(&mut scheduler), [(0, 1), (1, 1), (2, 1)]);
    scheduler.on_joined(B, 1, seconds(1));
    assert_eq!(places(&mut scheduler), [(1, 2), (2, 2)]);
    // By now a slave would have too much to catch up on.
    scheduler.on_joined(WorkerId(3), 1, seconds(9));
    assert_eq!(places(&mut scheduler), []);
    scheduler.on_left(B, Departure::Died);
    assert_eq!(places(&mut scheduler), [(1, 3), (2, 3)]);
    assert_eq!(scheduler.on_report(A, RunKey(1), 1).map(|job| job.crashes), Some(0));
}

#[test]
fn a_finished_run_frees_all_its_slots() {
    let mut scheduler = with_swarms(2);
    scheduler.on_joined(A, 1, seconds(0));
    scheduler.on_joined(B, 1, seconds(0));
    assert_eq!(starts(&mut scheduler), [(1, 1, 1)]);
    scheduler.on_report(A, RunKey(1), 1);
    assert_eq!(places(&mut scheduler), [(0, 1), (1, 2), (2, 2)]);
}
