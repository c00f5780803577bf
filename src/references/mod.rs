//! Finds the claims, mappings and policies that refer to custom attributes.

mod mention;
mod table;

use std::collections::HashMap;

use futures_util::future::join_all;
use serde_json::Value;

pub use self::mention::repointed;
use self::table::{
    Label, OBJECT_CLASSES, OWNER_ID, OWNER_TYPE, OWNERS, RESOURCES, Resource, fields_by_list,
};
use crate::attribute::{AttributeName, Schema};
use crate::client::{Client, member};
use crate::plan::{Reference, References, UncheckedList, Use};
use crate::text::{excerpt, shorten};

/// Each try takes up to ten seconds, and the limit is by the minute.
const TRIES_FOR_A_NEEDED_LIST: u8 = 7;
const LONGEST_NAME: usize = 200;

/// Reads the lists side by side. One that can't be read is reported, and hides no other.
pub async fn search(client: &Client, live: &Schema) -> References {
    search_insisting_on(None, client, live).await
}

/// Like [`search`], for a plan that would be blocked without the `needed` list. That list is tried
/// until it has outlasted a rate limit.
pub async fn search_insisting_on(
    needed: Option<&str>,
    client: &Client,
    live: &Schema,
) -> References {
    let read = async |list: &str, fields: &[String]| {
        let mut tries_left = if needed == Some(list) {
            TRIES_FOR_A_NEEDED_LIST
        } else {
            1
        };
        loop {
            tries_left -= 1;
            match client.resources(list, fields).await {
                Err(failure) if tries_left > 0 && failure.has_timed_out() => {}
                outcome => return outcome,
            }
        }
    };
    let wanted = fields_by_list();
    let outcomes = join_all(wanted.iter().map(|(list, fields)| read(list, fields))).await;
    let mut lists = HashMap::new();
    let mut unchecked = Vec::new();
    for (list, outcome) in wanted.keys().copied().zip(outcomes) {
        match outcome {
            Ok(items) => {
                lists.insert(list, items);
            }
            Err(failure) => unchecked.push(UncheckedList {
                list: list.to_owned(),
                reason: failure.summary(),
            }),
        }
    }

    let owners = names_of_owners(&lists);
    let mut uses = Vec::new();
    for resource in RESOURCES {
        for item in lists.get(resource.list).into_iter().flatten() {
            for (attribute, spelling) in mention::attributes_in(item, resource, live) {
                uses.push(use_by(attribute, spelling, item, resource, &owners));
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
    owners: &Owners,
) -> Use {
    let (kind, name) = match resource.label {
        Label::Field(field) => (resource.kind, text(item, field).or(text(item, "id"))),
        Label::Owner => {
            let (kind, name) = owner_of(item, owners).unwrap_or((resource.kind, None));
            (kind, name.or(text(item, OWNER_ID)).or(text(item, "id")))
        }
        Label::None => (resource.kind, None),
    };
    let short = |text: &str| shorten(text, LONGEST_NAME).into_owned();
    Use {
        attribute,
        spelling,
        is_trusted: resource.is_trusted && !is_inbound(item),
        description: name.map_or(kind.to_owned(), |name| format!("{kind} {}", excerpt(name))),
        reference: Reference {
            resource: resource.list.to_owned(),
            name: short(name.unwrap_or(resource.list)),
            id: text(item, "id").map(short),
        },
    }
}

/// The names of the resources that may own a mapping, by list, and by the id of the resource or of
/// one of its object classes.
type Owners<'a> = HashMap<(&'static str, &'a str), &'a str>;

fn names_of_owners<'a>(lists: &'a HashMap<&'static str, Vec<Value>>) -> Owners<'a> {
    let mut owners = Owners::new();
    for resource in RESOURCES {
        let (Label::Field(label), Some(items)) = (&resource.label, lists.get(resource.list)) else {
            continue;
        };
        for item in items {
            let Some(name) = text(item, label) else {
                continue;
            };
            for id in mention::texts_at(item, OBJECT_CLASSES)
                .into_iter()
                .chain(text(item, "id"))
            {
                owners.insert((resource.list, id), name);
            }
        }
    }
    owners
}

/// What a mapping is for, and its owner's name if the owner's list has it.
fn owner_of<'a>(
    mapping: &'a Value,
    owners: &Owners<'a>,
) -> Option<(&'static str, Option<&'a str>)> {
    let owner_type = text(mapping, OWNER_TYPE)?;
    let (_, list, kind) = OWNERS
        .into_iter()
        .find(|(name, ..)| name.eq_ignore_ascii_case(owner_type))?;
    Some((
        kind,
        text(mapping, OWNER_ID).and_then(|id| owners.get(&(list, id)).copied()),
    ))
}

/// An identity provider's mapping writes the attribute, and relies on nothing.
fn is_inbound(mapping: &Value) -> bool {
    text(mapping, OWNER_TYPE).is_some_and(|owner| owner.eq_ignore_ascii_case("IdentityProvider"))
}

fn text<'a>(item: &'a Value, field: &str) -> Option<&'a str> {
    member(item, field).as_str()
}
