//! Why users were not written, grouped by cause.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::store::Store;
use crate::Result;
use crate::attribute::Misfit;
use crate::report::Reporter;
use crate::text::{count, number};

const NAMED_USERS: usize = 3;
/// A service that words each refusal differently would otherwise make a group of each user.
const MAX_REFUSAL_GROUPS: usize = 20;

/// Why one user does not hold what a job wants.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Problem {
    Misfit(Misfit),
    HoldsDifferentValue,
    /// The user shows a different value, but it is the default, and the service may only be showing that.
    ShowsDefault,
    /// The user holds a different value, and the attribute takes no second value.
    HoldsImmutableValue,
    /// A write was accepted, and then the user held nothing.
    Vanished,
    /// A write was accepted, and then the user held something else.
    ChangedSince,
    /// A write was accepted of a value that a service might alter, and the user held something else.
    Altered,
    Refused(String),
    Unanswered,
    KeepsChanging,
    Deleted,
    /// A problem of a migration, in its own words.
    OfMove(String),
}

impl Problem {
    /// Whether `--skip-invalid` passes over it.
    pub fn can_be_skipped(&self) -> bool {
        matches!(
            self,
            Self::Misfit(_)
                | Self::HoldsDifferentValue
                | Self::HoldsImmutableValue
                | Self::ChangedSince
                | Self::Deleted
        )
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Misfit(misfit) => return write!(f, "the value does not fit: {misfit}"),
            Self::HoldsDifferentValue => "a different value is there already",
            Self::ShowsDefault => "the default shows, and it may or may not be a value that they hold",
            Self::HoldsImmutableValue => "a different value is there already, and the attribute is immutable",
            Self::Vanished => "the write was accepted, and no value shows: it did not take effect, or an application has removed it",
            Self::ChangedSince => "the write was accepted, and another value shows, probably an application's",
            Self::Altered => "the write was accepted, and another value shows: the service may have altered it",
            Self::Refused(reason) | Self::OfMove(reason) => reason,
            Self::Unanswered => "the service gave no answer to the write",
            Self::KeepsChanging => "an application keeps writing the attribute, or the writes don't take effect",
            Self::Deleted => "the domain no longer has them",
        })
    }
}

/// The users who have a problem, both by cause and by id.
pub struct Problems {
    groups: BTreeMap<Problem, UserGroup>,
    by_user: Store<Problem>,
}

/// The users who share one problem: how many they are, and the first few.
#[derive(Default)]
struct UserGroup {
    users: u64,
    first_ids: Vec<String>,
}

impl Default for Problems {
    fn default() -> Self {
        Self::new()
    }
}

impl Problems {
    pub fn new() -> Self {
        Self {
            groups: BTreeMap::new(),
            by_user: Store::new(),
        }
    }

    pub fn add(&mut self, user_id: &str, problem: Problem) -> Result<()> {
        self.by_user.insert(user_id, &problem)?;
        let is_one_too_many =
            self.groups.len() >= MAX_REFUSAL_GROUPS && !self.groups.contains_key(&problem);
        let cause = match problem {
            Problem::Refused(_) if is_one_too_many => {
                Problem::Refused("the service refused, for other reasons".to_owned())
            }
            other => other,
        };
        let group = self.groups.entry(cause).or_default();
        group.users += 1;
        if group.first_ids.len() < NAMED_USERS {
            group.first_ids.push(user_id.to_owned());
        }
        Ok(())
    }

    pub fn forget(&mut self, problem: &Problem) {
        self.groups.remove(problem);
    }

    pub fn users(&self, is_counted: impl Fn(&Problem) -> bool) -> u64 {
        self.groups
            .iter()
            .filter(|(problem, _)| is_counted(problem))
            .map(|(_, group)| group.users)
            .sum()
    }

    pub fn counts(&self) -> impl Iterator<Item = (&Problem, u64)> {
        self.groups
            .iter()
            .map(|(problem, group)| (problem, group.users))
    }

    pub fn has(&self, problem: &Problem) -> bool {
        self.groups.contains_key(problem)
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// One line for each cause. Users are named by id alone, since these end up in logs.
    pub fn lines(&self) -> Vec<String> {
        let line = |(problem, UserGroup { users, first_ids }): (&Problem, &UserGroup)| {
            let more = match users - first_ids.len() as u64 {
                0 => String::new(),
                more => format!(" and {} more; -v lists all", number(more)),
            };
            format!(
                "{}: {problem} ({}{more})",
                count(*users, "user"),
                first_ids.join(", ")
            )
        };
        self.groups.iter().map(line).collect()
    }

    /// In order of id.
    pub fn for_each_user(&self, visit: impl FnMut(&str, Problem) -> Result<()>) -> Result<()> {
        self.by_user.for_each(visit)
    }

    pub fn report_each(&self, reporter: &Reporter) -> Result<()> {
        self.by_user.for_each(|id, problem| {
            if problem != Problem::Deleted || self.has(&problem) {
                reporter.detail(&format!("user {id}: {problem}"));
            }
            Ok(())
        })
    }
}
