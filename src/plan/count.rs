//! A number of users, which may be known only in part.

use std::fmt;

use crate::text::count;

/// A number of users, as far as a read could tell. Only `Exactly(0)` proves that there are none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Count {
    Exactly(u64),
    AtLeast(u64),
    /// No number is known, for this reason.
    Unknown(String),
}

impl Count {
    /// The result of a count that did not see every user. Zero would prove nothing.
    pub fn partial(found: u64, reason: &str) -> Self {
        if found == 0 {
            Self::Unknown(reason.to_owned())
        } else {
            Self::AtLeast(found)
        }
    }

    /// `cut_short` says why not every user was seen, if not every one was.
    pub fn of(found: u64, cut_short: Option<&str>) -> Self {
        match cut_short {
            Some(reason) => Self::partial(found, reason),
            None => Self::Exactly(found),
        }
    }

    pub fn number(&self) -> Option<u64> {
        match self {
            Self::Exactly(number) | Self::AtLeast(number) => Some(*number),
            Self::Unknown(_) => None,
        }
    }

    /// As in "1 user holds" or "2 users hold".
    pub(super) fn holding(&self) -> String {
        let verb = if self.number() == Some(1) {
            "holds"
        } else {
            "hold"
        };
        format!("{self} {verb}")
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exactly(number) => f.write_str(&count(*number, "user")),
            Self::AtLeast(number) => write!(f, "at least {}", count(*number, "user")),
            Self::Unknown(_) => f.write_str("unknown"),
        }
    }
}
