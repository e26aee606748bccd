//! TLS from PEM files, for SIP and for service control.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::files::read_text;
use crate::text::Mistake;

/// A certificate chain and its key.
pub type Identity = (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>);

/// At least one object, from the file that the setting `key` names.
pub fn read_pem<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>, Mistake> {
    let source = read_text(path).map_err(|error| Mistake::new(&[key], error.problem(), error.remedy()))?;
    let objects: Result<Vec<T>, _> = T::pem_slice_iter(source.text.as_bytes()).collect();
    objects.ok().filter(|objects| !objects.is_empty()).ok_or_else(|| {
        let problem = format!("{} holds nothing that `{key}` can use", path.display());
        Mistake::new(&[key], problem, "give a PEM file (it has a -----BEGIN line), without a passphrase")
    })
}

/// The authorities in the file that the setting `key` names, or else the system's.
pub fn authorities(key: &str, file: Option<&Path>) -> Result<RootCertStore, Mistake> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(match file {
        Some(path) => read_pem(key, path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    Ok(store)
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds with gcc alone")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub fn acceptor((chain, key): Identity) -> Result<TlsAcceptor, rustls::Error> {
    let config = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    Ok(Arc::new(config.with_no_client_auth().with_single_cert(chain, key)?).into())
}

/// Shows `identity`, if there is one, to a server that asks for it.
pub fn connector(roots: RootCertStore, identity: Option<Identity>) -> Result<TlsConnector, rustls::Error> {
    let config = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    let config = config.with_root_certificates(roots);
    let config = match identity {
        Some((chain, key)) => config.with_client_auth_cert(chain, key)?,
        None => config.with_no_client_auth(),
    };
    Ok(Arc::new(config).into())
}
