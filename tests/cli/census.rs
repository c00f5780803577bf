//! Counting the users that a plan affects.

use serde_json::{Value, json};

use crate::support::*;

/// 2,500 users. Every second one holds `indexed`, every fifth `scanned`, and the last `rare`.
fn populous(flags: &str) -> (Domain, Proxy, Project) {
    let unsearchable = |name| attribute(name, json!({"idcsSearchable": false}));
    let values = |n: usize| {
        let held = json!({"indexed": n.is_multiple_of(2).then_some("private"), "scanned": n.is_multiple_of(5).then_some("private"), "rare": (n == 2499).then_some("private")});
        overlay(json!({}), &held)
    };
    let domain = Domain::start(
        flags,
        &[
            plain("indexed"),
            unsearchable("scanned"),
            unsearchable("rare"),
            unsearchable("unused"),
        ],
        (0..2500).map(values).collect(),
    );
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[]);
    (domain, proxy, project)
}

fn holders(plan: &Value) -> Value {
    plan["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| {
            (
                change["attribute"].as_str().unwrap(),
                change["users_with_data"].clone(),
            )
        })
        .collect()
}

#[test]
fn one_filter_and_one_scan_count_everyone() {
    for (flags, pages) in [("", 3), ("--reading harsh", 9)] {
        let (domain, proxy, project) = populous(flags);
        let plan = project
            .expect(3, "plan --format json")
            .never_says("private")
            .never_says("person")
            .json();
        assert_eq!(
            holders(&plan),
            json!({"indexed": 1250, "scanned": 500, "rare": 1, "unused": 0})
        );
        assert_eq!(plan["summary"]["blocked"], 3);
        assert_eq!(proxy.count(|request| request.target.contains("filter=")), 1);
        assert_eq!(
            proxy.count(|request| request.target.ends_with("count=1000")),
            pages
        );
        project
            .expect(3, "apply --auto-approve --allow-destroy")
            .prints("1,250 users hold a value")
            .prints("1 user holds a value");
        assert_eq!(domain.names().len(), 4);
    }
}

#[test]
fn a_scan_that_stops_early_gives_a_lower_bound_or_nothing() {
    let (_domain, _proxy, project) = populous("");
    let plan = project
        .expect(3, "plan --max-scan 1500 --format json")
        .prints("at least 300 users")
        .prints("raise --max-scan")
        .json();
    assert_eq!(
        holders(&plan),
        json!({"indexed": 1250, "scanned": 300, "rare": null, "unused": null})
    );
    assert_eq!(plan["changes"][2]["users_with_data_at_least"], true);
    assert_eq!(
        holders(&project.run("plan --max-scan 2500 --format json").json())["unused"],
        0
    );
}

#[test]
fn a_user_deleted_during_the_scan_hides_no_other() {
    let values = (0..1500)
        .map(|n| {
            if n == 1000 {
                json!({"a": "x"})
            } else {
                json!({})
            }
        })
        .collect();
    let domain = Domain::start(
        "",
        &[attribute("a", json!({"idcsSearchable": false}))],
        values,
    );
    let proxy = Proxy::to(&domain);
    proxy.before(2, |domain| domain.delete_user(3));
    assert_eq!(
        holders(
            &Project::at(&proxy.url(), &[])
                .expect(3, "plan --format json")
                .json()
        )["a"],
        1
    );
}

#[test]
fn a_scan_shows_progress_on_a_terminal() {
    let (_domain, _proxy, project) = populous("");
    assert!(
        project
            .in_terminal("plan")
            .wait_for("Plan:")
            .contains("Counting users")
    );
    project.expect(3, "plan").never_says("Counting users");
}

#[test]
fn values_that_cannot_be_read_are_unknown_and_the_service_has_the_last_word() {
    for (hiding, reason) in [
        (json!({"returned": "never"}), "returned: never"),
        (json!({"mutability": "writeOnly"}), "writeOnly"),
    ] {
        let domain = Domain::start("", &[attribute("a", hiding)], vec![json!({"a": "x"})]);
        let project = Project::at(&domain.url(), &[]);
        assert_eq!(
            holders(
                &project
                    .expect(0, "plan --format json")
                    .prints(reason)
                    .json()
            ),
            json!({"a": null})
        );
        project
            .expect(1, "apply --auto-approve --allow-destroy")
            .complains("users hold values");
        assert_eq!(domain.names(), ["a"]);
    }
    let domain = Domain::new(&[attribute("a", json!({"idcsSensitive": "hash"}))]);
    Project::at(&domain.url(), &[])
        .expect(0, "plan")
        .prints("unknown")
        .prints("hashed");
}

