//! The one table of writable properties. It feeds validation, planning, export, the JSON Schema
//! and the manifest reference.

use super::{Permission, PropertyValue};

/// What a property holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Text,
    Flag,
    Integer { min: i64, max: i64 },
    Choice(&'static [&'static str]),
    TextList,
    CsvMappings,
}

/// How the service lets a property change in place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Update {
    Free,
    /// The service answers 200 and changes nothing.
    Ignored,
    /// It may only grow, and only within its column.
    GrowsWithinColumn,
    /// Entries may be added, never dropped.
    Superset,
    NeverFalls,
    NeverRises,
}

/// What it means when the manifest leaves a property out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Omitted {
    Removed,
    /// The property's implied value is desired.
    Reset,
    LeftAlone,
}

/// The value of a property that a live attribute does not state.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Implied {
    Nothing,
    Flag(bool),
    Text(&'static str),
    ByColumn,
}

/// One row of the property table: a property's type, how it may change, and what leaving it out means.
pub struct Spec {
    pub name: &'static str,
    pub kind: Kind,
    pub update: Update,
    pub omitted: Omitted,
    pub implied: Implied,
    pub doc: &'static str,
}

impl Spec {
    pub fn update_rule(&self) -> &'static str {
        match self.update {
            Update::Free => "yes",
            Update::Ignored => "no",
            Update::GrowsWithinColumn => "may grow, within its column",
            Update::Superset => "may gain entries",
            Update::NeverFalls => "may rise",
            Update::NeverRises => "may fall",
        }
    }

    pub fn omitted_rule(&self) -> String {
        match (self.omitted, self.implied) {
            (Omitted::Removed, _) => "removed".to_owned(),
            (Omitted::Reset, Implied::Text(text)) => format!("`{text}`"),
            _ => "left alone".to_owned(),
        }
    }
}

macro_rules! properties {
    ($($variant:ident $name:literal: $kind:expr, $update:ident, $omitted:ident, $implied:expr, $doc:literal;)*) => {
        /// A writable property. The order is the one in which properties are shown.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Property {
            $($variant,)*
        }

        impl Property {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn spec(self) -> &'static Spec {
                match self {
                    $(Self::$variant => &Spec {
                        name: $name,
                        kind: $kind,
                        update: Update::$update,
                        omitted: Omitted::$omitted,
                        implied: $implied,
                        doc: $doc,
                    },)*
                }
            }
        }
    };
}

const ANY_INTEGER: Kind = Kind::Integer {
    min: i32::MIN as i64,
    max: i32::MAX as i64,
};
const SCIM_TYPES: &[&str] = &[
    "string",
    "boolean",
    "decimal",
    "integer",
    "dateTime",
    "reference",
    "binary",
    "complex",
];

