//! Holding attributes.

use serde_json::{Value, json};

use crate::attribute::{
    Attribute, ColumnKind, LiveAttribute, Mutability, Property, PropertyValue, Returned, Schema,
};
use crate::stored::record::{HOLD_PREFIX, Record, record_of};

#[derive(Debug, Clone)]
pub struct Hold<'a> {
    pub live: &'a LiveAttribute,
    pub record: Record,
}

/// Those with a sound record, the one with the latest values first.
pub fn holds(schema: &Schema) -> Vec<Hold<'_>> {
    let hold = |live| {
        Some(Hold {
            live,
            record: record_of(live)?.ok()?,
        })
    };
    let mut holds: Vec<Hold> = schema.attributes().filter_map(hold).collect();
    holds.sort_by_key(|hold| std::cmp::Reverse((hold.record.sequence, hold.live.name().as_str())));
    holds
}

/// The schema with the permissions that its records keep, in place of those that a migration has set.
pub fn with_recorded_permissions(schema: Schema) -> Schema {
    let mut recorded = schema.clone();
    for Hold { record, .. } in holds(&schema)
        .into_iter()
        .filter(|_| schema.permissions.is_some())
    {
        for name in [&record.new_name, record.old.name()] {
            record
                .permission()
                .into_iter()
                .for_each(|kept| recorded.assume_permission(name, kept));
        }
    }
    recorded
}

/// The schema with each unfinished migration undone.
pub fn as_before_migrations(schema: &Schema) -> Schema {
    let mut attributes: Vec<LiveAttribute> = schema.attributes().cloned().collect();
    for Hold { live, record } in holds(schema) {
        let added = Some(&record.new_name).filter(|_| !record.had_both_names);
        let replaced = [Some(live.name()), Some(record.old.name()), added];
        attributes.retain(|live| !replaced.contains(&Some(live.name())));
        attributes.push(record.old);
    }
    attributes.into_iter().collect()
}

impl Hold<'_> {
    /// The kinds of column that would do for the values of `old`, the best first. A long one has
    /// room however the service counts lengths.
    pub fn column_kinds(old: &LiveAttribute) -> Vec<ColumnKind> {
        let needs_long = old
            .definition()
            .integer(Property::MaxLength)
            .is_none_or(|length| length > ColumnKind::SHORT_CAPACITY);
        let kinds = [(false, true), (true, true), (false, false), (true, false)];
        kinds
            .map(|(searchable, long)| ColumnKind { searchable, long })
            .into_iter()
            .filter(|kind| kind.long || !needs_long)
            .collect()
    }

    /// One that takes any value of `record.old` unaltered, and protects it as well.
    pub fn definition(suffix: &str, nonce: &str, record: &Record, kind: ColumnKind) -> Attribute {
        let name = format!("{HOLD_PREFIX}{suffix}");
        let old = record.old.definition();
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
            (Property::MaxLength, PropertyValue::Integer(kind.capacity())),
            (Property::Searchable, PropertyValue::Flag(kind.searchable)),
            (
                Property::Returned,
                text(old.text(Property::Returned).unwrap_or("default")),
            ),
            (Property::Trim, PropertyValue::Flag(false)),
            (Property::Sanitize, PropertyValue::Flag(false)),
            (Property::UiVisible, PropertyValue::Flag(false)),
        ];
        let mut hold = Attribute {
            name: name.into(),
            properties: properties.into(),
        };
        hold.set_mutability(Mutability::ReadWrite);
        if hold.returned() == Returned::Never {
            hold.set_returned(Returned::Request);
        }
        hold.set(Property::Sensitive, old.get(Property::Sensitive).cloned());
        hold
    }

    pub fn can_take_values_of(&self, source: &LiveAttribute) -> bool {
        let (hold, source) = (self.live.definition(), source.definition());
        (hold.is(Property::MultiValued) || !source.is(Property::MultiValued))
            && hold.integer(Property::MaxLength) >= source.integer(Property::MaxLength)
            && !hold.is_less_protected_than(&source.protection())
    }

    /// It is kept in the display name, and changes with each write of the run that holds it.
    pub fn nonce(&self) -> Option<&str> {
        self.live
            .stated
            .text(Property::DisplayName)?
            .rsplit(' ')
            .next()
    }

    /// An operation that matches only while the nonce is the one that was read. A service that
    /// refuses a filter with no match then refuses a PATCH that comes late, or from an overtaken run.
    pub fn guard(&self, nonce: &str) -> Value {
        let (property, value) = (
            Property::DisplayName,
            format!("{} {nonce}", self.live.name()),
        );
        match self.live.stated.text(property) {
            Some(read) => {
                json!({"op": "replace", "path": format!("attributes[{property} eq {}].{property}", Value::from(read)), "value": value})
            }
            None => {
                json!({"op": "add", "path": format!("attributes[name eq {}].{property}", Value::from(self.live.name().as_str())), "value": value})
            }
        }
    }
}
