//! A plan as plain data, and what can be read straight from it.

use super::change::{Change, sort_changes};
use super::operation::Request;
use super::pace::Pace;
use crate::attribute::{AttributeName, DomainId, Schema};
use crate::finding::Finding;
use crate::manifest::Desired;

/// What has to change for a domain to match its manifest, and the requests that do it.
#[derive(Debug, Clone)]
pub struct Plan {
    pub(crate) domain: DomainId,
    pub(crate) desired: Desired,
    pub(crate) live: Schema,
    pub(crate) basis: Basis,
    pub(crate) changes: Vec<Change>,
    /// The findings that belong to no change.
    pub(crate) findings: Vec<Finding>,
    /// The PATCHes of the changes that write no user.
    pub(crate) requests: Vec<Request>,
    /// Whether columns are left to the service. A saved plan has been judged already.
    pub(crate) ignores_limits: bool,
    /// What the flags of this run allow, so that it asks only for the rest. It is never saved.
    pub(crate) consent: Consent,
}

/// How a plan is to be judged.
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

/// What the flags of a run allow. Its parts add up, and the default allows nothing destructive.
#[derive(Debug, Clone, Default)]
pub struct Consent {
    /// `--allow-destroy`.
    pub everything: bool,
    /// `--allow-destroy=NAME`, by the old name or the new.
    pub names: Vec<AttributeName>,
    /// `--allow-declared`.
    pub declared: bool,
}

impl Plan {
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

    pub(crate) fn add_change(&mut self, change: Change) {
        self.changes.push(change);
        sort_changes(&mut self.changes);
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

    /// Whether the schema has a record of one of this plan's migrations.
    pub(crate) fn has_record_in(&self, live: &Schema) -> bool {
        self.changes.iter().any(|change| change.has_record_in(live))
    }

    /// Refuses a plan that writes users, since its requests alone would not make it.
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
}
