//! What the service accepts, fills in and silently ignores when the attribute list changes.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::reading::{Reading, Readings};
use super::reply::{OrRefusal, Refusal, require};
use super::{find_attribute, flag, integer, list, member, name_of, text};
use crate::stored::Object;
use crate::stored::sandbox::State;

pub const COLUMN: &str = "idcsTargetAttributeName";
pub const READ_ONLY: [&str; 6] = [
    COLUMN,
    "idcsPii",
    "idcsMultiLanguage",
    "idcsAttributeMappable",
    "idcsScimCompliant",
    "idcsDisplayNameMessageId",
];
const SILENTLY_IGNORED: [&str; 7] = [
    "type",
    "idcsSearchable",
    "uniqueness",
    "caseExact",
    "idcsSensitive",
    "multiValued",
    "required",
];

const TEXTS: &[&str] = &[
    "name",
    "idcsDisplayName",
    "description",
    "idcsCsvAttributeName",
    "idcsDefaultValue",
    "idcsuiRegexp",
];
const INTEGERS: &[&str] = &[
    "idcsMinLength",
    "idcsMaxLength",
    "idcsMinValue",
    "idcsMaxValue",
    "idcsuiOrder",
];
const LISTS: &[&str] = &["canonicalValues", "idcsCsvAttributeNameMappings"];
const FLAGS: &[&str] = &[
    "multiValued",
    "required",
    "caseExact",
    "idcsSearchable",
    "idcsAuditable",
    "idcsValuePersisted",
    "idcsTrimStringValue",
    "idcsSanitize",
    "idcsReturnEmptyWhenNull",
    "idcsuiVisible",
];
const CHOICES: [(&str, &[&str]); 5] = [
    ("returned", &["always", "default", "request", "never"]),
    (
        "mutability",
        &["readWrite", "readOnly", "immutable", "writeOnly"],
    ),
    ("uniqueness", &["none", "server", "global"]),
    (
        "idcsSensitive",
        &["encrypt", "hash", "hash_sc", "checksum", "none"],
    ),
    (
        "idcsuiWidget",
        &["inputtext", "checkbox", "textarea", "combobox"],
    ),
];

/// Makes `proposed` the attribute list, or refuses and changes nothing.
pub fn commit(state: &mut State, mut proposed: Vec<Object>, readings: &Readings) -> OrRefusal {
    let stored = &state.schema.attributes;
    for name in stored.iter().map(name_of) {
        if find_attribute(&proposed, name).is_some() {
            continue;
        }
        let in_use = state
            .users
            .iter()
            .any(|user| member(&user.values, name).is_some());
        require(!in_use, || {
            format!("The attribute {name} can't be removed, because users hold values in it.")
        })?;
    }
    let mut added = Vec::new();
    for (index, attribute) in proposed.iter_mut().enumerate() {
        match find_attribute(stored, name_of(attribute)) {
            Some(old) if old == attribute => continue,
            Some(old) => update(old, attribute, readings)?,
            None => {
                add(attribute, readings)?;
                added.push(index);
            }
        }
        check_definition(attribute)?;
    }
    check_unique(&proposed)?;
    for index in added {
        let column = free_column(&proposed, &proposed[index])?;
        proposed[index].insert(COLUMN.to_owned(), column.into());
    }
    state.schema.attributes = proposed;
    Ok(())
}

