//! The version and commit of this build.

use std::sync::LazyLock;

use vrplab_worker::Build;

pub const BUILD: Build =
    Build { version: env!("CARGO_PKG_VERSION"), commit: env!("VRPLAB_COMMIT") };

/// What `-V` prints after the name. A build from a plain archive knows no commit.
pub static VERSION: LazyLock<String> = LazyLock::new(|| match BUILD.commit {
    "" => BUILD.version.to_owned(),
    commit => format!("{} (commit {commit})", BUILD.version),
});
