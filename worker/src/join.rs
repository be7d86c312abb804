//! The join file, and the authenticated connection to the coordinator that it names.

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

const DAMAGED: &str = "the join file is damaged";
const NO_CERTIFICATE: &str =
    "the join file has no certificate, and the token must not cross a network without one";
const WRONG_CERTIFICATE: &str =
    "its certificate is not the one in the join file; use that coordinator's own join file";

/// The content of a join file. It holds a secret, so it never goes on a command line.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Join {
    /// The coordinator's `host:port`.
    pub address: String,
    /// The token that the coordinator expects.
    pub token: String,
    /// The coordinator's certificate in PEM form. Only a loopback address needs none.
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

    /// Parses a join file. The error never quotes the text, which holds the token.
    pub fn parse(text: &str) -> Result<Self, String> {
        toml::from_str(text).map_err(|_| "this is not a join file".to_owned())
    }

    /// The text of the join file.
    pub fn to_text(&self) -> String {
        toml::to_string(self).expect("strings can be written")
    }

    /// Whether the address stays within one machine.
    pub fn is_loopback(&self) -> bool {
        let port = self.address.strip_prefix("localhost:");
        port.is_some_and(|port| port.parse::<u16>().is_ok())
            || self.address.parse::<SocketAddr>().is_ok_and(|address| address.ip().is_loopback())
    }

    /// Connects to the coordinator. The connection notices within 30 s if the other end has vanished.
    pub async fn connect(&self) -> Result<Connection, Error> {
        let address = &self.address;
        let unreachable = |reason| Error::Unreachable { address: address.clone(), reason };
        let untrusted =
            |why: &str| Error::Untrusted { address: address.clone(), reason: why.into() };
        let endpoint = match &self.certificate {
            None if self.is_loopback() => Endpoint::from_shared(format!("http://{address}")),
            None => return Err(untrusted(NO_CERTIFICATE)),
            Some(pem) => {
                let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem));
                Endpoint::from_shared(format!("https://{address}"))
                    .and_then(|endpoint| endpoint.tls_config(tls.domain_name(SERVER_NAME)))
            }
        };
        let endpoint = endpoint
            .map_err(|_| untrusted(DAMAGED))?
            .http2_keep_alive_interval(Duration::from_secs(10))
            .keep_alive_timeout(Duration::from_secs(20));
        let channel = tokio::time::timeout(Duration::from_secs(10), endpoint.connect())
            .await
            .map_err(|_| unreachable("no answer within 10 s".to_owned()))?
            .map_err(|error| match root_cause(&error) {
                cause if cause.contains("certificate") => untrusted(WRONG_CERTIFICATE),
                cause => unreachable(cause),
            })?;
        let mut bearer: AsciiMetadataValue =
            format!("Bearer {}", self.token).parse().map_err(|_| untrusted(DAMAGED))?;
        bearer.set_sensitive(true);
        Ok(InterceptedService::new(channel, Bearer(bearer)))
    }
}

fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

impl fmt::Debug for Join {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Join").field("address", &self.address).finish_non_exhaustive()
    }
}
