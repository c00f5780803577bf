//! The attributes of one migration, as a schema has them.

use super::definitions::{allows_renamed_value, can_become, stating_fixed_properties};
use super::hold::{Hold, holds};
use super::job::Job;
use crate::attribute::{AttributeName, LiveAttribute, Property, Schema};
use crate::plan::change::Change;
use crate::plan::count::Count;
use crate::plan::migration_intent::Migration;
use crate::stored::record::{Progress, Record, Role};

/// The attributes that have, or are to get, the values of one job.
pub struct Places<'a> {
    pub job: &'a Job,
    /// The attribute of the job's name, if it can become the target in place.
    pub home: Option<&'a LiveAttribute>,
    /// The attributes that have to be emptied and removed.
    pub leaving: Vec<&'a LiveAttribute>,
    /// The other name of a rename, if the manifest declares that too or leaves it to others.
    pub staying: Option<&'a LiveAttribute>,
    /// The job's holding attributes, the latest first.
    pub holds: Vec<Hold<'a>>,
}

impl Change {
    /// Whether the schema has a record of its migration.
    pub(crate) fn has_record_in(&self, live: &Schema) -> bool {
        self.job()
            .is_some_and(|job| !job.places(live).holds.is_empty())
    }
}

impl Job {
    /// Finds the job's attributes in one read of the schema.
    pub fn places<'a>(&'a self, live: &'a Schema) -> Places<'a> {
        let Migration {
            old_names,
            staying_name,
            ..
        } = &self.migration;
        let is_ours = |name: &AttributeName| *name == self.name || old_names.contains(name);
        let mut holds = holds(live);
        holds.retain(|hold| {
            let is_about_it = is_ours(hold.record.old.name())
                || (staying_name.is_some() && is_ours(&hold.record.new_name));
            is_about_it && !self.migration.only_closes
        });
        let mut places = Places {
            job: self,
            home: None,
            leaving: Vec::new(),
            staying: staying_name.as_ref().and_then(|name| live.get(name)),
            holds,
        };
        match live.get(&self.name) {
            Some(named) if places.can_become_target(named) => places.home = Some(named),
            named => places.leaving.extend(named),
        }
        places.leaving.extend(
            live.attributes()
                .filter(|live| old_names.contains(live.name())),
        );
        places
    }

    /// The job that brings the values of a recreate back to where this run found them.
    pub fn rolled_back(&self, live: &Schema) -> Option<Self> {
        let places = self.places(live);
        let record = &places.holds.first()?.record;
        let mut target = record.old.definition().with_permission(record.permission());
        // This is a revert, and the attribute that can't be emptied is the new one.
        if let Some(new) = places
            .leaving
            .first()
            .filter(|live| !places.is_original(live))
        {
            let closed = std::mem::replace(
                &mut target,
                new.definition().with_permission(record.permission()),
            );
            target.set_mutability(closed.mutability());
            target.set_returned(closed.returned());
        }
        let mut job = Self::keeping(stating_fixed_properties(target));
        job.migration.is_resumed = true;
        job.migration.repoints = self.migration.repoints;
        job.migration.old_names = self.migration.old_names.clone();
        job.migration.old_names.push(self.name.clone());
        job.migration.old_names.retain(|name| *name != job.name);
        Some(job)
    }
}

impl<'a> Places<'a> {
    fn can_become_target(&self, live: &LiveAttribute) -> bool {
        let Some(target) = &self.job.target else {
            return false;
        };
        // Values that are stored under a new name get their old one back only by a move.
        let has_renamed_values = self.holds.iter().any(|hold| {
            let mut old_names = hold.record.renamed_values.keys();
            old_names.any(|old| !live.stated.allows_spelling(old) && target.allows_spelling(old))
        });
        can_become(live, target)
            && !has_renamed_values
            && !allows_renamed_value(live, &self.job.migration.renamed_values)
    }

