//! What is to be written into a manifest, in the style of the place where it goes.

use crate::attribute::{Attribute, CsvMapping, PropertyValue};
use crate::manifest::{escape_variables, yaml_text};
use crate::text::quote;

/// A value to write into a manifest. Any `${` in its text is already escaped.
#[derive(Clone)]
pub enum Literal {
    /// A number or a boolean.
    Bare(String),
    Text(String),
    List(Vec<Literal>),
    Map(Vec<(&'static str, Literal)>),
}

/// The YAML style that a literal is written in.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Block,
    Flow,
    /// Flow, with every key and text in quotes.
    Json,
}

impl Literal {
    pub fn text(text: &str) -> Self {
        Self::Text(escape_variables(text))
    }

    pub fn of_value(value: &PropertyValue) -> Self {
        match value {
            PropertyValue::Flag(_) | PropertyValue::Integer(_) => {
                Self::Bare(value.to_json().to_string())
            }
            PropertyValue::Text(text) => Self::text(text),
            PropertyValue::List(list) => {
                Self::List(list.iter().map(|text| Self::text(text)).collect())
            }
            PropertyValue::Mappings(mappings) => {
                Self::List(mappings.iter().map(Self::of_mapping).collect())
            }
        }
    }

    pub fn of_mapping(mapping: &CsvMapping) -> Self {
        Self::Map(
            mapping
                .stated()
                .map(|(key, text)| (key, Self::text(text)))
                .collect(),
        )
    }

    pub fn of_attribute(attribute: &Attribute, only: Option<&str>) -> Self {
        let properties = attribute
            .properties
            .iter()
            .map(|(property, value)| (property.name(), Self::of_value(value)));
        let only = only.map(|domain| ("only", Self::List(vec![Self::text(domain)])));
        Self::Map(
            [("name", Self::text(&attribute.name))]
                .into_iter()
                .chain(properties)
                .chain(only)
                .collect(),
        )
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Self::Bare(_) | Self::Text(_))
    }

    /// On one line.
    pub fn inline(&self, style: Style) -> String {
        let inner = if style == Style::Json {
            style
        } else {
            Style::Flow
        };
        match self {
            Self::Bare(word) => word.clone(),
            Self::Text(text)
                if style == Style::Json || (style == Style::Flow && text.contains(',')) =>
            {
                quote(text)
            }
            Self::Text(text) => yaml_text::scalar(text),
            Self::List(items) => {
                format!(
                    "[{}]",
                    items
                        .iter()
                        .map(|item| item.inline(inner))
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
            Self::Map(entries) => {
                format!(
                    "{{{}}}",
                    entries
                        .iter()
                        .map(|(key, value)| value.inline_entry(key, inner))
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
        }
    }

    pub fn inline_entry(&self, key: &str, style: Style) -> String {
        format!(
            "{}: {}",
            if style == Style::Json {
                quote(key)
            } else {
                key.to_owned()
            },
            self.inline(style)
        )
    }

    /// In block style, not indented.
    pub fn lines(&self) -> Vec<String> {
        match self {
            Self::Map(entries) => entries
                .iter()
                .flat_map(|(key, value)| value.entry_lines(key))
                .collect(),
            Self::List(items) => items
                .iter()
                .flat_map(|item| item_lines(item.lines(), "- "))
                .collect(),
            scalar => vec![scalar.inline(Style::Block)],
        }
    }

    pub fn entry_lines(&self, key: &str) -> Vec<String> {
        if self.is_scalar() || key == "only" {
            return vec![self.inline_entry(key, Style::Block)];
        }
        [format!("{key}:")]
            .into_iter()
            .chain(self.lines().iter().map(|line| format!("  {line}")))
            .collect()
    }
}

/// The lines as one item of a block list. `dash` has the spaces that follow it.
pub fn item_lines(lines: Vec<String>, dash: &str) -> Vec<String> {
    let margin = " ".repeat(dash.len());
    lines
        .iter()
        .enumerate()
        .map(|(index, line)| format!("{}{line}", if index == 0 { dash } else { &margin }))
        .collect()
}
