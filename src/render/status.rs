//! A domain's status, as a table that fits 80 columns, and as JSON.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::json::{FindingJson, ReferenceJson};
use super::style::{STRONG, paint};
use super::{Unplanned, Width, terminal};
use crate::attribute::{ColumnKind, DomainId, LiveAttribute, Mutability, Permission, Property};
use crate::plan::{Count, Use};
use crate::reconcile::status::{Status, Unfinished};
use crate::text::{count, inert, json_document, number};

const FORMAT_VERSION: u32 = 1;
/// A longer name gets a line of its own.
const NAME_WIDTH: usize = 26;
const COMMAND: &str = "idschema apply --allow-destroy";

pub fn text(status: &Status, width: Width) -> String {
    let mut text = terminal::heading(&status.domain);
    let row = |[name, definition, users, permission]: [&str; 4]| {
        format!("{name:NAME_WIDTH$}  {definition:26}  {users:>10}  {permission}")
    };
    text += &(paint(
        STRONG,
        &row(["Attribute", "Definition", "Held by", "Users may"]),
    ) + "\n");
    for (live, holders) in status.schema.attributes().zip(&status.holders) {
        let mut name = inert(live.name()).to_string();
        if name.chars().count() > NAME_WIDTH {
            text += &(std::mem::take(&mut name) + "\n");
        }
        let users = match holders {
            Count::Exactly(users) => number(*users),
            Count::AtLeast(users) => number(*users) + "+",
            Count::Unknown(_) => "unknown".to_owned(),
        };
        text += &(row([&name, &in_brief(live), &users, freedom(live)]) + "\n");
        for found in uses_of(status, live) {
            text += &width.wrap(
                &format!("    used by {}\n", inert(&found.description)),
                "      ",
            );
        }
    }

    text += &format!("\n{}\n", paint(STRONG, "Columns"));
    for ColumnsJson { kind, used, free } in columns(status) {
        text += &format!("  {kind:22}{used:3} used, {free:2} free\n");
    }
    for (old, new) in &status.kept_renames {
        text.push('\n');
        text += &width.wrap(&format!("{old} is kept beside its new name, {new}. Deleting `keepOld` finishes that rename.\n"), "  ");
    }
    for migration in &status.migrations {
        text += &format!(
            "\n{} {}\n",
            paint(STRONG, "Unfinished migration:"),
            migration.attribute
        );
        for line in lines_of(migration) {
            text += &width.wrap(&format!("  {}\n", inert(&line)), "    ");
        }
    }
    for finding in &status.findings {
        text += &format!("\n{}", terminal::of_finding(finding, "", width));
    }
    text
}

fn lines_of(
    Unfinished {
        attribute,
        new_name,
        step,
        users_away,
    }: &Unfinished,
) -> [String; 3] {
    let renamed = if new_name == attribute {
        String::new()
    } else {
        format!("It is being renamed to {new_name}. ")
    };
    let away = match users_away {
        Count::Exactly(0) => format!("No user is without their value in {attribute}."),
        Count::Exactly(users) => format!(
            "{attribute} has no value for {} now.",
            count(*users, "user")
        ),
        Count::AtLeast(_) => format!("{attribute} has no value for {users_away} now."),
        Count::Unknown(_) => format!("How many users have no value in {attribute} is unknown."),
    };
    [
        format!("{renamed}Step: {step}."),
        away,
        format!(
            "Once no run is going, `{COMMAND}` finishes it, or rolls it back if the manifest is the earlier one."
        ),
    ]
}

fn in_brief(live: &LiveAttribute) -> String {
    let definition = live.definition();
    let mut parts = vec![match definition.integer(Property::MaxLength) {
        Some(length) if definition.is_string() => format!("text({length})"),
        _ => "not text".to_owned(),
    }];
    for (property, word) in [
        (Property::MultiValued, " list"),
        (Property::Searchable, " searchable"),
    ] {
        if definition.is(property) {
            parts.push(word.to_owned());
        }
    }
    parts.concat()
}

