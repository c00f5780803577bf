//! One column of an attribute in CSV imports and exports.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::property_value::{is_empty, scalar_text};
use crate::text::shorten;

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
        let mut unknown = BTreeMap::new();
        for (key, value) in json.as_object()? {
            if !Self::KEYS.contains(&key.as_str()) && !is_empty(value) {
                unknown.insert(key.clone(), value.clone());
            }
        }
        Some(Self {
            header: text(Self::HEADER)?,
            delimiter: text(Self::DELIMITER),
            maps_to: text(Self::MAPS_TO),
            default_value: text(Self::DEFAULT_VALUE),
            unknown,
        })
    }

    pub fn to_json(&self) -> Value {
        let mut json = Map::from_iter(self.unknown.clone());
        for (key, text) in self.stated() {
            json.insert(key.to_owned(), text.into());
        }
        json.into()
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
        let mut going: Vec<&Self> = live.iter().collect();
        going.retain(|old| desired.iter().all(|new| new.header != old.header));
        let mut completed = desired.to_vec();
        for new in &mut completed {
            let same_column = live.iter().find(|old| old.header == new.header);
            if let Some(old) = same_column.or_else(|| new.take_likeliest(&mut going)) {
                new.inherit(old);
            }
        }
        completed
    }

    /// Takes out the candidate whose header is most like this one's.
    fn take_likeliest<'a>(&self, candidates: &mut Vec<&'a Self>) -> Option<&'a Self> {
        let likeness = |index: &usize| {
            let theirs = shorten(&candidates[*index].header, 64);
            strsim::normalized_levenshtein(&theirs, &shorten(&self.header, 64))
        };
        let likeliest = (0..candidates.len()).max_by(|a, b| likeness(a).total_cmp(&likeness(b)))?;
        Some(candidates.remove(likeliest))
    }

    fn inherit(&mut self, old: &Self) {
        if self.maps_to.is_none() {
            self.maps_to = old.maps_to.clone();
        }
        if self.default_value.is_none() {
            self.default_value = old.default_value.clone();
        }
        self.unknown = old.unknown.clone();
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
