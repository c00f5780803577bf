//! The live side, as it is stored.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::twin::Stored;
use crate::attribute::{self, LiveAttribute};
use crate::stored::Object;

/// The stored form of [`attribute::Schema`].
#[derive(Serialize, Deserialize)]
pub struct Schema {
    attributes: BTreeMap<String, Object>,
    /// By full name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    permissions: Option<BTreeMap<String, String>>,
    version: Option<String>,
    last_change: LastChange,
    name: Option<String>,
    description: Option<String>,
}

/// The stored form of [`attribute::LastChange`].
#[derive(Serialize, Deserialize)]
struct LastChange {
    at: Option<String>,
    by: Option<String>,
    by_type: Option<String>,
}

impl Stored for Schema {
    type Live = attribute::Schema;

    fn store(schema: &attribute::Schema) -> Self {
        let attribute::LastChange { at, by, by_type } = schema.last_change.clone();
        Self {
            attributes: schema
                .attributes()
                .map(|live| (live.name().to_ascii_lowercase(), live.whole_json()))
                .collect(),
            permissions: schema.permissions.as_ref().map(|entries| {
                entries
                    .iter()
                    .map(|(name, permission)| (name.clone(), permission.name().to_owned()))
                    .collect()
            }),
            version: schema.version.clone(),
            last_change: LastChange { at, by, by_type },
            name: schema.name.clone(),
            description: schema.description.clone(),
        }
    }

    fn load(self) -> Result<attribute::Schema, String> {
        let LastChange { at, by, by_type } = self.last_change;
        let attributes = self.attributes.into_values().map(LiveAttribute::try_from);
        let mut schema: attribute::Schema = attributes.collect::<Result<_, _>>()?;
        schema.permissions = self.permissions.map(|stored| {
            stored
                .iter()
                .map(|(name, permission)| (name.as_str(), permission.as_str().into()))
                .collect()
        });
        schema.last_change = attribute::LastChange { at, by, by_type };
        schema.version = self.version;
        schema.name = self.name;
        schema.description = self.description;
        Ok(schema)
    }
}
