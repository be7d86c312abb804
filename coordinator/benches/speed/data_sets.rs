//! Many instances with one seed, beside one instance with many seeds.

use crate::coordination::{ask, folder_with, watch};

pub fn many_instances() {
    let kool = |count: u32| format!("instances = [{{ generate = 'kool', count = {count} }}]");
    for (name, keys) in [
        ("10,000 seeds", format!("seeds = 10000\n{}", kool(1))),
        ("10,000 instances", kool(10_000)),
        ("100,000 instances", kool(100_000)),
    ] {
        let folder =
            folder_with(&format!("{keys}\nalgorithm = [{{ name = 'sisr', stop.iterations = 1 }}]"));
        let summary = watch(folder.path());
        let rate =
            ask(folder.path(), "SELECT count(*) / (max(ended_at) - min(started_at)) FROM attempts");
        println!("{name}: {summary}; {rate:.0} runs/s");
    }
}
