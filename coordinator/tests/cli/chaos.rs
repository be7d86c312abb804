//! Faults at random, against real processes.
#![cfg(target_os = "linux")]

use std::{
    collections::BTreeMap,
    net::Shutdown,
    sync::atomic::Ordering,
    thread::sleep,
    time::{Duration, Instant},
};

use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{
    clusters::{RunOnDrop, system},
    lab::{Background, Lab, wait_until, words},
    processes::signal,
    relay::Relay,
    serve::{WORKER, grid, serve},
};

/// A built-in algorithm, a distributed one and a program. Each batch has its own instances and program
/// files, so that workers are often in the middle of fetching one.
fn write_batch(lab: &Lab, number: usize) {
    let seeds = Vec::from_iter(number * BATCH / 6..(number + 1) * BATCH / 6);
    let script =
        format!("for n in $(seq 30); do echo Route $n: $(((n + $1 + {number}) % 30 + 1)); done");
    lab.write("solver.sh", script);
    lab.write("weights", number.to_string().repeat(100_000));
    let grid = format!(
        "name = 'batch {number}'\nseeds = 2\ninstances = [{{ generate = 'cvrp', customers = 30, seed = {seeds:?} }}]\n\
         [[algorithm]]\nname = 'glnpso'\nstop.iterations = 10\n\
         [[algorithm]]\nname = 'mcpso'\nparams = {{ distribute = true, particles = 10 }}\nstop.iterations = 30\n\
         [[algorithm]]\nname = 'command'\ncommand = ['sh', 'solver.sh', '{{seed}}']\nfiles = ['solver.sh', 'weights']"
    );
    lab.write("grid.toml", grid);
}

const BATCH: usize = 150;
const RESULTS: &str =
    "SELECT run_id, status, objective, solution, iterations, evaluations FROM results ORDER BY 1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    KilledWorker,
    FrozenWorker,
    FrozenCoordinator,
    CutLinks,
    SlowLinks,
    Restart,
    FullDisk,
}

struct FaultInjector<'l> {
    lab: &'l Lab,
    coordinator: Background,
    relay: Relay,
    /// The first is never killed.
    workers: Vec<Background>,
    batches: usize,
    random: Xoshiro256PlusPlus,
    faults: BTreeMap<Fault, usize>,
}

/// The way to the coordinator that `worker` takes.
fn relay_to(lab: &Lab) -> Relay {
    let mut join: toml::Table = lab.read("vrplab.join").parse().unwrap();
    let relay = Relay::to(join["address"].as_str().unwrap().parse().unwrap(), Duration::ZERO);
    join["address"] = relay.address.to_string().into();
    lab.write("relay.join", join.to_string());
    relay
}

fn worker(lab: &Lab) -> Background {
    lab.spawn(&words("worker --join relay.join --slots 2 --allow-commands"))
}

/// A process's memory in megabytes, and its open files.
fn usage(process: &Background) -> [usize; 2] {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.0.id())).unwrap();
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("RssAnon:")?.trim().strip_suffix(" kB")?.parse::<usize>().ok()
    });
    [
        kilobytes.unwrap() >> 10,
        std::fs::read_dir(format!("/proc/{}/fd", process.0.id())).unwrap().count(),
    ]
}

impl<'l> FaultInjector<'l> {
    fn new(lab: &'l Lab) -> Self {
        let coordinator = serve(lab, &[]);
        let relay = relay_to(lab);
        let workers = (0..3).map(|_| worker(lab)).collect();
        Self {
            lab,
            coordinator,
            relay,
            workers,
            batches: 0,
            random: Xoshiro256PlusPlus::seed_from_u64(1),
            faults: BTreeMap::new(),
        }
    }

    /// Adds work whenever it runs low, so that every fault falls on a sweep under way.
    fn submit_more(&mut self) {
        while self.lab.count("runs WHERE status = 'pending'") < BATCH {
            write_batch(self.lab, self.batches);
            self.lab.ok(&["submit", "grid.toml"]);
            self.batches += 1;
        }
    }

    fn pause(&mut self) {
        sleep(Duration::from_millis(self.random.random_range(2..40)));
    }

