//! TLS for service control, from PEM files.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::files::read_text;

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but it alone builds with only gcc")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// At least one `what`.
fn read_pem<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>, String> {
    let text = read_text(path).map_err(|error| error.problem().to_string())?.text;
    let found: Vec<T> = T::pem_slice_iter(text.as_bytes()).collect::<Result<_, _>>().unwrap_or_default();
    if found.is_empty() { Err(format!("{} holds no readable PEM {what}", path.display())) } else { Ok(found) }
}

/// Trusts the authorities in `ca_file`, or else the system's.
pub fn connector(ca_file: Option<&Path>) -> Result<TlsConnector, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match ca_file {
        Some(path) => read_pem(path, "certificate")?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err("no usable certificate authority was found".to_owned());
    }
    let config = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .expect("ring has the default versions")
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Arc::new(config).into())
}

pub fn acceptor(certificate: &Path, key: &Path) -> Result<TlsAcceptor, String> {
    let secret = read_pem(key, "key")?.swap_remove(0);
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .expect("ring has the default versions")
        .with_no_client_auth()
        .with_single_cert(read_pem(certificate, "certificate")?, secret)
        .map_err(|error| format!("cannot use {} with {}: {error}", key.display(), certificate.display()))?;
    Ok(Arc::new(config).into())
}
