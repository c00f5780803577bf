//! An HTTP request as the sandbox reads it, and who it comes from.

use axum::http::request::Parts;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::reply::{OrRefusal, Refusal, Reply};
use crate::input::parse_json;
use crate::stored::Object;
use crate::stored::sandbox::Actor;

pub const TOKEN: &str = "sandbox";
const CLIENT: &str = "sandbox:sandbox";
const ISSUED_TOKEN: &str = "issued-by-the-sandbox";
const SCOPE: &str = "urn:opc:idm:__myscopes__";

/// An HTTP request to the sandbox, with its whole body read.
pub struct IncomingRequest<'a> {
    pub head: &'a Parts,
    pub body: &'a [u8],
}

impl IncomingRequest<'_> {
    pub(super) fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    pub(super) fn json(&self) -> OrRefusal<Object> {
        match parse_json(self.body) {
            Ok(Value::Object(body)) => Ok(body),
            _ => Err(Refusal::new(
                400,
                "invalidSyntax",
                "The body is not a JSON object.",
            )),
        }
    }

    pub(super) fn query(&self) -> Object {
        form(self.head.uri.query().unwrap_or_default().as_bytes())
    }

    pub(super) fn actor(&self) -> OrRefusal<Actor> {
        match self
            .header("authorization")
            .and_then(|header| header.split_once(' '))
        {
            Some(("Bearer", TOKEN)) => Ok(Actor::new("User", "sandbox admin")),
            Some(("Bearer", ISSUED_TOKEN)) => Ok(Actor::new("App", "sandbox client")),
            Some(("Signature", _)) => Ok(Actor::new("User", "sandbox API key")),
            _ => Err(Refusal::new(
                401,
                "notAuthorized",
                "You are not authorized to perform this action.",
            )),
        }
    }
}

fn form(encoded: &[u8]) -> Object {
    url::form_urlencoded::parse(encoded)
        .map(|(key, value)| (key.into_owned(), value.into()))
        .collect()
}

pub fn issue_token(request: &IncomingRequest) -> Reply {
    let form = form(request.body);
    let refuse = |status, error: &str, description: &str| {
        Reply::new(
            status,
            json!({"error": error, "error_description": description}),
        )
    };
    if request.header("authorization") != Some(&format!("Basic {}", BASE64_STANDARD.encode(CLIENT)))
    {
        refuse(401, "invalid_client", "Client authentication failed.")
    } else if super::text(&form, "grant_type") != Some("client_credentials") {
        refuse(
            400,
            "unsupported_grant_type",
            "The grant type must be client_credentials.",
        )
    } else if super::text(&form, "scope") != Some(SCOPE) {
        refuse(400, "invalid_scope", "The scope is not valid.")
    } else {
        Reply::new(
            200,
            json!({"access_token": ISSUED_TOKEN, "token_type": "Bearer", "expires_in": 3600}),
        )
    }
}
