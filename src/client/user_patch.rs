//! The PATCH of one user.

use serde_json::{Value, json};

use super::users::User;
use crate::attribute::{Attribute, AttributeName, Property, UserValue, patch_op, user_path};

const SELF_CHANGE: &str =
    "urn:ietf:params:scim:schemas:oracle:idcs:extension:selfChange:User:allowSelfChange";
/// A longer list is not sent twice over. If a repeat doubles it, the read-back puts that right.
const LONGEST_REPEATED_LIST: usize = 10_000;

/// The setting or removal of one attribute's value, for one user.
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
        let verbs: &[&str] = if is_held {
            &["replace"]
        } else if needs_replace {
            &["add", "replace"]
        } else {
            &["add"]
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

/// All that one request changes in one user.
pub struct UserPatch {
    /// The user, as the read that led to these edits showed them.
    pub user: User,
    /// In order. A service may keep the edits that come before a refusal.
    pub edits: Vec<Edit>,
    /// Without this, the service refuses callers their own user.
    pub allows_self_change: bool,
}

impl UserPatch {
    pub(super) fn body(&self) -> Value {
        let mut operations = Vec::new();
        if self.allows_self_change {
            operations.push(json!({"op": "add", "path": SELF_CHANGE, "value": true}));
        }
        operations.extend(self.edits.iter().flat_map(Edit::operations));
        patch_op(operations)
    }

    /// The service's text, less each word that may come from this user's name or values.
    pub(super) fn without_personal_data(&self, text: &str) -> String {
        let personal = self.personal_texts();
        let mut shown = Vec::new();
        for word in text.split_whitespace() {
            let is_personal = word
                .to_lowercase()
                .split(is_separator)
                .filter(|part| !part.is_empty())
                .any(|part| personal.iter().any(|text| may_come_from(part, text)));
            shown.push(if is_personal { "…" } else { word });
        }
        shown.dedup_by(|a, b| *a == "…" && *b == "…");
        shown.join(" ")
    }

    /// The user's names, and the values that were read or are sent, in lower case.
    fn personal_texts(&self) -> Vec<String> {
        let held = self.user.values.iter().flatten();
        let sent = self.edits.iter().filter_map(Edit::value);
        let names = self.user.user_name.iter().chain([&self.user.id]).cloned();
        held.chain(sent)
            .flat_map(UserValue::texts)
            .chain(names)
            .map(|text| text.to_lowercase())
            .collect()
    }
}

fn is_separator(character: char) -> bool {
    !character.is_alphanumeric()
}

/// Whether a part of a word may quote the personal text, whole or cut short.
fn may_come_from(part: &str, personal: &str) -> bool {
    let resembles = |word: &str| {
        word == part
            || (word.len() >= 3 && part.contains(word))
            || (part.len() >= 4 && word.starts_with(part))
    };
    let is_long = part.chars().count() >= 5;
    personal.split(is_separator).any(resembles) || (is_long && personal.contains(part))
}
