//! `export` and `--from`.

use serde_json::json;

use crate::support::*;

#[test]
fn an_export_is_tidy_and_the_same_in_any_order() {
    let mappings = json!([{"columnHeaderName": "B", "multiValueDelimiter": ";"}, {"columnHeaderName": "A", "multiValueDelimiter": ","}]);
    let domain = Domain::harsh(&[
        attribute(
            "zone",
            json!({"canonicalValues": ["NO", "01", "1.10", "null", "${x}"], "description": "two\nlines"}),
        ),
        attribute(
            "Colours",
            json!({"multiValued": true, "idcsCsvAttributeNameMappings": mappings}),
        ),
        json!({"name": "bare"}),
    ]);
    let project = Project::at(&domain.url(), &[]);
    let first = project.expect(0, "export").stdout;
    (0..4).for_each(|_| assert_eq!(project.run("export").stdout, first));
    insta::assert_snapshot!(first);
}

#[test]
fn an_empty_domain_exports_as_no_attributes() {
    assert_eq!(
        Project::new().expect(0, "export --sandbox s.json").stdout,
        "attributes: []\n"
    );
}

#[test]
fn the_output_of_oracles_cli_is_a_live_side() {
    let project = Project::new();
    let mappings =
        json!([{"column-header-name": "A", "multi-value-delimiter": null, "maps-to": null}]);
    let saved = json!({"name": "a", "idcs-max-length": 30, "idcs-target-attribute-name": "I_VC_4K_IFLEX_1", "idcsui-order": 2, "description": null, "idcs-csv-attribute-name-mappings": mappings});
    project.write(
        "cli.json",
        json!({"data": {"name": "CustomUser", "attributes": [saved]}, "etag": "1"}).to_string(),
    );
    let exported = project
        .expect(0, "export --from cli.json")
        .prints("idcsuiOrder: 2")
        .prints("columnHeaderName: A")
        .prints("idcsSearchable: true")
        .stdout;
    project.manifest(exported.replace("30", "300"));
    assert_eq!(
        project
            .expect(0, "plan --from cli.json --format json")
            .json()["changes"][0]["action"],
        "update"
    );

    project.write(
        "none.json",
        json!({"data": {"name": "CustomUser", "attributes": null}}).to_string(),
    );
    project
        .expect(0, "export --from none.json")
        .prints("attributes: []");
    project.write(
        "other.json",
        json!({"data": {"name": "User", "attributes": []}}).to_string(),
    );
    project
        .expect(1, "plan --from other.json")
        .complains("not a saved copy");
    project.write("torn.json", "{\"data\": {\n\"attributes\": [");
    project
        .expect(1, "plan --from torn.json")
        .complains("torn.json:2:")
        .complains("save the reply again");
    project.write("empty.json", "{}");
    project.expect(1, "plan --from empty.json");
}

#[test]
fn two_manifests_compare_with_no_credentials() {
    let project = Project::new();
    project.write(
        "base.yaml",
        "attributes: [{name: a, idcsMaxLength: 30}, {name: b, idcsMaxLength: 50}]",
    );
    project.manifest("attributes: [{name: a, idcsMaxLength: 60}, {name: b, idcsMaxLength: 60}]");
    let plan = project
        .expect(0, "plan --from base.yaml --format json")
        .prints("reads no users")
        .json();
    assert_eq!(
        plan["summary"],
        json!({"add": 0, "update": 1, "recreate": 1, "remove": 0, "blocked": 0})
    );
    assert!(plan["changes"][1]["users_with_data"].is_null());

    project.write("base.yaml", "attributes: [{name: a}]\ndomains: {dev: {}}");
    project.manifest("attributes: [{name: a}]\ndomains: {dev: {}, new: {}}");
    let plans = project
        .expect(0, "plan --from base.yaml --all-domains --format json")
        .json();
    assert_eq!(
        (&plans[0]["summary"]["add"], &plans[1]["summary"]["add"]),
        (&json!(0), &json!(1))
    );
    project.expect(1, "export --from base.yaml --domain new");
}

#[test]
fn a_pull_request_that_drops_a_guard_does_not_look_harmless() {
    let project = Project::new();
    project.write(
        "base.yaml",
        "attributes: [{name: a}]\nignore: ['hr*', x]\nprotect: [a]",
    );
    project.manifest("attributes: [{name: a}]\nignore: [X]");
    let comment = project
        .expect(0, "plan --from base.yaml --format markdown")
        .never_says("✅");
    comment
        .prints("but 2 warnings")
        .prints("no longer in `ignore`")
        .prints("no longer in `protect`");
}
