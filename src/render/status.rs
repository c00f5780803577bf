//! A domain's status, as a table that fits 80 columns.

use super::style::{STRONG, paint};
use super::{Width, terminal};
use crate::attribute::{ColumnKind, LiveAttribute, Mutability, Permission, Property, Schema};
use crate::plan::Count;
use crate::reconcile::KeptRename;
use crate::reconcile::status::{Status, Unfinished};
use crate::text::{count, inert, number};

/// A longer name gets a line of its own.
const NAME_WIDTH: usize = 26;
/// What ends an unfinished migration.
pub const COMMAND: &str = "idschema apply --allow-declared";

pub fn text(status: &Status, width: Width) -> String {
    let inventory = &status.inventory;
    let mut text = terminal::heading(&inventory.domain);
    let header = row("Attribute", "Definition", "Held by", "Users may");
    text += &(paint(STRONG, &header) + "\n");
    for live in inventory.schema.attributes() {
        let mut name = inert(live.name()).to_string();
        if name.chars().count() > NAME_WIDTH {
            text += &(std::mem::take(&mut name) + "\n");
        }
        let users = match inventory.holders_of(live.name()) {
            Count::Exactly(users) => number(users),
            Count::AtLeast(users) => number(users) + "+",
            Count::Unknown(_) => "unknown".to_owned(),
        };
        text += &(row(&name, &in_brief(live), &users, freedom(live)) + "\n");
        for found in inventory.references.to(live.name()) {
            text += &width.wrap(
                &format!("    used by {}\n", inert(&found.description)),
                "      ",
            );
        }
    }

    text += &format!("\n{}\n", paint(STRONG, "Columns"));
    for Columns { kind, used, free } in columns(&inventory.schema) {
        text += &format!("  {kind:22}{used:3} used, {free:2} free\n");
    }
    for KeptRename {
        old_name, new_name, ..
    } in &inventory.kept_renames
    {
        text.push('\n');
        text += &width.wrap(&format!("{old_name} is kept beside its new name, {new_name}. Deleting `keepOld` finishes that rename.\n"), "  ");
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

fn row(name: &str, definition: &str, users: &str, permission: &str) -> String {
    format!("{name:NAME_WIDTH$}  {definition:26}  {users:>10}  {permission}")
}

fn lines_of(migration: &Unfinished) -> [String; 3] {
    let Unfinished {
        attribute,
        new_name,
        step,
        users_away,
    } = migration;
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
    let mut text = match definition.integer(Property::MaxLength) {
        Some(length) if definition.is_string() => format!("text({length})"),
        _ => "not text".to_owned(),
    };
    if definition.is(Property::MultiValued) {
        text += " list";
    }
    if definition.is(Property::Searchable) {
        text += " searchable";
    }
    text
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

/// How many columns of one kind are used and free.
#[derive(serde::Serialize, schemars::JsonSchema)]
pub struct Columns {
    /// Such as `short searchable`.
    kind: String,
    used: usize,
    free: usize,
}

pub fn columns(schema: &Schema) -> [Columns; 4] {
    ColumnKind::ALL.map(|kind| {
        let used = schema
            .attributes()
            .filter(|live| live.column_kind() == Some(kind))
            .count();
        Columns {
            kind: kind.to_string(),
            used,
            free: kind.per_domain().saturating_sub(used),
        }
    })
}
