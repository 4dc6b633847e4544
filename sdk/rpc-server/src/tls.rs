//! TLS on the public port, and to a CometBFT that has the same setting.

use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{self, CryptoProvider};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::{
    ClientConfig, DigitallySignedStruct, Error, ServerConfig, SignatureScheme,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

const VERSIONS: &str = "ring has the default versions of TLS";

#[expect(deprecated, reason = "ring lacks post-quantum key exchange; a chain's data is public")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

pub(crate) fn acceptor(cert: &Path, key: &Path) -> Result<TlsAcceptor, String> {
    let chain = CertificateDer::pem_file_iter(cert).and_then(Iterator::collect);
    let chain = chain.map_err(|error| format!("rpc.tls_cert_file, {}: {error}", cert.display()))?;
    // The parser's own error could quote the key.
    let secret = PrivateKeyDer::from_pem_file(key);
    let secret = secret.map_err(|_| {
        format!("rpc.tls_key_file, {}: cannot read a PEM key from it", key.display())
    })?;
    let config = ServerConfig::builder_with_provider(provider());
    let config =
        config.with_safe_default_protocol_versions().expect(VERSIONS).with_no_client_auth();
    let config = config.with_single_cert(chain, secret);
    let config =
        config.map_err(|error| format!("rpc.tls_cert_file and rpc.tls_key_file: {error}"))?;
    Ok(Arc::new(config).into())
}

/// CometBFT has no way to leave TLS off one listener, so it speaks TLS on its private socket too.
/// The socket's folder shows who is listening, and the certificate adds nothing to that.
pub(crate) fn private_connector() -> TlsConnector {
    let config = ClientConfig::builder_with_provider(provider());
    let config = config.with_safe_default_protocol_versions().expect(VERSIONS).dangerous();
    Arc::new(
        config.with_custom_certificate_verifier(Arc::new(AnyCertificate)).with_no_client_auth(),
    )
    .into()
}

#[derive(Debug)]
struct AnyCertificate;

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        provider().signature_verification_algorithms.supported_schemes()
    }
}
