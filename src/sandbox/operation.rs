//! The body of a PATCH, for the schema or for a user.

use serde_json::Value;

use super::reply::{OrRefusal, Refusal, require};
use super::{list, member, text};
use crate::stored::Object;

const PATCH_OP: &str = "urn:ietf:params:scim:api:messages:2.0:PatchOp";

/// The `op` of a PATCH operation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Add,
    Replace,
    Remove,
}

/// One operation of a PATCH. It always has a path: an operation without one is split into one for
/// each member of its value.
pub struct PatchOperation {
    pub verb: Verb,
    pub path: String,
    /// Null for a remove.
    pub value: Value,
}

pub fn operations(body: &Object) -> OrRefusal<Vec<PatchOperation>> {
    require(
        list(body, "schemas")
            .iter()
            .any(|schema| schema == PATCH_OP),
        || format!("schemas must hold {PATCH_OP}."),
    )?;
    let listed = list(body, "Operations");
    require(!listed.is_empty(), || {
        "Operations must be a list of at least one operation.".to_owned()
    })?;
    let mut operations = Vec::new();
    for operation in listed {
        let operation = operation
            .as_object()
            .ok_or_else(|| Refusal::invalid("An operation must be an object."))?;
        let verb = match text(operation, "op")
            .unwrap_or_default()
            .to_ascii_lowercase()
            .as_str()
        {
            "add" => Verb::Add,
            "replace" => Verb::Replace,
            "remove" => Verb::Remove,
            _ => return Err(Refusal::invalid("op must be add, replace or remove.")),
        };
        match (verb, text(operation, "path"), member(operation, "value")) {
            (Verb::Remove, Some(path), _) => operations.push(PatchOperation {
                verb,
                path: path.to_owned(),
                value: Value::Null,
            }),
            (_, Some(path), Some(value)) => operations.push(PatchOperation {
                verb,
                path: path.to_owned(),
                value: value.clone(),
            }),
            (Verb::Add | Verb::Replace, None, Some(Value::Object(members))) => {
                operations.extend(members.iter().map(|(path, value)| PatchOperation {
                    verb,
                    path: path.clone(),
                    value: value.clone(),
                }));
            }
            _ => {
                return Err(Refusal::no_target(
                    "An operation lacks its path or its value.",
                ));
            }
        }
    }
    Ok(operations)
}

impl PatchOperation {
    /// Carries the operation out on one member of an object. `add` on a list appends.
    pub fn edit(&self, object: &mut Object, key: &str, strict_targets: bool) -> OrRefusal {
        let existing = object
            .keys()
            .find(|name| name.eq_ignore_ascii_case(key))
            .cloned();
        if existing.is_none() && strict_targets && self.verb != Verb::Add {
            return Err(Refusal::no_target(format!(
                "There is no {key} to replace or remove."
            )));
        }
        let key = existing.unwrap_or_else(|| key.to_owned());
        let value = match (self.verb, object.remove(&key), self.value.clone()) {
            (Verb::Remove, ..) => return Ok(()),
            (Verb::Add, Some(Value::Array(stored)), Value::Array(added)) => {
                [stored, added].concat().into()
            }
            (_, _, value) => value,
        };
        object.insert(key, value);
        Ok(())
    }
}
