//! Many look-ups in one attribute's `canonicalValues`.

use std::collections::{HashMap, HashSet};

use super::{Attribute, Property};

/// Answers as the methods of [`Attribute`] with the same names do, without a pass over the list.
pub struct CanonicalIndex<'a> {
    exact: HashSet<&'a str>,
    /// By the value in lower case. Empty unless the attribute ignores letter case.
    in_any_case: HashMap<String, &'a str>,
}

impl<'a> CanonicalIndex<'a> {
    pub fn of(attribute: &'a Attribute) -> Self {
        let values = attribute.texts(Property::CanonicalValues);
        let mut in_any_case = HashMap::new();
        if attribute.ignores_case() {
            for value in &values {
                in_any_case
                    .entry(value.to_ascii_lowercase())
                    .or_insert(*value);
            }
        }
        Self {
            exact: values.into_iter().collect(),
            in_any_case,
        }
    }

    pub fn canonical_form(&self, text: &str) -> Option<&'a str> {
        self.exact
            .get(text)
            .or_else(|| self.in_any_case.get(&text.to_ascii_lowercase()))
            .copied()
    }

    pub fn allows_text(&self, text: &str) -> bool {
        self.exact.is_empty() || self.canonical_form(text).is_some()
    }

    /// Whether there are no `canonicalValues`, or the text is among them in this very letter case.
    pub fn allows_spelling(&self, text: &str) -> bool {
        self.exact.is_empty() || self.exact.contains(text)
    }
}
