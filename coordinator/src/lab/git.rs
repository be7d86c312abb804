//! The state of the git repository that a grid lies in.

use std::{path::Path, process::Command};

use crate::experiment::GitState;

/// `None` outside a repository, before its first commit, or without git. Untracked files are no change, since the
/// database is usually one.
pub fn state_of(grid: &Path) -> Option<GitState> {
    let grid = std::path::absolute(grid).ok()?;
    grid.ancestors().skip(1).find(|folder| folder.join(".git").exists())?;
    let mut git = Command::new("git");
    git.args([
        "--no-optional-locks",
        "status",
        "--porcelain=v2",
        "--branch",
        "--untracked-files=no",
    ]);
    let output =
        git.current_dir(grid.parent()?).output().ok().filter(|output| output.status.success())?;
    let text = String::from_utf8_lossy(&output.stdout);
    let commit = text.lines().find_map(|line| line.strip_prefix("# branch.oid "))?;
    let has_changes = text.lines().any(|line| !line.starts_with('#'));
    (commit != "(initial)").then(|| GitState { commit: commit.to_owned(), has_changes })
}
