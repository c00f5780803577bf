//! Makes a plan: find the changes, order their requests, and judge them.

use super::change::Change;
use super::count::Count;
use super::find_changes::find_changes;
use super::model::{Basis, Consent, Options, Plan};
use super::{judge, migration, order};
use crate::attribute::{DomainId, Schema};
use crate::manifest::Desired;

impl Plan {
    /// The differences alone, with no verdict on whether the service would make them.
    pub(crate) fn unjudged(domain: DomainId, desired: Desired, live: Schema) -> Self {
        let changes = find_changes(&desired, &live);
        Self {
            requests: order::requests(&changes, &live),
            basis: Basis::of(&domain),
            domain,
            desired,
            live,
            changes,
            findings: Vec::new(),
            ignores_limits: true,
            consent: Consent::default(),
        }
    }

    pub(crate) fn new(domain: DomainId, desired: Desired, live: Schema, options: &Options) -> Self {
        let mut plan = Self::unjudged(domain, desired, live);
        plan.ignores_limits = options.ignore_limits;
        judge::judge(&mut plan, options);
        // A plan that reads no users, such as that of `drift`, still says what blocks a migration.
        plan.record_migrations(&Default::default());
        plan
    }

    /// The kept renames that the schema shows nothing to do for.
    pub(crate) fn idle_renames(&self) -> Vec<Change> {
        let mut changes = migration::changes(&self.desired, &self.live).changes;
        changes.retain(Change::is_idle_rename);
        changes
    }

    /// Once the users have been read.
    pub(crate) fn forget_idle_renames(&mut self) {
        self.changes
            .retain(|change| !change.is_idle_rename() || change.holders != Some(Count::Exactly(0)));
        // Claims may have made a migration of what was a plain update.
        if self.changes.iter().any(Change::keeps_old) {
            self.requests = order::requests(&self.changes, &self.live);
        }
    }
}
