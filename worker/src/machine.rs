//! Provenance: which program runs on which machine.

use std::hash::{BuildHasher, RandomState};

use vrplab_proto::Hello;
use vrplab_solver_core::Program;

use crate::wire;

/// The version and commit of the program that embeds the worker.
#[derive(Clone, Copy, Debug)]
pub struct Build {
    /// Its version.
    pub version: &'static str,
    /// The commit it was built from, or nothing if that is unknown.
    pub commit: &'static str,
}

/// This machine's name.
pub fn host_name() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}

/// The name of the worker in a process of this machine.
pub fn name_of_process(pid: u32) -> String {
    format!("{}:{pid}", host_name())
}

pub(crate) fn hello(build: Build) -> Hello {
    Hello {
        name: name_of_process(std::process::id()),
        slots: 1,
        // Each `RandomState` is seeded by the system.
        process: RandomState::new().hash_one(std::process::id()),
        holding: Vec::new(),
        draining: false,
        host: host_name(),
        cpu: cpu_model().unwrap_or_else(|| std::env::consts::ARCH.to_owned()),
        version: build.version.to_owned(),
        commit: build.commit.to_owned(),
        revisions: wire::revisions()
            .into_iter()
            .filter(|(name, _)| name != Program::ALGORITHM)
            .collect(),
        capabilities: wire::capabilities(),
    }
}

fn cpu_model() -> Option<String> {
    let info = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}
