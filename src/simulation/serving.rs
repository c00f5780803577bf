//! A request reaches the domain, whole or in part, and the model hears what it did.

use serde_json::{Value, json};
use tokio::time::Instant;

use super::fault::Fault;
use super::model::{Landing, Model};
use super::run::users_in;
use super::sent::Sent;
use super::world::World;
use crate::sandbox::{IncomingRequest, Reply};

/// Whether the client gets the reply to a request that the domain has served.
#[derive(Clone, Copy, PartialEq)]
pub enum ReplyFate {
    Heard,
    Lost,
}

impl<M: Model> World<M> {
    pub fn serve(&mut self, mut sent: Sent, fate: ReplyFate) -> Reply {
        if sent.head.uri.path() == "/oauth2/v1/token" {
            self.tokens_issued += 1;
            return Reply::new(
                200,
                json!({"access_token": format!("token-{}", self.tokens_issued)}),
            );
        }
        if token_number(&sent) < self.oldest_valid_token {
            return Reply::new(401, Value::Null);
        }
        sent.head
            .headers
            .insert("authorization", "Bearer sandbox".parse().unwrap());
        // Each request may reach another replica.
        self.domain.behaviour.lag = if self.random.bool() {
            self.longest_lag
        } else {
            self.longest_lag.mul_f64(self.random.f64())
        };
        let values_of =
            |(id, _): &(String, _)| self.domain.state.user(id).map(|user| user.values.clone());
        let before: Vec<_> = sent.users.iter().map(values_of).collect();
        let reply = self.domain.answer(&IncomingRequest {
            head: &sent.head,
            body: sent.body.to_string().as_bytes(),
        });

        let statuses: Vec<u16> = match reply.body["Operations"].as_array() {
            Some(results) => results
                .iter()
                .map(|result| result["status"].as_str().unwrap().parse().unwrap())
                .collect(),
            None => vec![reply.status; sent.users.len()],
        };
        self.note(format_args!(
            "{} -> {} {statuses:?} {}",
            sent.describe(),
            reply.status,
            reply.body["detail"].as_str().unwrap_or_default()
        ));
        if !sent.is_write() {
            let is_filtered = sent.head.uri.to_string().contains("filter=");
            sent.run.record_read(&reply.body, is_filtered);
            for user in users_in(&reply.body) {
                self.model.was_read(sent.run.number, user);
            }
        }
        sent.run.seen().throttled += u64::from(reply.status == 429);
        for (index, (before, status)) in before.into_iter().zip(statuses).enumerate() {
            let (user, read_at) = &sent.users[index];
            let is_cut = sent.is_cut && index + 1 == sent.users.len();
            let landing = Landing {
                user: user.clone(),
                before: before.unwrap_or_default(),
                edits: sent.edits_of(index),
                is_cut,
                is_accepted: status == 200 && !is_cut,
                is_answered: fate == ReplyFate::Heard,
                window_opened: self.window_opened(*read_at, sent.run.started),
                run: sent.run.number,
            };
            let verdict = self
                .model
                .landed(&self.domain, &landing, &mut self.coverage);
            self.judge(verdict);
        }
        if sent.is_write() && sent.head.uri.path().contains("/CustomClaims/") {
            self.meet("a claim that is rewritten");
        }
        for (status, situation) in [(429, "a 429 at the real limit"), (412, "a 412")] {
            if reply.status == status {
                self.meet(situation);
            }
        }
        self.check();
        reply
    }

    /// From when an application's write may be missing from a read that was made at `read_at`.
    /// `None` under If-Match, which keeps such a write from being overwritten.
    fn window_opened(&self, read_at: Instant, run_started: Instant) -> Option<Instant> {
        if self.if_match {
            return None;
        }
        // What was written before a run began has had the time to show.
        match read_at.checked_sub(self.longest_lag) {
            Some(opened) => Some(opened.max(run_started)),
            None => Some(run_started),
        }
    }

    /// Serves a Bulk call less its last operation, which gets `status`.
    pub fn serve_all_but_one(&mut self, mut sent: Sent, status: u16) -> Reply {
        let operation = sent.body["Operations"]
            .as_array_mut()
            .unwrap()
            .pop()
            .unwrap();
        sent.users.pop();
        let mut reply = if sent.users.is_empty() {
            Reply::new(201, json!({"Operations": []}))
        } else {
            self.serve(sent, ReplyFate::Heard)
        };
        let result = json!({
            "location": format!("/admin/v1{}", operation["path"].as_str().unwrap()),
            "bulkId": operation["bulkId"],
            "status": status.to_string(),
        });
        if let Some(Value::Array(results)) = reply.body.get_mut("Operations") {
            results.push(result);
        }
        reply
    }

    /// Serves the last user only a part of their PATCH, and reports a failure for it.
    pub fn serve_in_part(&mut self, mut sent: Sent) -> Reply {
        let last = sent.users.len() - 1;
        let is_bulk = sent.is_bulk();
        let pointer = sent.pointer_to_patch(last);
        let operations = sent.body.pointer_mut(&pointer).unwrap();
        let operations = operations.as_array_mut().unwrap();
        if operations.len() < 2 {
            return self.serve(sent, ReplyFate::Heard);
        }
        operations.truncate(self.random.usize(1..operations.len()));
        sent.is_cut = true;
        self.meet("a PATCH that is cut");
        let status = self.random.choice([400, 500]).unwrap();
        let mut reply = self.serve(sent, ReplyFate::Heard);
        if is_bulk && reply.status == 201 {
            reply.body["Operations"][last]["status"] = status.to_string().into();
        } else if reply.status == 200 {
            reply = Reply::new(status, Value::Null);
        }
        reply
    }

    pub fn pick_fault(&mut self, sent: &Sent) -> Option<Fault> {
        // Writes are few, and are where faults matter most.
        let rate = if sent.is_write() {
            self.fault_rate * 2.0
        } else {
            self.fault_rate / 3.0
        };
        let fault = *self.random.choice(&self.faults)?;
        if self.random.f64() >= rate {
            return None;
        }
        let applies = match fault {
            Fault::BulkClash | Fault::OperationThrottled | Fault::OperationNotFound => {
                sent.is_bulk()
            }
            Fault::CrashInFlight | Fault::LateAfterGatewayError => sent.is_write(),
            Fault::CutPatch => !sent.users.is_empty(),
            _ => true,
        };
        if !applies {
            return None;
        }
        self.note(format_args!("fault: {fault:?}"));
        Some(fault)
    }
}

/// Tokens are numbered in the order of their issue.
fn token_number(sent: &Sent) -> u64 {
    let authorization = sent.head.headers["authorization"].to_str().unwrap();
    authorization.rsplit('-').next().unwrap().parse().unwrap()
}
