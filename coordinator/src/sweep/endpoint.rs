//! Where a coordinator listens, and the secrets that admit others to it.

use std::{
    io::Write,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail};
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
    pub fn accepts_remote_workers(&self) -> bool {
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
    /// The address for processes elsewhere.
    advertised: String,
    pub join_file: Option<PathBuf>,
}

pub fn default_join_file(database: &Path) -> PathBuf {
    database.with_extension("join")
}

fn new_token() -> Result<String> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(|error| anyhow!("cannot make a token: {error}"))?;
    Ok(hex::encode(secret))
}

/// Writes atomically, to a file that only its owner can ever read.
fn write_private(path: &Path, text: &str) -> Result<()> {
    let write = || {
        let absolute = std::path::absolute(path)?;
        let mut file =
            tempfile::NamedTempFile::new_in(absolute.parent().unwrap_or(Path::new(".")))?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(path).map_err(|error| error.error)
    };
    write().map(drop).with_context(|| format!("cannot write {}", path.display()))
}

/// The token that admits others to a database's coordinator, if one has been generated.
pub fn read_token(database: &Path) -> Option<String> {
    let text = std::fs::read_to_string(key_file(database)).ok()?;
    Some(toml::from_str::<Secrets>(&text).ok()?.token).filter(|token| !token.is_empty())
}

fn key_file(database: &Path) -> PathBuf {
    database.with_added_extension("key")
}

impl Secrets {
    fn load_or_generate(path: &Path) -> Result<Self> {
        if path.exists() {
            let text = std::fs::read_to_string(path)
                .with_context(|| format!("cannot read {}", path.display()))?;
            return toml::from_str(&text)
                .map_err(|_| anyhow!("{} is damaged; delete it to make new keys", path.display()));
        }
        let generated = rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()])?;
        Ok(Self {
            token: new_token()?,
            certificate: generated.cert.pem(),
            private_key: generated.signing_key.serialize_pem(),
            address: None,
        })
    }
}

impl Endpoint {
    /// A free loopback port, with a token that lasts as long as this process.
    pub async fn ephemeral() -> Result<Self> {
        let socket = TcpListener::bind("127.0.0.1:0").await.context("cannot listen on loopback")?;
        let local = Join::new(socket.local_addr()?.to_string(), new_token()?);
        Ok(Self { socket, tls: None, advertised: local.address.clone(), local, join_file: None })
    }

    /// Listens as `options` say, with the database's stored secrets, and writes the join file.
    pub async fn persistent(database: &Path, options: &ListenOptions) -> Result<Self> {
        let key_file = key_file(database);
        let mut secrets = Secrets::load_or_generate(&key_file)?;
        let socket =
            bind(options.listen.as_deref().unwrap_or("127.0.0.1:0"), secrets.address).await?;
        let bound = socket.local_addr()?;
        secrets.address = Some(bound);
        write_private(&key_file, &toml::to_string(&secrets)?)?;

        let (mut local_ip, mut public_address) = (bound.ip(), bound.to_string());
        if bound.ip().is_unspecified() {
            local_ip = if bound.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            };
            public_address = format!("{}:{}", vrplab_worker::host_name(), bound.port());
        }
        let advertised = options.advertise.clone().unwrap_or(public_address);
        let mut join = Join::new(advertised.clone(), secrets.token);
        let mut tls = None;
        if !bound.ip().is_loopback() || !join.is_loopback() {
            let identity = Identity::from_pem(&secrets.certificate, secrets.private_key);
            tls = Some(ServerTlsConfig::new().identity(identity));
            join.certificate = Some(secrets.certificate);
        }
        let path = options.join_file(database);
        if path.exists()
            && !std::fs::read_to_string(&path).is_ok_and(|text| Join::parse(&text).is_ok())
        {
            bail!("{} exists and is no join file; name another with --join", path.display());
        }
        write_private(&path, &join.to_text())?;
        join.address = SocketAddr::new(local_ip, bound.port()).to_string();
        Ok(Self { socket, tls, local: join, advertised, join_file: Some(path) })
    }

    /// Tells the user how to start remote workers, if there is a join file.
    pub(super) fn listening_notice(&self) -> Option<String> {
        let (address, join_file) = (&self.advertised, self.join_file.as_ref()?.display());
        let security = if self.tls.is_some() { "with TLS" } else { "on loopback only" };
        Some(format!(
            "Listening at {address}, {security}. Start workers with: vrplab worker --join {join_file}"
        ))
    }
}

/// Port 0 means the previous port if that is free, so that workers can reconnect.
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
