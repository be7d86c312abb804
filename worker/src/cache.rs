//! LRU caches of instances and programs' files, which are fetched by hash, and of parsed configurations.

use std::{
    collections::BTreeMap,
    num::NonZeroUsize,
    sync::{Arc, OnceLock},
};

use lru::LruCache;
use sha2::{Digest, Sha256};
use tokio::{sync::Mutex, task::spawn_blocking};
use tracing::debug;
use vrplab_proto::{FetchRequest, Task};
use vrplab_solver_core::{Configuration, Instance, Problem, Program};

use crate::{Error, join::Client};

/// For instances, and again for files. The newest entry stays whatever its size.
const MAX_BYTES: usize = 500 << 20;
/// The instances of a data set seldom come again, and fresh memory costs as much as a tiny run.
const MAX_INSTANCES: usize = 1024;
const MAX_CONFIGURATIONS: NonZeroUsize = NonZeroUsize::new(1000).unwrap();

/// An instance, and what runs derive from it on first use.
pub(crate) struct CachedInstance {
    pub instance: Instance,
    problem: OnceLock<Problem>,
    /// The text of the instance's file, for each `InputForm`.
    inputs: [OnceLock<Option<String>>; 4],
}

impl CachedInstance {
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

pub(crate) struct Cache {
    instances: Mutex<ContentCache<CachedInstance>>,
    files: Mutex<ContentCache<[u8]>>,
    /// By algorithm, parameters and stop rule. Parsing a configuration takes as long as a tiny run.
    configurations: std::sync::Mutex<LruCache<[String; 3], Arc<Configuration>>>,
}

impl Cache {
    pub fn new() -> Self {
        Self {
            instances: ContentCache { max_entries: MAX_INSTANCES, ..ContentCache::new() }.into(),
            files: ContentCache::new().into(),
            configurations: LruCache::new(MAX_CONFIGURATIONS).into(),
        }
    }

    pub fn configuration(&self, task: &Task) -> Result<Arc<Configuration>, String> {
        let Task { algorithm, params_json, stop_json, .. } = task;
        let key = [algorithm, params_json, stop_json].map(String::clone);
        let parse = || Configuration::from_json(algorithm, params_json, stop_json).map(Arc::new);
        self.configurations.lock().expect("no holder panics").try_get_or_insert(key, parse).cloned()
    }

    pub async fn instance(
        &self,
        client: &mut Client,
        Task { instance_hash: hash, instance_json, .. }: &Task,
    ) -> Result<Arc<CachedInstance>, Error> {
        let parse = |json: Vec<u8>| {
            let instance = Instance::from_json(&json).map_err(|error| error.to_string())?;
            // Its matrices, and two copies of itself and of its nodes.
            let nodes = instance.nodes.len();
            Ok((10 * nodes * nodes + 400 * nodes + 2000, Arc::new(CachedInstance::new(instance))))
        };
        let mut instances = self.instances.lock().await;
        if instance_json.is_empty() || instances.entries.contains(hash) {
            return instances.get_or_fetch(client, hash, parse).await;
        }
        // It is small, so a thread would cost more than parsing it.
        instances.insert(hash, parse_verified(instance_json.clone().into(), hash, parse))
    }

    pub async fn file(&self, client: &mut Client, hash: &str) -> Result<Arc<[u8]>, Error> {
        let parse = |bytes: Vec<u8>| Ok((bytes.len(), bytes.into()));
        self.files.lock().await.get_or_fetch(client, hash, parse).await
    }

    /// The content of a program's files, in the order of their paths.
    pub async fn files(
        &self,
        client: &mut Client,
        hashes: &BTreeMap<String, String>,
    ) -> Result<Vec<Arc<[u8]>>, Error> {
        let mut files = Vec::new();
        for hash in hashes.values() {
            files.push(self.file(client, hash).await?);
        }
        Ok(files)
    }
}

/// An answer is judged once, so it is not cached.
pub(crate) async fn fetch_answer(client: &mut Client, hash: &str) -> Result<Arc<[u8]>, Error> {
    ContentCache::new().get_or_fetch(client, hash, |bytes| Ok((bytes.len(), bytes.into()))).await
}

/// The size in bytes and the content.
type Parsed<T> = Result<(usize, Arc<T>), String>;

fn parse_verified<T: ?Sized>(
    bytes: Vec<u8>,
    hash: &str,
    parse: impl FnOnce(Vec<u8>) -> Parsed<T>,
) -> Parsed<T> {
    match hex::encode(Sha256::digest(&bytes)) == hash {
        true => parse(bytes),
        false => Err("it does not match its hash".to_owned()),
    }
}

struct ContentCache<T: ?Sized> {
    /// The size in bytes and the content, by SHA-256.
    entries: LruCache<String, (usize, Arc<T>)>,
    total_bytes: usize,
    max_entries: usize,
}

impl<T: ?Sized + Send + Sync + 'static> ContentCache<T> {
    fn new() -> Self {
        Self { entries: LruCache::unbounded(), total_bytes: 0, max_entries: usize::MAX }
    }

    async fn get_or_fetch(
        &mut self,
        client: &mut Client,
        hash: &str,
        parse: impl FnOnce(Vec<u8>) -> Parsed<T> + Send + 'static,
    ) -> Result<Arc<T>, Error> {
        if let Some((_, content)) = self.entries.get(hash) {
            debug!(hash, "cache hit");
            return Ok(content.clone());
        }
        let (bytes, expected) = (fetch(client, hash).await?, hash.to_owned());
        let parsed = spawn_blocking(move || parse_verified(bytes, &expected, parse));
        self.insert(hash, parsed.await.map_err(|error| error.to_string()).flatten())
    }

    fn insert(&mut self, hash: &str, parsed: Parsed<T>) -> Result<Arc<T>, Error> {
        let (size, content) = parsed.map_err(Error::BadInstance)?;
        self.total_bytes += size;
        while (self.total_bytes > MAX_BYTES || self.entries.len() >= self.max_entries)
            && let Some((hash, (bytes, _))) = self.entries.pop_lru()
        {
            debug!(hash, bytes, "evicted from the cache");
            self.total_bytes -= bytes;
        }
        self.entries.put(hash.to_owned(), (size, content.clone()));
        Ok(content)
    }
}

async fn fetch(client: &mut Client, hash: &str) -> Result<Vec<u8>, Error> {
    debug!(hash, "fetching");
    let mut chunks = client.fetch(FetchRequest { hash: hash.to_owned() }).await?.into_inner();
    let mut bytes = Vec::new();
    while let Some(chunk) = chunks.message().await? {
        bytes.extend(chunk.data);
    }
    debug!(hash, bytes = bytes.len(), "fetched");
    Ok(bytes)
}
