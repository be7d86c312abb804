//! Fetches a set's files and verifies them.

use std::{
    cell::Cell,
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::{Certificate, Client, Response, StatusCode, header::RETRY_AFTER};
use tokio::time::{Instant, sleep_until};

use super::{LARGEST_FILE, Pinned, sha256};

const AT_ONCE: usize = 8;
const MOST_TRIES: u32 = 6;

/// Without `Retry-After`. It doubles with each try.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(900);

pub enum Event<'e> {
    Verified,
    /// Nothing is asked of the server for this long.
    Paused(StatusCode, Duration, &'e str),
}

pub struct Downloader {
    client: Client,
    mirror: Option<String>,
    /// A server that is busy for one request is so for all.
    resumes: Cell<Instant>,
}

impl Downloader {
    /// It takes its certificates and proxies from the system.
    pub fn new(mirror: Option<String>) -> Result<Self> {
        let builder = || {
            Client::builder()
                .user_agent(concat!("vrplab/", env!("CARGO_PKG_VERSION")))
                .connect_timeout(Duration::from_secs(20))
                .read_timeout(Duration::from_secs(60))
        };
        // A bare container may have no certificates.
        let client = builder().build().or_else(|_| {
            let roots = webpki_root_certs::TLS_SERVER_ROOT_CERTS
                .iter()
                .map(|root| Certificate::from_der(root));
            builder().tls_certs_only(roots.collect::<Result<Vec<_>, _>>()?).build()
        })?;
        Ok(Self { client, mirror, resumes: Cell::new(Instant::now()) })
    }

    /// Makes sure that `folder` holds the right files, and says how many had to be fetched.
    pub async fn ensure_all(
        &self,
        folder: &Path,
        files: &[Pinned],
        tell: impl Fn(Event),
    ) -> Result<usize> {
        let each = stream::iter(files).map(|&file| self.ensure(folder, file, &tell));
        each.buffer_unordered(AT_ONCE)
            .inspect_ok(|_| tell(Event::Verified))
            .try_fold(0, async |fetched, is_new| Ok(fetched + usize::from(is_new)))
            .await
    }

    /// A file takes its name only once it is whole and verified.
    async fn ensure(&self, folder: &Path, pinned: Pinned, tell: &impl Fn(Event)) -> Result<bool> {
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
            self.request(url, tell).await.with_context(|| format!("cannot fetch {url}"))?;
        let mut bytes = Vec::new();
        while let Some(chunk) =
            response.chunk().await.with_context(|| format!("the transfer of {url} broke off"))?
        {
            bytes.extend_from_slice(&chunk);
            if bytes.len() > LARGEST_FILE {
                bail!("{url} is larger than any file of the catalogue; it was not saved");
            }
        }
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

    async fn request(&self, url: &str, tell: &impl Fn(Event)) -> Result<Response> {
        let mut tries = 0;
        loop {
            while self.resumes.get() > Instant::now() {
                sleep_until(self.resumes.get()).await;
            }
            let response =
                self.client.get(url).send().await.map_err(reqwest::Error::without_url)?;
            let status = response.status();
            let pause = retry_after(&response).unwrap_or(FIRST_PAUSE * (1 << tries));
            tries += 1;
            match status {
                _ if status.is_success() => return Ok(response),
                _ if status != StatusCode::TOO_MANY_REQUESTS && !status.is_server_error() => {
                    bail!("the server answered {status}")
                }
                _ if tries == MOST_TRIES => bail!("the server answered {status} to {tries} tries"),
                _ if pause > LONGEST_PAUSE => {
                    bail!("the server answered {status}, and asks to wait {} s", pause.as_secs())
                }
                _ => {}
            }
            if self.resumes.get() <= Instant::now() {
                tell(Event::Paused(status, pause, url));
            }
            self.resumes.set(self.resumes.get().max(Instant::now() + pause));
        }
    }
}

/// The header has seconds or a date.
fn retry_after(response: &Response) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    text.parse()
        .map(Duration::from_secs)
        .or_else(|_| httpdate::parse_http_date(text).map(until))
        .ok()
}

fn save(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    fs::create_dir_all(path.with_file_name(""))?;
    crate::files::write_whole(path, bytes)
}