properties! {
    DisplayName "idcsDisplayName": Kind::Text, Free, LeftAlone, Implied::Nothing,
        "The label that the console shows. Unique in the schema.";
    Description "description": Kind::Text, Free, Removed, Implied::Nothing,
        "What the attribute is for.";
    Type "type": Kind::Choice(SCIM_TYPES), Ignored, LeftAlone, Implied::Text("string"),
        "The SCIM type. A new attribute must be a string.";
    MultiValued "multiValued": Kind::Flag, Ignored, LeftAlone, Implied::Flag(false),
        "Whether a user holds a list of values.";
    Required "required": Kind::Flag, Ignored, LeftAlone, Implied::Flag(false),
        "Whether every user must hold a value.";
    MinLength "idcsMinLength": Kind::Integer { min: 1, max: 4000 }, Free, LeftAlone, Implied::Nothing,
        "The fewest characters in a value.";
    MaxLength "idcsMaxLength": Kind::Integer { min: 2, max: 4000 }, GrowsWithinColumn, LeftAlone, Implied::ByColumn,
        "The most characters in a value. Up to 40 takes a short column, and 41 or more a long one.";
    Searchable "idcsSearchable": Kind::Flag, Ignored, LeftAlone, Implied::ByColumn,
        "Whether users can be filtered by it. With the maximum length, it chooses the column.";
    Mutability "mutability": Kind::Choice(&["readWrite", "readOnly", "immutable", "writeOnly"]), Free, Reset, Implied::Text("readWrite"),
        "Whether values can be read and written.";
    EndUserMutability "endUserMutability": Kind::Choice(Permission::CHOICES), Free, LeftAlone, Implied::Text("readWrite"),
        "What users may do with it in their own profile. The console calls these Hide, Read-Only, Set once and Read-Write.";
    Returned "returned": Kind::Choice(&["always", "default", "request", "never"]), Free, Reset, Implied::Text("default"),
        "When a value comes back in a reply.";
    Uniqueness "uniqueness": Kind::Choice(&["none", "server", "global"]), Ignored, LeftAlone, Implied::Text("none"),
        "Whether two users may hold the same value.";
    CaseExact "caseExact": Kind::Flag, Ignored, LeftAlone, Implied::Flag(true),
        "Whether letter case tells values apart.";
    Sensitive "idcsSensitive": Kind::Choice(&["encrypt", "hash", "hash_sc", "checksum", "none"]), Ignored, LeftAlone, Implied::Text("none"),
        "How stored values are protected.";
    CanonicalValues "canonicalValues": Kind::TextList, Superset, Removed, Implied::Nothing,
        "The only values allowed.";
    DefaultValue "idcsDefaultValue": Kind::Text, Free, Removed, Implied::Nothing,
        "The default value. One of the canonical values, if those are set.";
    MinValue "idcsMinValue": ANY_INTEGER, NeverFalls, LeftAlone, Implied::Nothing,
        "The lowest number allowed.";
    MaxValue "idcsMaxValue": ANY_INTEGER, NeverRises, LeftAlone, Implied::Nothing,
        "The highest number allowed.";
    CsvName "idcsCsvAttributeName": Kind::Text, Free, Removed, Implied::Nothing,
        "Its header in CSV imports and exports. Unique in the schema.";
    CsvMappings "idcsCsvAttributeNameMappings": Kind::CsvMappings, Free, Removed, Implied::Nothing,
        "Its CSV columns. Each header is unique in the schema. A multi-valued attribute needs a delimiter. `mapsTo` and `defaultValue` are left alone when left out.";
    Auditable "idcsAuditable": Kind::Flag, Free, LeftAlone, Implied::Nothing,
        "Whether changes to a value are audited.";
    ValuePersisted "idcsValuePersisted": Kind::Flag, Free, LeftAlone, Implied::Flag(true),
        "Whether values are stored.";
    Trim "idcsTrimStringValue": Kind::Flag, Free, LeftAlone, Implied::Nothing,
        "Whether spaces around a value are dropped.";
    Sanitize "idcsSanitize": Kind::Flag, Free, LeftAlone, Implied::Nothing,
        "Whether markup in a value is sanitised.";
    ReturnEmptyWhenNull "idcsReturnEmptyWhenNull": Kind::Flag, Free, LeftAlone, Implied::Nothing,
        "Whether a missing value comes back as an empty one.";
    UiVisible "idcsuiVisible": Kind::Flag, Free, LeftAlone, Implied::Nothing,
        "Whether the console shows it.";
    UiOrder "idcsuiOrder": ANY_INTEGER, Free, LeftAlone, Implied::Nothing,
        "Its place in the console's form.";
    UiRegexp "idcsuiRegexp": Kind::Text, Free, LeftAlone, Implied::Nothing,
        "The pattern that the console checks values against.";
    UiWidget "idcsuiWidget": Kind::Choice(&["inputtext", "checkbox", "textarea", "combobox"]), Free, LeftAlone, Implied::Nothing,
        "The console's input control.";
}

/// The property that names an attribute's column.
pub const COLUMN_PROPERTY: &str = "idcsTargetAttributeName";

/// Properties that only the service sets. They are never compared or sent.
pub const READ_ONLY: &[&str] = &[
    COLUMN_PROPERTY,
    "idcsPii",
    "idcsMultiLanguage",
    "idcsAttributeMappable",
    "idcsScimCompliant",
    "idcsDisplayNameMessageId",
];

pub fn is_read_only(key: &str) -> bool {
    READ_ONLY.iter().any(|name| name.eq_ignore_ascii_case(key))
}

impl Property {
    /// Those that the service fills in on a new attribute, each with its implied value.
    pub const FILLED_IN: [Self; 4] = [
        Self::Uniqueness,
        Self::Required,
        Self::CaseExact,
        Self::ValuePersisted,
    ];

    /// Those whose text must be unique in the schema.
    pub const LABELS: [Self; 3] = [Self::DisplayName, Self::CsvName, Self::CsvMappings];

    /// Looks a property up in any letter case, as SCIM does.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|property| property.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        self.spec().name
    }

    /// The implied value, where it does not depend on the column.
    pub fn implied(self) -> Option<PropertyValue> {
        match self.spec().implied {
            Implied::Flag(flag) => Some(PropertyValue::Flag(flag)),
            Implied::Text(text) => Some(PropertyValue::Text(text.to_owned())),
            Implied::Nothing | Implied::ByColumn => None,
        }
    }

    /// What people call the text of one of the [`Self::LABELS`].
    pub fn label_noun(self) -> &'static str {
        if self == Self::DisplayName {
            "display name"
        } else {
            "CSV header"
        }
    }
}

impl std::fmt::Display for Property {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_is_consistent() {
        for &property in Property::ALL {
            let spec = property.spec();
            assert_eq!(Property::named(&spec.name.to_uppercase()), Some(property));
            assert!(
                !is_read_only(spec.name) && spec.doc.ends_with('.'),
                "{property}"
            );
            assert!(
                property
                    .implied()
                    .is_none_or(|value| spec.kind.allows(&value)),
                "{property}"
            );
            match spec.omitted {
                Omitted::Reset => assert!(property.implied().is_some(), "{property}"),
                Omitted::Removed => assert_eq!(spec.implied, Implied::Nothing, "{property}"),
                Omitted::LeftAlone => {}
            }
        }
    }
}
