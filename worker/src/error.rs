//! Why a worker stops before it is told to.

use tonic::{Code, Status};

/// Why a coordinator cannot be worked with.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No connection could be made.
    #[error("cannot reach the coordinator at {address}: {reason}")]
    Unreachable {
        /// Where it was sought.
        address: String,
        /// What went wrong.
        reason: String,
    },
    /// Whatever answers cannot prove that it is the coordinator of the join file.
    #[error("the coordinator at {address} is not trusted: {reason}")]
    Untrusted {
        /// Where it was sought.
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
    /// Whether trying again may help.
    pub(crate) fn is_passing(&self) -> bool {
        matches!(self, Self::Unreachable { .. } | Self::Lost(_))
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::Unauthenticated | Code::FailedPrecondition => {
                Self::Refused(status.message().to_owned())
            }
            _ => Self::Lost(status.message().to_owned()),
        }
    }
}
