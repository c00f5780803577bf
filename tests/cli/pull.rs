//! From drift to `pull`, and sharing a domain.

use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, declare, stop_after_bulk_calls, widening};
use crate::support::*;

const MANIFEST: &str = "\
# Owned by the identity team.
x-short: &short {idcsMaxLength: 40, idcsSearchable: false}

variables: {suffix: ''}
domains:
  dev: {variables: {suffix: ' (dev)'}}
  prod: {}

attributes:
  - name: desk # everywhere
    <<: *short
    idcsDisplayName: Desk${suffix}

  # Not ready for prod.
  - name: mode
    <<: *short
    description: Where they work   # shown in the console
    canonicalValues:
      - office # the default
      - remote
    only: [dev]
";

fn two_domains() -> (Domain, Domain, Project) {
    let (dev, prod) = (Domain::harsh(&[]), Domain::new(&[]));
    let project = Project::new()
        .env("IDSCHEMA_DEV_URL", &dev.url())
        .env("IDSCHEMA_PROD_URL", &prod.url())
        .env("IDSCHEMA_DEV_TOKEN", "sandbox")
        .env("IDSCHEMA_PROD_TOKEN", "sandbox");
    project.manifest(MANIFEST);
    ["dev", "prod"]
        .iter()
        .for_each(|name| drop(project.expect(0, &format!("{APPLY} --domain {name}"))));
    (dev, prod, project)
}

#[test]
fn a_console_change_goes_through_drift_and_pull_to_an_empty_plan() {
    let (dev, _prod, project) = two_domains();
    project.expect(0, "drift --strict --all-domains");
    dev.change("mode", "idcsValuePersisted", json!(false));
    dev.permit("mode", "readOnly");
    project
        .expect(0, "drift --domain dev")
        .prints("note[left-alone]")
        .prints("idcsValuePersisted of mode");
    project
        .expect(2, "drift --strict --domain dev")
        .prints("idcsValuePersisted: false in the domain, left alone by the manifest")
        .prints("idschema pull --domain dev")
        .prints("state the old values in the manifest");

    dev.change("mode", "description", json!("Their place: ${x}"));
    dev.change("mode", "canonicalValues", json!(["NO"]));
    dev.patch(json!([{"op": "add", "path": "attributes", "value": [plain("floor")]}]));
    let diff = project
        .expect(0, "pull --domain dev --dry-run")
        .prints("+    idcsValuePersisted: false\n")
        .stdout;
    assert_eq!(project.read("idschema.yaml"), MANIFEST);
    assert_eq!(project.expect(0, "pull --domain dev").stdout, diff);
    let expected = MANIFEST
        .replace("Where they work", "\"Their place: $${x}\"")
        .replace("- remote\n", "- remote\n      - \"NO\"\n")
        + "    endUserMutability: readOnly\n    idcsValuePersisted: false\n\n"
        + "  - name: floor\n    type: string\n    idcsMaxLength: 100\n    idcsSearchable: true\n    only: [dev]\n";
    assert_eq!(project.read("idschema.yaml"), expected);
    assert_eq!(
        serde_yaml::from_str::<Value>(&expected).unwrap()["attributes"][1]["canonicalValues"][2],
        "NO"
    );
    project.expect(0, "drift --strict --all-domains");
    project.expect(0, "plan --all-domains --detailed-exitcode");
    assert_eq!(
        project
            .expect(0, "pull --domain dev")
            .complains("Nothing to pull")
            .stdout,
        ""
    );
}

#[test]
fn what_other_domains_share_is_printed_and_left() {
    let (dev, _prod, project) = two_domains();
    dev.change("desk", "description", json!("Theirs"));
    dev.change("mode", "description", json!("Ours"));
    for command in ["pull --domain dev --dry-run", "pull --domain dev"] {
        project
            .expect(1, command)
            .prints("+    description: Ours")
            .complains("other domains")
            .complains("  description: Theirs");
    }
    assert_eq!(
        project.read("idschema.yaml"),
        MANIFEST.replace("Where they work", "Ours")
    );
    project.expect(0, "drift --strict --domain prod");
    project.expect(1, "pull").complains("--domain");
}

#[test]
fn the_encoding_the_line_ends_and_the_mode_of_the_file_stay() {
    let domain = Domain::new(&[json!({"name": "a", "description": "né"})]);
    let project = Project::at(&domain.url(), &[]);
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        powershell,
        |text| utf16(text, u16::to_be_bytes),
        |text| format!("\u{feff}{}", text.replacen('\n', "\r\n", 1)).into(),
        |text| text.trim_end().replace('\n', "\r\n").into(),
    ];
    for encode in encodings {
        project.manifest(encode("# ü\nattributes:\n- name: a\n"));
        std::fs::set_permissions(
            project.path("idschema.yaml"),
            PermissionsExt::from_mode(0o664),
        )
        .unwrap();
        project.expect(0, "pull");
        assert_eq!(
            std::fs::read(project.path("idschema.yaml")).unwrap(),
            encode("# ü\nattributes:\n- name: a\n  description: né\n")
        );
        assert_eq!(
            project
                .path("idschema.yaml")
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o777,
            0o664
        );
    }
}

#[test]
fn an_unfinished_migration_is_refused_unless_it_is_someone_elses() {
    let scene = widening();
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 2);
    let before = scene.project.read("idschema.yaml");
    scene.project.expect(3, "pull").complains("unfinished");
    assert_eq!(scene.project.read("idschema.yaml"), before);
    declare(&scene.project, &[], json!({"prune": false}));
    scene.project.expect(0, "pull").complains("Nothing to pull");
    scene
        .project
        .expect(0, "plan --detailed-exitcode")
        .prints("foreign-migration");
}

#[test]
fn without_pruning_only_a_discard_removes() {
    let domain = Domain::start(
        "",
        &[plain("ours"), plain("theirs"), plain("old")],
        vec![json!({"old": "x", "theirs": "y"})],
    );
    let project = Project::at(&domain.url(), &[]);
    declare(&project, &[plain("ours")], json!({"prune": false}));
    project.expect(0, "drift --strict");
    assert_eq!(project.expect(0, "pull").stdout, "");
    project
        .expect(3, "values clear theirs --backup b.jsonl --auto-approve")
        .complains("prune: false");
    project.write("base.yaml", project.read("idschema.yaml"));

    declare(&project, &[], json!({}));
    project
        .expect(0, "plan --from base.yaml")
        .prints("`prune: false` is gone");
    declare(
        &project,
        &[plain("new")],
        json!({"prune": "no", "discard": ["old"]}),
    );
    project
        .expect(0, "plan --from base.yaml")
        .prints("ours is no longer declared, and stays");
    project.expect(0, "plan --out saved.plan");
    project.expect(0, &format!("{APPLY} saved.plan"));
    assert_eq!(domain.names(), ["new", "ours", "theirs"]);
    declare(&project, &[], json!({"prune": "perhaps"}));
    project
        .expect(1, "validate")
        .complains("prune must be true or false");
}
