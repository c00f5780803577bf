//! The counts that a job returns.

use super::problems::Problems;

/// What one round over the users has found.
#[derive(Default)]
pub struct Tally {
    /// Users who needed a write. None does in the last round.
    pub to_write: u64,
    /// The users among `to_write` who hold a value in the first attribute of the selection.
    pub to_replace: u64,
    pub written: u64,
    pub already_right: u64,
    pub left_as_they_are: u64,
    pub users_read: u64,
    pub problems: Problems,
}
