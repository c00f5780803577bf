//! What the domain was a moment ago, for reads that lag.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use tokio::time::Instant;

use crate::stored::sandbox::{State, StoredSchema, StoredUser};

/// The recent writes, from which a lagging read is answered. Each entry has the time of a write,
/// and what that write replaced. The oldest comes first.
pub struct History {
    longest_lag: Duration,
    users: VecDeque<(Instant, (String, Option<StoredUser>))>,
    schemas: VecDeque<(Instant, StoredSchema)>,
}

impl History {
    pub fn new(longest_lag: Duration) -> Self {
        Self {
            longest_lag,
            users: VecDeque::new(),
            schemas: VecDeque::new(),
        }
    }

    pub fn remember_user(&mut self, id: &str, before: Option<&StoredUser>) {
        remember(&mut self.users, self.longest_lag, || {
            (id.to_owned(), before.cloned())
        });
    }

    pub fn remember_schema(&mut self, before: &StoredSchema) {
        remember(&mut self.schemas, self.longest_lag, || before.clone());
    }

    pub fn schema<'a>(&'a self, state: &'a State, lag: Duration) -> &'a StoredSchema {
        unseen(&self.schemas, lag).next().unwrap_or(&state.schema)
    }

    /// In order of id. `None` if reads have caught up.
    pub fn users<'a>(&'a self, state: &'a State, lag: Duration) -> Option<Vec<&'a StoredUser>> {
        // Of several writes to one user, the earliest has what was there before them all.
        let earlier: BTreeMap<&str, Option<&StoredUser>> = unseen(&self.users, lag)
            .rev()
            .map(|(id, user)| (id.as_str(), user.as_ref()))
            .collect();
        if earlier.is_empty() {
            return None;
        }
        let unchanged = state
            .users
            .iter()
            .filter(|user| !earlier.contains_key(user.id.as_str()));
        let mut users: Vec<&StoredUser> = unchanged
            .chain(earlier.values().flatten().copied())
            .collect();
        users.sort_by_key(|user| &user.id);
        Some(users)
    }

    pub fn user<'a>(&'a self, state: &'a State, lag: Duration, id: &str) -> Option<&'a StoredUser> {
        match unseen(&self.users, lag).find(|(written, _)| written == id) {
            Some((_, before)) => before.as_ref(),
            None => state.user(id),
        }
    }
}

fn remember<T>(
    entries: &mut VecDeque<(Instant, T)>,
    longest_lag: Duration,
    before: impl FnOnce() -> T,
) {
    while entries
        .pop_front_if(|(written, _)| written.elapsed() >= longest_lag)
        .is_some()
    {}
    if !longest_lag.is_zero() {
        entries.push_back((Instant::now(), before()));
    }
}

fn unseen<T>(
    entries: &VecDeque<(Instant, T)>,
    lag: Duration,
) -> impl DoubleEndedIterator<Item = &T> {
    let seen = entries.partition_point(|(written, _)| written.elapsed() >= lag);
    entries.range(seen..).map(|(_, before)| before)
}
