//! The manifest's JSON Schema, for completion, hover text and checks in an editor.
//!
//! It describes the tidy spelling. `validate` also takes other letter cases and quoted numbers.

use schemars::{Schema, json_schema};
use serde_json::{Map, Value, json};

use super::moves::{KEEP_OLD, ON_CONFLICT, RENAMED_FROM, RENAMED_VALUES};
use super::outline::ENVELOPE;
use crate::attribute::{CsvMapping, Kind, OnConflict, Property, READ_ONLY};
use crate::finding::Code;

pub fn json_schema() -> Schema {
    let mut keys = members(json!({
        "attributes": {
            "description": "The custom attributes. A live attribute that is neither listed here nor ignored is planned for removal.",
            "type": "array",
            "items": {"$ref": "#/definitions/attribute"},
        },
        "prune": {"description": "With false, live attributes that are not declared stay, and are not drift.", "type": "boolean", "default": true},
        "ignore": patterns("Live attributes that others own. They are never changed, and are never drift."),
        "protect": patterns("Attributes that are never removed or recreated, whatever the flags."),
        "migrate": patterns("Attributes whose values a recreate keeps, by moving them out and back."),
        "repoint": patterns("Attributes whose custom claims follow their values through a migration, by the old name or the new."),
        "discard": {"description": "Attributes to remove, with every user's value. Whole names.", "type": "array", "items": name()},
        "allow": {
            "description": "Consent to harm outside the schema, which would block a change.",
            "type": "object",
            "properties": {
                Code::AttributeInUse.name(): patterns("Attributes to rename or discard though something refers to them."),
                Code::UsersEmailed.name(): patterns("Attributes to migrate or discard though their holders get e-mail."),
            },
            "additionalProperties": false,
        },
        "variables": {"$ref": "#/definitions/variables"},
        "domains": {
            "description": "The domains that this manifest is for. `prod` takes its connection from IDSCHEMA_PROD_URL and so on.",
            "type": "object",
            "propertyNames": {"pattern": "^[A-Za-z0-9][A-Za-z0-9_-]*$"},
            "additionalProperties": {
                "type": ["object", "null"],
                "properties": {"variables": {"$ref": "#/definitions/variables"}},
                "additionalProperties": false,
            },
        },
        "$schema": skipped("For editors. Skipped."),
    }));
    keys.extend(ENVELOPE.map(|key| (key.to_owned(), skipped("Part of a PUT body. Skipped."))));
    json_schema!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "idschema manifest",
        "description": "The custom user attributes of an OCI IAM identity domain.",
        "type": "object",
        "required": ["attributes"],
        "properties": keys,
        "patternProperties": {"^x-": {"description": "Free, for anchors."}},
        "additionalProperties": false,
        "definitions": {
            "attribute": attribute(),
            "variables": {
                "description": "Values for `${name}`. A domain's override the manifest's, and `--var` overrides both.",
                "type": "object",
                "additionalProperties": text(),
            },
            "expansion": {"type": "string", "pattern": "\\$\\{[^}]+\\}"},
        },
    })
}

fn attribute() -> Value {
    let mut keys = members(json!({
        "name": {
            "description": "The attribute's name. Letter case does not tell names apart.",
            "anyOf": name()["anyOf"],
        },
        RENAMED_FROM: {
            "description": "Its earlier name, or a list of them. Users' values follow the name.",
            "anyOf": [name(), {"type": "array", "items": name()}],
        },
        KEEP_OLD: {
            "description": "With true, a rename copies the values and keeps the old name too. Deleting this key finishes it.",
            "anyOf": [{"type": "boolean"}, {"$ref": "#/definitions/expansion"}],
        },
        RENAMED_VALUES: {
            "description": "Canonical values that have a new name, as `old: new`. Users who hold the old one get the new.",
            "type": "object",
            "additionalProperties": text(),
        },
        ON_CONFLICT: {
            "description": "Which value stays when a user holds different ones under the old name and the new.",
            "anyOf": [{"enum": OnConflict::ALL.map(OnConflict::name)}, {"$ref": "#/definitions/expansion"}],
        },
        "only": {"description": "Declare it for these domains alone.", "type": "array", "minItems": 1, "items": {"type": "string"}},
        "<<": skipped("Merges an anchor."),
    }));
    keys.extend(
        Property::ALL
            .iter()
            .map(|property| (property.name().to_owned(), property_schema(*property))),
    );
    keys.extend(
        READ_ONLY
            .iter()
            .map(|key| ((*key).to_owned(), skipped("Set by the service. Skipped."))),
    );
    json!({"type": "object", "required": ["name"], "properties": keys, "additionalProperties": false})
}

fn name() -> Value {
    json!({"anyOf": [{"type": "string", "pattern": "^[A-Za-z][A-Za-z0-9_$-]*$"}, {"$ref": "#/definitions/expansion"}]})
}

fn property_schema(property: Property) -> Value {
    let spec = property.spec();
    let or_expansion =
        |schema: Value| json!({"anyOf": [schema, {"$ref": "#/definitions/expansion"}]});
    let mut schema = match spec.kind {
        Kind::Text => text(),
        Kind::Flag => or_expansion(json!({"type": "boolean"})),
        Kind::Integer { min, max } => {
            or_expansion(json!({"type": "integer", "minimum": min, "maximum": max}))
        }
        Kind::Choice(choices) => or_expansion(json!({"enum": choices})),
        Kind::TextList => json!({"type": ["array", "null"], "items": text()}),
        Kind::CsvMappings => json!({
            "type": ["array", "null"],
            "items": {
                "type": "object",
                "required": [CsvMapping::HEADER],
                "properties": {
                    CsvMapping::HEADER: {"description": "The column's header. Unique in the schema.", "type": ["string", "number"]},
                    CsvMapping::DELIMITER: {"description": "What separates the values of a multi-valued attribute.", "type": "string"},
                    CsvMapping::MAPS_TO: {"description": "The attribute that the column maps to. Left out: left alone.", "type": "string"},
                    CsvMapping::DEFAULT_VALUE: {"description": "The value for an empty cell. Left out: left alone.", "type": ["string", "number", "boolean"]},
                },
                "additionalProperties": false,
            },
        }),
    };
    schema["description"] = format!(
        "{} Changes in place: {}. Left out: {}.",
        spec.doc,
        spec.update_rule(),
        spec.omitted_rule()
    )
    .into();
    schema
}

/// Text stays as typed, so what an editor takes for a number or a boolean is text too.
fn text() -> Value {
    json!({"type": ["string", "number", "boolean", "null"]})
}

fn patterns(description: &str) -> Value {
    json!({"description": format!("{description} `*` matches any characters."), "type": "array", "items": {"type": "string"}})
}

fn skipped(description: &str) -> Value {
    json!({"description": description, "doNotSuggest": true})
}

fn members(object: Value) -> Map<String, Value> {
    if let Value::Object(members) = object {
        members
    } else {
        Map::new()
    }
}
