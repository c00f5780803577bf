//! What a scenario's model is told, and what it is asked.

use fastrand::Rng;
use serde_json::Value;
use tokio::time::Instant;

use super::verdict::{Coverage, Verdict};
use crate::sandbox::Domain;
use crate::stored::Object;

/// One write by idschema to one user, which the domain has carried out or refused.
pub struct Landing {
    pub user: String,
    pub before: Object,
    /// Each attribute that it names, with the value that it sends. That of a removal is null.
    pub edits: Vec<(String, Value)>,
    /// Whether it stopped before its last operation.
    pub is_cut: bool,
    pub is_accepted: bool,
    /// Whether the client gets to hear of it.
    pub is_answered: bool,
    /// From when a write by an application can be overwritten by this one. `None` under If-Match.
    pub window_opened: Option<Instant>,
    pub run: u64,
}

/// A scenario's own account of what the domain should hold. It plays the applications, and judges
/// each of idschema's writes.
pub trait Model: Send + 'static {
    /// An application writes one user. Returns what it did, for the trace.
    fn application_writes(
        &mut self,
        domain: &mut Domain,
        user: &str,
        random: &mut Rng,
    ) -> Option<String>;

    /// A reply has shown this user to the run.
    fn was_read(&mut self, _run: u64, _user: &Value) {}

    fn landed(&mut self, domain: &Domain, landing: &Landing, coverage: &mut Coverage) -> Verdict;

    /// What must hold after every request.
    fn check(&mut self, domain: &Domain) -> Verdict;
}
