//! Tests that run the real binary in a scratch folder.

mod adapters;
mod awkward_files;
mod batch_jobs;
mod benchmarks;
#[cfg(unix)]
#[path = "../support/browser.rs"]
mod browser;
mod chaos;
mod clusters;
mod commands;
mod conclusions;
mod downloads;
mod figures;
mod fronts;
mod grids;
mod habits;
mod imports;
mod installation;
mod lab;
mod live_page;
mod lost_runs;
mod manual;
mod one_factor;
mod papers;
mod persistent;
mod processes;
mod programs;
mod progress;
mod protocol;
#[path = "../support/relay.rs"]
mod relay;
mod released;
mod reports;
mod rivals;
mod serving;
mod sharing;
mod statistics;
mod storage;
mod swarms;
mod sweeps;
mod tuning;
mod units;
mod variants;
mod versions;
mod whole_files;
mod wider_sets;
