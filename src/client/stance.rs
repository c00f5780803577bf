//! How a migration changes the way that requests are sent.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

/// How long a request is tried again while users' values are away.
pub const PATIENCE: Duration = Duration::from_secs(300);

/// The switches by which a running migration changes how its client sends. By default, writes leave
/// at any time, and a fault is given up on within seconds.
#[derive(Default)]
pub struct Stance {
    is_patient: AtomicBool,
    /// Throttling and settling are each announced once, since they may happen a hundred times.
    pub(super) has_told_of_throttling: AtomicBool,
    pub(super) has_told_of_settling: AtomicBool,
    /// The time after which no write may leave, until it is put later.
    lease: watch::Sender<Option<Instant>>,
}

impl Stance {
    pub fn set_patient(&self, is_patient: bool) {
        self.is_patient.store(is_patient, Ordering::Relaxed);
    }

    pub(super) fn is_patient(&self) -> bool {
        self.is_patient.load(Ordering::Relaxed)
    }

    pub fn allow_writes_until(&self, end: Option<Instant>) {
        self.lease.send_replace(end);
    }

    pub(super) async fn wait_until_writes_are_allowed(&self) {
        let mut lease = self.lease.subscribe();
        // The sender is in `self`, so it can't have gone.
        let _ = lease
            .wait_for(|end| end.is_none_or(|end| Instant::now() < end))
            .await;
    }
}
