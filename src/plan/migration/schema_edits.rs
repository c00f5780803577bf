//! The operations on the schema that a migration needs.

use super::columns::Allocation;
use super::hold::Hold;
use super::permissions::working_permission;
use super::places::Places;
use crate::attribute::{
    Attribute, LiveAttribute, Mutability, Permission, Property, PropertyValue, Returned, Schema,
};
use crate::plan::operation::Operation;
use crate::plan::{compare, order};
use crate::stored::record::{Progress, Record, Role};

/// The properties that a move changes for a while.
const OPENED: [Property; 4] = [
    Property::Mutability,
    Property::Returned,
    Property::DefaultValue,
    Property::ReturnEmptyWhenNull,
];

/// Starts the display name of an attribute that waits for its own to come free.
pub const PLACEHOLDER: &str = "idschema swap ";

/// How a run leaves a job.
#[derive(Clone, Copy, PartialEq)]
pub enum JobEnding {
    Finished,
    /// The job goes no further in this run, and its record stays for the next.
    Stopped,
}

/// Makes the operations for one job, against one read of the schema.
#[derive(Clone, Copy)]
pub struct SchemaEditor<'a> {
    pub places: &'a Places<'a>,
    pub live: &'a Schema,
}

impl SchemaEditor<'_> {
    /// Adds the holding attributes, each with the record. `suffix` makes their names unique.
    pub fn add_holds(
        self,
        old: &LiveAttribute,
        allocation: &Allocation,
        suffix: &str,
        nonce: &str,
    ) -> Vec<Operation> {
        let places = self.places;
        let job = places.job;
        let mut record = match places.own_record() {
            Some(record) => record.clone(),
            None => Record {
                role: Role::Base,
                progress: None,
                old: old.clone(),
                new_name: job.name.clone(),
                had_both_names: places.had_both_names(),
                new_permission: places.home.and_then(|home| home.stated.permission()),
                renamed_values: job.migration.renamed_values.clone(),
                merged_values: job.migration.merged_values.clone(),
                claims_follow: false,
                was_kept: false,
                sequence: 0,
            },
        };
        record.progress = Some(places.progress());
        record.claims_follow |= job.migration.repoints;
        record.sequence = places
            .record()
            .map_or(0, |latest| latest.sequence.saturating_add(1));
        let mut operations = Vec::new();
        for (role, ending, kind) in [
            (Role::StandIn, "", allocation.stand_in),
            (Role::Base, "Base", allocation.base),
        ] {
            if let Some(kind) = kind {
                record.role = role;
                let hold =
                    Hold::definition(&format!("{suffix}{ending}"), nonce, &record, old, job, kind);
                operations.push(Operation::add(hold.without_removed()));
            }
        }
        operations
    }

    /// Adds the new attribute. The record is written first, so that it never calls the empty
    /// attribute complete.
    pub fn add_home(self, target: &Attribute) -> Vec<Operation> {
        let mut added = self
            .with_free_labels(&opened(target.clone()))
            .without_removed();
        added
            .properties
            .entry(Property::MultiValued)
            .or_insert(PropertyValue::Flag(false));
        // Its permission can be set only once it exists. Until then, nobody may write it.
        if self.live.permissions.is_some() && working_permission(target) != Permission::ReadWrite {
            added.set_mutability(Mutability::ReadOnly);
        }
        let mut progress = self.places.progress();
        progress.add(&target.name);
        let mut operations = self.note(progress);
        operations.push(Operation::add(added));
        operations
    }

    /// Writes the progress to the latest record, unless it says so already.
    pub fn note(self, progress: Progress) -> Vec<Operation> {
        let Some(latest) = self.places.holds.first() else {
            return Vec::new();
        };
        if progress == self.places.progress() {
            return Vec::new();
        }
        let mut record = Record {
            progress: Some(progress),
            ..latest.record.clone()
        };
        record.was_kept = record.has_been_kept();
        self.update(latest.live, &described(latest.live.definition(), &record))
    }

    /// Takes a holding attribute into use, and brings it up to date with the manifest.
    pub fn maintain(self, hold: &Hold) -> Vec<Operation> {
        let mut wanted = hold.updated_for(self.places.job);
        let mut record = hold.record.clone();
        if record.role == Role::Base || self.places.holds[0].live == hold.live {
            record.sequence = record.sequence.max(1);
        }
        let migration = &self.places.job.migration;
        record.claims_follow |= migration.repoints;
        for (old, new) in &migration.renamed_values {
            // The reverse edit of a revert is no renaming to remember.
            if !hold.record.renamed_values.contains_key(new)
                && !hold.record.renamed_values.contains_key(old)
            {
                record.renamed_values.insert(old.clone(), new.clone());
                record
                    .merged_values
                    .extend(migration.merged_values.get(new).cloned());
            }
        }
        if record != hold.record {
            wanted = described(wanted, &record);
        }
        self.update(hold.live, &wanted)
    }

    /// Takes off what a read could mistake for a value. The new attribute also gets its new rules.
    pub fn make_readable(self, live: &LiveAttribute) -> Vec<Operation> {
        let mut wanted = live.definition();
        if let Some(target) = &self.places.job.target
            && self.places.home == Some(live)
        {
            wanted = target.clone();
            for property in Property::LABELS
                .into_iter()
                .chain([Property::Mutability, Property::Returned])
            {
                wanted.set(property, live.stated.get(property).cloned());
            }
        }
        wanted.set(Property::DefaultValue, None);
        if self.places.leaving.contains(&live) && wanted.is(Property::ReturnEmptyWhenNull) {
            wanted.set(
                Property::ReturnEmptyWhenNull,
                Some(PropertyValue::Flag(false)),
            );
        }
        self.update(live, &wanted)
    }

    pub fn open(self, live: &LiveAttribute) -> Vec<Operation> {
        self.update(live, &opened(live.definition()))
    }

    /// Gives each attribute in use its final properties, or those that it had before.
    pub fn close(self, ending: JobEnding) -> Vec<Operation> {
        let mut operations = Vec::new();
        for live in &self.places.leaving {
            if let Some(record) = self.places.record()
                && self.places.is_original(live)
            {
                let mut wanted = live.definition();
                for property in OPENED {
                    wanted.set(property, record.old.stated.get(property).cloned());
                }
                operations.extend(self.update(live, &wanted));
            }
        }
        if let (Some(home), Some(target)) = (self.places.home, &self.places.job.target) {
            let mut wanted = self.with_free_labels(target);
            // A run that stops may not have got as far as its permission.
            let is_unguarded = |shown| working_permission(target).is_stricter_than(&shown);
            if home.stated.mutability() == Mutability::ReadOnly
                && home.stated.permission().is_some_and(is_unguarded)
                && ending == JobEnding::Stopped
            {
                wanted.set_mutability(Mutability::ReadOnly);
            }
            operations.extend(self.update(home, &wanted));
        }
        operations
    }

    /// Removes the holding attributes, the latest last. A kept rename keeps them, and notes that.
    pub fn end_record(self) -> Vec<Operation> {
        let job = self.places.job;
        if let Some(old) = self.places.leaving.first()
            && job.migration.keeps_old()
        {
            return self.note(Progress::keeping(old.name(), &job.name));
        }
        let earliest_first = self.places.holds.iter().rev();
        earliest_first
            .map(|hold| Operation::remove(hold.live.name()))
            .collect()
    }

    fn update(self, live: &LiveAttribute, wanted: &Attribute) -> Vec<Operation> {
        order::updates(&[(live, &compare::differences(wanted, live))], self.live)
    }

    /// The target, less each label that another attribute holds for now. It gets those when they
    /// are free.
    fn with_free_labels(self, target: &Attribute) -> Attribute {
        let others = self
            .live
            .attributes()
            .filter(|live| *live.name() != target.name);
        let taken: Vec<(Property, &str)> = others.flat_map(|live| live.stated.labels()).collect();
        let mut free = target.clone();
        for (property, _) in target.labels().filter(|label| taken.contains(label)) {
            free.set(property, None);
            // An add may need a display name. One that is left alone would stay, and be in another's way.
            let live = self.live.get(&target.name);
            if property == Property::DisplayName
                && live.is_none_or(|live| live.stated.get(property).is_some())
            {
                let placeholder = format!("{PLACEHOLDER}{}", target.name.to_ascii_lowercase());
                free.set(property, Some(PropertyValue::Text(placeholder)));
            }
        }
        free
    }
}

