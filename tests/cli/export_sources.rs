//! `export --from` carries everything over, or names what it can't.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_misspelt_value_in_a_handwritten_file_gets_the_error_of_a_manifest() {
    let project = Project::new();
    for (key, value) in [
        ("idcsSensitive", json!("hashed")),
        ("mutability", json!("write-once")),
        ("idcsMaxLength", json!(90_000)),
        ("idcsSearchable", json!("maybe")),
    ] {
        let wrong = attribute("pin", json!({key: value}));
        project.declare(std::slice::from_ref(&wrong));
        let findings = project.expect(1, "validate --format json").json();
        let message = findings["findings"][0]["message"].as_str().unwrap();
        let path = format!("attributes[name eq \"pin\"].{key}");
        for file in [
            patch_op(json!([{"op": "add", "path": "attributes", "value": [wrong]}])),
            json!([{"op": "add", "value": {"attributes": [plain("pin")]}}, {"op": "replace", "path": path, "value": value}]),
            json!({"id": URN, "attributes": [wrong]}),
            json!([wrong]),
            wrong.clone(),
        ] {
            let text = format!("{file:#}").replace("  ", "\t");
            let line = 1 + text
                .lines()
                .position(|line| line.contains(&value.to_string()))
                .unwrap();
            project.write("in.json", text);
            let run = project
                .expect(1, "export --from in.json")
                .complains(message);
            assert_eq!(run.complains(&format!("in.json:{line}:")).stdout, "");
        }
    }
}

#[test]
fn a_value_of_the_service_that_no_manifest_can_state_is_named() {
    let project = Project::new();
    let odd = attribute(
        "pin",
        json!({"idcsSensitive": "vault", "idcsTargetAttributeName": "I_VC_4K_IFLEX_1"}),
    );
    for file in [
        json!({"id": URN, "meta": {}, "attributes": [odd]}),
        json!([odd]),
    ] {
        project.write("in.json", file.to_string());
        project
            .expect(0, "export --from in.json")
            .complains(r#"idcsSensitive of "pin" is "vault""#);
    }
}

#[test]
fn a_permission_in_a_bare_list_is_kept() {
    let project = Project::new();
    let list = json!([attribute("pin", json!({"endUserMutability": "hidden"}))]);
    project.write("in.json", list.to_string());
    project
        .expect(0, "export --from in.json")
        .prints("endUserMutability: hidden");
}

const WITH_EVERY_KEY: &str = r#"
prune: false
variables: {team: ops}
domains: {dev: {}, prod: {variables: {team: hr}}}
ignore: ["${team}*"]
protect: [bare]
migrate: [grown]
repoint: [heir]
discard: [spent]
allow: {attribute-in-use: [spent]}
attributes:
  - {name: bare, idcsDisplayName: ""}
  - {name: devOnly, only: [dev]}
  - {name: grown, idcsMaxLength: 4000, required: false}
  - {name: heir, renamedFrom: [elder, eldest], keepOld: true, onConflict: keep-new}
  - {name: mode, canonicalValues: [z, "$${a}", "NO"], renamedValues: {"$${old}": "$${a}", "01": "NO"}}
"#;

fn without_locations(json: &mut Value) {
    match json {
        Value::Object(object) => {
            object.retain(|key, _| !["location", "file", "line", "column"].contains(&key.as_str()));
            object.values_mut().for_each(without_locations);
        }
        Value::Array(items) => items.iter_mut().for_each(without_locations),
        _ => {}
    }
}

#[test]
fn the_export_of_a_manifest_plans_as_the_manifest_does() {
    let project = Project::new();
    project.declare(&[
        attribute(
            "bare",
            json!({"idcsDisplayName": "Goes", "idcsMaxLength": 20}),
        ),
        attribute("grown", json!({"idcsMaxLength": 20})),
        attribute("mode", json!({"canonicalValues": ["z", "$${old}", "01"]})),
        plain("elder"),
        plain("spent"),
        plain("hrCode"),
        plain("foreign"),
    ]);
    project.expect(0, "apply --auto-approve --sandbox s.json");
    let plan = || {
        let mut plan = project
            .run("plan --domain prod --sandbox s.json --format json")
            .json();
        without_locations(&mut plan);
        plan
    };
    project.manifest(WITH_EVERY_KEY);
    let original = plan();
    assert_eq!(
        original["changes"].as_array().unwrap().len(),
        5,
        "{original:#}"
    );
    let export = project
        .expect(0, "export --from idschema.yaml --domain prod")
        .stdout;
    assert_eq!(
        serde_yaml::from_str::<Value>(&export).unwrap(),
        json!({
            "prune": false, "ignore": ["hr*"], "protect": ["bare"], "migrate": ["grown"],
            "repoint": ["heir"], "discard": ["spent"], "allow": {"attribute-in-use": ["spent"]},
            "attributes": [
                {"name": "bare", "idcsDisplayName": ""},
                {"name": "grown", "idcsMaxLength": 4000, "required": false},
                {"name": "heir", "renamedFrom": ["elder", "eldest"], "keepOld": true, "onConflict": "keep-new"},
                {"name": "mode", "canonicalValues": ["z", "$${a}", "NO"], "renamedValues": {"$${old}": "$${a}", "01": "NO"}},
            ],
        })
    );
    project.manifest(export);
    assert_eq!(plan(), original);
}

#[test]
fn one_attribute_becomes_a_manifest_that_leaves_the_others() {
    let project = Project::new();
    project.write("one.json", plain("badge").to_string());
    let export = project.expect(0, "export --from one.json").stdout;
    assert_eq!(
        serde_yaml::from_str::<Value>(&export).unwrap(),
        json!({"prune": false, "attributes": [plain("badge")]})
    );
    project.manifest(export);
    for command in ["validate -f one.json", "plan --from one.json"] {
        project
            .expect(1, command)
            .complains("one attribute")
            .never_says("attributes: []");
    }
}

#[test]
fn a_comment_in_json_is_named_on_its_line() {
    let project = Project::new();
    for (text, place) in [
        ("// Ours\n{\"name\": \"a\"}", "in.json:1:1"),
        ("{\"Operations\": [\n  /* none */\n]}", "in.json:2:3"),
        (
            "{\"attributes\": [{\"name\": \"a\",\n\"canonicalValues\": [\"é\", // first\n\"b\"]}]}",
            "in.json:2:26",
        ),
    ] {
        project.write("in.json", text);
        for command in ["export --from in.json", "validate -f in.json"] {
            project
                .expect(1, command)
                .complains("this is a comment")
                .complains(place);
        }
    }
    project.declare(&[attribute("a", json!({"description": "see // and /* */"}))]);
    project.expect(0, "validate");
}

#[test]
fn a_status_exports_as_its_domain_does() {
    let domain = Domain::new(&[plain("a"), plain("b")]);
    domain.permit("a", "readOnly");
    let project = Project::at(&domain.url(), &[]);
    let live = project.expect(0, "export").stdout;
    let status = project.expect(0, "status --format json").json();
    project.write("one.json", status.to_string());
    assert_eq!(project.expect(0, "export --from one.json").stdout, live);

    let named = |name| overlay(status.clone(), &json!({"domain": {"name": name}}));
    project.write("all.json", json!([named("dev"), named("prod")]).to_string());
    assert_eq!(
        project
            .expect(0, "export --from all.json --domain prod")
            .stdout,
        live
    );
    for flag in ["", "--domain test"] {
        project
            .expect(1, &format!("export --from all.json {flag}"))
            .complains(r#""dev", "prod""#);
    }
}
