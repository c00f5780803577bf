//! Finds the claims, mappings and policies that refer to custom attributes.

mod mention;
mod table;

use futures_util::future::join_all;
use serde_json::Value;

pub use self::mention::repointed;
use self::table::{Label, OWNER_ID, OWNER_TYPE, OWNERS, RESOURCES, Resource};
use crate::attribute::{AttributeName, Schema};
use crate::client::{Client, member};
use crate::plan::{Reference, References, UncheckedList, Use};
use crate::text::{excerpt, shorten};

const LONGEST_NAME: usize = 200;

/// Reads the lists side by side. One that can't be read is reported, and hides no other.
pub async fn search(client: &Client, live: &Schema) -> References {
    let read =
        async |resource: &Resource| client.resources(resource.list, &resource.fields()).await;
    let (mut lists, mut unchecked) = (Vec::new(), Vec::new());
    for (resource, outcome) in RESOURCES
        .iter()
        .zip(join_all(RESOURCES.iter().map(read)).await)
    {
        match outcome {
            Ok(items) => lists.push((resource, items)),
            Err(failure) => unchecked.push(UncheckedList {
                list: resource.list,
                reason: failure.summary(),
            }),
        }
    }
    let mut uses = Vec::new();
    for (resource, items) in &lists {
        for item in items {
            for (attribute, spelling) in mention::attributes_in(item, resource, live) {
                uses.push(use_by(attribute, spelling, item, resource, &lists));
            }
        }
    }
    uses.sort_by(|one, other| one.attribute.cmp(&other.attribute));
    References { uses, unchecked }
}

fn use_by(
    attribute: AttributeName,
    spelling: String,
    item: &Value,
    resource: &Resource,
    lists: &[(&Resource, Vec<Value>)],
) -> Use {
    let (kind, name) = match resource.label {
        Label::Field(field) => (resource.kind, text(item, field).or(text(item, "id"))),
        Label::Owner => {
            let (kind, name) = owner_of(item, lists).unwrap_or((resource.kind, None));
            (kind, name.or(text(item, OWNER_ID)).or(text(item, "id")))
        }
        Label::None => (resource.kind, None),
    };
    let short = |text: &str| shorten(text, LONGEST_NAME).into_owned();
    Use {
        attribute,
        spelling,
        description: name.map_or(kind.to_owned(), |name| format!("{kind} {}", excerpt(name))),
        reference: Reference {
            resource: resource.list.to_owned(),
            name: short(name.unwrap_or(resource.list)),
            id: text(item, "id").map(short),
        },
    }
}

/// What a mapping is for, and its owner's name if the owner's list has it.
fn owner_of<'a>(
    mapping: &Value,
    lists: &'a [(&Resource, Vec<Value>)],
) -> Option<(&'static str, Option<&'a str>)> {
    let owner_type = text(mapping, OWNER_TYPE)?;
    let (_, list, kind) = OWNERS
        .into_iter()
        .find(|(name, ..)| name.eq_ignore_ascii_case(owner_type))?;
    let name = lists
        .iter()
        .find(|(resource, _)| resource.list == list)
        .and_then(|(resource, owners)| {
            let Label::Field(label) = resource.label else {
                return None;
            };
            text(
                owners
                    .iter()
                    .find(|owner| text(owner, "id") == text(mapping, OWNER_ID))?,
                label,
            )
        });
    Some((kind, name))
}

fn text<'a>(item: &'a Value, field: &str) -> Option<&'a str> {
    member(item, field).as_str()
}
