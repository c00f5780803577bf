//! The files that people have, and the slips that they make.

use serde_json::{Value, json};

use crate::support::*;

const DESK: &str = "attributes:\n  - name: desk\n    idcsMaxLength: 50\n    idcsSearchable: true\n";

fn desk() -> Value {
    attribute("desk", json!({"idcsMaxLength": 50}))
}

#[test]
fn a_saved_schema_reads_the_same_in_each_spelling_and_envelope() {
    let project = Project::new();
    for (length, searchable) in [
        ("idcs_max_length", "idcs_searchable"),
        ("idcs-max-length", "idcs-searchable"),
        ("IdcsMaxLength", "IdcsSearchable"),
        ("IDCS_MAX_LENGTH", "_idcs_searchable"),
    ] {
        let attributes =
            json!([{"name": "desk", length: 50, searchable: true, "canonical_values": null}]);
        let schema = json!({"name": "CustomUser", "attributes": attributes});
        let other = json!({"id": "urn:other", "attributes": [{"name": "userName"}]});
        for saved in [
            overlay(schema.clone(), &json!({"id": URN, "notes": "ours"})),
            json!({"data": schema}),
            json!({"totalResults": 2, "Resources": [other, schema]}),
            json!({"data": {"resources": [schema], "total-results": 1}}),
            json!([other, schema]),
            schema,
            attributes,
        ] {
            project.write("saved.json", saved.to_string());
            assert_eq!(
                project.expect(0, "export --from saved.json").stdout,
                DESK,
                "{saved}"
            );
            project
                .expect(1, "validate -f saved.json")
                .never_says("attributes: []");
        }
    }
}

#[test]
fn keys_that_are_not_recognised_never_pass_for_defaults() {
    let project = Project::new();
    for (saved, complaint) in [
        (
            json!({"id": URN, "attributes": [{"name": "desk", "max_length": 50}]}),
            "idcsMaxLength",
        ),
        (
            json!({"id": URN, "attributes": [{"name": "desk", "idcsMaxLength": 50, "searchable": true}]}),
            "idcsSearchable",
        ),
        (
            json!({"id": URN, "attributes": [{"name": "desk", "size": 50}]}),
            "size",
        ),
        (json!({"id": URN, "fields": [desk()]}), "fields"),
        (json!({"totalResults": 0}), "custom user schema"),
    ] {
        project.write("saved.json", saved.to_string());
        assert_eq!(
            project
                .expect(1, "export --from saved.json")
                .complains(complaint)
                .stdout,
            ""
        );
    }
    project.write(
        "saved.json",
        json!({"id": URN, "attributes": [overlay(desk(), &json!({"colour": 1}))]}).to_string(),
    );
    project
        .expect(0, "export --from saved.json")
        .complains("colour");
}

#[test]
fn a_patch_body_is_played_and_is_never_the_whole_schema() {
    let project = Project::new();
    let operations = json!([
        {"op": "ADD", "path": "attributes", "value": [overlay(desk(), &json!({"canonicalValues": ["x"], "description": "gone"})), plain("b"), {"name": "c"}]},
        {"op": "add", "path": "attributes[name eq \"DESK\"].canonicalValues", "value": ["z"]},
        {"op": "replace", "path": "attributes[name eq \"desk\"].idcsMaxLength", "value": 60},
        {"op": "remove", "path": "attributes[name eq \"desk\"].description"},
        {"op": "remove", "path": "attributes[name eq \"b\"]"},
        {"op": "replace", "path": "attributes[name eq \"live\"].description", "value": "x"},
        {"op": "remove", "path": "attributes[required eq false]"},
    ]);
    let body = overlay(
        patch_op(operations.clone()),
        &json!({"_comment": "ticket 7"}),
    );
    let expected = overlay(
        desk(),
        &json!({"idcsMaxLength": 60, "canonicalValues": ["x", "z"]}),
    );
    project.manifest(DESK);
    for saved in [json!([body]), body, operations] {
        project.write("body.json", saved.to_string());
        let export = project
            .expect(0, "export --from body.json")
            .complains("operation 6")
            .complains("operation 7")
            .never_says("operation 5");
        assert_eq!(
            serde_yaml::from_str::<Value>(&export.stdout).unwrap(),
            json!({"prune": false, "attributes": [{"name": "c"}, expected]})
        );
        for command in [
            "plan --from body.json",
            "plan -f body.json --sandbox s.json",
        ] {
            project
                .expect(1, command)
                .complains("PATCH body")
                .complains("export --from");
        }
    }
}

#[test]
fn text_from_a_web_page_is_named() {
    let project = Project::new();
    for (manifest, code, complaint) in [
        (format!("{DESK}ignore: [“hr*”]"), 1, "curly quote (U+201C)"),
        (
            format!("{DESK}protect: ['urn:other:desk']"),
            1,
            "no name holds ':'",
        ),
        (
            format!("{DESK}    canonicalValues: [‘north’]"),
            0,
            "warning[curly-quotes]",
        ),
        (
            DESK.replace("    idcsMax", "\u{a0}\u{a0}\u{a0}\u{a0}idcsMax"),
            1,
            "no-break space (U+00A0)",
        ),
        (DESK.replace(": 50", ":\u{a0}50"), 1, "no-break space"),
        (DESK.replace("desk", "desk\u{200b}"), 1, "U+200B"),
        (DESK.replace("- name", "– name"), 1, "long dash"),
        (format!("```yaml\n{DESK}```\n"), 1, "fence"),
        (format!("{DESK}```\n"), 1, "fence"),
    ] {
        project.manifest(manifest);
        project.expect(code, "validate").complains(complaint);
    }
    project.manifest(format!("{DESK}    description: \"“a\u{a0}b”\""));
    assert_eq!(project.expect(0, "validate").stderr, "");
}

