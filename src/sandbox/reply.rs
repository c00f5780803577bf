//! Replies, and errors in the shape that Oracle documents.

use serde_json::{Value, json};

const ERROR_EXTENSION: &str = "urn:ietf:params:scim:api:oracle:idcs:extension:messages:Error";

/// The sandbox's answer to one request: a status and a JSON body.
#[derive(Debug, Clone)]
pub struct Reply {
    pub status: u16,
    pub body: Value,
}

impl Reply {
    pub fn new(status: u16, body: Value) -> Self {
        Self { status, body }
    }
}

/// The reason why a request is turned down, which becomes an error reply.
#[derive(Debug)]
pub struct Refusal {
    pub status: u16,
    kind: &'static str,
    pub detail: String,
}

/// The result of a step that may refuse the request.
pub type OrRefusal<T = ()> = Result<T, Refusal>;

impl Refusal {
    pub fn new(status: u16, kind: &'static str, detail: impl Into<String>) -> Self {
        Self {
            status,
            kind,
            detail: detail.into(),
        }
    }

    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(400, "invalidValue", detail)
    }

    pub fn no_target(detail: impl Into<String>) -> Self {
        Self::new(400, "noTarget", detail)
    }

    pub fn not_found() -> Self {
        Self::new(404, "resourceDoesNotExist", "The resource does not exist.")
    }
}

/// Refuses with a 400 unless the rule holds.
pub fn require(holds: bool, detail: impl FnOnce() -> String) -> OrRefusal {
    if holds {
        Ok(())
    } else {
        Err(Refusal::invalid(detail()))
    }
}

impl From<Refusal> for Reply {
    fn from(refusal: Refusal) -> Self {
        let body = json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:Error", ERROR_EXTENSION],
            "detail": refusal.detail,
            "status": refusal.status.to_string(),
            ERROR_EXTENSION: {"messageId": format!("error.common.{}", refusal.kind)},
        });
        Self::new(refusal.status, body)
    }
}
