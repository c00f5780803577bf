//! A job: one attribute's migration, in the form in which a run carries it out.

use crate::attribute::{Attribute, AttributeName, Omitted, PropertyValue};
use crate::plan::change::Change;
use crate::plan::compare;
use crate::plan::migration_intent::Migration;

/// What is to become of one attribute and its values.
#[derive(Debug, Clone)]
pub struct Job {
    pub name: AttributeName,
    /// `None` if the attribute is to go.
    pub target: Option<Attribute>,
    pub discards_values: bool,
    pub migration: Migration,
}

impl Job {
    /// The job that gives an attribute this definition, and moves no value.
    pub fn keeping(target: Attribute) -> Self {
        Self {
            name: target.name.clone(),
            target: Some(compare::ready_to_add(target)),
            discards_values: false,
            migration: Migration::default(),
        }
    }
}

impl Change {
    /// The job that carries out this change, if it is a migration.
    pub(crate) fn job(&self) -> Option<Job> {
        if self.rewrites_in_place() {
            return None;
        }
        let migration = self.migration.clone()?;
        // A new name that is live already is changed in place, and must lose what the manifest removes.
        let removed = self.differences.iter().filter(|difference| {
            difference.after.is_none() && difference.property.spec().omitted == Omitted::LeftAlone
        });
        let mut target = self.target.clone();
        if let Some(target) = &mut target {
            target
                .properties
                .extend(removed.map(|difference| (difference.property, PropertyValue::REMOVED)));
        }
        Some(Job {
            name: self.attribute.clone(),
            target,
            discards_values: self.discards_values,
            migration,
        })
    }
}
