//! Where the values of one attribute are, and where they are to go.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{Attribute, UserValue};

/// Which value stays when a user holds different ones under the two names of a rename.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnConflict {
    KeepOld,
    KeepNew,
}

impl OnConflict {
    pub const ALL: [Self; 2] = [Self::KeepOld, Self::KeepNew];

    pub fn name(self) -> &'static str {
        match self {
            Self::KeepOld => "keep-old",
            Self::KeepNew => "keep-new",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|choice| choice.name().eq_ignore_ascii_case(name))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Applications write it.
    InUse,
    /// Only idschema writes it, so what is in an attribute that is in use is later.
    Holding,
    /// In use, and staying: its values are copied to users who have none.
    Staying,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Place {
    pub attribute: Attribute,
    pub role: Role,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Route {
    /// The attribute whose values these are.
    pub name: String,
    /// The latest first.
    pub sources: Vec<Place>,
    /// `None` while it does not exist, or if the values are to be deleted.
    pub destination: Option<Place>,
    /// The definition that the values must fit in the end. `None` if they are to be deleted.
    pub target: Option<Attribute>,
    pub renamed_values: BTreeMap<String, String>,
    /// Whether the attribute that the values come from takes them in any letter case.
    pub ignores_case: bool,
    pub on_conflict: Option<OnConflict>,
    /// Whether applications used both names before the migration began.
    pub had_both_names: bool,
    /// The attributes that the migration has added, and whose values all came in under today's rules.
    pub added_names: Vec<String>,
}

impl Route {
    /// The sources, and then the destination.
    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.sources.iter().chain(&self.destination)
    }

    /// The latest holding attribute.
    pub fn hold(&self) -> Option<&Attribute> {
        self.places()
            .find(|place| place.role == Role::Holding)
            .map(|place| &place.attribute)
    }

    fn is_same_text(&self, one: &str, other: &str) -> bool {
        one == other || (self.ignores_case && one.eq_ignore_ascii_case(other))
    }

    /// The new names of values that `value` has among its items already.
    pub fn new_names_in<'a>(&'a self, value: &'a UserValue) -> impl Iterator<Item = &'a String> {
        self.renamed_values
            .values()
            .filter(|new| value.texts().any(|text| self.is_same_text(new, &text)))
    }

    /// The value with its items under their new names.
    pub fn renamed(&self, value: &UserValue) -> UserValue {
        let rename = |item: &Value| {
            let text = item.as_str()?;
            let in_any_case = || {
                self.renamed_values
                    .iter()
                    .find(|(old, _)| self.is_same_text(old, text))
                    .map(|(_, new)| new)
            };
            self.renamed_values
                .get(text)
                .or_else(in_any_case)
                .map(|new| Value::from(new.as_str()))
        };
        let mut renamed = value.clone();
        let items = match &mut renamed.0 {
            Value::Array(items) => items.as_mut_slice(),
            single => std::slice::from_mut(single),
        };
        for item in items {
            *item = rename(item).unwrap_or_else(|| item.take());
        }
        renamed
    }
}
