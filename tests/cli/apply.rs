//! Consent, order, and reading back.

use serde_json::{Value, json};

use crate::support::*;

const APPLY: &str = "apply --auto-approve --allow-destroy";

#[test]
fn a_hundred_updates_take_one_patch_and_a_second_apply_none() {
    let hundred = |text: &str| {
        (0..100)
            .map(|n| {
                attribute(
                    &format!("a{n}"),
                    json!({"description": text, "idcsSearchable": n < 80}),
                )
            })
            .collect::<Vec<_>>()
    };
    let domain = Domain::new(&hundred("old"));
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &hundred("new"));
    project.expect(0, APPLY).prints("100 updated");
    assert_eq!(proxy.methods(), ["GET", "GET", "PATCH", "GET"]);
    let patch = &proxy.requests()[2];
    assert_eq!(patch.headers["if-match"], "W/\"1\"");
    assert!(!patch.headers["opc-retry-token"].is_empty());

    proxy.behave();
    assert_eq!(
        project.expect(0, "apply --format json").json()["result"],
        "unchanged"
    );
    assert_eq!(proxy.methods(), ["GET"]);
}

#[test]
fn without_consent_nothing_is_written() {
    let domain = Domain::new(&[plain("old")]);
    let project = Project::at(&domain.url(), &[plain("old"), plain("new")]);
    project
        .expect(3, "apply")
        .prints("+ new")
        .complains("--auto-approve");
    project.declare(&[plain("new")]);
    assert_eq!(
        project
            .expect(3, "apply --auto-approve --format json")
            .complains("--allow-destroy")
            .json()["result"],
        "refused"
    );
    assert_eq!(domain.names(), ["old"]);
}

#[test]
fn in_a_terminal_it_shows_the_plan_and_asks() {
    let domain = Domain::new(&[]);
    let project = Project::at(&domain.url(), &[plain("fresh")]);
    for (answer, code, attributes) in [("no", 3, 0), ("", 3, 0), ("yes", 0, 1)] {
        let mut terminal = project.in_terminal("apply --format json");
        assert!(terminal.wait_for("Type yes").contains("+ fresh"));
        terminal.answer(answer);
        assert_eq!(
            (terminal.exit_code(), domain.names().len()),
            (Some(code), attributes)
        );
    }
}

#[test]
fn a_change_between_the_plan_and_the_write_makes_it_stale() {
    // Before the second read, a read shows it. Before the write, only the version can.
    for (flags, request) in [("--reading no-etag", 1), ("", 2)] {
        let domain = Domain::start(flags, &[plain("a")], Vec::new());
        let proxy = Proxy::to(&domain);
        proxy.before(request, |domain| {
            domain.change("a", "idcsSomethingNew", json!(1))
        });
        Project::at(&proxy.url(), &[plain("a"), plain("b")])
            .expect(3, APPLY)
            .complains("stale");
        assert_eq!(domain.names(), ["a"]);
    }
}

#[test]
fn a_conflict_after_the_first_write_is_read_and_overcome() {
    let domain = Domain::new(&[plain("a"), plain("hrCode")]);
    let proxy = Proxy::to(&domain);
    proxy.before(5, |domain| {
        domain.change("hrCode", "description", json!("theirs"))
    });
    let project = Project::at(&proxy.url(), &[]);
    project.manifest("attributes: [{name: a, multiValued: true}]\nignore: [hrCode]");
    project.expect(0, APPLY).complains("412");
    let after = domain.attributes();
    assert_eq!(
        (&after["a"]["multiValued"], &after["hrCode"]["description"]),
        (&json!(true), &json!("theirs"))
    );
}

#[test]
fn a_write_that_was_silently_ignored_names_the_property() {
    let domain = Domain::new(&[plain("a")]);
    let proxy = Proxy::to(&domain);
    proxy.intercept(Request::is_patch, |_, _| Response::new(200, "{}"));
    let project = Project::at(
        &proxy.url(),
        &[attribute("a", json!({"idcsAuditable": true}))],
    );
    project
        .expect(1, "apply --auto-approve --settle 0.1")
        .complains("a: idcsAuditable is absent, and should be true")
        .complains("not done: a");
    assert_eq!(proxy.count(Request::is_patch), 1);
}

