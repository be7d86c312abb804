//! Tests that run the real binary in a scratch folder.

mod adapters;
mod atomic_writes;
mod batch_jobs;
mod batches;
mod benchmark_protocol;
mod benchmarks;
#[cfg(unix)]
#[path = "../support/browser.rs"]
mod browser;
mod chaos;
mod clusters;
mod commands;
mod comparisons;
mod dashboard;
mod data_sets;
mod distributed_swarm;
mod downloads;
mod explanations;
mod failed_runs;
mod fleet_files;
mod fleet_verdicts;
mod fronts;
mod given_solutions;
mod grids;
mod imports;
mod installation;
mod lab;
mod manual;
mod one_factor;
mod own_problems;
mod papers;
mod persistent;
mod plots;
mod processes;
mod program_behaviour;
mod programs;
mod progress;
#[path = "../support/relay.rs"]
mod relay;
mod released;
mod reports;
mod rivals;
mod sense;
mod serve;
mod sharing;
mod statistics;
mod storage;
mod sweeps;
mod table_notes;
mod tuning;
mod units;
mod unusual_files;
mod variant_benchmarks;
mod variants;
mod versions;
mod warm_starts;
