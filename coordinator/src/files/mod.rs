//! Atomic writes of files, and temporary folders that do not outlive their command.

mod atomic_write;
mod temp_folder;

pub use atomic_write::{Staged, write_whole};
pub use temp_folder::Scratch;
