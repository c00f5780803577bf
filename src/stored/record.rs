//! The record of a migration, which is the description of its holding attribute.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Object, check_version};
use crate::attribute::{AttributeName, LiveAttribute, Permission, Property, is_valid_name};
use crate::input::parse_json;
use crate::{Error, Result};

pub const HOLD_PREFIX: &str = "idschemaHold";
const KIND: &str = "idschema-migration";
const NEWEST_VERSION: u64 = 2;

/// What a holding attribute is for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// It holds what the source of a move held when it was last copied.
    Base,
    /// It holds the values while their attribute is replaced.
    #[default]
    StandIn,
}

/// How far the moves of a migration have got.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// The attributes that have had every user's value, the latest last.
    pub complete: Vec<AttributeName>,
    /// The source of the move that is past its switch.
    pub clearing: Option<AttributeName>,
}

/// All that a later run needs to finish a migration or to roll it back.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub role: Role,
    /// `None` in version 1, which did not keep it.
    pub progress: Option<Progress>,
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
    /// Whether custom claims follow the values, whatever the manifest says by now.
    pub claims_follow: bool,
    /// Whether applications have had both names to write, under `keepOld`.
    pub was_kept: bool,
    /// Of several records for one attribute, the higher is the later. It is 0 until a run has
    /// taken the record into use, so one whose add lands late never displaces another.
    pub sequence: u32,
}

/// Why a holding attribute's description is of no use.
#[derive(Debug)]
pub enum Unreadable {
    Damaged,
    FromLaterRelease(Error),
}

/// A record as it is written. Version 2 adds `role`, `complete`, `clearing`, `claims_follow` and
/// `was_kept`.
#[derive(Serialize, Deserialize)]
struct Stored {
    kind: String,
    format_version: u64,
    #[serde(default)]
    role: Role,
    #[serde(flatten)]
    progress: Option<Progress>,
    old: Object,
    new_name: String,
    had_both_names: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    new_permission: Option<String>,
    renamed_values: BTreeMap<String, String>,
    merged_values: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    claims_follow: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    was_kept: bool,
    sequence: u32,
}

pub fn is_holding_name(name: &str) -> bool {
    name.to_ascii_lowercase()
        .starts_with(&HOLD_PREFIX.to_ascii_lowercase())
}

pub fn record_of(live: &LiveAttribute) -> Option<Result<Record, Unreadable>> {
    let description = live.stated.text(Property::Description).unwrap_or_default();
    is_holding_name(live.name()).then(|| Record::from_description(live.name(), description))
}

impl Progress {
    pub fn starting_from(source: &AttributeName) -> Self {
        Self {
            complete: vec![source.clone()],
            clearing: None,
        }
    }

    pub fn keeping(old: &AttributeName, new: &AttributeName) -> Self {
        Self {
            complete: vec![old.clone(), new.clone()],
            clearing: None,
        }
    }

    pub fn has_switched(&self, source: &AttributeName, destination: &AttributeName) -> bool {
        self.clearing.as_ref() == Some(source) && self.complete.last() == Some(destination)
    }

    pub fn switch(&mut self, source: &AttributeName, destination: &AttributeName) {
        self.complete.retain(|name| name != destination);
        self.complete.push(destination.clone());
        self.clearing = Some(source.clone());
    }

    /// An attribute that is added is empty, whatever an earlier one of its name held.
    pub fn add(&mut self, added: &AttributeName) {
        self.complete.retain(|name| name != added);
        self.clearing = None;
    }
}

impl Record {
    pub fn concerns(&self, name: &str) -> bool {
        self.old.name() == name || self.new_name == name
    }

    /// Whether this is a rename that has stopped, as `keepOld` asks, with both names complete.
    pub fn is_kept(&self) -> bool {
        self.progress.as_ref() == Some(&Progress::keeping(self.old.name(), &self.new_name))
    }

    /// Whether this rename is kept now, or was before.
    pub fn has_been_kept(&self) -> bool {
        self.was_kept || self.is_kept()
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
        let old_names = self.renamed_values.values().filter(|other| *other == new);
        !self.merged_values.contains(new) && old_names.count() == 1
    }

    pub fn to_description(&self) -> String {
        let stored = Stored {
            kind: KIND.to_owned(),
            format_version: if self.progress.is_some() { 2 } else { 1 },
            role: self.role,
            progress: self.progress.clone(),
            old: self.old.whole_json(),
            new_name: self.new_name.to_string(),
            had_both_names: self.had_both_names,
            new_permission: self
                .new_permission
                .as_ref()
                .map(|permission| permission.name().to_owned()),
            renamed_values: self.renamed_values.clone(),
            merged_values: self.merged_values.clone(),
            claims_follow: self.claims_follow,
            was_kept: self.was_kept,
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
    fn from_description(holder: &str, description: &str) -> Result<Self, Unreadable> {
        let json: Value = parse_json(description.as_bytes()).map_err(|_| Unreadable::Damaged)?;
        if json["kind"] != KIND {
            return Err(Unreadable::Damaged);
        }
        let place = format!("the record in {holder}");
        let version = check_version(&place, json["format_version"].as_u64(), NEWEST_VERSION)
            .map_err(Unreadable::FromLaterRelease)?;
        let stored: Stored = serde_json::from_value(json).map_err(|_| Unreadable::Damaged)?;
        let old: LiveAttribute = stored.old.try_into().map_err(|_| Unreadable::Damaged)?;
        let has_valid_names = is_valid_name(old.name()) && is_valid_name(&stored.new_name);
        if !has_valid_names || stored.progress.is_some() != (version == 2) {
            return Err(Unreadable::Damaged);
        }
        Ok(Self {
            role: stored.role,
            progress: stored.progress,
            old,
            new_name: stored.new_name.into(),
            had_both_names: stored.had_both_names,
            new_permission: stored.new_permission.as_deref().map(Permission::from),
            renamed_values: stored.renamed_values,
            merged_values: stored.merged_values,
            claims_follow: stored.claims_follow,
            was_kept: stored.was_kept,
            sequence: stored.sequence,
        })
    }
}
