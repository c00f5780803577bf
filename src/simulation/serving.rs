//! A request reaches the domain, whole or in part, and the model hears what it did.

use serde_json::{Value, json};

use super::fault::Fault;
use super::model::{Landing, Model};
use super::run::users_in;
use super::sent::Sent;
use super::world::World;
use crate::sandbox::{Reply, Request};

impl<M: Model> World<M> {
    pub fn serve(&mut self, mut sent: Sent, is_answered: bool) -> Reply {
        if sent.head.uri.path() == "/oauth2/v1/token" {
            self.tokens_issued += 1;
            return Reply::new(
                200,
                json!({"access_token": format!("token-{}", self.tokens_issued)}),
            );
        }
        let token = sent.head.headers["authorization"]
            .to_str()
            .unwrap()
            .rsplit('-')
            .next()
            .unwrap();
        if token.parse::<u64>().unwrap() < self.oldest_valid_token {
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
        let reply = self.domain.answer(&Request {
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
            // What was written before a run began has had the time to show.
            let window = read_at
                .checked_sub(self.longest_lag)
                .map_or(sent.run.started, |opened| opened.max(sent.run.started));
            let landing = Landing {
                user: user.clone(),
                before: before.unwrap_or_default(),
                edits: sent.edits_of(index),
                is_cut,
                is_accepted: status == 200 && !is_cut,
                is_answered,
                window_opened: (!self.if_match).then_some(window),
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
            self.serve(sent, true)
        };
        let result = json!({"location": format!("/admin/v1{}", operation["path"].as_str().unwrap()), "bulkId": operation["bulkId"], "status": status.to_string()});
        reply
            .body
            .get_mut("Operations")
            .and_then(Value::as_array_mut)
            .into_iter()
            .for_each(|results| results.push(result.clone()));
        reply
    }

    /// Serves the last user only a part of their PATCH, and reports a failure for it.
    pub fn serve_in_part(&mut self, mut sent: Sent) -> Reply {
        let (last, is_bulk) = (sent.users.len() - 1, sent.is_bulk());
        let pointer = sent.pointer_to_patch(last);
        let operations = sent.body.pointer_mut(&pointer).unwrap();
        let operations = operations.as_array_mut().unwrap();
        if operations.len() < 2 {
            return self.serve(sent, true);
        }
        operations.truncate(self.random.usize(1..operations.len()));
        sent.is_cut = true;
        self.meet("a PATCH that is cut");
        let status = self.random.choice([400, 500]).unwrap();
        let mut reply = self.serve(sent, true);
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
        let fault = *self
            .random
            .choice(&self.faults)
            .filter(|_| self.random.f64() < rate)?;
        let applies = match fault {
            Fault::BulkClash | Fault::OperationThrottled | Fault::OperationNotFound => {
                sent.is_bulk()
            }
            Fault::CrashInFlight | Fault::LateAfterGatewayError => sent.is_write(),
            Fault::CutPatch => !sent.users.is_empty(),
            _ => true,
        };
        applies
            .then(|| self.note(format_args!("fault: {fault:?}")))
            .map(|()| fault)
    }
}