    fn restart(&mut self) {
        let _ = (self.coordinator.0.kill(), self.coordinator.0.wait());
        self.coordinator = self.lab.spawn(&["serve"]);
        wait_until("it is back", || {
            self.lab.run(&words("worker --join vrplab.join --check")).code == 0
        });
    }

    fn inject(&mut self, fault: Fault) {
        let victim = self.random.random_range(0..self.workers.len());
        match fault {
            Fault::KilledWorker => self.workers[victim.max(1)] = worker(self.lab),
            Fault::FrozenWorker | Fault::FrozenCoordinator => {
                let frozen = if fault == Fault::FrozenWorker {
                    &self.workers[victim]
                } else {
                    &self.coordinator
                }
                .0
                .id();
                signal(frozen, Signal::SIGSTOP);
                self.pause();
                signal(frozen, Signal::SIGCONT);
            }
            Fault::CutLinks => self
                .relay
                .connections
                .lock()
                .unwrap()
                .drain(..)
                .for_each(|link| drop(link.shutdown(Shutdown::Both))),
            Fault::SlowLinks => {
                self.relay.delay_ms.store(self.random.random_range(5..100), Ordering::Relaxed);
                self.pause();
                self.relay.delay_ms.store(0, Ordering::Relaxed);
            }
            Fault::Restart => self.restart(),
            Fault::FullDisk => {
                let mut filler = std::fs::File::create(self.lab.path("disk/filler")).unwrap();
                assert!(std::io::copy(&mut std::io::repeat(0), &mut filler).is_err());
                // It ends at the first write that needs more room.
                let filled = Instant::now();
                wait_until("it has ended or coped", || {
                    self.coordinator.0.try_wait().unwrap().is_some()
                        || filled.elapsed().as_secs() > 1
                });
                filler.set_len(0).unwrap();
                self.restart();
            }
        }
        *self.faults.entry(fault).or_default() += 1;
    }

    fn inject_many(&mut self, count: usize, kinds: &[(Fault, usize)]) {
        let weighted = Vec::from_iter(
            kinds.iter().flat_map(|&(fault, weight)| std::iter::repeat_n(fault, weight)),
        );
        for step in 0..count {
            if step % 10 == 0 {
                self.submit_more();
            }
            self.pause();
            // Each kind comes at least once.
            let fault = kinds.get(step).map_or_else(
                || weighted[self.random.random_range(0..weighted.len())],
                |kind| kind.0,
            );
            self.inject(fault);
        }
    }

    /// Of the coordinator and of the first worker, once all work is done.
    fn idle_usage(&self) -> [[usize; 2]; 2] {
        let unfinished = || self.lab.count("runs WHERE status IN ('pending', 'running')");
        while let left @ 1.. = unfinished() {
            wait_until("another run has ended", || unfinished() < left);
        }
        wait_until("all are back", || self.lab.ok(&["status"]).out.contains("with 3 workers"));
        [&self.coordinator, &self.workers[0]].map(usage)
    }
}

