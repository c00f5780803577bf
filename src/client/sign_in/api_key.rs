//! A user's API key.

use futures_util::future::BoxFuture;

use super::method::{Courier, Grant, Method};
use super::oci_settings::OciSettings;
use super::secret::{Key, is_token};
use crate::client::failure::Failure;
use crate::client::proof::Signer;
use crate::{Error, Result};

/// Signing in with an OCI user's API key, which signs each request.
pub struct ApiKey {
    key: Key,
    key_id: String,
}

impl ApiKey {
    pub fn new(settings: &OciSettings) -> Result<Self> {
        let key_id = [
            settings.required("tenancy")?,
            settings.required("user")?,
            settings.required("fingerprint")?,
        ]
        .join("/");
        if !is_token(&key_id) {
            return Err(Error::failed(
                "the tenancy, user or fingerprint holds characters that it can't have",
            )
            .help("copy them again from the console"));
        }
        let key = settings.key()?;
        key.load().map(|_| Self { key, key_id })
    }
}

impl Method for ApiKey {
    fn authorise<'a>(&'a self, _: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async {
            let key = self.key.load().map_err(Failure::of_credentials)?;
            Ok(Grant::until_refused(Signer::new(key, self.key_id.clone())))
        })
    }

    fn can_renew(&self) -> bool {
        false
    }
}
