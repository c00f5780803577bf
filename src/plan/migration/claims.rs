//! `repoint`: custom claims read an attribute that has every value, at each moment of a migration.

use super::places::Places;
use crate::attribute::AttributeName;

/// The rewriting of the custom claims that read one of a job's attributes.
pub struct Repointing {
    pub job: AttributeName,
    pub from: Vec<AttributeName>,
    pub to: AttributeName,
}

impl Places<'_> {
    /// Has the claims read `to`, in place of any other attribute of this migration that is to go.
    pub(super) fn repointing(&self, to: &AttributeName) -> Repointing {
        let live = self
            .with_values()
            .filter(|live| Some(*live) != self.staying);
        let mut from: Vec<AttributeName> = live.map(|live| live.name().clone()).collect();
        from.retain(|name| name != to);
        Repointing {
            job: self.job.name.clone(),
            from,
            to: to.clone(),
        }
    }

    /// For a run that stops before its switch: the copies go stale, so claims return to the original.
    pub(super) fn repointing_back(&self) -> Option<Repointing> {
        let record = self.record()?;
        let is_due = self.is_undisturbed() && !record.is_kept() && !record.had_both_names;
        is_due.then(|| self.repointing(record.old.name()))
    }
}
