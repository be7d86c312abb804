//! Paths with their symbolic links resolved.

use std::{
    io,
    path::{Path, PathBuf},
};

/// The canonical path or, if the file does not exist, the absolute one.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|_| std::path::absolute(path))
}

/// False unless both exist.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}
