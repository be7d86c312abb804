//! The errors that end a worker.

use tonic::{Code, Status};

/// Why a worker cannot work with its coordinator.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No connection could be made.
    #[error("cannot reach the coordinator at {address}: {reason}")]
    Unreachable {
        /// The coordinator's address.
        address: String,
        /// What went wrong.
        reason: String,
    },
    /// The server cannot prove that it is the coordinator of the join file.
    #[error("the coordinator at {address} is not trusted: {reason}")]
    Untrusted {
        /// The coordinator's address.
        address: String,
        /// What is wrong.
        reason: String,
    },
    /// The coordinator will not work with this worker.
    #[error("the coordinator refused this worker: {0}")]
    Refused(String),
    /// The connection ended.
    #[error("the connection to the coordinator was lost: {0}")]
    Lost(String),
    /// An instance or a program's file could not be used.
    #[error("the coordinator sent a bad instance or file: {0}")]
    BadInstance(String),
}

impl Error {
    /// Whether a retry may succeed.
    pub(crate) fn is_transient(&self) -> bool {
        matches!(self, Self::Unreachable { .. } | Self::Lost(_))
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        let message = status.message().to_owned();
        match status.code() {
            Code::Unauthenticated | Code::FailedPrecondition => Self::Refused(message),
            _ => Self::Lost(message),
        }
    }
}
