//! The manifest's answer to a user who holds different values under two names.

/// Which value stays when a user holds different ones under the two names of a rename.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnConflict {
    KeepOld,
    KeepNew,
}

impl OnConflict {
    pub const ALL: [Self; 2] = [Self::KeepOld, Self::KeepNew];

    pub fn name(self) -> &'static str {
        match self {
            Self::KeepOld => "keep-old",
            Self::KeepNew => "keep-new",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|choice| choice.name().eq_ignore_ascii_case(name))
    }
}
