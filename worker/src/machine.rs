//! What a worker tells its coordinator about its build, its machine and its capabilities.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    path::Path,
};

use vrplab_proto::Hello;
use vrplab_solver_core::{Program, RIVALS, Rival};

use crate::{python_packages, wire};

/// The version and commit of the program that embeds the worker.
#[derive(Clone, Copy, Debug)]
pub struct Build {
    /// The program's version.
    pub version: &'static str,
    /// The commit that the program was built from. Empty if that is unknown.
    pub commit: &'static str,
}

/// This machine's name.
pub fn host_name() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}

/// The name of the worker in a process of this machine.
pub fn worker_name(pid: u32) -> String {
    format!("{}:{pid}", host_name())
}

/// The `Hello` of a worker with one slot on this machine.
pub fn hello(build: Build, allows_commands: bool, detects_rivals: bool) -> Hello {
    let mut hello = Hello {
        name: worker_name(std::process::id()),
        slots: 1,
        // Each `RandomState` is seeded by the system.
        process: RandomState::new().hash_one(std::process::id()),
        host: host_name(),
        cpu: cpu_model(),
        version: build.version.to_owned(),
        commit: build.commit.to_owned(),
        reads_instance_json: true,
        gpus: visible_gpus().len() as u32,
        memory_mb: memory_mb(),
        ..Hello::default()
    };
    set_capabilities(&mut hello, allows_commands, detects_rivals);
    hello
}

/// Lists what the worker can run. With `detects_rivals`, it starts Python to add the version of each rival's package.
pub(crate) fn set_capabilities(hello: &mut Hello, allows_commands: bool, detects_rivals: bool) {
    (hello.revisions, hello.capabilities) = (wire::revisions(), wire::capabilities());
    hello.revisions.retain(|name, _| {
        allows_commands || name != Program::ALGORITHM && Rival::named(name).is_none()
    });
    for rival in RIVALS.iter().filter(|_| allows_commands && detects_rivals) {
        let requirement = python_packages::installed_version(rival)
            .map(|version| format!("{}=={version}", rival.package));
        let capabilities = hello.capabilities.entry(rival.algorithm.name.to_owned()).or_default();
        capabilities.parameters.extend(requirement);
    }
}

/// Whether CUDA takes this as a device: a number or a UUID.
pub fn is_gpu(entry: &str) -> bool {
    entry.parse::<u32>().is_ok() || entry.starts_with("GPU-") || entry.starts_with("MIG-")
}

/// The devices in `CUDA_VISIBLE_DEVICES`. As in CUDA, the list ends at an entry that is none, such as `-1`.
pub(crate) fn visible_gpus() -> Vec<String> {
    let (list, mut seen) =
        (std::env::var("CUDA_VISIBLE_DEVICES").unwrap_or_default(), HashSet::new());
    let devices = list.split(',').map(str::trim).take_while(|entry| is_gpu(entry));
    devices.filter(|&device| seen.insert(device)).map(str::to_owned).collect()
}

/// The machine's memory, or the limit of a control group that this process is in, as a batch job or a container is.
fn memory_mb() -> Option<u64> {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let kilobytes: u64 = read("/proc/meminfo").split_whitespace().nth(1)?.parse().ok()?;
    let mut bytes = kilobytes << 10;
    for line in read("/proc/self/cgroup").lines() {
        let (root, file, group) = match line.split_once(':')?.1.split_once(':')? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let limit =
            |group: &Path| read(&format!("{root}{}/{file}", group.display())).trim().parse().ok();
        bytes = Path::new(group).ancestors().filter_map(limit).fold(bytes, u64::min);
    }
    Some(bytes >> 20)
}

/// The name of this machine's processor or, failing that, of its architecture.
pub fn cpu_model() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let line = info.lines().find(|line| line.starts_with("model name"));
    line.and_then(|line| line.split_once(':'))
        .map_or(std::env::consts::ARCH, |(_, name)| name.trim())
        .to_owned()
}
