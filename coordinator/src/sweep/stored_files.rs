//! Reads the files that workers fetch from the database. An own problem's instances and answers may not fit in
//! memory together.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Result, bail};
use tokio::sync::Mutex;

use super::handle::STOPPING;
use crate::store::Reader;

enum Connection {
    Unopened(PathBuf),
    Open(Box<Reader>),
    Closed,
}

/// Clones share one connection.
#[derive(Clone)]
pub struct StoredFiles(Arc<Mutex<Connection>>);

impl StoredFiles {
    pub fn new(database: &Path) -> Self {
        Self(Arc::new(Mutex::new(Connection::Unopened(database.to_owned()))))
    }

    pub async fn get(&self, hash: &str) -> Result<Option<Vec<u8>>> {
        let mut connection = self.0.lock().await;
        if let Connection::Unopened(path) = &*connection {
            *connection = Connection::Open(Box::new(Reader::open(path).await?));
        }
        let Connection::Open(reader) = &mut *connection else { bail!(STOPPING) };
        reader.file(hash).await
    }

    /// The writer can leave the database as a single file only if no reader has it open.
    pub async fn close(&self) {
        *self.0.lock().await = Connection::Closed;
    }
}
