//! Whom to believe about a node's name.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// The certificate authorities of a PEM file, or else Mozilla's.
#[derive(Clone, Default)]
pub(super) struct Roots(Option<Arc<[CertificateDer<'static>]>>);

impl Roots {
    /// Follows `SSL_CERT_FILE`, as OpenSSL and Go do.
    pub(super) fn from_env() -> Result<Self, String> {
        let Some(path) = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty()) else {
            return Ok(Self::default());
        };
        let unusable = |why: &dyn std::fmt::Display| {
            format!("SSL_CERT_FILE names {}, which is unusable: {why}", Path::new(&path).display())
        };
        let all = CertificateDer::pem_file_iter(&path).and_then(Iterator::collect);
        let all: Arc<[_]> = all.map_err(|error| unusable(&error))?;
        if all.is_empty() { Err(unusable(&"it holds no certificate")) } else { Ok(Self(Some(all))) }
    }

    pub(super) fn for_http(&self) -> TlsConfig {
        let roots = self.0.as_ref().map_or(RootCerts::WebPki, |all| {
            all.iter().map(|der| Certificate::from_der(der).to_owned()).into()
        });
        TlsConfig::builder().unversioned_rustls_crypto_provider(crypto()).root_certs(roots).build()
    }

    pub(super) fn for_websocket(&self) -> ClientConfig {
        let mut roots = RootCertStore::empty();
        match &self.0 {
            Some(all) => _ = roots.add_parsable_certificates(all.iter().cloned()),
            None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
        }
        ClientConfig::builder_with_provider(crypto())
            .with_safe_default_protocol_versions()
            .expect("ring supports rustls's default versions")
            .with_root_certificates(roots)
            .with_no_client_auth()
    }
}

#[expect(deprecated, reason = "ring lacks post-quantum key exchange; a chain's data is public")]
fn crypto() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}
