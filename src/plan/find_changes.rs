//! Finds every change between a manifest and a schema: the migrations, and then the plain ones.

use super::change::{Change, sort_changes};
use super::{compare, migration};
use crate::attribute::{LiveAttribute, Schema};
use crate::manifest::Desired;
use crate::stored::record::{Unreadable, record_of};

/// The changes that make the schema match the manifest, in order of action and then of name.
pub fn find_changes(desired: &Desired, live: &Schema) -> Vec<Change> {
    let migrations = migration::changes(desired, live);
    let mut changes = Vec::new();
    for attribute in desired.attributes() {
        if migrations.covered.contains(&attribute.name) {
            continue;
        }
        match live.get(&attribute.name) {
            Some(live) => {
                let differences = compare::differences(attribute, live);
                changes.extend(compare::alteration(differences, live));
            }
            None => changes.push(compare::addition(attribute)),
        }
    }
    for live in live.attributes() {
        if is_to_be_removed(live, desired) && !migrations.covered.contains(live.name()) {
            changes.push(compare::removal(live));
        }
    }
    for change in migrations.changes {
        if !change.is_idle_rename() {
            changes.push(change);
        }
    }
    sort_changes(&mut changes);
    changes
}

/// Whether the manifest neither declares the attribute nor leaves it to others.
fn is_to_be_removed(live: &LiveAttribute, desired: &Desired) -> bool {
    // Nothing says whose values wait behind a damaged record, so they may be this manifest's.
    let is_damaged = matches!(record_of(live), Some(Err(Unreadable::Damaged)));
    let is_ours = !desired.leaves_to_others(live.name())
        || (is_damaged && !desired.ignore.matches(live.name()));
    desired.get(live.name()).is_none() && is_ours
}
