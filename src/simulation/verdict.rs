//! What a check says, and what comes of one seed.

use std::collections::BTreeMap;

/// The result of one check. An error has the kind of violation, and then its details.
pub type Verdict = Result<(), (&'static str, String)>;

/// How often each situation came up. A simulation that never meets one proves nothing about it.
pub type Coverage = BTreeMap<&'static str, u64>;

/// The first check that failed for a seed, with the trace that led to it.
pub struct Violation {
    pub kind: &'static str,
    pub report: String,
}