    /// The attributes that applications may read and write.
    pub fn in_use(&self) -> impl Iterator<Item = &'a LiveAttribute> {
        self.leaving
            .iter()
            .copied()
            .chain(self.home)
            .chain(self.staying)
    }

    /// The attributes in use and the stand-ins: wherever a user's only value may be.
    pub fn with_values(&self) -> impl Iterator<Item = &'a LiveAttribute> {
        self.in_use().chain(self.stand_ins().map(|hold| hold.live))
    }

    /// The count of holders, given that a read may not show every value that has to move.
    pub fn doubting(&self, holders: Count) -> Count {
        let found = holders.number().unwrap_or(0);
        for live in &self.leaving {
            if let Some(obstacle) = live.stated.read_obstacle() {
                return Count::partial(found, &obstacle.reason);
            }
            if found == 0 && live.stated.is(Property::ReturnEmptyWhenNull) {
                return Count::Unknown(format!(
                    "{} shows an empty string whether or not one is stored",
                    live.name()
                ));
            }
        }
        holders
    }

    /// The new name of a rename that is reverted before its switch. If it is empty it can just go.
    pub fn unused_new_name(&self) -> Option<&'a AttributeName> {
        let name = self.leaving.first()?.name();
        (self.is_undisturbed() && !self.progress().complete.contains(name)).then_some(name)
    }

    /// The job's stand-ins, the latest first.
    pub fn stand_ins(&self) -> impl Iterator<Item = &Hold<'a>> {
        self.holds
            .iter()
            .filter(|hold| hold.record.role == Role::StandIn)
    }

    pub fn bases(&self) -> impl Iterator<Item = &Hold<'a>> {
        self.holds
            .iter()
            .filter(|hold| hold.record.role == Role::Base)
    }

    pub fn stand_in_for(&self, source: &LiveAttribute) -> Option<&Hold<'a>> {
        self.stand_ins()
            .next()
            .filter(|hold| hold.can_take_values_of(source, self.job))
    }

    /// The base for a move from `source`. That of an earlier move under other names says nothing
    /// about this one.
    pub fn base_for(&self, source: &LiveAttribute) -> Option<&Hold<'a>> {
        let new_name = &self.record()?.new_name;
        let base = self.bases().next()?;
        (base.record.new_name == *new_name && base.can_take_values_of(source, self.job))
            .then_some(base)
    }

    /// The latest record, which alone says how far the migration has got.
    pub fn record(&self) -> Option<&Record> {
        Some(&self.holds.first()?.record)
    }

    /// The latest record, if it is about the name that the job has now.
    pub(super) fn own_record(&self) -> Option<&Record> {
        self.record()
            .filter(|record| record.concerns(&self.job.name))
    }

    pub fn progress(&self) -> Progress {
        let Some(latest) = self.holds.first() else {
            return Progress::starting_from(
                self.leaving
                    .first()
                    .map_or(&self.job.name, |old| old.name()),
            );
        };
        // A record of version 1 vouches for no attribute in use.
        let unknown = || Progress::starting_from(latest.live.name());
        latest.record.progress.clone().unwrap_or_else(unknown)
    }

    /// Whether the old attribute still has every value, so that all else is only a copy.
    pub fn is_undisturbed(&self) -> bool {
        self.record().is_none_or(|record| {
            record.is_kept() || self.progress() == Progress::starting_from(record.old.name())
        })
    }

    pub fn is_kept(&self) -> bool {
        self.record().is_some_and(Record::is_kept)
    }

    /// The attribute as it was before any migration touched it.
    pub fn first_definition(&self) -> Option<&LiveAttribute> {
        let recorded = self.holds.last().map(|hold| &hold.record.old);
        recorded.or(self.leaving.first().copied())
    }

    /// Whether it is the attribute that the latest record describes, or could be made so in place.
    pub fn is_original(&self, live: &LiveAttribute) -> bool {
        self.record()
            .is_some_and(|record| can_become(live, &record.old.definition()))
    }

    /// Whether the manifest declares the definition that the migration began with.
    pub fn is_rollback(&self) -> bool {
        match (self.holds.last(), &self.job.target) {
            (Some(first), Some(target)) => !self.is_kept() && can_become(&first.record.old, target),
            _ => false,
        }
    }

    /// Whether applications used the new name before the migration began.
    pub fn had_both_names(&self) -> bool {
        match self.own_record() {
            Some(record) => record.had_both_names,
            None => self.home.is_some(),
        }
    }
}
