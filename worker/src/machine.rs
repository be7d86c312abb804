//! Provenance: which program runs on which machine.

use vrplab_proto::Hello;

use crate::wire;

/// The version and commit of the program that embeds the worker.
#[derive(Clone, Copy, Debug)]
pub struct Build {
    /// Its version.
    pub version: &'static str,
    /// The commit it was built from, or nothing if that is unknown.
    pub commit: &'static str,
}

pub(crate) fn hello(build: Build, slots: usize) -> Hello {
    let host = gethostname::gethostname().to_string_lossy().into_owned();
    Hello {
        name: format!("{host}:{}", std::process::id()),
        slots: slots as u32,
        host,
        cpu: cpu_model().unwrap_or_else(|| std::env::consts::ARCH.to_owned()),
        version: build.version.to_owned(),
        commit: build.commit.to_owned(),
        revisions: wire::revisions(),
    }
}

fn cpu_model() -> Option<String> {
    let info = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}
