//! OCI request signatures: RSA-SHA256 over chosen headers.

use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ring::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use secrecy::{ExposeSecret, SecretString};
use url::{Position, Url};

use crate::input::Source;
use crate::{Error, Result};

const REQUEST_TARGET: &str = "(request-target)";

pub struct Signer {
    key: RsaKeyPair,
    key_id: SecretString,
    security_token: Option<SecretString>,
}

impl Signer {
    pub fn with_api_key(key: RsaKeyPair, key_id: String) -> Self {
        Self { key, key_id: key_id.into(), security_token: None }
    }

    pub fn with_security_token(key: RsaKeyPair, token: SecretString) -> Self {
        Self { key, key_id: format!("ST${}", token.expose_secret()).into(), security_token: Some(token) }
    }

    pub fn security_token(&self) -> Option<&SecretString> {
        self.security_token.as_ref()
    }

    /// The headers that were signed, which must be sent as they are, and the `Authorization`.
    pub fn sign(
        &self,
        method: &str,
        url: &Url,
        body: Option<&[u8]>,
    ) -> Option<(Vec<(&'static str, String)>, SecretString)> {
        let mut headers = vec![
            ("date", httpdate::fmt_http_date(SystemTime::now())),
            (REQUEST_TARGET, format!("{} {}", method.to_ascii_lowercase(), &url[Position::BeforePath..])),
            ("host", url[Position::BeforeHost..Position::AfterPort].to_owned()),
        ];
        if let Some(body) = body {
            headers.extend([
                ("content-length", body.len().to_string()),
                ("content-type", "application/json".to_owned()),
                (
                    "x-content-sha256",
                    BASE64_STANDARD.encode(ring::digest::digest(&ring::digest::SHA256, body)),
                ),
            ]);
        }
        let lines: Vec<String> = headers.iter().map(|(name, value)| format!("{name}: {value}")).collect();
        let mut signature = vec![0; self.key.public().modulus_len()];
        self.key
            .sign(
                &RSA_PKCS1_SHA256,
                &ring::rand::SystemRandom::new(),
                lines.join("\n").as_bytes(),
                &mut signature,
            )
            .ok()?;
        let authorization = format!(
            r#"Signature version="1",keyId="{}",algorithm="rsa-sha256",headers="{}",signature="{}""#,
            self.key_id.expose_secret(),
            headers.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" "),
            BASE64_STANDARD.encode(signature),
        );
        headers.retain(|(name, _)| *name != REQUEST_TARGET);
        Some((headers, authorization.into()))
    }
}

/// Reads a PKCS#1, PKCS#8 or encrypted PKCS#8 key. Text around the PEM block is skipped.
pub fn private_key(source: &Source, pass_phrase: Option<&str>) -> Result<RsaKeyPair> {
    let unusable =
        |reason: &str, help: &str| Error::failed(format!("the key in {} {reason}", source.name)).help(help);
    let blocks = pem::parse_many(&source.text).unwrap_or_default();
    let block = blocks.iter().find(|block| block.tag().ends_with("PRIVATE KEY"));
    let block = block.ok_or_else(|| {
        unusable("is not a private key in PEM form", "point key_file at the private key, not the public one")
    })?;
    let key = match block.tag() {
        _ if block.headers().get("DEK-Info").is_some() => {
            return Err(unusable(
                "has OpenSSL's legacy encryption",
                "convert it with `openssl pkcs8 -topk8 -v2 aes256 -in OLD -out NEW`",
            ));
        }
        "ENCRYPTED PRIVATE KEY" => {
            let pass_phrase =
                pass_phrase.ok_or_else(|| unusable("is encrypted", "add `pass_phrase=…` to the profile"))?;
            let decrypted = pkcs8::EncryptedPrivateKeyInfoRef::try_from(block.contents())
                .and_then(|info| info.decrypt(pass_phrase));
            RsaKeyPair::from_pkcs8(
                decrypted
                    .map_err(|_| unusable("can't be decrypted", "check the profile's pass_phrase"))?
                    .as_bytes(),
            )
        }
        "RSA PRIVATE KEY" => RsaKeyPair::from_der(block.contents()),
        _ => RsaKeyPair::from_pkcs8(block.contents()),
    };
    key.map_err(|rejection| {
        unusable(
            &format!("can't sign requests ({rejection})"),
            "an API key is an RSA key of at least 2,048 bits",
        )
    })
}
