//! `endUserMutability`, which is kept outside the schema.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, declare, stop_after_bulk_calls};
use crate::support::*;
use crate::values::{Scene, nick};

fn with(name: &str, permission: &str) -> Value {
    attribute(name, json!({"endUserMutability": permission}))
}

fn is_settings(request: &Request) -> bool {
    request.target == SETTINGS_PATH
}

fn scene(flags: &str, live: &[Value], users: Vec<Value>) -> Scene {
    let scene = Scene::with_flags(flags, live, users);
    Scene {
        proxy: scene.proxy.seeing_side_reads(),
        ..scene
    }
}

#[test]
fn it_is_planned_applied_exported_and_watched_under_each_reading() {
    in_parallel(
        &[
            "",
            "--reading no-permission-entry",
            "--reading read-only-permissions",
        ],
        |flags| {
            let Scene {
                domain,
                proxy,
                project,
            } = scene(flags, &[plain("a"), plain("other")], Vec::new());
            domain.permit("other", "immutable");
            let before = domain.permissions();
            project.declare(&[with("a", "hidden"), with("b", "immutable"), plain("other")]);
            let plan = project.expect(0, "plan --format json").json();
            assert!(!plan["requests"].to_string().contains("endUserMutability"));
            assert_eq!(
                plan["settings_requests"][0]["Operations"]
                    .as_array()
                    .unwrap()
                    .len(),
                2
            );
            project
                .expect(0, "plan --format patch")
                .complains("settings_requests");
            project.expect(0, "plan --out saved.plan");
            assert_eq!(
                project.expect(0, "show saved.plan --format json").json(),
                plan
            );
            project.expect(0, &format!("{APPLY} saved.plan"));

            let mut expected = before;
            expected.extend(
                [("a", "hidden"), ("b", "immutable")]
                    .map(|(name, permission)| (format!("{URN}:{name}"), json!(permission))),
            );
            assert_eq!(domain.permissions(), expected);
            assert!(domain.attributes()["b"].get("endUserMutability").is_none());
            proxy.behave();
            project.expect(0, "plan --detailed-exitcode");
            assert_eq!(proxy.requests().len(), 2);

            domain.permit("a", "readWrite");
            project.expect(2, "drift").prints(
                r#"endUserMutability: "readWrite" in the domain, "hidden" in the manifest"#,
            );
            assert_eq!(
                project
                    .expect(0, "export")
                    .stdout
                    .matches("endUserMutability")
                    .count(),
                2
            );
            project.declare(&[plain("a"), plain("b"), plain("other")]);
            proxy.behave();
            project.expect(0, "plan --detailed-exitcode");
            assert_eq!(proxy.requests().len(), 1);
        },
    );
}

#[test]
fn loosening_warns_also_in_a_pull_request_and_a_saved_schema_cannot_tell() {
    let Scene {
        domain, project, ..
    } = &scene("", &[plain("a")], Vec::new());
    domain.permit("a", "readOnly");
    project.write(
        "base.yaml",
        json!({"attributes": [with("a", "readOnly")]}).to_string(),
    );
    for (permission, warns) in [("hidden", false), ("immutable", true), ("readWrite", true)] {
        project.declare(&[with("a", permission)]);
        for command in ["plan", "plan --from base.yaml"] {
            assert_eq!(
                project
                    .expect(0, command)
                    .stdout
                    .contains("warning[permission-loosened]"),
                warns
            );
        }
    }
    project.declare(&[with("a", "hidden")]);
    project.write(
        "reply.json",
        domain.call("GET", SCHEMA_PATH, Value::Null).body,
    );
    project
        .expect(0, "plan --from reply.json --detailed-exitcode")
        .prints("permissions-unchecked");
    project.declare(&[with("a", "writeOnly")]);
    project
        .expect(1, "validate")
        .complains("hidden, readOnly, immutable, readWrite");
}

#[test]
fn it_tightens_before_an_attribute_opens_and_a_change_in_between_is_stale() {
    let Scene {
        domain,
        proxy,
        project,
    } = &scene(
        "",
        &[attribute("a", json!({"mutability": "readOnly"}))],
        Vec::new(),
    );
    project.declare(&[with("a", "hidden")]);
    project.expect(0, "plan --out saved.plan");
    domain.permit("a", "immutable");
    project
        .expect(3, &format!("{APPLY} saved.plan"))
        .complains("stale");
    project.expect(0, APPLY);
    let writes: Vec<bool> = proxy
        .requests()
        .iter()
        .filter(|request| request.is_patch())
        .map(is_settings)
        .collect();
    assert_eq!(writes, [true, false]);
}

#[test]
fn a_plain_recreate_keeps_it_and_a_saved_plan_finishes_one_that_was_killed() {
    let Scene {
        domain,
        proxy,
        project,
    } = &scene("", &[plain("a")], Vec::new());
    domain.permit("a", "readOnly");
    project.declare(&[attribute("a", json!({"multiValued": true}))]);
    project.expect(0, "plan --out saved.plan");
    let command = format!("{APPLY} saved.plan");
    let is_add =
        |_, request: &Request| String::from_utf8_lossy(&request.body).contains("multiValued");
    proxy
        .signal_after(project, &command, Signal::SIGINT, is_add)
        .exits(1)
        .complains("endUserMutability: readOnly");
    assert_eq!(domain.permissions()[&format!("{URN}:a")], "readWrite");
    project.expect(0, &command);
    assert_eq!(domain.permissions()[&format!("{URN}:a")], "readOnly");
}

