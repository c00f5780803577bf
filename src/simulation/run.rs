//! What the network has seen of one process.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard};

use serde_json::Value;
use tokio::sync::Notify;
use tokio::time::Instant;

/// One simulated process of idschema, as the network knows it.
pub struct Run {
    pub number: u64,
    pub started: Instant,
    pub crash: Notify,
    pub ended: Notify,
    pub most_requests: u64,
    seen: Mutex<Traffic>,
}

/// The requests that one process has sent, and when it read each user.
#[derive(Default)]
pub struct Traffic {
    pub requests: u64,
    pub bulk_calls: u64,
    pub throttled: u64,
    pub writes: u64,
    pub last_scan_started: Option<Instant>,
    is_scanning: bool,
    /// When the latest read showed each user. Pages overlap, so in a scan the first counts.
    pub read_at: BTreeMap<String, Instant>,
    in_this_scan: BTreeSet<String>,
}

impl Run {
    pub fn new(number: u64, most_requests: u64) -> Self {
        Self {
            number,
            started: Instant::now(),
            crash: Notify::new(),
            ended: Notify::new(),
            most_requests,
            seen: Mutex::default(),
        }
    }

    pub fn seen(&self) -> MutexGuard<'_, Traffic> {
        self.seen.lock().unwrap()
    }

    pub fn end_scan(&self) {
        let mut seen = self.seen();
        seen.is_scanning = false;
        seen.in_this_scan.clear();
    }

    pub fn record_read(&self, reply: &Value, is_filtered: bool) {
        let is_page = reply["startIndex"].is_number() && !is_filtered;
        let mut seen = self.seen();
        if is_page && reply["startIndex"] == 1 && !seen.is_scanning {
            seen.is_scanning = true;
            seen.last_scan_started = Some(Instant::now());
        }
        for id in users_in(reply)
            .iter()
            .filter_map(|user| user["id"].as_str())
        {
            if !is_page || seen.in_this_scan.insert(id.to_owned()) {
                seen.read_at.insert(id.to_owned(), Instant::now());
            }
        }
    }
}

/// The users of a page, or the one user who was asked for.
pub fn users_in(reply: &Value) -> &[Value] {
    match reply["Resources"].as_array() {
        Some(users) => users,
        None if reply["userName"].is_string() => std::slice::from_ref(reply),
        None => &[],
    }
}