/// Half of the faults spare the coordinator's process, so that what it leaks would show.
fn soak(lab: &Lab, faults: usize, fills_disk: bool) {
    use Fault::*;
    let mild = [
        (KilledWorker, 40),
        (FrozenWorker, 50),
        (FrozenCoordinator, 50),
        (CutLinks, 25),
        (SlowLinks, 50),
    ];
    let harsh =
        [&mild[..], &[(Restart, 20), (FullDisk, 2)][..1 + usize::from(fills_disk)]].concat();
    let (mut injector, started) = (FaultInjector::new(lab), Instant::now());
    injector.inject_many(faults / 2, &harsh);
    injector.inject_many(faults / 10, &mild);
    let early = injector.idle_usage();
    injector.inject_many(faults - faults / 2 - faults / 10, &mild);
    let late = injector.idle_usage();
    println!(
        "{:?} in {:?}, over {} runs",
        injector.faults,
        started.elapsed(),
        injector.batches * BATCH
    );
    println!("attempts: {:?}", lab.rows("SELECT ending, count(*) FROM attempts GROUP BY 1"));
    println!(
        "megabytes and open files of the coordinator and a worker: {early:?} early, {late:?} late"
    );

    let undisturbed = Lab::new();
    for number in 0..injector.batches {
        write_batch(&undisturbed, number);
        undisturbed.ok(&["run", "grid.toml"]);
    }
    let (disturbed, undisturbed) = (lab.rows(RESULTS), undisturbed.rows(RESULTS));
    assert_eq!(
        (disturbed.len(), disturbed.iter().zip(&undisturbed).find(|(a, b)| a != b)),
        (undisturbed.len(), None)
    );
    assert_eq!(lab.rows("PRAGMA integrity_check"), ["ok"]);
    assert_eq!(lab.count("attempts WHERE ending = 'done'"), injector.batches * BATCH);
    assert!(lab.count("attempts WHERE ending != 'done'") > 0 && lab.count("swarms") > 0);
    // SQLite's cache may fill up to 48 MB, and a worker makes a watchdog for each slot when it first needs one.
    for (([memory, files], [late_memory, late_files]), cache) in
        early.into_iter().zip(late).zip([48, 0])
    {
        assert!(
            late_memory <= memory + cache + 8 && late_files <= files + 8,
            "{early:?} early, {late:?} late"
        );
    }
}

#[test]
fn a_sweep_under_two_hundred_faults_ends_like_an_undisturbed_one() {
    soak(&Lab::new(), 200, false);
}

/// `VRPLAB_FAULTS` sets their number.
#[test]
#[ignore = "needs root, to mount a small disk"]
fn soak_with_a_disk_that_fills() {
    let lab = Lab::new();
    let disk = lab.path("disk").display().to_string();
    std::fs::create_dir(&disk).unwrap();
    system(&format!("mount -t tmpfs -o size=400m tmpfs {disk}"));
    let _disk = RunOnDrop(format!("umount --lazy {disk}"));
    lab.write("disk/vrplab.db", "");
    std::os::unix::fs::symlink("disk/vrplab.db", lab.path("vrplab.db")).unwrap();
    soak(&lab, std::env::var("VRPLAB_FAULTS").map_or(60, |count| count.parse().unwrap()), true);
}

#[test]
fn a_frozen_workers_lease_expires_and_its_late_result_does_no_harm() {
    let lab = Lab::with_grid(&grid("frozen", 1, "seconds = 1"));
    let _coordinator = serve(&lab, &[]);
    lab.ok(&["submit", "grid.toml"]);
    let frozen = lab.spawn(&WORKER);
    wait_until("the run is under way", || lab.count("attempts") == 1);
    signal(frozen.0.id(), Signal::SIGSTOP);
    let _other = lab.spawn(&WORKER);
    lab.ok(&["status", "--watch"]);
    let stored = lab.rows("SELECT * FROM results");
    signal(frozen.0.id(), Signal::SIGCONT);
    wait_until("it is back", || lab.ok(&["status"]).out.contains("2 workers and 0 of"));
    assert_eq!(lab.rows("SELECT * FROM results"), stored);
    assert_eq!(lab.rows("SELECT ending FROM attempts ORDER BY number"), ["expired", "done"]);
}

#[test]
fn a_link_that_is_cut_during_a_fetch_holds_no_run_up() {
    let lab = Lab::with_grid(
        "instances = [{ generate = 'cvrp', customers = 3 }]\n\
         algorithm = [{ name = 'command', command = ['echo', 'Route 1: 1 2 3'], files = ['weights'] }]",
    );
    lab.write("weights", "w".repeat(3 << 20));
    let _coordinator = serve(&lab, &[]);
    let relay = relay_to(&lab);
    let _worker = worker(&lab);
    wait_until("it has joined", || lab.ok(&["status"]).out.contains("with 1 worker"));
    relay.cut_after_bytes.store(1 << 20, Ordering::Relaxed);
    lab.ok(&["submit", "grid.toml"]);
    wait_until("the run is done", || lab.count("outcomes") == 1);
    assert!(relay.connections.lock().unwrap().len() > 1);
}