#[test]
fn a_killed_migration_keeps_it_and_hides_the_holding_attribute() {
    let scene = scene(
        "--reading lasting-permissions",
        &[nick(json!({}))],
        vec![json!({"nick": "x"}); 100],
    );
    scene.domain.permit("nick", "immutable");
    let before = scene.domain.permissions();
    declare(
        &scene.project,
        &[nick(json!({"idcsMaxLength": 200}))],
        json!({"migrate": ["nick"]}),
    );
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 5);
    let permissions = scene.domain.permissions();
    assert_eq!(
        permissions
            .iter()
            .find(|(name, _)| name.contains("idschemaHold"))
            .unwrap()
            .1,
        "hidden"
    );
    scene
        .project
        .expect(0, "export")
        .prints("endUserMutability: immutable");
    scene.project.expect(0, APPLY);
    assert_eq!(
        (
            scene.domain.permissions(),
            scene.domain.values("nick").len()
        ),
        (before, 100)
    );
}

#[test]
fn settings_that_cannot_be_read_are_an_error_only_where_the_manifest_states_it() {
    let Scene {
        domain,
        proxy,
        project,
    } = &scene("", &[nick(json!({}))], vec![json!({"nick": "x"})]);
    proxy.intercept(is_settings, |_, _| Response::new(403, "{}"));
    project.declare(&[nick(json!({"endUserMutability": "hidden"}))]);
    for command in ["plan", "drift", APPLY] {
        project
            .expect(1, command)
            .complains("UserAttributesSettings");
    }
    project
        .expect(0, "export")
        .complains("lacks endUserMutability");
    project.declare(&[nick(json!({"name": "alias", "renamedFrom": "nick"}))]);
    project
        .expect(0, APPLY)
        .prints("warning[permissions-unchecked]");
    assert_eq!(domain.values("alias").len(), 1);
}

#[test]
fn no_value_of_a_restricted_attribute_moves_if_a_permission_is_refused_or_ignored() {
    for status in [400, 200] {
        let Scene {
            domain,
            proxy,
            project,
        } = &scene("", &[nick(json!({}))], vec![json!({"nick": "x"})]);
        domain.permit("nick", "readOnly");
        proxy.intercept(
            |request| is_settings(request) && request.is_patch(),
            move |_, _| Response::new(status, "{}"),
        );
        declare(
            project,
            &[nick(json!({"idcsMaxLength": 200}))],
            json!({"migrate": ["nick"]}),
        );
        project.expect(1, APPLY).complains("endUserMutability");
        assert_eq!(
            (proxy.count(Request::is_bulk), domain.values("nick").len()),
            (0, 1)
        );
    }
}

#[test]
fn a_restriction_made_after_the_plan_or_during_a_pause_is_not_undone_unseen() {
    let scene = scene("", &[nick(json!({}))], vec![json!({"nick": "x"})]);
    let Scene {
        domain, project, ..
    } = &scene;
    declare(
        project,
        &[nick(json!({"idcsMaxLength": 200}))],
        json!({"migrate": ["nick"]}),
    );
    project.expect(0, "plan --out left-alone.plan");
    declare(
        project,
        &[nick(
            json!({"idcsMaxLength": 200, "endUserMutability": "immutable"}),
        )],
        json!({"migrate": ["nick"]}),
    );
    project.expect(0, "plan --out stated.plan");
    domain.permit("nick", "readOnly");
    project
        .expect(3, &format!("{APPLY} stated.plan"))
        .complains("stale");
    project.expect(0, &format!("{APPLY} left-alone.plan"));
    assert_eq!(domain.permissions()[&format!("{URN}:nick")], "readOnly");

    declare(project, &[nick(json!({}))], json!({"migrate": ["nick"]}));
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 1);
    domain.permit("nick", "hidden");
    domain.catch_up();
    project
        .expect(0, "plan")
        .prints("goes from hidden to readOnly");
}

#[test]
fn values_under_a_second_name_are_not_shown_more_widely_unseen() {
    let scene = scene(
        "",
        &[nick(json!({})), plain("alias")],
        vec![json!({"nick": "x"}); 50],
    );
    let Scene {
        domain, project, ..
    } = &scene;
    domain.permit("nick", "hidden");
    project
        .expect(0, "values copy nick alias --dry-run --settle 0")
        .complains("warning[permission-loosened]");
    project.declare(&[attribute("alias", json!({"renamedFrom": "nick"}))]);
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 2);
    project.declare(&[nick(json!({})), plain("alias")]);
    project.expect(0, APPLY);
    assert_eq!(domain.permissions()[&format!("{URN}:alias")], "hidden");
}

#[test]
fn a_saved_rename_is_not_stale_once_an_undo_has_given_both_names_the_stricter_permission() {
    let Scene {
        domain, project, ..
    } = &scene(
        "",
        &[nick(json!({})), plain("alias")],
        vec![json!({"nick": "x"})],
    );
    domain.permit("alias", "hidden");
    project.declare(&[attribute(
        "alias",
        json!({"renamedFrom": "nick", "endUserMutability": "readOnly"}),
    )]);
    project.expect(0, "plan --out saved.plan");
    domain.permit("nick", "hidden");
    project.expect(0, &format!("{APPLY} saved.plan"));
    assert_eq!(domain.permissions()[&format!("{URN}:alias")], "readOnly");
}