/// Whether a migration's own changes are all that lies between two reads of an attribute.
pub fn is_same_but_opened(before: Option<&LiveAttribute>, now: Option<&LiveAttribute>) -> bool {
    let lasting = |live: &LiveAttribute| {
        let mut definition = live.definition().with_permission(None);
        for property in OPENED {
            definition.set(property, None);
        }
        definition
    };
    before.map(lasting) == now.map(lasting)
}

/// Whether the attribute has lost a default that its record has.
pub fn is_left_open(live: &LiveAttribute, recorded: &LiveAttribute) -> bool {
    let properties = [Property::DefaultValue, Property::ReturnEmptyWhenNull];
    properties.into_iter().any(|property| {
        recorded.effective(property).is_some()
            && live.effective(property) != recorded.effective(property)
    })
}

fn described(mut hold: Attribute, record: &Record) -> Attribute {
    hold.set(
        Property::Description,
        Some(PropertyValue::Text(record.to_description())),
    );
    hold
}

/// The attribute made writable and readable, with no default that a read could take for a value.
fn opened(mut attribute: Attribute) -> Attribute {
    attribute.set_mutability(Mutability::ReadWrite);
    attribute.set(Property::DefaultValue, None);
    if attribute.returned() == Returned::Never {
        attribute.set_returned(Returned::Request);
    }
    attribute
}
