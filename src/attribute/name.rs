//! The name of an attribute.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use serde::{Deserialize, Serialize};

/// A name that keeps its spelling, and that compares without regard to ASCII case, as SCIM's do.
///
/// To compare spellings, use [`Self::as_str`].
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct AttributeName(String);

impl AttributeName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn lower_case_bytes(&self) -> impl Iterator<Item = u8> {
        self.0.bytes().map(|byte| byte.to_ascii_lowercase())
    }
}

impl Deref for AttributeName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for AttributeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl From<&str> for AttributeName {
    fn from(name: &str) -> Self {
        Self(name.to_owned())
    }
}

impl From<String> for AttributeName {
    fn from(name: String) -> Self {
        Self(name)
    }
}

impl PartialEq<str> for AttributeName {
    fn eq(&self, other: &str) -> bool {
        self.0.eq_ignore_ascii_case(other)
    }
}

impl PartialEq<&str> for AttributeName {
    fn eq(&self, other: &&str) -> bool {
        self == *other
    }
}

impl PartialEq for AttributeName {
    fn eq(&self, other: &Self) -> bool {
        self == other.as_str()
    }
}

impl Eq for AttributeName {}

impl Ord for AttributeName {
    fn cmp(&self, other: &Self) -> Ordering {
        self.lower_case_bytes().cmp(other.lower_case_bytes())
    }
}

impl PartialOrd for AttributeName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for AttributeName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_ascii_lowercase().hash(state);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn two_spellings_are_one_name() {
        let name = AttributeName::from("nickName");
        assert_eq!(name, "NICKNAME");
        assert_eq!(name.to_string(), "nickName");
        assert!(HashSet::from([name]).contains(&AttributeName::from("nickname")));
    }

    #[test]
    fn names_are_ordered_as_their_lower_case_is() {
        let mut names = ["B", "aB", "a_b", "a"].map(AttributeName::from);
        names.sort();
        assert_eq!(names, ["a", "a_b", "aB", "B"]);
    }
}
