//! The steps that a migration is made of. `next_step.rs` chooses among them.

use std::collections::BTreeSet;

use super::claims::Repointing;
use super::moves::Move;
use crate::attribute::{Attribute, AttributeName};
use crate::plan::operation::{Grants, Operation};

/// What a write to the schema is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// Add the holding attributes, whose description is the record.
    Record,
    /// Mark the records as this run's.
    Claim,
    /// Add the new attribute.
    Add,
    /// Change what reads of users show.
    Prepare,
    /// Make an attribute writable.
    Open,
    /// Note that a copy is complete.
    Switch,
    /// Remove an attribute that has been cleared.
    Drop,
    /// Set what would have hindered the move, and remove the holding attributes.
    Finish,
}

impl Stage {
    pub fn description(self) -> &'static str {
        match self {
            Self::Record => "recording the migration in the domain",
            Self::Claim => "marking the migration as this run's",
            Self::Add => "adding the new attribute",
            Self::Prepare => "getting the schema ready for the values",
            Self::Open => "making the attribute writable",
            Self::Switch => "noting that every value has been copied",
            Self::Drop => "removing the old attribute",
            Self::Finish => "setting the final properties",
        }
    }
}

/// One PATCH of the schema.
pub struct SchemaEdit {
    pub stage: Stage,
    pub operations: Vec<Operation>,
    /// The names of the jobs that it serves.
    pub jobs: Vec<AttributeName>,
}

/// Attributes whose values are to be deleted.
pub struct Deletion {
    pub job: AttributeName,
    pub attributes: Vec<Attribute>,
}

/// One PATCH of the end-user permissions.
#[derive(Default)]
pub struct Granting {
    pub grants: Grants,
    /// The jobs that can't go on if the service refuses it.
    pub needed_by: BTreeSet<AttributeName>,
}

/// The next thing to do.
pub enum MigrationStep {
    Edit(SchemaEdit),
    Grant(Granting),
    Repoint(Repointing),
    Copy(Vec<Move>),
    Clear(Vec<Move>),
    Delete(Deletion),
    Done,
}

impl MigrationStep {
    /// The names of the jobs whose values or attributes it writes.
    pub fn jobs(&self) -> Vec<AttributeName> {
        match self {
            Self::Edit(edit) => edit.jobs.clone(),
            Self::Copy(moves) | Self::Clear(moves) => {
                moves.iter().map(|next| next.job.clone()).collect()
            }
            Self::Delete(deletion) => vec![deletion.job.clone()],
            Self::Grant(_) | Self::Repoint(_) | Self::Done => Vec::new(),
        }
    }
}

impl Granting {
    /// `None` if there is nothing to grant.
    pub(super) fn into_step(self) -> Option<MigrationStep> {
        if self.grants.is_empty() {
            return None;
        }
        Some(MigrationStep::Grant(self))
    }
}
