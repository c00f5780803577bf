//! The sandbox, held against Oracle's rules with no help from the planner.

use serde_json::{Value, json};

use crate::support::*;

fn add(attribute: Value) -> Value {
    json!([{"op": "add", "path": "attributes", "value": [attribute]}])
}

fn set(property: &str, value: Value) -> Value {
    json!([{"op": "REPLACE", "path": format!("attributes[name eq \"a\"].{property}"), "value": value}])
}

#[test]
#[rustfmt::skip]
fn each_rule_refuses_and_changes_nothing() {
    let labels = json!({"idcsDisplayName": "A", "idcsCsvAttributeName": "A", "idcsCsvAttributeNameMappings": [{"columnHeaderName": "A"}]});
    let limits = json!({"idcsMaxLength": 30, "canonicalValues": ["x", "y"], "idcsMinValue": 1, "idcsMaxValue": 9});
    let domain = Domain::start("", &[overlay(attribute("a", labels), &limits)], vec![json!({"a": "x"})]);
    let before = domain.attributes();
    let new = |more| add(attribute("b", more));
    let cases = [
        (add(json!({"description": "x"})), "name \"\" is missing"),
        (new(json!({"idcsDisplayName": "A"})), "idcsDisplayName \"A\" is not unique"),
        (new(json!({"idcsCsvAttributeName": "A"})), "idcsCsvAttributeName \"A\" is not unique"),
        (new(json!({"idcsCsvAttributeNameMappings": [{"columnHeaderName": "A"}]})), "columnHeaderName \"A\" is not unique"),
        (new(json!({"idcsMinLength": 0})), "idcsMinLength of b"),
        (new(json!({"idcsMaxLength": 1})), "from 2 to 4000"),
        (new(json!({"idcsMaxLength": 4001})), "from 2 to 4000"),
        (new(json!({"idcsMaxLength": "40"})), "wrong type"),
        (new(json!({"returned": "sometimes"})), "returned of b"),
        (new(json!({"mutability": "rw"})), "mutability of b"),
        (new(json!({"type": "integer"})), "must be string"),
        (new(json!({"multiValued": true, "idcsCsvAttributeNameMappings": [{"columnHeaderName": "B"}]})), "multiValueDelimiter"),
        (set("idcsMaxLength", json!(29)), "can't be decreased"),
        (set("idcsMaxLength", json!(41)), "of its column"),
        (set("idcsMinLength", json!(41)), "of its column"),
        (set("canonicalValues", json!(["x", "z"])), "superset"),
        (set("idcsDefaultValue", json!("z")), "one of its canonicalValues"),
        (set("idcsMinValue", json!(0)), "can't be decreased"),
        (set("idcsMaxValue", json!(10)), "can't be increased"),
        (set("idcsTargetAttributeName", json!("x")), "read-only"),
        (json!([{"op": "replace", "path": "attributes", "value": [plain("b")]}]), "no attribute named"),
        (json!([{"op": "remove", "path": "attributes[name eq \"b\"]"}]), "No attribute matches"),
        (json!([{"op": "remove", "path": "attributes[name eq"}]), "not valid"),
        (json!([{"op": "remove", "path": "attributes[name pr]"}]), "users hold values"),
        (json!([new(json!({}))[0], set("idcsMaxLength", json!(2))[0]]), "can't be decreased"),
    ];
    for (operations, detail) in cases {
        let reply = domain.patch(operations);
        let error = reply.json();
        assert!(error["detail"].as_str().is_some_and(|text| text.contains(detail)), "{detail}: {error}");
        assert_eq!((reply.status, &error["status"]), (400, &json!("400")));
        assert_eq!(domain.attributes(), before, "{detail}");
    }
}

#[test]
fn it_ignores_and_overwrites_in_silence_as_the_service_does() {
    let domain = Domain::new(&[attribute(
        "a",
        json!({"description": "x", "canonicalValues": ["x"]}),
    )]);
    let before = domain.attributes();
    let ignored = json!({"type": "integer", "idcsSearchable": false, "uniqueness": "server", "caseExact": false, "idcsSensitive": "hash", "multiValued": true, "required": true});
    for (property, value) in ignored.as_object().unwrap() {
        assert_eq!(domain.patch(set(property, value.clone())).status, 200);
    }
    assert_eq!(domain.attributes(), before);

    domain.change("a", "canonicalValues", json!(["y"]));
    let again = attribute(
        "a",
        json!({"multiValued": true, "canonicalValues": ["x", "y"]}),
    );
    assert_eq!(
        domain
            .patch(json!([{"op": "remove", "path": "attributes[name eq \"a\"]"}, add(again)[0]]))
            .status,
        200
    );
    assert_eq!(
        domain.attributes()["a"],
        overlay(
            before["a"].clone(),
            &json!({"description": null, "canonicalValues": ["x", "y"]})
        )
    );
}

#[test]
fn filters_choose_attributes() {
    let domain = Domain::new(&[]);
    assert!(
        domain
            .call("GET", SCHEMA_PATH, Value::Null)
            .json()
            .get("attributes")
            .is_none()
    );
    for (filter, left) in [
        ("required eq false", vec!["ba"]),
        (
            "name sw \"A\" and not (idcsMaxLength gt 40)",
            vec!["ab", "ba"],
        ),
        (
            "description pr or name co \"c\" and name ne \"ac\"",
            vec!["ac", "ba"],
        ),
    ] {
        domain.put(&[
            attribute("ab", json!({"description": "x"})),
            attribute("ac", json!({"idcsMaxLength": 40})),
            attribute("ba", json!({"required": true})),
        ]);
        domain.patch(json!([{"op": "remove", "path": format!("attributes[{filter}]")}]));
        assert_eq!(domain.names(), left, "{filter}");
    }
}

