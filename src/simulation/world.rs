//! A domain, the applications that write it, and a model of what it should hold.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use clap::ValueEnum;
use fastrand::Rng;
use serde_json::{Map, Value, json};
use tokio::time::{Instant, sleep};

use super::network::{Fault, Network, Run};
use super::{Coverage, Violation};
use crate::attribute::{SCHEMA_URN, patch_op};
use crate::client::{Address, Client, Context, Credentials};
use crate::input::Source;
use crate::manifest::{Desired, Manifest, Variables};
use crate::report::{Event, Reporter};
use crate::sandbox::{Behaviour, Domain, DomainType, Reading, Readings, Reply};
use crate::stored::sandbox::{State, User};
use crate::{Error, Result};

pub const TIMEOUT: Duration = Duration::from_secs(30);
/// A user with this id is never deleted.
pub const ANCHOR: &str = "000000";
const TRACE_LINES: usize = 60;
/// No run on a few dozen users has a reason to send more.
const MOST_REQUESTS: u64 = 3000;

/// A lag in time stands in for the one that counts reads, which no wait can outlast. The others
/// refuse what the simulated manifests ask for.
const NEVER_SIMULATED: [Reading; 5] = [
    Reading::Harsh,
    Reading::LaggingReads,
    Reading::FixedBounds,
    Reading::StrictAdds,
    Reading::EnforcedUniqueness,
];

pub type Object = Map<String, Value>;
pub type Verdict = std::result::Result<(), (&'static str, String)>;

/// One of our writes that the domain has carried out, or refused, for one user.
pub struct Landing {
    pub user: String,
    pub before: Object,
    /// Each attribute that it names, with the value that it sends. That of a removal is null.
    pub edits: Vec<(String, Value)>,
    /// Whether it stopped before its last operation.
    pub is_cut: bool,
    pub is_accepted: bool,
    /// Whether the client gets to hear of it.
    pub is_answered: bool,
    /// From when a write by an application can be overwritten by this one. `None` under If-Match.
    pub window_opened: Option<Instant>,
    pub run: u64,
}

pub trait Model: Send + 'static {
    /// An application writes one user. Returns what it did, for the trace.
    fn application_writes(
        &mut self,
        domain: &mut Domain,
        user: &str,
        random: &mut Rng,
    ) -> Option<String>;

    /// A reply has shown this user to the run.
    fn was_read(&mut self, _run: u64, _user: &Value) {}

    fn landed(&mut self, domain: &Domain, landing: &Landing, coverage: &mut Coverage) -> Verdict;

    /// What must hold after every request.
    fn check(&mut self, domain: &Domain) -> Verdict;
}

pub struct World<M> {
    pub domain: Domain,
    pub model: M,
    pub random: Rng,
    pub longest_lag: Duration,
    pub latency_ms: std::ops::RangeInclusive<u64>,
    pub if_match: bool,
    pub settle: Duration,
    pub max_rate: Option<f64>,
    /// Those that may strike, and how often one does. None may once the domain is calm.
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

pub struct Simulation<M>(pub Arc<Mutex<World<M>>>);

pub enum Ending {
    Done,
    Stopped(Error),
    Crashed,
}

pub fn subset<T: Clone>(all: &[T], chance: f64, random: &mut Rng) -> Vec<T> {
    all.iter()
        .filter(|_| random.f64() < chance)
        .cloned()
        .collect()
}

pub fn desired(manifest: &Value) -> Result<Desired> {
    Manifest::parse(Source {
        name: "manifest".to_owned(),
        text: manifest.to_string(),
    })?
    .desired(None, &Variables::new())
}

pub fn new_user(random: &mut Rng, values: Object) -> User {
    let id = format!("{:06x}", random.u32(..1 << 24));
    User {
        user_name: format!("{id}@example.com"),
        id,
        version: 0,
        values,
    }
}

/// A domain with a random subset of the readings, and pages so small that a few users fill several.
pub fn random_domain(
    attributes: &[Value],
    mut users: Vec<User>,
    excluded: &[Reading],
    random: &mut Rng,
) -> Domain {
    let mut readings = subset(Reading::value_variants(), 0.35, random);

    readings.retain(|reading| !NEVER_SIMULATED.contains(reading) && !excluded.contains(reading));
    users.sort_by(|a, b| a.id.cmp(&b.id));
    users.dedup_by(|a, b| a.id == b.id);
    let mut builder = Domain::new(State::default(), Behaviour::default(), String::new());
    let reply = builder.call(
        "PUT",
        &schema_path(),
        &json!({"schemas": [], "attributes": attributes}),
    );
    assert_eq!(reply.status, 200, "{}", reply.body);
    builder.state.users = users;
    let behaviour = Behaviour {
        readings: Readings(readings),
        lag: Duration::from_millis(random.choice([0, 500, 2000, 5500]).unwrap()),
        rate_limits: random
            .choice([None, Some(DomainType::Free), Some(DomainType::Paid)])
            .unwrap(),
        caller: random
            .choice(&builder.state.users)
            .filter(|_| random.bool())
            .map(|user| user.id.clone()),
        locks: Vec::new(),
    };
    let mut domain = Domain::new(builder.state, behaviour, String::new());
    domain.largest_page = random.choice([4, 7, 1000]).unwrap();
    if domain.behaviour.readings.has(Reading::CappedTotals) {
        domain.largest_total = 5;
    }
    domain
}

pub fn schema_path() -> String {
    format!("/admin/v1/Schemas/{SCHEMA_URN}")
}

impl Domain {
    /// A request from someone other than idschema, which no rate limit stops.
    pub fn call(&mut self, method: &str, target: &str, body: &Value) -> Reply {
        let head = axum::http::Request::builder()
            .method(method)
            .uri(target)
            .header("authorization", "Bearer sandbox");
        let (limits, caller) = (self.rate_limits.take(), self.behaviour.caller.take());
        let reply = self.answer(&crate::sandbox::Request {
            head: &head.body(()).unwrap().into_parts().0,
            body: body.to_string().as_bytes(),
        });
        (self.rate_limits, self.behaviour.caller) = (limits, caller);
        reply
    }

