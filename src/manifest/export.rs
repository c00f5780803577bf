//! A live schema as a manifest.

use std::collections::BTreeMap;

use super::moves::{KEEP_OLD, RENAMED_FROM};
use super::{variables, yaml_text};
use crate::attribute::{
    Attribute, AttributeName, LiveAttribute, Omitted, Property, PropertyValue, Schema,
    is_valid_name,
};

/// `kept_names` has the old name of each rename that keeps it, by the new.
pub fn export(schema: &Schema, kept_names: &BTreeMap<AttributeName, AttributeName>) -> String {
    let (nameable, others): (Vec<_>, Vec<_>) = schema
        .attributes()
        .partition(|live| is_valid_name(live.name()));
    let mut blocks = Vec::new();
    for live in nameable {
        let mut block = format!("  - name: {}\n", scalar(live.name()));
        if let Some(old) = kept_names.get(live.name()) {
            block += &format!(
                "    {RENAMED_FROM}: {}\n    {KEEP_OLD}: true\n",
                scalar(old)
            );
        }
        for (&property, value) in &exported(live).properties {
            block.extend(
                property_lines(property, value)
                    .iter()
                    .map(|line| format!("    {line}\n")),
            );
        }
        blocks.push(block);
    }
    let mut manifest = if blocks.is_empty() {
        "attributes: []\n".to_owned()
    } else {
        format!("attributes:\n{}", blocks.join("\n"))
    };
    if !others.is_empty() {
        manifest.push_str("\n# A manifest can't declare these names.\nignore:\n");
        manifest.extend(
            others
                .iter()
                .map(|live| format!("  - {}\n", scalar(&pattern_for(live.name())))),
        );
    }
    manifest
}

/// What a manifest states of a live attribute.
pub fn exported(live: &LiveAttribute) -> Attribute {
    // Without a column, a length that is not stated is unknown.
    let mut attribute = if live.column().is_some() {
        live.definition()
    } else {
        live.stated.clone()
    };
    attribute
        .properties
        .retain(|property, value| is_worth_stating(*property, value));
    attribute
}

/// A property as a manifest states it.
pub fn property_lines(property: Property, value: &PropertyValue) -> Vec<String> {
    yaml_text::lines(property, value, scalar)
}

fn pattern_for(name: &str) -> String {
    name.replace(
        |character: char| !character.is_alphanumeric() && !"_-.".contains(character),
        "?",
    )
}

fn scalar(text: &str) -> String {
    yaml_text::scalar(&variables::escape(text))
}

/// Leaves out what an add would set anyway, and live values that a manifest may not state.
fn is_worth_stating(property: Property, value: &PropertyValue) -> bool {
    let is_set_anyway = Property::FILLED_IN.contains(&property)
        || property.spec().omitted == Omitted::Reset
        || property == Property::EndUserMutability;
    property.spec().kind.allows(value)
        && !(is_set_anyway && property.implied().as_ref() == Some(value))
}
