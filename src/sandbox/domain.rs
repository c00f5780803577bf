//! One domain: its state, how it behaves, and what it remembers between requests.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use super::history::History;
use super::rate_limit::{DomainType, RateLimits};
use super::reading::{Reading, Readings};
use super::reply::Reply;
use super::state_file::StateFile;
use crate::stored::sandbox::{State, StoredSchema};

const LARGEST_PAGE: usize = 1000;
const SHORT_PAGE: usize = 300;
const CAPPED_TOTAL: usize = 2000;

/// The ways in which a sandbox is told to be awkward. The default has no lag, limit or lock.
#[derive(Debug, Clone, Default)]
pub struct Behaviour {
    pub readings: Readings,
    /// How long a write takes to show in reads.
    pub lag: Duration,
    pub rate_limits: Option<DomainType>,
    /// The id of the user whom every request comes from.
    pub caller: Option<String>,
    pub locks: Vec<Lock>,
}

/// A user who refuses writes, as a locked or provisioned one may.
#[derive(Debug, Clone)]
pub struct Lock {
    pub user_id: String,
    /// `None` if every attribute is locked.
    pub attribute: Option<String>,
}

/// One emulated identity domain, which answers one request at a time.
pub struct Domain {
    pub state: State,
    /// The lag may be lowered between requests, as when one reaches a fresher replica.
    pub behaviour: Behaviour,
    pub largest_page: usize,
    pub largest_total: usize,
    pub(super) file: Option<StateFile>,
    /// Whether the state has changed since it was saved.
    pub(super) is_unsaved: bool,
    pub(super) origin: String,
    pub(super) history: History,
    pub rate_limits: Option<RateLimits>,
    /// What the next read of the schema shows, under `lagging-reads`.
    pub(super) stale_schema: Option<StoredSchema>,
    /// When each name was last removed.
    pub(super) removed_names: HashMap<String, Instant>,
    /// Replies to writes, by retry token.
    pub(super) remembered: HashMap<String, Reply>,
    pub(super) random: fastrand::Rng,
}

impl Domain {
    pub fn new(state: State, behaviour: Behaviour, origin: String) -> Self {
        let mut domain = Self {
            state,
            largest_page: if behaviour.readings.has(Reading::ShortPages) {
                SHORT_PAGE
            } else {
                LARGEST_PAGE
            },
            largest_total: if behaviour.readings.has(Reading::CappedTotals) {
                CAPPED_TOTAL
            } else {
                usize::MAX
            },
            file: None,
            is_unsaved: false,
            origin,
            history: History::new(behaviour.lag),
            rate_limits: behaviour.rate_limits.map(RateLimits::of),
            stale_schema: None,
            removed_names: HashMap::new(),
            remembered: HashMap::new(),
            random: fastrand::Rng::with_seed(1),
            behaviour,
        };
        domain.drop_empty_values();
        domain
    }

    pub(super) fn kept_in(mut self, file: Option<StateFile>) -> crate::Result<Self> {
        self.file = file;
        self.refresh().map(|()| self)
    }

    pub(super) fn reads_as(&self, reading: Reading) -> bool {
        self.behaviour.readings.has(reading)
    }

    /// Takes in what another process has written to the state file.
    pub(super) fn refresh(&mut self) -> crate::Result<()> {
        if let Some(file) = &mut self.file
            && let Some(state) = file.load_if_changed()?
        {
            self.state = state;
            self.drop_empty_values();
        }
        Ok(())
    }

    fn drop_empty_values(&mut self) {
        let keeps_empty_strings = self.reads_as(Reading::EmptyStrings);
        for user in &mut self.state.users {
            user.values.retain(|_, value| {
                (keeps_empty_strings || *value != "") && *value != serde_json::json!([])
            });
        }
    }

    /// The schema as reads show it.
    pub(super) fn shown_schema(&self) -> &StoredSchema {
        self.history.schema(&self.state, self.behaviour.lag)
    }
}
