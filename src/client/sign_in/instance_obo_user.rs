//! Cloud Shell: an instance that acts on behalf of a user.

use futures_util::future::BoxFuture;

use super::instance_principal::InstancePrincipal;
use super::method::{Courier, Grant, Method};
use super::oci_settings::OciSettings;
use super::secret::Secret;
use crate::Result;
use crate::client::failure::Failure;

/// Signing in as an OCI instance that acts on behalf of a user, as Cloud Shell does.
pub struct InstanceOboUser {
    instance: InstancePrincipal,
    delegation_token: Secret,
}

impl InstanceOboUser {
    pub fn new(settings: &OciSettings) -> Result<Self> {
        let delegation_token = Secret::File(
            "`delegation_token_file` or OCI_CLI_DELEGATION_TOKEN_FILE",
            settings.required("delegation_token_file")?.into(),
        );
        delegation_token.token()?;
        Ok(Self {
            instance: InstancePrincipal::from_environment()?,
            delegation_token,
        })
    }
}

impl Method for InstanceOboUser {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async {
            let delegation_token = self
                .delegation_token
                .token()
                .map_err(Failure::of_credentials)?;
            courier.keep_secret(&delegation_token);
            let (mut signer, token) = self.instance.signer(courier).await?;
            signer.delegation_token = Some(delegation_token.into());
            Ok(Grant::while_valid(signer, &token))
        })
    }
}
