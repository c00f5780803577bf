//! Why one user's value can't be moved, and what to do about it.

use std::fmt;

use crate::attribute::Misfit;

/// Why a user's value can't be moved.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Snag {
    /// The value breaks a rule of the new definition.
    Misfit(Misfit),
    /// The two names of a rename hold different values, and the manifest has no `onConflict`.
    Conflict,
    /// A copy read back different from what was written.
    Altered,
    /// One of the user's two values looks like an altered copy of the other.
    Lookalike,
    /// The service accepted the copy more than once, and no read has shown it.
    NeverShows,
    /// A merge would write an item again that has no second place, and that the service may alter.
    MergeCouldAlter,
}

impl fmt::Display for Snag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Misfit(misfit) => return write!(f, "the value does not fit: {misfit}"),
            Self::Conflict => {
                "the old name and the new hold different values, and only `onConflict` can choose"
            }
            Self::Altered => "the service alters the value when it stores it",
            Self::Lookalike => {
                "there are two values, and one looks like an altered copy of the other"
            }
            Self::NeverShows => {
                "the service accepts the copy, and it does not show: the service may alter it"
            }
            Self::MergeCouldAlter => {
                "the list has an item that the service may alter if the list is written again"
            }
        })
    }
}

impl Snag {
    /// What the manifest's owner can do about it.
    pub fn help(&self) -> &'static str {
        match self {
            Self::Misfit(Misfit::SeveralItems) => {
                "leave each user one item, or keep the attribute a list"
            }
            Self::Misfit(_) => "correct those values, or the definition",
            Self::Conflict => "add `onConflict: keep-old` or `keep-new` to the renamed attribute",
            Self::Lookalike => {
                "remove the wrong one of each user's two values, and any value that they have in the holding attribute whose name ends in Base. If the service alters the right one, also set `idcsSanitize: false`"
            }
            Self::Altered | Self::NeverShows | Self::MergeCouldAlter => {
                "correct those values, or have the attribute store them as they are: `idcsSanitize: false`, `idcsTrimStringValue: false`, or a greater idcsMaxLength"
            }
        }
    }
}
