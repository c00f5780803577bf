//! A function or a job, whose platform puts a security token and its key in the environment.

use std::path::Path;

use super::oci_settings::variable;
use super::secret::{Key, Secret};
use super::security_token::SecurityToken;
use crate::text::excerpt;
use crate::{Error, Result};

const VERSION: &str = "OCI_RESOURCE_PRINCIPAL_VERSION";
const SUPPORTED: &str = "2.2";

pub fn from_environment() -> Result<SecurityToken> {
    let missing = |name| {
        Error::failed(format!("resource_principal needs {name}, which is not set"))
            .help("OCI sets it inside a function or a job; elsewhere, choose another --oci-auth")
    };
    let version = variable(VERSION).ok_or_else(|| missing(VERSION))?;
    if version != SUPPORTED {
        return Err(Error::failed(format!(
            "resource_principal needs {VERSION} {SUPPORTED}, and it is {}",
            excerpt(&version)
        ))
        .help("other versions are other protocols; choose another --oci-auth"));
    }
    let required = |name| secret(name).ok_or_else(|| missing(name));
    let token = required("OCI_RESOURCE_PRINCIPAL_RPST")?;
    let pem = required("OCI_RESOURCE_PRINCIPAL_PRIVATE_PEM")?;
    SecurityToken::new(
        token,
        Key {
            pem,
            pass_phrase: secret("OCI_RESOURCE_PRINCIPAL_PRIVATE_PEM_PASSPHRASE"),
        },
    )
}

/// An absolute path is a file, and anything else is the value.
fn secret(name: &'static str) -> Option<Secret> {
    variable(name).map(|value| {
        if Path::new(&value).is_absolute() {
            Secret::File(name, value.into())
        } else {
            Secret::Text(name, value.into())
        }
    })
}
