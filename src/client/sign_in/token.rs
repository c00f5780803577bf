//! An access token that the user has got elsewhere.

use futures_util::future::BoxFuture;
use secrecy::{ExposeSecret, SecretString};

use super::method::{Courier, Grant, Method};
use super::secret::is_token;
use crate::client::failure::Failure;
use crate::client::proof::Proof;
use crate::{Error, Result};

/// Signing in with an access token that the user supplies.
pub struct Token(SecretString);

impl Token {
    pub fn new(pasted: &str) -> Result<Self> {
        let token = pasted.trim().trim_start_matches("Bearer ");
        if !is_token(token) {
            return Err(Error::failed(
                "the token holds a space, a line break or another character that no token has",
            )
            .help("copy it again, on one line"));
        }
        Ok(Self(token.into()))
    }
}

pub fn bearer(token: &str, courier: &dyn Courier) -> Grant {
    courier.keep_secret(token);
    Grant::until_refused(Proof::Header(format!("Bearer {token}").into()))
}

impl Method for Token {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async { Ok(bearer(self.0.expose_secret(), courier)) })
    }

    fn can_renew(&self) -> bool {
        false
    }
}
