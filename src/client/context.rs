//! What a job needs to work on a domain.

use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::Instant;

use super::Client;
use crate::report::Reporter;

pub const DEFAULT_SETTLE: Duration = Duration::from_secs(6);

/// A wait of a kind that has been mentioned is mentioned again only if it is longer than this.
pub(super) const LONGEST_SILENT_WAIT: Duration = Duration::from_secs(20);

/// A client, with the settings by which one run uses it.
pub struct Context<'a> {
    pub client: &'a Client,
    pub reporter: Reporter,
    /// How long reads may lag behind a write.
    pub settle: Duration,
    /// Whether each user is written by a conditional request, in place of Bulk.
    pub if_match: bool,
    pub started: Instant,
}

impl<'a> Context<'a> {
    pub fn new(client: &'a Client, reporter: Reporter) -> Self {
        Self {
            client,
            reporter,
            settle: DEFAULT_SETTLE,
            if_match: false,
            started: Instant::now(),
        }
    }

    pub fn have_earlier_writes_shown(&self) -> bool {
        self.started.elapsed() >= self.settle
    }

    /// Waits until reads show all that was written before this run.
    pub async fn let_earlier_writes_show(&self) {
        self.let_writes_show(self.started).await;
    }

    /// Waits until reads show the writes that had no answer at `unanswered`. Such a write may land
    /// up to a timeout later.
    pub async fn let_late_writes_show(&self, unanswered: Instant) {
        // A sandbox file dies with the process that serves it.
        let lateness = if self.client.domain().is_sandbox_file() {
            Duration::ZERO
        } else {
            self.client.timeout()
        };
        self.let_writes_show(unanswered + lateness).await;
    }

    /// Waits until reads show all that was written up to the time `written`.
    pub async fn let_writes_show(&self, written: Instant) {
        let left = (written + self.settle).saturating_duration_since(Instant::now());
        let is_news = || {
            !self
                .client
                .stance
                .has_told_of_settling
                .swap(true, Ordering::Relaxed)
        };
        if left > LONGEST_SILENT_WAIT || (left > Duration::from_secs(1) && is_news()) {
            self.reporter.notice(&format!(
                "waiting {:.0} s for earlier writes to show",
                left.as_secs_f64()
            ));
        }
        if !left.is_zero() {
            tokio::time::sleep(left).await;
        }
    }
}
