//! The choice among the methods.

use std::path::Path;

use super::api_key::ApiKey;
use super::instance_obo_user::InstanceOboUser;
use super::instance_principal::InstancePrincipal;
use super::method::Method;
use super::oauth_client::OauthClient;
use super::oci_settings::{OciChoice, OciMethod, OciSettings};
use super::oke_workload_identity::OkeWorkloadIdentity;
use super::resource_principal;
use super::security_token::SecurityToken;
use super::token::Token;
use super::token_exchange::TokenExchange;
use crate::{Error, Result};

/// How to sign in to a domain.
pub struct Credentials(pub(super) Box<dyn Method>);

impl Credentials {
    /// An access token, sent as it is.
    ///
    /// # Errors
    ///
    /// If it holds characters that no token has.
    pub fn token(token: &str) -> Result<Self> {
        Ok(Self(Box::new(Token::new(token)?)))
    }

    /// A confidential application, which gets a token and renews it when it expires.
    pub fn oauth_client(id: &str, secret: &str) -> Self {
        Self(Box::new(OauthClient::new(id, secret)))
    }

    /// The API key or security token of a profile in an OCI config file.
    ///
    /// # Errors
    ///
    /// If the profile is missing or incomplete, or its key can't be read.
    pub fn oci_profile(config_file: &Path, profile: &str) -> Result<Self> {
        Self::from_settings(&OciSettings::of_profile(config_file, profile, None)?)
    }

    /// As Oracle's CLI would sign in, in this environment.
    pub(crate) fn oci(choice: &OciChoice) -> Result<Self> {
        Self::from_settings(&OciSettings::resolve(choice)?)
    }

    /// From the variables whose names start with `prefix`.
    pub(crate) fn token_exchange(prefix: &str) -> Result<Self> {
        Ok(Self(Box::new(TokenExchange::from_environment(prefix)?)))
    }

    fn from_settings(settings: &OciSettings) -> Result<Self> {
        Ok(Self(match settings.method {
            OciMethod::ApiKey => Box::new(ApiKey::new(settings)?),
            OciMethod::SecurityToken => Box::new(SecurityToken::from_settings(settings)?),
            OciMethod::InstancePrincipal => Box::new(InstancePrincipal::from_environment()?),
            OciMethod::InstanceOboUser => Box::new(InstanceOboUser::new(settings)?),
            OciMethod::ResourcePrincipal => Box::new(resource_principal::from_environment()?),
            OciMethod::OkeWorkloadIdentity => Box::new(OkeWorkloadIdentity::from_environment()?),
            OciMethod::TokenExchange => {
                return Err(Error::failed(
                    "OCI_CLI_AUTH names token_exchange, which Oracle's CLI does not have",
                )
                .help("name it in IDSCHEMA_OCI_AUTH, or with --oci-auth"));
            }
        }))
    }
}
