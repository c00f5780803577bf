//! The attributes that one resource names.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::Value;

use super::table::Resource;
use crate::attribute::{AttributeName, SCHEMA_URN, Schema, is_name_character, is_valid_name};
use crate::client::member;

/// The attributes that a resource names, in the live spelling if there is one, each with the text
/// that names it. A bare name counts only if it is live, since the built-in attributes are named in
/// the same way.
pub fn attributes_in(
    item: &Value,
    resource: &Resource,
    live: &Schema,
) -> BTreeMap<AttributeName, String> {
    let mut found = BTreeMap::new();
    let mut note = |name: &str, spelling: &str| {
        let name = live
            .get(name)
            .map_or(name.into(), |live| live.name().clone());
        found.entry(name).or_insert_with(|| spelling.to_owned());
    };
    for text in resource
        .expressions
        .iter()
        .flat_map(|path| texts_at(item, path))
    {
        for name in full_names(text, live) {
            note(
                &text[name.clone()],
                &text[name.start - SCHEMA_URN.len() - 1..name.end],
            );
        }
    }
    for name in resource
        .bare_names
        .iter()
        .flat_map(|path| bare_names(item, path, resource))
    {
        if live.get(name).is_some() {
            note(name, name);
        }
    }
    found
}

/// The expression with `to` in place of each of the names `from`, and nothing else changed.
pub fn repointed(text: &str, from: &[AttributeName], to: &str, live: &Schema) -> String {
    let mut rewritten = text.to_owned();
    for name in full_names(text, live).into_iter().rev() {
        if from.iter().any(|old| old == &text[name.clone()]) {
            rewritten.replace_range(name, to);
        }
    }
    rewritten
}

/// The bare names at the path, less those beside a full name, which says whose attribute it is.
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

pub fn texts_at<'a>(value: &'a Value, path: &[&str]) -> Vec<&'a str> {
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

/// Where the names stand that follow the schema's URN and a colon or a dot.
fn full_names(text: &str, live: &Schema) -> Vec<Range<usize>> {
    let mut names = Vec::new();
    for (position, urn) in text
        .to_ascii_lowercase()
        .match_indices(&SCHEMA_URN.to_ascii_lowercase())
    {
        let Some(rest) = text[position + urn.len()..].strip_prefix([':', '.']) else {
            continue;
        };
        let mut name = rest
            .split(|character| !is_name_character(character))
            .next()
            .unwrap_or_default();
        // In an expression, `$` may start the next variable, and `-` may join the two.
        if let Some((start, _)) = name.split_once('$')
            && live.get(name).is_none()
        {
            name = start.trim_end_matches('-');
        }
        let start = text.len() - rest.len();
        if is_valid_name(name)
            && names
                .last()
                .is_none_or(|earlier: &Range<usize>| earlier.end <= position)
        {
            names.push(start..start + name.len());
        }
    }
    names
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
            for urn in [SCHEMA_URN.to_owned(), SCHEMA_URN.to_uppercase()] {
                let text = text.replace("URN", &urn);
                let found = full_names(&text, &Schema::default());
                assert_eq!(
                    Vec::from_iter(found.into_iter().map(|name| &text[name])),
                    names
                );
            }
        }
    }

    #[test]
    fn only_the_name_is_rewritten() {
        let text = |name: &str| {
            format!(
                "$user.{SCHEMA_URN}.{name}.* $user.{SCHEMA_URN}.dept2 dept $(user.{SCHEMA_URN}:{name}-$user.id)"
            )
        };
        assert_eq!(
            repointed(&text("DEPT"), &["dept".into()], "unit", &Schema::default()),
            text("unit")
        );
    }
}
