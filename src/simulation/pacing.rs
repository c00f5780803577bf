//! How fast requests are sent, and how many. Virtual time makes each figure exact.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::domain::{desired, schema_path};
use super::fault::OUTAGE;
use super::model::{Landing, Model};
use super::run::Run;
use super::runner::{Ending, Simulation};
use super::seeds::on_virtual_time;
use super::verdict::Coverage;
use super::verdict::Verdict;
use super::world::{TIMEOUT, World};
use crate::attribute::user_path;
use crate::client::{Context, Selection};
use crate::sandbox::{Behaviour, Domain, DomainType};
use crate::stored::sandbox::{State, StoredUser};
use crate::values::Import;
use crate::{ApplyOptions, PlanOptions, reconcile};

/// A model that measures how long users have no value under the name `a`.
#[derive(Default)]
struct Gaps {
    away_since: BTreeMap<String, Instant>,
    longest: Duration,
}

impl Model for Gaps {
    fn application_writes(&mut self, _: &mut Domain, _: &str, _: &mut Rng) -> Option<String> {
        None
    }

    fn landed(&mut self, domain: &Domain, landing: &Landing, _: &mut Coverage) -> Verdict {
        if domain
            .state
            .user(&landing.user)
            .unwrap()
            .values
            .contains_key("a")
        {
            let away = self
                .away_since
                .remove(&landing.user)
                .map(|since| since.elapsed());
            self.longest = self.longest.max(away.unwrap_or_default());
        } else if landing.before.contains_key("a") {
            self.away_since.insert(landing.user.clone(), Instant::now());
        }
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
        let mut world = World::calm(domain, Gaps::default(), Rng::with_seed(0));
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

/// What one migration took.
struct Cost {
    gap: Duration,
    bulk_calls: u64,
    throttled: u64,
    time: Duration,
}

/// A paid domain at 100 ms a request, whose users hold each attribute with the value for their number.
fn paid_domain(
    names: &[&str],
    users: usize,
    value: impl Fn(usize) -> Option<Value>,
) -> Simulation<Gaps> {
    let behaviour = Behaviour {
        rate_limits: Some(DomainType::Paid),
        ..Behaviour::default()
    };
    let mut domain = Domain::new(State::default(), behaviour, String::new());
    let attributes: Value = names
        .iter()
        .map(|name| json!({"name": name, "idcsMaxLength": 40, "idcsSearchable": true}))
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
        StoredUser {
            id: format!("{number:032x}"),
            user_name: format!("user{number}"),
            version: 0,
            values,
        }
    }));
    let mut world = World::calm(domain, Gaps::default(), Rng::with_seed(0));
    world.latency_ms = 100..=100;
    Simulation::start(world)
}

async fn apply(simulation: &Simulation<Gaps>, manifest: &Value) -> (Ending, Arc<Run>) {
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
            gap: simulation.world().model.longest,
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
    // The pause after the first has jitter, and may end too soon.
    assert!((1..=2).contains(&cost.throttled), "{}", cost.throttled);
    assert_eq!(cost.bulk_calls - cost.throttled, 200);
}

#[test]
fn six_users_are_renamed_within_twenty_seconds() {
    let time = migrate(&["a"], true, 6, 6).time;
    assert!(time <= Duration::from_secs(20), "{time:?}");
}

#[test]
fn a_value_is_away_for_little_more_than_one_pass() {
    let gap = migrate(&["a"], false, 600, 600).gap;
    assert!(gap.as_secs_f64() <= longest_gap(600), "{gap:?}");
}

/// In seconds, at a paid domain's limit of 200 calls a minute.
fn one_pass(holders: usize) -> f64 {
    holders as f64 / 40.0 * 60.0 / 200.0
}

fn longest_gap(holders: usize) -> f64 {
    1.15 * one_pass(holders) + 3.0
}

/// Writes the old name while it is there, as an application that has not been told would.
async fn keep_writing(
    simulation: &Simulation<Gaps>,
    period: Duration,
    latest: &mut [Value],
    random: &mut Rng,
) {
    for write in 0.. {
        tokio::time::sleep(period).await;
        let (number, value) = (
            random.usize(..latest.len()),
            json!(format!("write {write}")),
        );
        let operation = json!({"op": "add", "path": user_path("a"), "value": value});
        if simulation
            .world()
            .domain
            .patch_user_as_application(&format!("{number:032x}"), vec![operation])
        {
            latest[number] = value;
        }
    }
}