#[test]
fn a_reply_that_is_no_count_is_never_zero() {
    let (_domain, proxy, project) = populous("");
    for (reply, reason) in [
        (Response::new(401, ""), "no permission"),
        (Response::new(403, ""), "no permission"),
        (Response::new(200, "{}"), "no totalResults"),
    ] {
        proxy.intercept(Request::reads_users, move |_, _| reply.clone());
        let plan = project
            .expect(0, "plan --format json")
            .prints(reason)
            .json();
        assert_eq!(
            holders(&plan),
            json!({"indexed": null, "scanned": null, "rare": null, "unused": null})
        );
    }
    let pages = [
        json!({"totalResults": 9}),
        json!({"totalResults": 9, "Resources": [{"id": "same"}]}),
    ];
    for page in pages {
        proxy.intercept(
            |request| request.target.contains("startIndex"),
            move |_, _| Response::new(200, &page),
        );
        assert_eq!(
            holders(&project.run("plan --format json").json())["rare"],
            Value::Null
        );
    }
}

#[test]
fn a_searchable_flag_in_an_unsearchable_column_is_not_filtered_on() {
    let domain = Domain::start(
        "--reading harsh",
        &[attribute(
            "a",
            json!({"idcsSearchable": false, "returned": "request"}),
        )],
        vec![json!({"a": "x"})],
    );
    let proxy = Proxy::to(&domain);
    proxy.intercept(
        |request| request.target == SCHEMA_PATH,
        |request, domain| {
            domain
                .send(request)
                .edited(|schema| schema["attributes"][0]["idcsSearchable"] = true.into())
        },
    );
    Project::at(&proxy.url(), &[])
        .expect(3, "plan")
        .prints("1 user holds a value");
}

#[test]
fn many_attributes_share_a_search_with_a_short_url() {
    let many: Vec<Value> = (0..36)
        .map(|n| attribute(&format!("a{n}"), json!({"idcsSearchable": false})))
        .collect();
    let domain = Domain::start("", &many, vec![json!({"a35": "x"})]);
    let proxy = Proxy::to(&domain);
    assert_eq!(
        holders(
            &Project::at(&proxy.url(), &[])
                .expect(3, "plan --format json")
                .json()
        )["a35"],
        1
    );
    assert_eq!(proxy.methods(), ["GET", "POST"]);
}

#[test]
fn a_tighter_rule_says_how_many_values_break_it() {
    let users = vec![
        json!({"a": "x", "b": ["red", "teal"]}),
        json!({"a": "ää", "b": ["red"]}),
        json!({"a": "long"}),
    ];
    let domain = Domain::start(
        "",
        &[
            plain("a"),
            attribute("b", json!({"multiValued": true})),
            plain("c"),
        ],
        users,
    );
    let desired = [
        attribute("a", json!({"idcsMinLength": 3})),
        attribute("b", json!({"canonicalValues": ["red"]})),
        attribute("c", json!({"idcsMinLength": 3})),
    ];
    let run = Project::at(&domain.url(), &desired)
        .expect(0, "plan")
        .never_says("teal");
    run.prints("2 users hold a value that breaks")
        .prints("1 user holds a value that breaks")
        .prints("note[values-fit-rule]");
}

#[test]
fn harmless_plans_and_drift_read_no_users() {
    let domain = Domain::new(&[plain("a")]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(
        &proxy.url(),
        &[attribute("a", json!({"idcsMaxLength": 200})), plain("b")],
    );
    project.expect(0, "apply --auto-approve");
    project.declare(&[]);
    project.expect(2, "drift");
    assert_eq!(proxy.count(Request::reads_users), 0);
}

#[test]
fn turning_storage_off_needs_consent_if_anyone_holds_a_value() {
    let unstored = [attribute("a", json!({"idcsValuePersisted": false}))];
    let domain = Domain::start("", &[plain("a")], vec![json!({"a": "x"})]);
    let project = Project::at(&domain.url(), &[]);
    project.manifest(json!({"attributes": unstored, "protect": ["a"]}).to_string());
    project
        .expect(3, "apply --auto-approve --allow-destroy")
        .prints("error[protected]");
    project.declare(&unstored);
    let plan = project
        .expect(3, "apply --auto-approve --format json")
        .complains("--allow-destroy")
        .json();
    assert_eq!(
        (holders(&plan), &plan["changes"][0]["destructive"]),
        (json!({"a": 1}), &json!(true))
    );
    assert_eq!(domain.attributes()["a"]["idcsValuePersisted"], true);
    project.expect(0, "apply --auto-approve --allow-destroy");

    let unused = Domain::new(&[plain("a")]);
    Project::at(&unused.url(), &unstored)
        .expect(0, "apply --auto-approve")
        .prints("no user holds a value");
}
