//! What a manifest asks of one domain.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::moves::Moves;
use super::patterns::{Pattern, Patterns};
use crate::attribute::{Attribute, AttributeName, Property};
use crate::finding::{Code, Location, Span};

/// The desired side of a plan: a valid manifest, with its variables expanded for one domain.
#[derive(Debug, Clone)]
pub struct Desired {
    pub(crate) domain: Option<String>,
    pub(crate) file: Arc<str>,
    pub(crate) attributes_span: Span,
    pub(crate) declared: BTreeMap<AttributeName, Declared>,
    /// Whether live attributes that are not declared are removed.
    pub(crate) prunes: bool,
    pub(crate) ignore: Patterns,
    pub(crate) protect: Patterns,
    pub(crate) migrate: Patterns,
    /// The attributes whose custom claims follow their values.
    pub(crate) repoint: Patterns,
    /// Whole names.
    pub(crate) discard: Vec<Pattern>,
    /// The attributes for which a finding does not block.
    pub(crate) allow: BTreeMap<Code, Patterns>,
}

impl Desired {
    pub(crate) fn get(&self, name: &str) -> Option<&Declared> {
        self.declared.get(&AttributeName::from(name))
    }

    /// The attribute that has this name, or had it before a rename.
    pub(crate) fn heir_of(&self, name: &str) -> Option<&Declared> {
        let name = AttributeName::from(name);
        let had_it = |declared: &&Declared| {
            declared
                .moves
                .renamed_from
                .iter()
                .any(|old| name == old.text.as_str())
        };
        self.declared
            .get(&name)
            .or_else(|| self.declared.values().find(had_it))
    }

    /// The entry of `discard` that has this name.
    pub(crate) fn discard_of(&self, name: &str) -> Option<&Pattern> {
        let name = AttributeName::from(name);
        self.discard.iter().find(|old| name == old.text.as_str())
    }

    /// Whether an attribute of this name is someone else's, by `ignore` or by `prune: false`.
    pub(crate) fn leaves_to_others(&self, name: &str) -> bool {
        self.ignore.matches(name)
            || (!self.prunes && self.heir_of(name).is_none() && self.discard_of(name).is_none())
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.declared.values().map(|declared| &declared.attribute)
    }

    pub(crate) fn states_permissions(&self) -> bool {
        self.attributes()
            .any(|attribute| attribute.permission().is_some())
    }

    pub(crate) fn states_permission_of(&self, name: &str) -> bool {
        self.get(name)
            .is_some_and(|declared| declared.attribute.permission().is_some())
    }

    /// The property's line, or else the attribute's, or else that of `attributes:`.
    pub(crate) fn locate(&self, name: &str, property: Option<Property>) -> Location {
        let span = match (self.get(name), property) {
            (Some(declared), Some(property)) => declared.span_of(property),
            (Some(declared), None) => declared.span,
            (None, _) => match self.discard_of(name) {
                Some(discarded) => discarded.span,
                None => self.attributes_span,
            },
        };
        Location::new(self.file.clone(), span)
    }
}

/// One attribute as the manifest declares it for one domain, with the places where it is written.
#[derive(Debug, Clone)]
pub struct Declared {
    pub attribute: Attribute,
    pub moves: Moves,
    pub span: Span,
    pub property_spans: BTreeMap<Property, Span>,
}

impl Declared {
    pub fn span_of(&self, property: Property) -> Span {
        self.property_spans
            .get(&property)
            .copied()
            .unwrap_or(self.span)
    }
}