#[test]
fn a_name_in_its_full_form_is_that_attribute() {
    let domain = Domain::start("", &[desk(), plain("hr")], vec![json!({"hr": "x"})]);
    let project = Project::at(&domain.url(), &[]);
    project.manifest(format!(
        "attributes: []\nignore: ['{URN}:h*']\nprotect: ['{}:desk']",
        URN.to_lowercase()
    ));
    assert_eq!(
        codes(&project.expect(3, "plan --format json").json()),
        ["protected", "data-loss"]
    );
    project
        .expect(0, &format!("values export {URN}:hr"))
        .prints("\"x\"");
    project.expect(
        0,
        &format!("values copy {URN}:hr {URN}:desk --auto-approve --settle 0"),
    );
    assert_eq!(domain.values("desk").len(), 1);
}

#[test]
fn an_empty_text_removes_a_property_and_a_deleted_line_does_not() {
    let live = ["a", "b"]
        .map(|name| attribute(name, json!({"idcsuiRegexp": "x", "idcsDisplayName": name})));
    let domain = Domain::harsh(&live);
    let project = Project::at(&domain.url(), &live);
    project.write("base.yaml", project.read("idschema.yaml"));
    project.declare(&[plain("a"), plain("b")]);
    project
        .expect(0, "plan --from base.yaml --detailed-exitcode")
        .prints("a no longer states idcsuiRegexp, so its live value stays");
    project.declare(
        &["a", "b", "c"]
            .map(|name| attribute(name, json!({"idcsuiRegexp": "", "idcsDisplayName": ""}))),
    );
    project.expect(0, "plan --out saved.plan");
    project.expect(0, "apply saved.plan");
    assert!(domain.attributes().values().all(|live| {
        live.get("idcsuiRegexp")
            .or(live.get("idcsDisplayName"))
            .is_none()
    }));
    project.expect(0, "plan --detailed-exitcode");
}

#[test]
fn a_slip_gets_its_likely_cause() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let project = Project::new()
        .env("IDSCHEMA_URL", &proxy.url())
        .env("IDSCHEMA_TOKEN", "sandbox");
    project.write("idschema.yml", DESK);
    proxy.intercept(|_| true, |_, _| Response::new(400, ""));
    for (command, cause) in [
        ("plan", "pass `-f idschema.yml`"),
        ("apply idschema.yml", "is a manifest, not a saved plan"),
        ("plan idschema.yml", "'-f idschema.yml'"),
        ("apply -auto-approve", "'--auto-approve'"),
        ("export", "proxy or gateway"),
    ] {
        project.expect(1, command).complains(cause);
    }
}

#[test]
fn prose_wraps_in_a_terminal_and_commands_stay_whole() {
    let domain = Domain::start("", &[desk(), plain("unused")], vec![json!({"desk": "x"})]);
    let project = Project::at(
        &domain.url(),
        &[overlay(desk(), &json!({"multiValued": true}))],
    );
    let clear = "idschema values clear desk --backup desk.jsonl --ignore-limits --url";
    let screen = project
        .in_terminal(&format!(
            "plan --color never --ignore-limits --url {}",
            domain.url()
        ))
        .wait_for("Plan:");
    let too_long: Vec<&str> = screen
        .lines()
        .filter(|line| line.len() > 80 && !line.trim().starts_with("idschema "))
        .collect();
    assert!(
        too_long.is_empty() && screen.contains(clear) && screen.contains("`migrate: [desk]`"),
        "{screen}"
    );
    project
        .expect(3, "plan")
        .prints("this remove deletes unused, but no user holds a value in it, so none is lost");
}

#[test]
fn one_change_among_twelve_domains_comes_first_and_a_failure_has_a_location() {
    let (same, other) = (Domain::new(&[desk()]), Domain::new(&[]));
    let names: Vec<String> = (10..22).map(|number| format!("d{number}")).collect();
    let project = names.iter().fold(Project::new(), |project, name| {
        let (prefix, domain) = (
            format!("IDSCHEMA_{}", name.to_uppercase()),
            if name == "d20" { &other } else { &same },
        );
        project
            .env(&format!("{prefix}_URL"), &domain.url())
            .env(&format!("{prefix}_TOKEN"), "sandbox")
    });
    project.manifest(format!("{DESK}domains: {{{}}}", names.join(", ")));
    for (command, code) in [("plan", 0), ("drift", 2)] {
        let comment = project
            .expect(code, &format!("{command} --all-domains --format markdown"))
            .stdout;
        let lines: Vec<&str> = comment.lines().collect();
        assert_eq!(
            (lines[0], comment.matches("### ").count()),
            (&*format!("<!-- idschema:{command}:d10 -->"), 2)
        );
        assert!(
            lines[1].ends_with("in 1 of 12 domains: `d20`")
                && lines.last().unwrap().contains("`d19`, `d21`"),
            "{comment}"
        );
        assert!(
            names
                .iter()
                .all(|name| comment.matches(&format!(":{name} -->")).count() == 1)
        );
    }
    let sarif = project
        .env("IDSCHEMA_D11_TOKEN", "wrong")
        .expect(1, "plan --all-domains --format sarif")
        .json();
    for result in sarif["runs"][0]["results"].as_array().unwrap() {
        let place = &result["locations"][0]["physicalLocation"];
        assert!(
            place["artifactLocation"]["uri"] == "idschema.yaml"
                && place["region"]["endLine"].is_u64(),
            "{result}"
        );
    }
    for rule in sarif["runs"][0]["tool"]["driver"]["rules"]
        .as_array()
        .unwrap()
    {
        assert!(
            rule["fullDescription"]["text"].is_string() && rule["help"]["text"].is_string(),
            "{rule}"
        );
    }
}
