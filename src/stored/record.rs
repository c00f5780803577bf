//! The record of a migration, which is the description of its holding attribute.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Object, check_version};
use crate::attribute::{AttributeName, LiveAttribute, Permission, Property};
use crate::input::parse_json;
use crate::{Error, Result};

pub const HOLD_PREFIX: &str = "idschemaHold";
const KIND: &str = "idschema-migration";
const NEWEST_VERSION: u64 = 1;

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    /// As it was before the migration touched it.
    pub old: LiveAttribute,
    pub new_name: AttributeName,
    /// Whether an attribute of the new name was live before the migration began.
    pub had_both_names: bool,
    /// The permission that it had then.
    pub new_permission: Option<Permission>,
    pub renamed_values: BTreeMap<String, String>,
    /// The new names among them that users held already, which a revert can't tell from renamed ones.
    pub merged_values: BTreeSet<String>,
    /// Of several records for one attribute, the higher has the later values.
    pub sequence: u32,
}

#[derive(Serialize, Deserialize)]
struct Version1 {
    kind: String,
    format_version: u64,
    old: Object,
    new_name: String,
    had_both_names: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    new_permission: Option<String>,
    renamed_values: BTreeMap<String, String>,
    merged_values: BTreeSet<String>,
    sequence: u32,
}

pub fn is_holding_name(name: &str) -> bool {
    name.to_ascii_lowercase()
        .starts_with(&HOLD_PREFIX.to_ascii_lowercase())
}

pub fn record_of(live: &LiveAttribute) -> Option<Result<Record>> {
    let description = live.stated.text(Property::Description).unwrap_or_default();
    is_holding_name(live.name()).then(|| Record::from_description(live.name(), description))
}

impl Record {
    pub fn concerns(&self, name: &str) -> bool {
        self.old.name() == name || self.new_name == name
    }

    /// The stricter of the two names', since values may have moved either way.
    pub fn permission(&self) -> Option<Permission> {
        self.old
            .stated
            .permission()
            .into_iter()
            .chain(self.new_permission.clone())
            .reduce(Permission::or_stricter)
    }

    /// Whether every `new` that users hold was one and the same other value before.
    pub fn can_undo(&self, new: &str) -> bool {
        !self.merged_values.contains(new) && self.is_one_to_one(new)
    }

    pub fn is_one_to_one(&self, new: &str) -> bool {
        self.renamed_values
            .values()
            .filter(|other| *other == new)
            .count()
            == 1
    }

    pub fn to_description(&self) -> String {
        let stored = Version1 {
            kind: KIND.to_owned(),
            format_version: 1,
            old: self.old.whole_json(),
            new_name: self.new_name.to_string(),
            had_both_names: self.had_both_names,
            new_permission: self
                .new_permission
                .as_ref()
                .map(|permission| permission.name().to_owned()),
            renamed_values: self.renamed_values.clone(),
            merged_values: self.merged_values.clone(),
            sequence: self.sequence,
        };
        // A service may sanitise a description.
        let json = crate::text::json_line(&stored);
        json.trim_end()
            .replace('<', "\\u003c")
            .replace('>', "\\u003e")
            .replace('&', "\\u0026")
    }

    /// `holder` is the attribute's name, for messages.
    pub fn from_description(holder: &str, description: &str) -> Result<Self> {
        let damaged = || {
            Error::failed(format!(
                "the description of {holder} is not the record of a migration: it was edited or cut short"
            ))
            .help(format!(
                "save its values with `idschema values export {holder}`, and restore them with `--to`"
            ))
        };
        let json: Value = parse_json(description.as_bytes())
            .ok()
            .filter(|json| json["kind"] == KIND)
            .ok_or_else(damaged)?;
        check_version(
            &format!("the record in {holder}"),
            json["format_version"].as_u64(),
            NEWEST_VERSION,
        )?;
        let stored: Version1 = serde_json::from_value(json).map_err(|_| damaged())?;
        let old: LiveAttribute = stored.old.try_into().map_err(|_| damaged())?;
        if ![old.name().as_str(), &stored.new_name]
            .into_iter()
            .all(crate::attribute::is_valid_name)
        {
            return Err(damaged());
        }
        Ok(Self {
            old,
            new_name: stored.new_name.into(),
            had_both_names: stored.had_both_names,
            new_permission: stored.new_permission.as_deref().map(Permission::from),
            renamed_values: stored.renamed_values,
            merged_values: stored.merged_values,
            sequence: stored.sequence,
        })
    }
}
