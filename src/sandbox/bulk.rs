//! `POST /admin/v1/Bulk`, held to the tightest limits that Oracle's sources give.

use serde_json::{Value, json};

use super::domain::Domain;
use super::list;
use super::reading::Reading;
use super::reply::{OrRefusal, Refusal, Reply, require};
use super::user_search::ocid_of;
use crate::stored::Object;

const MAX_OPERATIONS: usize = 40;
const MAX_BYTES: usize = 1_000_000;

pub fn run(domain: &mut Domain, body: &Object, size: usize) -> OrRefusal<Reply> {
    let operations = list(body, "Operations");
    require(!operations.is_empty(), || {
        "Operations must be a list of at least one operation.".to_owned()
    })?;
    if operations.len() > MAX_OPERATIONS || size > MAX_BYTES {
        return Err(Refusal::new(
            413,
            "tooLarge",
            format!("A Bulk call takes at most {MAX_OPERATIONS} operations and {MAX_BYTES} bytes."),
        ));
    }
    let results: Vec<Value> = operations
        .iter()
        .map(|operation| result_of(domain, operation))
        .collect();
    Ok(Reply::new(
        201,
        json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkResponse"], "Operations": results}),
    ))
}

fn result_of(domain: &mut Domain, operation: &Value) -> Value {
    let method = operation["method"]
        .as_str()
        .unwrap_or_default()
        .to_ascii_uppercase();
    let path = percent_encoding::percent_decode_str(operation["path"].as_str().unwrap_or_default())
        .decode_utf8_lossy();
    let data = operation["data"].as_object().cloned().unwrap_or_default();
    let outcome = match path.strip_prefix("/Users/") {
        Some(id) => domain.write_user(&method, Some(id), &data, None),
        None if path == "/Users" => domain.write_user(&method, None, &data, None),
        None => Err(Refusal::not_found()),
    };
    let Reply { status, body } = outcome.unwrap_or_else(Reply::from);
    let path = match body["id"].as_str().or(path.strip_prefix("/Users/")) {
        Some(id) if domain.reads_as(Reading::OcidLocations) => format!("/Users/{}", ocid_of(id)),
        Some(id) => format!("/Users/{id}"),
        None => path.to_string(),
    };
    let mut result = json!({"method": method, "location": format!("/admin/v1{path}"), "status": status.to_string()});
    if !domain.reads_as(Reading::NoBulkId) {
        result["bulkId"] = operation["bulkId"].clone();
    }
    if status >= 400 {
        result["response"] = body;
    }
    result
}