fn add(attribute: &mut Object, readings: &Readings) -> OrRefusal {
    let name = name_of(attribute).to_owned();
    let mut characters = name.chars();
    let is_scim_name = characters
        .next()
        .is_some_and(|first| first.is_ascii_alphabetic())
        && characters.all(|character| {
            character.is_ascii_alphanumeric() || matches!(character, '_' | '-' | '$')
        });
    require(is_scim_name, || {
        format!("The attribute name \"{name}\" is missing or not valid.")
    })?;
    require(
        member(attribute, "type").is_none_or(|kind| kind == "string"),
        || format!("The type of {name} must be string."),
    )?;
    if readings.has(Reading::StrictAdds) {
        for key in ["idcsDisplayName", "multiValued"] {
            require(member(attribute, key).is_some(), || {
                format!("A required property of {name} is missing.")
            })?;
        }
    }
    attribute.retain(|key, value| !value.is_null() && !READ_ONLY.contains(&key.as_str()));
    let mut filled_in = vec![
        ("type", json!("string")),
        ("uniqueness", json!("none")),
        ("required", json!(false)),
        ("caseExact", json!(true)),
        ("idcsValuePersisted", json!(true)),
    ];
    if readings.has(Reading::ExtraProperties) {
        filled_in.extend([
            ("idcsPii", json!(false)),
            ("idcsAddedSinceVersion", json!(3)),
            ("idcsConsoleHints", json!(["a", "b"])),
        ]);
    }
    for (key, value) in filled_in {
        attribute.entry(key).or_insert(value);
    }
    Ok(())
}

fn update(old: &Object, new: &mut Object, readings: &Readings) -> OrRefusal {
    let name = name_of(old);
    new.retain(|_, value| !value.is_null());
    let bounds: &[&str] = if readings.has(Reading::FixedBounds) {
        &["idcsMinValue", "idcsMaxValue"]
    } else {
        &[]
    };
    for key in READ_ONLY.iter().chain(bounds) {
        let is_unchanged = member(new, key).is_none_or(|value| Some(value) == member(old, key));
        require(is_unchanged, || format!("{key} of {name} is read-only."))?;
    }
    for key in SILENTLY_IGNORED {
        new.remove(key);
    }
    for key in SILENTLY_IGNORED
        .iter()
        .chain(&READ_ONLY)
        .chain(&["idcsValuePersisted", "idcsMaxLength"])
    {
        if let Some(value) = old.get(*key) {
            new.entry(*key).or_insert_with(|| value.clone());
        }
    }
    new.insert("name".to_owned(), name.into());
    check_limits_of_update(old, new, readings)
}

/// Some limits may move only one way, and none past the column.
fn check_limits_of_update(old: &Object, new: &Object, readings: &Readings) -> OrRefusal {
    let name = name_of(old);
    let capacity = column_capacity(old);
    for key in ["idcsMinLength", "idcsMaxLength"] {
        let fits = integer(new, key).is_none_or(|length| length <= capacity);
        require(fits, || {
            format!("{key} of {name} is past the {capacity} characters of its column.")
        })?;
    }
    let longest = |attribute| integer(attribute, "idcsMaxLength").unwrap_or(capacity);
    require(longest(new) >= longest(old), || {
        format!("idcsMaxLength of {name} can't be decreased.")
    })?;
    let raises_minimum = integer(new, "idcsMinLength") > integer(old, "idcsMinLength");
    require(
        !(readings.has(Reading::FixedBounds) && raises_minimum),
        || format!("idcsMinLength of {name} can't be increased."),
    )?;
    let keeps_values = list(old, "canonicalValues")
        .iter()
        .all(|value| list(new, "canonicalValues").contains(value));
    require(keeps_values, || {
        format!("canonicalValues of {name} must be a superset of the stored values.")
    })?;
    let lowest = |attribute| integer(attribute, "idcsMinValue").unwrap_or(i64::MIN);
    require(lowest(new) >= lowest(old), || {
        format!("idcsMinValue of {name} can't be decreased.")
    })?;
    let highest = |attribute| integer(attribute, "idcsMaxValue").unwrap_or(i64::MAX);
    require(highest(new) <= highest(old), || {
        format!("idcsMaxValue of {name} can't be increased.")
    })
}

pub fn column_capacity(attribute: &Object) -> i64 {
    let is_short = text(attribute, COLUMN).is_some_and(|column| column.contains("_40_"));
    if is_short { 40 } else { 4000 }
}

