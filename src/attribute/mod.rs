//! The vocabulary: attributes, their properties, their columns, and the live schema.

mod access;
mod canonical;
mod column;
mod csv_mapping;
mod fit;
mod live;
mod name;
mod obstacle;
mod on_conflict;
mod permission;
mod property;
mod property_value;
mod rules;
mod schema;
mod scim;
mod user_value;

use std::collections::BTreeMap;

use serde_json::{Map, Value};

pub use access::{Mutability, Protection, Returned};
pub use canonical::CanonicalIndex;
pub use column::{ColumnKind, ColumnUse};
pub use csv_mapping::CsvMapping;
pub use fit::Misfit;
pub use live::LiveAttribute;
pub use name::AttributeName;
pub use obstacle::Obstacle;
pub use on_conflict::OnConflict;
pub use permission::{Permission, PermissionEntries};
pub use property::{COLUMN_PROPERTY, Kind, Omitted, Property, READ_ONLY, Update, is_read_only};
pub use property_value::PropertyValue;
pub use schema::{DomainId, LastChange, Schema};
pub use scim::{SCHEMA_URN, custom_name, patch_op, short_name, user_path};
pub use user_value::{Items, UserValue};

/// A name and the properties stated for it.
#[derive(Debug, Clone)]
pub struct Attribute {
    pub name: AttributeName,
    pub properties: BTreeMap<Property, PropertyValue>,
}

/// Two definitions are equal only if they spell the name alike.
impl PartialEq for Attribute {
    fn eq(&self, other: &Self) -> bool {
        self.name.as_str() == other.name.as_str() && self.properties == other.properties
    }
}

pub fn is_valid_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(is_name_character)
}

pub fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_-$".contains(character)
}

impl Attribute {
    pub fn new(name: impl Into<AttributeName>) -> Self {
        Self {
            name: name.into(),
            properties: BTreeMap::new(),
        }
    }

    /// Keeps the properties in the table, and skips the rest.
    pub fn from_json(json: &Map<String, Value>) -> Result<Self, String> {
        let name = json
            .get("name")
            .and_then(Value::as_str)
            .filter(|name| !name.is_empty());
        let mut attribute = Self::new(name.ok_or("an attribute has no name")?);
        for (key, json) in json {
            let Some(property) = Property::named(key) else {
                continue;
            };
            if property_value::is_empty(json) {
                continue;
            }
            let value = PropertyValue::from_json(property.spec().kind, json).ok_or_else(|| {
                format!(
                    "{property} of {} has the wrong type",
                    crate::text::excerpt(&attribute.name)
                )
            })?;
            attribute.properties.insert(property, value);
        }
        Ok(attribute)
    }

    pub fn to_json(&self) -> Map<String, Value> {
        let properties = self
            .stated_values()
            .map(|(property, value)| (property.name().to_owned(), value.to_json()));
        properties
            .chain([("name".to_owned(), self.name.as_str().into())])
            .collect()
    }

    /// Less those that a manifest states in order to remove them.
    pub fn stated_values(&self) -> impl Iterator<Item = (&Property, &PropertyValue)> {
        self.properties
            .iter()
            .filter(|(_, value)| **value != PropertyValue::REMOVED)
    }

    pub fn without_removed(mut self) -> Self {
        self.properties
            .retain(|_, value| *value != PropertyValue::REMOVED);
        self
    }

    pub fn get(&self, property: Property) -> Option<&PropertyValue> {
        self.properties.get(&property)
    }

    pub fn set(&mut self, property: Property, value: Option<PropertyValue>) {
        match value {
            Some(value) => self.properties.insert(property, value),
            None => self.properties.remove(&property),
        };
    }

    /// Whether a flag is stated as true.
    pub fn is(&self, property: Property) -> bool {
        self.get(property) == Some(&PropertyValue::Flag(true))
    }

    pub fn integer(&self, property: Property) -> Option<i64> {
        self.get(property)?.integer()
    }

    pub fn text(&self, property: Property) -> Option<&str> {
        if let PropertyValue::Text(text) = self.get(property)? {
            Some(text)
        } else {
            None
        }
    }

    pub fn texts(&self, property: Property) -> Vec<&str> {
        self.get(property)
            .map(PropertyValue::texts)
            .unwrap_or_default()
    }

    pub fn is_string(&self) -> bool {
        self.text(Property::Type)
            .is_none_or(|kind| kind == "string")
    }

    /// Its display name and CSV headers, each with the property that holds it.
    pub fn labels(&self) -> impl Iterator<Item = (Property, &str)> {
        Property::LABELS.into_iter().flat_map(|property| {
            self.texts(property)
                .into_iter()
                .map(move |label| (property, label))
        })
    }
}
