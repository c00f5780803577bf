//! Whether a user's value fits a definition.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Attribute, ColumnKind, Property, PropertyValue, UserValue};
use crate::text::excerpt;

/// Why an attribute's definition does not allow a user's value.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Misfit {
    /// With the value, if it is one of the source's own canonical values, and so no secret.
    NotCanonical(Option<String>),
    /// With the rule that it breaks, in words.
    OutOfRange(String),
    WrongType(String),
    SeveralItems,
    OuterSpaces,
    NotUnique,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotCanonical(Some(value)) => {
                write!(f, "{} is not among the canonicalValues", excerpt(value))
            }
            Self::NotCanonical(None) => f.write_str("it is not among the canonicalValues"),
            Self::OutOfRange(rule) => f.write_str(rule),
            Self::WrongType(kind) => write!(f, "it is not of type {kind}"),
            Self::SeveralItems => {
                f.write_str("it is a list of several, and the attribute is single-valued")
            }
            Self::OuterSpaces => f.write_str(
                "the service would drop the spaces around it, unless idcsTrimStringValue is false",
            ),
            Self::NotUnique => {
                f.write_str("another user has the same value, which `uniqueness` forbids")
            }
        }
    }
}

impl Attribute {
    /// The value of `source` in the shape that this attribute takes, if it would be stored unaltered.
    pub fn fit(&self, value: &UserValue, source: &Self) -> Result<UserValue, Misfit> {
        self.check_rules(value, source)?;
        let has_outer_spaces = |item: &Value| item.as_str().is_some_and(|text| text.trim() != text);
        if self.may_be(Property::Trim) && value.items().iter().any(has_outer_spaces) {
            return Err(Misfit::OuterSpaces);
        }
        self.in_shape(value).ok_or(Misfit::SeveralItems)
    }

    /// As a list or as one value, whichever this attribute takes. `None` for several where one is due.
    pub fn in_shape(&self, value: &UserValue) -> Option<UserValue> {
        match &mut value.distinct_items()[..] {
            items if self.is(Property::MultiValued) => Some(UserValue(items.to_vec().into())),
            [single] => Some(UserValue(single.take())),
            _ => None,
        }
    }

    /// Whether a value that stays where it is would meet this definition.
    pub fn check_rules(&self, value: &UserValue, source: &Self) -> Result<(), Misfit> {
        if value.is_blank() {
            return Ok(());
        }
        for item in value.items().iter() {
            self.check_item(item, source)?;
        }
        Ok(())
    }

    /// Whether a service could store the value changed, under some reading of its documentation.
    pub fn might_alter(&self, value: &UserValue) -> bool {
        let capacity = ColumnKind::chosen_for(self).map(ColumnKind::capacity);
        let longest = self
            .integer(Property::MaxLength)
            .or(capacity)
            .unwrap_or(i64::MAX);
        value.items().iter().filter_map(Value::as_str).any(|text| {
            text.contains(['<', '>', '&']) || text.trim() != text || text.len() as i64 > longest
        })
    }

    /// Whether the service may sanitise or trim, as the property says. Absent, either may be on.
    pub fn may_be(&self, property: Property) -> bool {
        self.get(property) != Some(&PropertyValue::Flag(false))
    }

    pub fn has_unique_values(&self) -> bool {
        self.text(Property::Uniqueness)
            .is_some_and(|scope| scope != "none")
    }

    /// Two users' values collide if they share one of these.
    pub fn uniqueness_keys(&self, value: &UserValue) -> BTreeSet<String> {
        let key = |item: &Value| {
            if self.ignores_case() {
                item.to_string().to_lowercase()
            } else {
                item.to_string()
            }
        };
        value.items().iter().map(key).collect()
    }

    pub fn is_default(&self, value: &UserValue) -> bool {
        self.text(Property::DefaultValue)
            .is_some_and(|default| value.items() == [default])
    }

    pub fn ignores_case(&self) -> bool {
        self.get(Property::CaseExact) == Some(&PropertyValue::Flag(false))
    }

    fn check_item(&self, item: &Value, source: &Self) -> Result<(), Misfit> {
        let kind = self.text(Property::Type).unwrap_or("string");
        match (kind, item) {
            ("string", Value::String(text)) => self.check_text(text, source),
            ("integer", Value::Number(number)) if number.is_i64() => self.check_range(
                number.as_i64().unwrap_or_default(),
                "it is",
                [Property::MinValue, Property::MaxValue],
            ),
            ("decimal", Value::Number(_))
            | ("boolean", Value::Bool(_))
            | ("complex", Value::Object(_))
            | ("dateTime" | "reference" | "binary", Value::String(_)) => Ok(()),
            _ => Err(Misfit::WrongType(kind.to_owned())),
        }
    }

    fn check_text(&self, text: &str, source: &Self) -> Result<(), Misfit> {
        if !self.allows_text(text) {
            return Err(Misfit::NotCanonical(
                source.canonical_form(text).map(str::to_owned),
            ));
        }
        self.check_range(
            text.chars().count() as i64,
            "its length is",
            [Property::MinLength, Property::MaxLength],
        )
    }

    /// Whether its `canonicalValues`, if it has any, allow the text.
    pub fn allows_text(&self, text: &str) -> bool {
        self.get(Property::CanonicalValues).is_none() || self.canonical_form(text).is_some()
    }

    /// Whether it has no `canonicalValues`, or has the text among them in this very letter case.
    pub fn allows_spelling(&self, text: &str) -> bool {
        self.get(Property::CanonicalValues).is_none() || self.canonical_form(text) == Some(text)
    }

    /// The canonical value that allows the text.
    pub fn canonical_form(&self, text: &str) -> Option<&str> {
        let Some(PropertyValue::List(canonical)) = self.get(Property::CanonicalValues) else {
            return None;
        };
        let mut found = canonical.iter().find(|allowed| *allowed == text);
        if found.is_none() && self.ignores_case() {
            found = canonical
                .iter()
                .find(|allowed| allowed.eq_ignore_ascii_case(text));
        }
        found.map(String::as_str)
    }

    fn check_range(
        &self,
        measure: i64,
        subject: &str,
        [minimum, maximum]: [Property; 2],
    ) -> Result<(), Misfit> {
        if let Some(low) = self.integer(minimum)
            && measure < low
        {
            return Err(Misfit::OutOfRange(format!(
                "{subject} below {minimum} {low}"
            )));
        }
        if let Some(high) = self.integer(maximum)
            && measure > high
        {
            return Err(Misfit::OutOfRange(format!(
                "{subject} above {maximum} {high}"
            )));
        }
        Ok(())
    }
}
