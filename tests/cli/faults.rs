//! An apply against a service that fails, and a process that is stopped.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// An add, two updates that swap labels, a recreate and a remove, under the harshest reading.
struct Scene {
    domain: Domain,
    proxy: Proxy,
    project: Project,
}

const APPLY: &str = "apply --auto-approve --allow-destroy --settle 0.5";

impl Scene {
    fn new() -> Self {
        let live = [
            attribute(
                "held",
                json!({"idcsDisplayName": "One", "idcsMaxLength": 30}),
            ),
            attribute("other", json!({"idcsDisplayName": "Two"})),
            attribute("narrow", json!({"idcsMaxLength": 40})),
            attribute("old", json!({"idcsSearchable": false})),
        ];
        let domain = Domain::start(
            "--reading harsh",
            &live,
            vec![json!({"held": "x", "other": "y"}), json!({"held": "y"})],
        );
        let proxy = Proxy::to(&domain);
        let desired = [
            attribute(
                "held",
                json!({"idcsDisplayName": "Two", "idcsMaxLength": 35}),
            ),
            attribute(
                "other",
                json!({"idcsDisplayName": "One", "idcsCsvAttributeNameMappings": [{"columnHeaderName": "Other"}]}),
            ),
            plain("narrow"),
            plain("fresh"),
        ];
        let project = Project::at(&proxy.url(), &desired).with_oauth();
        Self {
            domain,
            proxy,
            project,
        }
    }

    fn state(&self) -> [BTreeMap<String, Value>; 3] {
        let mut attributes = self.domain.attributes();
        // Which of the two new attributes gets which column depends on where an apply was cut.
        for name in ["fresh", "narrow"] {
            attributes
                .get_mut(name)
                .and_then(Value::as_object_mut)
                .and_then(|new| new.remove("idcsTargetAttributeName"));
        }
        [
            attributes,
            self.domain.values("held"),
            self.domain.values("other"),
        ]
    }

    /// The requests and the final state of an apply that meets no fault.
    fn undisturbed() -> (Vec<Request>, [BTreeMap<String, Value>; 3]) {
        let scene = Self::new();
        let [_, held, other] = scene.state();
        scene
            .project
            .expect(0, APPLY)
            .prints("1 added, 2 updated, 1 recreated, 1 removed");
        let state = scene.state();
        assert_eq!(scene.domain.names(), ["fresh", "held", "narrow", "other"]);
        assert_eq!((&state[1], &state[2], held.len()), (&held, &other, 2));
        (scene.proxy.requests(), state)
    }
}

#[test]
fn each_fault_at_each_request_still_ends_in_the_right_schema() {
    let (requests, expected) = Scene::undisturbed();
    assert_eq!(
        requests.iter().filter(|request| request.is_patch()).count(),
        2
    );
    let cases: Vec<_> = Fault::ALL
        .into_iter()
        .flat_map(|fault| (0..requests.len()).map(move |number| (fault, number)))
        .collect();
    in_parallel(&cases, |&(fault, number)| {
        let scene = Scene::new();
        scene.proxy.inject(number, fault);
        scene
            .project
            .expect(0, &format!("{APPLY} {}", Fault::TIMEOUT_FLAG))
            .complains("waiting")
            .never_says("users-unknown");
        assert_eq!(scene.state(), expected, "{fault:?} at request {number}");
        let requests = scene.proxy.requests();
        if requests[number].is_patch() && !matches!(fault, Fault::Throttled) {
            assert_eq!(
                requests[number + 1].method,
                "GET",
                "{fault:?}: a write was repeated blindly"
            );
        }
    });
}

#[test]
fn one_stale_read_does_not_repeat_a_write_however_late_it_comes() {
    let (requests, expected) = Scene::undisturbed();
    let patches: Vec<usize> = (0..requests.len())
        .filter(|number| requests[*number].is_patch())
        .collect();
    in_parallel(&patches, |&number| {
        let scene = Scene::new();
        scene.proxy.inject(number, Fault::CutAfterCommit);
        // The pause after the fault outlasts this, so the first read comes after it.
        scene
            .project
            .expect(0, "apply --auto-approve --allow-destroy --settle 0.1");
        assert_eq!(scene.state(), expected, "request {number}");
        assert_eq!(scene.proxy.count(Request::is_patch), patches.len());
    });
}

#[test]
fn a_patch_cut_off_after_any_operation_is_finished() {
    let (requests, expected) = Scene::undisturbed();
    let operations = requests
        .iter()
        .find(|request| request.is_patch())
        .unwrap()
        .json()["Operations"]
        .as_array()
        .unwrap()
        .clone();
    in_parallel(&Vec::from_iter(1..operations.len()), |&done| {
        let scene = Scene::new();
        let (part, is_first) = (json!(operations[..done]), AtomicBool::new(true));
        scene.proxy.handle(move |_, request, domain| {
            match request.is_patch() && is_first.swap(false, Ordering::Relaxed) {
                true => Fault::CutAfterCommit.strike(
                    &Request::new("PATCH", SCHEMA_PATH, &patch_op(part.clone())),
                    domain,
                ),
                false => Some(domain.send(request)),
            }
        });
        scene
            .project
            .expect(0, &format!("{APPLY} {}", Fault::TIMEOUT_FLAG));
        assert_eq!(scene.state(), expected, "after {done} operations");

        // The same for a saved plan whose apply died there.
        let scene = Scene::new();
        scene.project.expect(0, "plan --out saved.plan");
        scene.domain.patch(json!(operations[..done]));
        scene.project.expect(0, "apply saved.plan --allow-destroy");
        assert_eq!(scene.state(), expected, "resumed after {done} operations");
    });
}

