//! Faults at random, against real processes.
#![cfg(target_os = "linux")]

use std::{net::Shutdown, thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use crate::{
    lab::{Background, Lab, wait_until},
    processes::signal,
    relay::Relay,
    serving::{RESULTS, WORKER, grid, serve},
};

const GRID: &str = "seeds = 120\ninstances = [{ generate = 'cvrp', customers = 30 }]\n\
    [[algorithm]]\nname = 'glnpso'\nstop.iterations = 60\n\
    [[algorithm]]\nname = 'mcpso'\nparams = { distribute = true, particles = 10 }\nstop.iterations = 60";

#[test]
fn a_sweep_under_a_hundred_faults_ends_like_an_undisturbed_one() {
    let (calm, lab) = (Lab::with_grid(GRID), Lab::with_grid(GRID));
    let mut coordinator = Some(serve(&lab, &[]));
    let mut join: toml::Table =
        std::fs::read_to_string(lab.path("vrplab.join")).unwrap().parse().unwrap();
    let relay = Relay::to(join["address"].as_str().unwrap().parse().unwrap(), Duration::ZERO);
    join["address"] = relay.address.to_string().into();
    lab.write("relay.join", join.to_string());
    let worker = || lab.spawn(&["worker", "--join", "relay.join", "--slots", "2"]);
    let mut workers: Vec<Background> = (0..3).map(|_| worker()).collect();
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);

    // The grid grows whenever it runs low, so that every fault falls on a sweep under way.
    let mut seeds = 0;
    for _ in 0..110 {
        if 2 * seeds - lab.count("outcomes") < 30 {
            seeds += 30;
            lab.write("grid.toml", GRID.replace("120", &seeds.to_string()));
            lab.ok(&["submit", "grid.toml"]);
        }
        sleep(Duration::from_millis(random.random_range(10..150)));
        let victim = random.random_range(0..workers.len());
        match random.random_range(0..8) {
            0..2 => workers[victim] = worker(),
            2 => {
                drop(coordinator.take());
                coordinator = Some(serve(&lab, &[]));
            }
            3..6 => {
                let frozen = [&workers[victim], coordinator.as_ref().unwrap()][victim % 2].0.id();
                signal(frozen, Signal::STOP);
                sleep(Duration::from_millis(random.random_range(10..200)));
                signal(frozen, Signal::CONT);
            }
            _ => {
                for connection in relay.connections.lock().unwrap().drain(..) {
                    let _ = connection.shutdown(Shutdown::Both);
                }
            }
        }
    }
    lab.ok(&["status", "--watch"]);

    calm.write("grid.toml", std::fs::read(lab.path("grid.toml")).unwrap());
    calm.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows(RESULTS), calm.rows(RESULTS));
    assert_eq!(lab.rows("PRAGMA integrity_check"), ["ok"]);
    assert_eq!(lab.count("attempts WHERE ending = 'done'"), 2 * seeds);
    assert!(lab.count("attempts WHERE ending != 'done'") > 0 && lab.count("swarms") > 0);
}

#[test]
fn a_frozen_workers_lease_expires_and_its_late_result_does_no_harm() {
    let lab = Lab::with_grid(&grid("frozen", 1, "seconds = 1"));
    let _coordinator = serve(&lab, &[]);
    lab.ok(&["submit", "grid.toml"]);
    let frozen = lab.spawn(&WORKER);
    wait_until("the run is under way", || lab.count("attempts") == 1);
    signal(frozen.0.id(), Signal::STOP);
    let _other = lab.spawn(&WORKER);
    lab.ok(&["status", "--watch"]);
    let stored = lab.rows("SELECT * FROM results");
    signal(frozen.0.id(), Signal::CONT);
    wait_until("it is back", || lab.ok(&["status"]).out.contains("2 workers and 0 of"));
    assert_eq!(lab.rows("SELECT * FROM results"), stored);
    assert_eq!(lab.rows("SELECT ending FROM attempts ORDER BY number"), ["expired", "done"]);
}
