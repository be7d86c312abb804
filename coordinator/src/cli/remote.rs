//! Finds the coordinator that a command is meant for.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use vrplab_proto::control_client::ControlClient;
use vrplab_worker::{Connection, Join};

use super::Common;
use crate::{
    input::{FileError, read_text},
    store,
};

#[derive(clap::Args)]
pub struct Target {
    /// The join file of a coordinator elsewhere [default: whichever is running on the database]
    #[arg(long, value_name = "FILE")]
    pub join: Option<PathBuf>,
}

pub fn read_join(path: &Path) -> Result<Join> {
    if !path.exists() {
        return Err(anyhow!(
            "there is no join file {}; `vrplab serve` or `vrplab run --listen` writes one",
            path.display()
        ));
    }
    Ok(Join::parse(&read_text(path)?).map_err(|error| FileError::new(path, None, error))?)
}

impl Target {
    /// `None` if no join file is named and no coordinator has the database.
    pub async fn connect(&self, common: &Common) -> Result<Option<ControlClient<Connection>>> {
        let join = self
            .join
            .as_deref()
            .map(read_join)
            .transpose()?
            .or_else(|| store::coordinator_of(&common.db));
        let Some(join) = join else { return Ok(None) };
        Ok(Some(
            ControlClient::new(join.connect().await?)
                .max_decoding_message_size(vrplab_proto::MAX_MESSAGE_BYTES),
        ))
    }
}

/// A reply, or the coordinator's reason in its own words.
pub fn answer<T>(reply: Result<tonic::Response<T>, tonic::Status>) -> Result<T> {
    reply
        .map(tonic::Response::into_inner)
        .map_err(|status| anyhow!("the coordinator answers: {}", status.message()))
}
