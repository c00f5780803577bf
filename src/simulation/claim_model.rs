//! A reader of tokens. Each claim must give every user's value, after every request.

use serde_json::json;

use super::migration_case::{AttributeEdit, EditKind};
use super::migration_holding::Holdings;
use super::migration_places::plain_items;
use super::verdict::Verdict;
use crate::attribute::SCHEMA_URN;
use crate::sandbox::Domain;

/// Each claim has the old name of its attribute as its id.
pub fn add_claim(domain: &mut Domain, name: &str) {
    let claim = json!({"id": name, "name": name, "value": format!("$user.{SCHEMA_URN}.{name}.*")});
    let claims = domain
        .state
        .resources
        .entry("CustomClaims".to_owned())
        .or_default();
    claims.extend(claim.as_object().cloned());
}

/// The attribute that the claim reads now.
pub fn attribute_read_by<'a>(domain: &'a Domain, id: &str) -> &'a str {
    let mut claims = domain.state.resources["CustomClaims"].iter();
    let value = claims.find(|claim| claim["id"] == id).unwrap()["value"]
        .as_str()
        .unwrap();
    value
        .strip_suffix(".*")
        .unwrap()
        .rsplit('.')
        .next()
        .unwrap()
}

pub fn check_meanwhile(domain: &Domain, edits: &[AttributeEdit], holdings: &Holdings) -> Verdict {
    for ((id, index), holding) in holdings {
        let edit = &edits[*index];
        if !edit.has_claim {
            continue;
        }
        let Some(user) = domain.state.user(id) else {
            continue;
        };
        let name = attribute_read_by(domain, &edit.old_name);
        // What an application writes under another name reaches the token with its copy.
        let is_given = !holding.application_wrote.is_empty()
            || holding
                .latest
                .is_subset(&plain_items(user.values.get(name)));
        if domain.attribute(name).is_none() || !is_given {
            return Err((
                "a token lacks its claim",
                format!("{name} of {id}, who has {}", json!(user.values)),
            ));
        }
    }
    Ok(())
}

pub fn check_outcome(domain: &Domain, edits: &[AttributeEdit], is_reverted: bool) -> Verdict {
    for edit in edits.iter().filter(|edit| edit.has_claim) {
        let name = attribute_read_by(domain, &edit.old_name);
        let is_right = if is_reverted {
            name == edit.old_name
                || (name == edit.new_name && edit.kind == EditKind::RenameWithNoGap)
        } else {
            name == edit.new_name
        };
        if !is_right {
            return Err(("a claim reads the wrong attribute", name.to_owned()));
        }
    }
    Ok(())
}
