//! The keys of a saved schema, which each tool spells its own way.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::attribute::{Property, PropertyValue, Schema};
use crate::text::{excerpt, stem};

/// Oracle's CLI prints `idcs-max-length` for `idcsMaxLength`, its Python SDK `idcs_max_length`, and
/// PowerShell `IdcsMaxLength`.
pub fn in_service_spelling(json: Value) -> Value {
    match json {
        Value::Object(object) => {
            let stated = object.into_iter().filter(|(_, value)| !value.is_null());
            stated
                .map(|(key, value)| (camel_case(&key), in_service_spelling(value)))
                .collect()
        }
        Value::Array(list) => list.into_iter().map(in_service_spelling).collect(),
        scalar => scalar,
    }
}

pub fn camel_case(key: &str) -> String {
    let mut spelt = String::new();
    for word in key.split(['-', '_', ' ']).filter(|word| !word.is_empty()) {
        let word = if word.contains(char::is_lowercase) {
            word.to_owned()
        } else {
            word.to_lowercase()
        };
        let mut letters = word.chars();
        let is_first = spelt.is_empty();
        spelt.extend(letters.next().map(|initial| {
            if is_first {
                initial.to_ascii_lowercase()
            } else {
                initial.to_ascii_uppercase()
            }
        }));
        spelt.push_str(letters.as_str());
    }
    spelt
}

/// The service has properties that idschema doesn't know, so an unknown key is no error by itself.
/// It is one where it may stand for a property that would otherwise get its default.
pub fn check_keys(schema: &Schema) -> Result<(), String> {
    schema.attributes().try_for_each(|live| {
        let name = excerpt(live.name());
        let unknown = live.unknown_properties();
        let absent = || Property::ALL.iter().filter(|property| live.stated.get(**property).is_none());
        let misspelt = unknown
            .iter()
            .find_map(|key| Some((key, absent().find(|property| stem(property.name()) == stem(key))?)));
        let has_length = live.column().is_some() || live.stated.get(Property::MaxLength).is_some();
        match (misspelt, unknown.first()) {
            (Some((key, property)), _) => {
                Err(format!("{name} has the key {}, where the service writes {property}", excerpt(key)))
            }
            (_, Some(key)) if !has_length && live.stated.is_string() => Err(format!(
                "{name} has no idcsMaxLength and no column, but keys that idschema doesn't know, such as {}",
                excerpt(key)
            )),
            _ => Ok(()),
        }
    })
}

/// Those that no manifest can state.
pub fn unknown_keys(schema: &Schema) -> BTreeSet<&str> {
    let mut keys = BTreeSet::new();
    for live in schema.attributes() {
        keys.extend(live.unknown_properties());
        if let Some(PropertyValue::Mappings(mappings)) = live.stated.get(Property::CsvMappings) {
            keys.extend(
                mappings
                    .iter()
                    .flat_map(|mapping| mapping.unknown.keys())
                    .map(String::as_str),
            );
        }
    }
    keys
}
