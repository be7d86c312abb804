//! Fetches instances by hash and keeps the recent ones prepared.

use std::{collections::VecDeque, sync::Arc};

use tokio::sync::Mutex;
use vrplab_proto::FetchRequest;
use vrplab_solver_core::{Instance, Problem};

use crate::{Error, session::Client};

/// About 500 MB of distance matrices. The instance last used stays whatever its size.
const MOST_MATRIX_CELLS: usize = 50_000_000;

#[derive(Debug, Default)]
pub(crate) struct InstanceCache {
    /// Least recently used first.
    entries: Mutex<VecDeque<(String, Arc<Problem>)>>,
}

impl InstanceCache {
    pub async fn get(&self, client: &mut Client, hash: &str) -> Result<Arc<Problem>, Error> {
        let mut entries = self.entries.lock().await;
        let cached = entries
            .iter()
            .rposition(|(known, _)| known == hash)
            .and_then(|index| entries.remove(index));
        let problem = match cached {
            Some((_, problem)) => problem,
            None => {
                let problem = fetch(client, hash).await?;
                let cells = |problem: &Problem| problem.instance().nodes.len().pow(2);
                let mut total =
                    cells(&problem) + entries.iter().map(|(_, p)| cells(p)).sum::<usize>();
                while total > MOST_MATRIX_CELLS
                    && let Some((_, oldest)) = entries.pop_front()
                {
                    total -= cells(&oldest);
                }
                problem
            }
        };
        entries.push_back((hash.to_owned(), problem.clone()));
        Ok(problem)
    }
}

async fn fetch(client: &mut Client, hash: &str) -> Result<Arc<Problem>, Error> {
    let mut chunks = client.fetch(FetchRequest { hash: hash.to_owned() }).await?.into_inner();
    let mut json = Vec::new();
    while let Some(chunk) = chunks.message().await? {
        json.extend(chunk.data);
    }
    let hash = hash.to_owned();
    let prepare = move || match Instance::from_json(&json) {
        Ok(instance) if instance.hash() == hash => Ok(Arc::new(Problem::new(instance))),
        Ok(_) => Err(Error::BadInstance("it does not match its hash".to_owned())),
        Err(error) => Err(Error::BadInstance(error.to_string())),
    };
    tokio::task::spawn_blocking(prepare)
        .await
        .map_err(|error| Error::BadInstance(error.to_string()))?
}
