//! `plan --from status.json`: a pull request sees what its merge will meet.

use std::collections::BTreeSet;
use std::sync::Mutex;

use fastrand::Rng;
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, declare, stop_after_bulk_calls};
use crate::side_effects::{claim, notifications, scene};
use crate::support::*;
use crate::values::{Scene, nick};

fn pick(random: &mut Rng, choices: Value) -> Value {
    random.choice(choices.as_array().unwrap()).unwrap().clone()
}

/// A domain in which `a` and `b` are held by all, some or none. Each value fits every definition
/// that [`edit`] makes, and no user holds two different ones.
fn random_scene(random: &mut Rng) -> (Scene, Vec<Value>) {
    let traits = json!([{}, {}, {}, {}, {"idcsSearchable": false}, {"idcsMaxLength": 40},
        {"returned": "never"}, {"mutability": "readOnly"}, {"idcsReturnEmptyWhenNull": true}]);
    let live = vec![attribute("a", pick(random, traits)), plain("b")];
    let [a_holders, b_holders] = [0; 2].map(|_| random.choice([0, 2, 3]).unwrap());
    let mut users = Vec::new();
    for number in 0..3 {
        let mut values = json!({});
        for (name, holders) in [("a", a_holders), ("b", b_holders)] {
            if number < holders {
                values[name] = json!("x");
            }
        }
        users.push(
            json!({"id": user_id(number), "userName": format!("u{number}"), "values": values}),
        );
    }
    let rule = json!({"Rules": [{"id": "r", "name": "Then", "return": [{"value": "URN:a"}]}]});
    let mut resources = pick(random, json!([{}, {}, claim("a"), rule]));
    if random.u8(..4) == 0 {
        resources = overlay(resources, &notifications(json!({})));
    }
    let folder = Project::new();
    let state = json!({"format_version": 2, "schema": {}, "users": users, "resources": resources});
    folder.write("state.json", state.to_string().replace("URN", URN));
    let domain = Domain::serve(&folder, "--load state.json");
    domain.put(&live);
    if random.u8(..4) == 0 {
        domain.permit("a", "readOnly");
    }
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &live);
    (
        Scene {
            domain,
            proxy,
            project,
        },
        live,
    )
}

/// The attributes of a manifest that does something to `a`.
fn edit(random: &mut Rng, live: &[Value]) -> Vec<Value> {
    let edits = json!([{}, null, {"idcsMaxLength": 20}, {"idcsMaxLength": 200}, {"multiValued": true},
        {"required": true}, {"idcsMinLength": 1, "canonicalValues": ["x"]}, {"idcsValuePersisted": false},
        {"endUserMutability": "readWrite"}, {"name": "c", "renamedFrom": "a"},
        {"name": "c", "renamedFrom": "a"}, {"name": "c", "renamedFrom": "a", "keepOld": true},
        {"name": "c", "renamedFrom": "a", "required": true}, {"name": "b", "renamedFrom": "a"}]);
    let edit = pick(random, edits);
    let mut attributes = Vec::new();
    if edit["name"] != "b" {
        attributes.push(live[1].clone());
    }
    if !edit.is_null() {
        attributes.push(overlay(live[0].clone(), &edit));
    }
    attributes
}

fn random_keys(random: &mut Rng, attributes: &[Value]) -> Value {
    let mut keys = json!({});
    let choices = [
        (2, json!({"migrate": ["*"]})),
        (2, json!({"repoint": ["*"]})),
        (5, json!({"prune": false})),
        (8, json!({"protect": ["a"]})),
        (
            4,
            json!({"allow": {"attribute-in-use": ["a"], "users-emailed": ["a"]}}),
        ),
    ];
    for (odds, key) in choices {
        if random.u8(..odds) == 0 {
            keys = overlay(keys, &key);
        }
    }
    if attributes.len() == 1 && attributes[0]["renamedFrom"].is_null() && random.bool() {
        keys["discard"] = json!(["a"]);
    }
    keys
}

/// The codes of the findings that block a plan.
fn blocks(plan: &Value) -> BTreeSet<String> {
    let mut codes = BTreeSet::new();
    for change in plan["changes"].as_array().unwrap() {
        for finding in change["findings"].as_array().unwrap() {
            if finding["severity"] == "error" {
                codes.insert(finding["code"].as_str().unwrap().to_owned());
            }
        }
    }
    codes
}

#[test]
fn a_plan_from_a_fresh_status_exits_as_the_live_plan_does() {
    let met = Mutex::new(BTreeSet::new());
    in_parallel(&Vec::from_iter(0..60), |&seed| {
        let random = &mut Rng::with_seed(seed);
        let (scene, live) = random_scene(random);
        let project = &scene.project;
        if seed % 2 == 1 {
            let allowed = json!({"migrate": ["*"], "allow": {"attribute-in-use": ["*"], "users-emailed": ["*"]}});
            declare(project, &edit(random, &live), allowed);
            stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, random.usize(1..4));
        }
        let status = project.expect(0, "status --format json");
        let mut seen = BTreeSet::new();
        if status.json()["migrations"] != json!([]) {
            seen.insert("an unfinished migration".to_owned());
        }
        project.write("status.json", status.stdout);

        for _ in 0..8 {
            let attributes = edit(random, &live);
            declare(project, &attributes, random_keys(random, &attributes));
            let consent = random
                .choice(["", "--allow-declared", "--allow-destroy=a"])
                .unwrap();
            let plan = format!("plan --detailed-exitcode --format json {consent}");
            let (real, offline) = (
                project.run(&plan),
                project.run(&format!("{plan} --from status.json")),
            );
            assert_eq!(
                (real.code, blocks(&real.json())),
                (offline.code, blocks(&offline.json())),
                "seed {seed}: {}\n{real}\n{offline}",
                project.read("idschema.yaml")
            );
            seen.extend(blocks(&real.json()));
            seen.insert(format!("exit {}", real.code.unwrap()));
        }
        met.lock().unwrap().extend(seen);
    });
    let met = met.into_inner().unwrap();
    for situation in [
        "exit 0",
        "exit 2",
        "exit 3",
        "an unfinished migration",
        "attribute-in-use",
        "cannot-migrate",
        "claims-follow",
        "holds-user-data",
        "needs-consent",
        "protected",
        "rename-conflict",
        "users-emailed",
    ] {
        assert!(met.contains(situation), "no seed met {situation}");
    }
}

