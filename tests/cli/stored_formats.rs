//! Files that a release wrote must open in every later one. Never edit these fixtures: a new
//! format version gets a new one beside them.

use serde_json::{Value, json};

use crate::support::*;

const FIXTURE_URL: &str = "http://127.0.0.1:18080";

fn project_with_state() -> (Project, Domain) {
    let project = Project::new().env("IDSCHEMA_DEV_TOKEN", "sandbox");
    project.write("state.json", include_str!("../fixtures/sandbox-v1.json"));
    project.manifest(include_str!("../fixtures/manifest-v1.yaml"));
    let domain = Domain::serve(&project, "--state state.json");
    (project.env("IDSCHEMA_DEV_URL", &domain.url()), domain)
}

#[test]
fn sandbox_state_version_1() {
    let (_project, domain) = project_with_state();
    assert_eq!(
        domain.names(),
        ["costCenter", "fax", "hrGrade", "nickName", "team"]
    );
    assert_eq!(sorted_values(&domain, "costCenter"), ["CC-1", "CC-2"]);
}

#[test]
fn manifest_and_saved_plan_version_1() {
    let (project, domain) = project_with_state();
    let saved = include_str!("../fixtures/plan-v1.json");
    project.write("saved.plan", saved);
    let shown = project.expect(0, "show saved.plan --format json").json();
    assert_eq!(
        shown["summary"],
        json!({"add": 1, "update": 2, "recreate": 1, "remove": 1, "blocked": 0})
    );

    project.write("saved.plan", with_url(saved, &domain.url()));
    project.expect(0, "apply saved.plan --allow-destroy");
    project.expect(0, "drift --domain dev");
    assert_eq!(
        domain.attributes()["costCenter"]["description"],
        "Who pays, as in ${unit}.\n"
    );
}

#[test]
fn backup_version_1() {
    let (project, domain) = project_with_state();
    let backup = include_str!("../fixtures/backup-v1.jsonl").replace(FIXTURE_URL, &domain.url());
    project.write("backup.jsonl", &backup);
    project.expect(
        0,
        "values restore backup.jsonl --domain dev --auto-approve --settle 0",
    );
    assert_eq!(sorted_values(&domain, "nickName"), ["Otter", "Zoë"]);

    project.write(
        "backup.jsonl",
        backup.replace("false,\"users\":2   ", "true ,\"users\":null"),
    );
    project.expect(
        0,
        "values clear nickName --backup backup.jsonl --domain dev --auto-approve --settle 0 --timeout 3",
    );
    let users = |text: &str| text.lines().skip(1).map(str::to_owned).collect::<Vec<_>>();
    assert_eq!(
        (
            users(&project.read("backup.jsonl")),
            domain.values("nickName").len()
        ),
        (users(&backup), 0)
    );
}

#[test]
fn an_unfinished_backup_of_version_1_rolls_its_clear_back() {
    let (project, domain) = project_with_state();
    let backup = include_str!("../fixtures/backup-v1.jsonl").replace(FIXTURE_URL, &domain.url());
    project.write(
        "backup.jsonl",
        backup.replace("false,\"users\":2   ", "true ,\"users\":null") + "{\"id\":\"torn",
    );
    project.expect(
        0,
        "values restore backup.jsonl --domain dev --auto-approve --settle 0",
    );
    assert_eq!(sorted_values(&domain, "nickName"), ["Otter", "Zoë"]);
}

#[test]
fn backup_version_2() {
    let (project, domain) = project_with_state();
    let backup = include_str!("../fixtures/backup-v2-unfinished.jsonl");
    project.write("backup.jsonl", backup.replace(FIXTURE_URL, &domain.url()));
    project
        .expect(
            0,
            "values restore backup.jsonl --domain dev --auto-approve --settle 0",
        )
        .complains("made at 2026-12-21");
    assert_eq!(sorted_values(&domain, "nickName"), ["Otter"]);
}

#[test]
fn sandbox_state_version_2() {
    let project = Project::new();
    project.write("state.json", include_str!("../fixtures/sandbox-v2.json"));
    let user = Domain::serve(&project, "--state state.json")
        .call("GET", "/admin/v1/Users/1", Value::Null)
        .json();
    assert_eq!(
        (&user["meta"]["version"], &user[URN]["team"]),
        (&json!("W/\"3\""), &json!("red"))
    );
}

