//! The state file of a sandbox. It is plain JSON, which the sandbox works on as it is.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Object, check_version};
use crate::input::Source;
use crate::text::now;
use crate::{Error, Result};

const NEWEST_VERSION: u64 = 2;

/// Everything that a sandbox holds.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    format_version: u64,
    pub schema: StoredSchema,
    /// In order of id.
    #[serde(default)]
    pub users: Vec<StoredUser>,
    /// Apps, claims and so on, by the name of their list. Since format version 2.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub resources: BTreeMap<String, Vec<Object>>,
}

/// A sandbox's custom schema, with the facts of its last change.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StoredSchema {
    pub revision: u64,
    pub created: String,
    pub last_modified: String,
    pub last_modified_by: Actor,
    pub attributes: Vec<Object>,
    /// The end-user permissions, once any has been written. Since format version 2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attribute_settings: Option<Vec<Object>>,
}

/// The app or user who made a change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Actor {
    #[serde(rename = "type")]
    pub kind: String,
    pub display: String,
}

/// One user of a sandbox, with their custom values.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredUser {
    pub id: String,
    #[serde(rename = "userName")]
    pub user_name: String,
    /// Rises with each write. Since format version 2.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub version: u64,
    /// By attribute name, in the schema's spelling.
    #[serde(default, skip_serializing_if = "Object::is_empty")]
    pub values: Object,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

impl Actor {
    pub fn new(kind: &str, display: &str) -> Self {
        Self {
            kind: kind.to_owned(),
            display: display.to_owned(),
        }
    }
}

impl Default for StoredSchema {
    fn default() -> Self {
        let created = now();
        let last_modified_by = Actor::new("App", "idcssm");
        Self {
            revision: 0,
            last_modified: created.clone(),
            created,
            last_modified_by,
            attributes: Vec::new(),
            attribute_settings: None,
        }
    }
}

impl Default for State {
    fn default() -> Self {
        Self {
            format_version: 1,
            schema: StoredSchema::default(),
            users: Vec::new(),
            resources: BTreeMap::new(),
        }
    }
}

impl State {
    pub fn parse(source: &Source) -> Result<Self> {
        /// The one field that every version has.
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        let invalid = |error: serde_json::Error| {
            Error::failed(format!(
                "{} is not the state of a sandbox: {error}",
                source.name
            ))
            .help("name a file that a sandbox wrote, or one that does not exist yet")
        };
        let Versioned { format_version } = serde_json::from_str(&source.text).map_err(invalid)?;
        check_version(&source.name, Some(format_version), NEWEST_VERSION)?;
        let mut state: Self = serde_json::from_str(&source.text).map_err(invalid)?;
        state.users.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(state)
    }

    pub fn write(&mut self, file: &mut dyn std::io::Write) -> std::io::Result<()> {
        let is_version_1 = self.resources.is_empty()
            && self.schema.attribute_settings.is_none()
            && self.users.iter().all(|user| user.version == 0);
        self.format_version = if is_version_1 { 1 } else { 2 };
        serde_json::to_writer_pretty(&mut *file, self)?;
        file.write_all(b"\n")
    }

    pub fn user(&self, id: &str) -> Option<&StoredUser> {
        self.position(id).ok().map(|position| &self.users[position])
    }

    /// Where the user is, or would go.
    pub fn position(&self, id: &str) -> Result<usize, usize> {
        self.users.binary_search_by(|user| user.id.as_str().cmp(id))
    }
}
