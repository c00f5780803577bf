//! How the sandbox treats users under each reading and option.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::*;

const SELF_CHANGE: &str =
    "urn:ietf:params:scim:schemas:oracle:idcs:extension:selfChange:User:allowSelfChange";

fn user_path() -> String {
    format!("/admin/v1/Users/{}", user_id(0))
}

fn add(name: &str, value: Value) -> Value {
    json!({"op": "add", "path": format!("{URN}:{name}"), "value": value})
}

#[test]
#[rustfmt::skip]
fn each_reading_changes_what_becomes_of_a_write() {
    let attributes = [
        attribute("a", json!({"idcsMaxLength": 4})),
        attribute("list", json!({"multiValued": true})),
        attribute("preset", json!({"idcsDefaultValue": "d"})),
    ];
    let none = Value::Null;
    let cases = [
        ("trimming", vec![add("a", json!(" x"))], "a", json!(" x"), json!("x")),
        ("sanitizing", vec![add("a", json!("<b>"))], "a", json!("<b>"), json!("b")),
        ("escaping", vec![add("list", json!(["O'B &amp; 🌍"]))], "list", json!(["O'B &amp; 🌍"]), json!(["O&#39;B &amp;amp; "])),
        ("escaping", vec![add("a", json!("🌍"))], "a", json!("🌍"), none.clone()),
        ("byte-lengths", vec![add("a", json!("äää"))], "a", json!("äää"), none.clone()),
        ("utf16-lengths", vec![add("a", json!("🌍🌍🌍"))], "a", json!("🌍🌍🌍"), none.clone()),
        ("cut-values", vec![add("a", json!("äää"))], "a", json!("äää"), json!("ää")),
        ("empty-strings", vec![add("a", json!(""))], "a", none.clone(), json!("")),
        ("skipped-items", vec![add("list", json!(["x"])); 2], "list", json!(["x", "x"]), json!(["x"])),
        ("stepwise-users", vec![add("a", json!("x")), add("nope", json!("x"))], "a", none.clone(), json!("x")),
        ("shown-defaults", vec![add("a", json!("x"))], "preset", none, json!("d")),
    ];
    for (reading, operations, name, lenient, harsher) in cases {
        for (flags, expected) in [(String::new(), lenient), (format!("--reading {reading}"), harsher)] {
            let domain = Domain::start(&flags, &attributes, vec![json!({})]);
            domain.call("PATCH", &user_path(), patch_op(json!(operations)));
            assert_eq!(domain.call("GET", &user_path(), Value::Null).json()[URN][name], expected, "{reading}: {flags}");
        }
    }
}

#[test]
fn a_users_version_guards_a_write() {
    for (flags, second) in [("", 412), ("--reading no-user-versions", 200)] {
        let domain = Domain::start(flags, &[plain("a")], vec![json!({})]);
        let version = domain
            .call("GET", "/admin/v1/Users?attributes=meta", Value::Null)
            .json()["Resources"][0]["meta"]["version"]
            .clone();
        assert_eq!(version.is_null(), second == 200);
        let write = Request::new(
            "PATCH",
            &user_path(),
            &patch_op(json!([add("a", json!("x"))])),
        )
        .with("if-match", version.as_str().unwrap_or("any"));
        assert_eq!(
            [domain.send(&write).status, domain.send(&write).status],
            [200, second]
        );
    }
}

#[test]
fn the_caller_needs_consent_to_change_their_own_user() {
    let domain = Domain::start(
        &format!("--caller {}", user_id(0)),
        &[plain("a")],
        vec![json!({}); 2],
    );
    assert_eq!(
        [0, 1].map(|user| domain.set_value(user, "a", json!("x")).status),
        [401, 200]
    );
    let operations =
        json!([add("a", json!("x")), {"op": "add", "path": SELF_CHANGE, "value": true}]);
    assert_eq!(
        domain
            .call("PATCH", &user_path(), patch_op(operations))
            .status,
        200
    );
}

