//! The harsher ways to read Oracle's documentation.

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Reading {
    /// Every reading below, except fixed-bounds
    Harsh,
    /// Rules are checked after each operation of a PATCH, and those before a refusal stay
    Stepwise,
    /// The first read after a schema write shows the schema from before it
    LaggingReads,
    /// The schema has no version, and If-Match is ignored
    NoEtag,
    /// opc-retry-token is ignored
    NoRetryToken,
    /// Replacing or removing an absent property or value is refused
    StrictTargets,
    /// A filter on the schema tells letter case apart
    CaseSensitive,
    /// Attributes and lists come in another order each time
    Shuffled,
    /// New attributes gain properties that no document lists
    ExtraProperties,
    /// Replacing a whole attribute moves it to another column, and its values are lost
    MovingColumns,
    /// A filter on a non-searchable attribute matches nobody, with no error
    SilentFilter,
    /// A page holds at most 300 users
    ShortPages,
    /// idcsMinLength can't rise, and idcsMinValue and idcsMaxValue are read-only
    FixedBounds,
}

#[derive(Debug, Clone, Default)]
pub struct Readings(pub Vec<Reading>);

impl Readings {
    pub fn has(&self, reading: Reading) -> bool {
        // Fixed bounds refuse updates that the API's page allows, and that a plan only warns about.
        self.0.contains(&reading) || (self.0.contains(&Reading::Harsh) && reading != Reading::FixedBounds)
    }
}
