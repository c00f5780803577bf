//! What a read of every user says about a migration, before it runs.

use std::collections::{BTreeMap, BTreeSet};

use super::snag::Snag;
use crate::plan::count::Count;

/// What a read of the users says about one migration.
#[derive(Debug, Clone)]
pub struct Inspection {
    pub holders: Count,
    /// How many users would have no value afterwards.
    pub lacking: u64,
    /// Users whose value is an empty string, which can't be copied.
    pub blanks: u64,
    /// Users whose value is removed, because it has been removed under the other name.
    pub emptied: u64,
    /// Users whose one value has the delimiter of the list that it becomes.
    pub delimited: u64,
    /// The reasons why values can't move, each with its number of users.
    pub snags: BTreeMap<Snag, u64>,
    /// Users for whom `onConflict` chooses.
    pub settled_conflicts: u64,
    /// The new names of values that users hold already.
    pub merged_values: BTreeSet<String>,
}

impl Inspection {
    pub fn of(holders: Count) -> Self {
        Self {
            holders,
            lacking: 0,
            blanks: 0,
            emptied: 0,
            delimited: 0,
            snags: BTreeMap::new(),
            settled_conflicts: 0,
            merged_values: BTreeSet::new(),
        }
    }

    pub fn unknown(reason: &str) -> Self {
        Self::of(Count::Unknown(reason.to_owned()))
    }
}
