//! The part of a plan that is about end-user permissions, which no request to the schema can make.

use serde_json::Value;

use super::change::{Action, Change};
use super::find_changes::find_changes;
use super::migration;
use super::model::Plan;
use super::operation::Grants;
use crate::attribute::{
    Attribute, AttributeName, Permission, PermissionEntries, Property, Schema, patch_op, user_path,
};
use crate::finding::{Code, Finding, Location};
use crate::manifest::Desired;

/// Whether a plan would have a permission to compare, to keep, or to tighten for a move.
pub fn needs_permissions(desired: &Desired, live: &Schema) -> bool {
    let is_concerned = |change: &Change| {
        change.action == Action::Recreate
            || change.migration.is_some()
            || (change.action == Action::Update && change.opens_to_users())
    };
    desired.states_permissions()
        || find_changes(desired, live).iter().any(is_concerned)
        || migration::holds(live)
            .iter()
            .any(|hold| hold.record.is_kept() && desired.get(&hold.record.new_name).is_some())
}

impl Change {
    pub(super) fn permission_to_set(&self) -> Option<Permission> {
        let is_set =
            self.action.creates() || self.difference(Property::EndUserMutability).is_some();
        if !is_set {
            return None;
        }
        self.target.as_ref()?.permission()
    }
}

/// The strictest permission that the schema has under any of the change's names.
fn strictest(change: &Change, schema: &Schema) -> Option<Permission> {
    change
        .names()
        .filter_map(|name| schema.get(name)?.stated.permission())
        .reduce(Permission::or_stricter)
}

pub(super) fn loosening(change: &Change, live: &Schema) -> Option<(Option<Property>, Finding)> {
    let after = change.permission_to_set()?;
    // Its entry may be stricter than a migration's record says.
    let entries = change
        .names()
        .filter_map(|name| Some(live.permissions.as_ref()?.of(live.get(name)?.name())));
    let before = entries
        .chain(strictest(change, live))
        .reduce(Permission::or_stricter)?;
    if !before.is_stricter_than(&after) {
        return None;
    }
    let freedom = match after {
        Permission::ReadOnly => "see",
        Permission::Immutable => "set",
        _ => "edit",
    };
    let message = format!(
        "endUserMutability goes from {} to {}, which lets users {freedom} {} in their own profile",
        before.name(),
        after.name(),
        change.attribute
    );
    let help = if change.is_resumed() {
        "the migration may have restricted it, and now puts it back; if you did, state it in the manifest"
    } else {
        "check that this is meant, and that no application trusts its value"
    };
    let finding = Finding::new(Code::PermissionLoosened, message, help);
    Some((Some(Property::EndUserMutability), finding))
}

impl Plan {
    /// The permissions that the changes which write no user are to set. A migration sets its own.
    pub(crate) fn grants(&self) -> Grants {
        let plain = self.changes.iter().filter(|change| !change.is_migrated());
        plain
            .filter_map(|change| Some((change.attribute.clone(), change.permission_to_set()?)))
            .collect()
    }

    /// The grants that go before the schema's requests, since those may make an attribute writable.
    pub(crate) fn tightening_grants(&self) -> Grants {
        let mut grants = self.grants();
        grants.retain(|(name, permission)| {
            let before = self
                .live
                .get(name)
                .and_then(|live| live.stated.permission());
            // An unfinished migration may have restricted it beyond what its record says.
            let entry = self
                .live
                .permissions
                .as_ref()
                .map(|entries| entries.of(name));
            before.is_some()
                && before
                    .iter()
                    .chain(&entry)
                    .all(|before| permission.is_stricter_than(before))
        });
        grants
    }

    /// The PATCH of the permissions, as far as it can be told now. Apply decides from a fresh read.
    pub(crate) fn settings_requests(&self) -> Vec<Value> {
        let entries = self.live.permissions.clone().unwrap_or_default();
        let is_due = |(name, permission): &(AttributeName, Permission)| {
            *permission != Permission::ReadWrite
                || self
                    .change(name)
                    .is_some_and(|change| change.difference(Property::EndUserMutability).is_some())
        };
        let operation = |(name, permission): (AttributeName, Permission)| {
            // A new attribute is expected to get an entry, unless a live one has none.
            let expects_entry = self.live.permissions.is_none()
                || (self.live.get(&name).is_none()
                    && self.live.attributes().all(|live| entries.has(live.name())));
            if !expects_entry {
                return entries.operation_to_set(&name, &permission);
            }
            let expected =
                PermissionEntries::from_iter([(user_path(&name).as_str(), Permission::ReadWrite)]);
            expected.operation_to_set(&name, &permission)
        };
        let operations: Vec<Value> = self
            .grants()
            .into_iter()
            .filter(is_due)
            .map(operation)
            .collect();
        if operations.is_empty() || self.is_blocked() || self.writes_users() {
            return Vec::new();
        }
        vec![patch_op(operations)]
    }

    /// A permission that a saved plan leaves alone is kept as it is now, if that is stricter or was not read.
    pub(crate) fn adopt_permissions(&mut self, live: &Schema) {
        for change in self.changes.iter_mut().filter(|change| {
            change.action == Action::Recreate
                && !self.desired.states_permission_of(&change.attribute)
        }) {
            let saved = change.target.as_ref().and_then(Attribute::permission);
            let kept = strictest(change, live)
                .into_iter()
                .chain(saved)
                .reduce(Permission::or_stricter);
            change.target = change
                .target
                .take()
                .map(|target| target.with_permission(kept));
        }
    }

    /// The attributes that are still to be replaced, and that someone has restricted further than
    /// this plan knew, and than it would leave them.
    pub(super) fn restricted_since(&self, live: &Schema) -> Vec<String> {
        let mut names = Vec::new();
        for change in self
            .changes
            .iter()
            .filter(|change| change.action == Action::Recreate && !change.has_record_in(live))
        {
            let is_restricted = |name: &&AttributeName| {
                let (Some(then), Some(now)) = (self.live.get(name), live.get(name)) else {
                    return false;
                };
                let others = [strictest(change, &self.live), change.permission_to_set()];
                then == now
                    && others.iter().all(|other| {
                        now.stated
                            .permission()
                            .zip(other.as_ref())
                            .is_some_and(|(now, other)| now.is_stricter_than(other))
                    })
            };
            names.extend(
                change
                    .names()
                    .filter(is_restricted)
                    .map(AttributeName::to_string),
            );
        }
        names
    }

    /// Whether it has a permission to keep, as it may from the record of a migration.
    pub(crate) fn restricts_users(&self) -> bool {
        self.changes
            .iter()
            .filter_map(Change::permission_to_set)
            .any(|permission| permission != Permission::ReadWrite)
    }

    pub(crate) fn record_permissions_unchecked(&mut self, message: String, help: &str) {
        let location = Location::new(self.desired.file.clone(), self.desired.attributes_span);
        self.findings
            .retain(|finding| finding.code != Code::PermissionsUnchecked);
        self.findings
            .push(Finding::new(Code::PermissionsUnchecked, message, help).at(location));
    }
}
