//! Spaces requests out: to `--max-rate`, and to the service's limits once it has enforced them.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

/// Bulk allows 200 calls a minute in every type of domain.
pub const BULK_INTERVAL: Duration = Duration::from_millis(300);
/// Other requests have limits from 5,000 a minute down to 150, and no reply says which.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(12);
const LONGEST_INTERVAL: Duration = Duration::from_millis(400);

#[derive(Default)]
pub struct Pace {
    /// From `--max-rate`.
    least_interval: Duration,
    lanes: Mutex<Lanes>,
    /// Turns go in the order of asking, so that a stream of requests can't starve a single one.
    queue: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Lanes {
    all: Lane,
    bulk: Lane,
}

#[derive(Default)]
struct Lane {
    interval: Duration,
    last_start: Option<Instant>,
}

impl Pace {
    pub fn at_most(requests_a_second: f64) -> Self {
        Self {
            least_interval: Duration::from_secs_f64(1.0 / requests_a_second),
            ..Self::default()
        }
    }

    /// That of `--max-rate`, in requests a second.
    pub fn max_rate(&self) -> Option<f64> {
        (!self.least_interval.is_zero()).then(|| 1.0 / self.least_interval.as_secs_f64())
    }

    pub async fn wait_for_turn(&self, is_bulk: bool) {
        let _at_the_front = self.queue.lock().await;
        while let Some(turn) = self.try_start(is_bulk) {
            tokio::time::sleep_until(turn).await;
        }
    }

    /// Counts a request as started, or says when to ask again.
    fn try_start(&self, is_bulk: bool) -> Option<Instant> {
        let (now, mut lanes) = (Instant::now(), self.lanes());
        let of_all = lanes
            .all
            .last_start
            .map(|last| last + lanes.all.interval.max(self.least_interval));
        let of_bulk = lanes
            .bulk
            .last_start
            .filter(|_| is_bulk)
            .map(|last| last + lanes.bulk.interval);
        let turn = of_all.max(of_bulk).filter(|turn| *turn > now);
        if turn.is_none() {
            lanes.all.last_start = Some(now);
            lanes.bulk.last_start = if is_bulk {
                Some(now)
            } else {
                lanes.bulk.last_start
            };
        }
        turn
    }

    pub fn slow_down(&self, is_bulk: bool) {
        let mut lanes = self.lanes();
        if is_bulk {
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
