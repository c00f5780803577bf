//! Writing users' values through Bulk.

use reqwest::Method;
use serde_json::{Value, json};

use super::address::encode;
use super::failure::{Cause, Failure};
use super::retry::Backoff;
use super::transport::{Call, Kind};
use super::{Client, retry_token};
use crate::attribute::{UserValue, patch_op, user_path};

/// These satisfy every one of Oracle's sources. The bytes leave room for the envelope.
const MAX_OPERATIONS: usize = 40;
const MAX_BYTES: usize = 990_000;

pub enum Edit {
    Add(UserValue),
    Replace(UserValue),
    Remove,
}

#[derive(Clone)]
pub enum EditResult {
    Accepted,
    UserDeleted,
    Refused(String),
    /// It met a server's fault, or is missing from the reply.
    Unknown,
}

/// The edits of one Bulk call.
#[derive(Default)]
pub struct Batch {
    pub user_ids: Vec<String>,
    operations: Vec<Value>,
    bytes: usize,
}

impl Batch {
    /// Packs edits of one attribute, each with its user's id, into as few calls as the limits allow.
    pub fn pack(attribute: &str, edits: Vec<(String, Edit)>) -> Vec<Self> {
        let path = user_path(attribute);
        let mut batches: Vec<Self> = Vec::new();
        for (index, (user_id, edit)) in edits.into_iter().enumerate() {
            let operation = json!({
                "method": "PATCH",
                "path": format!("/Users/{}", encode(&user_id)),
                "bulkId": format!("edit{index}"),
                "data": patch_op(vec![match edit {
                    Edit::Add(value) => json!({"op": "add", "path": path, "value": value}),
                    Edit::Replace(value) => json!({"op": "replace", "path": path, "value": value}),
                    Edit::Remove => json!({"op": "remove", "path": path}),
                }]),
            });
            let bytes = operation.to_string().len() + 1;
            let batch = match batches.last_mut() {
                Some(batch)
                    if batch.operations.len() < MAX_OPERATIONS && batch.bytes + bytes <= MAX_BYTES =>
                {
                    batch
                }
                _ => batches.push_mut(Self::default()),
            };
            batch.user_ids.push(user_id);
            batch.operations.push(operation);
            batch.bytes += bytes;
        }
        batches
    }
}

impl Client {
    /// Returns one result for each edit, in order. An operation that is throttled was not made,
    /// so it is sent again after a wait.
    pub(crate) async fn bulk(&self, batch: &Batch) -> Result<Vec<EditResult>, Failure> {
        let mut results = vec![EditResult::Unknown; batch.operations.len()];
        let mut pending: Vec<usize> = (0..results.len()).collect();
        let mut backoff = Backoff::new();
        loop {
            let operations: Vec<&Value> = pending.iter().map(|index| &batch.operations[*index]).collect();
            let body = json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkRequest"], "Operations": operations});
            let call =
                Call::write(Method::POST, "/admin/v1/Bulk".to_owned(), &retry_token()).with_json(&body);
            let call = Call { kind: Kind::Bulk, ..call };
            let reply = self.send(&call).await?.json(&call)?;
            for index in std::mem::take(&mut pending) {
                match self.result_of(&batch.operations[index], &reply).await {
                    Some(result) => results[index] = result,
                    None => pending.push(index),
                }
            }
            if pending.is_empty() {
                return Ok(results);
            }
            let throttled = call.failure(Cause::throttled());
            if !self.back_off(&mut backoff, &throttled).await {
                return Err(throttled);
            }
        }
    }

    /// `None` if the operation was throttled.
    async fn result_of(&self, operation: &Value, reply: &Value) -> Option<EditResult> {
        let mut answers = reply["Operations"].as_array().into_iter().flatten();
        let answer = answers.find(|answer| answer["bulkId"] == operation["bulkId"]).unwrap_or(&Value::Null);
        Some(match answer["status"].as_u64().or_else(|| answer["status"].as_str()?.parse().ok()) {
            Some(429) => return None,
            Some(200..300) => EditResult::Accepted,
            Some(404) => EditResult::UserDeleted,
            None | Some(408 | 500..) => EditResult::Unknown,
            Some(status) => {
                let detail =
                    self.safe_text(answer["response"]["detail"].as_str().unwrap_or("no detail"), "").await;
                EditResult::Refused(format!("the service answered {status}: {detail}"))
            }
        })
    }
}
