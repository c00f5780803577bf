//! What each user should hold, whichever attribute has it at the moment.

use std::collections::BTreeMap;

use tokio::time::Instant;

use super::migration_places::ItemSet;

/// Every holding, by the user's id and the index of the edit.
pub type Holdings = BTreeMap<(String, usize), Holding>;

/// What one user should hold in one attribute.
#[derive(Default)]
pub struct Holding {
    /// What applications last meant the user to hold.
    pub latest: ItemSet,
    /// Items that may be there too, each with its excuse.
    pub excused: BTreeMap<String, &'static str>,
    /// When an application last wrote each name.
    pub application_wrote: BTreeMap<String, Instant>,
    /// The name into which a value was last copied out of turn, after an application's write.
    pub copied_late_into: Option<String>,
    pub has_cut_copy: bool,
}

impl Holding {
    pub fn excuse(&mut self, items: impl IntoIterator<Item = String>, excuse: &'static str) {
        for item in items {
            self.excused.entry(item).or_insert(excuse);
        }
    }
}
