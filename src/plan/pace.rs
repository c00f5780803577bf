//! How long writes to users take, at the documented rate limits.

use crate::text::duration;

/// Bulk's limit is the same in every type of domain: 200 calls a minute, of 40 users.
const BULK_CALLS_A_SECOND: f64 = 200.0 / 60.0;
const USERS_PER_CALL: f64 = 40.0;
/// Other requests: in a free domain, and in the largest paid one.
const REQUESTS_A_SECOND: [f64; 2] = [150.0 / 60.0, 5000.0 / 60.0];

/// The flags of a run that decide how fast it can write users.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Pace {
    pub if_match: bool,
    pub max_rate: Option<f64>,
}

impl Pace {
    /// In the slowest type of domain, and in the fastest.
    fn seconds(self, writes: u64) -> [u64; 2] {
        let (rates, users_per_request) = if self.if_match {
            (REQUESTS_A_SECOND, 1.0)
        } else {
            ([BULK_CALLS_A_SECOND; 2], USERS_PER_CALL)
        };
        let seconds =
            |rate: f64| writes as f64 / users_per_request / rate.min(self.max_rate.unwrap_or(rate));
        // A whole number must not become the next through a rounding error.
        rates.map(|rate| (seconds(rate) - 1e-9).ceil() as u64)
    }

    pub fn least_seconds(self, writes: u64) -> u64 {
        self.seconds(writes)[1]
    }

    pub fn in_words(self, writes: u64) -> String {
        match self.seconds(writes).map(duration) {
            [slowest, fastest] if slowest == fastest => slowest,
            [slowest, fastest] => format!("{fastest} (or {slowest} in a free domain)"),
        }
    }
}
