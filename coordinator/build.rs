//! Records the commit that the binary is built from.

use std::process::Command;

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// A packaged crate names its commit in a file; a repository around it would be someone else's.
fn packaged_commit() -> Option<String> {
    let info = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    Some(info.split("\"sha1\"").nth(1)?.split('"').nth(1)?.to_owned())
}

fn checkout_commit() -> Option<String> {
    git(&["ls-files", "--error-unmatch", "build.rs"])?;
    let log = git(&["rev-parse", "--git-path", "logs/HEAD"])?;
    for watched in [log.as_str(), "src", "../solver-core/src", "../worker/src"] {
        println!("cargo::rerun-if-changed={watched}");
    }
    git(&["describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"])
}

fn main() {
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=experiments");
    let commit = packaged_commit().or_else(checkout_commit).unwrap_or_default();
    println!("cargo::rustc-env=VRPLAB_COMMIT={commit}");
}
