//! What stands between the client and the domain, and all that can go wrong there.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use axum::http::request::Parts;
use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};

use super::world::{Landing, Model, TIMEOUT, World};
use crate::attribute::custom_name;
use crate::client::Cause;
use crate::client::wire::{HttpReply, Wire};
use crate::sandbox::{Reply, Request};

pub const OUTAGE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    CrashBefore,
    CrashAfter,
    /// The process dies, and its write lands a while later.
    CrashInFlight,
    LostRequest,
    LostReply,
    /// A gateway gives up, and the write lands a while later.
    LateAfterGatewayError,
    LateAfterTimeout,
    /// Other callers use up the rate limit.
    LimitUsedUp,
    ExpiredToken,
    /// An import is running, so Bulk is refused.
    BulkClash,
    OperationThrottled,
    OperationNotFound,
    /// One user's PATCH stops between two operations, and the earlier ones stay.
    CutPatch,
    /// Every request gets a 503 for a while.
    Outage,
}

impl Fault {
    pub const ALL: [Self; 14] = [
        Self::CrashBefore,
        Self::CrashAfter,
        Self::CrashInFlight,
        Self::LostRequest,
        Self::LostReply,
        Self::LateAfterGatewayError,
        Self::LateAfterTimeout,
        Self::LimitUsedUp,
        Self::ExpiredToken,
        Self::BulkClash,
        Self::OperationThrottled,
        Self::OperationNotFound,
        Self::CutPatch,
        Self::Outage,
    ];

    pub fn is_crash(self) -> bool {
        matches!(
            self,
            Self::CrashBefore | Self::CrashAfter | Self::CrashInFlight
        )
    }
}

/// What the network has seen of one process.
pub struct Run {
    pub number: u64,
    pub started: Instant,
    pub crash: Notify,
    pub ended: Notify,
    most_requests: u64,
    seen: Mutex<Seen>,
}

#[derive(Default)]
pub struct Seen {
    pub requests: u64,
    pub bulk_calls: u64,
    pub throttled: u64,
    pub writes: u64,
    pub last_scan_started: Option<Instant>,
    is_scanning: bool,
    /// When the latest read showed each user. Pages overlap, so in a scan the first counts.
    read_at: BTreeMap<String, Instant>,
    in_this_scan: BTreeSet<String>,
}

impl Run {
    pub fn new(number: u64, most_requests: u64) -> Self {
        Self {
            number,
            started: Instant::now(),
            crash: Notify::new(),
            ended: Notify::new(),
            most_requests,
            seen: Mutex::default(),
        }
    }

    pub fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap()
    }

    pub fn end_scan(&self) {
        let mut seen = self.seen();
        seen.is_scanning = false;
        seen.in_this_scan.clear();
    }

    fn record_read(&self, reply: &Value, is_filtered: bool) {
        let is_page = reply["startIndex"].is_number() && !is_filtered;
        let mut seen = self.seen();
        if is_page && reply["startIndex"] == 1 && !std::mem::replace(&mut seen.is_scanning, true) {
            seen.last_scan_started = Some(Instant::now());
        }
        for id in users_in(reply)
            .iter()
            .filter_map(|user| user["id"].as_str())
        {
            if !is_page || seen.in_this_scan.insert(id.to_owned()) {
                seen.read_at.insert(id.to_owned(), Instant::now());
            }
        }
    }
}

/// Those of a page, or the one that was asked for.
fn users_in(reply: &Value) -> &[Value] {
    match reply["Resources"].as_array() {
        Some(users) => users,
        None if reply["userName"].is_string() => std::slice::from_ref(reply),
        None => &[],
    }
}

pub struct Network<M> {
    pub world: Arc<Mutex<World<M>>>,
    pub run: Arc<Run>,
}

/// A request on its way.
struct Sent {
    head: Parts,
    body: Value,
    run: Arc<Run>,
    /// The users whom it writes, each with the time of the read that it rests on.
    users: Vec<(String, Instant)>,
    /// Whether the last user's PATCH has lost its later operations.
    is_cut: bool,
}

