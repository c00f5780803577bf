//! The manifest's rules.

use serde_json::json;

use crate::support::*;

/// Each case: its name, the manifest, the one code it gives, and `line:column`.
#[rustfmt::skip]
const INVALID: &[(&str, &str, &str, &str)] = &[
    ("empty file", "", "no-attributes", "1:1"),
    ("comments only", "# nothing\n---\n", "no-attributes", "1:1"),
    ("bare attributes", "attributes:\n", "no-attributes", "1:1"),
    ("null attributes", "{\"attributes\": null}", "no-attributes", "1:2"),
    ("no attributes key", "ignore: [a]\n", "no-attributes", "1:1"),
    ("a list at the top", "- name: a\n", "no-attributes", "1:1"),
    ("attributes as a mapping", "attributes: {}\n", "invalid-value", "1:13"),
    ("attributes as empty text", "attributes: ''\n", "invalid-value", "1:13"),
    ("empty entry", "attributes:\n  - {}\n", "invalid-name", "2:5"),
    ("unknown top key", "attributes: []\nprotects: [a]\n", "unknown-key", "2:1"),
    ("a saved reply", "meta: {}\nattributes: []\n", "unknown-key", "1:1"),
    ("a URL for a domain", "attributes: []\ndomains:\n  prod: {url: x}\n", "unknown-key", "3:10"),
    ("unknown mapping key", "attributes:\n- name: a\n  idcsCsvAttributeNameMappings: [{columnHeaderName: A, x: 1}]", "unknown-key", "3:56"),
    ("name starts with a digit", "attributes:\n- name: 1a", "invalid-name", "2:9"),
    ("name with a quote", "attributes:\n- name: a\"]", "invalid-name", "2:9"),
    ("names differ in case", "attributes:\n- name: ab\n- name: aB", "duplicate-name", "3:9"),
    ("domains share variables", "attributes: []\ndomains:\n  a-b:\n  A_B:", "duplicate-name", "4:3"),
    ("display name twice", "attributes:\n- {name: a, idcsDisplayName: X}\n- {name: b, idcsDisplayName: X}", "duplicate-label", "3:13"),
    ("CSV name twice", "attributes:\n- {name: a, idcsCsvAttributeName: X}\n- {name: b, idcsCsvAttributeName: X}", "duplicate-label", "3:13"),
    ("CSV header twice", "attributes:\n- name: a\n  idcsCsvAttributeNameMappings: [{columnHeaderName: X}, {columnHeaderName: X}]", "duplicate-label", "3:3"),
    ("minimum length 0", "attributes:\n- name: a\n  idcsMinLength: 0", "invalid-value", "3:18"),
    ("maximum length 1", "attributes:\n- name: a\n  idcsMaxLength: 1", "invalid-value", "3:18"),
    ("maximum length 4001", "attributes:\n- name: a\n  idcsMaxLength: 4001", "invalid-value", "3:18"),
    ("a fraction", "attributes:\n- name: a\n  idcsMaxLength: 2.5", "invalid-value", "3:18"),
    ("unknown returned", "attributes:\n- name: a\n  returned: x", "invalid-value", "3:13"),
    ("unknown mutability", "attributes:\n- name: a\n  mutability: x", "invalid-value", "3:15"),
    ("sensitive as a flag", "attributes:\n- name: a\n  idcsSensitive: true", "invalid-value", "3:18"),
    ("not a flag", "attributes:\n- name: a\n  required: maybe", "invalid-value", "3:13"),
    ("list as text", "attributes:\n- name: a\n  canonicalValues: a, b", "invalid-value", "3:20"),
    ("mapping without header", "attributes:\n- name: a\n  idcsCsvAttributeNameMappings: [{}]", "invalid-value", "3:34"),
    ("only nowhere", "attributes:\n- name: a\n  only: []", "invalid-value", "3:9"),
    ("bad pattern", "attributes: []\nignore: ['[']", "invalid-value", "2:10"),
    ("two patterns in one", "attributes: []\nprotect:\n- a, b", "invalid-value", "3:3"),
    ("lengths inverted", "attributes:\n- {name: a, idcsMinLength: 9, idcsMaxLength: 8}", "inverted-range", "2:13"),
    ("bounds inverted", "attributes:\n- {name: a, idcsMinValue: 9, idcsMaxValue: 8}", "inverted-range", "2:13"),
    ("default not listed", "attributes:\n- {name: a, idcsDefaultValue: x, canonicalValues: [y]}", "default-not-canonical", "2:13"),
    ("no delimiter", "attributes:\n- name: a\n  multiValued: true\n  idcsCsvAttributeNameMappings: [{columnHeaderName: A}]", "missing-delimiter", "4:3"),
    ("environment variable", "attributes:\n- name: a\n  description: ${HOME}", "undefined-variable", "3:16"),
    ("unclosed variable", "attributes:\n- name: a\n  description: ${x", "undefined-variable", "3:16"),
    ("only an unknown domain", "attributes:\n- {name: a, only: [qa]}\ndomains: {dev: {}}", "unknown-domain", "2:20"),
    ("declared and ignored", "attributes:\n- name: HrCode\nignore: ['hr*']", "declared-and-ignored", "2:9"),
    ("duplicate key", "attributes:\n- name: a\n  name: b", "duplicate-key", "3:3"),
    ("duplicate key in another case", "attributes:\n- name: a\nAttributes: []", "duplicate-key", "3:1"),
    ("tab", "attributes:\n\t- name: a", "syntax", "2:2"),
    ("custom tag", "attributes: !include other.yaml", "syntax", "1:22"),
    ("two documents", "attributes: []\n---\nattributes: []\n", "several-documents", "3:1"),
    ("conflict", "attributes:\n<<<<<<< HEAD\n- name: a\n=======\n- name: b\n>>>>>>> main\n", "merge-conflict", "2:1"),
];

