//! The live page: read-only, on loopback, and on a thread of its own so that it never holds up a sweep.

mod pages;

use std::{
    collections::HashMap,
    net::{Ipv4Addr, TcpListener},
    path::PathBuf,
    sync::Arc,
    thread::JoinHandle,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, Uri, header},
    response::{IntoResponse, Response},
    routing::get,
};
use tokio::sync::{Mutex, oneshot};

use self::pages::Source;
use crate::{analysis::report::COPY_SCRIPT, store::now, sweep::Handle};

const USUAL_PORT: u16 = 7465;

/// A page is kept for this many times as long as it took to make, which bounds its share of a core.
const KEPT_FOR: u32 = 40;
const MOST_KEPT: usize = 64;

const POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";

#[derive(clap::Args)]
pub struct Options {
    /// The live page's port on loopback [default: 7465, or a free one]
    #[arg(long, value_name = "PORT")]
    pub dashboard_port: Option<u16>,
}

impl Options {
    pub fn bind(&self) -> Result<TcpListener> {
        let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        match self.dashboard_port {
            Some(port) => {
                bind(port).with_context(|| format!("the live page cannot have port {port}"))
            }
            None => Ok(bind(USUAL_PORT).or_else(|_| bind(0))?),
        }
    }
}

/// Dropping it ends the server and closes its connection to the database.
pub struct Dashboard(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

struct Site {
    source: Source,
    /// By path, each page and when it goes stale.
    kept: Mutex<HashMap<String, (Instant, String)>>,
}

impl Dashboard {
    pub fn start(socket: TcpListener, database: PathBuf, coordinator: Handle) -> Result<Self> {
        socket.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let socket = {
            let _context = runtime.enter();
            tokio::net::TcpListener::from_std(socket)?
        };
        let site = Arc::new(Site {
            source: Source { database, coordinator, started_at: now() },
            kept: Mutex::default(),
        });
        let router = Router::new().fallback_service(get(answer).with_state(site));
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::spawn(move || {
            runtime.spawn(axum::serve(socket, router).into_future());
            let _ = runtime.block_on(stopped);
        });
        Ok(Self(Some((stop, thread))))
    }
}

impl Drop for Dashboard {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            let _ = (stop.send(()), thread.join());
        }
    }
}

/// Another name means that a foreign site has pointed its own at this machine. The port is free,
/// so that a tunnel may change it.
fn is_local(headers: &HeaderMap) -> bool {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or("");
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host, |(name, _)| name);
    ["localhost", "127.0.0.1", "[::1]"].iter().any(|local| name.eq_ignore_ascii_case(local))
}

async fn answer(State(site): State<Arc<Site>>, headers: HeaderMap, uri: Uri) -> Response {
    let (kind, content) = match uri.path() {
        _ if !is_local(&headers) => {
            return (StatusCode::FORBIDDEN, "This page answers only to localhost.\n")
                .into_response();
        }
        "/live.js" => {
            ("text/javascript; charset=utf-8", [COPY_SCRIPT, include_str!("live.js")].concat())
        }
        path => match site.page(path).await {
            Ok(page) => ("text/html; charset=utf-8", page),
            Err(error) => return (StatusCode::NOT_FOUND, format!("{error:#}\n")).into_response(),
        },
    };
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, content).into_response()
}

impl Site {
    async fn page(&self, path: &str) -> Result<String> {
        let mut kept = self.kept.lock().await;
        if let Some((_, page)) = kept.get(path).filter(|(stale_at, _)| Instant::now() < *stale_at) {
            return Ok(page.clone());
        }
        let started = Instant::now();
        let page = self.source.page(path).await?;
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        let lifetime = (KEPT_FOR * started.elapsed()).max(Duration::from_millis(500));
        kept.insert(path.to_owned(), (Instant::now() + lifetime, page.clone()));
        Ok(page)
    }
}
