//! The properties that say who may write a value, who sees it, and how it is stored.
//!
//! These types are read from an attribute, which keeps the service's own text.

use std::fmt;

use super::{Attribute, Property, PropertyValue};

/// Whether values can be written and read, as `mutability` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mutability {
    ReadWrite,
    ReadOnly,
    Immutable,
    WriteOnly,
    Unknown,
}

impl From<&str> for Mutability {
    fn from(name: &str) -> Self {
        match name {
            "readWrite" => Self::ReadWrite,
            "readOnly" => Self::ReadOnly,
            "immutable" => Self::Immutable,
            "writeOnly" => Self::WriteOnly,
            _ => Self::Unknown,
        }
    }
}

/// When a reply includes the values, as `returned` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Returned {
    Always,
    Default,
    Request,
    Never,
    Unknown,
}

impl From<&str> for Returned {
    fn from(name: &str) -> Self {
        match name {
            "always" => Self::Always,
            "default" => Self::Default,
            "request" => Self::Request,
            "never" => Self::Never,
            _ => Self::Unknown,
        }
    }
}

/// How the service stores the values, as `idcsSensitive` says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Protection {
    None,
    Encrypt,
    Hash,
    HashSc,
    Checksum,
    Unknown(String),
}

impl From<&str> for Protection {
    fn from(name: &str) -> Self {
        match name {
            "none" => Self::None,
            "encrypt" => Self::Encrypt,
            "hash" => Self::Hash,
            "hash_sc" => Self::HashSc,
            "checksum" => Self::Checksum,
            _ => Self::Unknown(name.to_owned()),
        }
    }
}

impl fmt::Display for Protection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::None => "none",
            Self::Encrypt => "encrypt",
            Self::Hash => "hash",
            Self::HashSc => "hash_sc",
            Self::Checksum => "checksum",
            Self::Unknown(name) => name,
        })
    }
}

impl Attribute {
    pub fn mutability(&self) -> Mutability {
        self.text(Property::Mutability)
            .map_or(Mutability::ReadWrite, Mutability::from)
    }

    /// Whether a value, once it is there, is not meant to change.
    pub fn is_write_once(&self) -> bool {
        matches!(
            self.mutability(),
            Mutability::Immutable | Mutability::ReadOnly
        )
    }

    pub fn returned(&self) -> Returned {
        self.text(Property::Returned)
            .map_or(Returned::Default, Returned::from)
    }

    pub fn protection(&self) -> Protection {
        self.text(Property::Sensitive)
            .map_or(Protection::None, Protection::from)
    }

    /// `Unknown` has no text to write, so it leaves the property as it is.
    pub fn set_mutability(&mut self, mutability: Mutability) {
        let name = match mutability {
            Mutability::ReadWrite => "readWrite",
            Mutability::ReadOnly => "readOnly",
            Mutability::Immutable => "immutable",
            Mutability::WriteOnly => "writeOnly",
            Mutability::Unknown => return,
        };
        self.set(Property::Mutability, Some(PropertyValue::Text(name.into())));
    }

    /// `Unknown` has no text to write, so it leaves the property as it is.
    pub fn set_returned(&mut self, returned: Returned) {
        let name = match returned {
            Returned::Always => "always",
            Returned::Default => "default",
            Returned::Request => "request",
            Returned::Never => "never",
            Returned::Unknown => return,
        };
        self.set(Property::Returned, Some(PropertyValue::Text(name.into())));
    }
}
