//! The environment variables that say where a domain is, and how to sign in to it.

use crate::client::{Credentials, OciChoice, OciMethod, variable};
use crate::manifest::variable_prefix;
use crate::text::excerpt;
use crate::{Error, Result};

/// The variables of one domain. A named domain never falls back to the plain ones, which may point
/// elsewhere.
pub struct DomainVariables {
    /// Such as `IDSCHEMA_` or `IDSCHEMA_PROD_`.
    prefix: String,
    is_named: bool,
}

impl DomainVariables {
    pub fn of(domain: Option<&str>) -> Result<Self> {
        let prefix = match domain {
            None => "IDSCHEMA_".to_owned(),
            Some(name) => variable_prefix(name).ok_or_else(|| {
                let message = format!("{} is not a valid name for a domain", excerpt(name));
                Error::failed(message).help("use letters, digits, `_` and `-`")
            })?,
        };
        Ok(Self {
            prefix,
            is_named: domain.is_some(),
        })
    }

    pub fn get(&self, setting: &str) -> Option<String> {
        variable(&format!("{}{setting}", self.prefix))
    }

    pub fn url(&self) -> Result<String> {
        self.get("URL").ok_or_else(|| {
            Error::failed(format!("no domain: {}URL is not set", self.prefix))
                .help("set it to the domain's URL, or pass --url; to try idschema with no account, pass --sandbox FILE")
        })
    }

    /// The first of these that is there: OCI flags, a token, an OAuth client, the domain's OCI
    /// variables, and those of Oracle's CLI.
    pub fn credentials(&self, flags: OciChoice) -> Result<Credentials> {
        let prefix = &self.prefix;
        // The exchange has a client too, which must not be taken for the OAuth client.
        if self.asks_for_exchange(&flags) {
            return Credentials::token_exchange(prefix);
        }
        if !flags.is_made() {
            if let Some(token) = self.get("TOKEN") {
                return Credentials::token(&token)
                    .map_err(|error| error.note(format!("it comes from {prefix}TOKEN")));
            }
            if let Some(client) = self.oauth_client()? {
                return Ok(client);
            }
        }
        let choice = OciChoice {
            method: match flags.method {
                Some(method) => Some(method),
                None => self.oci_method()?,
            },
            profile: flags.profile.or(self.get("OCI_PROFILE")),
        };
        if choice.is_made() || (!self.is_named && OciChoice::is_in_environment()) {
            return Credentials::oci(&choice);
        }
        let mut error = Error::failed("no credentials for the domain");
        if OciChoice::is_in_environment() {
            error = error.note(format!(
                "with --domain, the OCI_CLI_ variables count only once {prefix}OCI_AUTH is set"
            ));
        }
        Err(error.help(format!(
            "set one of these: {prefix}TOKEN; {prefix}CLIENT_ID and {prefix}CLIENT_SECRET; {prefix}OCI_PROFILE, such as DEFAULT; {prefix}OCI_AUTH"
        )))
    }

    fn asks_for_exchange(&self, flags: &OciChoice) -> bool {
        if flags.is_made() {
            return flags.method == Some(OciMethod::TokenExchange);
        }
        self.get("TOKEN").is_none()
            && matches!(self.oci_method(), Ok(Some(OciMethod::TokenExchange)))
    }

    fn oci_method(&self) -> Result<Option<OciMethod>> {
        OciMethod::from_variable(&format!("{}OCI_AUTH", self.prefix))
    }

    fn oauth_client(&self) -> Result<Option<Credentials>> {
        let (set, unset) = match (self.get("CLIENT_ID"), self.get("CLIENT_SECRET")) {
            (Some(id), Some(secret)) => return Ok(Some(Credentials::oauth_client(&id, &secret))),
            (None, None) => return Ok(None),
            (Some(_), None) => ("CLIENT_ID", "CLIENT_SECRET"),
            (None, Some(_)) => ("CLIENT_SECRET", "CLIENT_ID"),
        };
        let prefix = &self.prefix;
        Err(
            Error::failed(format!("{prefix}{set} is set, but {prefix}{unset} is not"))
                .help("set both"),
        )
    }
}
