//! Compare, judge, and order the operations. Pure: no I/O, clock or colour.

mod advice;
mod change;
mod compare;
mod consent;
mod earlier_manifest;
mod judge;
mod labels;
mod limits;
pub mod migration;
mod operation;
mod order;
mod pace;
mod permissions;
mod progress;
mod put_body;
mod rename_hint;
mod resume;
mod rewrite;
mod side_effects;
mod spent_keys;
mod unstated;
mod usage;

use serde::Serialize;

pub use change::{Action, Change, Difference};
pub use consent::Consent;
pub use operation::{Operation, Request, Step};
pub use pace::Pace;
pub use permissions::{Grants, needs_permissions};
pub use progress::Stage;
pub use rewrite::{Rewrite, Stragglers};
pub use side_effects::{
    CLAIMS, MailSetting, Reference, References, UncheckedList, Use, mail_warning,
    user_editable_claim,
};
pub use unstated::strict_differences;
pub use usage::{Answers, Count, Counted, Question};

use crate::attribute::{DomainId, Schema};
use crate::finding::Finding;
use crate::manifest::Desired;

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub ignore_limits: bool,
}

/// Where a plan's live side comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Basis {
    Domain,
    /// A status that was made at this time.
    Status(jiff::Timestamp),
    /// A manifest or a saved schema, which say nothing of users or references.
    File,
}

impl Basis {
    pub fn of(domain: &DomainId) -> Self {
        if domain.url.is_some() {
            Self::Domain
        } else {
            Self::File
        }
    }
}

/// What has to change for a domain to match its manifest, and the requests that do it.
#[derive(Debug, Clone)]
pub struct Plan {
    pub(crate) domain: DomainId,
    pub(crate) desired: Desired,
    pub(crate) live: Schema,
    pub(crate) basis: Basis,
    pub(crate) changes: Vec<Change>,
    /// Those that belong to no change.
    pub(crate) findings: Vec<Finding>,
    /// For the changes that write no user.
    pub(crate) requests: Vec<Request>,
    /// Whether columns are left to the service. A saved plan has been judged already.
    pub(crate) ignores_limits: bool,
    /// What the flags of this run allow, so that it asks only for the rest. It is never saved.
    pub(crate) consent: Consent,
}

/// How many changes of each kind a plan has.
#[derive(Debug, Clone, Copy, Serialize, schemars::JsonSchema)]
pub struct Summary {
    pub add: usize,
    pub update: usize,
    pub recreate: usize,
    pub remove: usize,
    /// Those among the others that are blocked.
    pub blocked: usize,
    /// Those among the recreates that are renames.
    #[serde(skip)]
    pub rename: usize,
}

impl Plan {
    /// The differences alone, with no verdict on whether the service would make them.
    pub(crate) fn unjudged(domain: DomainId, desired: Desired, live: Schema) -> Self {
        let changes = compare::changes(&desired, &live);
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
        plan
    }

    /// In order of action, then of name.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Whether the domain already matches the manifest.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// Whether any change is blocked, in which case none is applied.
    pub fn is_blocked(&self) -> bool {
        self.changes.iter().any(Change::is_blocked)
    }

    /// Whether it removes or recreates an attribute, or stops storing values that users may hold.
    pub fn is_destructive(&self) -> bool {
        self.changes.iter().any(Change::is_destructive)
    }

    /// Whether it moves or deletes users' values.
    pub fn writes_users(&self) -> bool {
        self.changes.iter().any(Change::writes_users)
    }

    /// The PATCHes that make the whole plan, in order. A blocked plan sends nothing, and those of
    /// a plan that writes users can't be sent alone.
    pub(crate) fn requests(&self) -> &[Request] {
        if self.is_blocked() || self.writes_users() {
            &[]
        } else {
            &self.requests
        }
    }

    /// Whether it would move or delete values, should users hold any.
    pub(crate) fn has_migrations(&self) -> bool {
        self.changes.iter().any(|change| change.migration.is_some())
    }

    /// The kept renames that the schema shows nothing to do for.
    pub(crate) fn idle_renames(&self) -> Vec<Change> {
        let mut changes = migration::changes(&self.desired, &self.live).changes;
        changes.retain(Change::is_idle_rename);
        changes
    }

    pub(crate) fn add_change(&mut self, change: Change) {
        self.changes.push(change);
        self.changes
            .sort_by_cached_key(|change| (change.action, change.attribute.clone()));
    }

    pub(crate) fn set_pace(&mut self, pace: Pace) {
        for migration in self
            .changes
            .iter_mut()
            .filter_map(|change| change.migration.as_mut())
        {
            migration.pace = pace;
        }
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

    /// Whether the schema has a record of one of this plan's migrations.
    pub(crate) fn has_record_in(&self, live: &Schema) -> bool {
        self.changes.iter().any(|change| change.has_record_in(live))
    }

    pub(crate) fn check_can_be_sent_alone(&self) -> crate::Result<()> {
        let Some(change) = self.changes.iter().find(|change| change.writes_users()) else {
            return Ok(());
        };
        let message = format!(
            "requests to the schema can't make this plan: users' values in {} have to be written too",
            change.old_name()
        );
        Err(crate::Error::refused(message).help("use apply"))
    }

    pub(crate) fn change(&self, name: &str) -> Option<&Change> {
        self.changes.iter().find(|change| change.attribute == name)
    }

    pub(crate) fn summary(&self) -> Summary {
        let count = |action| {
            self.changes
                .iter()
                .filter(|change| change.action == action)
                .count()
        };
        Summary {
            add: count(Action::Add),
            update: count(Action::Update),
            recreate: count(Action::Recreate),
            remove: count(Action::Remove),
            rename: self
                .changes
                .iter()
                .filter(|change| change.renamed_from.is_some())
                .count(),
            blocked: self
                .changes
                .iter()
                .filter(|change| change.is_blocked())
                .count(),
        }
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            add,
            update,
            recreate,
            remove,
            blocked,
            rename,
        } = self;
        let recreate = recreate - rename;
        write!(
            f,
            "{add} to add, {update} to update, {recreate} to recreate, {remove} to remove"
        )?;
        if *rename > 0 {
            write!(f, ", {rename} to rename")?;
        }
        if *blocked > 0 {
            write!(f, "; {blocked} blocked")
        } else {
            Ok(())
        }
    }
}
