//! What a user holds in an attribute.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A value as a set: a single value has one item, and no value has none. It keeps a list's order.
pub type Items = IndexSet<Value>;

/// One value or a list of them. It has no `Debug` or `Display`, which keeps it out of messages.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct UserValue(pub(super) Value);

impl TryFrom<Value> for UserValue {
    type Error = &'static str;

    fn try_from(json: Value) -> Result<Self, Self::Error> {
        let is_nothing = json.is_null() || json.as_array().is_some_and(Vec::is_empty);
        if is_nothing {
            Err("there is no value")
        } else {
            Ok(Self(json))
        }
    }
}

/// Lists are sets, and a list of one equals its item.
impl PartialEq for UserValue {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0 || self.item_set() == other.item_set()
    }
}

impl UserValue {
    pub(super) fn items(&self) -> &[Value] {
        self.0
            .as_array()
            .map_or(std::slice::from_ref(&self.0), Vec::as_slice)
    }

    fn item_set(&self) -> BTreeSet<String> {
        self.items().iter().map(Value::to_string).collect()
    }

    /// Each item once, in order.
    pub(super) fn distinct_items(&self) -> Vec<Value> {
        let mut seen = BTreeSet::new();
        self.items()
            .iter()
            .filter(|item| seen.insert(item.to_string()))
            .cloned()
            .collect()
    }

    /// An empty string, which a service may store and count, or may drop.
    pub fn is_blank(&self) -> bool {
        self.items().iter().all(|item| item == "")
    }

    pub fn has_repeats(&self) -> bool {
        self.0.is_array() && self.item_set().len() < self.items().len()
    }

    pub fn merged_with(&self, other: &Self) -> Self {
        Self(
            Self([self.items(), other.items()].concat().into())
                .distinct_items()
                .into(),
        )
    }

    pub fn to_items(&self) -> Items {
        self.items().iter().cloned().collect()
    }

    /// A list of the items. `None` if there are none.
    pub fn from_items(items: &Items) -> Option<Self> {
        Value::from_iter(items.iter().cloned()).try_into().ok()
    }

    pub fn texts(&self) -> impl Iterator<Item = String> {
        self.items().iter().map(|item| {
            item.as_str()
                .map_or_else(|| item.to_string(), str::to_owned)
        })
    }

    /// In bytes, roughly.
    pub fn size(&self) -> usize {
        self.items()
            .iter()
            .map(|item| item.as_str().map_or(0, str::len) + 3)
            .sum()
    }
}
