//! What the service does to a user's value before it stores it, and the checks that it must pass.

use std::collections::HashSet;

use serde_json::Value;

use super::reading::{Reading, Readings};
use super::reply::{OrRefusal, Refusal, require};
use super::schema_rules::column_capacity;
use super::{flag, integer, list, member, name_of, text};
use crate::stored::Object;

/// Checks what `values` now holds for the attribute, and leaves it as it would be stored.
pub fn admit(attribute: &Object, values: &mut Object, readings: &Readings) -> OrRefusal {
    let name = name_of(attribute);
    values.retain(|_, value| !value.is_null() && !value.as_array().is_some_and(Vec::is_empty));
    let Some(value) = values.get_mut(name) else {
        return require(!flag(attribute, "required"), || {
            format!("The attribute {name} is required.")
        });
    };
    let is_multi_valued = flag(attribute, "multiValued");
    require(value.is_array() == is_multi_valued, || {
        format!(
            "The attribute {name} takes {}.",
            if is_multi_valued {
                "a list"
            } else {
                "one value"
            }
        )
    })?;
    if text(attribute, "type").is_some_and(|kind| kind != "string") {
        return Ok(());
    }
    // Where an empty string is not stored, an item of which the sanitiser leaves nothing goes.
    let is_dropped = |item: &Value| item == "" && !readings.has(Reading::EmptyStrings);
    let Value::Array(items) = value else {
        admit_item(attribute, value, readings)?;
        if is_dropped(value) {
            values.remove(name);
        }
        return Ok(());
    };
    for item in items.iter_mut() {
        admit_item(attribute, item, readings)?;
    }
    if readings.has(Reading::SkippedItems) {
        let mut seen = HashSet::new();
        items.retain(|item| seen.insert(item.to_string()));
    }
    items.retain(|item| !is_dropped(item));
    if items.is_empty() {
        values.remove(name);
    }
    Ok(())
}

fn admit_item(attribute: &Object, item: &mut Value, readings: &Readings) -> OrRefusal {
    let name = name_of(attribute);
    let Value::String(item) = item else {
        return Err(Refusal::invalid(format!(
            "A value of {name} must be a string."
        )));
    };
    if item.is_empty() && readings.has(Reading::EmptyStrings) {
        return Ok(());
    }
    let longest = integer(attribute, "idcsMaxLength").unwrap_or(column_capacity(attribute));
    let lengths = integer(attribute, "idcsMinLength").unwrap_or(1)..=longest;
    let is_on = |property| member(attribute, property).is_none_or(|setting| *setting == true);
    if readings.has(Reading::Trimming) && is_on("idcsTrimStringValue") {
        *item = item.trim().to_owned();
    }
    if readings.has(Reading::Sanitizing) && is_on("idcsSanitize") {
        item.retain(|character| !"<>".contains(character));
    }
    let length = if readings.has(Reading::ByteLengths) {
        item.len()
    } else if readings.has(Reading::Utf16Lengths) {
        item.encode_utf16().count()
    } else {
        item.chars().count()
    };
    require(lengths.contains(&(length as i64)), || {
        format!(
            "A value of {name} must have {} to {} characters.",
            lengths.start(),
            lengths.end()
        )
    })?;
    // The length that counts is the one that was sent.
    if readings.has(Reading::Escaping) && is_on("idcsSanitize") {
        *item = escaped(item);
    }
    if readings.has(Reading::CutValues) {
        item.truncate(item.floor_char_boundary(longest as usize));
    }
    let canonical = list(attribute, "canonicalValues");
    let is_same = |allowed: &str| {
        allowed == item || (!flag(attribute, "caseExact") && allowed.eq_ignore_ascii_case(item))
    };
    let is_canonical =
        canonical.is_empty() || canonical.iter().filter_map(Value::as_str).any(is_same);
    require(is_canonical, || {
        format!("A value of {name} must be one of its canonicalValues.")
    })
}

/// What an HTML sanitiser makes of the text, if it takes it for plain text.
fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&#34;"),
            '\'' => escaped.push_str("&#39;"),
            '\u{10000}'.. => {}
            _ => escaped.push(character),
        }
    }
    escaped
}
