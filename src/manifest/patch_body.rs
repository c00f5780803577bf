//! The attributes that a PATCH body would make of an empty schema.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use crate::attribute::{AttributeName, LiveAttribute, Schema};
use crate::text::excerpt;

pub const HELP: &str = "turn it into a manifest with `idschema export --from FILE`";

/// The JSON of each attribute that the operations have defined so far.
type Attributes = BTreeMap<AttributeName, Map<String, Value>>;

/// The result of applying a PATCH body to an empty schema.
pub struct Played {
    pub schema: Schema,
    /// The operations whose effect depends on a live schema, each with its number.
    pub skipped: Vec<String>,
}

/// The operations of a body, of a list of bodies, or of a bare list. `None` for any other JSON.
pub fn operations(json: &Value) -> Option<Vec<&Value>> {
    match json {
        Value::Array(items) if items.first().is_some_and(|item| item.get("op").is_some()) => {
            Some(items.iter().collect())
        }
        Value::Array(bodies) if !bodies.is_empty() => bodies
            .iter()
            .map(operations)
            .collect::<Option<Vec<_>>>()
            .map(|each| each.concat()),
        body => Some(body.get("operations")?.as_array()?.iter().collect()),
    }
}

pub fn play(operations: &[&Value]) -> Result<Played, String> {
    let mut attributes = Attributes::new();
    let mut skipped = Vec::new();
    for (number, operation) in (1..).zip(operations) {
        let verb = operation["op"]
            .as_str()
            .unwrap_or_default()
            .to_ascii_lowercase();
        if !["add", "replace", "remove"].contains(&verb.as_str()) {
            return Err(format!(
                "the op of operation {number} is not add, replace or remove"
            ));
        }
        let (path, value) = match operation["path"].as_str() {
            Some(path) => (path.trim(), &operation["value"]),
            None => ("attributes", &operation["value"]["attributes"]),
        };
        if verb != "remove" && value.is_null() {
            return Err(format!("operation {number} has no value"));
        }
        if path.eq_ignore_ascii_case("attributes") && verb != "remove" {
            if set_whole(&mut attributes, value).is_none() {
                return Err(format!("an attribute of operation {number} has no name"));
            }
        } else if edit(&mut attributes, &verb, path, value).is_none() {
            skipped.push(format!("operation {number}, {verb} {}", excerpt(path)));
        }
    }
    let attributes = attributes.into_values().map(LiveAttribute::try_from);
    Ok(Played {
        schema: attributes.collect::<Result<_, _>>()?,
        skipped,
    })
}

fn set_whole(attributes: &mut Attributes, value: &Value) -> Option<()> {
    for attribute in value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
    {
        attributes.insert(
            AttributeName::from(attribute["name"].as_str()?),
            attribute.as_object()?.clone(),
        );
    }
    Some(())
}

/// `None` unless the path names one attribute that the body has defined.
fn edit(attributes: &mut Attributes, verb: &str, path: &str, value: &Value) -> Option<()> {
    let (list, rest) = path.split_once('[')?;
    let (filter, property) = rest.split_once(']')?;
    let [field, operator, name] = filter.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    if [list, field, operator].map(str::to_ascii_lowercase) != ["attributes", "name", "eq"] {
        return None;
    }
    let key = AttributeName::from(name.trim_matches(['"', '\'']));
    let attribute = attributes.get_mut(&key)?;
    match (verb, property.strip_prefix('.')) {
        ("remove", None) => {
            attributes.remove(&key);
        }
        (_, None) => attribute.extend(value.as_object()?.clone()),
        (_, Some(property)) if !property.chars().all(char::is_alphanumeric) => return None,
        (_, Some(property)) => {
            let spelt = attribute
                .keys()
                .find(|key| key.eq_ignore_ascii_case(property))
                .cloned();
            let spelt = spelt.unwrap_or_else(|| property.to_owned());
            let after = match (verb, attribute.remove(&spelt), value) {
                ("remove", ..) => None,
                ("add", Some(Value::Array(held)), Value::Array(added)) => {
                    Some([held, added.clone()].concat().into())
                }
                ("add", Some(Value::Array(held)), added) => {
                    Some([held, vec![added.clone()]].concat().into())
                }
                _ => Some(value.clone()),
            };
            if let Some(after) = after {
                attribute.insert(spelt, after);
            }
        }
    }
    Some(())
}
