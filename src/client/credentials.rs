//! The three ways to sign in, and the secrets that must stay out of every message.

use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::Method;
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::Mutex;

use super::Client;
use super::failure::{Cause, Failure};
use super::oci_profile::Profile;
use super::signing::Signer;
use super::transport::Call;
use crate::{Error, Result};

const TOKEN_REQUEST: &str = "grant_type=client_credentials&scope=urn:opc:idm:__myscopes__";

/// How to sign in to a domain.
pub struct Credentials(Kind);

enum Kind {
    Token(SecretString),
    OauthClient { secret: SecretString, basic: SecretString },
    Signed(Box<Signer>),
}

impl Credentials {
    /// An access token, sent as it is.
    ///
    /// # Errors
    ///
    /// If it holds characters that no token has.
    pub fn token(token: &str) -> Result<Self> {
        let token = token.trim();
        let token = as_token(token.strip_prefix("Bearer ").unwrap_or(token)).ok_or_else(|| {
            Error::failed("the token holds a space, a line break or another character that no token has")
                .help("copy it again, on one line")
        })?;
        Ok(Self(Kind::Token(token)))
    }

    /// A confidential application, which gets a token and renews it when it expires.
    pub fn oauth_client(id: &str, secret: &str) -> Self {
        let (id, secret) = (id.trim(), secret.trim());
        Self(Kind::OauthClient {
            secret: secret.into(),
            basic: BASE64_STANDARD.encode(format!("{id}:{secret}")).into(),
        })
    }

    /// The API key or security token of a profile in an OCI config file.
    ///
    /// # Errors
    ///
    /// If the profile is missing or incomplete, or its key can't be read.
    pub fn oci_profile(config_file: &Path, profile: &str) -> Result<Self> {
        Ok(Self(Kind::Signed(Box::new(Profile::load(config_file, profile)?.signer()?))))
    }
}

pub(super) fn as_token(text: &str) -> Option<SecretString> {
    (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())).then(|| text.into())
}

pub(super) struct Session {
    kind: Kind,
    tokens: Mutex<Tokens>,
}

#[derive(Default)]
struct Tokens {
    /// The last is the current one.
    issued: Vec<SecretString>,
    is_expired: bool,
    /// A renewed token that is refused at once has not expired: the role is missing.
    is_unproven_renewal: bool,
}

/// What proves a request's origin.
pub(super) enum Proof<'a> {
    Header(SecretString),
    Signature(&'a Signer),
}

impl Session {
    pub fn new(credentials: Credentials) -> Self {
        Self { kind: credentials.0, tokens: Mutex::default() }
    }

    /// After a 401: marks the token as expired, if another is worth a try.
    pub async fn expire(&self, refused: &Proof<'_>) -> bool {
        let mut tokens = self.tokens.lock().await;
        // A request that ran beside this one may have renewed it already.
        if let (Proof::Header(header), Some(current)) = (refused, tokens.issued.last())
            && !header.expose_secret().ends_with(current.expose_secret())
        {
            return true;
        }
        tokens.is_expired = matches!(self.kind, Kind::OauthClient { .. }) && !tokens.is_unproven_renewal;
        tokens.is_expired
    }

    pub async fn mark_accepted(&self) {
        self.tokens.lock().await.is_unproven_renewal = false;
    }

    /// Servers and gateways sometimes echo a request's headers in an error.
    pub async fn redact(&self, text: &str, authorization: &str) -> String {
        let tokens = self.tokens.lock().await;
        let own = match &self.kind {
            Kind::Token(token) => vec![token],
            Kind::OauthClient { secret, basic } => vec![basic, secret],
            Kind::Signed(signer) => Vec::from_iter(signer.security_token()),
        };
        let signature =
            authorization.rsplit_once("signature=").map(|(_, signature)| signature.trim_matches('"'));
        let secrets = tokens.issued.iter().chain(own).map(ExposeSecret::expose_secret).chain(signature);
        secrets.filter(|secret| !secret.is_empty()).fold(text.to_owned(), |text, secret| {
            text.replace(secret, "[redacted]")
                .replace(&super::address::encode(secret).to_string(), "[redacted]")
        })
    }
}

impl Client {
    /// Signs in first, if that is due.
    pub(super) async fn proof(&self) -> Result<Proof<'_>, Failure> {
        let bearer = |token: &SecretString| Proof::Header(format!("Bearer {}", token.expose_secret()).into());
        let basic = match &self.session.kind {
            Kind::Token(token) => return Ok(bearer(token)),
            Kind::Signed(signer) => return Ok(Proof::Signature(signer)),
            Kind::OauthClient { basic, .. } => basic,
        };
        if let Tokens { issued, is_expired: false, .. } = &*self.session.tokens.lock().await
            && let Some(token) = issued.last()
        {
            return Ok(bearer(token));
        }
        let token = self.sign_in(basic).await.map_err(Failure::while_signing_in)?;
        let proof = bearer(&token);
        let mut tokens = self.session.tokens.lock().await;
        tokens.is_unproven_renewal = std::mem::take(&mut tokens.is_expired);
        tokens.issued.push(token);
        Ok(proof)
    }

    async fn sign_in(&self, basic: &SecretString) -> Result<SecretString, Failure> {
        let call = Call {
            body: Some(TOKEN_REQUEST.into()),
            content_type: Some("application/x-www-form-urlencoded"),
            ..Call::read(Method::POST, "/oauth2/v1/token".to_owned())
        };
        let proof = Proof::Header(format!("Basic {}", basic.expose_secret()).into());
        let reply = self.with_retries(&call, &proof).await?.json(&call)?;
        let token = reply["access_token"].as_str().and_then(as_token);
        token.ok_or_else(|| call.failure(Cause::BadReply("it holds no access token".to_owned())))
    }
}
