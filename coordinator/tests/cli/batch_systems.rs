//! One suite for the real batch systems. The scripts in `tests/support` start them.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::{
    lab::{Background, Lab, RECTANGLE, assert_contains, finish, wait_until, words},
    serve::{grid, serve},
};

/// The lines are for a shell, with `ID` for what `launch` has printed.
struct System {
    /// What names the test cluster.
    variable: &'static str,
    launch: &'static [&'static str],
    /// Arguments in the system's own terms for 2 cores and 3 minutes, which win over `--time 5`.
    own_arguments: &'static [&'static str],
    /// Ends the first job of a submission, as the scheduler would for another user's job.
    preempt: &'static str,
    /// Prints all that the queue knows of the submission, and nothing once it has ended.
    list: &'static str,
}

const SLURM: System = System {
    variable: "SLURM_CONF",
    launch: &["slurm"],
    own_arguments: &["--", "-c", "2", "-t", "3"],
    preempt: "scancel ID_1",
    list: "squeue --noheader --format=%all --jobs=ID",
};

const GRID_ENGINE: System = System {
    variable: "SGE_ROOT",
    launch: &["sge"],
    own_arguments: &["--", "-pe", "smp", "2", "-l", "h_rt=0:3:0"],
    preempt: "qdel ID -t 1",
    list: "qstat -j ID",
};

const HTCONDOR: System = System {
    variable: "CONDOR_CONFIG",
    launch: &["htcondor"],
    own_arguments: &["--", "request_cpus=2", "allowed_execute_duration=180"],
    preempt: "condor_vacate_job ID.0",
    list: "condor_q -long ID",
};

const CUSTOM: System = System {
    launch: &[
        "custom",
        "--submit",
        "qsub -N {name} -S /bin/sh -notify -j y -o /dev/null -pe smp {cores} -l h_rt={seconds}",
        "--status",
        "qstat",
        "--cancel",
        "qdel {id}",
    ],
    own_arguments: &[],
    preempt: "qdel ID",
    ..GRID_ENGINE
};

impl System {
    fn launch(&self, lab: &Lab, options: &str) -> Command {
        assert!(std::env::var(self.variable).is_ok(), "set {} to a test cluster", self.variable);
        lab.command(&[&["launch"], self.launch, &words(options)].concat())
    }

    fn shell(&self, line: &str, id: &str) -> String {
        finish(Command::new("sh").args(["-c", &line.replace("ID", id)])).out
    }

    fn cancel(&self, lab: &Lab, ids: &str) {
        assert_contains(&lab.ok(&["cancel"]).err, "jobs were cancelled");
        wait_until("no job is left", || ids.lines().all(|id| self.shell(self.list, id).is_empty()));
    }

    fn a_preempted_job_blames_no_run(&self) {
        let lab = Lab::new();
        let hold = lab.path("hold").display().to_string();
        lab.write("hold", "");
        lab.write("r.vrp", RECTANGLE);
        lab.write(
            "grid.toml",
            format!(
                "seeds = 4\ninstances = ['r.vrp']\nalgorithm = [{{ name = 'command', command = ['sh', '-c', \
                 'while [ -e {hold} ]; do sleep 0.2; done; echo [[1, 2], [3]] # {{seed}}'] }}]"
            ),
        );
        let _coordinator = serve(&lab, &[]);
        lab.ok(&["submit", "grid.toml"]);
        let ids = finish(&mut self.launch(&lab, "--count 2 --time 5 --allow-commands")).out;
        wait_until("both jobs have a run", || lab.count("attempts WHERE ending IS NULL") == 2);

        let (id, join) = (ids.lines().next().unwrap(), lab.read("vrplab.join"));
        let (listing, token) = (self.shell(self.list, id), join.split('"').nth(3).unwrap());
        assert!(token.len() > 20 && listing.contains("vrplab-") && !listing.contains(token));

        self.shell(self.preempt, id);
        wait_until("its run has ended", || lab.count("attempts WHERE ending NOT NULL") == 1);
        assert_eq!(lab.rows("SELECT sum(crashes) FROM runs"), ["0"]);
        std::fs::remove_file(hold).unwrap();
        lab.ok(&["status", "--watch"]);
        assert_eq!(lab.count("results WHERE feasible"), 4);
        self.cancel(&lab, &ids);
    }

    fn a_worker_keeps_to_the_cores_and_the_time_of_its_job(&self) {
        let mut requests = vec![("--cores 2 --time 3", &[][..])];
        requests
            .extend((!self.own_arguments.is_empty()).then_some(("--time 5", self.own_arguments)));
        for (options, own_arguments) in requests {
            let lab = Lab::with_grid(&grid("timed", 2, "seconds = [0.1, 200]"));
            let _coordinator = serve(&lab, &[]);
            lab.ok(&["submit", "grid.toml"]);
            let mut launch = self.launch(&lab, options);
            let ids = finish(launch.args(own_arguments).env("SBATCH_TIMELIMIT", "10")).out;
            wait_until("the short runs are done", || lab.count("outcomes") == 2);
            let status = lab.ok(&["status"]).out;
            assert_contains(&status, "0 of 2 slots in use");
            assert_contains(&status, "longer time limit than any worker has left");
            self.cancel(&lab, &ids);
        }
    }

