//! The four kinds of storage column, and how many of each a domain has.

use std::collections::BTreeMap;
use std::fmt;

use super::{Attribute, LiveAttribute, Property};

/// The kind of database column that the service keeps an attribute's values in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ColumnKind {
    pub searchable: bool,
    pub long: bool,
}

impl ColumnKind {
    const SHORT_SEARCHABLE: Self = Self {
        searchable: true,
        long: false,
    };
    const LONG_SEARCHABLE: Self = Self {
        searchable: true,
        long: true,
    };
    const SHORT_NON_SEARCHABLE: Self = Self {
        searchable: false,
        long: false,
    };
    const LONG_NON_SEARCHABLE: Self = Self {
        searchable: false,
        long: true,
    };
    pub const ALL: [Self; 4] = [
        Self::SHORT_SEARCHABLE,
        Self::LONG_SEARCHABLE,
        Self::SHORT_NON_SEARCHABLE,
        Self::LONG_NON_SEARCHABLE,
    ];
    pub const SHORT_CAPACITY: i64 = 40;
    pub const LONG_CAPACITY: i64 = 4000;

    /// Reads a column name such as `I_VC_40_IFLEX_1`.
    pub fn of_column(name: &str) -> Option<Self> {
        match name.split('_').collect::<Vec<_>>()[..] {
            [index @ ("I" | "U"), "VC", size @ ("40" | "4K"), ..] => Some(Self {
                searchable: index == "I",
                long: size == "4K",
            }),
            _ => None,
        }
    }

    /// The kind that the service would give to a new attribute. Only strings have one.
    pub fn chosen_for(attribute: &Attribute) -> Option<Self> {
        attribute.is_string().then(|| Self {
            searchable: attribute.is(Property::Searchable),
            long: attribute
                .integer(Property::MaxLength)
                .is_none_or(|length| length > Self::SHORT_CAPACITY),
        })
    }

    /// The most characters that it holds.
    pub fn capacity(self) -> i64 {
        if self.long {
            Self::LONG_CAPACITY
        } else {
            Self::SHORT_CAPACITY
        }
    }

    pub fn per_domain(self) -> usize {
        match self {
            Self::SHORT_SEARCHABLE => 5,
            Self::LONG_SEARCHABLE => 84,
            Self::SHORT_NON_SEARCHABLE => 15,
            Self::LONG_NON_SEARCHABLE => 36,
        }
    }
}

/// How many columns of each kind are taken.
#[derive(Default)]
pub struct ColumnUse(BTreeMap<ColumnKind, usize>);

impl ColumnUse {
    pub fn of<'a>(attributes: impl Iterator<Item = &'a LiveAttribute>) -> Self {
        let mut columns = Self::default();
        for kind in attributes.filter_map(LiveAttribute::column_kind) {
            columns.take(kind);
        }
        columns
    }

    /// Takes one, or returns false if none is free.
    pub fn take(&mut self, kind: ColumnKind) -> bool {
        let taken = self.0.entry(kind).or_default();
        if *taken >= kind.per_domain() {
            return false;
        }
        *taken += 1;
        true
    }
}

impl fmt::Display for ColumnKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let length = if self.long { "long" } else { "short" };
        write!(
            f,
            "{length} {}searchable",
            if self.searchable { "" } else { "non-" }
        )
    }
}
