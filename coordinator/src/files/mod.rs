//! Atomic writes of files, temporary folders that do not outlive their command, and real paths.

mod atomic_write;
mod paths;
mod temp_folder;

pub use atomic_write::{StagedFiles, write_atomically};
pub use paths::{is_same_file, real_path};
pub use temp_folder::TempFolder;
