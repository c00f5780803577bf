//! What the engine remembers of its writes to one user.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::problems::Problem;
use crate::client::WriteResult;

/// The outcome of this run's writes to one user, of which there has been at least one.
#[derive(Serialize, Deserialize)]
pub struct WriteHistory {
    /// The result of the latest write.
    result: WriteResult,
    /// When that write was answered, counted from the start of the engine.
    pub answered: Duration,
    pub refusals: u8,
    first_refusal: Option<String>,
    /// Whether any of the writes was accepted, or got no answer.
    pub may_have_changed_user: bool,
}

impl WriteHistory {
    /// The history once one more write has had its result.
    pub fn after(earlier: Option<Self>, result: &WriteResult, answered: Duration) -> Self {
        let mut history = Self {
            result: result.clone(),
            answered,
            refusals: 0,
            first_refusal: None,
            may_have_changed_user: false,
        };
        if let Some(earlier) = earlier {
            history.refusals = earlier.refusals;
            history.first_refusal = earlier.first_refusal;
            history.may_have_changed_user = earlier.may_have_changed_user;
        }
        match result {
            WriteResult::Refused(reason) => {
                history.refusals += 1;
                history.first_refusal.get_or_insert_with(|| reason.clone());
            }
            WriteResult::Accepted | WriteResult::Unknown { .. } => {
                history.may_have_changed_user = true;
            }
            WriteResult::Conflict | WriteResult::NotSent => {}
        }
        history
    }

    /// Whether the latest write got no answer, and may still be on its way.
    pub fn may_land_late(&self) -> bool {
        matches!(
            self.result,
            WriteResult::Unknown {
                may_land_late: true
            }
        )
    }

    /// Why the user still needs a write.
    pub fn into_problem(self) -> Problem {
        match self.result {
            WriteResult::Refused(latest) => match self.first_refusal {
                // A later refusal may be about `allowSelfChange`, and an earlier one about its absence.
                Some(first) if first != latest => {
                    Problem::Refused(format!("{first}; then {latest}"))
                }
                _ => Problem::Refused(latest),
            },
            WriteResult::Unknown { .. } | WriteResult::NotSent => Problem::Unanswered,
            WriteResult::Accepted | WriteResult::Conflict => Problem::KeepsChanging,
        }
    }
}
