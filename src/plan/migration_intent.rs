//! What a change says about its migration. It is plain data, which `migration/` acts on.

use std::collections::{BTreeMap, BTreeSet};

use super::pace::Pace;
use crate::attribute::{AttributeName, OnConflict};

/// The manifest's consent to move or delete one attribute's values, or a record that was found.
#[derive(Debug, Clone, Default)]
pub struct Migration {
    /// The attribute's other names, live or not, whose values go where its own do.
    pub old_names: Vec<AttributeName>,
    /// The other name of a rename, if the manifest declares that too or leaves it to others.
    pub staying_name: Option<AttributeName>,
    /// The new name of each renamed value, by its old name.
    pub renamed_values: BTreeMap<String, String>,
    /// The new names of values that users hold already. Known once apply has read every user.
    pub merged_values: BTreeSet<String>,
    pub on_conflict: Option<OnConflict>,
    /// Whether the domain has a record of it.
    pub is_resumed: bool,
    /// Whether the manifest declares the definition that it began with.
    pub rolls_back: bool,
    /// Whether custom claims follow the values.
    pub repoints: bool,
    /// Whether it only gives a name that stays its properties back. The record is another job's.
    pub only_closes: bool,
    /// Present for a rename that has, or had, `keepOld`.
    pub keeping: Option<Keeping>,
    pub pace: Pace,
}

/// Where a change stands in the life of a kept rename.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Keeping {
    /// The new name is added, or an unfinished rename is taken up.
    Begins,
    /// The new name is live with no record, so it may have values of its own.
    BeginsBesideLive,
    /// What has changed under the old name is copied.
    GoesOn,
    /// The rename is finished or reverted.
    Ends,
}

impl Migration {
    /// Whether the old name is still live after this change.
    pub fn keeps_old(&self) -> bool {
        self.keeping.is_some_and(|keeping| keeping != Keeping::Ends)
    }
}
