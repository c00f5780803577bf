//! What end users may do with an attribute in their own profile. The service keeps this in a list
//! of settings, apart from the schema.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Attribute, AttributeName, Property, PropertyValue, custom_name, user_path};

const LIST: &str = "attributeSettings";

/// What end users may do with an attribute, as `endUserMutability` says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Permission {
    Hidden,
    ReadOnly,
    Immutable,
    ReadWrite,
    Unknown(String),
}

impl Permission {
    /// The strictest first.
    pub const CHOICES: &[&str] = &["hidden", "readOnly", "immutable", "readWrite"];

    /// One that idschema doesn't know may allow anything.
    fn freedom(&self) -> u8 {
        match self {
            Self::Hidden => 0,
            Self::ReadOnly => 1,
            Self::Immutable => 2,
            Self::ReadWrite => 3,
            Self::Unknown(_) => 4,
        }
    }

    pub fn is_stricter_than(&self, other: &Self) -> bool {
        self.freedom() < other.freedom()
    }

    pub fn or_stricter(self, other: Self) -> Self {
        if other.is_stricter_than(&self) {
            other
        } else {
            self
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Hidden => "hidden",
            Self::ReadOnly => "readOnly",
            Self::Immutable => "immutable",
            Self::ReadWrite => "readWrite",
            Self::Unknown(name) => name,
        }
    }
}

impl From<&str> for Permission {
    fn from(name: &str) -> Self {
        match Property::EndUserMutability.spec().kind.choice(name) {
            Some("hidden") => Self::Hidden,
            Some("readOnly") => Self::ReadOnly,
            Some("immutable") => Self::Immutable,
            Some("readWrite") => Self::ReadWrite,
            _ => Self::Unknown(name.to_owned()),
        }
    }
}

impl Attribute {
    /// `None` if it is left alone, or was not read.
    pub fn permission(&self) -> Option<Permission> {
        self.text(Property::EndUserMutability).map(Permission::from)
    }

    pub fn with_permission(mut self, permission: Option<Permission>) -> Self {
        self.set(
            Property::EndUserMutability,
            permission.map(|permission| PropertyValue::Text(permission.name().to_owned())),
        );
        self
    }
}

/// The entries of the custom attributes, each with its full name as the service spells it.
#[derive(Debug, Clone, Default)]
pub struct PermissionEntries(BTreeMap<AttributeName, (String, Permission)>);

/// From full names. Of two entries for one attribute, the looser counts.
impl<'a> FromIterator<(&'a str, Permission)> for PermissionEntries {
    fn from_iter<T: IntoIterator<Item = (&'a str, Permission)>>(listed: T) -> Self {
        let mut entries = Self::default();
        for (full_name, permission) in listed {
            let Some(key) = custom_name(full_name).map(AttributeName::from) else {
                continue;
            };
            let known = entries.0.get(&key);
            if known.is_none_or(|(_, known)| known.is_stricter_than(&permission)) {
                entries.0.insert(key, (full_name.to_owned(), permission));
            }
        }
        entries
    }
}

impl PermissionEntries {
    pub fn iter(&self) -> impl Iterator<Item = &(String, Permission)> {
        self.0.values()
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.0.contains_key(&AttributeName::from(attribute))
    }

    /// With no entry, users are taken to be free to edit it.
    pub fn of(&self, attribute: &str) -> Permission {
        self.0
            .get(&AttributeName::from(attribute))
            .map_or(Permission::ReadWrite, |(_, permission)| permission.clone())
    }

    /// It touches one entry. The list also holds those of the built-in attributes.
    pub fn operation_to_set(&self, attribute: &str, permission: &Permission) -> Value {
        let property = Property::EndUserMutability.name();
        match self.path_of(attribute) {
            Some(path) => {
                json!({"op": "replace", "path": format!("{path}.{property}"), "value": permission.name()})
            }
            None => {
                json!({"op": "add", "path": LIST, "value": [{"name": user_path(attribute), property: permission.name()}]})
            }
        }
    }

    pub fn operation_to_remove(&self, attribute: &str) -> Option<Value> {
        Some(json!({"op": "remove", "path": self.path_of(attribute)?}))
    }

    fn path_of(&self, attribute: &str) -> Option<String> {
        let (full_name, _) = self.0.get(&AttributeName::from(attribute))?;
        Some(format!(
            "{LIST}[name eq {}]",
            Value::from(full_name.as_str())
        ))
    }
}
