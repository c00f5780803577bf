//! Holds JSON that a person wrote to the values that a manifest may state.
//!
//! The service may hold values that idschema doesn't know, so what it wrote is passed over: a
//! schema with `meta`, and an attribute with a column.

use super::report::FileReport;
use super::saved_keys::camel_case;
use super::scalars::{invalid_name, property_value};
use super::yaml::{self, Content, Node};
use crate::Result;
use crate::attribute::{COLUMN_PROPERTY, Kind, Property, SCHEMA_URN, is_valid_name};
use crate::input::Source;

/// For a PATCH body, a PUT body, or bare attributes.
pub fn check_handwritten(source: &Source) -> Result<()> {
    let Some(root) = yaml::parse(&source.text, &mut FileReport::default()) else {
        return Ok(());
    };
    let mut report = FileReport::default();
    check(&root, &mut report);
    let findings = report.finish(source);
    if findings.is_empty() {
        Ok(())
    } else {
        Err(findings.into())
    }
}

fn check(node: &Node, report: &mut FileReport) {
    if let Content::List(items) = &node.content {
        for item in items.iter() {
            check(item, report);
        }
    } else if let Some(operations) = member(node, "operations") {
        check(operations, report);
    } else if member(node, "op").is_some() {
        check_operation(node, report);
    } else if is_schema(node) {
        let is_ours = text_of(node, "id").is_none_or(|id| id.eq_ignore_ascii_case(SCHEMA_URN));
        if is_ours
            && member(node, "meta").is_none()
            && let Some(attributes) = member(node, "attributes")
        {
            check(attributes, report);
        }
    } else if member(node, COLUMN_PROPERTY).is_none() {
        check_attributes(node, report);
    }
}

fn is_schema(node: &Node) -> bool {
    ["attributes", "id", "meta"]
        .iter()
        .any(|key| member(node, key).is_some())
}

fn check_operation(operation: &Node, report: &mut FileReport) {
    let Some(value) = member(operation, "value") else {
        return;
    };
    let path = text_of(operation, "path").unwrap_or_default();
    match path.trim().rsplit_once("].") {
        Some((_, key)) => check_value(key, value, report),
        None => check_attributes(member(value, "attributes").unwrap_or(value), report),
    }
}

fn check_attributes(node: &Node, report: &mut FileReport) {
    match &node.content {
        Content::List(items) => {
            for item in items.iter() {
                check_attributes(item, report);
            }
        }
        Content::Map(entries) => {
            for entry in entries.iter() {
                check_value(&camel_case(&entry.key), &entry.value, report);
            }
        }
        Content::Scalar { .. } => {}
    }
}

fn check_value(key: &str, node: &Node, report: &mut FileReport) {
    let Some(text) = text(node) else {
        return;
    };
    if key == "name" && !is_valid_name(text) {
        report.push(node.span, invalid_name(text));
    }
    let Some(property) = Property::named(key) else {
        return;
    };
    if matches!(property.spec().kind, Kind::TextList | Kind::CsvMappings) {
        report.list(node, property.name());
    } else if let Err(finding) = property_value(property, text) {
        report.push(node.span, *finding);
    }
}

fn member<'a>(node: &'a Node, key: &str) -> Option<&'a Node> {
    let Content::Map(entries) = &node.content else {
        return None;
    };
    let entry = entries
        .iter()
        .find(|entry| camel_case(&entry.key) == key && !entry.value.is_null())?;
    Some(&entry.value)
}

fn text_of<'a>(node: &'a Node, key: &str) -> Option<&'a str> {
    text(member(node, key)?)
}

/// `None` for what the service takes as absent, too.
fn text(node: &Node) -> Option<&str> {
    match &node.content {
        Content::Scalar { text, .. } if !node.is_null() && !text.is_empty() => Some(text),
        _ => None,
    }
}
