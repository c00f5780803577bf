//! A change, as it is stored.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::desired::{load_on_conflict, store_on_conflict};
use super::finding::Finding;
use super::twin::{Stored, load_all, property, store_all};
use crate::attribute::{Attribute, AttributeName, PropertyValue};
use crate::plan;
use crate::stored::Object;

/// The stored form of [`plan::Change`]. `action` and a finding's `severity` are spelt as in the
/// JSON output, which is a contract too.
#[derive(Serialize, Deserialize)]
pub struct Change {
    attribute: String,
    action: plan::Action,
    differences: Vec<Difference>,
    target: Option<Object>,
    holders: Option<Count>,
    findings: Vec<Finding>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    migration: Option<Migration>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    references: Vec<Reference>,
}

/// The stored form of [`plan::migration::Keeping`].
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Keeping {
    Begins,
    BeginsBesideLive,
    GoesOn,
    Ends,
}

impl From<plan::migration::Keeping> for Keeping {
    fn from(keeping: plan::migration::Keeping) -> Self {
        match keeping {
            plan::migration::Keeping::Begins => Self::Begins,
            plan::migration::Keeping::BeginsBesideLive => Self::BeginsBesideLive,
            plan::migration::Keeping::GoesOn => Self::GoesOn,
            plan::migration::Keeping::Ends => Self::Ends,
        }
    }
}

impl From<Keeping> for plan::migration::Keeping {
    fn from(keeping: Keeping) -> Self {
        match keeping {
            Keeping::Begins => Self::Begins,
            Keeping::BeginsBesideLive => Self::BeginsBesideLive,
            Keeping::GoesOn => Self::GoesOn,
            Keeping::Ends => Self::Ends,
        }
    }
}

/// The stored form of [`plan::Reference`].
#[derive(Serialize, Deserialize)]
struct Reference {
    resource: String,
    name: String,
    id: Option<String>,
}

impl Stored for Reference {
    type Live = plan::Reference;

    fn store(reference: &plan::Reference) -> Self {
        let plan::Reference { resource, name, id } = reference.clone();
        Self { resource, name, id }
    }

    fn load(self) -> Result<plan::Reference, String> {
        Ok(plan::Reference {
            resource: self.resource,
            name: self.name,
            id: self.id,
        })
    }
}

/// The stored form of a change's migration, with the change's fields that only a migration sets.
#[derive(Serialize, Deserialize)]
struct Migration {
    renamed_from: Option<String>,
    discards_values: bool,
    old_names: Vec<String>,
    staying_name: Option<String>,
    renamed_values: BTreeMap<String, String>,
    on_conflict: Option<String>,
    resumed: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    rolls_back: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    repoints: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    keeping: Option<Keeping>,
    /// These two only say how long it takes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    if_match: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    max_rate: Option<String>,
}

/// The stored form of [`plan::Count`].
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Count {
    Exactly(u64),
    AtLeast(u64),
    Unknown(String),
}

impl Stored for Change {
    type Live = plan::Change;

    fn store(change: &plan::Change) -> Self {
        Self {
            attribute: change.attribute.to_string(),
            action: change.action,
            differences: store_all(&change.differences),
            target: change.target.as_ref().map(Attribute::to_json),
            holders: change.holders.clone().map(|count| match count {
                plan::Count::Exactly(users) => Count::Exactly(users),
                plan::Count::AtLeast(users) => Count::AtLeast(users),
                plan::Count::Unknown(reason) => Count::Unknown(reason),
            }),
            findings: store_all(&change.findings),
            references: store_all(&change.references),
            migration: change.migration.clone().map(|migration| Migration {
                renamed_from: change.renamed_from().map(str::to_owned),
                discards_values: change.discards_values,
                old_names: migration
                    .old_names
                    .iter()
                    .map(AttributeName::to_string)
                    .collect(),
                staying_name: migration.staying_name.as_deref().map(str::to_owned),
                renamed_values: migration.renamed_values,
                on_conflict: store_on_conflict(migration.on_conflict),
                resumed: migration.is_resumed,
                rolls_back: migration.rolls_back,
                repoints: migration.repoints,
                if_match: migration.pace.if_match,
                max_rate: migration.pace.max_rate.map(|rate| rate.to_string()),
                keeping: migration.keeping.map(Keeping::from),
            }),
        }
    }

    fn load(self) -> Result<plan::Change, String> {
        let load_migration = |stored: Migration| {
            load_on_conflict(stored.on_conflict).map(|on_conflict| plan::migration::Migration {
                old_names: stored
                    .old_names
                    .into_iter()
                    .map(AttributeName::from)
                    .collect(),
                staying_name: stored.staying_name.map(AttributeName::from),
                renamed_values: stored.renamed_values,
                merged_values: Default::default(),
                on_conflict,
                is_resumed: stored.resumed,
                rolls_back: stored.rolls_back,
                repoints: stored.repoints,
                only_closes: false,
                pace: plan::Pace {
                    if_match: stored.if_match,
                    max_rate: stored.max_rate.and_then(|rate| rate.parse().ok()),
                },
                keeping: stored.keeping.map(Keeping::into),
            })
        };
        Ok(plan::Change {
            renamed_from: self
                .migration
                .as_ref()
                .and_then(|stored| stored.renamed_from.as_deref())
                .map(AttributeName::from),
            discards_values: self
                .migration
                .as_ref()
                .is_some_and(|stored| stored.discards_values),
            migration: self.migration.map(load_migration).transpose()?,
            references: load_all(self.references)?,
            attribute: self.attribute.into(),
            action: self.action,
            differences: load_all(self.differences)?,
            target: self.target.as_ref().map(Attribute::from_json).transpose()?,
            holders: self.holders.map(|count| match count {
                Count::Exactly(users) => plan::Count::Exactly(users),
                Count::AtLeast(users) => plan::Count::AtLeast(users),
                Count::Unknown(reason) => plan::Count::Unknown(reason),
            }),
            findings: load_all(self.findings)?,
        })
    }
}

/// The stored form of [`plan::Difference`].
#[derive(Serialize, Deserialize)]
struct Difference {
    property: String,
    before: Option<Value>,
    after: Option<Value>,
    forces_recreate: Option<String>,
}

impl Stored for Difference {
    type Live = plan::Difference;

    fn store(difference: &plan::Difference) -> Self {
        Self {
            property: difference.property.to_string(),
            before: difference.before.as_ref().map(PropertyValue::to_json),
            after: difference.after.as_ref().map(PropertyValue::to_json),
            forces_recreate: difference.forces_recreate.clone(),
        }
    }

    fn load(self) -> Result<plan::Difference, String> {
        let property = property(&self.property)?;
        let value = |json: Value| {
            PropertyValue::from_json(property.spec().kind, &json)
                .ok_or_else(|| format!("{property} has the wrong type"))
        };
        Ok(plan::Difference {
            property,
            before: self.before.map(value).transpose()?,
            after: self.after.map(value).transpose()?,
            forces_recreate: self.forces_recreate,
        })
    }
}
