//! How fast requests are sent, and how many. Virtual time makes each figure exact.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::network::Run;
use super::world::{
    Ending, Landing, Model, Simulation, TIMEOUT, Verdict, World, desired, schema_path,
};
use super::{Coverage, on_virtual_time};
use crate::client::{Context, Selection};
use crate::sandbox::{Behaviour, Domain, DomainType};
use crate::stored::sandbox::{State, User};
use crate::{ApplyOptions, PlanOptions, reconcile};

/// No application writes, and the outcome is checked at the end.
struct Quiet;

impl Model for Quiet {
    fn application_writes(&mut self, _: &mut Domain, _: &str, _: &mut Rng) -> Option<String> {
        None
    }

    fn landed(&mut self, _: &Domain, _: &Landing, _: &mut Coverage) -> Verdict {
        Ok(())
    }

    fn check(&mut self, _: &Domain) -> Verdict {
        Ok(())
    }
}

#[test]
fn max_rate_holds_for_requests_that_run_side_by_side() {
    on_virtual_time(0, async {
        let domain = Domain::new(State::default(), Behaviour::default(), String::new());
        let mut world = World::calm(domain, Quiet, Rng::with_seed(0));
        (world.max_rate, world.latency_ms) = (Some(2.0), 0..=0);
        let started = Instant::now();
        let job = async |context: &Context| {
            context.client.schema().await?;
            futures_util::future::try_join_all((0..9).map(|_| context.client.schema())).await?;
            Ok(())
        };
        let (_, run) = Simulation::start(world).run("reads", job).await;
        assert_eq!(
            (run.seen().requests, started.elapsed()),
            (11, Duration::from_secs(5))
        );
    });
}

struct Cost {
    bulk_calls: u64,
    throttled: u64,
    time: Duration,
}

/// A paid domain at 100 ms a request, whose users hold each attribute with the value for their number.
fn paid_domain(
    names: &[&str],
    users: usize,
    value: impl Fn(usize) -> Option<Value>,
) -> Simulation<Quiet> {
    let behaviour = Behaviour {
        rate_limits: Some(DomainType::Paid),
        ..Behaviour::default()
    };
    let mut domain = Domain::new(State::default(), behaviour, String::new());
    let attributes: Value = names
        .iter()
        .map(|name| json!({"name": name, "idcsMaxLength": 40}))
        .collect();
    domain.call(
        "PUT",
        &schema_path(),
        &json!({"schemas": [], "attributes": attributes}),
    );
    domain.state.users.extend((0..users).map(|number| {
        let values = names
            .iter()
            .filter_map(|name| Some(((*name).to_owned(), value(number)?)))
            .collect();
        User {
            id: format!("{number:032x}"),
            user_name: format!("user{number}"),
            version: 0,
            values,
        }
    }));
    let mut world = World::calm(domain, Quiet, Rng::with_seed(0));
    (world.latency_ms, world.settle) = (100..=100, Duration::ZERO);
    Simulation::start(world)
}

async fn apply(simulation: &Simulation<Quiet>, manifest: &Value) -> (Ending, Arc<Run>) {
    let job = async |context: &Context| {
        let plan = reconcile::plan(context, desired(manifest)?, &PlanOptions::default()).await?;
        let options = ApplyOptions {
            allow_destroy: true,
            ..ApplyOptions::default()
        };
        reconcile::Applier::new(context, &plan, &options)
            .run()
            .await
    };
    simulation.run("apply", job).await
}

/// Each of `holders` holds every attribute.
fn migrate(names: &[&str], is_rename: bool, holders: usize, users: usize) -> Cost {
    let value = |number: usize| {
        number
            .is_multiple_of(users / holders)
            .then(|| Value::from(format!("value {number}")))
    };
    let new_name = |name: &str| {
        if is_rename {
            format!("{name}New")
        } else {
            name.to_owned()
        }
    };
    let edit = |name: &&str| match is_rename {
        true => json!({"name": new_name(name), "renamedFrom": name}),
        false => json!({"name": name, "idcsMaxLength": 200}),
    };
    let manifest =
        json!({"attributes": names.iter().map(edit).collect::<Value>(), "migrate": ["*"]});
    on_virtual_time(0, async {
        let (simulation, started) = (paid_domain(names, users, value), Instant::now());
        let (ending, run) = apply(&simulation, &manifest).await;
        assert!(matches!(ending, Ending::Done));
        for (number, user) in simulation.world().domain.state.users.iter().enumerate() {
            assert!(
                names
                    .iter()
                    .all(|name| user.values.get(&new_name(name)) == value(number).as_ref()),
                "user {number}"
            );
        }
        let seen = run.seen();
        Cost {
            bulk_calls: seen.bulk_calls,
            throttled: seen.throttled,
            time: started.elapsed(),
        }
    })
}

