//! Holding attributes: the temporary attributes of a migration, whose description is its record.

use super::job::Job;
use crate::attribute::{
    Attribute, ColumnKind, LiveAttribute, Mutability, Property, PropertyValue, Returned, Schema,
};
use crate::stored::record::{HOLD_PREFIX, Record, Role, is_holding_name, record_of};

/// A holding attribute, and the record in its description.
#[derive(Debug, Clone)]
pub struct Hold<'a> {
    pub live: &'a LiveAttribute,
    pub record: Record,
}

/// The holding attributes with a sound record, the latest first. Of two that were added together,
/// the stand-in counts as the later.
pub fn holds(schema: &Schema) -> Vec<Hold<'_>> {
    let hold = |live| {
        Some(Hold {
            live,
            record: record_of(live)?.ok()?,
        })
    };
    let mut holds: Vec<Hold> = schema.attributes().filter_map(hold).collect();
    holds.sort_by_key(|hold| {
        std::cmp::Reverse((
            hold.record.sequence,
            hold.record.role,
            hold.live.name().as_str(),
        ))
    });
    holds
}

/// The schema with the permissions that its records keep, in place of those that a migration has set.
pub fn with_recorded_permissions(schema: Schema) -> Schema {
    if schema.permissions.is_none() {
        return schema;
    }
    let mut recorded = schema.clone();
    for Hold { record, .. } in holds(&schema) {
        if record.is_kept() {
            continue;
        }
        for name in [&record.new_name, record.old.name()] {
            if let Some(kept) = record.permission() {
                recorded.assume_permission(name, kept);
            }
        }
    }
    recorded
}

/// The schema with each unfinished migration undone.
pub fn as_before_migrations(schema: &Schema) -> Schema {
    let mut attributes: Vec<LiveAttribute> = schema.attributes().cloned().collect();
    for Hold { live, record } in holds(schema) {
        let mut replaced = vec![live.name(), record.old.name()];
        if !record.had_both_names {
            replaced.push(&record.new_name);
        }
        attributes.retain(|live| !replaced.contains(&live.name()));
        attributes.push(record.old);
    }
    attributes.into_iter().collect()
}

impl Hold<'_> {
    /// A new holding attribute. It has the shape of the source, and protects values as well as
    /// either definition.
    pub fn definition(
        suffix: &str,
        nonce: &str,
        record: &Record,
        source: &LiveAttribute,
        job: &Job,
        kind: ColumnKind,
    ) -> Attribute {
        let name = format!("{HOLD_PREFIX}{suffix}");
        let old = source.definition();
        let text = |text: &str| PropertyValue::Text(text.to_owned());
        let properties = [
            (Property::DisplayName, text(&format!("{name} {nonce}"))),
            (Property::Description, text(&record.to_description())),
            (
                Property::Type,
                text(old.text(Property::Type).unwrap_or("string")),
            ),
            (
                Property::MultiValued,
                PropertyValue::Flag(old.is(Property::MultiValued)),
            ),
            (Property::Searchable, PropertyValue::Flag(kind.searchable)),
            (Property::UiVisible, PropertyValue::Flag(false)),
        ];
        let mut hold = Attribute {
            name: name.into(),
            properties: properties.into(),
        };
        hold.set_mutability(Mutability::ReadWrite);
        // A client that reads a whole user and PUTs it back keeps only what the read showed.
        hold.set_returned(match old.returned() {
            Returned::Never => Returned::Request,
            returned => returned,
        });
        for definition in [&old].into_iter().chain(&job.target) {
            if hold.is_less_protected_than(&definition.protection()) {
                hold.set(
                    Property::Sensitive,
                    definition.get(Property::Sensitive).cloned(),
                );
            }
        }
        // The length chooses the column.
        let shortest = if kind.long {
            ColumnKind::SHORT_CAPACITY + 1
        } else {
            2
        };
        alter_text_like_target(&mut hold, job, shortest, kind.capacity());
        hold
    }

    /// The definition that it should have for the job, which may have another target than when this
    /// was added.
    pub fn updated_for(&self, job: &Job) -> Attribute {
        let before = self.live.definition();
        let mut hold = before.clone();
        let capacity = self.live.column_kind().map_or(0, ColumnKind::capacity);
        alter_text_like_target(
            &mut hold,
            job,
            before.integer(Property::MaxLength).unwrap_or(2),
            capacity,
        );
        // To write a stand-in's list under stricter rules could alter the items that are only there.
        for property in [Property::Sanitize, Property::Trim] {
            if self.record.role == Role::StandIn && !before.may_be(property) {
                hold.set(property, before.get(property).cloned());
            }
        }
        hold
    }

    /// Whether it has the shape, the room and the protection that the source's values need.
    pub fn can_take_values_of(&self, source: &LiveAttribute, job: &Job) -> bool {
        let hold = &self.live.stated;
        let keeps_lists = job
            .target
            .as_ref()
            .is_some_and(|target| target.is(Property::MultiValued));
        let has_shape = hold.is(Property::MultiValued)
            || !(keeps_lists && source.stated.is(Property::MultiValued));
        let has_room = !is_short(self.live) || !needs_long_column(source, job);
        is_holding_name(source.name())
            || (has_shape && has_room && !hold.is_less_protected_than(&source.stated.protection()))
    }

    /// The word that ends the display name. It changes with each write of the run that holds it.
    pub fn nonce(&self) -> Option<&str> {
        self.live
            .stated
            .text(Property::DisplayName)?
            .rsplit(' ')
            .next()
    }
}

fn is_short(live: &LiveAttribute) -> bool {
    live.column_kind().is_some_and(|kind| !kind.long)
}

/// Whether a value that both the source and the target allow could be too long for a short column.
pub fn needs_long_column(source: &LiveAttribute, job: &Job) -> bool {
    !is_short(source) && longest_value(job) > ColumnKind::SHORT_CAPACITY
}

/// A value is held under its old name, which may be longer than the target allows.
fn longest_value(job: &Job) -> i64 {
    let allowed = job
        .target
        .as_ref()
        .and_then(|target| target.integer(Property::MaxLength));
    let old_names = job
        .migration
        .renamed_values
        .keys()
        .map(|old| old.len() as i64);
    old_names.fold(allowed.unwrap_or(ColumnKind::LONG_CAPACITY), i64::max)
}

/// Makes a holding attribute cut, sanitise and trim as the target would. So the first copy shows
/// what the target would do to a value, in a place that nobody else writes.
fn alter_text_like_target(hold: &mut Attribute, job: &Job, shortest: i64, longest: i64) {
    let length = longest_value(job).min(longest).max(shortest);
    if hold.is_string() {
        hold.set(Property::MaxLength, Some(PropertyValue::Integer(length)));
    }
    for property in [Property::Sanitize, Property::Trim] {
        let setting = job.target.as_ref().and_then(|target| target.get(property));
        hold.set(
            property,
            Some(setting.cloned().unwrap_or(PropertyValue::REMOVED)),
        );
    }
}
