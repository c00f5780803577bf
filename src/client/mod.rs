//! HTTP: credentials, retries, the schema and users.

mod address;
mod bulk;
mod credentials;
mod failure;
mod oci_profile;
mod retry;
mod schema;
mod signing;
mod transport;
mod users;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub use bulk::{Batch, Edit, EditResult};
pub use credentials::Credentials;
pub use failure::Failure;
#[cfg(test)]
pub use oci_profile::Profile;
pub use retry::pauses;
pub use schema::retry_token;
pub use users::{User, UserScan};

use self::address::Address;
use self::credentials::Session;
use crate::Result;
use crate::attribute::DomainId;

pub const DEFAULT_TIMEOUT_SECONDS: u64 = 30;
pub const DEFAULT_SETTLE_SECONDS: u64 = 6;

/// Something that happens while work goes on.
pub enum Event<'a> {
    /// A request has ended.
    Request(&'a str),
    /// Something that a person should hear of now, such as a wait.
    Notice(&'a str),
    Progress {
        task: &'a str,
        done: u64,
        total: u64,
    },
    ProgressEnded,
}

pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;

/// A connection to one identity domain.
pub struct Client {
    http: reqwest::Client,
    address: Address,
    session: Session,
    domain: DomainId,
    timeout: Duration,
    settle: Duration,
    observer: Observer,
    /// A host that has answered once is worth more patience than one that may be mistyped.
    has_answered: AtomicBool,
}

/// Makes clients that share their trusted roots, which are slow to load. They share no credential.
#[derive(Default)]
pub struct Connector {
    plain: OnceLock<Result<reqwest::Client>>,
    tls: OnceLock<Result<reqwest::Client>>,
}

impl Connector {
    pub fn client(&self, url: &str, credentials: Credentials) -> Result<Client> {
        let address = Address::parse(url)?;
        let http = if address.is_plain { &self.plain } else { &self.tls };
        Ok(Client {
            http: http.get_or_init(|| transport::http_client(&address)).clone()?,
            domain: DomainId { name: None, url: Some(address.to_string()) },
            address,
            session: Session::new(credentials),
            timeout: Duration::from_secs(DEFAULT_TIMEOUT_SECONDS),
            settle: Duration::from_secs(DEFAULT_SETTLE_SECONDS),
            observer: Arc::new(|_| {}),
            has_answered: AtomicBool::new(false),
        })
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

    /// Sets how long one request may take. The default is 30 seconds.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets how long a read may lag behind a write.
    pub(crate) fn with_settle(self, settle: Duration) -> Self {
        Self { settle, ..self }
    }

    pub(crate) fn with_observer(self, observer: Observer) -> Self {
        Self { observer, ..self }
    }

    pub(crate) fn known_as(self, domain: DomainId) -> Self {
        Self { domain, ..self }
    }

    pub(crate) fn domain(&self) -> &DomainId {
        &self.domain
    }

    pub(crate) fn notify(&self, event: Event) {
        (self.observer)(event);
    }
}
