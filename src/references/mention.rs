//! The attributes that one resource names.

use std::collections::BTreeMap;

use serde_json::Value;

use super::table::Resource;
use crate::attribute::{AttributeName, SCHEMA_URN, Schema, is_name_character, is_valid_name};
use crate::client::member;

/// Each once, in the live spelling if there is one. A bare name counts only if it is live, since
/// the built-in attributes are named in the same way.
pub fn attributes_in<'a>(
    item: &'a Value,
    resource: &Resource,
    live: &Schema,
) -> Vec<AttributeName> {
    let texts = resource
        .expressions
        .iter()
        .flat_map(|path| texts_at(item, path));
    // In an expression, `$` may start the next variable, and `-` may join the two.
    let up_to_variable = |name: &'a str| match name
        .split_once('$')
        .map(|(start, _)| start.trim_end_matches('-'))
    {
        Some(start) if live.get(name).is_none() => start,
        _ => name,
    };
    let full = texts.flat_map(full_names).map(up_to_variable);
    let bare = resource
        .bare_names
        .iter()
        .flat_map(|path| bare_names(item, path, resource))
        .filter(|name| live.get(name).is_some());
    let spelt = full.chain(bare).map(|name| {
        (
            AttributeName::from(name),
            live.get(name).map_or(name, |live| live.name()),
        )
    });
    spelt
        .collect::<BTreeMap<_, _>>()
        .into_values()
        .map(AttributeName::from)
        .collect()
}

/// Less those beside a full name, which says whose attribute it is.
fn bare_names<'a>(item: &'a Value, path: &[&str], resource: &Resource) -> Vec<&'a str> {
    let [list, field] = path else {
        return texts_at(item, path);
    };
    let has_full_name = |entry: &Value| {
        let siblings = resource.expressions.iter().filter(|path| path[0] == *list);
        siblings
            .flat_map(|path| texts_at(entry, &path[1..]))
            .any(|text| text.starts_with("urn:"))
    };
    let entries = member(item, list).as_array().into_iter().flatten();
    entries
        .filter(|entry| !has_full_name(entry))
        .filter_map(|entry| member(entry, field).as_str())
        .collect()
}

fn texts_at<'a>(value: &'a Value, path: &[&str]) -> Vec<&'a str> {
    match (value, path) {
        (Value::Array(items), _) => items.iter().flat_map(|item| texts_at(item, path)).collect(),
        (Value::Object(members), []) => members
            .values()
            .flat_map(|value| texts_at(value, path))
            .collect(),
        (_, []) => Vec::from_iter(value.as_str()),
        (_, [key, rest @ ..]) => texts_at(member(value, key), rest),
    }
}

/// The names that follow the schema's URN and a colon or a dot.
fn full_names(text: &str) -> Vec<&str> {
    let name_after = |(start, urn): (usize, &str)| {
        let rest = text[start + urn.len()..].strip_prefix([':', '.'])?;
        rest.split(|character| !is_name_character(character))
            .next()
            .filter(|name| is_valid_name(name))
    };
    text.to_ascii_lowercase()
        .match_indices(&SCHEMA_URN.to_ascii_lowercase())
        .filter_map(name_after)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_taken_whole_in_each_spelling() {
        let cases = [
            ("$user.URN.dept.*", vec!["dept"]),
            (
                "İ $(user.URN:dept2) $subject.user.URN:a_b-c",
                vec!["dept2", "a_b-c"],
            ),
            (r#"{"value":"URN:dept\"}"#, vec!["dept"]),
            ("dept URN URN: URNs:dept URN:€", vec![]),
        ];
        for (text, names) in cases {
            assert_eq!(full_names(&text.replace("URN", SCHEMA_URN)), names);
            assert_eq!(
                full_names(&text.replace("URN", &SCHEMA_URN.to_uppercase())),
                names
            );
        }
    }
}
