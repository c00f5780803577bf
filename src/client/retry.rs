//! The one policy on when to try again, and how long to wait.

use std::sync::atomic::Ordering;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::Client;
use super::address::Address;
use super::call::{Call, CallKind};
use super::context::LONGEST_SILENT_WAIT;
use super::failure::{Cause, Failure};
use super::proof::Proof;
use super::sign_in::Courier;
use super::stance::PATIENCE;
use super::transport::Server;
use super::wire::{HttpReply, http_client};

/// With the pauses below, ten waits last well over the minute of a per-minute limit.
const THROTTLED_RETRIES: usize = 10;
const FAULT_RETRIES: usize = 4;
const TIMEOUT_RETRIES: usize = 2;
/// A host that has never answered is tried again only within this time.
const FIRST_CONTACT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

/// A count of the failures in a row of one piece of work, which decides how long to wait and when
/// to give up.
pub struct Backoff {
    pauses: ExponentialBackoff,
    started: Instant,
    first_failure: Option<Instant>,
    throttled: usize,
    faults: usize,
}

impl Backoff {
    /// A quarter of a second, doubling up to 16 seconds, each with up to as much again at random.
    pub fn new() -> Self {
        let builder = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(250))
            .with_max_delay(Duration::from_secs(16));
        let pauses = builder.with_jitter().without_max_times().build();
        Self {
            pauses,
            started: Instant::now(),
            first_failure: None,
            throttled: 0,
            faults: 0,
        }
    }

    /// Counts the failure, and says how long to wait. `None` once it is time to give up.
    fn pause_after(
        &mut self,
        failure: &Failure,
        has_answered: bool,
        is_patient: bool,
    ) -> Option<Duration> {
        let mut ignores_count = false;
        if is_patient && !failure.is_refusal() {
            let first_failure = self.first_failure.get_or_insert_with(Instant::now);
            ignores_count = first_failure.elapsed() < PATIENCE;
        }
        let (retries, allowed) = match failure.cause {
            _ if failure.is_throttled() => (&mut self.throttled, THROTTLED_RETRIES),
            Cause::Unreachable { is_tls: true, .. } => return None,
            Cause::Unreachable { .. } if !has_answered => (
                &mut self.faults,
                usize::from(self.started.elapsed() < FIRST_CONTACT),
            ),
            Cause::TimedOut(_) => (&mut self.faults, TIMEOUT_RETRIES),
            _ => (&mut self.faults, FAULT_RETRIES),
        };
        *retries += 1;
        let asked = failure
            .rejection()
            .and_then(|rejection| rejection.retry_after);
        let pause = asked.max(self.pauses.next())?;
        let may_retry = ignores_count || *retries <= allowed;
        if !may_retry || pause > LONGEST_WAIT {
            return None;
        }
        Some(pause)
    }
}

impl Client {
    /// Says why and waits, or returns false once it is time to give up.
    pub(crate) async fn back_off(&self, backoff: &mut Backoff, failure: &Failure) -> bool {
        let Some(pause) = backoff.pause_after(
            failure,
            self.has_answered.load(Ordering::Relaxed),
            self.stance.is_patient(),
        ) else {
            return false;
        };
        let line = format!(
            "{failure}; waiting {:.1} s before going on",
            pause.as_secs_f64()
        );
        if !failure.is_throttled() || pause > LONGEST_SILENT_WAIT {
            self.reporter.notice(&line);
        } else if self
            .stance
            .has_told_of_throttling
            .swap(true, Ordering::Relaxed)
        {
            self.reporter.detail(&line);
        } else {
            self.reporter
                .notice(&format!("{line}, and more slowly from now on"));
        }
        tokio::time::sleep(pause).await;
        true
    }

    /// Sends a request until it succeeds, or until trying again would be useless or unsafe.
    pub(super) async fn send(&self, call: &Call) -> Result<HttpReply, Failure> {
        let is_unauthorised = |outcome: &Result<HttpReply, Failure>| matches!(outcome, Err(failure) if failure.status() == Some(401));
        let server = self.domain_server();
        let grant = self.session.grant(self).await?;
        let mut outcome = self.with_retries(server, call, &grant.proof).await;
        if is_unauthorised(&outcome) && self.session.expire(&grant).await {
            let renewed = self.session.grant(self).await?;
            outcome = self.with_retries(server, call, &renewed.proof).await;
        }
        // Any other answer shows that the token is good.
        if !is_unauthorised(&outcome) {
            self.session.mark_accepted().await;
        }
        outcome
    }

    pub(super) async fn with_retries(
        &self,
        server: Server<'_>,
        call: &Call,
        proof: &Proof,
    ) -> Result<HttpReply, Failure> {
        let mut backoff = Backoff::new();
        loop {
            let failure = match self.attempt(server, call, proof).await {
                Ok(reply) => return Ok(reply),
                Err(failure) => failure,
            };
            if !can_repeat(call, &failure) || !self.back_off(&mut backoff, &failure).await {
                return Err(failure);
            }
        }
    }
}

impl Courier for Client {
    fn deliver<'a>(
        &'a self,
        address: Option<&'a Address>,
        call: &'a Call,
        proof: &'a Proof,
    ) -> BoxFuture<'a, Result<HttpReply, Failure>> {
        Box::pin(async move {
            let Some(address) = address else {
                return self.with_retries(self.domain_server(), call, proof).await;
            };
            let wire = http_client(address).map_err(Failure::of_credentials)?;
            self.with_retries(
                Server {
                    wire: &wire,
                    address,
                },
                call,
                proof,
            )
            .await
        })
    }

    fn keep_secret(&self, secret: &str) {
        self.session.keep_secret(secret);
    }
}

/// Whether the same request may be sent again with no read in between, and might then succeed.
fn can_repeat(call: &Call, failure: &Failure) -> bool {
    match failure.cause {
        _ if call.kind == CallKind::WriteOnce => false,
        Cause::TooLarge | Cause::BadReply(_) | Cause::Credentials(_) => false,
        Cause::Unreachable { .. } => true,
        _ => {
            failure.is_throttled()
                || (call.kind == CallKind::Read && failure.leaves_outcome_unknown())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn throttled_retries_outlast_a_limit_that_is_per_minute() {
        let throttled = Call::read(reqwest::Method::GET, String::new()).failure(Cause::throttled());
        let mut backoff = Backoff::new();
        let waited: Duration =
            std::iter::from_fn(|| backoff.pause_after(&throttled, true, false)).sum();
        assert!((70..=160).contains(&waited.as_secs()), "{waited:?}");
    }
}
