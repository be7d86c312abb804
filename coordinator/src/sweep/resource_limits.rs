//! The cores and the open files that this process may use.

/// Programs inherit the limit, and some take long to start under a huge one.
const MAX_FILES: u64 = 1 << 16;

/// Raises the limit on open files as far as allowed, and returns it.
pub fn raise_file_limit() -> u64 {
    #[cfg(unix)]
    {
        use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
        if let Ok((soft, hard)) = getrlimit(RLIMIT_NOFILE) {
            let wanted = hard.min(MAX_FILES).max(soft);
            return if setrlimit(RLIMIT_NOFILE, wanted, hard).is_ok() { wanted } else { soft };
        }
    }
    MAX_FILES
}

/// How many slots the limit on open files allows, once raised. Only outside programs need files, for their pipes.
pub fn slots_within_file_limit(runs_programs: bool) -> usize {
    if runs_programs {
        (raise_file_limit().saturating_sub(16) / 10).max(1) as usize
    } else {
        usize::MAX
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Pins this thread, and all that it starts from now on, to one hyper-thread of each physical core.
/// [`cores`] then counts those.
#[cfg(target_os = "linux")]
pub fn pin_to_physical_cores() -> anyhow::Result<()> {
    use nix::{
        sched::{CpuSet, sched_getaffinity, sched_setaffinity},
        unistd::Pid,
    };
    let (allowed, mut kept) = (sched_getaffinity(Pid::from_raw(0))?, CpuSet::new());
    let allowed = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
    let siblings = |cpu| {
        let path = format!("/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list");
        std::fs::read_to_string(path).ok()
    };
    one_per_core(allowed, siblings).try_for_each(|cpu| kept.set(cpu))?;
    Ok(sched_setaffinity(Pid::from_raw(0), &kept)?)
}

#[cfg(not(target_os = "linux"))]
pub fn pin_to_physical_cores() -> anyhow::Result<()> {
    anyhow::bail!("--physical-cores needs Linux")
}

/// The hyper-threads of a core have the same list of siblings.
#[cfg(target_os = "linux")]
fn one_per_core(
    cpus: impl Iterator<Item = usize>,
    siblings: impl Fn(usize) -> Option<String>,
) -> impl Iterator<Item = usize> {
    let mut seen = std::collections::HashSet::new();
    cpus.filter(move |&cpu| siblings(cpu).is_none_or(|core| seen.insert(core)))
}

#[cfg(all(test, target_os = "linux"))]
#[test]
fn one_allowed_thread_of_each_core_is_kept() {
    let siblings = |cpu: usize| (cpu < 8).then(|| format!("{},{}", cpu % 4, cpu % 4 + 4));
    assert_eq!(
        Vec::from_iter(one_per_core([0, 1, 4, 5, 6, 9].into_iter(), siblings)),
        [0, 1, 6, 9]
    );
}
