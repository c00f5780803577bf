//! The end-user permissions of a migration's attributes. They only tighten until the values are home.

use super::hold::Hold;
use super::places::Places;
use crate::attribute::{Attribute, AttributeName, LiveAttribute, Mutability, Permission};
use crate::stored::record::Role;

/// What keeps end users to what the definition lets them do, once it has been opened for a move.
fn guard_of(attribute: &Attribute) -> Permission {
    match attribute.mutability() {
        _ if attribute.hides_values().is_some() => Permission::Hidden,
        Mutability::ReadWrite => Permission::ReadWrite,
        _ => Permission::ReadOnly,
    }
}

/// What end users may do with an attribute while its values move. One who may set it once must
/// not get a second chance while their value is away.
pub fn working_permission(attribute: &Attribute) -> Permission {
    match guard_of(attribute).or_stricter(attribute.permission().unwrap_or(Permission::ReadWrite)) {
        Permission::Immutable => Permission::ReadOnly,
        other => other,
    }
}

impl Places<'_> {
    /// What an attribute in use must have before it is opened.
    pub(super) fn permission_to_open(&self, live: &LiveAttribute) -> Permission {
        let own = working_permission(&live.stated);
        match &self.job.target {
            Some(target) if self.home == Some(live) => working_permission(target),
            // An earlier run may have added it closed, and died before it had its permission.
            Some(target) if live.stated.is_write_once() && !self.is_original(live) => {
                own.or_stricter(working_permission(target))
            }
            _ => own,
        }
    }

    /// What a holding attribute must have. It is hidden unless claims read it, since a claim may be
    /// unable to read what is hidden from end users.
    pub(super) fn permission_of_hold(&self, hold: &Hold) -> Permission {
        let is_read_by_claims = self.job.migration.repoints && hold.record.role == Role::StandIn;
        let mut definitions = [&hold.record.old.stated]
            .into_iter()
            .chain(&self.job.target);
        let is_hidden =
            definitions.any(|definition| working_permission(definition) == Permission::Hidden);
        if is_read_by_claims && !is_hidden {
            Permission::ReadOnly
        } else {
            Permission::Hidden
        }
    }

    /// Whether end users can do no more with the holding attributes than with either definition.
    pub(super) fn can_leave_holds_open(&self) -> bool {
        let definitions = self
            .record()
            .map(|record| &record.old.stated)
            .into_iter()
            .chain(&self.job.target);
        let strictest = definitions
            .map(working_permission)
            .fold(Permission::ReadWrite, Permission::or_stricter);
        let mut permissions = self
            .holds
            .iter()
            .filter_map(|hold| hold.live.stated.permission());
        !permissions.any(|permission| strictest.is_stricter_than(&permission))
    }

    /// The target's permission, if the new attribute does not have it yet.
    pub(super) fn final_grant(&self) -> Option<(AttributeName, Permission)> {
        let home = self.home?;
        let wanted = self.job.target.as_ref()?.permission()?;
        (home.stated.permission()? != wanted).then(|| (home.name().to_owned(), wanted))
    }
}