impl Sent {
    fn new(request: &reqwest::Request, run: &Arc<Run>) -> Self {
        let mut head = axum::http::Request::new(()).into_parts().0;
        head.method = request.method().clone();
        head.uri = request.url()[url::Position::BeforePath..].parse().unwrap();
        head.headers = request.headers().clone();
        let bytes = request
            .body()
            .and_then(reqwest::Body::as_bytes)
            .unwrap_or_default();
        let mut sent = Self {
            head,
            body: serde_json::from_slice(bytes).unwrap_or_default(),
            run: run.clone(),
            users: Vec::new(),
            is_cut: false,
        };
        let paths = match sent.body["Operations"].as_array() {
            Some(operations) if sent.is_bulk() => operations
                .iter()
                .filter_map(|operation| operation["path"].as_str())
                .collect(),
            Some(_) => vec![sent.head.uri.path()],
            None => Vec::new(),
        };
        let read_at = |id: &str| {
            run.seen()
                .read_at
                .get(id)
                .copied()
                .unwrap_or_else(Instant::now)
        };
        let users = paths
            .iter()
            .filter_map(|path| path.split_once("/Users/"))
            .map(|(_, id)| (id.to_owned(), read_at(id)));
        sent.users = users.collect();
        sent
    }

    /// Where in the body the operations for the nth user are.
    fn pointer_to_patch(&self, index: usize) -> String {
        if self.is_bulk() {
            format!("/Operations/{index}/data/Operations")
        } else {
            "/Operations".to_owned()
        }
    }

    /// Each custom attribute that the nth user's PATCH names, with the value that it sends.
    fn edits_of(&self, index: usize) -> Vec<(String, Value)> {
        let operations = self.body.pointer(&self.pointer_to_patch(index)).unwrap();
        let mut edits = Vec::new();
        for operation in operations.as_array().unwrap() {
            if let Some(name) = custom_name(operation["path"].as_str().unwrap()) {
                edits.push((name.to_owned(), operation["value"].clone()));
            }
        }
        edits
    }

    fn is_bulk(&self) -> bool {
        self.head.uri.path().ends_with("/Bulk")
    }

    fn is_write(&self) -> bool {
        self.is_bulk() || self.head.method == "PATCH"
    }

    fn describe(&self) -> String {
        let target = percent_encoding::percent_decode_str(&self.head.uri.to_string())
            .decode_utf8_lossy()
            .into_owned();
        let operations = |body: &Value| -> Vec<String> {
            let each = body["Operations"].as_array().into_iter().flatten();
            each.map(|operation| {
                format!(
                    "{} {} {:.200}",
                    operation["op"],
                    operation["path"],
                    operation["value"].to_string()
                )
            })
            .collect()
        };
        let of_user = |operation: &Value| {
            format!(
                "{}: {}",
                operation["path"],
                operations(&operation["data"]).join(", ")
            )
        };
        let body = match self.body["Operations"].as_array() {
            Some(all) if self.is_bulk() => all.iter().map(of_user).collect(),
            _ => operations(&self.body),
        };
        format!("{} {target} {}", self.head.method, body.join("; "))
            .replace(&format!("{}:", crate::attribute::SCHEMA_URN), "")
            .replace(crate::attribute::SCHEMA_URN, "")
            .replace(['"', '\\'], "")
    }
}