#[test]
fn each_rule_names_its_place_and_stops_an_apply() {
    let domain = Domain::new(&[plain("kept")]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[]);
    for (case, manifest, code, place) in INVALID {
        project.manifest(manifest);
        let report = project
            .expect(1, "validate --format json")
            .complains(&format!("idschema.yaml:{place}"))
            .complains("help: ")
            .json();
        let codes: Vec<_> = report["findings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|finding| finding["code"].as_str().unwrap())
            .collect();
        assert_eq!(codes, [*code], "{case}");
        project.expect(1, "apply --auto-approve --allow-destroy");
    }
    assert_eq!(proxy.requests().len(), 0);
}

#[test]
fn all_problems_come_in_one_run() {
    let project = Project::new();
    project.manifest("attributes:\n  - name: costCenter\n    maxLength: 30\n    returned: nevr\n  - name: cost center\nprotec: [costCenter]\n");
    insta::assert_snapshot!(project.run("validate"));
}

#[test]
fn doubtful_manifests_are_valid_with_a_warning() {
    let project = Project::new();
    project.declare(&[
        attribute("a", json!({"idcsDisplayName": "X", "type": "integer"})),
        attribute("b", json!({"idcsDisplayName": "x"})),
    ]);
    project
        .expect(0, "validate --var typo=1")
        .complains("warning[not-a-string]")
        .complains("warning[duplicate-label]")
        .complains("warning[unused-variable]");
}

#[test]
fn a_put_body_is_a_manifest() {
    let project = Project::new();
    let attributes = [attribute(
        "a",
        json!({"idcsTargetAttributeName": "I_VC_4K_IFLEX_9", "idcsPii": true}),
    )];
    let body = json!({"name": "CustomUser", "description": "Custom User", "id": URN, "schemas": ["x"], "idcsResourceTypes": ["User"], "attributes": attributes});
    project.manifest(body.to_string());
    project
        .expect(0, "plan --sandbox s.json --format patch")
        .prints("idcsMaxLength")
        .never_says("IFLEX")
        .never_says("idcsPii");
}

#[test]
fn each_domain_is_checked() {
    let project = Project::new();
    project.manifest("attributes:\n- {name: a, idcsMaxLength: '${n}'}\ndomains:\n  dev: {variables: {n: 10}}\n  prod: {variables: {n: 1}}\n");
    project.expect(1, "validate").complains("but it is \"1\"");
    project.expect(0, "validate --domain dev");
    project
        .expect(0, "validate --var n=5")
        .prints("1 attribute in dev, 1 attribute in prod");
}

#[test]
fn a_credential_put_in_the_file_is_not_shown() {
    let project = Project::new();
    for manifest in [
        "attributes: []\nclient_secret: hunter2\n",
        "hunter2",
        "IDSCHEMA_TOKEN=hunter2\n",
    ] {
        project.manifest(manifest);
        project.expect(1, "validate").never_says("hunter2");
    }
}

#[test]
fn misuse_exits_1_and_help_exits_0() {
    let project = Project::new();
    for misuse in [
        "",
        "frobnicate",
        "plan --nope",
        "drift --format put",
        "plan --timeout 0",
        "plan --var x",
        "plan --all-domains --url x",
    ] {
        project.expect(1, misuse);
    }
    project
        .expect(1, "validate")
        .complains("idschema export > idschema.yaml");
    project.expect(0, "values clear --help").prints("Example:");
    project
        .expect(0, "--version")
        .prints(env!("CARGO_PKG_VERSION"));
    project
        .expect(0, "json-schema plan")
        .prints("users_with_data");
    for shell in ["bash", "zsh", "fish", "powershell"] {
        project
            .expect(0, &format!("completions {shell}"))
            .prints("allow-destroy");
    }
}

#[test]
fn several_manifests_are_checked_in_one_run_and_the_json_names_their_domains() {
    let project = Project::new();
    project.write("a.yaml", "attributes: []\ndomains: {prod: {}, dev: {}}");
    project.write("b.yaml", "attributes: [{name: 1}]");
    project.write("c.yaml", "atributes: []");
    project
        .expect(1, "validate b.yaml a.yaml c.yaml")
        .prints("0 attributes in dev")
        .complains("b.yaml:1")
        .complains("c.yaml:1");
    let report = project.expect(0, "validate a.yaml --format json").json();
    assert_eq!(report["domains"], serde_json::json!(["dev", "prod"]));
}
