//! What end users may do with each attribute in their own profile.

use serde_json::{Value, json};

use super::domain::Domain;
use super::filter::Path;
use super::operation::{PatchOperation, Verb, operations};
use super::reading::{Reading, Readings};
use super::reply::{OrRefusal, Refusal, Reply, require};
use super::{URN, custom_name, find_attribute, member, name_of, text};
use crate::stored::Object;
use crate::stored::sandbox::StoredSchema;

pub const SETTINGS: &str = "UserAttributesSettings";
const LIST: &str = "attributeSettings";
const PERMISSION: &str = "endUserMutability";
const CHOICES: [&str; 4] = ["hidden", "immutable", "readOnly", "readWrite"];
const BUILT_IN: [(&str, &str); 2] = [("userName", "readOnly"), ("nickName", "readWrite")];

fn entry(name: String, permission: &str) -> Object {
    Object::from_iter([
        ("name".to_owned(), name.into()),
        (PERMISSION.to_owned(), permission.into()),
    ])
}

impl StoredSchema {
    /// Those that were written, and those that the service makes by itself.
    pub fn permission_entries(&self, readings: &Readings) -> Vec<Object> {
        let built_in = BUILT_IN.map(|(name, permission)| {
            entry(
                format!("urn:ietf:params:scim:schemas:core:2.0:User:{name}"),
                permission,
            )
        });
        let mut entries = self
            .attribute_settings
            .clone()
            .unwrap_or_else(|| built_in.to_vec());
        let default = if readings.has(Reading::ReadOnlyPermissions) {
            "readOnly"
        } else {
            "readWrite"
        };
        if readings.has(Reading::NoPermissionEntry) {
            return entries;
        }
        for attribute in &self.attributes {
            let name = format!("{URN}:{}", name_of(attribute));
            if find_attribute(&entries, &name).is_none() {
                entries.push(entry(name, default));
            }
        }
        entries
    }

    pub(super) fn permissions_view(&self, readings: &Readings) -> Value {
        json!({
            "schemas": [format!("urn:ietf:params:scim:schemas:oracle:idcs:{SETTINGS}")],
            "id": SETTINGS,
            LIST: self.permission_entries(readings),
        })
    }

    pub(super) fn drop_permissions_of_removed(&mut self) {
        let is_live = |name: &str| find_attribute(&self.attributes, name).is_some();
        if let Some(entries) = &mut self.attribute_settings {
            entries.retain(|entry| custom_name(name_of(entry)).is_none_or(is_live));
        }
    }
}

impl Domain {
    pub(super) fn write_permissions(&mut self, body: &Object) -> OrRefusal<Reply> {
        let readings = &self.behaviour.readings;
        require(!readings.has(Reading::FixedPermissions), || {
            format!("{SETTINGS} can't be changed by a PATCH.")
        })?;
        let before = self.state.schema.permission_entries(readings);
        let mut entries = before.clone();
        operations(body)?
            .iter()
            .try_for_each(|operation| apply(operation, &mut entries, readings))?;
        let is_valid = |entry: &Object| {
            !name_of(entry).is_empty()
                && text(entry, PERMISSION).is_some_and(|choice| CHOICES.contains(&choice))
        };
        require(entries.iter().all(is_valid), || {
            format!("Each entry needs a name and a valid {PERMISSION}.")
        })?;
        for entry in entries.iter().filter(|entry| !before.contains(entry)) {
            let attribute = custom_name(name_of(entry))
                .and_then(|name| find_attribute(&self.state.schema.attributes, name));
            let is_refused = readings.has(Reading::DependentPermissions)
                && text(entry, PERMISSION) == Some("immutable")
                && attribute
                    .is_some_and(|attribute| text(attribute, "mutability") == Some("readOnly"));
            require(!is_refused, || {
                format!("The {PERMISSION} of a readOnly attribute can't be immutable.")
            })?;
        }
        self.history.remember_schema(&self.state.schema);
        (self.state.schema.attribute_settings, self.is_unsaved) = (Some(entries), true);
        Ok(Reply::new(
            200,
            self.state.schema.permissions_view(readings),
        ))
    }
}

fn apply(operation: &PatchOperation, entries: &mut Vec<Object>, readings: &Readings) -> OrRefusal {
    let Path { filter, property } = Path::parse(&operation.path, LIST)?;
    let Some(filter) = filter else {
        if operation.verb != Verb::Add {
            entries.clear();
        }
        let listed = operation
            .value
            .as_array()
            .map_or(std::slice::from_ref(&operation.value), Vec::as_slice);
        entries.extend(listed.iter().filter_map(Value::as_object).cloned());
        return Ok(());
    };
    let case_exact = readings.has(Reading::CaseSensitive);
    let is_match = |entry: &Object| filter.matches(case_exact, &|key| member(entry, key).cloned());
    if !entries.iter().any(is_match) && !readings.has(Reading::LenientFilters) {
        return Err(Refusal::no_target(format!(
            "No entry matches {}.",
            operation.path
        )));
    }
    match (property, operation.verb) {
        (Some(property), _) => entries
            .iter_mut()
            .filter(|entry| is_match(entry))
            .try_for_each(|entry| operation.edit(entry, &property, false))?,
        (None, Verb::Remove) => entries.retain(|entry| !is_match(entry)),
        (None, _) => {
            return Err(Refusal::invalid(
                "The path must name a property of the entry.",
            ));
        }
    }
    Ok(())
}
