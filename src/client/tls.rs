//! Which certificates to trust.

use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;

use super::address::Address;
use crate::{Error, Result};

pub fn config(address: &Address) -> Result<ClientConfig> {
    let failed = |error: rustls::Error| {
        Error::failed(format!("can't set up TLS: {error}"))
            .help("install the system's CA certificates, or set SSL_CERT_FILE")
    };
    // aws-lc, the usual provider, spends some 35 ms of each process on gathering entropy.
    #[expect(
        deprecated,
        reason = "it lacks post-quantum key exchange, which docs/reference/authentication.md says"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(failed)?;
    let bundle = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty());
    let trusting = match (&address.own_authority, bundle) {
        // Loading the system's roots takes milliseconds.
        _ if address.is_plain => builder.with_root_certificates(RootCertStore::empty()),
        (Some((setting, path)), _) => builder.with_root_certificates(roots_in(setting, path)?),
        (None, Some(path)) => {
            builder.with_root_certificates(roots_in("SSL_CERT_FILE", path.as_ref())?)
        }
        (None, None) => builder.with_platform_verifier().map_err(failed)?,
    };
    Ok(trusting.with_no_client_auth())
}

fn roots_in(setting: &str, path: &std::path::Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    let bundle = std::fs::read(path).unwrap_or_default();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(&bundle).flatten());
    if roots.is_empty() {
        let message = format!(
            "{setting} names {}, which can't be read or holds no certificate",
            path.display()
        );
        return Err(Error::failed(message).help("point it at a PEM file, or unset it"));
    }
    Ok(roots)
}
