//! One attempt at one request.

use std::sync::atomic::Ordering;

use reqwest::Request;
use reqwest::header::{CONTENT_TYPE, HeaderValue};
use tokio::time::Instant;

use super::Client;
use super::address::Address;
use super::call::Call;
use super::failure::{Cause, Failure, Rejection};
use super::proof::Proof;
use super::wire::{HttpReply, Wire};
use crate::input::parse_json;
use crate::text::shorten;

const ERROR_EXTENSION: &str = "urn:ietf:params:scim:api:oracle:idcs:extension:messages:Error";

/// Where a request goes: to the domain, or to a service that signing in needs.
#[derive(Clone, Copy)]
pub struct Server<'a> {
    pub wire: &'a dyn Wire,
    pub address: &'a Address,
}

impl Client {
    pub(super) fn domain_server(&self) -> Server<'_> {
        Server {
            wire: &*self.wire,
            address: &self.address,
        }
    }

    pub(super) async fn attempt(
        &self,
        server: Server<'_>,
        call: &Call,
        proof: &Proof,
    ) -> Result<HttpReply, Failure> {
        self.pace.wait_for_turn(call.kind).await;
        if call.is_write() {
            self.stance.wait_until_writes_are_allowed().await;
        }
        let started = Instant::now();
        call.last_sent.send_replace(started);
        call.may_be_made.store(true, Ordering::Relaxed);
        let outcome = self
            .exchange(server, call, proof)
            .await
            .map_err(|cause| call.failure(cause));
        if let Err(failure) = &outcome
            && !failure.leaves_outcome_unknown()
        {
            call.may_be_made.store(false, Ordering::Relaxed);
        }
        match &outcome {
            Ok(_) => self.pace.speed_up(),
            Err(failure) if failure.is_throttled() => self.pace.slow_down(call.kind),
            Err(_) => {}
        }
        let ending = match &outcome {
            Ok(reply) => reply.status.as_u16().to_string(),
            Err(failure) => match failure.status() {
                Some(status) => status.to_string(),
                None => failure.summary(),
            },
        };
        self.reporter.request(&format!(
            "{} {}{} -> {ending} in {} ms",
            call.method,
            server.address,
            call.target,
            started.elapsed().as_millis()
        ));
        outcome
    }

    async fn exchange(
        &self,
        server: Server<'_>,
        call: &Call,
        proof: &Proof,
    ) -> Result<HttpReply, Cause> {
        let unsendable = |reason: &str| Cause::Unreachable {
            reason: format!("{}: {reason}", server.address),
            is_tls: false,
        };
        let url = server.address.join(&call.target);
        let (proving, authorization) = proof
            .headers(call.method.as_str(), &url, call.body.as_deref())
            .ok_or_else(|| unsendable("the key can't sign"))?;
        let mut request = Request::new(call.method.clone(), url);
        *request.timeout_mut() = Some(self.timeout);
        *request.body_mut() = call.body.clone().map(Into::into);
        let headers = request.headers_mut();
        headers.insert(
            "accept",
            HeaderValue::from_static("application/scim+json, application/json"),
        );
        if let Some(content_type) = call.content_type {
            headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
        }
        for (name, value) in call
            .headers
            .iter()
            .chain(&proving)
            .chain([&("authorization", authorization.clone())])
        {
            let mut value = HeaderValue::try_from(value)
                .map_err(|_| unsendable(&format!("{name} is not valid")))?;
            value.set_sensitive(true);
            headers.insert(*name, value);
        }
        let reply = server.wire.carry(request).await?;
        let is_the_domain = std::ptr::eq(server.address, &self.address);
        if is_the_domain {
            self.has_answered.store(true, Ordering::Relaxed);
        }
        if reply.status.is_success() {
            return Ok(reply);
        }
        let is_signed = matches!(proof, Proof::Signature(_));
        Err(Cause::Rejected(Box::new(Rejection {
            is_signed,
            ..self.rejection(&reply, &authorization)
        })))
    }

    fn rejection(&self, reply: &HttpReply, authorization: &str) -> Rejection {
        let body = parse_json(&reply.body).unwrap_or_default();
        let safe = |text: Option<&str>| Some(self.safe_text(text?, authorization));
        let mut references = Vec::new();
        for (name, text) in [
            (
                "messageId",
                body[ERROR_EXTENSION]["messageId"]
                    .as_str()
                    .or(body["error"].as_str()),
            ),
            ("opc-request-id", reply.header("opc-request-id")),
            ("x-oracle-dms-ecid", reply.header("x-oracle-dms-ecid")),
        ] {
            references.extend(safe(text).map(|text| (name, text)));
        }
        let detail = ["detail", "error_description", "message"]
            .iter()
            .find_map(|key| body[key].as_str());
        Rejection {
            status: reply.status,
            detail: safe(detail),
            scim_type: body["scimType"].as_str().map(str::to_owned),
            references,
            retry_after: reply.retry_after(),
            is_signed: false,
        }
    }

    /// The service's words, fit for a message.
    pub(super) fn safe_text(&self, text: &str, authorization: &str) -> String {
        shorten(&self.session.redact(text, authorization), 600).into_owned()
    }
}
