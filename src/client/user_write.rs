//! Writing users: through Bulk, or each by a request of their own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use super::address::encode;
use super::call::{Call, CallKind};
use super::failure::{Cause, Failure};
use super::retry::Backoff;
use super::user_patch::UserPatch;
use super::users::{User, user_target};
use super::{Client, Context, retry_token};

/// These limits satisfy all of Oracle's sources. The bytes leave room for the envelope.
const USERS_PER_CALL: usize = 40;
const MAX_BYTES: usize = 990_000;
const CONCURRENT_PATCHES: usize = 8;

/// What is known about one attempt to write one user.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum WriteResult {
    Accepted,
    /// The user has changed since the version that was named.
    Conflict,
    /// With the service's reason, which has no personal data.
    Refused(String),
    /// It was turned away for the rate limit, or never left.
    NotSent,
    /// No answer says whether the write was made.
    Unknown {
        may_land_late: bool,
    },
}

/// A patch, and what has come of it so far.
pub struct Write {
    pub patch: UserPatch,
    pub result: WriteResult,
    /// Shared with the [`Call`] that carries the patch.
    may_be_made: Arc<AtomicBool>,
}

impl Write {
    pub fn new(patch: UserPatch) -> Self {
        Self {
            patch,
            result: WriteResult::NotSent,
            may_be_made: Arc::default(),
        }
    }

    /// Gives up on the answer. If the request has left, the result becomes unknown.
    pub fn abandon(&mut self) {
        if self.result == WriteResult::NotSent && self.may_be_made.load(Ordering::Relaxed) {
            self.result = WriteResult::Unknown {
                may_land_late: true,
            };
        }
    }
}

/// Writes, sorted by the request that will carry them.
#[derive(Default)]
struct Batches<'a> {
    /// The operations of each Bulk call, each with the write that it makes.
    calls: Vec<Vec<(Value, &'a mut Write)>>,
    /// The writes that get a PATCH of their own.
    alone: Vec<&'a mut Write>,
}

impl<'a> Batches<'a> {
    /// Fills Bulk calls in order. A write that is too large for any call goes alone.
    fn pack(writes: &'a mut [Write]) -> Self {
        let mut batches = Self::default();
        let mut bytes = 0;
        for (index, write) in writes.iter_mut().enumerate() {
            let operation = json!({
                "method": "PATCH",
                "path": format!("/Users/{}", encode(&write.patch.user.id)),
                "bulkId": format!("edit{index}"),
                "data": write.patch.body(),
            });
            let size = operation.to_string().len() + 1;
            if size > MAX_BYTES {
                batches.alone.push(write);
            } else if let Some(call) = batches.calls.last_mut()
                && call.len() < USERS_PER_CALL
                && bytes + size <= MAX_BYTES
            {
                call.push((operation, write));
                bytes += size;
            } else {
                batches.calls.push(vec![(operation, write)]);
                bytes = size;
            }
        }
        batches
    }
}

impl Context<'_> {
    /// How many users to hand to [`Client::write_users`] at a time.
    pub fn users_at_once(&self) -> usize {
        if self.if_match {
            CONCURRENT_PATCHES
        } else {
            USERS_PER_CALL
        }
    }
}

impl Client {
    /// Fills in the result of each write. An error is a fault that has outlasted `backoff`; the
    /// results that were filled in before it still hold.
    pub(crate) async fn write_users(
        &self,
        writes: &mut [Write],
        is_conditional: bool,
        backoff: &mut Backoff,
    ) -> Result<(), Failure> {
        let Batches { calls, mut alone } = if is_conditional {
            Batches {
                calls: Vec::new(),
                alone: writes.iter_mut().collect(),
            }
        } else {
            Batches::pack(writes)
        };
        for call in calls {
            alone.extend(self.write_in_bulk(call, backoff).await?);
        }
        for group in alone.chunks_mut(CONCURRENT_PATCHES) {
            self.write_side_by_side(group, is_conditional, backoff)
                .await?;
        }
        Ok(())
    }

