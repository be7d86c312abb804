//! What it takes to reach a coordinator.

use std::{fmt, net::SocketAddr, time::Duration};

use serde::{Deserialize, Serialize};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint},
};

use vrplab_proto::coordinator_client::CoordinatorClient;

use crate::Error;

/// The name in every coordinator's certificate. Trust comes from the certificate itself, which the
/// join file pins, so a coordinator may be reached by any host name.
pub const SERVER_NAME: &str = "vrplab";

/// The content of a join file. It holds a secret, so it never goes on a command line.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Join {
    /// The coordinator's `host:port`.
    pub address: String,
    /// The token that it expects.
    pub token: String,
    /// Its certificate in PEM form. Only a loopback address may do without.
    pub certificate: Option<String>,
}

/// Adds the token to every call.
#[derive(Clone, Debug)]
pub struct Bearer(AsciiMetadataValue);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}

/// A connection for the generated gRPC clients.
pub type Connection = InterceptedService<Channel, Bearer>;

pub(crate) type Client = CoordinatorClient<Connection>;

impl Join {
    /// Joins a coordinator on this machine.
    pub fn new(address: String, token: String) -> Self {
        Self { address, token, certificate: None }
    }

    /// Reads a join file. The error never quotes it.
    pub fn parse(text: &str) -> Result<Self, String> {
        toml::from_str(text).map_err(|_| "this is not a join file".to_owned())
    }

    /// The text of the join file.
    pub fn to_text(&self) -> String {
        toml::to_string(self).expect("strings can be written")
    }

    /// Whether the address stays within one machine.
    pub fn is_loopback(&self) -> bool {
        let is_named = || {
            self.address.strip_prefix("localhost:").is_some_and(|port| port.parse::<u16>().is_ok())
        };
        self.address
            .parse::<SocketAddr>()
            .map_or_else(|_| is_named(), |address| address.ip().is_loopback())
    }

    /// Dials the coordinator. The connection notices within 30 s if the other end has vanished.
    pub async fn connect(&self) -> Result<Connection, Error> {
        let untrusted = |reason: &str| Error::Untrusted {
            address: self.address.clone(),
            reason: reason.to_owned(),
        };
        let failed = |error: &dyn std::error::Error| {
            let reason = std::iter::successors(Some(error), |error| error.source())
                .last()
                .unwrap_or(error)
                .to_string();
            match reason.contains("certificate") {
                true => untrusted(
                    "its certificate is not the one in the join file; use that coordinator's own join file",
                ),
                false => Error::Unreachable { address: self.address.clone(), reason },
            }
        };
        let damaged = |_| untrusted("the join file is damaged");
        let endpoint = match &self.certificate {
            None if self.is_loopback() => Endpoint::from_shared(format!("http://{}", self.address)),
            None => {
                return Err(untrusted(
                    "the join file has no certificate, and the token must not cross a network without one",
                ));
            }
            Some(pem) => {
                Endpoint::from_shared(format!("https://{}", self.address)).and_then(|endpoint| {
                    endpoint.tls_config(
                        ClientTlsConfig::new()
                            .ca_certificate(Certificate::from_pem(pem))
                            .domain_name(SERVER_NAME),
                    )
                })
            }
        };
        let endpoint = endpoint
            .map_err(damaged)?
            .http2_keep_alive_interval(Duration::from_secs(10))
            .keep_alive_timeout(Duration::from_secs(20));
        let timed_out = |_| Error::Unreachable {
            address: self.address.clone(),
            reason: "no answer within 10 s".to_owned(),
        };
        let channel = tokio::time::timeout(Duration::from_secs(10), endpoint.connect())
            .await
            .map_err(timed_out)?
            .map_err(|e| failed(&e))?;
        let mut bearer: AsciiMetadataValue = format!("Bearer {}", self.token)
            .parse()
            .map_err(|_| untrusted("the join file is damaged"))?;
        bearer.set_sensitive(true);
        Ok(InterceptedService::new(channel, Bearer(bearer)))
    }
}

impl fmt::Debug for Join {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Join").field("address", &self.address).finish_non_exhaustive()
    }
}