    fn a_job_holds_the_threads_and_memory_of_the_pending_runs(&self) {
        let lab = Lab::with_grid(
            "instances = ['r.vrp']\n[[algorithm]]\nname = 'command'\ncommand = ['echo', '[[1, 2], [3]]']\n\
             threads = 2\nmemory_mb = 100",
        );
        lab.write("r.vrp", RECTANGLE);
        let _coordinator = serve(&lab, &[]);
        lab.ok(&["submit", "grid.toml"]);
        let launched = finish(&mut self.launch(&lab, "--allow-commands"));
        assert_contains(&launched.err, "each job needs 2 cores, 356 MB of memory");
        wait_until("the run is done", || lab.count("outcomes") == 1);
        self.cancel(&lab, &launched.out);
    }

    fn refilling_outlasts_ended_jobs_and_gives_up_on_failing_ones(&self) {
        let lab = Lab::with_grid(&grid("refill", 12, "seconds = 0.5"));
        let _coordinator = serve(&lab, &[]);
        lab.ok(&["submit", "grid.toml"]);
        let failing = finish(&mut self.launch(&lab, "--refill --poll 1 --binary /bin/false"));
        assert_eq!(failing.code, 1);
        assert_contains(&failing.err, "5 submissions in a row came to nothing");

        let mut launch = self.launch(&lab, "--refill --poll 1 --time 5");
        let log = std::fs::File::create(lab.path("log")).unwrap();
        let mut launch = Background(launch.stderr(log).spawn().unwrap());
        wait_until("results arrive", || lab.count("outcomes") >= 2);
        let log = lab.read("log");
        self.shell(self.preempt, log.split("as job ").nth(1).unwrap().split(',').next().unwrap());
        wait_until("the launcher has ended", || launch.0.try_wait().unwrap().is_some());
        assert_eq!((lab.count("results WHERE feasible"), lab.count("workers")), (12, 2));
        assert_contains(&lab.read("log"), "No work is left");
    }
}

macro_rules! suite {
    ($($module:ident: $system:ident, $needs:literal;)*) => {$(
        mod $module {
            #[test]
            #[ignore = $needs]
            fn a_preempted_job_blames_no_run() {
                super::$system.a_preempted_job_blames_no_run();
            }

            #[test]
            #[ignore = $needs]
            fn a_worker_keeps_to_the_cores_and_the_time_of_its_job() {
                super::$system.a_worker_keeps_to_the_cores_and_the_time_of_its_job();
            }

            #[test]
            #[ignore = $needs]
            fn a_job_holds_the_threads_and_memory_of_the_pending_runs() {
                super::$system.a_job_holds_the_threads_and_memory_of_the_pending_runs();
            }

            #[test]
            #[ignore = $needs]
            fn refilling_outlasts_ended_jobs_and_gives_up_on_failing_ones() {
                super::$system.refilling_outlasts_ended_jobs_and_gives_up_on_failing_ones();
            }
        }
    )*};
}

suite! {
    slurm: SLURM, "needs a Slurm on this machine, named by SLURM_CONF";
    sge: GRID_ENGINE, "needs a Grid Engine on this machine, named by SGE_ROOT";
    htcondor: HTCONDOR, "needs an HTCondor on this machine, named by CONDOR_CONFIG";
    custom: CUSTOM, "needs a Grid Engine on this machine, named by SGE_ROOT";
}

#[test]
#[ignore = "needs a Slurm on this machine, named by SLURM_CONF"]
fn slurm_takes_more_jobs_than_an_array_holds_and_srun_starts_a_worker_for_each_core() {
    let lab = Lab::new();
    let _coordinator = serve(&lab, &[]);
    // The test cluster's arrays hold 3 jobs.
    let ids = finish(&mut SLURM.launch(&lab, "--count 7 -- --hold")).out;
    let jobs = |id| SLURM.shell("squeue --noheader --array --jobs=ID", id).lines().count();
    assert_eq!(Vec::from_iter(ids.lines().map(jobs)), [2, 2, 2, 1]);
    SLURM.cancel(&lab, &ids);

    let worker =
        [env!("CARGO_BIN_EXE_vrplab"), "worker", "--join", "vrplab.join", "--idle-exit", "1"];
    lab.tool("", &[&["srun", "-n", "2"], &worker[..]].concat());
    assert_eq!(lab.rows("SELECT slots FROM workers"), ["1", "1"]);
}