#[test]
fn reads_show_the_domain_as_it_was_a_lag_ago() {
    let domain = Domain::start("--lag 600000", &[], vec![json!({}); 2]);
    domain.delete_user(0);
    domain.put(&[plain("a")]);
    assert_eq!(
        domain.call("GET", "/admin/v1/Users", Value::Null).json()["totalResults"],
        2
    );
    assert_eq!(domain.call("GET", &user_path(), Value::Null).status, 200);
    assert!(domain.names().is_empty());
    assert_eq!(
        [0, 1].map(|user| domain.set_value(user, "a", json!("x")).status),
        [404, 400]
    );
}

#[test]
fn a_free_domain_admits_150_requests_a_minute() {
    let domain = Domain::start("--rate-limits free", &[], Vec::new());
    let statuses: Vec<u16> = (0..151)
        .map(|_| domain.call("GET", SCHEMA_PATH, Value::Null).status)
        .collect();
    assert!(
        statuses[..20].iter().all(|status| *status == 200) && statuses.contains(&429),
        "{statuses:?}"
    );
}

#[test]
fn a_filter_that_matches_nothing_and_a_fresh_name_have_their_readings() {
    let domain = Domain::start(
        "--reading lenient-filters,slow-names",
        &[plain("a")],
        Vec::new(),
    );
    let remove = json!([{"op": "remove", "path": "attributes[name eq \"a\"]"}]);
    let removed = Instant::now();
    assert_eq!(
        [
            domain.patch(remove.clone()).status,
            domain.patch(remove).status
        ],
        [200, 200]
    );
    while domain
        .patch(json!([{"op": "add", "path": "attributes", "value": [plain("a")]}]))
        .status
        != 200
    {
        std::thread::sleep(Duration::from_millis(100));
    }
    assert!(removed.elapsed() >= Duration::from_secs(2));
}

#[test]
fn a_lock_a_required_attribute_and_a_taken_value_each_refuse_a_write() {
    let unique = attribute("a", json!({"uniqueness": "server"}));
    let required = attribute("b", json!({"required": true}));
    let users = vec![json!({}), json!({"a": "taken", "b": "x"})];
    let cases = [
        (String::new(), 200),
        (format!("--lock {}", user_id(0)), 400),
        (format!("--lock {}:a", user_id(0)), 400),
        (
            format!("--lock {}:b --lock {}", user_id(0), user_id(1)),
            200,
        ),
        ("--reading enforced-required".to_owned(), 400),
        ("--reading enforced-uniqueness".to_owned(), 409),
    ];
    for (flags, status) in cases {
        let domain = Domain::start(&flags, &[unique.clone(), required.clone()], users.clone());
        let reply = domain.set_value(0, "a", json!("taken"));
        assert_eq!(reply.status, status, "{flags}");
    }
}

#[test]
fn each_reading_of_the_schema_and_the_permissions_refuses_its_write() {
    let by_label = "attributes[idcsDisplayName eq \"A\"].description";
    let entry = format!("attributeSettings[name eq \"{URN}:a\"].endUserMutability");
    let cases = [
        ("few-filters", SCHEMA_PATH, by_label, json!("text")),
        (
            "strict-adds",
            SCHEMA_PATH,
            "attributes",
            json!([plain("b")]),
        ),
        ("fixed-permissions", SETTINGS_PATH, &entry, json!("hidden")),
        (
            "dependent-permissions",
            SETTINGS_PATH,
            &entry,
            json!("immutable"),
        ),
    ];
    let closed = json!({"idcsDisplayName": "A", "multiValued": false, "mutability": "readOnly"});
    for (reading, target, path, value) in cases {
        for (flags, status) in [(String::new(), 200), (format!("--reading {reading}"), 400)] {
            let domain = Domain::start(&flags, &[attribute("a", closed.clone())], Vec::new());
            let body = patch_op(json!([{"op": "add", "path": path, "value": value}]));
            assert_eq!(
                domain.call("PATCH", target, body).status,
                status,
                "{reading}"
            );
        }
    }
}
