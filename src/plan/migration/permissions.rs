//! The end-user permissions of a migration's attributes. They only tighten until the values are home.

use super::places::Places;
use crate::attribute::{Attribute, AttributeName, LiveAttribute, Mutability, Permission};
use crate::plan::Grants;

/// What keeps end users to what the definition lets them do, once it has been opened for the move.
fn guard_of(attribute: &Attribute) -> Permission {
    match attribute.mutability() {
        _ if attribute.hides_values().is_some() => Permission::Hidden,
        Mutability::ReadWrite => Permission::ReadWrite,
        _ => Permission::ReadOnly,
    }
}

/// That of the new attribute while the values move in.
pub fn working_permission(target: &Attribute) -> Permission {
    guard_of(target).or_stricter(target.permission().unwrap_or(Permission::ReadWrite))
}

impl Places<'_> {
    /// Those that are due before anything is opened or moved.
    pub(super) fn grants_for_the_move(&self) -> Grants {
        let holds = self
            .holds
            .iter()
            .map(|hold| (hold.live, Permission::Hidden));
        let of_target = self
            .job
            .target
            .as_ref()
            .and_then(Attribute::permission)
            .unwrap_or(Permission::ReadWrite);
        // An earlier run may have added one of these, and died before it had its permission.
        let leaving = self
            .leaving
            .iter()
            .map(|live| (*live, guard_of(&live.stated).or_stricter(of_target.clone())));
        let opened = leaving.chain(self.staying.map(|live| (live, guard_of(&live.stated))));
        let home = self
            .home
            .zip(self.job.target.as_ref())
            .map(|(home, target)| (home, working_permission(target)));
        let tightening = |(live, wanted): (&LiveAttribute, Permission)| {
            wanted
                .is_stricter_than(&live.stated.permission()?)
                .then(|| (live.name().to_owned(), wanted))
        };
        holds
            .chain(opened)
            .chain(home)
            .filter_map(tightening)
            .collect()
    }

    pub(super) fn final_grant(&self) -> Option<(AttributeName, Permission)> {
        let (home, wanted) = (self.home?, self.job.target.as_ref()?.permission()?);
        (home.stated.permission()? != wanted).then(|| (home.name().to_owned(), wanted))
    }
}
