//! Reads what `idschema status --format json` has printed. Later releases may add fields, so
//! unknown ones are passed over.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use crate::attribute::{DomainId, LiveAttribute, Schema};
use crate::input::Source;
use crate::plan::{Count, Reference, References, UncheckedList, Use};
use crate::reconcile::{Inventory, KeptRename};
use crate::stored::{Object, StoredDomain, check_version};
use crate::text::excerpt;
use crate::{Error, Result};

pub const FORMAT_VERSION: u64 = 1;
const SAVE_AGAIN: &str = "save the output of `idschema status --format json`, whole and unedited";

/// What a file says of one domain.
pub enum SavedStatus {
    Read(Box<Inventory>),
    /// `status --all-domains` could not read it.
    Failed(DomainId),
}

impl SavedStatus {
    pub fn domain(&self) -> &DomainId {
        match self {
            Self::Read(inventory) => &inventory.domain,
            Self::Failed(domain) => domain,
        }
    }
}

/// The fields of one domain's status that a plan needs.
#[derive(Deserialize)]
struct StoredStatus {
    domain: StoredDomain,
    time: String,
    users: Option<u64>,
    users_at_least: bool,
    emails_users: Option<bool>,
    permissions: Option<BTreeMap<String, String>>,
    unchecked_lists: BTreeMap<String, String>,
    attributes: Vec<StoredAttribute>,
    migrations: Vec<StoredMigration>,
}

/// One unfinished migration of a status.
#[derive(Deserialize)]
struct StoredMigration {
    attribute: String,
    users_away: Option<u64>,
}

/// One attribute of a status.
#[derive(Deserialize)]
struct StoredAttribute {
    stored: Object,
    users_with_data: Option<u64>,
    users_with_data_at_least: bool,
    renamed_from: Option<String>,
    users_behind: Option<u64>,
    references: Vec<StoredUse>,
}

/// One reference to an attribute.
#[derive(Deserialize)]
struct StoredUse {
    resource: String,
    name: String,
    id: Option<String>,
    description: String,
    spelling: String,
    trusted: bool,
}

/// One entry for each domain of the file, or `None` if it is some other kind of file.
pub fn read(source: &Source) -> Result<Option<Vec<SavedStatus>>> {
    // No manifest and no reply of the service starts like a status, even one that is cut short.
    let opening: String = source
        .text
        .chars()
        .filter(|character| !character.is_whitespace())
        .take(40)
        .collect();
    let starts_like_one = opening
        .trim_start_matches('[')
        .starts_with("{\"format_version\":");
    let entries = match source.json(SAVE_AGAIN) {
        Ok(Value::Array(entries)) => entries,
        Ok(entry) => vec![entry],
        Err(error) if starts_like_one => return Err(error),
        Err(_) => return Ok(None),
    };
    if !entries.first().is_some_and(is_status) {
        return Ok(None);
    }
    let mut statuses = Vec::new();
    for entry in entries {
        check_version(
            &source.name,
            entry["format_version"].as_u64(),
            FORMAT_VERSION,
        )?;
        statuses.push(load(entry).map_err(|reason| {
            Error::failed(format!(
                "the status in {} is damaged: {reason}",
                source.name
            ))
            .help(SAVE_AGAIN)
        })?);
    }
    Ok(Some(statuses))
}

fn is_status(entry: &Value) -> bool {
    let has = |key| entry.get(key).is_some();
    has("format_version") && has("domain") && (has("columns") || has("error"))
}

fn load(mut entry: Value) -> Result<SavedStatus, String> {
    if entry.get("error").is_some() {
        let domain = StoredDomain::deserialize(entry["domain"].take());
        return Ok(SavedStatus::Failed(
            domain.map_err(|error| error.to_string())?.into(),
        ));
    }
    let status = StoredStatus::deserialize(entry).map_err(|error| error.to_string())?;
    let time = status.time.parse();
    let mut inventory = Inventory {
        domain: status.domain.into(),
        time: time.map_err(|_| format!("{} is not a time", excerpt(&status.time)))?,
        schema: Schema::default(),
        users: count(status.users, status.users_at_least),
        holders: BTreeMap::new(),
        users_away: BTreeMap::new(),
        references: References {
            uses: Vec::new(),
            unchecked: Vec::new(),
        },
        mail_setting: status
            .emails_users
            .ok_or("the status lacks them".to_owned()),
        kept_renames: Vec::new(),
    };
    for (list, reason) in status.unchecked_lists {
        inventory
            .references
            .unchecked
            .push(UncheckedList { list, reason });
    }
    for migration in status.migrations {
        let away = count(migration.users_away, status.users_at_least);
        inventory
            .users_away
            .insert(migration.attribute.into(), away);
    }
    let mut attributes = Vec::new();
    for attribute in status.attributes {
        attributes.push(add_attribute(&mut inventory, attribute)?);
    }
    inventory.schema = attributes.into_iter().collect();
    if let Some(permissions) = status.permissions {
        let entries = permissions
            .iter()
            .map(|(name, permission)| (name.as_str(), permission.as_str().into()));
        inventory.schema = inventory.schema.with_permissions(entries.collect());
    }
    Ok(SavedStatus::Read(Box::new(inventory)))
}

/// Adds its counts and references, and returns its definition.
fn add_attribute(
    inventory: &mut Inventory,
    attribute: StoredAttribute,
) -> Result<LiveAttribute, String> {
    let live = LiveAttribute::try_from(attribute.stored)?;
    let is_least = attribute.users_with_data_at_least;
    let holders = match (attribute.users_with_data, live.stated.read_obstacle()) {
        (None, Some(obstacle)) => Count::Unknown(obstacle.reason),
        (holders, _) => count(holders, is_least),
    };
    if inventory
        .holders
        .insert(live.name().clone(), holders)
        .is_some()
    {
        return Err(format!("two attributes are named {}", excerpt(live.name())));
    }
    if let Some(old_name) = attribute.renamed_from {
        inventory.kept_renames.push(KeptRename {
            old_name: old_name.into(),
            new_name: live.name().clone(),
            users_behind: count(attribute.users_behind, is_least),
        });
    }
    for found in attribute.references {
        inventory.references.uses.push(Use {
            attribute: live.name().clone(),
            reference: Reference {
                resource: found.resource,
                name: found.name,
                id: found.id,
            },
            description: found.description,
            spelling: found.spelling,
            is_trusted: found.trusted,
        });
    }
    Ok(live)
}

fn count(number: Option<u64>, is_least: bool) -> Count {
    match number {
        None => Count::Unknown("the status has no count".to_owned()),
        Some(number) if is_least => Count::AtLeast(number),
        Some(number) => Count::Exactly(number),
    }
}