    /// Whether it was accepted.
    pub fn patch_user_as_application(&mut self, id: &str, operations: Vec<Value>) -> bool {
        self.call(
            "PATCH",
            &format!("/admin/v1/Users/{id}"),
            &patch_op(operations),
        )
        .status
            == 200
    }

    pub fn attribute(&self, name: &str) -> Option<&Object> {
        self.state
            .schema
            .attributes
            .iter()
            .find(|attribute| attribute["name"] == name)
    }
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
        (self.fault_rate, self.activity_left) = (0.0, 0);
    }

    pub fn note(&mut self, line: impl std::fmt::Display) {
        if self.trace.len() == TRACE_LINES && std::env::var_os("IDSCHEMA_WHOLE_TRACE").is_none() {
            self.trace.pop_front();
        }
        self.trace
            .push_back(format!("{:8.3} {line}", self.began.elapsed().as_secs_f64()));
    }

    pub fn meet(&mut self, situation: &'static str) {
        *self.coverage.entry(situation).or_default() += 1;
    }

    pub fn judge(&mut self, verdict: Verdict) {
        let (Err((kind, detail)), None) = (verdict, &self.violation) else {
            return;
        };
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

impl<M: Model> Simulation<M> {
    pub fn start(world: World<M>) -> Self {
        let shared = Arc::new(Mutex::new(world));
        let simulation = Self(shared.clone());
        // Applications also act just before requests. This covers the waits between them.
        tokio::spawn(async move {
            loop {
                let pause = shared.lock().unwrap().random.u64(200..5000);
                sleep(Duration::from_millis(pause)).await;
                shared.lock().unwrap().let_applications_act();
            }
        });
        simulation
    }

    pub fn world(&self) -> MutexGuard<'_, World<M>> {
        self.0.lock().unwrap()
    }

    /// One process, from its start to its exit or its crash.
    pub async fn run(
        &self,
        name: &str,
        job: impl AsyncFnOnce(&Context) -> Result<()>,
    ) -> (Ending, Arc<Run>) {
        let run = {
            let mut world = self.world();
            world.runs += 1;
            world.note(format_args!("== {name}"));
            Arc::new(Run::new(
                world.runs,
                MOST_REQUESTS.max(world.domain.state.users.len() as u64),
            ))
        };
        let network = Network {
            world: self.0.clone(),
            run: run.clone(),
        };
        let address = Address::parse("http://localhost").unwrap();
        let client = Client::over(
            Box::new(network),
            address,
            Credentials::oauth_client("id", "secret"),
        );
        let scans = run.clone();
        let reporter = Reporter::new(move |event| {
            if matches!(event, Event::ProgressEnded) {
                scans.end_scan();
            }
        });
        let client = client
            .with_timeout(TIMEOUT)
            .with_max_rate(self.world().max_rate);
        let mut context = Context::new(&client, reporter);
        context.if_match = self.world().if_match;
        context.settle = self.world().settle;
        let ending = tokio::select! {
            biased;
            () = run.crash.notified() => Ending::Crashed,
            outcome = job(&context) => outcome.map_or_else(Ending::Stopped, |()| Ending::Done),
        };
        // Its late writes have to be listening first.
        tokio::task::yield_now().await;
        run.ended.notify_waiters();
        let mut world = self.world();
        match &ending {
            Ending::Done => world.note("== done"),
            Ending::Stopped(error) => world.note(format_args!("== stopped: {error}")),
            Ending::Crashed => world.note("== crashed"),
        }
        (ending, run)
    }

    /// As when a person comes back later: nothing is on its way any more, reads have caught up, and names are free.
    pub async fn let_time_pass(&self) {
        while self.world().late_writes > 0 {
            sleep(Duration::from_secs(5)).await;
        }
        let outage_ends = self.world().is_down_until;
        tokio::time::sleep_until(outage_ends).await;
        let lag = self.world().longest_lag;
        sleep(lag.max(Duration::from_secs(2))).await;
    }

    pub fn finish(self) -> std::result::Result<Coverage, Violation> {
        let mut world = self.world();
        world
            .violation
            .take()
            .map_or_else(|| Ok(std::mem::take(&mut world.coverage)), Err)
    }
}

/// The items of a value. An empty string is nothing to lose.
pub fn items(value: Option<&Value>) -> Vec<String> {
    let all = value.map_or(&[][..], |value| {
        value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice)
    });
    all.iter()
        .filter_map(Value::as_str)
        .filter(|item| !item.is_empty())
        .map(str::to_owned)
        .collect()
}

pub fn holdings(domain: &Domain, attribute: &str) -> BTreeMap<String, Vec<String>> {
    domain
        .state
        .users
        .iter()
        .map(|user| (user.id.clone(), items(user.values.get(attribute))))
        .collect()
}
