//! An attribute as the service holds it.

use serde_json::{Map, Value};

use super::property_value::is_empty;
use super::{
    Attribute, AttributeName, COLUMN_PROPERTY, ColumnKind, Permission, Property, PropertyValue,
    is_read_only,
};

const PERMISSION: Property = Property::EndUserMutability;

/// One attribute as the domain has it, including the properties that idschema doesn't know.
#[derive(Debug, Clone)]
pub struct LiveAttribute {
    /// The known properties that the service states, with the permission if that was read.
    pub stated: Attribute,
    /// Everything that the schema has, with lists sorted and empty properties dropped.
    json: Map<String, Value>,
}

impl PartialEq for LiveAttribute {
    fn eq(&self, other: &Self) -> bool {
        self.json == other.json
    }
}

impl LiveAttribute {
    pub fn name(&self) -> &AttributeName {
        &self.stated.name
    }

    pub fn json(&self) -> &Map<String, Value> {
        &self.json
    }

    /// With the permission, which the schema does not have.
    pub fn whole_json(&self) -> Map<String, Value> {
        let mut json = self.json.clone();
        if let Some(permission) = self.stated.permission() {
            json.insert(PERMISSION.name().to_owned(), permission.name().into());
        }
        json
    }

    pub fn with_permission(self, permission: Option<Permission>) -> Self {
        Self {
            stated: self.stated.with_permission(permission),
            ..self
        }
    }

    /// In the schema, or in a permission that both were read with.
    pub fn differs_from(&self, other: &Self) -> bool {
        match (self.stated.permission(), other.stated.permission()) {
            (Some(ours), Some(theirs)) if ours != theirs => true,
            _ => self != other,
        }
    }

    pub fn column(&self) -> Option<&str> {
        self.json.get(COLUMN_PROPERTY)?.as_str()
    }

    /// Read from the column's name, or inferred when the live side is a manifest.
    pub fn column_kind(&self) -> Option<ColumnKind> {
        self.column()
            .and_then(ColumnKind::of_column)
            .or_else(|| ColumnKind::chosen_for(&self.stated))
    }

    /// The stated value, or the one that its absence implies.
    pub fn effective(&self, property: Property) -> Option<PropertyValue> {
        if let Some(stated) = self.stated.get(property) {
            return Some(stated.clone());
        }
        match property {
            Property::Searchable => {
                let is_searchable = self.column_kind().is_some_and(|kind| kind.searchable);
                Some(PropertyValue::Flag(is_searchable))
            }
            Property::MaxLength => Some(PropertyValue::Integer(self.column_kind()?.capacity())),
            other => other.implied(),
        }
    }

    /// What to add to get this attribute again, in the same kind of column.
    pub fn definition(&self) -> Attribute {
        let mut definition = self.stated.clone();
        if self.column_kind().is_some() {
            for property in [Property::Searchable, Property::MaxLength] {
                definition.set(property, self.effective(property));
            }
        }
        definition
    }

    /// Whether a filter on it can be trusted. Where the flag and the column disagree, a filter
    /// may wrongly match nothing.
    pub fn is_filterable(&self) -> bool {
        let column_is_searchable = self
            .column()
            .and_then(ColumnKind::of_column)
            .is_some_and(|kind| kind.searchable);
        column_is_searchable
            && self.effective(Property::Searchable) == Some(PropertyValue::Flag(true))
    }

    pub fn unknown_properties(&self) -> Vec<&str> {
        let keys = self.json.keys().map(String::as_str);
        keys.filter(|key| *key != "name" && Property::named(key).is_none() && !is_read_only(key))
            .collect()
    }
}

impl TryFrom<Map<String, Value>> for LiveAttribute {
    type Error = String;

    fn try_from(mut json: Map<String, Value>) -> Result<Self, String> {
        normalise_object(&mut json);
        let stated = Self::from(Attribute::from_json(&json)?).stated;
        json.retain(|key, _| Property::named(key) != Some(PERMISSION));
        Ok(Self { stated, json })
    }
}

impl From<Attribute> for LiveAttribute {
    fn from(attribute: Attribute) -> Self {
        let properties = attribute
            .stated_values()
            .map(|(property, value)| (*property, value.clone().sorted()));
        let stated = Attribute {
            name: attribute.name.clone(),
            properties: properties.collect(),
        };
        Self {
            json: stated.clone().with_permission(None).to_json(),
            stated,
        }
    }
}

fn normalise_object(object: &mut Map<String, Value>) {
    object.retain(|_, json| !is_empty(json));
    object.values_mut().for_each(normalise);
}

fn normalise(json: &mut Value) {
    match json {
        Value::Object(object) => normalise_object(object),
        Value::Array(list) => {
            list.iter_mut().for_each(normalise);
            list.sort_by_cached_key(Value::to_string);
        }
        _ => {}
    }
}