#[test]
fn killed_after_each_write_a_rerun_converges() {
    let (requests, expected) = Scene::undisturbed();
    for write in (0..requests.len()).filter(|number| requests[*number].is_patch()) {
        for apply in [APPLY, "apply saved.plan --allow-destroy"] {
            let scene = Scene::new();
            scene.project.expect(0, "plan --out saved.plan");
            let killed = scene.proxy.signal_after(
                &scene.project,
                apply,
                Signal::SIGKILL,
                move |number, request| number == write && request.is_patch(),
            );
            assert_eq!(killed.code, None, "{killed}");
            scene.domain.catch_up();
            scene.project.expect(0, apply);
            assert_eq!(
                scene.state(),
                expected,
                "{apply}, killed at request {write}"
            );
        }
    }
}

#[test]
fn an_interrupted_apply_says_what_is_done() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let scene = Scene::new();
        let run = scene
            .proxy
            .signal_after(&scene.project, APPLY, signal, |_, request| {
                request.is_patch()
            });
        run.exits(1)
            .complains("note: done: held, other, old\n")
            .complains("not done: fresh, narrow\n")
            .complains("narrow is removed, and not added again");
        scene.project.expect(0, APPLY).prints("2 added");
    }
}

#[test]
fn a_service_that_never_takes_the_write_is_given_up_on() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    proxy.intercept(Request::is_patch, |_, _| Response::new(503, ""));
    Project::at(&proxy.url(), &[plain("a")])
        .expect(1, "apply --auto-approve --settle 0")
        .complains("503")
        .complains("not done: a");
    let tokens: Vec<_> = proxy
        .requests()
        .iter()
        .filter_map(|request| request.headers.get("opc-retry-token").cloned())
        .collect();
    assert_eq!(tokens, vec![tokens[0].clone(); 3]);
}

#[test]
fn retry_after_sets_the_wait() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[]);
    proxy.handle(|number, request, domain| {
        Some(if number == 0 {
            Response::new(429, "").with("retry-after", "1")
        } else {
            domain.send(request)
        })
    });
    project.expect(0, "plan").complains("waiting 1.0 s");
    for endless in ["86400", "Fri, 01 Jan 2100 00:00:00 GMT"] {
        proxy.intercept(
            |_| true,
            |_, _| Response::new(429, "").with("retry-after", endless),
        );
        project.expect(1, "plan").complains("rate limit");
        assert_eq!(proxy.requests().len(), 1);
    }
}

#[test]
fn a_200_that_is_not_this_schema_is_never_an_empty_one() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[plain("a")]);
    let schema = |attributes: Value| json!({"id": URN, "attributes": attributes}).to_string();
    let bodies = [
        "<html>Sign in</html>".to_owned(),
        "{}".to_owned(),
        String::new(),
        "[]".to_owned(),
        json!({"id": "urn:ietf:params:scim:schemas:core:2.0:User", "attributes": []}).to_string(),
        schema(json!({})),
        schema(json!([{"description": "no name"}])),
        schema(json!([{"name": "a", "idcsMaxLength": "long"}])),
        schema(json!([{"name": "a"}, {"name": "A"}])),
        format!(
            "{{\"id\": \"{URN}\", \"x\": {}{}}}",
            "[".repeat(40),
            "]".repeat(40)
        ),
        format!("{{\"id\": \"{URN}\"{}}}", " ".repeat(17 << 20)),
    ];
    for body in bodies {
        proxy.intercept(|_| true, move |_, _| Response::new(200, &body));
        project
            .expect(1, "apply --auto-approve")
            .complains("the reply is");
        assert_eq!(proxy.methods(), ["GET"]);
    }
}

#[test]
fn the_add_of_a_recreate_outlasts_a_name_that_is_slow_to_come_free() {
    // The remove also shows later than `--settle` allows for.
    for (flags, settle) in [("--reading slow-names", 5.0), ("--lag 1000", 0.2)] {
        let domain = Domain::start(
            flags,
            &[attribute("a", json!({"idcsSensitive": "encrypt"}))],
            Vec::new(),
        );
        domain.wait_until(|domain| !domain.names().is_empty());
        let run = Project::at(
            &domain.url(),
            &[attribute("a", json!({"multiValued": true}))],
        )
        .run(&format!(
            "apply --auto-approve --allow-destroy --settle {settle}"
        ));
        assert_eq!(run.code, Some(i32::from(settle < 1.0)), "{run}");
        domain.wait_until(|domain| {
            domain
                .attributes()
                .get("a")
                .is_some_and(|live| live["multiValued"] == true)
        });
        assert_eq!(domain.attributes()["a"]["idcsSensitive"], "encrypt");
    }
}

#[test]
fn a_recreate_that_fails_prints_the_lines_that_the_manifest_lacks() {
    let domain = Domain::new(&[attribute("a", json!({"idcsSensitive": "encrypt"}))]);
    let proxy = Proxy::to(&domain);
    proxy.intercept(
        |request| String::from_utf8_lossy(&request.body).contains("\"add\""),
        |_, _| Response::new(400, ""),
    );
    Project::at(
        &proxy.url(),
        &[attribute("a", json!({"multiValued": true}))],
    )
    .expect(1, APPLY)
    .complains("add these lines:\n      - name: a\n        idcsSensitive: encrypt\n");
}
