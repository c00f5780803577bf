//! The keys with which a declaration consents to moving users' values.

use std::collections::BTreeMap;

use super::patterns::Pattern;
use crate::attribute::OnConflict;

pub const RENAMED_FROM: &str = "renamedFrom";
pub const RENAMED_VALUES: &str = "renamedValues";
pub const KEEP_OLD: &str = "keepOld";
pub const ON_CONFLICT: &str = "onConflict";

/// What one attribute's declaration says about its values.
#[derive(Debug, Clone, Default)]
pub struct Moves {
    pub renamed_from: Vec<Pattern>,
    pub renamed_values: BTreeMap<String, String>,
    pub on_conflict: Option<OnConflict>,
    /// Whether a rename stops once both names are complete.
    pub keeps_old: bool,
}
