//! Which vrplab this is.

use vrplab_worker::Build;

pub const BUILD: Build =
    Build { version: env!("CARGO_PKG_VERSION"), commit: env!("VRPLAB_COMMIT") };
