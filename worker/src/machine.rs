//! Provenance: which program runs on which machine.

use std::hash::{BuildHasher, RandomState};

use vrplab_proto::Hello;
use vrplab_solver_core::{Program, RIVALS, Rival};

use crate::{packages, wire};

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

/// What a worker of one slot on this machine says of itself.
pub fn hello(build: Build, allows_commands: bool, seeks_rivals: bool) -> Hello {
    let mut hello = Hello {
        name: name_of_process(std::process::id()),
        slots: 1,
        // Each `RandomState` is seeded by the system.
        process: RandomState::new().hash_one(std::process::id()),
        host: host_name(),
        cpu: cpu_model(),
        version: build.version.to_owned(),
        commit: build.commit.to_owned(),
        ..Hello::default()
    };
    offer(&mut hello, allows_commands, seeks_rivals);
    hello
}

/// States what it can run. It offers a rival with the version of its package, and starts Python to seek those.
pub(crate) fn offer(hello: &mut Hello, allows_commands: bool, seeks_rivals: bool) {
    (hello.revisions, hello.capabilities) = (wire::revisions(), wire::capabilities());
    hello.revisions.retain(|name, _| {
        allows_commands || name != Program::ALGORITHM && Rival::named(name).is_none()
    });
    for rival in RIVALS.iter().filter(|_| allows_commands && seeks_rivals) {
        let requirement =
            packages::version_of(rival).map(|version| format!("{}=={version}", rival.package));
        hello
            .capabilities
            .entry(rival.algorithm.name.to_owned())
            .or_default()
            .parameters
            .extend(requirement);
    }
}

/// The name of this machine's processor or, failing that, of its architecture.
pub fn cpu_model() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let line = info.lines().find(|line| line.starts_with("model name"));
    line.and_then(|line| line.split_once(':'))
        .map_or(std::env::consts::ARCH, |(_, name)| name.trim())
        .to_owned()
}
