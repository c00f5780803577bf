//! Saved plans and drift.

use serde_json::json;

use crate::support::*;

#[test]
fn from_adoption_to_a_stale_plan() {
    let domain = Domain::harsh(&[attribute(
        "costCenter",
        json!({"idcsDisplayName": "Cost Center"}),
    )]);
    let project = Project::at(&domain.url(), &[]).with_oauth();

    let exported = project.expect(0, "export").stdout;
    project.manifest(&exported);
    project.expect(0, "plan --detailed-exitcode");

    let edited = exported.replace("100", "120")
        + "  - {name: floor, idcsMaxLength: 4, idcsSearchable: false}\n";
    project.manifest(&edited);
    let comment = project
        .expect(0, "plan --format markdown")
        .prints("2 changes, none destructive")
        .prints("+ idcsMaxLength: 120")
        .stdout;
    project.expect(2, "plan --out reviewed.plan --detailed-exitcode");
    assert_eq!(
        project
            .expect(0, "show reviewed.plan --format markdown")
            .stdout,
        comment
    );

    project
        .expect(0, "apply reviewed.plan")
        .prints("1 added, 1 updated");
    project.expect(0, "drift").prints("No drift");

    project.manifest(edited.replace("120", "130"));
    project.expect(0, "plan --out next.plan");
    project.manifest(&edited);
    domain.change("costCenter", "idcsDisplayName", json!("Kostenstelle"));
    project
        .expect(2, "drift")
        .prints("\"Kostenstelle\" in the domain, \"Cost Center\" in the manifest")
        .prints("by sandbox admin (User)");

    project
        .expect(3, "apply next.plan")
        .complains("stale")
        .complains("changed: costCenter");
    assert_eq!(domain.attributes()["costCenter"]["idcsMaxLength"], 120);
}

#[test]
fn a_saved_plan_needs_no_manifest_holds_no_secret_and_can_be_rerun() {
    let domain = Domain::new(&[plain("old")]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[plain("new")]).with_oauth();
    project.expect(0, "plan --out saved.plan");
    assert!(
        !project
            .read("saved.plan")
            .replace("sandbox admin", "")
            .contains("sandbox")
    );
    for format in ["text", "json", "patch", "put", "github", "sarif"] {
        assert_eq!(
            project
                .expect(0, &format!("show saved.plan --format {format}"))
                .stdout,
            project.run(&format!("plan --format {format}")).stdout
        );
    }
    std::fs::remove_file(project.path("idschema.yaml")).unwrap();

    project
        .expect(3, "apply saved.plan")
        .complains("--allow-destroy");
    project.expect(0, "apply saved.plan --allow-destroy");
    proxy.behave();
    project.expect(0, "apply saved.plan").prints("No changes");
    assert_eq!(
        (domain.names(), proxy.count(Request::is_patch)),
        (vec!["new".to_owned()], 0)
    );
}

#[test]
fn a_saved_plan_is_for_one_domain() {
    let (ours, theirs) = (Domain::new(&[]), Domain::new(&[]));
    let project = Project::at(&ours.url(), &[plain("a")]);
    project.expect(0, "plan --out saved.plan");
    project
        .expect(3, &format!("apply saved.plan --url {}", theirs.url()))
        .complains("another domain");
    project.expect(0, "plan --out offline.plan --from idschema.yaml");
    project
        .expect(3, "apply offline.plan")
        .complains("against a file");
    project.expect(0, "plan --out local.plan --sandbox one.json");
    project.expect(3, "apply local.plan --sandbox two.json");
    project.expect(0, "apply local.plan --sandbox ./one.json");
    assert!(ours.names().is_empty() && theirs.names().is_empty());
    project.expect(
        0,
        &format!("apply saved.plan --url {}/admin/v1/", ours.url()),
    );
}

#[test]
fn a_saved_plan_counts_users_again() {
    let domain = Domain::start("", &[plain("a")], vec![json!({})]);
    let project = Project::at(&domain.url(), &[]);
    project.expect(0, "plan --out saved.plan");
    domain.set_value(0, "a", json!("x"));
    project
        .expect(3, "apply saved.plan --allow-destroy")
        .prints("1 user holds a value");
}

#[test]
fn a_damaged_plan_is_an_error() {
    let domain = Domain::new(&[]);
    let project = Project::at(&domain.url(), &[plain("a")]);
    project.expect(0, "plan --out saved.plan");
    let saved = project.read("saved.plan");
    let cases = [
        (saved.replace("100", "200"), "checksum"),
        (saved[..saved.len() / 2].to_owned(), "cut short"),
        (
            saved.replace("\"format_version\": 1", "\"format_version\": 20"),
            "upgrade",
        ),
        (project.run("plan --format json").stdout, "not a saved plan"),
    ];
    for (text, complaint) in cases {
        project.write("saved.plan", text);
        project.expect(1, "apply saved.plan").complains(complaint);
        project.expect(1, "show saved.plan");
    }
    assert!(domain.names().is_empty());
    project
        .expect(1, "plan --out idschema.yaml")
        .complains("an input of this plan");
}

#[test]
fn drift_speaks_from_the_side_of_the_domain() {
    let domain = Domain::new(&[
        plain("extra"),
        attribute("changed", json!({"idcsMaxLength": 200})),
        plain("hrCode"),
    ]);
    let project = Project::at(&domain.url(), &[]);
    project.manifest("attributes: [{name: changed, idcsMaxLength: 100}, {name: gone}]\nignore: ['hr*']\nprotect: [changed]");
    let report = project.expect(2, "drift --format json").json();
    let kinds: Vec<_> = report["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| change["drift"].as_str().unwrap())
        .collect();
    assert_eq!(kinds, ["missing", "changed", "added"]);
    let when = report["last_change"]["at"].as_str().unwrap();
    assert!(when.parse::<jiff::Timestamp>().is_ok(), "{when}");
    for format in ["text", "markdown"] {
        let shown = project.run(&format!("drift --format {format}")).to_string();
        insta::assert_snapshot!(
            format,
            shown.replace(when, "TIME").replace(&domain.url(), "URL")
        );
    }
    project.manifest("attributes: []");
    project
        .expect(2, "drift")
        .prints("idschema apply --allow-destroy");
    project
        .env("IDSCHEMA_TOKEN", "wrong")
        .expect(1, "drift")
        .complains("Identity Domain Administrator");
}
