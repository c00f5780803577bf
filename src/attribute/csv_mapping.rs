//! One column of an attribute in CSV imports and exports.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::property_value::{is_empty, scalar_text};

/// How one column of Oracle's CSV import and export maps to an attribute.
#[derive(Debug, Clone, Default)]
pub struct CsvMapping {
    pub header: String,
    pub delimiter: Option<String>,
    pub maps_to: Option<String>,
    pub default_value: Option<String>,
    /// Keys that idschema doesn't know. They are carried along, and never compared.
    pub unknown: BTreeMap<String, Value>,
}

impl CsvMapping {
    pub const HEADER: &str = "columnHeaderName";
    pub const DELIMITER: &str = "multiValueDelimiter";
    pub const MAPS_TO: &str = "mapsTo";
    pub const DEFAULT_VALUE: &str = "defaultValue";
    pub const KEYS: [&str; 4] = [
        Self::HEADER,
        Self::DELIMITER,
        Self::MAPS_TO,
        Self::DEFAULT_VALUE,
    ];

    pub fn from_json(json: &Value) -> Option<Self> {
        let text = |key| {
            json.get(key)
                .and_then(scalar_text)
                .filter(|text| !text.is_empty())
        };
        let unknown = json
            .as_object()?
            .iter()
            .filter(|(key, value)| !Self::KEYS.contains(&key.as_str()) && !is_empty(value));
        Some(Self {
            header: text(Self::HEADER)?,
            delimiter: text(Self::DELIMITER),
            maps_to: text(Self::MAPS_TO),
            default_value: text(Self::DEFAULT_VALUE),
            unknown: unknown
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect(),
        })
    }

    pub fn to_json(&self) -> Value {
        let known = self
            .stated()
            .map(|(key, text)| (key.to_owned(), text.into()));
        self.unknown
            .clone()
            .into_iter()
            .chain(known)
            .collect::<Map<_, _>>()
            .into()
    }

    /// The known keys that have a value, the header first.
    pub fn stated(&self) -> impl Iterator<Item = (&'static str, &str)> {
        Self::KEYS
            .into_iter()
            .zip(self.known())
            .filter_map(|(key, text)| Some((key, text?)))
    }

    /// What mappings are compared and sorted by.
    pub fn known(&self) -> [Option<&str>; 4] {
        [
            Some(&self.header),
            self.delimiter.as_ref(),
            self.maps_to.as_ref(),
            self.default_value.as_ref(),
        ]
        .map(|text| text.map(String::as_str))
    }

    /// The desired mappings, each with the keys that it leaves alone. A column whose header is
    /// new takes them from the likeliest of the columns that are going.
    pub fn completed(desired: &[Self], live: &[Self]) -> Vec<Self> {
        let is_desired = |old: &&Self| desired.iter().any(|new| new.header == old.header);
        let (staying, mut going): (Vec<&Self>, Vec<&Self>) = live.iter().partition(is_desired);
        let complete = |new: &Self| {
            let likeness = |old: &Self| {
                let [old, new] =
                    [old, new].map(|mapping| crate::text::shorten(&mapping.header, 64));
                strsim::normalized_levenshtein(&old, &new)
            };
            let old = staying
                .iter()
                .copied()
                .find(|old| old.header == new.header)
                .or_else(|| {
                    let likeliest = (0..going.len())
                        .max_by(|a, b| likeness(going[*a]).total_cmp(&likeness(going[*b])));
                    likeliest.map(|index| going.remove(index))
                });
            let Some(old) = old else { return new.clone() };
            Self {
                maps_to: new.maps_to.clone().or_else(|| old.maps_to.clone()),
                default_value: new
                    .default_value
                    .clone()
                    .or_else(|| old.default_value.clone()),
                unknown: old.unknown.clone(),
                ..new.clone()
            }
        };
        desired.iter().map(complete).collect()
    }
}

impl super::Attribute {
    /// What separates its items in a CSV file.
    pub fn delimiters(&self) -> Vec<String> {
        let Some(super::PropertyValue::Mappings(mappings)) = self.get(super::Property::CsvMappings)
        else {
            return Vec::new();
        };
        let delimiters = mappings
            .iter()
            .filter_map(|mapping| mapping.delimiter.clone());
        delimiters
            .filter(|delimiter| !delimiter.is_empty())
            .collect()
    }
}