fn check_definition(attribute: &Object) -> OrRefusal {
    let name = name_of(attribute);
    let check_type = |keys: &[&str], has_type: fn(&Value) -> bool| {
        keys.iter().try_for_each(|key| {
            require(member(attribute, key).is_none_or(has_type), || {
                format!("{key} of {name} has the wrong type.")
            })
        })
    };
    check_type(TEXTS, Value::is_string)?;
    check_type(INTEGERS, Value::is_i64)?;
    check_type(FLAGS, Value::is_boolean)?;
    check_type(LISTS, Value::is_array)?;
    for (key, choices) in CHOICES {
        let is_allowed =
            member(attribute, key).is_none_or(|value| choices.iter().any(|choice| value == choice));
        require(is_allowed, || {
            format!("{key} of {name} must be one of {}.", choices.join(", "))
        })?;
    }

    let shortest = integer(attribute, "idcsMinLength").unwrap_or(1);
    let longest = integer(attribute, "idcsMaxLength").unwrap_or(4000);
    require((2..=4000).contains(&longest), || {
        format!("idcsMaxLength of {name} must be from 2 to 4000.")
    })?;
    require((1..=longest).contains(&shortest), || {
        format!("idcsMinLength of {name} must be from 1 to its idcsMaxLength.")
    })?;
    let bounds = integer(attribute, "idcsMinValue").zip(integer(attribute, "idcsMaxValue"));
    require(bounds.is_none_or(|(low, high)| low <= high), || {
        format!("idcsMinValue of {name} is above its idcsMaxValue.")
    })?;

    let canonical = list(attribute, "canonicalValues");
    require(canonical.iter().all(Value::is_string), || {
        format!("canonicalValues of {name} must be strings.")
    })?;
    let default_fits = canonical.is_empty()
        || member(attribute, "idcsDefaultValue").is_none_or(|value| canonical.contains(value));
    require(default_fits, || {
        format!("idcsDefaultValue of {name} must be one of its canonicalValues.")
    })?;

    for mapping in list(attribute, "idcsCsvAttributeNameMappings") {
        require(mapping["columnHeaderName"].is_string(), || {
            format!("A CSV mapping of {name} lacks columnHeaderName.")
        })?;
        let can_split =
            !flag(attribute, "multiValued") || mapping["multiValueDelimiter"].is_string();
        require(can_split, || {
            format!("A CSV mapping of the multi-valued {name} lacks multiValueDelimiter.")
        })?;
    }
    Ok(())
}

fn check_unique(attributes: &[Object]) -> OrRefusal {
    let mut seen = HashSet::new();
    let mut claim = |key: &'static str, value: Option<&str>| match value {
        Some(value) => require(seen.insert((key, value.to_owned())), || {
            format!("The {key} \"{value}\" is not unique in the schema.")
        }),
        None => Ok(()),
    };
    for attribute in attributes {
        claim("name", Some(&name_of(attribute).to_lowercase()))?;
        claim("idcsDisplayName", text(attribute, "idcsDisplayName"))?;
        claim(
            "idcsCsvAttributeName",
            text(attribute, "idcsCsvAttributeName"),
        )?;
        for mapping in list(attribute, "idcsCsvAttributeNameMappings") {
            claim("columnHeaderName", mapping["columnHeaderName"].as_str())?;
        }
    }
    Ok(())
}

/// The lowest column of the right kind that none of `attributes` has.
pub fn free_column(attributes: &[Object], attribute: &Object) -> OrRefusal<String> {
    let is_short = integer(attribute, "idcsMaxLength").is_some_and(|length| length <= 40);
    let size = if is_short { "40" } else { "4K" };
    let index = if flag(attribute, "idcsSearchable") {
        "I"
    } else {
        "U"
    };
    let prefix = format!("{index}_VC_{size}");
    let available = match prefix.as_str() {
        "I_VC_40" => 5,
        "I_VC_4K" => 84,
        "U_VC_40" => 15,
        _ => 36,
    };
    let taken: HashSet<&str> = attributes
        .iter()
        .filter_map(|other| text(other, COLUMN))
        .collect();
    (1..=available)
        .map(|number| format!("{prefix}_IFLEX_{number}"))
        .find(|column| !taken.contains(column.as_str()))
        .ok_or_else(|| {
            Refusal::invalid(format!(
                "No {prefix} column is left for {}.",
                name_of(attribute)
            ))
        })
}
