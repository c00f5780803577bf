//! Migrations: which changes carry users' values along, and what the schema says of how far one
//! has got. A run keeps no state that the next would need.

mod changes;
mod hold;
mod judge;
mod losses;
mod permissions;
mod places;
mod step;

use std::collections::{BTreeMap, BTreeSet};

pub use changes::{changes, whereabouts};
pub use hold::{Hold, as_before_migrations, holds, with_recorded_permissions};
pub use judge::{Inspection, crossing_moves, findings, full_columns, of_others, unreadable_record};
pub use places::{Job, Places};
pub use step::{Edit, MigrationStep, Passes, Stage, next_step};

use crate::attribute::{AttributeName, OnConflict};

/// The manifest's consent to move or delete one attribute's values, or a record that was found.
#[derive(Debug, Clone, Default)]
pub struct Migration {
    /// Its other names, live or not, whose values go where its own do.
    pub old_names: Vec<AttributeName>,
    /// The new name of a rename that is rolled back, if the manifest declares that too.
    pub staying_name: Option<AttributeName>,
    pub renamed_values: BTreeMap<String, String>,
    /// The new names among them that users hold already. Known once apply has read every user.
    pub merged_values: BTreeSet<String>,
    pub on_conflict: Option<OnConflict>,
    /// Whether the domain has a record of it.
    pub is_resumed: bool,
}
