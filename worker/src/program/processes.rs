//! The processes of a program, as Linux's /proc shows them. Elsewhere none are seen.

use std::{
    collections::{HashMap, HashSet},
    fs,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use rustix::{
    param::{clock_ticks_per_second, page_size},
    process::{Pid, Signal, kill_process, kill_process_group},
};

/// Seeking new members among all processes costs more than a tiny run does.
const SCANS_APART: Duration = Duration::from_millis(10);

/// The fields of /proc/PID/stat that matter here.
#[derive(Clone, Copy)]
struct Stat {
    /// Its first thread is on a core, or waits for one.
    is_running: bool,
    threads: u64,
    parent: i32,
    group: i32,
    /// Its own CPU time, and that of the children that it has waited for.
    ticks: u64,
    /// The part of that which is its own.
    own_ticks: u64,
    started: u64,
    pages: u64,
}

impl Stat {
    /// From the folder of a process or of a thread.
    fn read(folder: &Path) -> Option<Self> {
        let text = fs::read(folder.join("stat")).ok()?;
        // The name before it may hold anything.
        let name_end = text.iter().rposition(|&byte| byte == b')')?;
        let fields: Vec<&str> =
            str::from_utf8(&text[name_end + 1..]).ok()?.split_whitespace().collect();
        let number = |field: usize| fields.get(field - 3)?.parse::<u64>().ok();
        Some(Self {
            is_running: *fields.first()? == "R",
            threads: number(20)?,
            parent: number(4)? as i32,
            group: number(5)? as i32,
            ticks: (14..=17).map(number).sum::<Option<u64>>()?,
            own_ticks: number(14)? + number(15)?,
            started: number(22)?,
            pages: number(24)?,
        })
    }
}

/// A process group, and the descendants that were seen to leave it.
pub(super) struct Family {
    leader: Pid,
    members: HashMap<i32, Stat>,
    strangers: HashSet<i32>,
    /// The CPU time of ended members that no member waited for.
    departed_ticks: u64,
    last_scan: Option<Instant>,
}

impl Family {
    pub fn of(leader: Pid) -> Self {
        Self {
            leader,
            members: HashMap::new(),
            strangers: HashSet::new(),
            departed_ticks: 0,
            last_scan: None,
        }
    }

    pub fn refresh(&mut self) {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let (strangers, unknown): (HashSet<i32>, _) =
            pids.partition(|pid| self.strangers.contains(pid));
        (self.strangers, self.last_scan) = (strangers, Some(Instant::now()));
        self.update(unknown);
    }

    /// Like `refresh`, but it may overlook members that are only a moment old.
    pub fn glance(&mut self) {
        match self.last_scan {
            Some(scan) if scan.elapsed() < SCANS_APART => {
                self.update(self.members.keys().copied().collect());
            }
            _ => self.refresh(),
        }
    }

    /// `candidates` holds all members, and perhaps other processes.
    fn update(&mut self, candidates: HashSet<i32>) {
        let mut unknown: Vec<(i32, Stat)> = candidates
            .into_iter()
            .filter_map(|pid| Some((pid, Stat::read(&folder_of(pid))?)))
            .collect();
        // Parents come before their children.
        unknown.sort_by_key(|&(pid, stat)| (stat.started, pid));
        let (before, leader) = (std::mem::take(&mut self.members), self.leader.as_raw_pid());
        for (pid, stat) in unknown {
            let is_known = before.get(&pid).is_some_and(|old| old.started == stat.started);
            if is_known || stat.group == leader || self.members.contains_key(&stat.parent) {
                self.members.insert(pid, stat);
            } else {
                self.strangers.insert(pid);
            }
        }
        let was_orphan = |(pid, stat): &(&i32, &Stat)| {
            **pid != leader && !self.members.contains_key(pid) && !before.contains_key(&stat.parent)
        };
        self.departed_ticks +=
            before.iter().filter(was_orphan).map(|(_, stat)| stat.ticks).sum::<u64>();
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty() && self.departed_ticks == 0
    }

    /// The folders of the members' threads, other than their first ones.
    fn further_threads(&self) -> impl Iterator<Item = PathBuf> {
        let threaded = self.members.iter().filter(|(_, stat)| stat.threads > 1);
        let entries =
            threaded.filter_map(|(&pid, _)| fs::read_dir(folder_of(pid).join("task")).ok());
        entries.flatten().flatten().map(|entry| entry.path())
    }

    /// Whether any thread is on a core, or waits for one.
    pub fn is_running(&self) -> bool {
        self.members.values().any(|stat| stat.is_running)
            || self
                .further_threads()
                .any(|thread| Stat::read(&thread).is_some_and(|stat| stat.is_running))
    }

    /// Whether any thread is blocked in reading from a pipe.
    pub fn is_reading_a_pipe(&self) -> bool {
        let is_pipe = |place: String| place.ends_with("pipe_read") || place == "pipe_wait";
        let mut threads =
            self.members.keys().map(|&pid| folder_of(pid)).chain(self.further_threads());
        threads.any(|thread| fs::read_to_string(thread.join("wchan")).is_ok_and(is_pipe))
    }

    pub fn cpu_seconds(&self) -> f64 {
        let ticks = self.departed_ticks + self.members.values().map(|stat| stat.ticks).sum::<u64>();
        ticks as f64 / clock_ticks_per_second() as f64
    }

    /// The same, where the time of living members is not cut to whole ticks of 10 ms.
    pub fn exact_cpu_seconds(&self) -> f64 {
        let remainder = |(&pid, stat): (&i32, &Stat)| {
            Some(own_cpu_seconds(pid)? - stat.own_ticks as f64 / clock_ticks_per_second() as f64)
        };
        self.cpu_seconds() + self.members.iter().filter_map(remainder).sum::<f64>()
    }

    /// The memory that they hold, or `floor` if that is more.
    pub fn memory_above(&self, floor: u64) -> u64 {
        let resident =
            self.members.values().map(|stat| stat.pages).sum::<u64>() * page_size() as u64;
        if resident <= floor || self.members.len() == 1 {
            return resident.max(floor);
        }
        // This counts shared pages once, but is slow to read.
        let shares = self
            .members
            .keys()
            .filter_map(|pid| bytes_in(&format!("/proc/{pid}/smaps_rollup"), "Pss:"));
        shares.reduce(|a, b| a + b).unwrap_or(resident).max(floor)
    }

    /// The members outside the leader's group.
    pub fn strays(&self) -> Vec<i32> {
        let strays = self.members.iter().filter(|(_, stat)| stat.group != self.leader.as_raw_pid());
        let mut strays = Vec::from_iter(strays.map(|(&pid, _)| pid));
        strays.sort_unstable();
        strays
    }

    /// Those that have ended meanwhile need no signal.
    pub fn kill(&self) {
        let _ = kill_process_group(self.leader, Signal::KILL);
        for pid in self.strays().into_iter().filter_map(Pid::from_raw) {
            let _ = kill_process(pid, Signal::KILL);
        }
    }
}

fn folder_of(pid: i32) -> PathBuf {
    format!("/proc/{pid}").into()
}

#[cfg(target_os = "linux")]
fn own_cpu_seconds(pid: i32) -> Option<f64> {
    let clock = nix::time::clock_getcpuclockid(nix::unistd::Pid::from_raw(pid)).ok()?;
    Some(Duration::from(clock.now().ok()?).as_secs_f64())
}

#[cfg(not(target_os = "linux"))]
fn own_cpu_seconds(_: i32) -> Option<f64> {
    None
}

fn bytes_in(path: &str, field: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

/// Whether this process has never held so much. Its peak only rises, so an old reading often settles it.
pub(super) fn is_above_own_peak(bytes: u64) -> bool {
    static PEAK: AtomicU64 = AtomicU64::new(0);
    if bytes > PEAK.load(Ordering::Relaxed) {
        PEAK.store(bytes_in("/proc/self/status", "VmHWM:").unwrap_or(0), Ordering::Relaxed);
    }
    bytes > PEAK.load(Ordering::Relaxed)
}