#[test]
fn a_column_that_moves_is_an_error() {
    let domain = Domain::harsh(&[plain("a")]);
    let proxy = Proxy::to(&domain);
    proxy.intercept(Request::is_patch, |_, domain| domain.patch(json!([{"op": "replace", "path": "attributes", "value": [attribute("a", json!({"description": "x"}))]}])));
    Project::at(&proxy.url(), &[attribute("a", json!({"description": "x"}))])
        .expect(1, APPLY)
        .complains("moved from I_VC_4K_IFLEX_1 to I_VC_4K_IFLEX_2");
}

#[test]
fn a_recreate_carries_over_what_is_left_alone() {
    let domain = Domain::harsh(&[attribute(
        "a",
        json!({"idcsDisplayName": "A", "idcsAuditable": true, "description": "gone"}),
    )]);
    Project::at(&domain.url(), &[json!({"name": "a", "multiValued": true})]).expect(0, APPLY);
    let after = &domain.attributes()["a"];
    let kept = [
        "idcsDisplayName",
        "idcsAuditable",
        "idcsMaxLength",
        "idcsSearchable",
        "multiValued",
        "description",
    ]
    .map(|key| after[key].clone());
    assert_eq!(
        kept,
        [
            json!("A"),
            json!(true),
            json!(100),
            json!(true),
            json!(true),
            Value::Null
        ]
    );
}

#[test]
fn attributes_can_swap_and_rotate_their_labels() {
    for size in [2, 3] {
        let labelled = |shift: usize| -> Vec<Value> {
            let labels = |n: usize| json!({"idcsDisplayName": format!("D{n}"), "idcsCsvAttributeName": format!("C{n}"), "idcsCsvAttributeNameMappings": [{"columnHeaderName": format!("H{n}")}]});
            (0..size)
                .map(|n| attribute(&format!("a{n}"), labels((n + shift) % size)))
                .collect()
        };
        let domain = Domain::harsh(&labelled(0));
        Project::at(&domain.url(), &labelled(1)).expect(0, APPLY);
        let first = &domain.attributes()["a0"];
        assert_eq!(
            (
                &first["idcsDisplayName"],
                &first["idcsCsvAttributeNameMappings"]
            ),
            (&json!("D1"), &json!([{"columnHeaderName": "H1"}]))
        );
    }
}

#[test]
fn a_csv_column_keeps_the_keys_that_only_the_service_knows() {
    let domain = Domain::new(&[attribute(
        "a",
        json!({"idcsCsvAttributeNameMappings": [{"columnHeaderName": "A", "mapsTo": "z"}]}),
    )]);
    let mappings = json!({"idcsCsvAttributeNameMappings": [{"columnHeaderName": "A"}, {"columnHeaderName": "B"}]});
    Project::at(&domain.url(), &[attribute("a", mappings)]).expect(0, APPLY);
    assert_eq!(
        domain.attributes()["a"]["idcsCsvAttributeNameMappings"][0]["mapsTo"],
        "z"
    );
}

#[test]
fn a_csv_column_keeps_the_keys_that_are_left_out_through_a_new_header_and_a_recreate() {
    let column =
        json!({"columnHeaderName": "Site", "mapsTo": "z", "defaultValue": "HQ", "mapTo": "y"});
    let with = |column: Value, length| {
        attribute(
            "a",
            json!({"idcsCsvAttributeNameMappings": [column], "idcsMaxLength": length}),
        )
    };
    let domain = Domain::harsh(&[with(column.clone(), 100)]);
    let project = Project::at(&domain.url(), &[]);
    project.manifest(
        project
            .expect(0, "export")
            .prints("mapsTo: z\n")
            .prints("defaultValue: HQ\n")
            .stdout,
    );
    project.expect(0, "drift");
    for (edit, length) in [
        (json!({"columnHeaderName": "Office"}), 100),
        (json!({"columnHeaderName": "Place"}), 50),
        (
            json!({"columnHeaderName": "Place", "defaultValue": "Home"}),
            50,
        ),
    ] {
        project.declare(&[with(edit.clone(), length)]);
        project.expect(0, APPLY).prints("Applied");
        assert_eq!(
            domain.attributes()["a"]["idcsCsvAttributeNameMappings"],
            json!([overlay(column.clone(), &edit)])
        );
    }
    project.declare(&[attribute("a", json!({"idcsMaxLength": 50}))]);
    project
        .expect(0, "plan")
        .prints("-       defaultValue: Home");
}

