//! What every way of signing in does.

use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use crate::client::address::Address;
use crate::client::call::Call;
use crate::client::failure::Failure;
use crate::client::proof::Proof;
use crate::client::wire::HttpReply;

const RENEWAL_MARGIN: Duration = Duration::from_secs(60);

/// One way of signing in.
pub trait Method: Send + Sync {
    /// Gets a fresh grant, and tells the courier of each secret that it meets.
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>>;

    /// Whether a second grant could differ from the first.
    fn can_renew(&self) -> bool {
        true
    }
}

/// The part of the client that a [`Method`] needs: sending requests, and keeping secrets out of
/// messages.
pub trait Courier: Sync {
    /// Sends a request, with the usual retries. With no address, it goes to the domain.
    fn deliver<'a>(
        &'a self,
        address: Option<&'a Address>,
        call: &'a Call,
        proof: &'a Proof,
    ) -> BoxFuture<'a, Result<HttpReply, Failure>>;

    /// Keeps it out of every message, should a server echo it.
    fn keep_secret(&self, secret: &str);
}

/// The result of signing in: a proof to send with requests, and when to replace it.
pub struct Grant {
    pub proof: Proof,
    /// `None` if only a 401 tells when it has expired.
    pub renew_at: Option<Instant>,
}

impl Grant {
    pub fn until_refused(proof: impl Into<Proof>) -> Self {
        Self {
            proof: proof.into(),
            renew_at: None,
        }
    }

    /// For one that rests on a security token, which says when it expires.
    pub fn while_valid(proof: impl Into<Proof>, token: &str) -> Self {
        Self {
            proof: proof.into(),
            renew_at: time_to_renewal(token, SystemTime::now())
                .and_then(|time| Instant::now().checked_add(time)),
        }
    }
}

fn time_to_renewal(token: &str, now: SystemTime) -> Option<Duration> {
    let claims = BASE64_URL_SAFE_NO_PAD
        .decode(token.split('.').nth(1)?.trim_end_matches('='))
        .ok()?;
    let seconds = crate::input::parse_json(&claims).ok()?["exp"].as_f64()?;
    let expiry = SystemTime::UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds).ok()?)?;
    let left = expiry.duration_since(now).unwrap_or_default();
    // One that is already inside the margin is not renewed for every request.
    Some(
        left.checked_sub(RENEWAL_MARGIN)
            .unwrap_or(left / 2)
            .max(Duration::from_secs(1)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_renewed_a_minute_before_it_expires() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1000);
        for (expiry, seconds) in [
            ("2200", Some(1140)),
            ("1030", Some(15)),
            ("5", Some(1)),
            ("1e300", None),
            ("null", None),
        ] {
            let token = format!(
                "a.{}.c",
                BASE64_URL_SAFE_NO_PAD.encode(format!(r#"{{"exp": {expiry}}}"#))
            );
            assert_eq!(
                time_to_renewal(&token, now),
                seconds.map(Duration::from_secs),
                "{expiry}"
            );
        }
    }
}
