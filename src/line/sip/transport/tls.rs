//! Certificates: ours for callers, and the authorities that vouch for a trunk's.

use std::io;
use std::path::Path;

use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

use super::Transport;
use crate::line::sip::Settings;
use crate::text::Mistake;
use crate::tls::{Identity, acceptor, authorities, connector, read_pem};

#[derive(Default)]
pub struct Tls {
    acceptor: Option<TlsAcceptor>,
    connector: Option<TlsConnector>,
}

impl Tls {
    pub fn load(settings: &Settings, folder: &Path) -> Result<Self, Mistake> {
        let identity = identity(settings, folder)?;
        let roots = settings.ca.as_ref().map(|path| authorities("ca", Some(&folder.join(path)))).transpose()?;
        let has_trunk = settings.trunks.iter().any(|trunk| trunk.transport == Transport::Tls);
        if settings.tls_listen.is_none() && !has_trunk {
            return Ok(Self::default());
        }
        let acceptor = match (&settings.tls_listen, &identity) {
            (None, _) => None,
            (Some(_), Some((chain, key))) => Some(acceptor((chain.clone(), key.clone_key())).map_err(unusable)?),
            (Some(_), None) => {
                return Err(Mistake::new(
                    &["tls_listen"],
                    "TLS needs a certificate",
                    "add `certificate` and `private_key`",
                ));
            }
        };
        let roots = roots.map_or_else(|| authorities("ca", None), Ok)?;
        Ok(Self { acceptor, connector: Some(connector(roots, identity).map_err(unusable)?) })
    }

    pub async fn accept(&self, stream: TcpStream) -> io::Result<server::TlsStream<TcpStream>> {
        self.acceptor.as_ref().ok_or(io::ErrorKind::Unsupported)?.accept(stream).await
    }

    pub async fn connect(&self, host: &str, stream: TcpStream) -> io::Result<client::TlsStream<TcpStream>> {
        let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned()).map_err(io::Error::other)?;
        self.connector.as_ref().ok_or(io::ErrorKind::Unsupported)?.connect(name, stream).await
    }
}

fn identity(settings: &Settings, folder: &Path) -> Result<Option<Identity>, Mistake> {
    match (&settings.certificate, &settings.private_key) {
        (Some(chain), Some(key)) => {
            let chain = read_pem("certificate", &folder.join(chain))?;
            Ok(Some((chain, read_pem("private_key", &folder.join(key))?.swap_remove(0))))
        }
        (Some(_), None) => Err(Mistake::new(&["certificate"], "this certificate has no key", "add `private_key`")),
        (None, Some(_)) => Err(Mistake::new(&["private_key"], "this key has no certificate", "add `certificate`")),
        (None, None) => Ok(None),
    }
}

fn unusable(error: rustls::Error) -> Mistake {
    Mistake::new(&["private_key"], format!("this key cannot be used: {error}"), "give the key of `certificate`")
}
