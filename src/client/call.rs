//! One request, before it is signed.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use reqwest::Method;
use serde_json::Value;
use tokio::sync::watch;
use tokio::time::Instant;

use super::failure::{Cause, Failure};
use super::wire::HttpReply;
use crate::input::parse_json;

/// One request to the service, which may be sent several times. Each attempt is signed afresh.
pub struct Call {
    pub kind: CallKind,
    pub method: Method,
    /// The path and the query.
    pub target: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<Vec<u8>>,
    pub content_type: Option<&'static str>,
    /// Whether the service may have carried the request out. It is false until the request leaves,
    /// and again once the request has been turned away.
    pub may_be_made: Arc<AtomicBool>,
    pub last_sent: watch::Sender<Instant>,
}

/// What a request does, which decides how it is paced and whether it may be sent again.
#[derive(Clone, Copy, PartialEq)]
pub enum CallKind {
    /// Safe to repeat when its outcome is unknown.
    Read,
    /// A read that the caller can do without. Only a 429 makes it wait.
    Glance,
    /// A write that is sent again only if the service is known not to have made it.
    Write,
    /// A write that is not sent again without a fresh read, even after a 429.
    WriteOnce,
    /// A write with rate limits of its own.
    Bulk,
}

impl Call {
    pub fn read(method: Method, target: String) -> Self {
        Self {
            kind: CallKind::Read,
            method,
            target,
            headers: Vec::new(),
            body: None,
            content_type: None,
            may_be_made: Arc::default(),
            last_sent: watch::Sender::new(Instant::now()),
        }
    }

    pub fn write(method: Method, target: String, retry_token: &str) -> Self {
        Self {
            kind: CallKind::Write,
            headers: vec![("opc-retry-token", retry_token.to_owned())],
            ..Self::read(method, target)
        }
    }

    pub fn if_match(mut self, version: Option<&str>) -> Self {
        self.headers
            .extend(version.map(|version| ("if-match", version.to_owned())));
        self
    }

    pub fn with_json(self, body: &Value) -> Self {
        Self {
            body: Some(body.to_string().into()),
            content_type: Some("application/scim+json"),
            ..self
        }
    }

    pub fn is_write(&self) -> bool {
        !matches!(self.kind, CallKind::Read | CallKind::Glance)
    }

    pub fn bad_reply(&self, reason: &str) -> Failure {
        self.failure(Cause::BadReply(reason.to_owned()))
    }

    pub fn failure(&self, cause: Cause) -> Failure {
        let path = self.target.split('?').next().unwrap_or_default();
        let is_write = self.is_write();
        Failure {
            request: format!("{} {path}", self.method),
            cause,
            is_sign_in: false,
            help: None,
            is_write,
        }
    }
}

impl HttpReply {
    pub fn json(&self, call: &Call) -> Result<Value, Failure> {
        parse_json(&self.body).map_err(|error| match error {
            error if error.is_too_large() => call.failure(Cause::TooLarge),
            error => call.failure(Cause::BadReply(format!("it is {error}"))),
        })
    }
}