#[test]
fn a_run_that_is_taken_over_stops_in_the_middle_of_its_move() {
    on_virtual_time(0, async {
        let simulation = paid_domain(&["a"], 1200, |_| Some(json!("value")));
        simulation.world().max_rate = Some(0.3);
        let first = async {
            let manifest = json!({"attributes": [{"name": "b", "renamedFrom": "a"}]});
            (apply(&simulation, &manifest).await.0, Instant::now())
        };
        let revert = async {
            while simulation.world().domain.state.users[0]
                .values
                .contains_key("a")
            {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            simulation.world().max_rate = None;
            (
                Instant::now(),
                apply(&simulation, &json!({"attributes": [{"name": "a"}]}))
                    .await
                    .0,
            )
        };
        let ((first, stopped), (started, revert)) = futures_util::future::join(first, revert).await;
        assert!(
            matches!(first, Ending::Stopped(error) if error.to_string().contains("taken over"))
        );
        assert!(
            stopped - started < TIMEOUT + Duration::from_secs(15),
            "{:?}",
            stopped - started
        );
        assert!(matches!(revert, Ending::Done));
        assert!(
            simulation
                .world()
                .domain
                .state
                .users
                .iter()
                .all(|user| user.values["a"] == "value")
        );
    });
}

#[test]
fn after_a_first_429_bulk_calls_keep_to_the_limit() {
    let cost = migrate(&["a"], false, 2000, 2000);
    assert_eq!((cost.throttled, cost.bulk_calls), (1, 103));
}

/// How long it takes to read everybody at 100 ms a request, and how many requests.
fn scan(users: usize, reads_ahead: bool) -> (Duration, u64) {
    on_virtual_time(0, async {
        let simulation = paid_domain(&[], users, |_| None);
        let mut time = Duration::ZERO;
        let job = async |context: &Context| {
            context.client.schema().await?;
            let (started, selection, mut seen) =
                (Instant::now(), Selection::of([]).with_user_names(), 0);
            let mut scan = context
                .scan("Reading", &selection)
                .reading_ahead(if reads_ahead { u64::MAX } else { 0 });
            while let Some(page) = scan.next_page().await? {
                seen += page.len();
            }
            assert_eq!(seen, users);
            time = started.elapsed();
            Ok(())
        };
        let (_, run) = simulation.run("scan", job).await;
        let requests = run.seen().requests;
        (time, requests)
    })
}

#[test]
fn reading_ahead_saves_round_trips_and_adds_no_request() {
    let [(ahead, requests), (one_by_one, fewest)] =
        [true, false].map(|reads_ahead| scan(10_000, reads_ahead));
    assert_eq!(
        (ahead.as_millis(), one_by_one.as_millis(), requests),
        (200, 1100, fewest)
    );
}

#[test]
#[ignore = "a part of `cargo bench`"]
fn benchmark() {
    let mut missed = Vec::new();
    let mut row = |work: String, measured: String, ratio: f64, target: f64| {
        println!(
            "| {work} | {measured} | {ratio:.2} times | at most {target} | {} |",
            if ratio <= target { "met" } else { "MISSED" }
        );
        missed.extend((ratio > target).then_some(work));
    };
    for users in [10_000, 100_000] {
        let [ahead, one_by_one] =
            [true, false].map(|reads_ahead| scan(users, reads_ahead).0.as_secs_f64());
        let work = format!(
            "A scan that only reads, {} users: against one page at a time",
            crate::text::number(users as u64)
        );
        row(
            work,
            format!("{ahead:.1} s, {one_by_one:.1} s"),
            ahead / one_by_one,
            0.4,
        );
    }
    let cases = [
        ("A recreate", &["a"][..], false, 10_000, 10_000),
        ("A recreate", &["a"], false, 100_000, 100_000),
        ("Three recreates", &["a", "b", "c"], false, 10_000, 10_000),
        ("Three recreates", &["a", "b", "c"], false, 100_000, 100_000),
        ("A rename", &["a"], true, 10_000, 10_000),
        ("A rename", &["a"], true, 100_000, 100_000),
        ("A recreate held by half", &["a"], false, 50_000, 100_000),
    ];
    for (work, names, is_rename, holders, users) in cases {
        let Cost {
            bulk_calls, time, ..
        } = migrate(names, is_rename, holders, users);
        let fewest_calls = (holders * if is_rename { 1 } else { 2 }) as f64 / 40.0;
        let (seconds, least_seconds) = (time.as_secs_f64(), fewest_calls * 60.0 / 200.0);
        let work = format!("{work}, {} users", crate::text::number(users as u64));
        let calls = format!("{bulk_calls} calls, {fewest_calls} calls");
        row(
            format!("{work}: Bulk calls against the fewest"),
            calls,
            bulk_calls as f64 / fewest_calls,
            1.1,
        );
        let times = format!("{seconds:.0} s, {least_seconds:.0} s");
        row(
            "The same: time against Bulk's limit".to_owned(),
            times,
            seconds / least_seconds,
            1.15,
        );
    }
    assert!(missed.is_empty(), "{missed:?}");
}