#[test]
fn a_refusal_part_way_says_what_is_done() {
    let domain = Domain::start(
        "--reading harsh,fixed-bounds",
        &[plain("a"), plain("b")],
        Vec::new(),
    );
    let project = Project::at(
        &domain.url(),
        &[
            attribute("a", json!({"description": "x"})),
            attribute("b", json!({"idcsMinLength": 3})),
        ],
    );
    let run = project
        .expect(1, APPLY)
        .prints("warning[disputed-update]")
        .complains("note: done: a\n")
        .complains("not done: b\n");
    for part in [
        "PATCH",
        "400",
        "detail: idcsMinLength of b",
        "messageId: error.",
        "opc-request-id: ",
        "x-oracle-dms-ecid: ",
        "help: ",
    ] {
        assert!(run.stderr.contains(part), "{part}: {run}");
    }
}

#[test]
fn when_the_add_of_a_recreate_is_refused_the_old_definition_comes_back() {
    let domain = Domain::harsh(&[attribute(
        "a",
        json!({"idcsDisplayName": "A", "idcsMaxLength": 40}),
    )]);
    let before = domain.attributes();
    let proxy = Proxy::to(&domain);
    proxy.intercept(
        |request| String::from_utf8_lossy(&request.body).contains("\"idcsMaxLength\":100"),
        |_, _| Response::new(400, json!({"detail": "No."})),
    );
    let project = Project::at(&proxy.url(), &[plain("a")]);
    project.expect(0, "plan --out saved.plan");
    project
        .expect(1, "apply saved.plan --allow-destroy")
        .complains("the old definition of a was put back")
        .complains("not done: a");
    assert_eq!(domain.attributes(), before);

    proxy.behave();
    project.expect(0, "apply saved.plan --allow-destroy");
    assert_eq!(domain.attributes()["a"]["idcsMaxLength"], 100);
}

#[test]
fn an_attribute_that_someone_adds_meanwhile_is_neither_overwritten_nor_removed() {
    for (name, complaint) in [
        ("a", "a is not as the plan expects"),
        ("theirs", "theirs is live, and not in the manifest"),
    ] {
        let domain = Domain::start("--reading no-etag", &[plain("a")], Vec::new());
        let proxy = Proxy::to(&domain);
        proxy.before(4, move |domain| {
            domain.put(&[attribute(name, json!({"description": "theirs"}))])
        });
        Project::at(
            &proxy.url(),
            &[attribute("a", json!({"multiValued": true}))],
        )
        .expect(1, &format!("{APPLY} --settle 0.1"))
        .complains(complaint);
        assert_eq!(domain.attributes()[name]["description"], "theirs");
    }
}

#[test]
fn an_accepted_add_that_is_slow_to_show_is_not_overwritten_by_the_old_definition() {
    let domain = Domain::start("--reading no-etag", &[plain("a")], Vec::new());
    let proxy = Proxy::to(&domain);
    proxy.handle(|number, request, domain| {
        Some(if number > 5 && request.method == "GET" {
            Response::new(200, json!({"id": URN}))
        } else {
            domain.send(request)
        })
    });
    let project = Project::at(
        &proxy.url(),
        &[attribute("a", json!({"multiValued": true}))],
    );
    project
        .expect(1, &format!("{APPLY} --settle 0.1"))
        .complains("a is missing");
    assert_eq!(proxy.count(Request::is_patch), 2);
}

#[test]
fn the_properties_of_one_attribute_change_in_a_valid_order() {
    for (live, desired) in [
        (json!({"idcsMaxLength": 50}), json!({"idcsMinLength": 60})),
        (
            json!({"canonicalValues": ["x"], "idcsDefaultValue": "x"}),
            json!({"canonicalValues": ["x", "y"], "idcsDefaultValue": "y"}),
        ),
        (
            json!({"idcsDefaultValue": "x"}),
            json!({"canonicalValues": ["y"], "idcsDefaultValue": "y"}),
        ),
        (
            json!({"idcsDefaultValue": "x"}),
            json!({"canonicalValues": ["y"]}),
        ),
    ] {
        let domain = Domain::harsh(&[attribute("a", live)]);
        Project::at(&domain.url(), &[attribute("a", desired)])
            .expect(0, "apply --auto-approve")
            .prints("1 updated");
    }
}
