//! What proves a request's origin: a header, or OCI's RSA-SHA256 signature over chosen headers.

use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ring::digest::{SHA256, digest};
use ring::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use secrecy::{ExposeSecret, SecretString};
use url::{Position, Url};

const REQUEST_TARGET: &str = "(request-target)";

/// HTTP headers as names and values, in the order in which they are signed.
type Headers = Vec<(&'static str, String)>;

/// What shows the service who sends a request: a fixed `Authorization` header, or a signature.
pub enum Proof {
    Header(SecretString),
    Signature(Box<Signer>),
}

/// An RSA key that signs requests, with the id by which OCI knows it.
pub struct Signer {
    key: RsaKeyPair,
    key_id: SecretString,
    pub signs_host: bool,
    /// The token of the user on whose behalf an instance acts.
    pub delegation_token: Option<SecretString>,
}

impl Proof {
    /// The headers that were signed, which must be sent as they are, and the `Authorization`.
    pub fn headers(
        &self,
        method: &str,
        url: &Url,
        body: Option<&[u8]>,
    ) -> Option<(Headers, String)> {
        match self {
            Self::Header(header) => Some((Vec::new(), header.expose_secret().to_owned())),
            Self::Signature(signer) => signer.sign(method, url, body),
        }
    }
}

impl From<Signer> for Proof {
    fn from(signer: Signer) -> Self {
        Self::Signature(Box::new(signer))
    }
}

impl Signer {
    pub fn new(key: RsaKeyPair, key_id: String) -> Self {
        Self {
            key,
            key_id: key_id.into(),
            signs_host: true,
            delegation_token: None,
        }
    }

    pub fn with_security_token(key: RsaKeyPair, token: &str) -> Self {
        Self::new(key, format!("ST${token}"))
    }

    fn sign(&self, method: &str, url: &Url, body: Option<&[u8]>) -> Option<(Headers, String)> {
        let mut headers = vec![
            ("date", httpdate::fmt_http_date(SystemTime::now())),
            (
                REQUEST_TARGET,
                format!(
                    "{} {}",
                    method.to_ascii_lowercase(),
                    &url[Position::BeforePath..]
                ),
            ),
        ];
        if self.signs_host {
            let host = &url[Position::BeforeHost..Position::AfterPort];
            headers.push(("host", host.to_owned()));
        }
        if let Some(token) = &self.delegation_token {
            headers.push(("opc-obo-token", token.expose_secret().to_owned()));
        }
        if let Some(body) = body {
            headers.extend([
                ("content-length", body.len().to_string()),
                ("content-type", "application/json".to_owned()),
                (
                    "x-content-sha256",
                    BASE64_STANDARD.encode(digest(&SHA256, body)),
                ),
            ]);
        }
        let lines: Vec<String> = headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}"))
            .collect();
        let mut signature = vec![0; self.key.public().modulus_len()];
        let random = ring::rand::SystemRandom::new();
        self.key
            .sign(
                &RSA_PKCS1_SHA256,
                &random,
                lines.join("\n").as_bytes(),
                &mut signature,
            )
            .ok()?;
        let authorization = format!(
            r#"Signature version="1",keyId="{}",algorithm="rsa-sha256",headers="{}",signature="{}""#,
            self.key_id.expose_secret(),
            headers
                .iter()
                .map(|(name, _)| *name)
                .collect::<Vec<_>>()
                .join(" "),
            BASE64_STANDARD.encode(signature),
        );
        headers.retain(|(name, _)| *name != REQUEST_TARGET);
        Some((headers, authorization))
    }
}