#[test]
fn a_rename_and_a_recreate_finish_beside_an_application_that_keeps_writing() {
    let edits = [
        json!({"name": "b", "renamedFrom": "a"}),
        json!({"name": "a", "idcsMaxLength": 200}),
    ];
    // Bulk may overwrite a write that comes between a read and its call, so only If-Match is exact.
    let cases = [
        (1, 1000, true),
        (6, 1000, true),
        (600, 1000, true),
        (600, 5000, true),
        (6, 1000, false),
        (600, 1000, false),
    ];
    for (seed, (users, period, if_match)) in cases.into_iter().enumerate() {
        for edit in &edits {
            on_virtual_time(seed as u64, async {
                let simulation = paid_domain(&["a"], users, |_| Some(json!("first")));
                simulation.world().if_match = if_match;
                let (mut latest, mut random) =
                    (vec![json!("first"); users], Rng::with_seed(seed as u64));
                let manifest = json!({"attributes": [edit], "migrate": ["*"]});
                let ending = tokio::select! {
                    (ending, _) = apply(&simulation, &manifest) => ending,
                    () = keep_writing(&simulation, Duration::from_millis(period), &mut latest, &mut random) => unreachable!(),
                };
                if let Ending::Stopped(error) = ending {
                    panic!("{users} users, {period} ms, {edit}: {error}");
                }
                let (world, name) = (simulation.world(), edit["name"].as_str().unwrap());
                let held: Vec<Value> = world
                    .domain
                    .state
                    .users
                    .iter()
                    .map(|user| user.values[name].clone())
                    .collect();
                let overwritten = held
                    .iter()
                    .zip(&latest)
                    .filter(|(held, latest)| held != latest)
                    .count();
                let allowed = if if_match { 0 } else { 2 };
                assert!(
                    overwritten <= allowed,
                    "{overwritten} of {users} users, {period} ms, {edit}"
                );
            });
        }
    }
}

#[test]
fn ten_seconds_of_503s_do_not_end_a_run_whose_values_are_away() {
    on_virtual_time(0, async {
        let simulation = paid_domain(&["a"], 200, |_| Some(json!("value")));
        let outage = async {
            while simulation.world().domain.state.users[0]
                .values
                .contains_key("a")
            {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            simulation.world().is_down_until = Instant::now() + OUTAGE;
        };
        let manifest =
            json!({"attributes": [{"name": "a", "idcsMaxLength": 200}], "migrate": ["*"]});
        let ((ending, _), ()) =
            futures_util::future::join(apply(&simulation, &manifest), outage).await;
        assert!(matches!(ending, Ending::Done));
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

/// The Bulk calls of an import that gives each user two values.
fn import(users: usize) -> u64 {
    let sheet = tempfile::NamedTempFile::new().unwrap();
    let rows = (0..users).map(|number| format!("user{number},x,y\n"));
    std::fs::write(
        &sheet,
        "userName,a,b\n".to_owned() + &rows.collect::<String>(),
    )
    .unwrap();
    on_virtual_time(0, async {
        let simulation = paid_domain(&["a", "b"], users, |_| None);
        let job = async |context: &Context| {
            let mut import = Import::prepare(context, sheet.path(), false).await?;
            import.survey(true, |_| true).await?;
            assert_eq!(import.run().await?.written, users as u64);
            Ok(())
        };
        let (ending, run) = simulation.run("import", job).await;
        assert!(matches!(ending, Ending::Done));
        run.seen().bulk_calls
    })
}

#[test]
fn an_import_fills_its_bulk_calls() {
    assert!((50..=55).contains(&import(2000)));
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
    let time = migrate(&["a"], true, 6, 6).time.as_secs_f64();
    row(
        "A rename, 6 users: time against 20 s".to_owned(),
        format!("{time:.1} s"),
        time / 20.0,
        1.0,
    );
    let cases = [
        ("A recreate", &["a"][..], false, 600, 600),
        ("A recreate", &["a"], false, 10_000, 10_000),
        ("A recreate", &["a"], false, 100_000, 100_000),
        ("Three recreates", &["a", "b", "c"], false, 10_000, 10_000),
        ("A rename", &["a"], true, 10_000, 10_000),
        ("A rename", &["a"], true, 100_000, 100_000),
        ("A recreate held by half", &["a"], false, 50_000, 100_000),
    ];
    for (work, names, is_rename, holders, users) in cases {
        let Cost {
            bulk_calls,
            time,
            gap,
            ..
        } = migrate(names, is_rename, holders, users);
        let fewest_calls = (holders * if is_rename { 2 } else { 4 }) as f64 / 40.0;

        let work = format!("{work}, {} users", crate::text::number(users as u64));
        let calls = format!(
            "{bulk_calls} calls in {:.0} s, {fewest_calls} calls",
            time.as_secs_f64()
        );
        row(
            format!("{work}: Bulk calls against the fewest"),
            calls,
            bulk_calls as f64 / fewest_calls,
            1.1,
        );
        if !is_rename {
            let (gap, allowed) = (gap.as_secs_f64(), longest_gap(holders));
            let times = format!("{gap:.1} s, {allowed:.1} s");
            row(
                "The same: the longest gap against 1.15 passes and 3 s".to_owned(),
                times,
                gap / allowed,
                1.0,
            );
        }
    }
    let calls = import(100_000);
    let work = "An import, 100,000 rows: Bulk calls against the fewest".to_owned();
    row(
        work,
        format!("{calls} calls, 2500 calls"),
        calls as f64 / 2500.0,
        1.1,
    );
    assert!(missed.is_empty(), "{missed:?}");
}
