//! The PATCH of one user.

use serde_json::{Value, json};

use super::users::User;
use crate::attribute::{Attribute, AttributeName, Property, UserValue, patch_op, user_path};

const SELF_CHANGE: &str =
    "urn:ietf:params:scim:schemas:oracle:idcs:extension:selfChange:User:allowSelfChange";
/// A longer list is not sent twice over. If a repeat doubles it, the read-back puts that right.
const LONGEST_REPEATED_LIST: usize = 10_000;

pub struct Edit {
    attribute: AttributeName,
    verbs: &'static [&'static str],
    value: Option<UserValue>,
}

impl Edit {
    /// `held` is what the user was seen to hold. Sending this twice gives the same result.
    pub fn set(attribute: &Attribute, held: Option<&UserValue>, value: UserValue) -> Self {
        // A shown default may be no value at all. `replace` of none may be refused, and a second
        // `add` may double a list, unless a `replace` follows it.
        let is_held = held.is_some_and(|held| !attribute.is_default(held));
        let needs_replace = attribute.is(Property::MultiValued)
            && !attribute.is_immutable()
            && (held.is_some() || value.size() <= LONGEST_REPEATED_LIST);
        let verbs: &[&str] = match (is_held, needs_replace) {
            (true, _) => &["replace"],
            (false, true) => &["add", "replace"],
            (false, false) => &["add"],
        };
        Self {
            attribute: attribute.name.clone(),
            verbs,
            value: Some(value),
        }
    }

    pub fn remove(attribute: &Attribute) -> Self {
        Self {
            attribute: attribute.name.clone(),
            verbs: &["remove"],
            value: None,
        }
    }

    pub fn attribute(&self) -> &AttributeName {
        &self.attribute
    }

    pub fn value(&self) -> Option<&UserValue> {
        self.value.as_ref()
    }

    fn operations(&self) -> impl Iterator<Item = Value> {
        self.verbs.iter().map(|verb| match &self.value {
            Some(value) => json!({"op": verb, "path": user_path(&self.attribute), "value": value}),
            None => json!({"op": verb, "path": user_path(&self.attribute)}),
        })
    }
}

pub struct UserPatch {
    /// As read.
    pub user: User,
    /// In order. A service may keep those that come before a refusal.
    pub edits: Vec<Edit>,
    /// Without this, the service refuses callers their own user.
    pub allows_self_change: bool,
}

impl UserPatch {
    pub(super) fn body(&self) -> Value {
        let consent = self
            .allows_self_change
            .then(|| json!({"op": "add", "path": SELF_CHANGE, "value": true}));
        patch_op(
            consent
                .into_iter()
                .chain(self.edits.iter().flat_map(Edit::operations))
                .collect(),
        )
    }

    /// The service's words, less each that may come from this user's name or values.
    pub(super) fn without_personal_data(&self, text: &str) -> String {
        let values = self
            .user
            .values
            .iter()
            .flatten()
            .chain(self.edits.iter().filter_map(Edit::value));
        let names = self.user.user_name.iter().chain([&self.user.id]).cloned();
        let personal: Vec<String> = values
            .flat_map(UserValue::texts)
            .chain(names)
            .map(|text| text.to_lowercase())
            .collect();
        let is_separator = |character: char| !character.is_alphanumeric();
        let is_personal = |part: &str| {
            let is_long = part.chars().count() >= 5;
            personal.iter().any(|text| {
                text.split(is_separator).any(|word| {
                    word == part
                        || (word.len() >= 3 && part.contains(word))
                        || (part.len() >= 4 && word.starts_with(part))
                }) || (is_long && text.contains(part))
            })
        };
        let shown = |word| match str::to_lowercase(word)
            .split(is_separator)
            .filter(|part| !part.is_empty())
            .any(is_personal)
        {
            true => "…",
            false => word,
        };
        let mut words: Vec<&str> = text.split_whitespace().map(shown).collect();
        words.dedup_by(|a, b| *a == "…" && *b == "…");
        words.join(" ")
    }
}
