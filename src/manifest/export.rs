//! A live schema as a manifest.

use std::collections::{BTreeMap, BTreeSet};

use super::moves::{KEEP_OLD, RENAMED_FROM};
use super::{variables, yaml_text};
use crate::attribute::{
    Attribute, AttributeName, LiveAttribute, Omitted, Property, PropertyValue, Schema,
    is_valid_name,
};
use crate::text::excerpt;

/// The parts of a manifest that declares one live schema.
#[derive(Default)]
pub struct Export {
    /// Each attribute's entry under `attributes`, as text, in order of name.
    pub entries: Vec<(AttributeName, String)>,
    /// The patterns that match the names which a manifest can't declare.
    pub ignored: BTreeSet<String>,
}

impl Export {
    /// `kept_names` has the old name of each rename that keeps it, by the new.
    pub fn of(schema: &Schema, kept_names: &BTreeMap<AttributeName, AttributeName>) -> Self {
        let mut export = Self::default();
        for live in schema.attributes() {
            if is_valid_name(live.name()) {
                let entry = entry(live, kept_names.get(live.name()));
                export.entries.push((live.name().clone(), entry));
            } else {
                export.ignored.insert(pattern_for(live.name()));
            }
        }
        export
    }

    pub fn to_text(&self) -> String {
        let entries: Vec<&str> = self
            .entries
            .iter()
            .map(|(_, entry)| entry.as_str())
            .collect();
        let mut text = if entries.is_empty() {
            "attributes: []\n".to_owned()
        } else {
            format!("attributes:\n{}", entries.join("\n"))
        };
        if !self.ignored.is_empty() {
            text += "\n# A manifest can't declare these names.\nignore:\n";
        }
        for pattern in &self.ignored {
            text += &format!("  - {}\n", scalar(pattern));
        }
        text
    }
}

fn entry(live: &LiveAttribute, kept_name: Option<&AttributeName>) -> String {
    let mut entry = format!("  - name: {}\n", scalar(live.name()));
    if let Some(old) = kept_name {
        entry += &format!(
            "    {RENAMED_FROM}: {}\n    {KEEP_OLD}: true\n",
            scalar(old)
        );
    }
    for (&property, value) in &exported(live).properties {
        for line in property_lines(property, value) {
            entry += &format!("    {line}\n");
        }
    }
    entry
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

/// The live values that an export leaves out because no manifest may state them.
pub fn unstatable_values(schema: &Schema) -> Vec<String> {
    let mut values = Vec::new();
    for live in schema.attributes() {
        for (property, value) in &live.stated.properties {
            if !property.spec().kind.allows(value) {
                values.push(format!("{property} of {} is {value}", excerpt(live.name())));
            }
        }
    }
    values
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

pub fn scalar(text: &str) -> String {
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
