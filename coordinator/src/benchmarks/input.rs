//! Reading users' files, and errors that point into them.

use std::{
    fmt,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use vrplab_solver_core::formats::{ParseError, decode_names, decode_text};

const LARGEST_FILE: u64 = 256 << 20;

/// A fault in a file, printed as `path:line: cause`.
#[derive(Debug, thiserror::Error)]
pub struct FileError {
    pub path: PathBuf,
    pub line: Option<usize>,
    pub message: String,
}

impl FileError {
    pub fn new(path: &Path, line: Option<usize>, message: impl ToString) -> Self {
        Self { path: path.to_owned(), line, message: message.to_string() }
    }

    pub fn parsing(path: &Path, error: ParseError) -> Self {
        Self::new(path, error.line, error.message)
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map_or(String::new(), |line| format!(":{line}"));
        write!(f, "{}{line}: {}", self.path.display(), self.message)
    }
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, FileError> {
    let failed =
        |error: std::io::Error| FileError::new(path, None, format!("cannot read it: {error}"));
    let too_large = || {
        FileError::new(
            path,
            None,
            format!("it is larger than the limit of {} MB", LARGEST_FILE >> 20),
        )
    };
    let file = File::open(path).map_err(failed)?;
    if file.metadata().map_err(failed)?.len() > LARGEST_FILE {
        return Err(too_large());
    }
    // A pipe or a device states no size.
    let mut bytes = Vec::new();
    file.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > LARGEST_FILE { Err(too_large()) } else { Ok(bytes) }
}

pub fn read_text(path: &Path) -> Result<String, FileError> {
    decode_text(&read_bytes(path)?).map_err(|error| FileError::parsing(path, error))
}

/// For a file whose names will be shown, and so must not be garbled.
pub fn read_names(path: &Path) -> Result<String, FileError> {
    decode_names(&read_bytes(path)?).map_err(|error| FileError::parsing(path, error))
}

/// Orders names as people do: `CMT2` before `CMT10`.
pub fn natural_key(name: &str) -> Vec<(usize, &[u8])> {
    let pieces = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    pieces
        .map(|piece| (if piece[0].is_ascii_digit() { piece.len() } else { usize::MAX }, piece))
        .collect()
}
