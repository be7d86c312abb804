//! Pins a program that declares its threads to as many cores. Only Linux can.

#[cfg(target_os = "linux")]
use nix::{
    sched::{CpuSet, sched_getaffinity, sched_setaffinity},
    unistd::Pid,
};

/// Dropping it frees the cores.
#[cfg(target_os = "linux")]
pub(super) struct Cores {
    set: CpuSet,
    /// Several workers may share a machine. Each taken core has a socket name, which Linux frees even after a kill.
    _names: Vec<std::os::unix::net::UnixDatagram>,
}

#[cfg(target_os = "linux")]
impl Cores {
    /// `None` if too few of the allowed cores are free. Unpinned, the program then does better than on shared ones.
    pub fn take(count: usize) -> Option<Self> {
        use std::os::{
            linux::net::SocketAddrExt,
            unix::net::{SocketAddr, UnixDatagram},
        };
        let (allowed, mut set) = (sched_getaffinity(Pid::from_raw(0)).ok()?, CpuSet::new());
        let take = |cpu| {
            let name = SocketAddr::from_abstract_name(format!("vrplab-core-{cpu}")).ok()?;
            UnixDatagram::bind_addr(&name).ok().filter(|_| set.set(cpu).is_ok())
        };
        let allowed = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
        let names = Vec::from_iter(allowed.filter_map(take).take(count));
        (names.len() == count).then_some(Self { set, _names: names })
    }

    /// Calls `spawn` on these cores, which its child inherits.
    pub fn spawn<T>(cores: Option<&Self>, spawn: impl FnOnce() -> T) -> T {
        let this_thread = Pid::from_raw(0);
        let Some((cores, before)) = cores.zip(sched_getaffinity(this_thread).ok()) else {
            return spawn();
        };
        let _ = sched_setaffinity(this_thread, &cores.set);
        let child = spawn();
        let _ = sched_setaffinity(this_thread, &before);
        child
    }

    /// Moves every thread of these processes to the cores, or else to all that are allowed.
    pub fn repin(cores: Option<&Self>, pids: impl Iterator<Item = i32>) {
        let Some(set) = cores.map(|cores| cores.set).or(sched_getaffinity(Pid::from_raw(0)).ok())
        else {
            return;
        };
        let tasks = pids.flat_map(|pid| std::fs::read_dir(format!("/proc/{pid}/task"))).flatten();
        for thread in tasks.flatten().filter_map(|task| task.file_name().to_str()?.parse().ok()) {
            // The thread may have ended.
            let _ = sched_setaffinity(Pid::from_raw(thread), &set);
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) struct Cores;

#[cfg(not(target_os = "linux"))]
impl Cores {
    pub fn take(_: usize) -> Option<Self> {
        None
    }

    pub fn spawn<T>(_: Option<&Self>, spawn: impl FnOnce() -> T) -> T {
        spawn()
    }

    pub fn repin(_: Option<&Self>, _: impl Iterator<Item = i32>) {}
}
