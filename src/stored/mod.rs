//! The formats that outlive a run. Each has types of its own here, so that no file changes
//! because a type elsewhere does.
//!
//! Every released version keeps opening, and has a fixture in `tests/fixtures`. A file is written
//! in the oldest version that can hold it.

pub mod backup;
pub mod record;
pub mod sandbox;

use serde::{Deserialize, Serialize};

use crate::attribute::DomainId;
use crate::{Error, Result};

/// An attribute in the service's own form.
pub type Object = serde_json::Map<String, serde_json::Value>;

pub fn check_version(file: &str, version: Option<u64>, newest: u64) -> Result<u64> {
    let Some(version @ 1..) = version else {
        return Err(Error::failed(format!(
            "the format_version of {file} is missing, or is not a whole number from 1 up"
        ))
        .help("use the file as idschema wrote it, where that number has no quotes around it"));
    };
    if version <= newest {
        return Ok(version);
    }
    Err(Error::failed(format!(
        "{file} has format version {version}, and this idschema reads up to {newest}"
    ))
    .help("upgrade idschema"))
}

/// The domain that a stored file belongs to.
#[derive(Serialize, Deserialize)]
pub struct StoredDomain {
    name: Option<String>,
    url: Option<String>,
}

impl From<&DomainId> for StoredDomain {
    fn from(domain: &DomainId) -> Self {
        Self {
            name: domain.name.clone(),
            url: domain.url.clone(),
        }
    }
}

impl From<StoredDomain> for DomainId {
    fn from(StoredDomain { name, url }: StoredDomain) -> Self {
        Self { name, url }
    }
}
