//! Downloads a set's files and verifies them.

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
use webpki_root_certs::TLS_SERVER_ROOT_CERTS;

use super::{MAX_FILE_BYTES, PinnedFile, sha256};
use crate::files::write_atomically;

const MAX_CONCURRENT: usize = 8;
const MAX_TRIES: u32 = 6;

/// The pause before a retry, if the server sends no `Retry-After`. It doubles with each try.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const MAX_PAUSE: Duration = Duration::from_secs(900);

pub enum Event<'e> {
    Verified,
    /// The server answered this status for this URL, and gets no request for this long.
    Paused(StatusCode, Duration, &'e str),
}

pub struct Downloader {
    client: Client,
    mirror: Option<String>,
    /// When requests may be sent again. All share one pause, because all go to the same busy server.
    resume_at: Cell<Instant>,
}

impl Downloader {
    /// Takes certificates and proxies from the system.
    pub fn new(mirror: Option<String>) -> Result<Self> {
        let builder = || {
            Client::builder()
                .user_agent(concat!("vrplab/", env!("CARGO_PKG_VERSION")))
                .connect_timeout(Duration::from_secs(20))
                .read_timeout(Duration::from_secs(60))
        };
        // A bare container may have no certificates.
        let client = builder().build().or_else(|_| {
            let roots = TLS_SERVER_ROOT_CERTS.iter().map(|root| Certificate::from_der(root));
            builder().tls_certs_only(roots.collect::<Result<Vec<_>, _>>()?).build()
        })?;
        Ok(Self { client, mirror, resume_at: Cell::new(Instant::now()) })
    }

    /// Makes sure that `folder` holds the right files, and returns how many had to be downloaded.
    pub async fn ensure_all(
        &self,
        folder: &Path,
        files: &[PinnedFile],
        notify: impl Fn(Event),
    ) -> Result<usize> {
        let downloads = stream::iter(files).map(|&file| self.download(folder, file, &notify));
        downloads
            .buffer_unordered(MAX_CONCURRENT)
            .inspect_ok(|_| notify(Event::Verified))
            .try_fold(0, async |fetched, is_new| Ok(fetched + usize::from(is_new)))
            .await
    }

    /// Returns whether the file had to be downloaded. It gets its name only once it is whole and verified.
    async fn download(
        &self,
        folder: &Path,
        pinned: PinnedFile,
        notify: &impl Fn(Event),
    ) -> Result<bool> {
        let PinnedFile { file, sha256: expected, url } = pinned;
        let path = folder.join(file);
        if fs::read(&path).is_ok_and(|bytes| sha256(&bytes) == expected) {
            return Ok(false);
        }
        let mirror = self.mirror.as_ref().map(|base| base.trim_end_matches('/'));
        let url = &mirror.map_or(url.to_owned(), |base| format!("{base}/{file}"));
        let mut response =
            self.request(url, notify).await.with_context(|| format!("cannot fetch {url}"))?;
        let mut bytes = Vec::new();
        let interrupted = || format!("the transfer of {url} broke off");
        while let Some(chunk) = response.chunk().await.with_context(interrupted)? {
            bytes.extend_from_slice(&chunk);
            if bytes.len() > MAX_FILE_BYTES {
                bail!("{url} is larger than any file of the catalogue; it was not saved");
            }
        }
        let found = sha256(&bytes);
        if found != expected {
            bail!(
                "{url} has the SHA-256 {found}, but the catalogue expects {expected}; it was not saved"
            );
        }
        save(&path, &bytes).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(true)
    }

    async fn request(&self, url: &str, notify: &impl Fn(Event)) -> Result<Response> {
        let mut tries = 0;
        loop {
            while self.resume_at.get() > Instant::now() {
                sleep_until(self.resume_at.get()).await;
            }
            let response =
                self.client.get(url).send().await.map_err(reqwest::Error::without_url)?;
            let status = response.status();
            let pause = retry_after(&response).unwrap_or(FIRST_PAUSE * (1 << tries));
            tries += 1;
            if status.is_success() {
                return Ok(response);
            } else if status != StatusCode::TOO_MANY_REQUESTS && !status.is_server_error() {
                bail!("the server answered {status}");
            } else if tries == MAX_TRIES {
                bail!("the server answered {status} to {tries} tries");
            } else if pause > MAX_PAUSE {
                bail!("the server answered {status}, and asks to wait {} s", pause.as_secs());
            }
            if self.resume_at.get() <= Instant::now() {
                notify(Event::Paused(status, pause, url));
            }
            self.resume_at.set(self.resume_at.get().max(Instant::now() + pause));
        }
    }
}

/// The header has seconds or a date.
fn retry_after(response: &Response) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    let seconds = text.parse().map(Duration::from_secs).ok();
    seconds.or_else(|| httpdate::parse_http_date(text).map(until).ok())
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    fs::create_dir_all(path.with_file_name(""))?;
    write_atomically(path, bytes)
}
