//! ssh, network namespaces and a full disk, all real and all on this machine.
#![cfg(target_os = "linux")]

use std::{net::TcpListener, process::Command, thread::sleep, time::Duration};

use crate::{
    lab::{Background, Lab, assert_contains, finish, wait_until},
    serve::{RESULTS, WORKER, grid, serve},
};

const VRPLAB: &str = env!("CARGO_BIN_EXE_vrplab");

/// Runs a line whose words need no quoting.
#[track_caller]
pub fn system(line: &str) -> String {
    let words: Vec<&str> = line.split(' ').collect();
    let ran = finish(Command::new(words[0]).args(&words[1..]));
    assert_eq!(ran.code, 0, "{line}: {}", ran.err);
    ran.out
}

/// Runs a line when the test ends, however it does.
pub struct RunOnDrop(pub String);

impl Drop for RunOnDrop {
    fn drop(&mut self) {
        let _ = Command::new("sh").args(["-c", &self.0]).status();
    }
}

#[test]
#[ignore = "needs root, tcsh and OpenSSH's server"]
fn ssh_copies_the_binary_once_to_hosts_with_one_home_and_tcsh() {
    let lab = Lab::with_grid(&grid("ssh", 4, "iterations = 5"));
    let folder = lab.path("").display().to_string();
    for key in ["host", "user"] {
        let mut keygen = Command::new("ssh-keygen");
        keygen.args(["-q", "-t", "ed25519", "-N", "", "-f"]).arg(lab.path(key));
        assert_eq!(finish(&mut keygen).code, 0);
    }
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    lab.write(
        "sshd_config",
        format!(
            "ListenAddress 127.0.0.1:{port}\nHostKey {folder}host\nAuthorizedKeysFile {folder}user.pub\n\
             PidFile none\nStrictModes no\nUsePAM yes\nPasswordAuthentication no\n\
             ForceCommand echo Welcome; exec tcsh -f -c \"$SSH_ORIGINAL_COMMAND\"\n"
        ),
    );
    lab.write(
        "known",
        format!("[127.0.0.1]:{port} {}", std::fs::read_to_string(lab.path("host.pub")).unwrap()),
    );
    lab.write(
        "ssh_config",
        format!(
            "Host node twin\nHostName 127.0.0.1\nPort {port}\nIdentityFile {folder}user\n\
             UserKnownHostsFile {folder}known\nBatchMode yes\n"
        ),
    );
    std::fs::create_dir_all("/run/sshd").unwrap();
    let mut sshd = Command::new("/usr/sbin/sshd");
    let _sshd = Background(sshd.args(["-D", "-f"]).arg(lab.path("sshd_config")).spawn().unwrap());
    wait_until("sshd listens", || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());

    let _coordinator = serve(&lab, &[]);
    let remote = format!("{folder}far 'away' !$x");
    let launch = |how, host| {
        lab.run(&[
            "launch",
            "ssh",
            how,
            "--folder",
            &remote,
            "--slots=1",
            host,
            "--",
            "-F",
            "ssh_config",
        ])
    };
    let missing = launch("--binary=/no/such/vrplab", "node");
    assert_eq!(missing.code, 1);
    assert_contains(&missing.err, "/no/such/vrplab");
    let workers = ["node", "twin"].map(|host| {
        let started = launch("--copy", host);
        let pid: u32 = started.out.split([' ', ',']).nth(3).expect(&started.err).parse().unwrap();
        (pid, RunOnDrop(format!("kill -KILL {pid}")))
    });
    // A binary that was replaced would be marked as deleted.
    assert!(
        workers
            .iter()
            .all(|(pid, _)| std::fs::read_link(format!("/proc/{pid}/exe")).unwrap().exists())
    );
    wait_until("both have joined", || lab.ok(&["status"]).out.contains("with 2 workers"));
    lab.ok(&["submit", "grid.toml", "--wait"]);
    assert_eq!(lab.count("(SELECT DISTINCT worker FROM results)"), 2);
}

#[test]
#[ignore = "needs root and iproute2"]
fn a_sweep_crosses_network_namespaces_with_tls_and_survives_a_partition() {
    let text = grid("far", 40, "iterations = 400");
    let (undisturbed, lab) = (Lab::with_grid(&text), Lab::with_grid(&text));
    let [near, far] = ["near", "far"].map(|side| format!("vrplab-{side}-{}", std::process::id()));
    let _spaces = [&near, &far].map(|space| {
        system(&format!("ip netns add {space}"));
        RunOnDrop(format!("ip netns delete {space}"))
    });
    system(&format!("ip -n {near} link add wire type veth peer name wire netns {far}"));
    for (space, host) in [(&near, 1), (&far, 2)] {
        system(&format!("ip -n {space} address add 10.77.0.{host}/30 dev wire"));
        system(&format!("ip -n {space} link set wire up"));
        system(&format!("ip -n {space} link set lo up"));
    }
    let inside = |space: &str, arguments: &[&str]| {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", space, VRPLAB]).args(arguments).current_dir(lab.path(""));
        Background(command.stdout(std::process::Stdio::null()).spawn().unwrap())
    };
    let mut sweep = inside(&near, &["run", "grid.toml", "--workers=0", "--listen=10.77.0.1:7464"]);
    wait_until("it listens", || lab.path("vrplab.join").exists());
    assert_contains(
        &std::fs::read_to_string(lab.path("vrplab.join")).unwrap(),
        "BEGIN CERTIFICATE",
    );
    let _worker = inside(&far, &WORKER);
    wait_until("results arrive", || lab.count("outcomes") > 0);

    system(&format!("ip -n {near} link set wire down"));
    wait_until("the lease has run out", || {
        sleep(Duration::from_millis(300));
        lab.count("attempts WHERE ending IN ('expired', 'lost')") > 0
    });
    system(&format!("ip -n {near} link set wire up"));
    wait_until("the sweep has ended", || sweep.0.try_wait().unwrap().is_some());
    undisturbed.ok(&["run", "grid.toml"]);
    assert_eq!(lab.rows(RESULTS), undisturbed.rows(RESULTS));
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_stops_the_sweep_and_leaves_the_database_whole() {
    let lab = Lab::with_grid(&grid("full", 3000, "iterations = 1"));
    let disk = lab.path("disk").display().to_string();
    std::fs::create_dir(&disk).unwrap();
    system(&format!("mount -t tmpfs -o size=3m tmpfs {disk}"));
    let _disk = RunOnDrop(format!("umount {disk}"));
    let run = ["run", "grid.toml", "--db", "disk/vrplab.db"];
    let ask = |sql| lab.ok(&["query", sql, "--db", "disk/vrplab.db", "--format", "csv"]).out;
    let stopped = lab.run(&run);
    assert_eq!(stopped.code, 1, "{}", stopped.err);
    assert_contains(&stopped.err, "disk is full");
    system(&format!("mount -o remount,size=64m {disk}"));
    assert_contains(&ask("PRAGMA integrity_check"), "\nok");
    assert_contains(&ask("SELECT count(*) BETWEEN 1 AND 2999 FROM outcomes"), "\n1");
    lab.ok(&run);
    assert_contains(&ask("SELECT count(*) FROM outcomes"), "\n3000");
}
