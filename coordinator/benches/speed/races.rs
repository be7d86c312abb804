//! How busy a race keeps its workers.

use crate::{
    coordination::{ask, folder_with},
    seconds, vrplab,
};

/// The share of the workers' time without a run, from the start of the first run to the end of the last.
pub fn idling() {
    let real = "name = 'glnpso'\nstop = { evaluations = 10000 }\n\
                params = { decoder = 'sr1', particles = { min = 5, max = 200 }, c_local = { min = 0, max = 4 } }";
    // It stands for a run on a core of its own, which takes from 0.8 to 1.2 s.
    let simulated = "name = 'command'\ncommand = ['sh', 'sleeper.sh', '{x}', '{y}']\nfiles = ['sleeper.sh']\n\
                     params = { x = { min = 0, max = 1000 }, y = { min = 0, max = 1000 } }";
    let sleeper = "sleep $((800 + ($1 * 7 + $2 * 13) % 400))e-3\n\
                   for stop in $(seq 50); do [ $stop = 1 ] || [ $((stop * 40)) -lt $(($1 + $2)) \
                   ] && printf '\\nRoute #%s:' $stop\n\
                   printf ' %s' $stop; done";
    for (entry, workers, budget) in [(real, 2, 1000), (simulated, 64, 1000), (simulated, 64, 4000)]
    {
        let options = if entry == real { "" } else { ", loads = 1" };
        let folder = folder_with(&format!(
            "instances = [{{ generate = 'cvrp', customers = 50, seed = [1, 2, 3, 4, 5]{options} }}]\n\
             tune = {{ budget = {budget} }}\n[[algorithm]]\n{entry}"
        ));
        std::fs::write(folder.path().join("sleeper.sh"), sleeper).expect("it can be written");
        let time = seconds(
            vrplab(&["tune", "grid.toml", "--workers", &workers.to_string()])
                .current_dir(folder.path()),
        );
        let sql = format!(
            "SELECT 100 - 100 * (SELECT total(wall_seconds) \
             FROM results) / {workers} / (max(ended_at) - min(started_at)) FROM attempts"
        );
        let idle = ask(folder.path(), &sql);
        println!("{budget} runs on {workers} workers: {time:.1} s, {idle:.1}% idle");
    }
}