#[test]
fn the_harsh_reading_is_harsher() {
    for (flags, is_harsh) in [("", false), ("--reading harsh", true)] {
        let domain = Domain::start(
            flags,
            &[attribute("a", json!({"idcsSearchable": false}))],
            vec![json!({"a": "x"}); 400],
        );
        let get = |target: &str| domain.call("GET", target, Value::Null);
        assert_eq!(get(SCHEMA_PATH).headers.contains_key("etag"), !is_harsh);
        assert_eq!(
            domain.patch(set("description", json!("x"))).status,
            if is_harsh { 400 } else { 200 }
        );
        domain.patch(json!([add(plain("b"))[0], add(json!({}))[0]]));
        assert_eq!(domain.names().len(), if is_harsh { 2 } else { 1 });
        domain.call("PATCH", SCHEMA_PATH, patch_op(add(plain("late"))));
        assert_eq!(
            get(SCHEMA_PATH).json().to_string().contains("late"),
            !is_harsh
        );
        assert_eq!(
            get(&format!("/admin/v1/Users?filter={URN}:a+pr")).json()["totalResults"],
            if is_harsh { json!(0) } else { Value::Null }
        );
        let page = get("/admin/v1/Users?count=1000").json();
        assert_eq!(
            (
                page["Resources"].as_array().unwrap().len(),
                &page["itemsPerPage"]
            ),
            (if is_harsh { 300 } else { 400 }, &json!(1000))
        );
        let create = Request::new("POST", "/admin/v1/Users", &json!({"userName": "new"}))
            .with("opc-retry-token", "once");
        assert_eq!(
            [domain.send(&create).status, domain.send(&create).status],
            [201, if is_harsh { 409 } else { 201 }]
        );
    }
}

#[test]
fn users_values_are_checked_and_shown_by_their_definitions() {
    let attributes = [
        attribute("short", json!({"idcsMinLength": 2, "idcsMaxLength": 3})),
        attribute(
            "listed",
            json!({"canonicalValues": ["x"], "multiValued": true, "returned": "request"}),
        ),
        attribute("fixed", json!({"mutability": "readOnly"})),
        attribute("hidden", json!({"returned": "never"})),
    ];
    let domain = Domain::start("", &attributes, vec![json!({})]);
    for (name, value) in [
        ("short", json!("x")),
        ("short", json!("xxxx")),
        ("short", json!(["xx"])),
        ("listed", json!(["y"])),
        ("listed", json!("x")),
        ("fixed", json!("x")),
        ("nope", json!("x")),
    ] {
        assert_eq!(
            domain.set_value(0, name, value.clone()).status,
            400,
            "{name}: {value}"
        );
    }
    domain.set_value(0, "listed", json!(["x"]));
    domain.set_value(0, "hidden", json!("x"));
    assert_eq!(
        domain.set_value(0, "short", json!("äää")).json()[URN],
        json!({"short": "äää"})
    );
    assert_eq!(
        (domain.values("listed").len(), domain.values("hidden").len()),
        (1, 0)
    );
}

#[test]
fn bulk_has_limits_and_a_status_for_each_operation() {
    let domain = Domain::start("", &[plain("a")], vec![json!({})]);
    let edit = |user, value: &str| json!({"method": "PATCH", "path": format!("/Users/{}", user_id(user)), "bulkId": "x", "data": patch_op(json!([{"op": "add", "path": format!("{URN}:a"), "value": value}]))});
    let bulk = |operations: Vec<Value>| {
        domain.call("POST", "/admin/v1/Bulk", json!({"Operations": operations}))
    };
    let reply = bulk(vec![edit(0, "x"), edit(1, "x"), edit(0, &"x".repeat(101))]);
    assert_eq!(
        (
            reply.status,
            [0, 1, 2].map(|index| reply.json()["Operations"][index]["status"].clone())
        ),
        (201, ["200", "404", "400"].map(Value::from))
    );
    assert_eq!(
        [
            bulk(vec![edit(0, "x"); 41]).status,
            bulk(vec![edit(0, &"x".repeat(1_000_000))]).status
        ],
        [413, 413]
    );
}

#[test]
fn a_state_file_is_shared_and_never_written_over_if_it_is_something_else() {
    let project = Project::new();
    project.declare(&[plain("a")]);
    let served = Domain::serve(&project, "--state s.json");
    project.expect(0, "apply --auto-approve --sandbox s.json");
    assert_eq!(served.names(), ["a"]);
    for (content, complaint) in [
        ("{\"attributes\": []}", "not the state"),
        ("", "not the state"),
        ("{\"format_version\": 9}", "upgrade"),
    ] {
        project.write("other.json", content);
        project
            .expect(1, "apply --auto-approve --sandbox other.json")
            .complains(complaint);
        assert_eq!(project.read("other.json"), content);
    }
    project
        .expect(1, "plan --sandbox nowhere/s.json")
        .complains("does not exist");
    project
        .expect(1, "sandbox --listen 0.0.0.0:0")
        .complains("loopback only");
}

#[test]
fn a_write_that_cannot_be_saved_is_not_made() {
    let project = Project::new();
    std::fs::create_dir(project.path("gone")).unwrap();
    let domain = Domain::serve(&project, "--state gone/s.json");
    std::fs::remove_dir(project.path("gone")).unwrap();
    Project::at(&domain.url(), &[plain("a")])
        .expect(1, "apply --auto-approve")
        .complains("state file can't be written");
    assert!(domain.names().is_empty());
}
