//! What a user holds in an attribute, and what a definition lets us do with it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Attribute, Property, PropertyValue, property_value::is_empty};

/// One value or a list of them. It has no `Debug` or `Display`, which keeps it out of messages.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct UserValue(Value);

impl TryFrom<Value> for UserValue {
    type Error = &'static str;

    fn try_from(json: Value) -> Result<Self, Self::Error> {
        if is_empty(&json) { Err("the value is empty") } else { Ok(Self(json)) }
    }
}

/// The service may return a list in any order.
impl PartialEq for UserValue {
    fn eq(&self, other: &Self) -> bool {
        let sorted = |value: &Self| {
            let mut items: Vec<String> = value.items().iter().map(Value::to_string).collect();
            items.sort();
            items
        };
        self.0 == other.0 || sorted(self) == sorted(other)
    }
}

impl UserValue {
    fn items(&self) -> &[Value] {
        self.0.as_array().map_or(std::slice::from_ref(&self.0), Vec::as_slice)
    }
}

/// Why values can't be moved, and what would let them.
pub struct Obstacle {
    pub reason: String,
    pub help: &'static str,
}

impl Attribute {
    /// The value in the shape that this attribute takes, or why it does not fit. The reason never
    /// repeats the value.
    pub fn fit(&self, value: &UserValue) -> Result<UserValue, String> {
        value.items().iter().try_for_each(|item| self.check_item(item))?;
        match value.items() {
            items if self.is(Property::MultiValued) => Ok(UserValue(items.into())),
            [single] => Ok(UserValue(single.clone())),
            items => Err(format!("it is a list of {}, and {} is single-valued", items.len(), self.name)),
        }
    }

    pub fn has_unique_values(&self) -> bool {
        self.text(Property::Uniqueness).is_some_and(|scope| scope != "none")
    }

    /// Two users' values collide if they share one of these.
    pub fn uniqueness_keys(&self, value: &UserValue) -> BTreeSet<String> {
        let key = |item: &Value| {
            if self.ignores_case() { item.to_string().to_lowercase() } else { item.to_string() }
        };
        value.items().iter().map(key).collect()
    }

    pub fn is_default(&self, value: &UserValue) -> bool {
        self.text(Property::DefaultValue).is_some_and(|default| value.items() == [default])
    }

    fn ignores_case(&self) -> bool {
        self.get(Property::CaseExact) == Some(&PropertyValue::Flag(false))
    }

    pub fn stores_values(&self) -> bool {
        self.get(Property::ValuePersisted) != Some(&PropertyValue::Flag(false))
    }

    fn check_item(&self, item: &Value) -> Result<(), String> {
        let kind = self.text(Property::Type).unwrap_or("string");
        match (kind, item) {
            ("string", Value::String(text)) => self.check_text(text),
            ("integer", Value::Number(number)) if number.is_i64() => self.check_range(
                number.as_i64().unwrap_or_default(),
                "it is",
                Property::MinValue,
                Property::MaxValue,
            ),
            ("decimal", Value::Number(_))
            | ("boolean", Value::Bool(_))
            | ("complex", Value::Object(_))
            | ("dateTime" | "reference" | "binary", Value::String(_)) => Ok(()),
            _ => Err(format!("it is not of type {kind}")),
        }
    }

    fn check_text(&self, text: &str) -> Result<(), String> {
        self.check_range(
            text.chars().count() as i64,
            "its length is",
            Property::MinLength,
            Property::MaxLength,
        )?;
        if self.is(Property::Trim) && text.trim() != text {
            return Err("idcsTrimStringValue would drop the spaces around it".to_owned());
        }

        let ignores_case = self.ignores_case();
        let is_match =
            |allowed: &String| allowed == text || (ignores_case && allowed.eq_ignore_ascii_case(text));
        match self.get(Property::CanonicalValues) {
            Some(PropertyValue::List(canonical)) if !canonical.iter().any(is_match) => {
                Err("it is not among the canonicalValues".to_owned())
            }
            _ => Ok(()),
        }
    }

    fn check_range(
        &self,
        measure: i64,
        subject: &str,
        minimum: Property,
        maximum: Property,
    ) -> Result<(), String> {
        match (self.integer(minimum), self.integer(maximum)) {
            (Some(low), _) if measure < low => Err(format!("{subject} below {minimum} {low}")),
            (_, Some(high)) if measure > high => Err(format!("{subject} above {maximum} {high}")),
            _ => Ok(()),
        }
    }

    /// Why no reply shows whether a user holds a value.
    pub fn hides_values(&self) -> Option<Obstacle> {
        if self.text(Property::Returned) == Some("never") {
            self.obstacle(
                Property::Returned,
                "so its values can't be read",
                "first apply `returned: request` as an update of its own",
            )
        } else if self.text(Property::Mutability) == Some("writeOnly") {
            self.obstacle(Property::Mutability, "so its values can't be read", MAKE_WRITABLE)
        } else {
            None
        }
    }

    /// Why the values, as they were written, can't be read back.
    pub fn read_obstacle(&self) -> Option<Obstacle> {
        match self.text(Property::Sensitive) {
            Some("hash" | "hash_sc" | "checksum") => self.obstacle(
                Property::Sensitive,
                "so its values are hashed and can't be read back",
                "the service can't change idcsSensitive; have the system that owns the values remove or write them",
            ),
            _ => self.hides_values(),
        }
    }

    /// Why values can't be written and then checked.
    pub fn write_obstacle(&self) -> Option<Obstacle> {
        self.read_obstacle().or_else(|| match self.text(Property::Mutability) {
            Some("readOnly" | "immutable") => {
                self.obstacle(Property::Mutability, "which forbids the write", MAKE_WRITABLE)
            }
            _ if !self.stores_values() => self.obstacle(
                Property::ValuePersisted,
                "so no value would be kept",
                "first apply `idcsValuePersisted: true` as an update of its own",
            ),
            _ => None,
        })
    }

    /// Why values can't be backed up and removed.
    pub fn clear_obstacle(&self) -> Option<Obstacle> {
        if !self.is(Property::Required) {
            return self.write_obstacle();
        }
        self.obstacle(
            Property::Required,
            "so no user's value can be removed",
            "the service leaves no way, since it ignores changes to `required`; keep this attribute, and copy its values to a new one",
        )
    }

    fn obstacle(&self, property: Property, consequence: &str, help: &'static str) -> Option<Obstacle> {
        let setting = self.text(property).map_or_else(|| self.is(property).to_string(), str::to_owned);
        Some(Obstacle { reason: format!("{} has `{property}: {setting}`, {consequence}", self.name), help })
    }
}

const MAKE_WRITABLE: &str = "first apply `mutability: readWrite` as an update of its own";
