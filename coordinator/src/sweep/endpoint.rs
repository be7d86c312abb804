//! Where a coordinator listens, and the secrets that admit others to it.

use std::{
    io::Write,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tonic::transport::{Identity, ServerTlsConfig};
use vrplab_worker::{Join, SERVER_NAME};

/// How to accept workers that this process did not start.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct ListenOptions {
    /// Accept workers on this HOST:PORT. Any address but loopback gets TLS
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// The HOST:PORT that workers should dial [default: this machine's name and that port]
    #[arg(long, value_name = "ADDR", requires = "listen")]
    advertise: Option<String>,
    /// The join file to write [default: the database's name with .join]
    #[arg(long, value_name = "FILE")]
    join: Option<PathBuf>,
}

impl ListenOptions {
    /// Whether workers that this process did not start may join.
    pub fn is_open(&self) -> bool {
        self.listen.is_some() || self.join.is_some()
    }

    pub fn join_file(&self, database: &Path) -> PathBuf {
        self.join.clone().unwrap_or_else(|| default_join_file(database))
    }
}

/// Kept beside the database, so that join files stay valid when the coordinator restarts.
#[derive(Serialize, Deserialize)]
struct Secrets {
    token: String,
    certificate: String,
    private_key: String,
    /// Where it listened last.
    address: Option<SocketAddr>,
}

pub struct Endpoint {
    pub socket: TcpListener,
    pub tls: Option<ServerTlsConfig>,
    /// For processes on this machine.
    pub local: Join,
    /// The join file, and the address in it.
    pub published: Option<(PathBuf, String)>,
}

pub fn default_join_file(database: &Path) -> PathBuf {
    database.with_extension("join")
}

fn new_token() -> Result<String> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(|error| anyhow!("cannot make a token: {error}"))?;
    Ok(hex::encode(secret))
}

/// The file is readable by its owner alone from its first byte, and appears whole.
fn write_private(path: &Path, text: &str) -> Result<()> {
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(
            std::path::absolute(path)?.parent().unwrap_or(Path::new(".")),
        )?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(path).map_err(|error| error.error)
    };
    write().map(drop).with_context(|| format!("cannot write {}", path.display()))
}

/// The token that admits others to a database's coordinator, if one has been made.
pub fn token_of(database: &Path) -> Option<String> {
    let text = std::fs::read_to_string(key_file(database)).ok()?;
    toml::from_str(&text)
        .ok()
        .map(|secrets: Secrets| secrets.token)
        .filter(|token| !token.is_empty())
}

fn key_file(database: &Path) -> PathBuf {
    database.with_added_extension("key")
}

impl Secrets {
    fn load_or_make(path: &Path) -> Result<Self> {
        if path.exists() {
            let text = std::fs::read_to_string(path)
                .with_context(|| format!("cannot read {}", path.display()))?;
            return toml::from_str(&text)
                .map_err(|_| anyhow!("{} is damaged; delete it to make new keys", path.display()));
        }
        let made = rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()])?;
        Ok(Self {
            token: new_token()?,
            certificate: made.cert.pem(),
            private_key: made.signing_key.serialize_pem(),
            address: None,
        })
    }
}

impl Endpoint {
    /// A free loopback port, with a token that lasts as long as this process.
    pub async fn private() -> Result<Self> {
        let socket = TcpListener::bind("127.0.0.1:0").await.context("cannot listen on loopback")?;
        Ok(Self {
            local: Join::new(socket.local_addr()?.to_string(), new_token()?),
            socket,
            tls: None,
            published: None,
        })
    }

    /// Listens as `options` say, by default on loopback, and writes the join file.
    pub async fn lasting(database: &Path, options: &ListenOptions) -> Result<Self> {
        let key_file = key_file(database);
        let mut secrets = Secrets::load_or_make(&key_file)?;
        let socket =
            bind(options.listen.as_deref().unwrap_or("127.0.0.1:0"), secrets.address).await?;
        let bound = socket.local_addr()?;
        secrets.address = Some(bound);
        write_private(&key_file, &toml::to_string(&secrets)?)?;

        let (own, public) = match bound.ip() {
            ip if !ip.is_unspecified() => (ip, bound.to_string()),
            ip => {
                let own = if ip.is_ipv4() {
                    IpAddr::from(Ipv4Addr::LOCALHOST)
                } else {
                    Ipv6Addr::LOCALHOST.into()
                };
                (own, format!("{}:{}", vrplab_worker::host_name(), bound.port()))
            }
        };
        let mut join = Join::new(options.advertise.clone().unwrap_or(public), secrets.token);
        let encrypted = !bound.ip().is_loopback() || !join.is_loopback();
        join.certificate = encrypted.then(|| secrets.certificate.clone());
        let path = options.join_file(database);
        if path.exists()
            && !std::fs::read_to_string(&path).is_ok_and(|text| Join::parse(&text).is_ok())
        {
            return Err(anyhow!(
                "{} exists and is no join file; name another with --join",
                path.display()
            ));
        }
        write_private(&path, &join.to_text())?;
        let published = Some((
            path,
            std::mem::replace(&mut join.address, SocketAddr::new(own, bound.port()).to_string()),
        ));
        let tls = encrypted.then(|| {
            ServerTlsConfig::new()
                .identity(Identity::from_pem(secrets.certificate, secrets.private_key))
        });
        Ok(Self { socket, tls, local: join, published })
    }
}

/// Port 0 means the port of last time if that is free, so that workers find their way back.
async fn bind(address: &str, last: Option<SocketAddr>) -> Result<TcpListener> {
    if let (Some(host), Some(last)) = (address.strip_suffix(":0"), last)
        && let Ok(socket) = TcpListener::bind(format!("{host}:{}", last.port())).await
    {
        return Ok(socket);
    }
    TcpListener::bind(address).await.map_err(|error| {
        anyhow!("cannot listen on `{address}`: {error}; an address looks like 0.0.0.0:7464")
    })
}
