//! Migrations: the changes that carry users' values along. All of their logic is here, and pure.
//!
//! > **A value is removed from one place only after a read has shown it, equal, in another. No
//! > value is removed until every user's value has been copied.**
//!
//! A *move* copies the values of a source attribute to a destination, notes that in the record
//! (the *switch*), clears the source and drops it. A rename is one move. A recreate is two, through
//! a *stand-in*. A rollback is the same move in the other direction. Each copy is also written to a
//! *base*, so whatever differs from the base is an application's later write.
//!
//! The record and the base are in the domain, so a run keeps no state that the next would need.
//!
//! | File | Answers |
//! |---|---|
//! | `changes` | Which changes are migrations? |
//! | `places` | Which attributes have the values, and which moves are left? |
//! | `next_step` | What is the next request? |
//! | `rules` | What does one user need, and why can a kill lose no value? |
//! | `kept` | What does `keepOld` make of a rename? |
//! | `claims` | Which attribute should custom claims read now? |
//! | `judge` | What blocks the plan, and what is a reviewer told? |

mod changes;
mod claims;
mod columns;
mod definitions;
mod hold;
mod inspection;
mod job;
mod judge;
mod kept;
mod lookalike;
mod losses;
mod moves;
mod next_step;
mod permissions;
mod phase;
mod places;
mod renamed_values;
mod rules;
#[cfg(test)]
mod rules_tests;
mod schema_edits;
mod snag;
mod step;
pub mod version_1;

pub use changes::{changes, unfinished_jobs};
pub use claims::Repointing;
pub use columns::full_columns;
pub use hold::{Hold, as_before_migrations, holds, with_recorded_permissions};
pub use inspection::Inspection;
pub use job::Job;
pub use judge::{crossing_moves, findings, of_others, unreadable_record};
pub use kept::{with_names_that_were_kept, with_reverts_of_kept_renames, without_kept_names};
pub use moves::{Move, Writes};
pub use next_step::{RunState, next_step};
pub use places::Places;
pub use rules::{Direction, Memory, Outcome};
pub use schema_edits::is_same_but_opened;
pub use snag::Snag;
pub use step::{Deletion, Granting, MigrationStep, SchemaEdit, Stage};

pub use super::migration_intent::{Keeping, Migration};
