//! A domain's URL, from whatever was pasted.

use std::fmt;
use std::path::PathBuf;

use url::{Host, Url};

use crate::{Error, Result};

const EXAMPLE: &str =
    "use the domain URL from the console, which looks like https://idcs-….identity.oraclecloud.com";
/// What follows one of these is a page or an endpoint of the domain, not part of its address.
const SERVICE_PATHS: [&str; 3] = ["/admin/v1", "/oauth2/v1", "/ui/v1"];

/// The base URL of a domain, or of a service that signing in needs. It is plain HTTP only for
/// loopback and for the metadata service.
pub struct Address {
    /// With no default port and no final slash, so that each domain has one spelling.
    base: String,
    pub is_plain: bool,
    /// For a service inside a cluster: the file of the only authority to trust, and its setting.
    pub own_authority: Option<(&'static str, PathBuf)>,
}

impl Address {
    /// Errors never repeat the text, which may hold a password, or be a token set by mistake.
    pub fn parse(pasted: &str) -> Result<Self> {
        let pasted = pasted.trim().trim_matches(['"', '\'', '\u{feff}']);
        let with_scheme = if pasted.contains("://") {
            pasted.to_owned()
        } else {
            format!("https://{pasted}")
        };
        let url = Url::parse(&with_scheme).map_err(|error| {
            Error::failed(format!("the domain's URL is not valid: {error}")).help(EXAMPLE)
        })?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err(
                Error::failed("the domain's URL holds a user name or password")
                    .help("take them out; credentials come from the environment"),
            );
        }
        let is_loopback = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        };
        match url.scheme() {
            "https" => {}
            "http" if is_loopback => {}
            "http" => {
                return Err(Error::failed(
                    "plain HTTP goes to loopback only, since it would show the credentials to the network",
                )
                .help("use https://"));
            }
            _ => {
                return Err(
                    Error::failed("the domain's URL does not start with https://").help(EXAMPLE),
                );
            }
        }
        let path = url.path();
        let end = SERVICE_PATHS
            .iter()
            .filter_map(|known| path.to_ascii_lowercase().find(known))
            .min()
            .unwrap_or(path.len());
        let base = url.origin().ascii_serialization() + path[..end].trim_end_matches('/');
        Ok(Self {
            base,
            is_plain: url.scheme() == "http",
            own_authority: None,
        })
    }

    /// The metadata service speaks plain HTTP, and is sent no secret.
    pub fn of_metadata(text: &str) -> Result<Self> {
        match Url::parse(text) {
            Ok(url) if url.scheme() == "http" && url.username().is_empty() => Ok(Self {
                base: url.origin().ascii_serialization() + url.path().trim_end_matches('/'),
                is_plain: true,
                own_authority: None,
            }),
            _ => Self::parse(text),
        }
    }

    pub fn vouched_for_by(self, setting: &'static str, file: PathBuf) -> Self {
        Self {
            own_authority: Some((setting, file)),
            ..self
        }
    }

    /// `target` is a path and query, already percent-encoded.
    pub fn join(&self, target: &str) -> Url {
        Url::parse(&format!("{}{target}", self.base))
            .expect("a valid URL stays valid with a longer path")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.base)
    }
}

/// The text as one path segment or query value.
pub fn encode(text: &str) -> impl fmt::Display {
    const RESERVED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    percent_encoding::utf8_percent_encode(text, RESERVED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_domain_has_one_spelling() {
        for pasted in [
            "https://idcs-1.example.com:443",
            " idcs-1.example.com:443/ \n",
            "HTTPS://IDCS-1.example.com/admin/v1/",
            "idcs-1.example.com/admin/v1/Schemas/urn:ietf:params:scim:schemas:idcs:extension:custom:User",
            "https://idcs-1.example.com/ui/v1/myconsole?root=my-info#top",
        ] {
            assert_eq!(
                Address::parse(pasted).unwrap().to_string(),
                "https://idcs-1.example.com",
                "{pasted}"
            );
        }
    }

    #[test]
    fn plain_http_is_for_loopback_only() {
        for allowed in ["http://localhost:1", "http://127.0.0.2", "http://[::1]:1"] {
            assert!(Address::parse(allowed).is_ok(), "{allowed}");
        }
        for refused in [
            "http://example.com",
            "http://localhost.example.com",
            "http://127.0.0.1@example.com",
            "ftp://localhost",
        ] {
            assert!(Address::parse(refused).is_err(), "{refused}");
        }
    }
}
