//! What a user holds in an attribute.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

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

    /// The items that `other` lacks, if there are any.
    pub fn without(&self, other: &Self) -> Option<Self> {
        let theirs = other.item_set();
        Value::from_iter(
            self.items()
                .iter()
                .filter(|item| !theirs.contains(&item.to_string()))
                .cloned(),
        )
        .try_into()
        .ok()
    }

    /// The items that pass the check, if there are any.
    pub fn only(&self, check: impl Fn(&Self) -> bool) -> Option<Self> {
        let passes = |item: &&Value| check(&Self((*item).clone()));
        Value::from_iter(self.items().iter().filter(passes).cloned())
            .try_into()
            .ok()
    }

    /// Whether trimming, sanitising or cutting `original` short could have given this.
    pub fn resembles(&self, original: &Self) -> bool {
        self.texts().all(|text| {
            original
                .texts()
                .any(|source| could_come_from(&text, &source))
        })
    }

    /// Less the items that are copies of those of `original`, altered or not, unless they were
    /// there `before`. `None` if nothing is left.
    pub fn without_alterations_of(&self, original: &Self, before: Option<&Self>) -> Option<Self> {
        let stays = |item: &&Value| {
            before.is_some_and(|before| before.items().contains(item))
                || !Self((*item).clone()).resembles(original)
        };
        match &self.0 {
            Value::Array(items) => Value::from_iter(items.iter().filter(stays).cloned())
                .try_into()
                .ok(),
            single if stays(&single) => Some(self.clone()),
            _ => before.cloned(),
        }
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

/// Whether the letters and digits of `text`, less any escapes, all stand in `source`, in that order,
/// and it has no more markup.
fn could_come_from(text: &str, source: &str) -> bool {
    if text.matches(['<', '>']).count() > source.matches(['<', '>']).count() {
        return false;
    }
    let mut pieces = text.split('&');
    let first = pieces.next();
    let unescaped = pieces.map(|piece| {
        piece
            .split_once(';')
            .filter(|(escape, _)| escape.len() <= 8)
            .map_or(piece, |(_, rest)| rest)
    });
    let letters = |text: &str| {
        text.to_lowercase()
            .chars()
            .filter(|character| character.is_alphanumeric())
            .collect::<Vec<_>>()
    };
    let mut remaining = letters(source).into_iter();
    first
        .into_iter()
        .chain(unescaped)
        .flat_map(letters)
        .all(|letter| remaining.any(|other| other == letter))
}
