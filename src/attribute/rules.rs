//! The rules that tie the properties of one attribute together. The manifest checks them on what
//! is declared, and the plan again once the properties that are left alone are known.

use super::{Attribute, Property, PropertyValue};
use crate::finding::{Code, Finding};
use crate::text::{excerpt, suggestion};

/// A rule between an attribute's properties that its definition does not meet.
pub struct BrokenRule {
    /// The property to point at.
    pub property: Property,
    pub finding: Finding,
}

impl Attribute {
    pub fn broken_rules(&self) -> Vec<BrokenRule> {
        let rules = [
            self.inverted_range(Property::MinLength, Property::MaxLength),
            self.inverted_range(Property::MinValue, Property::MaxValue),
            self.default_not_canonical(),
            self.missing_delimiter(),
        ];
        rules.into_iter().flatten().collect()
    }

    fn inverted_range(&self, minimum: Property, maximum: Property) -> Option<BrokenRule> {
        let low = self.integer(minimum)?;
        let high = self.integer(maximum)?;
        if low <= high {
            return None;
        }
        Some(BrokenRule {
            property: minimum,
            finding: Finding::new(
                Code::InvertedRange,
                format!("{minimum} {low} is above {maximum} {high}"),
                format!("lower {minimum}, or raise {maximum}"),
            ),
        })
    }

    fn default_not_canonical(&self) -> Option<BrokenRule> {
        let default = self.text(Property::DefaultValue)?;
        let canonical = self.get(Property::CanonicalValues)?.texts();
        if canonical.contains(&default) {
            return None;
        }
        let message = format!(
            "idcsDefaultValue {} is not among the canonicalValues",
            excerpt(default)
        );
        let help = suggestion(
            default,
            canonical,
            "add it to canonicalValues, or choose one of them",
        );
        // As a manifest must spell it.
        let help = help.replace("${", "$${");
        Some(BrokenRule {
            property: Property::DefaultValue,
            finding: Finding::new(Code::DefaultNotCanonical, message, help),
        })
    }

    fn missing_delimiter(&self) -> Option<BrokenRule> {
        if !self.is(Property::MultiValued) {
            return None;
        }
        let PropertyValue::Mappings(mappings) = self.get(Property::CsvMappings)? else {
            return None;
        };
        let bare = mappings
            .iter()
            .find(|mapping| mapping.delimiter.is_none())?;
        Some(BrokenRule {
            property: Property::CsvMappings,
            finding: Finding::new(
                Code::MissingDelimiter,
                format!(
                    "the attribute is multi-valued, but its CSV column {} has no multiValueDelimiter",
                    excerpt(&bare.header)
                ),
                "add `multiValueDelimiter: \",\"` to the mapping",
            ),
        })
    }
}
