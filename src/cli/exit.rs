//! The exit codes.

use std::process::ExitCode;

use crate::Error;
use crate::plan::Plan;
use crate::render::Planned;

/// In order of rank: over several domains, the greatest wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done,
    Changes,
    Refused,
    Failed,
}

impl Exit {
    pub fn of_error(error: &Error) -> Self {
        if error.is_refusal() {
            Self::Refused
        } else {
            Self::Failed
        }
    }

    pub fn over_domains(plans: &[Planned], of_plan: impl Fn(&Plan) -> Self) -> Self {
        plans
            .iter()
            .map(|planned| planned.as_ref().map_or(Self::Failed, &of_plan))
            .max()
            .unwrap_or(Self::Done)
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(match exit {
            Exit::Done => 0,
            Exit::Failed => 1,
            Exit::Changes => 2,
            Exit::Refused => 3,
        })
    }
}