fn freedom(live: &LiveAttribute) -> &'static str {
    match (live.stated.permission(), live.stated.mutability()) {
        (Some(Permission::Hidden), _) => "not see it",
        (Some(Permission::ReadOnly), _) | (Some(_), Mutability::ReadOnly) => "see it",
        (Some(Permission::Immutable), _) | (Some(Permission::ReadWrite), Mutability::Immutable) => {
            "set it once"
        }
        (Some(Permission::ReadWrite), _) => "edit it",
        _ => "unknown",
    }
}

fn uses_of<'a>(status: &'a Status, live: &'a LiveAttribute) -> impl Iterator<Item = &'a Use> {
    status
        .references
        .uses
        .iter()
        .filter(|found| found.attribute == *live.name())
}

fn columns(status: &Status) -> [ColumnsJson; 4] {
    ColumnKind::ALL.map(|kind| {
        let used = status
            .schema
            .attributes()
            .filter(|live| live.column_kind() == Some(kind))
            .count();
        ColumnsJson {
            kind: kind.to_string(),
            used,
            free: kind.per_domain().saturating_sub(used),
        }
    })
}

/// What `status` prints with `--format json`. It has no user's name or value.
#[derive(Serialize, JsonSchema)]
#[schemars(title = "idschema status")]
struct StatusJson<'a> {
    /// 1. Later releases may add fields without raising it.
    format_version: u32,
    domain: &'a DomainId,
    /// When the domain was read, in ISO 8601.
    time: &'a str,
    attributes: Vec<AttributeJson<'a>>,
    columns: [ColumnsJson; 4],
    /// Those that are under way, or were cut off.
    migrations: Vec<MigrationJson<'a>>,
    findings: Vec<FindingJson<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Attribute")]
struct AttributeJson<'a> {
    name: &'a str,
    /// The properties that idschema knows, with `endUserMutability` if that could be read.
    definition: Map<String, Value>,
    /// Null when unknown.
    users_with_data: Option<u64>,
    /// Whether `users_with_data` is a lower bound, because not every user was read.
    users_with_data_at_least: bool,
    /// The old name that `keepOld` keeps beside this one.
    renamed_from: Option<&'a str>,
    references: Vec<ReferenceJson<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Columns")]
struct ColumnsJson {
    /// Such as `short searchable`.
    kind: String,
    used: usize,
    free: usize,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Migration")]
struct MigrationJson<'a> {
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
        let attribute = |(live, holders): (&'a LiveAttribute, &Count)| AttributeJson {
            name: live.name(),
            definition: live.definition().to_json(),
            users_with_data: holders.number(),
            users_with_data_at_least: matches!(holders, Count::AtLeast(_)),
            renamed_from: status
                .kept_renames
                .iter()
                .find(|(_, new)| new == live.name())
                .map(|(old, _)| old.as_str()),
            references: uses_of(status, live)
                .map(|found| ReferenceJson::new(&found.reference))
                .collect(),
        };
        let migration = |migration: &'a Unfinished| MigrationJson {
            attribute: &migration.attribute,
            new_name: &migration.new_name,
            step: &migration.step,
            users_away: migration.users_away.number(),
            command: COMMAND,
        };
        Self {
            format_version: FORMAT_VERSION,
            domain: &status.domain,
            time: &status.time,
            attributes: status
                .schema
                .attributes()
                .zip(&status.holders)
                .map(attribute)
                .collect(),
            columns: columns(status),
            migrations: status.migrations.iter().map(migration).collect(),
            findings: status.findings.iter().map(FindingJson::new).collect(),
        }
    }
}

pub fn json(status: &Status) -> String {
    json_document(&StatusJson::new(status))
}

/// A domain that failed has an `error` and no `attributes`, so it can't be taken for an empty one.
pub fn json_of_several(statuses: &[Result<Status, Box<Unplanned>>]) -> String {
    let entry = |status: &Result<Status, Box<Unplanned>>| match status {
        Ok(status) => serde_json::json!(StatusJson::new(status)),
        Err(failed) => {
            serde_json::json!({"format_version": FORMAT_VERSION, "domain": failed.domain, "error": failed.error.to_string()})
        }
    };
    json_document(&Vec::from_iter(statuses.iter().map(entry)))
}

pub fn json_schema() -> schemars::Schema {
    let settings = schemars::generate::SchemaSettings::draft07().for_serialize();
    settings
        .into_generator()
        .into_root_schema_for::<StatusJson>()
}
