//! `idschema init`.

use serde_json::json;

use crate::support::*;

const INIT: &str = "init --action acme/idschema@v1";
const WORKFLOW: &str = ".github/workflows/idschema.yml";

fn is_empty(project: &Project) -> bool {
    project.path("").read_dir().unwrap().next().is_none()
}

#[test]
fn one_domain_takes_a_short_workflow_with_no_shell() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::new()
        .env("IDSCHEMA_URL", &domain.url())
        .with_oauth();
    project.expect(0, INIT).prints("IDSCHEMA_CLIENT_SECRET");
    project.expect(0, "drift --strict");
    let workflow = project.read(WORKFLOW);
    assert!(
        workflow.lines().count() <= 75 && !workflow.contains("run:"),
        "{workflow}"
    );
    assert!(
        project
            .read("idschema.yaml")
            .contains("$schema=idschema.schema.json")
    );
    assert_eq!(
        project.read("idschema.schema.json"),
        project.expect(0, "json-schema").stdout
    );
}

#[test]
fn domains_that_differ_are_each_adopted_as_they_are() {
    let dev = Domain::new(&[
        plain("same"),
        plain("extra"),
        attribute("wide", json!({"idcsMaxLength": 200})),
    ]);
    let prod = Domain::new(&[plain("same"), plain("wide")]);
    let mut project = Project::new();
    for (prefix, domain) in [("IDSCHEMA_DEV", &dev), ("IDSCHEMA_NO", &prod)] {
        project = project
            .env(&format!("{prefix}_URL"), &domain.url())
            .env(&format!("{prefix}_TOKEN"), "sandbox");
    }
    project.expect(0, "init --ci gitlab --domains dev,no");
    project.expect(0, "drift --strict --all-domains");
    assert_eq!(project.read("idschema.yaml").matches("only:").count(), 3);
    let pipeline: serde_json::Value =
        serde_yaml::from_str(&project.read(".gitlab-ci.yml")).unwrap();
    let rule = &pipeline["apply-no"]["rules"][0];
    assert_eq!(
        (&rule["when"], &rule["allow_failure"]),
        (&json!("manual"), &json!(false))
    );
}

#[test]
fn a_domain_that_was_not_read_loses_nothing() {
    let project = Project::new();
    project.expect(0, INIT).complains("was not read");
    let domain = Domain::new(&[plain("a")]);
    project
        .env("IDSCHEMA_URL", &domain.url())
        .with_oauth()
        .expect(0, "plan --detailed-exitcode");
}

#[test]
fn it_overwrites_nothing() {
    let project = Project::new();
    let manifest = "domains: {prod: {}, test: {}}\nattributes: [] # mine\n";
    project.manifest(manifest);
    project.write("idschema.schema.json", "mine");
    project
        .expect(1, INIT)
        .complains("in the order in which a merge is to reach them");
    project
        .expect(0, &format!("{INIT} --domains test,prod"))
        .prints("Kept idschema.yaml")
        .prints(&format!("Wrote {WORKFLOW}"));
    assert!(project.read(WORKFLOW).contains("needs: apply-test"));
    assert_eq!(
        [
            project.read("idschema.yaml"),
            project.read("idschema.schema.json")
        ],
        [manifest, "mine"]
    );
}

#[test]
fn a_failure_writes_no_file() {
    let domain = Domain::new(&[]);
    let project = Project::new()
        .env("IDSCHEMA_URL", &domain.url())
        .env("IDSCHEMA_TOKEN", "wrong");
    for (arguments, complaint) in [
        ("init", "pass --action"),
        ("init --action 'a/b@c d'", "OWNER/REPO@REF"),
        (
            "init --action a/b@c --domains 'dev,pr od'",
            "not a valid name",
        ),
        (
            "init --action a/b@c --domains eu-prod,eu_prod",
            "would share",
        ),
        (INIT, "401"),
    ] {
        project.expect(1, arguments).complains(complaint);
        assert!(is_empty(&project), "{arguments}");
    }
}