fn renamed(more: Value) -> [Value; 2] {
    let rename = overlay(json!({"name": "alias", "renamedFrom": "nick"}), &more);
    [nick(rename), plain("nick2")]
}

#[test]
fn a_status_tells_whether_a_kept_rename_has_anything_to_copy() {
    let scene = scene(json!({}));
    let project = &scene.project;
    project.declare(&renamed(json!({"keepOld": true})));
    project.expect(0, APPLY);
    let plan_from_status = |code| {
        project.write(
            "status.json",
            project.expect(0, "status --format json").stdout,
        );
        project.expect(code, "plan --from status.json --detailed-exitcode")
    };
    plan_from_status(0);
    scene.domain.set_value(3, "nick", json!("later"));
    plan_from_status(2).prints("copied to alias, for 1 user");
}

#[test]
fn each_domain_takes_its_own_status_and_the_rest_compare_files() {
    let (dev, prod) = (scene(json!({})), scene(claim("nick")));
    let mut admin = Project::new();
    for (name, scene) in [("DEV", &dev), ("PROD", &prod)] {
        admin = admin
            .env(&format!("IDSCHEMA_{name}_URL"), &scene.domain.url())
            .env(&format!("IDSCHEMA_{name}_TOKEN"), "sandbox");
    }
    let domains = json!({"domains": {"dev": {}, "prod": {}}});
    let base = overlay(domains.clone(), &json!({"protect": ["nick2"]}));
    declare(&admin, &[nick(json!({})), plain("nick2")], base);
    let review = Project::new();
    review.write("base.yaml", admin.read("idschema.yaml"));
    for (file, flag) in [
        ("all", "--all-domains"),
        ("dev", "--domain dev"),
        ("prod", "--domain prod"),
    ] {
        review.write(
            &format!("{file}.json"),
            admin
                .expect(0, &format!("status {flag} --format json"))
                .stdout,
        );
    }
    declare(&review, &renamed(json!({})), domains);

    review
        .expect(0, "plan --domain dev --from all.json")
        .prints("the values of 50 users move")
        .prints("Planned against a status that is ");
    for files in ["--from all.json", "--from dev.json --from prod.json"] {
        let plans = review
            .expect(3, &format!("plan --all-domains {files} --format json"))
            .json();
        assert_eq!(
            [0, 1].map(|index| Vec::from_iter(blocks(&plans[index]))),
            [vec![], vec!["attribute-in-use"]]
        );
    }
    review
        .expect(1, "plan --domain prod --from dev.json")
        .complains("there is no status of prod, only of \"dev\"");
    review
        .expect(
            0,
            "plan --all-domains --from dev.json --from base.yaml --format markdown",
        )
        .prints("With no status for `prod`, this compares files");
    review
        .expect(0, "plan --domain dev --from dev.json --from base.yaml")
        .prints("warning[guard-dropped]");

    let mut old: Value = serde_json::from_str(&review.read("prod.json")).unwrap();
    old["time"] = (jiff::Timestamp::now() - jiff::SignedDuration::from_hours(49))
        .to_string()
        .into();
    review.write("old.json", old.to_string());
    review
        .expect(3, "plan --domain prod --from old.json")
        .prints("49 hours old");
    review
        .expect(
            0,
            "plan --domain prod --from old.json --from base.yaml --max-age 48",
        )
        .complains("the status of prod is 49 hours old");

    review.expect(0, "plan --domain dev --from dev.json --out offline.plan");
    admin.write("offline.plan", review.read("offline.plan"));
    admin
        .expect(3, "apply offline.plan --allow-destroy")
        .complains("against a file");
}

#[test]
fn a_damaged_status_is_an_error() {
    let project = scene(claim("nick")).project;
    let status = include_str!("../fixtures/status-1.json");
    project.declare(&renamed(json!({})));
    project.write("status.json", status);
    project
        .expect(3, "plan --from status.json")
        .prints("the custom claim \"nickname\"");
    let failed =
        json!([{"format_version": 1, "domain": {"name": null, "url": null}, "error": "no"}]);
    for (text, complaint) in [
        (status[..status.len() / 2].to_owned(), "whole and unedited"),
        (
            status.replace("\"format_version\": 1", "\"format_version\": 9"),
            "upgrade",
        ),
        (
            status.replace("\"stored\"", "\"other\""),
            "missing field `stored`",
        ),
        (
            status.replace("\"time\": \"", "\"time\": \"noon "),
            "is not a time",
        ),
        (failed.to_string(), "could not be read"),
    ] {
        project.write("status.json", text);
        project
            .expect(1, "plan --from status.json")
            .complains(complaint);
    }
}
