//! HTTP: credentials, retries, the schema and users.

mod address;
mod call;
mod claims;
mod context;
mod experiment;
mod failure;
mod pace;
mod permissions;
mod proof;
mod resources;
mod retry;
mod scan;
mod schema;
mod sign_in;
mod stance;
mod tls;
mod transport;
mod user_patch;
mod user_write;
mod users;
pub mod wire;

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub use context::{Context, DEFAULT_SETTLE};
#[cfg(test)]
pub use failure::Cause;
pub use failure::Failure;
pub use retry::Backoff;
pub use schema::retry_token;
#[cfg(test)]
pub use sign_in::Profile;
pub use sign_in::{Credentials, OciChoice, OciMethod, variable};
pub use user_patch::{Edit, UserPatch};
pub use user_write::{Write, WriteResult};
pub use users::{Selection, User, member};

pub use self::address::{Address, encode};
use self::pace::Pacer;
use self::sign_in::Session;
use self::stance::Stance;
use self::wire::Wire;
use crate::Result;
use crate::attribute::DomainId;
use crate::report::Reporter;

pub const DEFAULT_TIMEOUT_SECONDS: u64 = 30;

/// A connection to one identity domain.
pub struct Client {
    wire: Box<dyn Wire>,
    address: Address,
    session: Session,
    domain: DomainId,
    timeout: Duration,
    pace: Pacer,
    pub(crate) stance: Stance,
    /// Hears of requests, and of waits between them.
    reporter: Reporter,
    /// A host that has answered once is worth more patience than one that may be mistyped.
    has_answered: AtomicBool,
}

/// A maker of clients that share their trusted roots, which are slow to load. The clients share no
/// credential.
#[derive(Default)]
pub struct Connector {
    plain: OnceLock<Result<reqwest::Client>>,
    tls: OnceLock<Result<reqwest::Client>>,
}

impl Connector {
    pub fn client(&self, url: &str, credentials: Credentials) -> Result<Client> {
        let address = Address::parse(url)?;
        let http = if address.is_plain {
            &self.plain
        } else {
            &self.tls
        };
        let http = http.get_or_init(|| wire::http_client(&address)).clone()?;
        Ok(Client::over(Box::new(http), address, credentials))
    }
}

impl Client {
    /// Takes the domain's URL as the console shows it. Nothing is sent yet.
    ///
    /// # Errors
    ///
    /// If the URL is not valid, or would send credentials over plain HTTP beyond loopback.
    pub fn new(url: &str, credentials: Credentials) -> Result<Self> {
        Connector::default().client(url, credentials)
    }

    pub(crate) fn over(wire: Box<dyn Wire>, address: Address, credentials: Credentials) -> Self {
        Self {
            wire,
            domain: DomainId {
                name: None,
                url: Some(address.to_string()),
            },
            address,
            session: Session::new(credentials),
            timeout: Duration::from_secs(DEFAULT_TIMEOUT_SECONDS),
            pace: Pacer::default(),
            stance: Stance::default(),
            reporter: Reporter::default(),
            has_answered: AtomicBool::new(false),
        }
    }

    /// Sets how long one request may take. The default is 30 seconds.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Keeps to a number of requests a second, which must be at least 0.01.
    pub(crate) fn with_max_rate(self, requests_a_second: Option<f64>) -> Self {
        Self {
            pace: requests_a_second.map(Pacer::at_most).unwrap_or_default(),
            ..self
        }
    }

    pub(crate) fn with_reporter(self, reporter: Reporter) -> Self {
        Self { reporter, ..self }
    }

    pub(crate) fn known_as(self, domain: DomainId) -> Self {
        Self { domain, ..self }
    }

    pub(crate) fn domain(&self) -> &DomainId {
        &self.domain
    }

    pub(crate) fn max_rate(&self) -> Option<f64> {
        self.pace.max_rate()
    }

    /// How long a request may take, and so how late a write of unknown outcome may land.
    pub(crate) fn timeout(&self) -> Duration {
        self.timeout
    }
}