/// A fixture names a port that the test's sandbox does not have.
fn with_url(saved: &str, url: &str) -> String {
    let mut moved: Value = serde_json::from_str(&saved.replace(FIXTURE_URL, url)).unwrap();
    moved.as_object_mut().unwrap().remove("checksum");
    let digest = ring::digest::digest(&ring::digest::SHA256, moved.to_string().as_bytes());
    moved["checksum"] = digest
        .as_ref()
        .iter()
        .fold("sha256:".to_owned(), |hex, byte| {
            hex + &format!("{byte:02x}")
        })
        .into();
    moved.to_string()
}

fn sorted_values(domain: &Domain, attribute: &str) -> Vec<Value> {
    let mut values: Vec<Value> = domain.values(attribute).into_values().collect();
    values.sort_by_key(Value::to_string);
    values
}

/// A sandbox with this state, and a project that is connected to it.
fn serving(state: &str) -> (Project, Domain) {
    let project = Project::new().env("IDSCHEMA_TOKEN", "sandbox");
    project.write("state.json", state);
    let domain = Domain::serve(&project, "--state state.json");
    (project.env("IDSCHEMA_URL", &domain.url()), domain)
}

/// A recreate with a renamed value, which was killed while its values moved out.
fn project_with_record() -> (Project, Domain) {
    serving(include_str!("../fixtures/migration-record-v1.json"))
}

#[test]
fn migration_record_version_1() {
    let (project, domain) = project_with_record();
    project.manifest(project.expect(0, "export").stdout);
    project.expect(
        0,
        "apply --auto-approve --allow-destroy --settle 0 --timeout 2",
    );
    assert_eq!(
        domain.attributes()["workMode"]["idcsDefaultValue"],
        "office"
    );
    assert_eq!(
        (domain.names().len(), sorted_values(&domain, "workMode")),
        (1, vec![json!("office"), json!("remote")])
    );

    let (project, _domain) = project_with_record();
    project.write(
        "state.json",
        project
            .read("state.json")
            .replace(r#"\"format_version\":1"#, r#"\"format_version\":20"#),
    );
    project.declare(&[json!({"name": "workMode"})]);
    project
        .expect(3, "plan")
        .prints("format version 20")
        .prints("upgrade idschema");
}

#[test]
fn saved_plan_version_2() {
    let (project, domain) = project_with_record();
    project.write(
        "saved.plan",
        with_url(include_str!("../fixtures/plan-v2.json"), &domain.url()),
    );
    project.expect(0, "apply saved.plan --allow-destroy --settle 0 --timeout 2");
    assert_eq!(
        (domain.names().len(), sorted_values(&domain, "workMode")),
        (1, vec![json!("onsite"), json!("remote")])
    );
}

#[test]
fn a_saved_plan_of_version_3_keeps_the_old_name() {
    let (project, domain) = serving(include_str!("../fixtures/plan-v2-migrations-state.json"));
    project.write(
        "saved.plan",
        with_url(include_str!("../fixtures/plan-v3.json"), &domain.url()),
    );
    project.expect(0, "apply saved.plan --settle 0");
    assert_eq!(sorted_values(&domain, "old"), ["a", "b"]);
    assert_eq!(sorted_values(&domain, "new"), ["a", "b"]);
}

#[test]
fn a_saved_plan_of_version_2_recreates_renames_and_discards() {
    let (project, domain) = serving(include_str!("../fixtures/plan-v2-migrations-state.json"));
    let saved = include_str!("../fixtures/plan-v2-migrations.json");
    project.write("saved.plan", with_url(saved, &domain.url()));
    project.expect(0, "apply saved.plan --allow-destroy --settle 0");
    assert_eq!(domain.names(), ["new", "nick"]);
    assert_eq!(domain.attributes()["nick"]["idcsMaxLength"], 200);
    assert_eq!(sorted_values(&domain, "nick"), ["Ann", "Bo"]);
    assert_eq!(sorted_values(&domain, "new"), ["a", "b"]);
}
