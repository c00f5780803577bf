//! The current grant, when to get another, and the secrets that must stay out of every message.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::time::Instant;

use super::credentials::Credentials;
use super::method::{Courier, Grant, Method};
use crate::client::address::encode;
use crate::client::failure::Failure;

/// A client's sign-in over time. It renews the grant, and remembers the secrets that messages must
/// not show.
pub struct Session {
    method: Box<dyn Method>,
    /// It stays locked while signing in, so that requests side by side share one grant.
    state: tokio::sync::Mutex<CurrentGrant>,
    secrets: Mutex<BTreeSet<String>>,
}

/// The grant in use, and whether the service has accepted it yet.
#[derive(Default)]
struct CurrentGrant {
    current: Option<Arc<Grant>>,
    /// A renewed grant that is refused at once has not expired: the role is missing.
    is_unproven_renewal: bool,
}

impl Session {
    pub fn new(credentials: Credentials) -> Self {
        Self {
            method: credentials.0,
            state: Default::default(),
            secrets: Mutex::default(),
        }
    }

    /// Signs in first, if that is due.
    pub async fn grant(&self, courier: &dyn Courier) -> Result<Arc<Grant>, Failure> {
        let mut state = self.state.lock().await;
        if let Some(grant) = &state.current
            && grant.renew_at.is_none_or(|time| Instant::now() < time)
        {
            return Ok(grant.clone());
        }
        let grant = Arc::new(self.method.authorise(courier).await?);
        state.current = Some(grant.clone());
        Ok(grant)
    }

    /// After a 401: whether another grant is worth a try.
    pub async fn expire(&self, refused: &Arc<Grant>) -> bool {
        let mut state = self.state.lock().await;
        // A request that ran beside this one may have got there first.
        if state
            .current
            .as_ref()
            .is_none_or(|current| !Arc::ptr_eq(current, refused))
        {
            return true;
        }
        let is_worth_it = self.method.can_renew() && !state.is_unproven_renewal;
        if is_worth_it {
            *state = CurrentGrant {
                current: None,
                is_unproven_renewal: true,
            };
        }
        is_worth_it
    }

    pub async fn mark_accepted(&self) {
        self.state.lock().await.is_unproven_renewal = false;
    }

    pub fn keep_secret(&self, secret: &str) {
        let spellings = [secret.to_owned(), encode(secret).to_string()];
        self.secrets
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(spellings);
    }

    /// Servers and gateways sometimes echo a request's headers in an error.
    pub fn redact(&self, text: &str, authorization: &str) -> String {
        let known = self.secrets.lock().unwrap_or_else(PoisonError::into_inner);
        let mut secrets: Vec<String> = known.iter().cloned().collect();
        if let Some((_, quoted)) = authorization.rsplit_once("signature=") {
            let signature = quoted.trim_matches('"');
            secrets.push(signature.to_owned());
            secrets.push(encode(signature).to_string());
        }
        secrets.retain(|secret| !secret.is_empty());
        // One may be a part of another.
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        let mut text = text.to_owned();
        for secret in secrets {
            text = text.replace(&secret, "[redacted]");
        }
        text
    }
}
