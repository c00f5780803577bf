//! When to try again, and how long to wait.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};

use super::credentials::Proof;
use super::failure::{Cause, Failure};
use super::transport::{Call, Reply};
use super::{Client, Event};

/// With the pauses below, ten waits last well over the minute of a per-minute limit.
pub const THROTTLED_RETRIES: usize = 10;
const FAULT_RETRIES: usize = 4;
const TIMEOUT_RETRIES: usize = 2;
/// A host that has never answered is tried again only within this time.
const FIRST_CONTACT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

/// A quarter of a second, doubling up to 16 seconds, each with up to as much again at random.
pub fn pauses() -> ExponentialBackoff {
    let builder = ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(250))
        .with_max_delay(Duration::from_secs(16));
    builder.with_jitter().without_max_times().build()
}

impl Client {
    /// Sends a request until it succeeds, or until trying again would be useless or unsafe.
    pub(super) async fn send(&self, call: &Call) -> Result<Reply, Failure> {
        let mut outcome = self.with_retries(call, &self.proof().await?).await;
        if outcome.as_ref().is_err_and(|failure| failure.status() == Some(401)) && self.session.expire().await
        {
            outcome = self.with_retries(call, &self.proof().await?).await;
        }
        if outcome.is_ok() {
            self.session.mark_accepted().await;
        }
        outcome
    }

    pub(super) async fn with_retries(&self, call: &Call, proof: &Proof<'_>) -> Result<Reply, Failure> {
        let started = Instant::now();
        let (mut throttled, mut faults) = (0, 0);
        let mut pauses = pauses();
        loop {
            let failure = match self.attempt(call, proof).await {
                Ok(reply) => return Ok(reply),
                Err(failure) => failure,
            };
            let (retries, allowed) = match failure.status() {
                Some(429) => (&mut throttled, THROTTLED_RETRIES),
                _ => (&mut faults, self.retries_after(&failure, call, started)),
            };
            let pause = failure.retry_after().max(pauses.next()).unwrap_or_default();
            if *retries >= allowed || pause > LONGEST_WAIT {
                return Err(failure);
            }
            *retries += 1;
            self.wait(pause, &failure).await;
        }
    }

    fn retries_after(&self, failure: &Failure, call: &Call, started: Instant) -> usize {
        match failure.cause {
            Cause::Unreachable { is_tls: true, .. } | Cause::TooLarge | Cause::BadReply(_) => 0,
            Cause::Unreachable { .. } if self.has_answered.load(Ordering::Relaxed) => FAULT_RETRIES,
            Cause::Unreachable { .. } => usize::from(started.elapsed() < FIRST_CONTACT),
            _ if !call.is_read || !failure.leaves_outcome_unknown() => 0,
            Cause::TimedOut(_) => TIMEOUT_RETRIES,
            Cause::Rejected(_) | Cause::Cut(_) => FAULT_RETRIES,
        }
    }

    /// Says why, and waits for the pause or for as long as the service has asked.
    pub(crate) async fn wait(&self, pause: Duration, failure: &Failure) {
        let pause = failure.retry_after().unwrap_or_default().clamp(pause.min(LONGEST_WAIT), LONGEST_WAIT);
        self.notify(Event::Notice(&format!(
            "{failure}; waiting {:.1} s before going on",
            pause.as_secs_f64()
        )));
        tokio::time::sleep(pause).await;
    }

    pub(crate) fn settling(&self) -> Settling<'_> {
        Settling {
            client: self,
            started: Instant::now(),
            pause: Duration::from_millis(25),
            has_told: false,
            is_over: false,
        }
    }
}

impl Failure {
    fn retry_after(&self) -> Option<Duration> {
        self.rejection()?.retry_after
    }
}

/// The time after a write in which reads may still show what was there before it.
pub struct Settling<'a> {
    client: &'a Client,
    started: Instant,
    pause: Duration,
    has_told: bool,
    is_over: bool,
}

impl Settling<'_> {
    /// Pauses before another read, or returns false if the last one began after the time was up.
    /// A read that was slow to come back says nothing about the time since.
    pub async fn wait(&mut self) -> bool {
        if self.is_over {
            return false;
        }
        let left = self.client.settle.saturating_sub(self.started.elapsed());
        self.pause = (self.pause * 2).min(Duration::from_secs(2));
        if self.pause > Duration::from_millis(500) && !std::mem::replace(&mut self.has_told, true) {
            self.client.notify(Event::Notice("waiting for the write to show in reads"));
        }
        self.is_over = left <= self.pause;
        tokio::time::sleep(self.pause.min(left)).await;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn throttled_retries_outlast_a_limit_that_is_per_minute() {
        let waited: Duration = pauses().take(THROTTLED_RETRIES).sum();
        assert!((70..=160).contains(&waited.as_secs()), "{waited:?}");
    }
}
