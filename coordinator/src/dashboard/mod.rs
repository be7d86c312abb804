//! The live page: read-only, on loopback, and on a thread of its own so that it never delays a sweep.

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

use self::pages::Pages;
use crate::{analysis::report::COPY_SCRIPT, store::now, sweep::Handle};

const DEFAULT_PORT: u16 = 7465;

/// A page is cached for this many times as long as it took to make, which bounds its share of a core.
const CACHE_TIME_FACTOR: u32 = 40;
const MAX_CACHED_PAGES: usize = 64;

const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; \
                              style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";

#[derive(clap::Args)]
pub struct DashboardOptions {
    /// The live page's port on loopback [default: 7465, or a free one]
    #[arg(long, value_name = "PORT")]
    pub dashboard_port: Option<u16>,
}

impl DashboardOptions {
    pub fn bind(&self) -> Result<TcpListener> {
        let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        match self.dashboard_port {
            Some(port) => {
                bind(port).with_context(|| format!("the live page cannot have port {port}"))
            }
            None => Ok(bind(DEFAULT_PORT).or_else(|_| bind(0))?),
        }
    }
}

/// Dropping it ends the server and closes its connection to the database.
pub struct Dashboard(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

struct CachedPages {
    pages: Pages,
    /// By path, each page and when it goes stale.
    cache: Mutex<HashMap<String, (Instant, String)>>,
}

impl Dashboard {
    pub fn start(socket: TcpListener, database: PathBuf, coordinator: Handle) -> Result<Self> {
        socket.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let socket = {
            let _context = runtime.enter();
            tokio::net::TcpListener::from_std(socket)?
        };
        let pages = Pages { database, coordinator, started_at: now() };
        let site = Arc::new(CachedPages { pages, cache: Mutex::default() });
        let router = Router::new().fallback_service(get(respond).with_state(site));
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

/// Guards against DNS rebinding. Any port is accepted, since a tunnel may change it.
fn is_local(headers: &HeaderMap) -> bool {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or("");
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host, |(name, _)| name);
    ["localhost", "127.0.0.1", "[::1]"].iter().any(|local| name.eq_ignore_ascii_case(local))
}

async fn respond(State(site): State<Arc<CachedPages>>, headers: HeaderMap, uri: Uri) -> Response {
    let (content_type, content) = match uri.path() {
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
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, content).into_response()
}

impl CachedPages {
    async fn page(&self, path: &str) -> Result<String> {
        let mut cache = self.cache.lock().await;
        if let Some((_, page)) = cache.get(path).filter(|(stale_at, _)| Instant::now() < *stale_at)
        {
            return Ok(page.clone());
        }
        let started = Instant::now();
        let page = self.pages.page(path).await?;
        if cache.len() >= MAX_CACHED_PAGES {
            cache.clear();
        }
        let lifetime = (CACHE_TIME_FACTOR * started.elapsed()).max(Duration::from_millis(500));
        cache.insert(path.to_owned(), (Instant::now() + lifetime, page.clone()));
        Ok(page)
    }
}
