//! The names and envelopes of SCIM that both a plan and the client need.

use serde_json::{Value, json};

pub const SCHEMA_URN: &str = "urn:ietf:params:scim:schemas:idcs:extension:custom:User";

/// The body of a PATCH.
pub fn patch_op(operations: Vec<Value>) -> Value {
    json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": operations})
}

/// How filters and paths name a custom attribute of a user.
pub fn user_path(attribute: &str) -> String {
    format!("{SCHEMA_URN}:{attribute}")
}

/// `desk` from `<URN>:desk`.
pub fn custom_name(full_name: &str) -> Option<&str> {
    let (urn, name) = full_name.rsplit_once(':')?;
    urn.eq_ignore_ascii_case(SCHEMA_URN).then_some(name)
}

/// A name as it was typed, less the schema's URN, which the console puts before it.
pub fn short_name(typed: &str) -> &str {
    let (urn, rest) = typed
        .trim_start()
        .split_at_checked(SCHEMA_URN.len())
        .unwrap_or_default();
    match rest.strip_prefix([':', '.']) {
        Some(name) if urn.eq_ignore_ascii_case(SCHEMA_URN) => name,
        _ => typed,
    }
}
