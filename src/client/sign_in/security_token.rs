//! A security token and its key, which another program renews.

use futures_util::future::BoxFuture;

use super::method::{Courier, Grant, Method};
use super::oci_settings::OciSettings;
use super::secret::{Key, Secret};
use crate::Result;
use crate::client::failure::Failure;
use crate::client::proof::Signer;

/// Signing in with a security token that another program has obtained, and the key that belongs to
/// it.
pub struct SecurityToken {
    token: Secret,
    key: Key,
}

impl SecurityToken {
    pub fn new(token: Secret, key: Key) -> Result<Self> {
        token.token().and(key.load()).map(|_| Self { token, key })
    }

    pub fn from_settings(settings: &OciSettings) -> Result<Self> {
        let path = settings.required("security_token_file")?.into();
        Self::new(
            Secret::File("`security_token_file` or OCI_CLI_SECURITY_TOKEN_FILE", path),
            settings.key()?,
        )
    }
}

impl Method for SecurityToken {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async {
            let token = self.token.token().map_err(Failure::of_credentials)?;
            courier.keep_secret(&token);
            let key = self.key.load().map_err(Failure::of_credentials)?;
            Ok(Grant::while_valid(
                Signer::with_security_token(key, &token),
                &token,
            ))
        })
    }
}
