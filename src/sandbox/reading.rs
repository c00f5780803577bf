//! The ways in which the service could behave where Oracle's documentation is unclear.

/// One way in which the service could behave. The order matters: `harsh` turns on each variant up
/// to `NoIdFilter`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Reading {
    /// Every reading below, up to no-id-filter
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
    /// The operations of a user's PATCH that come before a refusal stay
    StepwiseUsers,
    /// Bulk replies have no bulkId
    NoBulkId,
    /// An empty string is stored, and counts as a value
    EmptyStrings,
    /// Spaces around a value are dropped, unless idcsTrimStringValue is false
    Trimming,
    /// Users can't be filtered by id
    NoIdFilter,
    /// idcsMinLength can't rise, and idcsMinValue and idcsMaxValue are read-only
    FixedBounds,
    /// A name that was removed can't be added for two seconds
    SlowNames,
    /// An operation on the schema whose filter matches nothing is passed over
    LenientFilters,
    /// A user who holds no value is shown the attribute's default
    ShownDefaults,
    /// Lengths of values are counted in bytes
    ByteLengths,
    /// Lengths of values are counted in UTF-16 units
    Utf16Lengths,
    /// A value that is too long in bytes is cut short, with no error
    CutValues,
    /// Markup in a value is dropped, unless idcsSanitize is false
    Sanitizing,
    /// Adding an item that a list holds is skipped, not doubled
    SkippedItems,
    /// Users have no version, and If-Match on one is ignored
    NoUserVersions,
    /// A new attribute gets no entry in the end-user permissions
    NoPermissionEntry,
    /// End users may only read a new attribute
    ReadOnlyPermissions,
    /// An attribute's end-user permission stays when the attribute is removed
    LastingPermissions,
    /// Quotes, markup and even earlier escapes are escaped, and emoji dropped, unless idcsSanitize is false
    Escaping,
    /// A filter on the schema may name only name, returned and required
    FewFilters,
    /// Every PATCH of the end-user permissions is refused
    FixedPermissions,
    /// endUserMutability can't be set to immutable while the attribute is readOnly
    DependentPermissions,
    /// An attribute can't be added without idcsDisplayName and multiValued
    StrictAdds,
    /// totalResults is never more than 2,000
    CappedTotals,
    /// A user who lacks a required attribute refuses every PATCH that doesn't set it
    EnforcedRequired,
    /// Two users can't hold one value of an attribute that has uniqueness
    EnforcedUniqueness,
    /// The location in a Bulk reply ends in the user's OCID
    OcidLocations,
}

/// The readings that are turned on. Ask through `has`, since `harsh` stands for many.
#[derive(Debug, Clone, Default)]
pub struct Readings(pub Vec<Reading>);

impl Readings {
    pub fn has(&self, reading: Reading) -> bool {
        // The later ones can refuse what a plan allows, or are no stricter but only different.
        self.0.contains(&reading)
            || (self.0.contains(&Reading::Harsh) && reading <= Reading::NoIdFilter)
    }
}
