//! Fetches a set's files and verifies them.

use std::{fs, io::Write, path::Path, time::Duration};

use anyhow::{Context, Result, bail};

use super::{Entry, SOLUTIONS, sha256};

const LARGEST_DOWNLOAD: u64 = 64 << 20;

/// A file with a pinned address and hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pinned<'a> {
    /// Its place in the data folder, and on a mirror.
    pub file: &'a str,
    pub sha256: &'a str,
    pub url: &'a str,
}

/// The files of some instances, with their published solutions.
pub fn files_of(entries: &[&'static Entry]) -> Vec<Pinned<'static>> {
    let mut files = Vec::new();
    for entry in entries.iter().filter(|entry| entry.built_in().is_none()) {
        files.push(Pinned { file: &entry.file, sha256: &entry.sha256, url: &entry.url });
        let stem = entry.file.trim_end_matches(|c: char| c != '.').trim_end_matches('.');
        let is_named_after =
            |file: &str| file.strip_prefix(stem).is_some_and(|rest| rest.starts_with('.'));
        let solutions = SOLUTIONS.iter().filter(|s| is_named_after(&s.file));
        files.extend(solutions.map(|s| Pinned { file: &s.file, sha256: &s.sha256, url: &s.url }));
    }
    files.sort();
    files.dedup();
    files
}

pub struct Downloader {
    agent: ureq::Agent,
    mirror: Option<String>,
}

impl Downloader {
    pub fn new(mirror: Option<String>) -> Self {
        let config = ureq::Agent::config_builder()
            .timeout_connect(Some(Duration::from_secs(20)))
            .timeout_global(Some(Duration::from_secs(300)));
        Self { agent: config.build().into(), mirror }
    }

    /// Makes sure that `folder` holds the right file, and says whether it had to be fetched.
    /// A file takes its name only once it is whole and verified.
    pub fn ensure(&self, folder: &Path, pinned: Pinned) -> Result<bool> {
        let path = folder.join(pinned.file);
        if fs::read(&path).is_ok_and(|bytes| sha256(&bytes) == pinned.sha256) {
            return Ok(false);
        }
        let mirrored = self
            .mirror
            .as_ref()
            .map(|base| format!("{}/{}", base.trim_end_matches('/'), pinned.file));
        let url = mirrored.as_deref().unwrap_or(pinned.url);
        let mut response =
            self.agent.get(url).call().with_context(|| format!("cannot fetch {url}"))?;
        let body = response.body_mut().with_config().limit(LARGEST_DOWNLOAD).read_to_vec();
        let bytes = body.with_context(|| format!("the transfer of {url} broke off"))?;
        let found = sha256(&bytes);
        if found != pinned.sha256 {
            bail!(
                "{url} has the SHA-256 {found}, but the catalogue expects {}; it was not saved",
                pinned.sha256
            );
        }
        save(&path, &bytes).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(true)
    }
}

fn save(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Created like any other file, so that a shared data folder stays readable to the group.
    let mut partial =
        tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    partial.write_all(bytes)?;
    partial.persist(path)?;
    Ok(())
}
