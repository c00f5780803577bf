//! Carries requests between the client and the domain, and lets the faults strike them.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use super::fault::{Fault, OUTAGE};
use super::model::Model;
use super::run::Run;
use super::sent::Sent;
use super::serving::ReplyFate;
use super::world::{TIMEOUT, World};
use crate::client::Cause;
use crate::client::wire::{HttpReply, Wire};
use crate::sandbox::Reply;

/// The wire of one simulated process. It delays each request, and may lose it or crash the process.
pub struct Network<M> {
    pub world: Arc<Mutex<World<M>>>,
    pub run: Arc<Run>,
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
                world.serve(sent, ReplyFate::Lost);
            }
        });
    }

    /// Counts the request, lets applications act just before it, and checks the model.
    fn arrive(&self, sent: &Sent) {
        let mut world = self.world();
        let mut seen = self.run.seen();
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
    }

    async fn deliver(&self, sent: Sent) -> Result<Reply, Cause> {
        self.arrive(&sent);
        let fault = {
            let mut world = self.world();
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
                self.world().serve(sent, ReplyFate::Lost);
                return self.crash().await;
            }
            Some(Fault::CrashInFlight) => {
                self.land_later(sent, TIMEOUT);
                return self.crash().await;
            }
            Some(Fault::LostRequest) => return lost(),
            Some(Fault::LostReply) => {
                self.world().serve(sent, ReplyFate::Lost);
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
                if let Some(limits) = &mut self.world().domain.rate_limits {
                    while limits.admit(sent.is_bulk()).is_ok() {}
                }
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
        Ok(self.world().serve(sent, ReplyFate::Heard))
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
