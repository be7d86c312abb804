//! Access to a running coordinator from other tasks and threads.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use tokio::sync::{Mutex, mpsc, oneshot};
use vrplab_proto::WorkerStatus;

use super::{changes::CellSources, engine::Engine};
use crate::store::WriterGuard;

pub(super) const STOPPING: &str = "the coordinator is stopping";

/// A request to the coordinator's event loop.
pub enum Command {
    BeginChange(oneshot::Sender<WriterGuard>),
    WithEngine(Box<dyn FnOnce(&mut Engine) + Send>),
}

#[derive(Clone)]
pub struct Handle {
    pub(super) commands: mpsc::Sender<Command>,
    /// Every change holds this lock, so changes are made one at a time.
    pub(super) sources: Arc<Mutex<CellSources>>,
}

impl Handle {
    /// Fails once the coordinator is stopping.
    pub(super) async fn request<T>(
        &self,
        command: impl FnOnce(oneshot::Sender<T>) -> Command,
    ) -> Result<T> {
        let (sender, reply) = oneshot::channel();
        // A command that cannot be sent is dropped, and its sender with it.
        drop(self.commands.send(command(sender)).await);
        reply.await.ok().context(STOPPING)
    }

    pub(super) async fn with_engine<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Result<T> {
        self.request(|reply| Command::WithEngine(Box::new(|engine| drop(reply.send(call(engine))))))
            .await
    }

    /// Empty once the coordinator has stopped, or while it is too busy to answer.
    pub async fn workers(&self) -> Vec<WorkerStatus> {
        let status = self.with_engine(|engine| engine.status());
        match tokio::time::timeout(Duration::from_secs(1), status).await {
            Ok(Ok(status)) => status.workers,
            _ => Vec::new(),
        }
    }
}