    /// Returns the writes that Bulk will not take.
    async fn write_in_bulk<'a>(
        &self,
        mut pending: Vec<(Value, &'a mut Write)>,
        faults: &mut Backoff,
    ) -> Result<Vec<&'a mut Write>, Failure> {
        let mut refusals = Backoff::new();
        while !pending.is_empty() {
            let call = bulk_call(&pending);
            for (_, write) in &mut pending {
                write.may_be_made = call.may_be_made.clone();
            }
            match self.send(&call).await.and_then(|reply| reply.json(&call)) {
                Ok(reply) => {
                    *faults = Backoff::new();
                    for (operation, write) in &mut pending {
                        write.result = self.result_in(&reply, operation, &write.patch);
                    }
                    call.may_be_made.store(false, Ordering::Relaxed);
                    let sent = pending.len();
                    pending.retain(|(_, write)| write.result == WriteResult::NotSent);
                    if pending.len() < sent {
                        refusals = Backoff::new();
                    }
                    if !pending.is_empty() {
                        self.pace.slow_down(CallKind::Bulk);
                        self.back_off_or_fail(&mut refusals, call.failure(Cause::throttled()))
                            .await?;
                    }
                }
                Err(failure) if failure.leaves_outcome_unknown() => {
                    for (_, write) in pending.drain(..) {
                        write.result = WriteResult::Unknown {
                            may_land_late: true,
                        };
                    }
                    self.back_off_or_fail(faults, failure).await?;
                }
                Err(failure) if !failure.is_refusal() => return Err(failure),
                // Any other status may be a clash with an import, which passes.
                Err(failure) if matches!(failure.status(), Some(401 | 403 | 404 | 413)) => break,
                Err(failure) if self.back_off(&mut refusals, &failure).await => {}
                Err(_) => break,
            }
        }
        Ok(pending.into_iter().map(|(_, write)| write).collect())
    }

    fn result_in(&self, reply: &Value, operation: &Value, patch: &UserPatch) -> WriteResult {
        let answer = answer_to(operation, &patch.user, reply);
        match answer["status"]
            .as_u64()
            .or_else(|| answer["status"].as_str()?.parse().ok())
        {
            Some(429) => WriteResult::NotSent,
            Some(200..300) => WriteResult::Accepted,
            None | Some(408 | 500..) => WriteResult::Unknown {
                may_land_late: false,
            },
            Some(status) => {
                let detail = self.safe_text(
                    answer["response"]["detail"].as_str().unwrap_or_default(),
                    "",
                );
                refused(status, &detail, patch)
            }
        }
    }

    async fn write_side_by_side(
        &self,
        writes: &mut [&mut Write],
        is_conditional: bool,
        faults: &mut Backoff,
    ) -> Result<(), Failure> {
        let mut calls = Vec::new();
        for write in writes.iter_mut() {
            let user = &write.patch.user;
            let mut call = Call::write(Method::PATCH, user_target(&user.id), &retry_token())
                .with_json(&write.patch.body());
            if is_conditional {
                call = call.if_match(user.version.as_deref());
            }
            write.may_be_made = call.may_be_made.clone();
            calls.push(call);
        }
        let outcomes = join_all(calls.iter().map(|call| self.send(call))).await;
        // One such answer may be about the caller's own user. Many are about the caller.
        let is_forbidden = |outcome: &Result<_, Failure>| {
            outcome
                .as_ref()
                .is_err_and(|failure| matches!(failure.status(), Some(401 | 403)))
        };
        let is_signed_out =
            outcomes.len() == CONCURRENT_PATCHES && outcomes.iter().all(is_forbidden);
        let mut fault = None;
        let mut fatal = None;
        for (write, outcome) in writes.iter_mut().zip(outcomes) {
            write.result = match outcome {
                Ok(_) => {
                    *faults = Backoff::new();
                    WriteResult::Accepted
                }
                Err(failure) if failure.leaves_outcome_unknown() => {
                    fault = Some(failure);
                    WriteResult::Unknown {
                        may_land_late: true,
                    }
                }
                Err(failure) if is_signed_out || !failure.is_refusal() => {
                    fatal = Some(failure);
                    WriteResult::NotSent
                }
                Err(failure) if is_conditional && failure.is_conflict() => WriteResult::Conflict,
                Err(failure) => {
                    let detail = failure
                        .rejection()
                        .and_then(|rejection| rejection.detail.as_deref());
                    refused(
                        failure.status().unwrap_or_default().into(),
                        detail.unwrap_or_default(),
                        &write.patch,
                    )
                }
            };
        }
        match (fatal, fault) {
            (Some(failure), _) => Err(failure),
            (None, Some(failure)) => self.back_off_or_fail(faults, failure).await,
            (None, None) => Ok(()),
        }
    }

    async fn back_off_or_fail(
        &self,
        backoff: &mut Backoff,
        failure: Failure,
    ) -> Result<(), Failure> {
        if self.back_off(backoff, &failure).await {
            Ok(())
        } else {
            Err(failure)
        }
    }
}

fn bulk_call(pending: &[(Value, &mut Write)]) -> Call {
    let operations: Vec<&Value> = pending.iter().map(|(operation, _)| operation).collect();
    let body = json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkRequest"],
        "Operations": operations,
    });
    let call = Call::write(Method::POST, "/admin/v1/Bulk".to_owned(), &retry_token());
    Call {
        kind: CallKind::Bulk,
        ..call.with_json(&body)
    }
}

/// The part of a Bulk reply that answers one operation, or null.
fn answer_to<'a>(operation: &Value, user: &User, reply: &'a Value) -> &'a Value {
    // Oracle's own captured replies have no bulkId.
    let is_answer = |answer: &&Value| match answer["bulkId"].as_str() {
        Some(id) if !id.is_empty() => operation["bulkId"] == id,
        _ => {
            let location = answer["location"].as_str().unwrap_or_default();
            let mut ids = user.ocid.iter().chain([&user.id]);
            ids.any(|id| location.ends_with(&format!("/Users/{}", encode(id))))
        }
    };
    let mut answers = reply["Operations"].as_array().into_iter().flatten();
    answers.find(is_answer).unwrap_or(&Value::Null)
}

fn refused(status: u64, detail: &str, patch: &UserPatch) -> WriteResult {
    let detail = if detail.is_empty() {
        String::new()
    } else {
        format!(": {}", patch.without_personal_data(detail))
    };
    WriteResult::Refused(format!("the service answered {status}{detail}"))
}
