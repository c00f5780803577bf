//! What a plan finds, blocks and prints.

use serde_json::{Value, json};

use crate::support::*;

/// Plans one attribute against a saved reply, and gives its action and its findings' codes.
fn verdict(live: &Value, desired: &Value) -> String {
    let project = Project::new();
    let live = overlay(
        attribute("a", json!({"idcsTargetAttributeName": "I_VC_4K_IFLEX_1"})),
        live,
    );
    project.write(
        "live.json",
        json!({"id": URN, "attributes": [live]}).to_string(),
    );
    project.declare(&[overlay(json!({"name": "a"}), desired)]);
    let run = project.run("plan --from live.json --format json");
    let plan = run.json();
    run.exits(if plan["summary"]["blocked"] == 0 {
        0
    } else {
        3
    });
    let codes = codes(&plan)
        .into_iter()
        .filter(|code| !["data-loss", "users-unknown"].contains(code));
    [plan["changes"][0]["action"].as_str().unwrap_or("nothing")]
        .into_iter()
        .chain(codes)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
#[rustfmt::skip]
fn each_difference_gets_its_action_and_findings() {
    let short = json!({"idcsMaxLength": 30, "idcsTargetAttributeName": "I_VC_40_IFLEX_1"});
    let implied = json!({"idcsMaxLength": null, "idcsSearchable": null, "idcsTargetAttributeName": "U_VC_40_IFLEX_1"});
    let header = json!([{"columnHeaderName": "A"}]);
    let cases = [
        ("left alone", json!({"idcsDisplayName": "A", "idcsAuditable": true, "multiValued": true}), json!({}), "nothing"),
        ("unknown properties", json!({"idcsNew": 1, "idcsPii": true}), json!({}), "nothing"),
        ("empty against absent", json!({"description": "", "canonicalValues": []}), json!({"idcsDefaultValue": "", "idcsCsvAttributeNameMappings": []}), "nothing"),
        ("implied values", json!({}), json!({"multiValued": false, "idcsSensitive": "none", "mutability": "readWrite", "returned": "default", "required": false}), "nothing"),
        ("implied by the column", implied.clone(), json!({"idcsMaxLength": 40, "idcsSearchable": false}), "nothing"),
        ("order of a list", json!({"canonicalValues": ["x", "y"]}), json!({"canonicalValues": ["y", "x"]}), "nothing"),
        ("unknown key in a mapping", json!({"idcsCsvAttributeNameMappings": [{"columnHeaderName": "A", "mapsTo": "z"}]}), json!({"idcsCsvAttributeNameMappings": header}), "nothing"),
        ("description left out", json!({"description": "x"}), json!({}), "update"),
        ("returned left out", json!({"returned": "always"}), json!({}), "update"),
        ("grows within its column", short.clone(), json!({"idcsMaxLength": 40}), "update"),
        ("more canonical values", json!({"canonicalValues": ["x"]}), json!({"canonicalValues": ["x", "y"]}), "update"),
        ("lower minimum", json!({"idcsMinLength": 5}), json!({"idcsMinLength": 2}), "update"),
        ("higher minimum", json!({"idcsMinLength": 2}), json!({"idcsMinLength": 5}), "update disputed-update"),
        ("narrower bound", json!({"idcsMaxValue": 9}), json!({"idcsMaxValue": 8}), "update disputed-update"),
        ("never returned no more", json!({"returned": "never"}), json!({}), "update values-exposed"),
        ("write-only no more", json!({"mutability": "writeOnly"}), json!({}), "update values-exposed"),
        ("no longer stored", json!({}), json!({"idcsValuePersisted": false}), "update values-not-stored"),
        ("still hidden", json!({"mutability": "writeOnly"}), json!({"returned": "never"}), "update"),
        ("minimum above a kept maximum", short.clone(), json!({"idcsMinLength": 31}), "update inverted-range disputed-update"),
        ("kept multi-valued needs a delimiter", json!({"multiValued": true}), json!({"idcsCsvAttributeNameMappings": header}), "update missing-delimiter"),
        ("a live integer", json!({"type": "integer"}), json!({"type": "integer", "description": "x"}), "update"),
        ("past its column", short.clone(), json!({"idcsMaxLength": 41}), "recreate"),
        ("shorter", json!({}), json!({"idcsMaxLength": 99}), "recreate"),
        ("shorter than implied", implied, json!({"idcsMaxLength": 39}), "recreate"),
        ("fewer canonical values", json!({"canonicalValues": ["x", "y"]}), json!({"canonicalValues": ["x"]}), "recreate"),
        ("no canonical values", json!({"canonicalValues": ["x"]}), json!({}), "recreate"),
        ("lower bound falls", json!({"idcsMinValue": 1}), json!({"idcsMinValue": 0}), "recreate"),
        ("upper bound rises", json!({"idcsMaxValue": 1}), json!({"idcsMaxValue": 2}), "recreate"),
        ("searchable", json!({}), json!({"idcsSearchable": false}), "recreate"),
        ("uniqueness", json!({}), json!({"uniqueness": "server"}), "recreate"),
        ("caseExact", json!({}), json!({"caseExact": false}), "recreate"),
        ("sensitive", json!({}), json!({"idcsSensitive": "encrypt"}), "recreate"),
        ("multi-valued", json!({"idcsNew": 1}), json!({"multiValued": true}), "recreate properties-dropped"),
        ("required", json!({}), json!({"required": true}), "recreate new-required"),
        ("type", json!({}), json!({"type": "integer"}), "recreate not-a-string"),
    ];
    for (case, live, desired, expected) in cases {
        assert_eq!(verdict(&live, &desired), expected, "{case}");
    }
}

fn four_kinds() -> (Domain, Project) {
    let live = [
        attribute(
            "grade",
            json!({"idcsMaxLength": 30, "canonicalValues": ["a", "b", "c", "d", "e", "f"], "description": "Pay grade of the user"}),
        ),
        attribute(
            "nickName",
            json!({"idcsMaxLength": 40, "idcsDisplayName": "Nickname"}),
        ),
        attribute("fax", json!({"idcsDisplayName": "Fax"})),
    ];
    let domain = Domain::new(&live);
    let project = Project::at(&domain.url(), &[]);
    project.manifest("\
attributes:
  - {name: costCenter, idcsMaxLength: 60}
  - {name: grade, idcsMaxLength: 35, canonicalValues: [a, b, c, d, e, f, g], description: Pay band of the user}
  - {name: nickName, idcsMaxLength: 100}
");
    (domain, project)
}

#[test]
fn the_plan_in_each_format() {
    let (domain, project) = four_kinds();
    for format in ["text", "json", "markdown", "github", "sarif"] {
        let run = project.expect(0, &format!("plan --format {format}"));
        assert_eq!(
            run.stdout,
            project.run(&format!("plan --format {format}")).stdout
        );
        let shown = run
            .to_string()
            .replace(&domain.url(), "URL")
            .replace(env!("CARGO_PKG_VERSION"), "VERSION");
        insta::assert_snapshot!(format, shown);
    }
    assert_eq!(
        project.run("plan --format patch").json(),
        project.run("plan --format json").json()["requests"]
    );
}

#[test]
fn colour_is_for_terminals() {
    let (_domain, project) = four_kinds();
    project.expect(0, "plan").never_says("\x1b");
    project.expect(0, "plan --color always").prints("\x1b[32m");
    project
        .expect(0, "plan --color always --format json")
        .never_says("\x1b");
    assert!(
        project
            .in_terminal("plan")
            .wait_for("to remove")
            .contains("\x1b[31m")
    );
    assert!(
        !project
            .env("NO_COLOR", "1")
            .in_terminal("plan")
            .wait_for("to remove")
            .contains("\x1b[")
    );
}

#[test]
fn exit_2_is_only_for_those_who_ask() {
    let (_domain, project) = four_kinds();
    project.expect(0, "plan");
    project.expect(2, "plan --detailed-exitcode");
    project.expect(0, "apply --auto-approve --allow-destroy");
    project
        .expect(0, "plan --detailed-exitcode")
        .prints("No changes");
}

#[test]
fn a_plan_with_no_changes_makes_one_request() {
    let domain = Domain::harsh(&[plain("a")]);
    let proxy = Proxy::to(&domain);
    Project::at(&proxy.url(), &[plain("a")]).expect(0, "plan --detailed-exitcode");
    assert_eq!(proxy.methods(), ["GET"]);
}

#[test]
fn each_kind_of_column_runs_out_where_the_service_does() {
    for (searchable, length, limit) in [
        (true, 40, 5),
        (true, 41, 84),
        (false, 40, 15),
        (false, 41, 36),
    ] {
        let many = |count| {
            (0..count)
                .map(|n| {
                    attribute(
                        &format!("a{n}"),
                        json!({"idcsSearchable": searchable, "idcsMaxLength": length}),
                    )
                })
                .collect::<Vec<_>>()
        };
        let domain = Domain::harsh(&[]);
        let project = Project::at(&domain.url(), &many(limit));
        project.expect(0, "apply --auto-approve");
        project.declare(&many(limit + 1));
        let run = project
            .expect(3, "plan")
            .prints("error[no-free-column]")
            .prints(&format!("only {limit} "));
        assert_eq!(
            run.stdout.contains("41 or more takes a long one"),
            length == 40
        );
        project
            .expect(1, "apply --auto-approve --ignore-limits")
            .complains("column is left");
        // A removal frees its column for an add in the same plan.
        project.declare(&many(limit + 1)[1..]);
        project.expect(0, "apply --auto-approve --allow-destroy");
    }
}

#[test]
fn a_label_that_another_attribute_keeps_blocks_the_plan() {
    let labels = [
        json!({"idcsDisplayName": "X"}),
        json!({"idcsCsvAttributeName": "X"}),
        json!({"idcsCsvAttributeNameMappings": [{"columnHeaderName": "X"}]}),
    ];
    for label in &labels {
        let domain = Domain::new(&[attribute("hrCode", label.clone())]);
        let project = Project::at(&domain.url(), &[]);
        project.manifest(
            json!({"attributes": [attribute("a", label.clone())], "ignore": ["HR*"]}).to_string(),
        );
        project
            .expect(3, "plan")
            .prints("error[label-taken]")
            .prints("held by hrCode, which is ignored");
        assert_eq!(project.expect(3, "plan --format patch").json(), json!([]));
    }
    let domain = Domain::new(&[attribute("b", labels[0].clone())]);
    Project::at(
        &domain.url(),
        &[attribute("a", labels[0].clone()), plain("b")],
    )
    .expect(3, "plan")
    .prints("held by b, which keeps it");
}

#[test]
fn protect_outranks_every_flag() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::at(&domain.url(), &[]);
    for attributes in ["[]", "[{name: a, multiValued: true}]"] {
        project.manifest(format!("attributes: {attributes}\nprotect: [A, tpyo]"));
        project
            .expect(3, "apply --auto-approve --allow-destroy --ignore-limits")
            .prints("error[protected]")
            .prints("\"tpyo\" in `protect`");
    }
    assert!(domain.attributes()["a"]["multiValued"].is_null());
}

#[test]
fn the_live_spelling_of_a_name_stays() {
    let domain = Domain::harsh(&[plain("costCenter")]);
    let project = Project::at(&domain.url(), &[plain("COSTCENTER")]);
    project
        .expect(0, "plan --detailed-exitcode")
        .prints("warning[name-case]");
    for more in [json!({"description": "x"}), json!({"multiValued": true})] {
        project.declare(&[attribute("COSTCENTER", more)]);
        project.expect(0, "apply --auto-approve --allow-destroy");
        assert_eq!(domain.names(), ["costCenter"]);
    }
}

#[test]
fn a_name_from_the_service_stays_inside_its_filter() {
    let project = Project::new();
    project.write(
        "live.json",
        json!({"id": URN, "attributes": [{"name": "x\" or name pr or name eq \"y"}]}).to_string(),
    );
    project.declare(&[]);
    let requests = project
        .expect(0, "plan --from live.json --format patch")
        .json();
    assert_eq!(
        requests[0]["Operations"][0]["path"],
        r#"attributes[name eq "x\" or name pr or name eq \"y"]"#
    );
}
