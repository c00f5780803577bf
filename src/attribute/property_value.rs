//! The setting of one property.

use std::collections::BTreeSet;
use std::fmt;

use serde_json::Value;

use super::{CsvMapping, Kind};
use crate::text::excerpt;

/// The setting of one property. It is never empty, but for [`Self::REMOVED`], because an empty text
/// or list is the same as an absent property.
#[derive(Debug, Clone)]
pub enum PropertyValue {
    Flag(bool),
    Integer(i64),
    Text(String),
    List(Vec<String>),
    Mappings(Vec<CsvMapping>),
}

/// Lists are sets, since their order varies between the service's replies.
impl PartialEq for PropertyValue {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Flag(a), Self::Flag(b)) => a == b,
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Text(a), Self::Text(b)) => a == b,
            (Self::List(a), Self::List(b)) => BTreeSet::from_iter(a) == BTreeSet::from_iter(b),
            (Self::Mappings(a), Self::Mappings(b)) => {
                BTreeSet::from_iter(a.iter().map(CsvMapping::known))
                    == b.iter().map(CsvMapping::known).collect()
            }
            _ => false,
        }
    }
}

impl PropertyValue {
    /// What a manifest states to remove a property that it would otherwise leave alone.
    pub const REMOVED: Self = Self::Text(String::new());

    /// Reads what the service sent. `None` means that it is not of this kind.
    pub fn from_json(kind: Kind, json: &Value) -> Option<Self> {
        Some(match kind {
            Kind::Text => Self::Text(scalar_text(json)?),
            Kind::Flag => Self::Flag(scalar_text(json)?.parse().ok()?),
            Kind::Integer { .. } => Self::parse_integer(&scalar_text(json)?)?,
            Kind::Choice(_) => {
                let text = scalar_text(json)?;
                Self::Text(kind.choice(&text).map_or(text, str::to_owned))
            }
            Kind::TextList => Self::List(set_of(json, scalar_text)?),
            Kind::CsvMappings => Self::Mappings(set_of(json, CsvMapping::from_json)?),
        })
    }

    /// Some tools write a whole number as `40.0`.
    pub fn parse_integer(text: &str) -> Option<Self> {
        text.strip_suffix(".0")
            .unwrap_or(text)
            .parse()
            .ok()
            .map(Self::Integer)
    }

    pub fn to_json(&self) -> Value {
        match self {
            Self::Flag(flag) => (*flag).into(),
            Self::Integer(integer) => (*integer).into(),
            Self::Text(text) => text.as_str().into(),
            Self::List(list) => list.as_slice().into(),
            Self::Mappings(mappings) => mappings.iter().map(CsvMapping::to_json).collect(),
        }
    }

    pub fn integer(&self) -> Option<i64> {
        if let Self::Integer(integer) = self {
            Some(*integer)
        } else {
            None
        }
    }

    /// A text, the entries of a list, or the headers of CSV mappings.
    pub fn texts(&self) -> Vec<&str> {
        match self {
            Self::Text(text) if text.is_empty() => Vec::new(),
            Self::Text(text) => vec![text],
            Self::List(list) => list.iter().map(String::as_str).collect(),
            Self::Mappings(mappings) => mappings
                .iter()
                .map(|mapping| mapping.header.as_str())
                .collect(),
            Self::Flag(_) | Self::Integer(_) => Vec::new(),
        }
    }

    pub fn sorted(mut self) -> Self {
        match &mut self {
            Self::List(list) => list.sort(),
            Self::Mappings(mappings) => mappings.sort_by(|a, b| a.known().cmp(&b.known())),
            _ => {}
        }
        self
    }
}

/// A short form for messages.
impl fmt::Display for PropertyValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(&excerpt(text)),
            other => f.write_str(&crate::text::shorten(&other.to_json().to_string(), 200)),
        }
    }
}

impl Kind {
    /// The table's spelling of a choice typed in any letter case.
    pub fn choice(self, typed: &str) -> Option<&'static str> {
        let Self::Choice(choices) = self else {
            return None;
        };
        choices
            .iter()
            .copied()
            .find(|choice| choice.eq_ignore_ascii_case(typed))
    }

    /// Whether a manifest may state this value. A live attribute may hold others.
    pub fn allows(self, value: &PropertyValue) -> bool {
        match (self, value) {
            (Self::Integer { min, max }, PropertyValue::Integer(integer)) => {
                (min..=max).contains(integer)
            }
            (Self::Choice(choices), PropertyValue::Text(text)) => choices.contains(&text.as_str()),
            (Self::Text, PropertyValue::Text(_))
            | (Self::Flag, PropertyValue::Flag(_))
            | (Self::TextList, PropertyValue::List(_))
            | (Self::CsvMappings, PropertyValue::Mappings(_)) => true,
            _ => false,
        }
    }
}

pub fn scalar_text(json: &Value) -> Option<String> {
    match json {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) | Value::Number(_) => Some(json.to_string()),
        _ => None,
    }
}

fn set_of<T>(json: &Value, entry: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    let mut seen = BTreeSet::new();
    json.as_array()?
        .iter()
        .filter(|json| seen.insert(json.to_string()))
        .map(entry)
        .collect()
}

/// Whether JSON from the service says "nothing here".
pub fn is_empty(json: &Value) -> bool {
    json.is_null() || json.as_str() == Some("") || json.as_array().is_some_and(Vec::is_empty)
}
