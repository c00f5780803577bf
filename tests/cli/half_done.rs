//! Migrations that a released idschema left half done are finished or rolled back, with every value.
//!
//! Each fixture is a sandbox's state after a kill. Never edit one: no later release can write it.

use serde_json::{Value, json};

use crate::migrations::{APPLY, declare};
use crate::support::*;
use crate::values::nick;

/// A fixture, and the manifests of its migration.
struct Case {
    path: String,
    before: Vec<Value>,
    after: Value,
    /// What the second user should hold in the end.
    second_value: &'static str,
    /// The other value that this user has, which looks like it, and the attribute that has that.
    lookalike: Option<(&'static str, &'static str)>,
}

fn case(fixture: &str, before: Value, edit: Value) -> Case {
    Case {
        path: format!(
            "{}/tests/fixtures/{fixture}.json",
            env!("CARGO_MANIFEST_DIR")
        ),
        before: vec![nick(before.clone())],
        after: overlay(nick(before), &edit),
        second_value: "Bo",
        lookalike: None,
    }
}

#[rustfmt::skip]
fn cases() -> Vec<Case> {
    let (plain, list) = (|| json!({}), || json!({"multiValued": true}));
    let longer = || json!({"idcsMaxLength": 200});
    let renamed = || json!({"name": "alias", "renamedFrom": "nick"});
    let new_names = json!({"canonicalValues": ["Anna", "Bo", "Cy", "Dina"], "renamedValues": {"Ann": "Anna", "Di": "Dina"}});
    let v1 = |fixture: &str, before, edit| case(&format!("half-done-v1/{fixture}"), before, edit);
    let doubtful = |case, second_value, lookalike| Case { second_value, lookalike: Some(lookalike), ..case };
    vec![
        v1("recreate-recorded", plain(), longer()),
        v1("recreate-moving-out", plain(), longer()),
        v1("recreate-old-removed", plain(), longer()),
        v1("recreate-moving-in", plain(), longer()),
        v1("recreate-closed-attribute", json!({"mutability": "immutable", "idcsDefaultValue": "none"}), longer()),
        v1("recreate-to-list", plain(), list()),
        v1("recreate-to-single", list(), json!({"multiValued": false})),
        v1("recreate-renamed-values", json!({"canonicalValues": ["Ann", "Bo", "Cy", "Di"]}), new_names),
        v1("recreate-two-records", plain(), list()),
        v1("rename-moving", plain(), renamed()),
        v1("rename-old-removed", plain(), renamed()),
        v1("rename-without-free-column", plain(), renamed()),
        Case { before: vec![nick(plain()), nick(json!({"name": "alias"}))], ..v1("rename-both-names", plain(), renamed()) },
        doubtful(v1("altered-copy-in-recreate", plain(), longer()), "<Bo>", ("Bo", "nick")),
        doubtful(v1("altered-copy-in-rename", plain(), renamed()), "<Bo>", ("Bo", "alias")),
        doubtful(v1("altered-copy-in-list", list(), renamed()), "<Bo>", ("Bo", "alias")),
        doubtful(v1("lookalike-test-in-recreate", plain(), longer()), "<Bo>", ("Bo", "nick")),
        doubtful(v1("lookalike-test-in-rename", plain(), renamed()), "<Bo>", ("Bo", "alias")),
        doubtful(v1("lookalike-test-in-list", list(), renamed()), "<Bo>", ("Bo", "alias")),
        doubtful(v1("lookalike-test-repeated", plain(), longer()), "Jo <Li>", ("Jo Li", "nick")),
        doubtful(v1("lookalike-test-of-a-genuine-value", plain(), longer()), "R&D", ("RD", "nick")),
        case("half-done-v2/recreate-clearing", plain(), longer()),
        case("half-done-v2/rename-clearing", plain(), renamed()),
    ]
}

fn play(case: &Case, is_reverted: bool) {
    let project = Project::new().env("IDSCHEMA_TOKEN", "sandbox");
    project.write("state.json", std::fs::read(&case.path).unwrap());
    let domain = Domain::serve(&project, "--reading harsh --load state.json");
    let project = project.env("IDSCHEMA_URL", &domain.url());
    let declared = if is_reverted {
        case.before.clone()
    } else {
        vec![case.after.clone()]
    };
    declare(
        &project,
        &declared,
        json!({"migrate": ["nick"], "ignore": ["filler*"]}),
    );

    // No run can know which of two lookalikes is meant, so both stay until a person removes one.
    if let Some((lookalike, name)) = case.lookalike {
        let run = project.run(APPLY);
        assert!(
            run.code != Some(0) && format!("{run}").contains("looks like an altered copy"),
            "{run}"
        );
        let user = domain.call("GET", "/admin/v1/Users/2", Value::Null).json()[URN].clone();
        assert!(user.to_string().contains(case.second_value), "{user}");
        assert!(
            user[name] == lookalike || user[name] == json!([lookalike]),
            "{user}"
        );
        let removal = patch_op(json!([{"op": "remove", "path": format!("{URN}:{name}")}]));
        assert_eq!(
            domain.call("PATCH", "/admin/v1/Users/2", removal).status,
            200
        );
    }
    project.expect(0, APPLY);
    project.expect(0, "drift");

    let home = &declared[0];
    let mut expected = Vec::new();
    for text in ["Ann", case.second_value, "Cy", "Di"] {
        let text = home["renamedValues"][text].as_str().unwrap_or(text);
        expected.push(if home["multiValued"] == true {
            json!([text])
        } else {
            json!(text)
        });
    }
    let values = domain.values(home["name"].as_str().unwrap());
    assert_eq!(
        Vec::from_iter(values.into_values()),
        expected,
        "{}",
        case.path
    );
}

#[test]
fn each_is_finished() {
    in_parallel(&cases(), |case| play(case, false));
}

#[test]
fn each_is_rolled_back() {
    in_parallel(&cases(), |case| play(case, true));
}

#[test]
fn every_fixture_has_a_case() {
    let pattern = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/half-done-*/*");
    assert_eq!(glob::glob(pattern).unwrap().count(), cases().len());
}
