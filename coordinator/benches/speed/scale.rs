//! Time and memory on large instances.

use std::process::Stdio;

use wait4::Wait4;

use crate::{coordination::folder_with, seconds, vrplab};

pub fn stops() {
    let folder = folder_with("");
    for stops in ["1000", "10000", "30000", "100000"] {
        seconds(
            vrplab(&["instances", "generate", "cvrp", "--customers", stops, "-o", "big.vrp"])
                .current_dir(folder.path()),
        );
        let solve =
            |algorithm| vec!["solve", "big.vrp", "--seconds", "5", "--algorithm", algorithm];
        let fits_a_matrix = matches!(stops, "1000" | "10000");
        let algorithms = if fits_a_matrix { &["glnpso", "h-pso", "sisr"][..] } else { &["sisr"] };
        let first_solution = vec!["solve", "big.vrp", "--iterations", "1", "--algorithm", "sisr"];
        let check = vec!["check", "big.vrp", "solve.txt"];
        for arguments in algorithms.iter().copied().map(solve).chain([check, first_solution]) {
            let output =
                std::fs::File::create(folder.path().join(arguments[0]).with_extension("txt"))
                    .expect("it can be written");
            let mut command = vrplab(&arguments);
            command.current_dir(folder.path()).stdout(output).stderr(Stdio::inherit());
            let usage = command
                .spawn()
                .and_then(|mut child| child.wait4())
                .expect("the program runs")
                .rusage;
            println!(
                "{stops} stops, {}: {:.2} CPU seconds, {} MB",
                arguments.join(" "),
                (usage.utime + usage.stime).as_secs_f64(),
                usage.maxrss >> 20
            );
        }
    }
}
