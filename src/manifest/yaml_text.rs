//! Properties as lines of YAML, for exports and diffs.
//!
//! A string stays on one line, and is left bare only if no YAML 1.1 or 1.2 reader could take it
//! for anything else. The rest are written as JSON strings, which are YAML too.

use crate::attribute::{CsvMapping, Property, PropertyValue};
use crate::text::quote;

const KEYWORDS: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];

pub fn scalar(text: &str) -> String {
    let is_bare = text.starts_with(char::is_alphabetic)
        && !text.ends_with(' ')
        && text
            .chars()
            .all(|character| character.is_alphanumeric() || " _-.,()/'$".contains(character))
        && !KEYWORDS
            .iter()
            .any(|keyword| keyword.eq_ignore_ascii_case(text));
    if is_bare {
        text.to_owned()
    } else {
        quote(text)
    }
}

/// `write` turns a string into a scalar. Lists are sorted, one entry to a line.
pub fn lines(property: Property, value: &PropertyValue, write: fn(&str) -> String) -> Vec<String> {
    lines_in_order(property, value.clone().sorted(), write)
}

/// The same, with each list in the order that it has.
pub fn lines_in_order(
    property: Property,
    value: PropertyValue,
    write: fn(&str) -> String,
) -> Vec<String> {
    let entries: Vec<String> = match value {
        PropertyValue::Flag(flag) => return vec![format!("{property}: {flag}")],
        PropertyValue::Integer(integer) => return vec![format!("{property}: {integer}")],
        PropertyValue::Text(text) => return vec![format!("{property}: {}", write(&text))],
        PropertyValue::List(list) => list
            .iter()
            .map(|text| format!("  - {}", write(text)))
            .collect(),
        PropertyValue::Mappings(mappings) => mappings
            .iter()
            .flat_map(|mapping| {
                let line = move |(key, text)| {
                    format!(
                        "  {} {key}: {}",
                        if key == CsvMapping::HEADER { '-' } else { ' ' },
                        write(text)
                    )
                };
                mapping.stated().map(line)
            })
            .collect(),
    };
    [vec![format!("{property}:")], entries].concat()
}
