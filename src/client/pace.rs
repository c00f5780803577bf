//! Spaces requests out: to `--max-rate`, and to the service's limits once it has enforced them.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::call::CallKind;

/// Bulk allows 200 calls a minute in every type of domain.
pub const BULK_INTERVAL: Duration = Duration::from_millis(300);
/// Other requests have limits from 5,000 a minute down to 150, and no reply says which.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(12);
const LONGEST_INTERVAL: Duration = Duration::from_millis(400);

/// The gate at which each request waits for its turn. It slows down after a 429.
#[derive(Default)]
pub struct Pacer {
    /// From `--max-rate`.
    least_interval: Duration,
    lanes: Mutex<Lanes>,
    /// Turns go in the order of asking, so that a stream of requests can't starve a single one.
    queue: tokio::sync::Mutex<()>,
}

/// The spacing of requests. A Bulk call must keep to both lanes.
#[derive(Default)]
struct Lanes {
    all: Lane,
    bulk: Lane,
}

/// The least time between two requests of one sort, and when the latest one started.
#[derive(Default)]
struct Lane {
    interval: Duration,
    last_start: Option<Instant>,
}

impl Pacer {
    pub fn at_most(requests_a_second: f64) -> Self {
        Self {
            least_interval: Duration::from_secs_f64(1.0 / requests_a_second),
            ..Self::default()
        }
    }

    /// The limit that `--max-rate` has set, in requests a second.
    pub fn max_rate(&self) -> Option<f64> {
        (!self.least_interval.is_zero()).then(|| 1.0 / self.least_interval.as_secs_f64())
    }

    pub async fn wait_for_turn(&self, kind: CallKind) {
        let _at_the_front = self.queue.lock().await;
        while let Some(turn) = self.try_start(kind) {
            tokio::time::sleep_until(turn).await;
        }
    }

    /// Counts a request as started, or says when to ask again.
    fn try_start(&self, kind: CallKind) -> Option<Instant> {
        let now = Instant::now();
        let mut lanes = self.lanes();
        let mut turn = now;
        if let Some(last) = lanes.all.last_start {
            turn = turn.max(last + lanes.all.interval.max(self.least_interval));
        }
        if kind == CallKind::Bulk
            && let Some(last) = lanes.bulk.last_start
        {
            turn = turn.max(last + lanes.bulk.interval);
        }
        if turn > now {
            return Some(turn);
        }
        lanes.all.last_start = Some(now);
        if kind == CallKind::Bulk {
            lanes.bulk.last_start = Some(now);
        }
        None
    }

    pub fn slow_down(&self, kind: CallKind) {
        let mut lanes = self.lanes();
        if kind == CallKind::Bulk {
            lanes.bulk.interval = BULK_INTERVAL;
        } else {
            lanes.all.interval =
                (lanes.all.interval * 2).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
        }
    }

    /// A 429 may have been another caller's doing, so each success wins a little speed back.
    pub fn speed_up(&self) {
        let mut lanes = self.lanes();
        lanes.all.interval = lanes.all.interval.mul_f64(0.98);
    }

    fn lanes(&self) -> MutexGuard<'_, Lanes> {
        self.lanes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
