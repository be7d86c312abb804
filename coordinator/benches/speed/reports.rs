//! What looking at results costs: a large report, and an open live page.

use std::{
    process::Stdio,
    thread::sleep,
    time::{Duration, Instant},
};

use crate::{
    coordination::{ask, folder_with},
    race, seconds, vrplab,
};

/// 20 labels × 100 instances × `seeds`.
pub fn grid(seeds: u32, iterations: u32) -> String {
    format!(
        "seeds = {seeds}\ninstances = [{{ generate = 'cvrp', customers = 20, seed = {:?} }}]\n\
         stop = {{ iterations = {iterations} }}\n\
         algorithm = [{{ name = 'glnpso', params = {{ decoder = ['sr1', 'sr2'], particles = [5, \
         6, 7, 8, 9], c_near = [1, 1.5] }} }}]",
        Vec::from_iter(1..=100)
    )
}

pub fn report() {
    let folder = folder_with(&grid(50, 2));
    seconds(vrplab(&["run", "grid.toml"]).current_dir(folder.path()));
    let time = race(1, |_, _| seconds(vrplab(&["report"]).current_dir(folder.path())))[0];
    let size = folder.path().join("grid.html").metadata().expect("it was written").len();
    println!("100,000 runs: {time:.1} s, {:.1} MB", size as f64 / 1e6);
}

/// The same sweep unwatched, and with each of the two pages fetched once a second, as a browser does.
/// Its time is divided by the solvers' CPU time, which cancels changes in the machine's speed.
pub fn page() {
    const PORT: &str = "7466";
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let paths = [None, Some(""), Some("experiments/1")];
    let times = race(paths.len(), |rival, _| {
        let (folder, started) = (folder_with(&grid(10, 80)), Instant::now());
        let mut command = vrplab(&["run", "grid.toml", "--workers", "2", "--dashboard-port", PORT]);
        command.current_dir(folder.path()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut sweep = command.spawn().expect("the program starts");
        let (mut next, mut fetched) = (Duration::from_secs(1), 0);
        while sweep.try_wait().expect("it is our child").is_none() {
            if let Some(path) = paths[rival].filter(|_| started.elapsed() > next) {
                let reply = agent.get(format!("http://127.0.0.1:{PORT}/{path}")).call();
                fetched +=
                    usize::from(reply.and_then(|mut page| page.body_mut().read_to_vec()).is_ok());
                next = started.elapsed() + Duration::from_secs(1);
            }
            sleep(Duration::from_millis(10));
        }
        assert!(rival == 0 || fetched > 3, "the page did not answer");
        let wall = started.elapsed().as_secs_f64();
        println!("{:?}: {wall:.1} s", paths[rival]);
        wall / ask(folder.path(), "SELECT total(cpu_seconds) FROM outcomes")
    });
    let [overview, tables] = [times[1], times[2]].map(|time| 100.0 * (time / times[0] - 1.0));
    println!("20,000 runs: with the overview open {overview:+.1}%; with the tables {tables:+.1}%");
}
