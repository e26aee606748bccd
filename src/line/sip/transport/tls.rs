//! Certificates: ours for callers, and the authorities that vouch for a trunk's.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

use super::Transport;
use crate::files::read_text;
use crate::line::sip::Settings;
use crate::text::Mistake;

type Identity = (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>);

#[derive(Default)]
pub struct Tls {
    acceptor: Option<TlsAcceptor>,
    connector: Option<TlsConnector>,
}

impl Tls {
    pub fn load(settings: &Settings, folder: &Path) -> Result<Self, Mistake> {
        let identity = identity(settings, folder)?;
        let roots = settings.ca.as_ref().map(|path| read_pem("ca", &folder.join(path))).transpose()?;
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
        let roots = roots.unwrap_or_else(|| rustls_native_certs::load_native_certs().certs);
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

/// At least one.
fn read_pem<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>, Mistake> {
    let source = read_text(path).map_err(|error| Mistake::new(&[key], error.problem(), error.remedy()))?;
    let objects: Result<Vec<T>, _> = T::pem_slice_iter(source.text.as_bytes()).collect();
    objects.ok().filter(|objects| !objects.is_empty()).ok_or_else(|| {
        let problem = format!("{} holds nothing that `{key}` can use", path.display());
        Mistake::new(&[key], problem, "give a PEM file (it has a -----BEGIN line), without a passphrase")
    })
}

fn unusable(error: rustls::Error) -> Mistake {
    Mistake::new(&["private_key"], format!("this key cannot be used: {error}"), "give the key of `certificate`")
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds with gcc alone")]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn acceptor((chain, key): Identity) -> Result<TlsAcceptor, rustls::Error> {
    let config = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    Ok(Arc::new(config.with_no_client_auth().with_single_cert(chain, key)?).into())
}

/// Shows our certificate, if there is one, to a trunk that asks for it.
fn connector(roots: Vec<CertificateDer<'static>>, identity: Option<Identity>) -> Result<TlsConnector, rustls::Error> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots);
    let config = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(store);
    let config = match identity {
        Some((chain, key)) => config.with_client_auth_cert(chain, key)?,
        None => config.with_no_client_auth(),
    };
    Ok(Arc::new(config).into())
}
