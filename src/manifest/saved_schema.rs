//! The live side from a file: a schema that some tool saved, a PATCH body, or another manifest.

use serde_json::{Map, Value};

use super::desired::Desired;
use super::file::Manifest;
use super::outline::KEYS;
use super::patch_body::{self, Played};
use super::saved_keys::{check_keys, in_service_spelling};
use super::variables::Variables;
use crate::attribute::{Attribute, LiveAttribute, SCHEMA_URN, Schema};
use crate::input::Source;
use crate::{Error, Result};

/// JSON with one of these is no manifest, so its syntax errors are told as JSON's.
const TELLING_KEYS: [&str; 4] = [
    "\"meta\":",
    "\"data\":",
    "\"Resources\":",
    "\"Operations\":",
];

/// A file that stands in for a domain.
pub enum LiveFile {
    Reply(Schema),
    /// With the file's name.
    Patch(String, Played),
    /// The JSON of one attribute, with the file's name.
    Attribute(String, Schema),
    Manifest(Box<Manifest>),
}

/// The live side of a plan, as a file gives it for one domain.
pub struct LiveSide {
    pub schema: Schema,
    /// What the schema was made from, if the file is a manifest.
    pub desired: Option<Desired>,
}

impl LiveFile {
    pub fn parse(source: Source) -> Result<Self> {
        let name = source.name.clone();
        let unusable = |reason: String| {
            Error::failed(format!(
                "{name} is not a saved copy of the custom user schema: {reason}"
            ))
            .help(format!(
                "save the reply to GET /admin/v1/Schemas/{SCHEMA_URN}, or name a manifest"
            ))
        };
        let as_manifest =
            |source| Manifest::parse(source).map(|manifest| Self::Manifest(Box::new(manifest)));
        let json = match source.json("save the reply again, whole and unedited") {
            Ok(json) => json,
            Err(error)
                if source.text.trim_start().starts_with(['{', '['])
                    && TELLING_KEYS.iter().any(|key| source.text.contains(key)) =>
            {
                return Err(error);
            }
            Err(_) => return as_manifest(source),
        };
        let is_manifest = KEYS
            .iter()
            .any(|key| *key != "attributes" && json.get(key).is_some());
        let json = in_service_spelling(json);
        if let Some(operations) = patch_body::operations(&json) {
            let played = patch_body::play(&operations)
                .and_then(|played| check_keys(&played.schema).map(|()| played));
            return played
                .map(|played| Self::Patch(name.clone(), played))
                .map_err(|reason| {
                    Error::failed(format!("the PATCH body in {name} can't be read: {reason}"))
                        .help("correct it, or export from the domain")
                });
        }
        if !is_manifest && let Some(attribute) = lone_attribute(&json) {
            return match read_attribute(attribute) {
                Ok(schema) => Ok(Self::Attribute(name, schema)),
                Err(reason) => Err(Error::failed(format!(
                    "the attribute in {name} can't be read: {reason}"
                ))
                .help("correct it, or export from the domain")),
            };
        }
        if is_manifest {
            return as_manifest(source);
        }
        match schema_in(json) {
            Some(reply) => read_reply(reply).map(Self::Reply).map_err(unusable),
            None => as_manifest(source),
        }
    }

    pub fn for_domain(&self, domain: Option<&str>, variables: &Variables) -> Result<LiveSide> {
        Ok(match self {
            Self::Reply(schema) => LiveSide {
                schema: schema.clone(),
                desired: None,
            },
            Self::Patch(name, _) => {
                return Err(Error::failed(format!(
                    "{name} is a PATCH body, which lists changes and not the whole schema"
                ))
                .help(patch_body::HELP));
            }
            Self::Attribute(name, _) => {
                return Err(Error::failed(format!(
                    "{name} holds one attribute, and not the whole schema"
                ))
                .help(patch_body::HELP));
            }
            // The older manifest asked nothing of a domain that the newer one introduces.
            Self::Manifest(manifest) if domain.is_some() && !manifest.has_settings_for(domain) => {
                LiveSide {
                    schema: Schema::default(),
                    desired: None,
                }
            }
            Self::Manifest(manifest) => {
                let desired = manifest.desired(domain, variables)?;
                LiveSide {
                    schema: desired.attributes().cloned().collect(),
                    desired: Some(desired),
                }
            }
        })
    }
}

/// A schema has a name too, but also one of these keys, or the name of the custom schema.
fn lone_attribute(json: &Value) -> Option<&Map<String, Value>> {
    let is_schema = Schema::is_identified_by(json)
        || ["attributes", "id", "meta", "schemas", "data", "resources"]
            .iter()
            .any(|key| json.get(key).is_some());
    if is_schema || !json["name"].is_string() {
        return None;
    }
    json.as_object()
}

fn read_attribute(json: &Map<String, Value>) -> Result<Schema, String> {
    let schema = Schema::from_iter([LiveAttribute::try_from(json.clone())?]);
    check_keys(&schema)?;
    Ok(schema)
}

/// The schema inside the envelopes of Oracle's CLI and of a list reply. `None` if this is no saved schema.
fn schema_in(mut json: Value) -> Option<Value> {
    let is_wrapped = json["data"].is_object() || json["data"].is_array();
    if is_wrapped {
        json = json["data"].take();
    }
    if json["resources"].is_array() || json["totalResults"].is_number() {
        let listed = json["resources"].as_array().into_iter().flatten();
        return Some(custom_schema_among(listed));
    }
    match &json {
        Value::Array(items)
            if items
                .iter()
                .any(|item| item.get("attributes").is_some() || item.get("id").is_some()) =>
        {
            Some(custom_schema_among(items))
        }
        Value::Array(items) if !items.is_empty() => {
            Some(serde_json::json!({"id": SCHEMA_URN, "attributes": items}))
        }
        _ => (is_wrapped || json["meta"].is_object() || Schema::is_identified_by(&json))
            .then_some(json),
    }
}

/// The custom user schema in a list of schemas, or null if it is not there.
fn custom_schema_among<'a>(schemas: impl IntoIterator<Item = &'a Value>) -> Value {
    schemas
        .into_iter()
        .find(|schema| Schema::is_identified_by(schema))
        .cloned()
        .unwrap_or_default()
}

fn read_reply(reply: Value) -> Result<Schema, String> {
    // An empty schema has no `attributes`, so attributes under another key would pass for none.
    let holds_attributes =
        |value: &Value| value[0]["name"].is_string() || value.get("attributes").is_some();
    let stray = reply
        .as_object()
        .into_iter()
        .flatten()
        .find(|(_, value)| holds_attributes(value));
    if reply["attributes"].is_null()
        && let Some((key, _)) = stray
    {
        return Err(format!(
            "it has no `attributes`, but something like them under {}",
            crate::text::excerpt(key)
        ));
    }
    // The service keeps permissions elsewhere, but a person may have written them here.
    let mut permissions = Vec::new();
    for json in reply["attributes"].as_array().into_iter().flatten() {
        if let Some(Ok(attribute)) = json.as_object().map(Attribute::from_json)
            && let Some(permission) = attribute.permission()
        {
            permissions.push((attribute.name, permission));
        }
    }
    let mut schema = Schema::from_reply(reply)?;
    for (name, permission) in permissions {
        schema.assume_permission(&name, permission);
    }
    check_keys(&schema).map(|()| schema)
}
