//! Making a random domain, and looking into it or writing it as someone other than idschema.

use std::collections::BTreeMap;
use std::time::Duration;

use clap::ValueEnum;
use fastrand::Rng;
use serde_json::{Value, json};

use crate::Result;
use crate::attribute::{SCHEMA_URN, patch_op};
use crate::input::Source;
use crate::manifest::{Desired, Manifest, Variables};
use crate::sandbox::{Behaviour, Domain, DomainType, Reading, Readings, Reply};
use crate::stored::Object;
use crate::stored::sandbox::{State, StoredUser};

/// A lag in time stands in for the one that counts reads, which no wait can outlast. The others
/// refuse what the simulated manifests ask for.
const NEVER_SIMULATED: [Reading; 5] = [
    Reading::Harsh,
    Reading::LaggingReads,
    Reading::FixedBounds,
    Reading::StrictAdds,
    Reading::EnforcedUniqueness,
];

pub fn subset<T: Clone>(all: &[T], chance: f64, random: &mut Rng) -> Vec<T> {
    let mut chosen = Vec::new();
    for item in all {
        if random.f64() < chance {
            chosen.push(item.clone());
        }
    }
    chosen
}

pub fn desired(manifest: &Value) -> Result<Desired> {
    Manifest::parse(Source {
        name: "manifest".to_owned(),
        text: manifest.to_string(),
    })?
    .desired(None, &Variables::new())
}

pub fn new_user(random: &mut Rng, values: Object) -> StoredUser {
    let id = format!("{:06x}", random.u32(..1 << 24));
    StoredUser {
        user_name: format!("{id}@example.com"),
        id,
        version: 0,
        values,
    }
}

/// A domain with a random subset of the readings, and pages so small that a few users fill several.
pub fn random_domain(
    attributes: &[Value],
    mut users: Vec<StoredUser>,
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
        caller: random_caller(&builder.state.users, random),
        locks: Vec::new(),
    };
    let mut domain = Domain::new(builder.state, behaviour, String::new());
    domain.largest_page = random.choice([4, 7, 1000]).unwrap();
    if domain.behaviour.readings.has(Reading::CappedTotals) {
        domain.largest_total = 5;
    }
    domain
}

/// Half of the time, idschema signs in as one of the users whom it may have to write.
fn random_caller(users: &[StoredUser], random: &mut Rng) -> Option<String> {
    let user = random.choice(users)?;
    random.bool().then(|| user.id.clone())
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
        let limits = self.rate_limits.take();
        let caller = self.behaviour.caller.take();
        let reply = self.answer(&crate::sandbox::IncomingRequest {
            head: &head.body(()).unwrap().into_parts().0,
            body: body.to_string().as_bytes(),
        });
        self.rate_limits = limits;
        self.behaviour.caller = caller;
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

/// The items of a value. An empty string is nothing to lose.
pub fn items(value: Option<&Value>) -> Vec<String> {
    let all = match value {
        Some(Value::Array(items)) => items.as_slice(),
        Some(single) => std::slice::from_ref(single),
        None => &[],
    };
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
