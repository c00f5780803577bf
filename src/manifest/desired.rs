//! What a manifest asks of one domain.

use std::collections::BTreeMap;
use std::sync::Arc;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use serde::{Deserialize, Serialize};

use crate::attribute::{Attribute, Property};
use crate::finding::{Code, Finding, Location, Span};
use crate::text::excerpt;

const MAX_PATTERNS: usize = 500;
const MAX_PATTERN_BYTES: usize = 200;

/// The desired side of a plan: a valid manifest, with its variables expanded for one domain.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Desired {
    pub(crate) domain: Option<String>,
    pub(crate) file: Arc<str>,
    pub(crate) attributes_span: Span,
    /// By [`Attribute::key`].
    pub(crate) declared: BTreeMap<String, Declared>,
    pub(crate) ignore: Patterns,
    pub(crate) protect: Patterns,
}

impl Desired {
    pub(crate) fn get(&self, name: &str) -> Option<&Declared> {
        self.declared.get(&crate::attribute::name_key(name))
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.declared.values().map(|declared| &declared.attribute)
    }

    /// The property's line, or else the attribute's, or else that of `attributes:`.
    pub(crate) fn locate(&self, name: &str, property: Option<Property>) -> Location {
        let span = self
            .get(name)
            .map(|declared| property.map_or(declared.span, |property| declared.span_of(property)));
        Location::new(self.file.clone(), span.unwrap_or(self.attributes_span))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Declared {
    pub attribute: Attribute,
    pub span: Span,
    pub property_spans: BTreeMap<Property, Span>,
}

impl Declared {
    pub fn span_of(&self, property: Property) -> Span {
        self.property_spans.get(&property).copied().unwrap_or(self.span)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pattern {
    pub text: String,
    pub span: Span,
}

/// Globs over attribute names, in any letter case.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(try_from = "Vec<Pattern>", into = "Vec<Pattern>")]
pub struct Patterns {
    patterns: Vec<Pattern>,
    set: GlobSet,
}

impl Patterns {
    /// Compiles the valid patterns, and hands each problem to `report`.
    pub fn compile(patterns: Vec<Pattern>, mut report: impl FnMut(Span, Finding)) -> Self {
        let too_large = || {
            let message = format!(
                "the patterns are past the limit of {MAX_PATTERNS}, of {MAX_PATTERN_BYTES} bytes each, or too intricate"
            );
            Finding::new(Code::TooLarge, message, "use fewer and simpler patterns")
        };
        let (mut valid, mut builder) = (Vec::new(), GlobSetBuilder::new());
        for (index, pattern) in patterns.into_iter().enumerate() {
            if index == MAX_PATTERNS || pattern.text.len() > MAX_PATTERN_BYTES {
                report(pattern.span, too_large());
                break;
            }
            // Lower case on both sides spares a plain name the regex that a case-blind glob needs.
            match GlobBuilder::new(&pattern.text.trim().to_ascii_lowercase()).backslash_escape(true).build() {
                Ok(glob) => {
                    builder.add(glob);
                    valid.push(pattern);
                }
                Err(error) => {
                    let message =
                        format!("{} is not a valid pattern: {}", excerpt(&pattern.text), error.kind());
                    report(
                        pattern.span,
                        Finding::new(
                            Code::InvalidValue,
                            message,
                            "use `*` for any characters, and `?` for one",
                        ),
                    );
                }
            }
        }
        let span = valid.first().map_or(Span::START, |first| first.span);
        builder.build().map(|set| Self { patterns: valid, set }).unwrap_or_else(|_| {
            report(span, too_large());
            Self::default()
        })
    }

    pub fn is_empty(&self) -> bool {
        self.patterns.is_empty()
    }

    pub fn matches(&self, name: &str) -> bool {
        !self.is_empty() && self.set.is_match(name.to_ascii_lowercase())
    }

    /// The patterns that match none of the names.
    pub fn unmatched<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<&Pattern> {
        let mut unmatched: BTreeMap<usize, &Pattern> = self.patterns.iter().enumerate().collect();
        for name in names.take_while(|_| !self.is_empty()) {
            for index in self.set.matches(name.to_ascii_lowercase()) {
                unmatched.remove(&index);
            }
        }
        unmatched.into_values().collect()
    }
}

impl TryFrom<Vec<Pattern>> for Patterns {
    type Error = String;

    fn try_from(patterns: Vec<Pattern>) -> Result<Self, String> {
        let mut problem = None;
        let compiled = Self::compile(patterns, |_, finding| problem = Some(finding.message));
        problem.map_or(Ok(compiled), Err)
    }
}

impl From<Patterns> for Vec<Pattern> {
    fn from(patterns: Patterns) -> Self {
        patterns.patterns
    }
}
