//! One attempt at one request.

use std::error::Error as _;
use std::time::{Duration, Instant, SystemTime};

use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{Certificate, Method, StatusCode};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::address::Address;
use super::credentials::Proof;
use super::failure::{Cause, Failure, Rejection};
use super::{Client, Event};
use crate::input::{MIB, parse_json};
use crate::text::shorten;
use crate::{Error, Result};

const MAX_REPLY_BYTES: usize = 16 * MIB;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const ERROR_EXTENSION: &str = "urn:ietf:params:scim:api:oracle:idcs:extension:messages:Error";

pub fn http_client(address: &Address) -> Result<reqwest::Client> {
    let mut builder = reqwest::Client::builder()
        .user_agent(concat!("idschema/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .connect_timeout(CONNECT_TIMEOUT);
    if address.is_plain {
        // A proxy would see the credentials, and loading the system's roots takes milliseconds.
        builder = builder.no_proxy().tls_certs_only([]);
    } else if let Some(path) = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty()) {
        let roots = std::fs::read(&path)
            .ok()
            .and_then(|pem| Certificate::from_pem_bundle(&pem).ok())
            .filter(|roots| !roots.is_empty());
        builder = builder.tls_certs_only(roots.ok_or_else(|| {
            Error::failed(format!(
                "SSL_CERT_FILE names {}, which can't be read or holds no certificate",
                path.display()
            ))
            .help("point it at a PEM file, or unset it")
        })?);
    }
    builder.build().map_err(|error| {
        Error::failed(format!("can't set up TLS: {}", root_cause(&error)))
            .help("install the system's CA certificates, or set SSL_CERT_FILE")
    })
}

pub struct Call {
    pub method: Method,
    /// The path and the query.
    pub target: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<Vec<u8>>,
    pub content_type: Option<&'static str>,
    /// Whether it is safe to repeat when its outcome is unknown.
    pub is_read: bool,
}

impl Call {
    pub fn read(method: Method, target: String) -> Self {
        Self { method, target, headers: Vec::new(), body: None, content_type: None, is_read: true }
    }

    pub fn write(method: Method, target: String, retry_token: &str) -> Self {
        Self {
            headers: vec![("opc-retry-token", retry_token.to_owned())],
            is_read: false,
            ..Self::read(method, target)
        }
    }

    pub fn with_json(self, body: &Value) -> Self {
        Self { body: Some(body.to_string().into()), content_type: Some("application/scim+json"), ..self }
    }

    pub fn failure(&self, cause: Cause) -> Failure {
        let path = self.target.split('?').next().unwrap_or_default();
        Failure { request: format!("{} {path}", self.method), cause, is_sign_in: false }
    }
}

pub struct Reply {
    status: StatusCode,
    headers: HeaderMap,
    body: Vec<u8>,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().filter(|value| !value.is_empty())
    }

    pub fn json(&self, call: &Call) -> Result<Value, Failure> {
        parse_json(&self.body).map_err(|error| match error {
            error if error.is_too_large() => call.failure(Cause::TooLarge),
            error => call.failure(Cause::BadReply(format!("it is {error}"))),
        })
    }

    fn retry_after(&self) -> Option<Duration> {
        let value = self.header("retry-after")?.trim();
        let seconds = value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        seconds.or_else(|| httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).ok())
    }
}

impl Client {
    pub(super) async fn attempt(&self, call: &Call, proof: &Proof<'_>) -> Result<Reply, Failure> {
        let started = Instant::now();
        let outcome = self.exchange(call, proof).await;
        let ending = match &outcome {
            Ok(reply) => reply.status.as_u16().to_string(),
            Err(failure) => failure.status().map_or_else(|| failure.summary(), |status| status.to_string()),
        };
        self.notify(Event::Request(&format!(
            "{} {}{} -> {ending} in {} ms",
            call.method,
            self.address,
            call.target,
            started.elapsed().as_millis()
        )));
        outcome
    }

    async fn exchange(&self, call: &Call, proof: &Proof<'_>) -> Result<Reply, Failure> {
        let url = self.address.join(&call.target);
        let (own_headers, authorization) = match proof {
            Proof::Header(header) => (
                Vec::from_iter(call.content_type.map(|kind| (CONTENT_TYPE.as_str(), kind.to_owned()))),
                header.clone(),
            ),
            Proof::Signature(signer) => {
                signer.sign(call.method.as_str(), &url, call.body.as_deref()).ok_or_else(|| {
                    call.failure(Cause::Unreachable {
                        reason: format!("{}: the key can't sign", self.address),
                        is_tls: false,
                    })
                })?
            }
        };
        let mut request = self
            .http
            .request(call.method.clone(), url)
            .timeout(self.timeout)
            .header("accept", "application/scim+json, application/json");
        for (name, value) in own_headers.iter().chain(&call.headers) {
            request = request.header(*name, value);
        }
        if let Ok(mut value) = HeaderValue::from_str(authorization.expose_secret()) {
            value.set_sensitive(true);
            request = request.header(AUTHORIZATION, value);
        }
        if let Some(body) = &call.body {
            request = request.body(body.clone());
        }
        let reply = self.receive(request).await.map_err(|cause| call.failure(cause))?;
        if reply.status.is_success() {
            return Ok(reply);
        }
        Err(call
            .failure(Cause::Rejected(Box::new(self.rejection(&reply, authorization.expose_secret()).await))))
    }

    async fn receive(&self, request: reqwest::RequestBuilder) -> Result<Reply, Cause> {
        let mut response = request.send().await.map_err(|error| self.cause_of(&error))?;
        self.has_answered.store(true, std::sync::atomic::Ordering::Relaxed);
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| self.cause_of(&error))? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(Cause::TooLarge);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Reply { status: response.status(), headers: std::mem::take(response.headers_mut()), body })
    }

    fn cause_of(&self, error: &reqwest::Error) -> Cause {
        let reason = root_cause(error);
        if error.is_connect() || error.is_builder() {
            let is_tls =
                ["certificate", "corrupt message", "fatal alert"].iter().any(|sign| reason.contains(sign));
            Cause::Unreachable { reason: format!("{}: {reason}", self.address), is_tls }
        } else if error.is_timeout() {
            Cause::TimedOut(self.timeout)
        } else {
            Cause::Cut(reason)
        }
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

fn root_cause(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.last().map_or_else(|| "no reason given".to_owned(), ToString::to_string)
}
