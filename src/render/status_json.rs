//! A domain's status as JSON. `saved_status` reads it again, for `plan --from`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Unplanned;
use super::json::FindingJson;
use super::status::{COMMAND, Columns, columns};
use crate::attribute::{DomainId, LiveAttribute};
use crate::plan::{Count, Use};
use crate::reconcile::Inventory;
use crate::reconcile::status::{Status, Unfinished};
use crate::saved_status::FORMAT_VERSION;
use crate::text::json_document;

/// What `status` prints with `--format json`. It has no user's name or value.
#[derive(Serialize, JsonSchema)]
#[schemars(title = "idschema status")]
struct StatusJson<'a> {
    /// 1. Later releases may add fields without raising it.
    format_version: u64,
    domain: &'a DomainId,
    /// When the domain was read, in ISO 8601.
    time: String,
    /// How many users the domain has. Null when unknown.
    users: Option<u64>,
    /// Whether `users` is a lower bound.
    users_at_least: bool,
    /// Whether a change to a user sends them an e-mail. Null when unknown.
    emails_users: Option<bool>,
    /// The entries of the end-user permissions, by full name. Null if they could not be read.
    permissions: Option<BTreeMap<&'a str, &'a str>>,
    /// The lists that could not be searched for references, each with the reason.
    unchecked_lists: BTreeMap<&'a str, &'a str>,
    attributes: Vec<AttributeJson<'a>>,
    columns: [Columns; 4],
    /// Those that are under way, or were cut off.
    migrations: Vec<UnfinishedMigrationJson<'a>>,
    findings: Vec<FindingJson<'a>>,
}

/// One live attribute, with its users and references.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Attribute")]
struct AttributeJson<'a> {
    name: &'a str,
    /// The properties that idschema knows, with `endUserMutability` if that could be read.
    definition: Map<String, Value>,
    /// Every property as the service gives it, with the column.
    stored: &'a Map<String, Value>,
    /// Null when unknown.
    users_with_data: Option<u64>,
    /// Whether `users_with_data` is a lower bound, because not every user was read.
    users_with_data_at_least: bool,
    /// The old name that `keepOld` keeps beside this one.
    renamed_from: Option<&'a str>,
    /// For such a rename, the users whose value under the old name has yet to be copied. Null when unknown.
    users_behind: Option<u64>,
    references: Vec<UseJson<'a>>,
}

/// A resource that names the attribute.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Reference")]
struct UseJson<'a> {
    /// The list that it is in, such as `CustomClaims`.
    resource: &'a str,
    /// Its own name, or that of the app or provider that owns it.
    name: &'a str,
    id: Option<&'a str>,
    /// In words.
    description: &'a str,
    /// The attribute's name as it stands there, with what leads up to it.
    spelling: &'a str,
    /// Whether applications or sign-in rely on the value.
    trusted: bool,
}

/// A migration that is under way, or was cut off.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Migration")]
struct UnfinishedMigrationJson<'a> {
    /// Its name from before the migration.
    attribute: &'a str,
    new_name: &'a str,
    /// In words.
    step: &'a str,
    /// The users who have a value, and none in `attribute`. Null when unknown.
    users_away: Option<u64>,
    /// What finishes it.
    command: &'static str,
}

impl<'a> StatusJson<'a> {
    fn new(status: &'a Status) -> Self {
        let inventory = &status.inventory;
        let attributes = inventory.schema.attributes();
        let permissions = inventory.schema.permissions.as_ref().map(|entries| {
            let entries = entries.iter();
            entries
                .map(|(name, permission)| (name.as_str(), permission.name()))
                .collect()
        });
        let unchecked = inventory.references.unchecked.iter();
        Self {
            format_version: FORMAT_VERSION,
            domain: &inventory.domain,
            time: format!("{:.3}", inventory.time),
            users: inventory.users.number(),
            users_at_least: matches!(inventory.users, Count::AtLeast(_)),
            emails_users: inventory.mail_setting.clone().ok(),
            permissions,
            unchecked_lists: unchecked
                .map(|unread| (&*unread.list, &*unread.reason))
                .collect(),
            attributes: attributes
                .map(|live| AttributeJson::new(live, inventory))
                .collect(),
            columns: columns(&inventory.schema),
            migrations: status
                .migrations
                .iter()
                .map(UnfinishedMigrationJson::new)
                .collect(),
            findings: status.findings.iter().map(FindingJson::new).collect(),
        }
    }
}

impl<'a> AttributeJson<'a> {
    fn new(live: &'a LiveAttribute, inventory: &'a Inventory) -> Self {
        let holders = inventory.holders_of(live.name());
        let mut renames = inventory.kept_renames.iter();
        let kept = renames.find(|kept| kept.new_name == *live.name());
        Self {
            name: live.name(),
            definition: live.definition().to_json(),
            stored: live.json(),
            users_with_data: holders.number(),
            users_with_data_at_least: matches!(holders, Count::AtLeast(_)),
            renamed_from: kept.map(|kept| kept.old_name.as_str()),
            users_behind: kept.and_then(|kept| kept.users_behind.number()),
            references: inventory
                .references
                .to(live.name())
                .map(UseJson::new)
                .collect(),
        }
    }
}

impl<'a> UseJson<'a> {
    fn new(found: &'a Use) -> Self {
        Self {
            resource: &found.reference.resource,
            name: &found.reference.name,
            id: found.reference.id.as_deref(),
            description: &found.description,
            spelling: &found.spelling,
            trusted: found.is_trusted,
        }
    }
}

impl<'a> UnfinishedMigrationJson<'a> {
    fn new(migration: &'a Unfinished) -> Self {
        Self {
            attribute: &migration.attribute,
            new_name: &migration.new_name,
            step: &migration.step,
            users_away: migration.users_away.number(),
            command: COMMAND,
        }
    }
}

pub fn json(status: &Status) -> String {
    json_document(&StatusJson::new(status))
}

/// A domain that failed has an `error` and no `attributes`, so it can't be taken for an empty one.
pub fn json_of_several(statuses: &[Result<Status, Box<Unplanned>>]) -> String {
    /// One domain's element of the array.
    #[derive(Serialize)]
    #[serde(untagged)]
    enum StatusOrFailure<'a> {
        Read(Box<StatusJson<'a>>),
        Failed {
            format_version: u64,
            domain: &'a DomainId,
            error: String,
        },
    }
    let entries = statuses.iter().map(|status| match status {
        Ok(status) => StatusOrFailure::Read(Box::new(StatusJson::new(status))),
        Err(failed) => StatusOrFailure::Failed {
            format_version: FORMAT_VERSION,
            domain: &failed.domain,
            error: failed.error.to_string(),
        },
    });
    json_document(&entries.collect::<Vec<_>>())
}

pub fn json_schema() -> schemars::Schema {
    let settings = schemars::generate::SchemaSettings::draft07().for_serialize();
    settings
        .into_generator()
        .into_root_schema_for::<StatusJson>()
}
