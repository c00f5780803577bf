//! A domain, the applications that write it, and a model of what it should hold.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use tokio::time::Instant;

use super::domain::{new_user, subset};
use super::fault::Fault;
use super::model::Model;
use super::verdict::{Coverage, Verdict, Violation};
use crate::sandbox::Domain;
use crate::stored::Object;

pub const TIMEOUT: Duration = Duration::from_secs(30);
/// A user with this id is never deleted.
pub const ANCHOR: &str = "000000";
const TRACE_LINES: usize = 60;

/// All the state of one seed: the domain, its model, the faults that may strike, and the trace.
/// Every choice is drawn from `random`, so a seed always plays the same way.
pub struct World<M> {
    pub domain: Domain,
    pub model: M,
    pub random: Rng,
    pub longest_lag: Duration,
    pub latency_ms: std::ops::RangeInclusive<u64>,
    pub if_match: bool,
    pub settle: Duration,
    pub max_rate: Option<f64>,
    /// The faults that may strike. None does while `fault_rate` is zero.
    pub faults: Vec<Fault>,
    pub fault_rate: f64,
    pub is_down_until: Instant,
    /// How much more the applications will do.
    pub activity_left: u64,
    pub users_come_and_go: bool,
    pub oldest_valid_token: u64,
    pub tokens_issued: u64,
    pub runs: u64,
    /// Writes that are on their way, with nobody waiting for them.
    pub late_writes: u64,
    pub coverage: Coverage,
    began: Instant,
    trace: VecDeque<String>,
    violation: Option<Violation>,
}

impl<M: Model> World<M> {
    /// A world that stands still, and in which nothing fails.
    pub fn calm(domain: Domain, model: M, random: Rng) -> Self {
        Self {
            longest_lag: domain.behaviour.lag,
            domain,
            model,
            random,
            latency_ms: 10..=200,
            if_match: false,
            max_rate: None,
            settle: crate::client::DEFAULT_SETTLE,
            faults: Vec::new(),
            fault_rate: 0.0,
            is_down_until: Instant::now(),
            activity_left: 0,
            users_come_and_go: false,
            oldest_valid_token: 0,
            tokens_issued: 0,
            runs: 0,
            late_writes: 0,
            coverage: Coverage::new(),
            began: Instant::now(),
            trace: VecDeque::new(),
            violation: None,
        }
    }

    /// Picks a new subset of the faults, and how busy the applications are.
    pub fn stir(&mut self) {
        self.faults = subset(&Fault::ALL, 0.5, &mut self.random);
        self.fault_rate = self.random.choice([0.0, 0.05, 0.2]).unwrap();
        self.activity_left = self.random.choice([0, 3, 10, 30, 150]).unwrap();
        self.users_come_and_go = self.random.bool();
    }

    pub fn calm_down(&mut self) {
        self.fault_rate = 0.0;
        self.activity_left = 0;
    }

    /// Adds a line to the trace.
    pub fn note(&mut self, line: impl std::fmt::Display) {
        if self.trace.len() == TRACE_LINES && std::env::var_os("IDSCHEMA_WHOLE_TRACE").is_none() {
            self.trace.pop_front();
        }
        self.trace
            .push_back(format!("{:8.3} {line}", self.began.elapsed().as_secs_f64()));
    }

    /// Counts a situation towards the coverage.
    pub fn meet(&mut self, situation: &'static str) {
        *self.coverage.entry(situation).or_default() += 1;
    }

    /// Keeps the first violation, with the trace that led to it.
    pub fn judge(&mut self, verdict: Verdict) {
        let Err((kind, detail)) = verdict else {
            return;
        };
        if self.has_failed() {
            return;
        }
        let setting = format!(
            "{:?}, lag {:?}, if-match {}",
            self.domain.behaviour, self.longest_lag, self.if_match
        );
        let trace = Vec::from(self.trace.clone()).join("\n");
        self.violation = Some(Violation {
            kind,
            report: format!("{detail}\n{setting}\n{trace}"),
        });
    }

    pub fn check(&mut self) {
        let verdict = self.model.check(&self.domain);
        self.judge(verdict);
    }

    pub fn has_failed(&self) -> bool {
        self.violation.is_some()
    }

    /// Hands over the violation, or else the situations that came up.
    pub fn take_result(&mut self) -> Result<Coverage, Violation> {
        match self.violation.take() {
            Some(violation) => Err(violation),
            None => Ok(std::mem::take(&mut self.coverage)),
        }
    }

    pub fn let_applications_act(&mut self) {
        if self.activity_left == 0 {
            return;
        }
        self.activity_left -= 1;
        let Some(mut id) = self
            .random
            .choice(&self.domain.state.users)
            .map(|user| user.id.clone())
        else {
            return;
        };
        if self.users_come_and_go && self.random.bool() {
            // Often both at once, which leaves the total as it was.
            if self.random.f64() < 0.7 && self.domain.state.users.len() > 2 && id != ANCHOR {
                self.domain.store_user(&id, None);
                self.note(format_args!("{id} is deleted"));
            }
            if self.random.f64() < 0.3 {
                return;
            }
            let user = new_user(&mut self.random, Object::new());
            id = user.id.clone();
            if self.domain.state.user(&id).is_none() {
                self.domain.store_user(&id, Some(user));
                self.note(format_args!("{id} signs up"));
            }
        }
        if let Some(action) = self
            .model
            .application_writes(&mut self.domain, &id, &mut self.random)
        {
            self.note(format_args!("an application, on {id}: {action}"));
        }
    }
}
