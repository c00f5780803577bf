//! What end users may do with the attributes of a migration, at each moment and in the end.

use serde_json::{Value, json};

use super::migration_case::{AttributeEdit, EditKind, PERMISSIONS};
use super::verdict::Verdict;
use crate::attribute::user_path;
use crate::sandbox::Domain;
use crate::stored::Object;

const BUILT_IN: &str = "urn:ietf:params:scim:schemas:core:2.0:User:title";

/// The facts about a scenario that limit what a run can promise about permissions.
#[derive(Clone, Copy)]
pub struct Circumstances {
    pub has_two_runs: bool,
    /// Whether the service lets a run hide a holding attribute.
    pub can_hide: bool,
}

/// The rank of a permission: the higher, the more an end user may do.
fn freedom(permission: &str) -> usize {
    PERMISSIONS
        .iter()
        .position(|known| *known == permission)
        .unwrap()
}

fn entry(name: &str, permission: &str) -> Object {
    json!({"name": name, "endUserMutability": permission})
        .as_object()
        .unwrap()
        .clone()
}

pub fn set_up(domain: &mut Domain, edits: &[AttributeEdit]) {
    let mut entries = vec![entry(BUILT_IN, "immutable")];
    for edit in edits {
        entries.push(entry(&user_path(&edit.old_name), edit.old_permission));
        if edit.kind == EditKind::RenameWithNoGap {
            entries.push(entry(&user_path(&edit.new_name), edit.new_permission));
        }
    }
    domain.state.schema.attribute_settings = Some(entries);
}

/// The loosest of an attribute's entries, as they are now and not as reads show them.
fn permission(entries: &[Object], full_name: &str) -> usize {
    let own = entries.iter().filter(|entry| entry["name"] == full_name);
    own.map(|entry| freedom(entry["endUserMutability"].as_str().unwrap()))
        .max()
        .unwrap_or(freedom("readWrite"))
}

fn by_mutability(mutability: Option<&Value>) -> usize {
    freedom(mutability.and_then(Value::as_str).unwrap_or("readWrite"))
}

/// A holding attribute must be hidden. If claims read it, or the service has refused to hide it, it
/// may be no more open than the old attribute was.
fn allowed_for_hold(hold: &Object, edits: &[AttributeEdit], can_hide: bool) -> usize {
    let record: Value = serde_json::from_str(hold["description"].as_str().unwrap()).unwrap();
    let old = record["old"]["name"].as_str().unwrap();
    let edit = edits
        .iter()
        .find(|edit| edit.old_name == old || edit.new_name == old)
        .unwrap();
    let as_before = loosest_permission(edit).min(by_mutability(edit.before.get("mutability")));
    if !can_hide {
        as_before
    } else if edit.has_claim && record["role"] != "base" {
        as_before.min(freedom("readOnly"))
    } else {
        freedom("hidden")
    }
}

/// The most that users may do with the edit's own attribute, under either of its names.
fn allowed_for_edit(edit: &AttributeEdit, has_two_runs: bool) -> usize {
    let mutability = if has_two_runs {
        None
    } else {
        edit.before.get("mutability")
    };
    // A revert may add such an attribute afresh.
    if matches!(edit.kind, EditKind::Discard | EditKind::RenameWithNoGap) {
        return by_mutability(mutability);
    }
    loosest_permission(edit).min(by_mutability(mutability))
}

/// The looser of the permissions before and after the edit.
fn loosest_permission(edit: &AttributeEdit) -> usize {
    freedom(edit.old_permission).max(freedom(edit.final_permission(false)))
}

/// At no moment may users do more than they could before the edit, or can after it.
/// A write to the permissions can't be guarded, so with two runs one may set the final permission
/// while the other has the attribute open.
pub fn check_meanwhile(
    domain: &Domain,
    edits: &[AttributeEdit],
    circumstances: Circumstances,
) -> Verdict {
    let entries = domain
        .state
        .schema
        .permission_entries(&domain.behaviour.readings);
    for attribute in &domain.state.schema.attributes {
        let name = attribute["name"].as_str().unwrap();
        let is_held = domain
            .state
            .users
            .iter()
            .any(|user| user.values.contains_key(name));
        let allowed = match edits
            .iter()
            .find(|edit| edit.old_name == name || edit.new_name == name)
        {
            Some(edit) => allowed_for_edit(edit, circumstances.has_two_runs),
            None if name.starts_with("idschemaHold") && is_held => {
                allowed_for_hold(attribute, edits, circumstances.can_hide)
            }
            None => continue,
        };
        let actual =
            permission(&entries, &user_path(name)).min(by_mutability(attribute.get("mutability")));
        // Where there is no value, there is nothing to see.
        if actual > allowed.max(if is_held { 0 } else { freedom("readOnly") }) {
            return Err((
                "users may do too much",
                format!("{name} is {}", PERMISSIONS[actual]),
            ));
        }
    }
    Ok(())
}

pub fn check_outcome(domain: &Domain, edits: &[AttributeEdit], is_reverted: bool) -> Verdict {
    let entries = domain
        .state
        .schema
        .permission_entries(&domain.behaviour.readings);
    let mut expectations = Vec::new();
    for edit in edits {
        if edit.kind == EditKind::Discard || (edit.kind == EditKind::RenameWithNoGap && is_reverted)
        {
            continue;
        }
        expectations.push((
            user_path(edit.final_name(is_reverted)),
            edit.final_permission(is_reverted),
        ));
    }
    expectations.push((BUILT_IN.to_owned(), "immutable"));
    for (name, expected) in expectations {
        let actual = PERMISSIONS[permission(&entries, &name)];
        if actual != expected {
            return Err((
                "a permission is lost",
                format!("{name} is {actual}, not {expected}"),
            ));
        }
    }
    Ok(())
}
