//! A program's process and its descendants. Only Linux's /proc shows their state; elsewhere no member is seen.

use std::{
    collections::{HashMap, HashSet},
    fs, io,
    path::{Path, PathBuf},
    process::Child,
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use nix::{
    sys::signal::{Signal::SIGKILL, kill, killpg},
    unistd::{Pid, SysconfVar, sysconf},
};
use tracing::info;
use wait4::{ResUse, Wait4};

/// Scanning all processes for new members costs more than a tiny run.
const SCAN_INTERVAL: Duration = Duration::from_millis(10);

/// The fields of /proc/PID/stat that matter here.
struct Stat {
    /// Whether the main thread is on a core, or waits for a core.
    is_running: bool,
    /// Whether the main thread is in a sleep that a signal would end.
    is_asleep: bool,
    threads: u64,
    parent: i32,
    group: i32,
    /// The CPU time of the process itself.
    self_ticks: u64,
    /// `self_ticks`, plus the CPU time of the children that the process has waited for.
    ticks: u64,
    start_time: u64,
    resident_pages: u64,
}

impl Stat {
    /// From the folder of a process or of a thread.
    fn read(folder: &Path) -> Option<Self> {
        let text = fs::read(folder.join("stat")).ok()?;
        // The name, in parentheses, may hold any bytes.
        let name_end = text.iter().rposition(|&byte| byte == b')')?;
        let fields = Vec::from_iter(str::from_utf8(&text[name_end + 1..]).ok()?.split_whitespace());
        let number = |field: usize| fields.get(field - 3)?.parse::<u64>().ok();
        Some(Self {
            is_running: *fields.first()? == "R",
            is_asleep: fields[0] == "S",
            threads: number(20)?,
            parent: number(4)? as i32,
            group: number(5)? as i32,
            self_ticks: number(14)? + number(15)?,
            ticks: (14..=17).map(number).sum::<Option<u64>>()?,
            start_time: number(22)?,
            resident_pages: number(24)?,
        })
    }
}

/// A process group, and the descendants that were seen to leave the group. Dropping the tree kills them all.
pub(super) struct ProcessTree {
    leader: Child,
    is_reaped: bool,
    members: HashMap<i32, Stat>,
    non_members: HashSet<i32>,
    /// The CPU time of members that have exited, and that no member waited for.
    orphan_ticks: u64,
    last_scan: Option<Instant>,
}

impl ProcessTree {
    pub fn new(leader: Child) -> Self {
        let (members, non_members) = Default::default();
        Self { leader, is_reaped: false, members, non_members, orphan_ticks: 0, last_scan: None }
    }

    /// The id of the leader, and so of the process group.
    pub fn pid(&self) -> i32 {
        self.leader.id() as i32
    }

    /// The processes of the latest scan, the leader included.
    pub fn pids(&self) -> impl Iterator<Item = i32> {
        self.members.keys().copied().chain([self.pid()])
    }

    /// Whether the leader has exited. It is not reaped, so `reap` can still read its resource usage.
    pub fn has_exited(&self) -> bool {
        use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let leader = Pid::from_raw(self.pid()).expect("a child's id is positive");
        !matches!(waitid(WaitId::Pid(leader), options), Ok(None))
    }

    /// Looks for new members among all processes, and reads the state of every member.
    pub fn scan(&mut self) {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let (non_members, candidates) = pids.partition(|pid| self.non_members.contains(pid));
        (self.non_members, self.last_scan) = (non_members, Some(Instant::now()));
        self.update(candidates);
    }

    /// Like `scan`, but may overlook members that are younger than `SCAN_INTERVAL`.
    pub fn refresh(&mut self) {
        match self.last_scan.is_some_and(|scan| scan.elapsed() < SCAN_INTERVAL) {
            true => self.update(self.members.keys().copied().collect()),
            false => self.scan(),
        }
    }

    /// `candidates` holds all members, and perhaps other processes.
    fn update(&mut self, candidates: HashSet<i32>) {
        let read = |pid| Some((pid, Stat::read(&proc_folder(pid))?));
        let mut candidates = Vec::from_iter(candidates.into_iter().filter_map(read));
        // Parents come before their children.
        candidates.sort_by_key(|(pid, stat)| (stat.start_time, *pid));
        let (before, leader) = (std::mem::take(&mut self.members), self.pid());
        for (pid, stat) in candidates {
            let is_known = before.get(&pid).is_some_and(|old| old.start_time == stat.start_time);
            if is_known || stat.group == leader || self.members.contains_key(&stat.parent) {
                self.members.insert(pid, stat);
            } else {
                self.non_members.insert(pid);
            }
        }
        for (pid, stat) in &before {
            if *pid != leader
                && !self.members.contains_key(pid)
                && !before.contains_key(&stat.parent)
            {
                self.orphan_ticks += stat.ticks;
            }
        }
    }

    /// The folders of the threads of those members that have several.
    fn thread_folders(&self) -> impl Iterator<Item = PathBuf> {
        let threaded = self.members.iter().filter(|(_, stat)| stat.threads > 1);
        let entries = threaded.flat_map(|(&pid, _)| fs::read_dir(proc_folder(pid).join("task")));
        entries.flatten().flatten().map(|entry| entry.path())
    }

    /// Whether any thread is on a core, or waits for a core.
    pub fn is_running(&self) -> bool {
        let mut threads = self.thread_folders().filter_map(|thread| Stat::read(&thread));
        self.members.values().any(|stat| stat.is_running) || threads.any(|stat| stat.is_running)
    }

    /// Whether any thread is blocked in reading from a pipe.
    pub fn is_reading_a_pipe(&self) -> bool {
        let is_pipe = |symbol: String| symbol.ends_with("pipe_read") || symbol == "pipe_wait";
        let mut threads =
            self.members.keys().copied().map(proc_folder).chain(self.thread_folders());
        threads.any(|thread| fs::read_to_string(thread.join("wchan")).is_ok_and(is_pipe))
    }

    pub fn cpu_seconds(&self) -> f64 {
        to_seconds(self.orphan_ticks + self.members.values().map(|stat| stat.ticks).sum::<u64>())
    }

    /// Like `cpu_seconds`, but the time of living members is not truncated to ticks of 10 ms.
    pub fn exact_cpu_seconds(&self) -> f64 {
        let remainder = |(&pid, stat): (&i32, &Stat)| {
            Some(cpu_clock_seconds(pid)? - to_seconds(stat.self_ticks))
        };
        self.cpu_seconds() + self.members.iter().filter_map(remainder).sum::<f64>()
    }

    /// The bytes of memory that the members hold, or `earlier_peak` if that is more.
    pub fn peak_memory(&self, earlier_peak: u64) -> u64 {
        let pages: u64 = self.members.values().map(|stat| stat.resident_pages).sum();
        let resident = pages * system_constant(SysconfVar::PAGE_SIZE);
        if resident <= earlier_peak || self.members.len() == 1 {
            return resident.max(earlier_peak);
        }
        // The proportional set size counts shared pages once, but is slow to read.
        let pss = |pid| read_size(&format!("/proc/{pid}/smaps_rollup"), "Pss:");
        let total = self.members.keys().filter_map(pss).reduce(|a, b| a + b);
        total.unwrap_or(resident).max(earlier_peak)
    }

    /// The members that have left the leader's process group.
    pub fn escaped_pids(&self) -> Vec<i32> {
        let escaped = self.members.iter().filter(|(_, stat)| stat.group != self.pid());
        let mut pids = Vec::from_iter(escaped.map(|(&pid, _)| pid));
        pids.sort_unstable();
        pids
    }

    pub fn kill(&self, reason: &str) {
        info!(pid = self.pid(), reason, "killing a program");
        self.send_sigkill();
    }

    /// Errors are ignored, since a member may have exited meanwhile.
    fn send_sigkill(&self) {
        let _ = killpg(Pid::from_raw(self.pid()), SIGKILL);
        for pid in self.escaped_pids() {
            let _ = kill(Pid::from_raw(pid), SIGKILL);
        }
    }

    /// Waits for the leader to exit, and kills the members that outlive it.
    pub fn reap(&mut self) -> io::Result<ResUse> {
        self.is_reaped = true;
        let exit = self.leader.wait4()?;
        let cpu_seconds = (exit.rusage.utime + exit.rusage.stime).as_secs_f64();
        info!(pid = self.pid(), status = %exit.status, cpu_seconds, "program ended");
        let had_members = !self.members.is_empty() || self.orphan_ticks > 0;
        if had_members || killpg(Pid::from_raw(self.pid()), None).is_ok() {
            self.scan();
            self.send_sigkill();
        }
        Ok(exit)
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        if !self.is_reaped {
            self.scan();
            self.kill("it is no longer needed");
            let _ = self.leader.wait();
        }
    }
}

/// Whether a process sleeps until something wakes it. `None` without /proc.
pub(super) fn is_asleep(pid: i32) -> Option<bool> {
    Stat::read(&proc_folder(pid)).map(|stat| stat.is_asleep)
}

fn proc_folder(pid: i32) -> PathBuf {
    format!("/proc/{pid}").into()
}

fn system_constant(name: SysconfVar) -> u64 {
    sysconf(name).ok().flatten().expect("POSIX requires this constant") as u64
}

fn to_seconds(ticks: u64) -> f64 {
    ticks as f64 / system_constant(SysconfVar::CLK_TCK) as f64
}

#[cfg(target_os = "linux")]
fn cpu_clock_seconds(pid: i32) -> Option<f64> {
    let clock = nix::time::clock_getcpuclockid(Pid::from_raw(pid)).ok()?;
    Some(Duration::from(clock.now().ok()?).as_secs_f64())
}

#[cfg(not(target_os = "linux"))]
fn cpu_clock_seconds(_: i32) -> Option<f64> {
    None
}

/// The bytes that a line `FIELD 123 kB` of a file states.
fn read_size(path: &str, field: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

/// Whether the worker's own peak memory is below `bytes`. The peak only rises, so a cached reading often decides.
pub(super) fn exceeds_worker_peak(bytes: u64) -> bool {
    static PEAK: AtomicU64 = AtomicU64::new(0);
    if bytes > PEAK.load(Ordering::Relaxed) {
        PEAK.store(read_size("/proc/self/status", "VmHWM:").unwrap_or(0), Ordering::Relaxed);
    }
    bytes > PEAK.load(Ordering::Relaxed)
}
