//! The table `[networks.N.service]`.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use rustls::pki_types::ServerName;
use serde::Deserialize;
use tokio_rustls::TlsConnector;

use crate::files::Secret;
use crate::text::Mistake;
use crate::tls;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The adapter's `host:port`.
    pub address: String,
    pub token: Option<Secret>,
    #[serde(default)]
    pub tls: bool,
    /// The authorities to trust, in place of the system's.
    pub ca_file: Option<PathBuf>,
    /// The name in the adapter's certificate, if that is not the host of `address`.
    pub server_name: Option<String>,
}

/// How to reach an adapter.
pub(super) struct Adapter {
    pub address: String,
    pub token: Option<String>,
    pub tls: Option<(TlsConnector, ServerName<'static>)>,
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        self.adapter(folder).map(drop)
    }

    pub(super) fn adapter(&self, folder: &Path) -> Result<Adapter, Mistake> {
        let host = self.host().ok_or_else(|| {
            let remedy = "write \"host:port\", such as \"127.0.0.1:8471\" or \"[::1]:8471\"";
            Mistake::new(&["address"], format!("{:?} is not a host and port", self.address), remedy)
        })?;
        let token = self.token.as_ref().map(|token| token.read(folder)).transpose();
        let token = token.map_err(|mistake| mistake.within(&["token"]))?;
        let is_loopback = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback());
        if !(is_loopback || self.tls && token.is_some()) {
            let problem = "beyond loopback, service control needs TLS and a token";
            return Err(Mistake::new(&["address"], problem, "set `tls = true` and `token`"));
        }
        Ok(Adapter { address: self.address.clone(), token, tls: self.tls(&host, folder)? })
    }

    fn host(&self) -> Option<String> {
        if let Ok(address) = self.address.parse::<SocketAddr>() {
            return (address.port() != 0).then(|| address.ip().to_string());
        }
        let (host, port) = self.address.rsplit_once(':')?;
        let is_name = matches!(ServerName::try_from(host), Ok(ServerName::DnsName(_)));
        (is_name && port.parse::<u16>().is_ok_and(|port| port != 0)).then(|| host.to_ascii_lowercase())
    }

    fn tls(&self, host: &str, folder: &Path) -> Result<Option<(TlsConnector, ServerName<'static>)>, Mistake> {
        if !self.tls {
            let stray = self.ca_file.as_ref().map(|_| "ca_file").or(self.server_name.as_ref().map(|_| "server_name"));
            return match stray {
                Some(key) => Err(Mistake::new(&[key], "TLS is off", format!("set `tls = true`, or remove `{key}`"))),
                None => Ok(None),
            };
        }
        let name = self.server_name.as_deref().unwrap_or(host);
        let name = ServerName::try_from(name.to_owned()).map_err(|_| {
            let remedy = "give the host name or address in the adapter's certificate";
            Mistake::new(&["server_name"], format!("{name:?} is not a host name"), remedy)
        })?;
        let ca_file = self.ca_file.as_ref().map(|path| folder.join(path));
        let roots = tls::authorities("ca_file", ca_file.as_deref())?;
        let connector =
            Some(roots).filter(|roots| !roots.is_empty()).and_then(|roots| tls::connector(roots, None).ok());
        let connector = connector.ok_or_else(|| {
            let key = if ca_file.is_some() { "ca_file" } else { "tls" };
            Mistake::new(
                &[key],
                "no usable certificate authority was found",
                "name the adapter's authority in `ca_file`",
            )
        })?;
        Ok(Some((connector, name)))
    }
}
