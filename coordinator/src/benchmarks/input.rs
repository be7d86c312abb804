//! Reading users' files, and errors that point into them.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use vrplab_solver_core::formats::{ParseError, decode_text, decode_text_strict};

const MAX_FILE_BYTES: u64 = 256 << 20;

/// An error in a file, printed as `path:line: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{}{}: {message}", path.display(), line.map_or(String::new(), |line| format!(":{line}")))]
pub struct FileError {
    pub path: PathBuf,
    pub line: Option<usize>,
    pub message: String,
}

impl FileError {
    pub fn new(path: &Path, line: Option<usize>, message: impl ToString) -> Self {
        Self { path: path.to_owned(), line, message: message.to_string() }
    }

    pub fn from_parse(path: &Path, error: ParseError) -> Self {
        Self::new(path, error.line, error.message)
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, FileError> {
    let unreadable = |error| FileError::new(path, None, format!("cannot read it: {error}"));
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() <= MAX_FILE_BYTES {
        // A pipe or a device reports no size, so the read is limited too.
        let mut bytes = Vec::new();
        file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() as u64 <= MAX_FILE_BYTES {
            return Ok(bytes);
        }
    }
    let message = format!("it is larger than the limit of {} MB", MAX_FILE_BYTES >> 20);
    Err(FileError::new(path, None, message))
}

pub fn read_text(path: &Path) -> Result<String, FileError> {
    decode_text(&read_bytes(path)?).map_err(|error| FileError::from_parse(path, error))
}

/// Reads a file that holds names which will be shown, and so must not be garbled.
pub fn read_text_strict(path: &Path) -> Result<String, FileError> {
    decode_text_strict(&read_bytes(path)?).map_err(|error| FileError::from_parse(path, error))
}

/// A key for natural sort order: `CMT2` before `CMT10`.
pub fn natural_key(name: &str) -> Vec<(usize, &[u8])> {
    name.as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(|piece| (if piece[0].is_ascii_digit() { piece.len() } else { usize::MAX }, piece))
        .collect()
}
