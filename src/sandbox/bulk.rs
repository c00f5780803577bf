//! `POST /admin/v1/Bulk`, held to the tightest limits that Oracle's sources give.

use serde_json::{Value, json};

use super::reading::Readings;
use super::reply::{Outcome, Refusal, Reply, require};
use super::{Object, list, user_edit};
use crate::stored::sandbox::State;

const MAX_OPERATIONS: usize = 40;
const MAX_BYTES: usize = 1_000_000;

pub fn run(state: &mut State, body: &Object, size: usize, readings: &Readings) -> Outcome<Reply> {
    let operations = list(body, "Operations");
    require(!operations.is_empty(), || "Operations must be a list of at least one operation.".to_owned())?;
    if operations.len() > MAX_OPERATIONS || size > MAX_BYTES {
        return Err(Refusal::new(
            413,
            "tooLarge",
            format!("A Bulk call takes at most {MAX_OPERATIONS} operations and {MAX_BYTES} bytes."),
        ));
    }
    let results: Vec<Value> =
        operations.iter().map(|operation| result_of(state, operation, readings)).collect();
    Ok(Reply::new(
        201,
        json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkResponse"], "Operations": results}),
    ))
}

fn result_of(state: &mut State, operation: &Value, readings: &Readings) -> Value {
    let method = operation["method"].as_str().unwrap_or_default().to_ascii_uppercase();
    let path = percent_encoding::percent_decode_str(operation["path"].as_str().unwrap_or_default())
        .decode_utf8_lossy();
    let data = operation["data"].as_object().cloned().unwrap_or_default();
    let outcome = match path.strip_prefix("/Users/") {
        Some(id) => user_edit::write(state, &method, Some(id), &data, readings),
        None if path == "/Users" => user_edit::write(state, &method, None, &data, readings),
        None => Err(Refusal::not_found()),
    };
    let Reply { status, body } = outcome.unwrap_or_else(Reply::from);
    let mut result = json!({"method": method, "bulkId": operation["bulkId"], "status": status.to_string()});
    if let Some(id) = body["id"].as_str() {
        result["location"] = format!("/admin/v1/Users/{id}").into();
    } else if status >= 400 {
        result["response"] = body;
    }
    result
}