impl<M: Model> World<M> {
    fn serve(&mut self, mut sent: Sent, is_answered: bool) -> Reply {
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
    fn serve_all_but_one(&mut self, mut sent: Sent, status: u16) -> Reply {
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
    fn serve_in_part(&mut self, mut sent: Sent) -> Reply {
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

    fn pick_fault(&mut self, sent: &Sent) -> Option<Fault> {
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

impl<M: Model> Network<M> {
    fn world(&self) -> MutexGuard<'_, World<M>> {
        self.world.lock().unwrap()
    }

    async fn travel(&self) {
        let latency = self.world().latency_ms.clone();
        let milliseconds = self.world().random.u64(latency);
        sleep(Duration::from_millis(milliseconds / 2)).await;
    }

    async fn crash(&self) -> Result<Reply, Cause> {
        self.world().meet("a crash");
        self.run.crash.notify_one();
        std::future::pending().await
    }

    fn land_later(&self, sent: Sent, at_most: Duration) {
        let shared = self.world.clone();
        let mut world = self.world();
        let delay = at_most.mul_f64(world.random.f64() * 0.99);
        world.late_writes += 1;
        tokio::spawn(async move {
            // The death of its process is the loss of its reply.
            let ended = async {
                sent.run.ended.notified().await;
                sleep(TIMEOUT.mul_f64(0.99)).await;
            };
            tokio::select! { biased; () = sleep(delay) => {}, () = ended => {} }
            let mut world = shared.lock().unwrap();
            world.late_writes -= 1;
            if sent.is_write() {
                world.note(format_args!("late, from run {}:", sent.run.number));
                world.meet("a write that lands late");
                if sent.body["Operations"].as_array().is_some_and(|all| {
                    all.iter()
                        .any(|operation| operation["path"] == "attributes")
                }) {
                    world.meet("an add that lands late");
                }
                world.serve(sent, false);
            }
        });
    }

    async fn deliver(&self, sent: Sent) -> Result<Reply, Cause> {
        let fault = {
            let (mut world, mut seen) = (self.world(), self.run.seen());
            seen.requests += 1;
            seen.writes += u64::from(sent.is_write());
            seen.bulk_calls += u64::from(sent.is_bulk());
            if seen.requests > self.run.most_requests {
                world.judge(Err((
                    "a run does not end",
                    format!("{} requests", seen.requests),
                )));
            }
            if world.random.f64() < 0.25 {
                world.let_applications_act();
            }
            world.check();
            if world.has_failed() {
                Some(Fault::CrashBefore)
            } else if Instant::now() < world.is_down_until {
                return Ok(Reply::new(503, Value::Null));
            } else {
                world.pick_fault(&sent)
            }
        };
        let lost = || Err(Cause::Cut("connection reset".to_owned()));
        match fault {
            None => {}
            Some(Fault::CrashBefore) => return self.crash().await,
            Some(Fault::CrashAfter) => {
                self.world().serve(sent, false);
                return self.crash().await;
            }
            Some(Fault::CrashInFlight) => {
                self.land_later(sent, TIMEOUT);
                return self.crash().await;
            }
            Some(Fault::LostRequest) => return lost(),
            Some(Fault::LostReply) => {
                self.world().serve(sent, false);
                return lost();
            }
            Some(Fault::LateAfterGatewayError) => {
                self.land_later(sent, TIMEOUT);
                return Ok(Reply::new(504, Value::Null));
            }
            Some(Fault::LateAfterTimeout) => {
                self.land_later(sent, TIMEOUT * 2);
                sleep(TIMEOUT).await;
                return Err(Cause::TimedOut(TIMEOUT));
            }
            Some(Fault::LimitUsedUp) => {
                let mut world = self.world();
                while world
                    .domain
                    .rate_limits
                    .as_mut()
                    .is_some_and(|limits| limits.admit(sent.is_bulk()).is_ok())
                {}
            }
            Some(Fault::ExpiredToken) => {
                let mut world = self.world();
                world.oldest_valid_token = world.tokens_issued + 1;
                world.meet("an expired token");
            }
            Some(Fault::BulkClash) => {
                let status = self.world().random.choice([400, 409, 423]).unwrap();
                return Ok(Reply::new(
                    status,
                    json!({"detail": "An import is running."}),
                ));
            }
            Some(Fault::OperationThrottled) => {
                return Ok(self.world().serve_all_but_one(sent, 429));
            }
            Some(Fault::OperationNotFound) => return Ok(self.world().serve_all_but_one(sent, 404)),
            Some(Fault::CutPatch) => return Ok(self.world().serve_in_part(sent)),
            Some(Fault::Outage) => {
                self.world().is_down_until = Instant::now() + OUTAGE;
                return Ok(Reply::new(503, Value::Null));
            }
        }
        Ok(self.world().serve(sent, true))
    }
}

impl<M: Model> Wire for Network<M> {
    fn carry(&self, request: reqwest::Request) -> BoxFuture<'_, Result<HttpReply, Cause>> {
        Box::pin(async move {
            let sent = Sent::new(&request, &self.run);
            self.travel().await;
            let Reply { status, body } = self.deliver(sent).await?;
            self.travel().await;
            Ok(HttpReply {
                status: status.try_into().unwrap(),
                headers: Default::default(),
                body: body.to_string().into(),
            })
        })
    }
}
