//! The desired side, as it is stored.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::finding::Span;
use super::twin::{Stored, load_all, property};
use crate::attribute::{Attribute, OnConflict, PropertyValue};
use crate::stored::Object;
use crate::text::excerpt;
use crate::{finding, manifest};

/// The stored form of [`manifest::Desired`].
#[derive(Serialize, Deserialize)]
pub struct Desired {
    domain: Option<String>,
    file: String,
    attributes_span: Span,
    declared: BTreeMap<String, Declared>,
    ignore: Vec<Pattern>,
    protect: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    migrate: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    discard: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    repoint: Vec<Pattern>,
    /// By the code of a finding.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    allow: BTreeMap<String, Vec<Pattern>>,
    /// `prune: false`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    keeps_undeclared: bool,
}

impl Desired {
    pub fn needs_version_3(&self) -> bool {
        !self.repoint.is_empty() || self.declared.values().any(|declared| declared.keeps_old)
    }

    pub fn needs_version_2(&self) -> bool {
        let has_new_keys = |declared: &Declared| {
            !(declared.renamed_from.is_empty()
                && declared.renamed_values.is_empty()
                && declared.removed.is_empty())
                || declared.on_conflict.is_some()
        };
        !(self.migrate.is_empty() && self.discard.is_empty() && self.allow.is_empty())
            || self.keeps_undeclared
            || self.declared.values().any(has_new_keys)
    }
}

impl Stored for Desired {
    type Live = manifest::Desired;

    fn store(desired: &manifest::Desired) -> Self {
        let declared = desired
            .declared
            .iter()
            .map(|(name, declared)| (name.to_ascii_lowercase(), Declared::store(declared)));
        Self {
            domain: desired.domain.clone(),
            file: desired.file.to_string(),
            attributes_span: desired.attributes_span.into(),
            declared: declared.collect(),
            ignore: store_patterns(desired.ignore.iter()),
            protect: store_patterns(desired.protect.iter()),
            migrate: store_patterns(desired.migrate.iter()),
            discard: store_patterns(&desired.discard),
            repoint: store_patterns(desired.repoint.iter()),
            keeps_undeclared: !desired.prunes,
            allow: desired
                .allow
                .iter()
                .map(|(code, patterns)| (code.name().to_owned(), store_patterns(patterns.iter())))
                .collect(),
        }
    }

    fn load(self) -> Result<manifest::Desired, String> {
        let declared = load_all(self.declared.into_values().collect())?;
        let allow = self.allow.into_iter().map(|(code, patterns)| {
            let code = finding::Code::named(&code).ok_or("it allows an unknown finding")?;
            Ok::<_, String>((code, load_patterns(patterns).try_into()?))
        });
        Ok(manifest::Desired {
            allow: allow.collect::<Result<_, _>>()?,
            domain: self.domain,
            file: self.file.into(),
            attributes_span: self.attributes_span.into(),
            declared: declared
                .into_iter()
                .map(|declared| (declared.attribute.name.clone(), declared))
                .collect(),
            ignore: load_patterns(self.ignore).try_into()?,
            protect: load_patterns(self.protect).try_into()?,
            migrate: load_patterns(self.migrate).try_into()?,
            discard: load_patterns(self.discard),
            repoint: load_patterns(self.repoint).try_into()?,
            prunes: !self.keeps_undeclared,
        })
    }
}

/// The stored form of [`manifest::Declared`].
#[derive(Serialize, Deserialize)]
struct Declared {
    attribute: Object,
    span: Span,
    property_spans: BTreeMap<String, Span>,
    /// The properties that are stated as empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    removed: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    renamed_from: Vec<Pattern>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    renamed_values: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    on_conflict: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    keeps_old: bool,
}

impl Stored for Declared {
    type Live = manifest::Declared;

    fn store(declared: &manifest::Declared) -> Self {
        let spans = declared
            .property_spans
            .iter()
            .map(|(property, span)| (property.to_string(), (*span).into()));
        let removed = declared
            .attribute
            .properties
            .iter()
            .filter(|(_, value)| **value == PropertyValue::REMOVED);
        Self {
            attribute: declared.attribute.to_json(),
            span: declared.span.into(),
            property_spans: spans.collect(),
            removed: removed.map(|(property, _)| property.to_string()).collect(),
            renamed_from: store_patterns(&declared.moves.renamed_from),
            renamed_values: declared.moves.renamed_values.clone(),
            on_conflict: store_on_conflict(declared.moves.on_conflict),
            keeps_old: declared.moves.keeps_old,
        }
    }

    fn load(self) -> Result<manifest::Declared, String> {
        let spans = self
            .property_spans
            .into_iter()
            .map(|(name, span)| Ok((property(&name)?, span.into())));
        let mut attribute = Attribute::from_json(&self.attribute)?;
        for name in &self.removed {
            attribute.set(property(name)?, Some(PropertyValue::REMOVED));
        }
        Ok(manifest::Declared {
            attribute,
            moves: manifest::Moves {
                renamed_from: load_patterns(self.renamed_from),
                renamed_values: self.renamed_values,
                keeps_old: self.keeps_old,
                on_conflict: load_on_conflict(self.on_conflict)?,
            },
            span: self.span.into(),
            property_spans: spans.collect::<Result<_, String>>()?,
        })
    }
}

/// The stored form of [`manifest::Pattern`].
#[derive(Serialize, Deserialize)]
struct Pattern {
    text: String,
    span: Span,
}

fn store_patterns<'a>(patterns: impl IntoIterator<Item = &'a manifest::Pattern>) -> Vec<Pattern> {
    patterns
        .into_iter()
        .map(|pattern| Pattern {
            text: pattern.text.clone(),
            span: pattern.span.into(),
        })
        .collect()
}

fn load_patterns(patterns: Vec<Pattern>) -> Vec<manifest::Pattern> {
    patterns
        .into_iter()
        .map(|Pattern { text, span }| manifest::Pattern {
            text,
            span: span.into(),
        })
        .collect()
}

pub fn store_on_conflict(choice: Option<OnConflict>) -> Option<String> {
    choice.map(|choice| choice.name().to_owned())
}

pub fn load_on_conflict(name: Option<String>) -> Result<Option<OnConflict>, String> {
    name.map(|name| {
        OnConflict::named(&name).ok_or_else(|| format!("there is no choice {}", excerpt(&name)))
    })
    .transpose()
}
