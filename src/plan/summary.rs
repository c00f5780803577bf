//! The count of a plan's changes, by kind.

use serde::Serialize;

use super::change::Action;
use super::model::Plan;

/// How many changes of each kind a plan has.
#[derive(Debug, Clone, Copy, Serialize, schemars::JsonSchema)]
pub struct Summary {
    pub add: usize,
    pub update: usize,
    pub recreate: usize,
    pub remove: usize,
    /// Those among the others that are blocked.
    pub blocked: usize,
    /// Those among the recreates that are renames.
    #[serde(skip)]
    pub rename: usize,
}

impl Plan {
    pub(crate) fn summary(&self) -> Summary {
        let count = |action| {
            self.changes
                .iter()
                .filter(|change| change.action == action)
                .count()
        };
        Summary {
            add: count(Action::Add),
            update: count(Action::Update),
            recreate: count(Action::Recreate),
            remove: count(Action::Remove),
            rename: self
                .changes
                .iter()
                .filter(|change| change.renamed_from.is_some())
                .count(),
            blocked: self
                .changes
                .iter()
                .filter(|change| change.is_blocked())
                .count(),
        }
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            add,
            update,
            recreate,
            remove,
            blocked,
            rename,
        } = self;
        let recreate = recreate - rename;
        write!(
            f,
            "{add} to add, {update} to update, {recreate} to recreate, {remove} to remove"
        )?;
        if *rename > 0 {
            write!(f, ", {rename} to rename")?;
        }
        if *blocked > 0 {
            write!(f, "; {blocked} blocked")
        } else {
            Ok(())
        }
    }
}
