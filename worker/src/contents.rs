//! Fetches instances and programs' files by hash, and keeps the recent ones and the recent configurations.

use std::{
    collections::{HashMap, VecDeque, hash_map::Entry},
    sync::{Arc, OnceLock},
};

use sha2::{Digest, Sha256};
use tokio::sync::Mutex;
use vrplab_proto::{FetchRequest, Task};
use vrplab_solver_core::{Configuration, Instance, Problem, Program};

use crate::{Error, join::Client};

/// Per kind of content. What was last used stays whatever its size.
const MOST_BYTES: usize = 500 << 20;
const MOST_CONFIGURATIONS: usize = 1000;

/// An instance, and what runs derive from it when they first need it.
#[derive(Debug)]
pub(crate) struct Prepared {
    pub instance: Instance,
    problem: OnceLock<Problem>,
    inputs: [OnceLock<Option<String>>; 3],
}

impl Prepared {
    pub fn new(instance: Instance) -> Self {
        Self { instance, problem: OnceLock::new(), inputs: Default::default() }
    }

    pub fn problem(&self) -> &Problem {
        self.problem.get_or_init(|| Problem::new(self.instance.clone()))
    }

    pub fn input_for(&self, program: &Program) -> Option<&str> {
        let input = &self.inputs[program.input as usize];
        input.get_or_init(|| program.input_text(&self.instance)).as_deref()
    }
}

/// Hash, size and content, least recently used first.
type Shelf<T> = Mutex<VecDeque<(String, usize, Arc<T>)>>;

#[derive(Debug, Default)]
pub(crate) struct Contents {
    instances: Shelf<Prepared>,
    files: Shelf<[u8]>,
    /// By algorithm, parameters and stop rule. Reading one takes as long as a tiny run does.
    configurations: std::sync::Mutex<HashMap<[String; 3], Arc<Configuration>>>,
}

impl Contents {
    pub fn configuration(&self, task: &Task) -> Result<Arc<Configuration>, String> {
        let mut known = self.configurations.lock().expect("no holder panics");
        if known.len() > MOST_CONFIGURATIONS {
            known.clear();
        }
        Ok(
            match known
                .entry([&task.algorithm, &task.params_json, &task.stop_json].map(String::clone))
            {
                Entry::Occupied(entry) => entry.get().clone(),
                Entry::Vacant(entry) => {
                    let read = Configuration::from_json(
                        &task.algorithm,
                        &task.params_json,
                        &task.stop_json,
                    )?;
                    entry.insert(Arc::new(read)).clone()
                }
            },
        )
    }

    pub async fn instance(&self, client: &mut Client, hash: &str) -> Result<Arc<Prepared>, Error> {
        get(&self.instances, client, hash, |json| {
            let instance = Instance::from_json(&json).map_err(|error| error.to_string())?;
            let size = 10 * instance.nodes.len().pow(2);
            Ok((size, Arc::new(Prepared::new(instance))))
        })
        .await
    }

    pub async fn file(&self, client: &mut Client, hash: &str) -> Result<Arc<[u8]>, Error> {
        get(&self.files, client, hash, |bytes| Ok((bytes.len(), bytes.into()))).await
    }
}

async fn get<T: ?Sized + Send + Sync + 'static>(
    shelf: &Shelf<T>,
    client: &mut Client,
    hash: &str,
    read: impl FnOnce(Vec<u8>) -> Result<(usize, Arc<T>), String> + Send + 'static,
) -> Result<Arc<T>, Error> {
    let mut entries = shelf.lock().await;
    let place = entries.iter().rposition(|(known, ..)| known == hash);
    let (size, content) = match place.and_then(|index| entries.remove(index)) {
        Some((_, size, content)) => (size, content),
        None => {
            let (bytes, hash) = (fetch(client, hash).await?, hash.to_owned());
            let verify = move || match hex::encode(Sha256::digest(&bytes)) == hash {
                true => read(bytes),
                false => Err("it does not match its hash".to_owned()),
            };
            let verified = tokio::task::spawn_blocking(verify).await.map_err(|e| e.to_string());
            let (size, content) = verified.flatten().map_err(Error::BadInstance)?;
            let mut total = size + entries.iter().map(|(_, size, _)| size).sum::<usize>();
            while total > MOST_BYTES
                && let Some((_, oldest, _)) = entries.pop_front()
            {
                total -= oldest;
            }
            (size, content)
        }
    };
    entries.push_back((hash.to_owned(), size, content.clone()));
    Ok(content)
}

async fn fetch(client: &mut Client, hash: &str) -> Result<Vec<u8>, Error> {
    let mut chunks = client.fetch(FetchRequest { hash: hash.to_owned() }).await?.into_inner();
    let mut bytes = Vec::new();
    while let Some(chunk) = chunks.message().await? {
        bytes.extend(chunk.data);
    }
    Ok(bytes)
}
