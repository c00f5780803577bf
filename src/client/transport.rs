//! One attempt at one request.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use reqwest::{Method, Request};
use secrecy::ExposeSecret;
use serde_json::Value;
use tokio::time::Instant;

use super::Client;
use super::credentials::Proof;
use super::failure::{Cause, Failure, Rejection};
use super::wire::Reply;
use crate::input::parse_json;
use crate::text::shorten;

const ERROR_EXTENSION: &str = "urn:ietf:params:scim:api:oracle:idcs:extension:messages:Error";

pub struct Call {
    pub kind: Kind,
    pub method: Method,
    /// The path and the query.
    pub target: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<Vec<u8>>,
    pub content_type: Option<&'static str>,
    /// False until it leaves, and again once it has been turned away.
    pub may_be_made: Arc<AtomicBool>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Safe to repeat when its outcome is unknown.
    Read,
    /// A read that the caller can do without. Only a 429 makes it wait.
    Glance,
    Write,
    /// A write that is not sent again without a fresh read, even after a 429.
    WriteOnce,
    /// A write with rate limits of its own.
    Bulk,
}

impl Call {
    pub fn read(method: Method, target: String) -> Self {
        Self {
            kind: Kind::Read,
            method,
            target,
            headers: Vec::new(),
            body: None,
            content_type: None,
            may_be_made: Arc::default(),
        }
    }

    pub fn write(method: Method, target: String, retry_token: &str) -> Self {
        Self {
            kind: Kind::Write,
            headers: vec![("opc-retry-token", retry_token.to_owned())],
            ..Self::read(method, target)
        }
    }

    pub fn if_match(mut self, version: Option<&str>) -> Self {
        self.headers.extend(version.map(|version| ("if-match", version.to_owned())));
        self
    }

    pub fn with_json(self, body: &Value) -> Self {
        Self { body: Some(body.to_string().into()), content_type: Some("application/scim+json"), ..self }
    }

    pub fn bad_reply(&self, reason: &str) -> Failure {
        self.failure(Cause::BadReply(reason.to_owned()))
    }

    pub fn failure(&self, cause: Cause) -> Failure {
        let path = self.target.split('?').next().unwrap_or_default();
        Failure { request: format!("{} {path}", self.method), cause, is_sign_in: false }
    }
}

impl Reply {
    pub fn json(&self, call: &Call) -> Result<Value, Failure> {
        parse_json(&self.body).map_err(|error| match error {
            error if error.is_too_large() => call.failure(Cause::TooLarge),
            error => call.failure(Cause::BadReply(format!("it is {error}"))),
        })
    }
}

impl Client {
    pub(super) async fn attempt(&self, call: &Call, proof: &Proof<'_>) -> Result<Reply, Failure> {
        self.pace.wait_for_turn(call.kind == Kind::Bulk).await;
        let started = Instant::now();
        call.may_be_made.store(true, Ordering::Relaxed);
        let outcome = self.exchange(call, proof).await.map_err(|cause| call.failure(cause));
        call.may_be_made
            .store(outcome.as_ref().err().is_none_or(Failure::leaves_outcome_unknown), Ordering::Relaxed);
        match &outcome {
            Ok(_) => self.pace.speed_up(),
            Err(failure) if failure.is_throttled() => self.pace.slow_down(call.kind == Kind::Bulk),
            Err(_) => {}
        }
        let ending = match &outcome {
            Ok(reply) => reply.status.as_u16().to_string(),
            Err(failure) => failure.status().map_or_else(|| failure.summary(), |status| status.to_string()),
        };
        self.reporter.request(&format!(
            "{} {}{} -> {ending} in {} ms",
            call.method,
            self.address,
            call.target,
            started.elapsed().as_millis()
        ));
        outcome
    }

    async fn exchange(&self, call: &Call, proof: &Proof<'_>) -> Result<Reply, Cause> {
        let unsendable = |reason: &str| Cause::Unreachable {
            reason: format!("{}: {reason}", self.address),
            is_tls: false,
        };
        let url = self.address.join(&call.target);
        let (own_headers, authorization) = match proof {
            Proof::Header(header) => (
                Vec::from_iter(call.content_type.map(|kind| (CONTENT_TYPE.as_str(), kind.to_owned()))),
                header.clone(),
            ),
            Proof::Signature(signer) => signer
                .sign(call.method.as_str(), &url, call.body.as_deref())
                .ok_or_else(|| unsendable("the key can't sign"))?,
        };
        let mut request = Request::new(call.method.clone(), url);
        *request.timeout_mut() = Some(self.timeout);
        *request.body_mut() = call.body.clone().map(Into::into);
        let headers = request.headers_mut();
        headers.insert("accept", HeaderValue::from_static("application/scim+json, application/json"));
        for (name, value) in own_headers.iter().chain(&call.headers) {
            headers.insert(*name, value.try_into().map_err(|_| unsendable(&format!("{name} is not valid")))?);
        }
        if let Ok(mut value) = HeaderValue::from_str(authorization.expose_secret()) {
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let reply = self.wire.carry(request).await?;
        self.has_answered.store(true, Ordering::Relaxed);
        if reply.status.is_success() {
            return Ok(reply);
        }
        Err(Cause::Rejected(Box::new(self.rejection(&reply, authorization.expose_secret()).await)))
    }

    async fn rejection(&self, reply: &Reply, authorization: &str) -> Rejection {
        let body = parse_json(&reply.body).unwrap_or_default();
        let safe = async |text: Option<&str>| Some(self.safe_text(text?, authorization).await);
        let mut references = Vec::new();
        for (name, text) in [
            ("messageId", body[ERROR_EXTENSION]["messageId"].as_str().or(body["error"].as_str())),
            ("opc-request-id", reply.header("opc-request-id")),
            ("x-oracle-dms-ecid", reply.header("x-oracle-dms-ecid")),
        ] {
            references.extend(safe(text).await.map(|text| (name, text)));
        }
        let detail = ["detail", "error_description", "message"].iter().find_map(|key| body[key].as_str());
        Rejection {
            status: reply.status,
            detail: safe(detail).await,
            scim_type: body["scimType"].as_str().map(str::to_owned),
            references,
            retry_after: reply.retry_after(),
        }
    }

    /// The service's words, fit for a message.
    pub(super) async fn safe_text(&self, text: &str, authorization: &str) -> String {
        shorten(&self.session.redact(text, authorization).await, 600).into_owned()
    }
}
