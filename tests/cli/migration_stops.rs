//! A migration on a domain that is locked, busy, down or strict: it goes on, or says what is true.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, adds_the_longer_nick, declare, stop_after_bulk_calls, widening};
use crate::support::*;
use crate::values::{Scene, nick};

fn twelve_users(flags: &str, live: Value) -> Scene {
    let users = (0..12).map(|number| json!({"nick": format!("n{number}")}));
    Scene::with_flags(flags, &[nick(live)], users.collect())
}

fn widen(scene: &Scene, more: Value) {
    declare(
        &scene.project,
        &[overlay(nick(more), &json!({"idcsMaxLength": 200}))],
        json!({"migrate": ["nick"]}),
    );
}

fn rename(scene: &Scene) {
    scene
        .project
        .declare(&[attribute("alias", json!({"renamedFrom": "nick"}))]);
}

fn writes_nick(request: &Request) -> bool {
    request.is_bulk() && String::from_utf8_lossy(&request.body).contains(":nick\"")
}

#[test]
fn a_locked_user_stops_the_run_with_nothing_disturbed_and_a_revert_removes_the_copies() {
    in_parallel(&[true, false], |&is_rename| {
        let live = json!({"idcsDefaultValue": "none"});
        let scene = twelve_users(&format!("--lock {}", user_id(7)), live.clone());
        let (attributes, values) = (scene.domain.attributes(), scene.domain.values("nick"));
        if is_rename {
            rename(&scene)
        } else {
            widen(&scene, live.clone())
        }
        scene
            .project
            .expect(1, APPLY)
            .complains(&user_id(7))
            .complains("nothing was disturbed: nick has every value");
        assert_eq!(scene.domain.attributes()["nick"], attributes["nick"]);

        scene.project.declare(&[nick(live)]);
        scene.project.expect(0, APPLY);
        assert_eq!(
            (scene.domain.attributes(), scene.domain.values("nick")),
            (attributes, values)
        );
        assert_eq!(scene.proxy.count(writes_nick), 0);
    });
}

#[test]
fn a_removal_stays_though_another_attribute_of_that_user_is_locked() {
    let users = vec![json!({"nick": "n", "team": "t"}); 3];
    let lock = format!("--lock {}:nick", user_id(1));
    let scene = Scene::with_flags(&lock, &[nick(json!({})), plain("team")], users);
    let edited = [
        nick(json!({"idcsMaxLength": 200})),
        attribute("team", json!({"idcsMaxLength": 20})),
    ];
    declare(&scene.project, &edited, json!({"migrate": ["*"]}));
    let has_switched = AtomicBool::new(false);
    scene
        .proxy
        .intercept(Request::is_patch, move |request, domain| {
            let is_switch =
                String::from_utf8_lossy(&request.body).contains(r#"\"clearing\":\"team"#);
            if is_switch && !has_switched.swap(true, Ordering::Relaxed) {
                domain.remove_value(1, "team");
            }
            domain.send(request)
        });
    scene
        .project
        .expect(1, APPLY)
        .complains("Only provisioning");
    assert_eq!(scene.domain.attributes()["team"]["idcsMaxLength"], 20);
    assert_eq!(
        Vec::from_iter(scene.domain.values("team").into_keys()),
        [user_id(0), user_id(2)]
    );
}

#[test]
fn a_plan_that_saw_a_passing_restriction_takes_the_permission_from_the_record() {
    let scene = widening();
    scene.domain.permit("nick", "readOnly");
    scene.project.expect(0, "plan --out saved.plan");
    scene.domain.permit("nick", "readWrite");
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 5);
    scene.project.expect(0, &format!("{APPLY} saved.plan"));
    assert_eq!(
        scene.domain.permissions()[&format!("{URN}:nick")],
        "readWrite"
    );
}

#[test]
fn a_value_that_only_provisioning_may_write_is_never_written_on_the_way_back() {
    let scene = twelve_users(&format!("--lock {}:nick", user_id(7)), json!({}));
    let values = scene.domain.values("nick");
    widen(&scene, json!({}));
    scene
        .project
        .expect(1, APPLY)
        .complains("Only provisioning")
        .complains("were moved back");
    assert_eq!(
        (scene.domain.names().len(), scene.domain.values("nick")),
        (1, values.clone())
    );

    rename(&scene);
    scene
        .project
        .expect(1, APPLY)
        .complains("alias has every user's value")
        .complains("nick has no value for 11 users");
    scene.project.declare(&[nick(json!({}))]);
    scene.project.expect(0, APPLY);
    assert_eq!(
        (scene.domain.names().len(), scene.domain.values("nick")),
        (1, values)
    );
}

#[test]
fn a_discard_that_meets_a_locked_user_says_how_many_values_are_gone() {
    let scene = twelve_users(&format!("--lock {}", user_id(7)), json!({}));
    scene.project.manifest("attributes: []\ndiscard: [nick]");
    scene
        .project
        .expect(1, APPLY)
        .complains("the values of 11 users are gone")
        .never_says("were moved back");
    assert_eq!(
        Vec::from_iter(scene.domain.values("nick").into_keys()),
        [user_id(7)]
    );
}

#[test]
fn a_temporary_folder_that_cannot_be_written_is_found_before_any_write() {
    let Scene {
        project,
        proxy,
        domain: _domain,
    } = widening();
    let missing = project.path("missing").display().to_string();
    project
        .env("TMPDIR", &missing)
        .expect(1, APPLY)
        .complains(&missing);
    assert_eq!(proxy.count(|request| request.method != "GET"), 0);
}

#[test]
fn an_original_that_is_write_once_stays_whatever_is_assigned_while_it_is_away() {
    let closed = json!({"mutability": "immutable"});
    let scene = twelve_users("", closed.clone());
    let values = scene.domain.values("nick");
    widen(&scene, closed);
    let is_first = AtomicBool::new(true);
    scene.proxy.intercept(writes_nick, move |request, domain| {
        let reply = domain.send(request);
        if is_first.swap(false, Ordering::Relaxed) {
            assert_eq!(domain.set_value(3, "nick", json!("assigned")).status, 200);
        }
        reply
    });
    scene
        .project
        .expect(0, APPLY)
        .complains(&format!("the original stays ({})", user_id(3)));
    assert_eq!(scene.domain.values("nick"), values);
}

#[test]
fn a_domain_that_refuses_the_guard_or_a_permission_still_gets_its_migration() {
    in_parallel(
        &[
            "few-filters",
            "fixed-permissions",
            "ocid-locations",
            "strict-adds",
        ],
        |reading| {
            let live = json!({"idcsDisplayName": "Nickname", "multiValued": false});
            let scene = twelve_users(&format!("--reading {reading}"), live);
            let values = scene.domain.values("nick");
            widen(&scene, json!({}));
            scene.project.expect(0, APPLY);
            assert_eq!(
                (scene.domain.names().len(), scene.domain.values("nick")),
                (1, values)
            );
        },
    );
}

#[test]
fn a_holding_attribute_that_cannot_be_hidden_gets_no_value_of_a_closed_attribute() {
    let closed = json!({"mutability": "readOnly"});
    let scene = twelve_users("--reading fixed-permissions", closed.clone());
    widen(&scene, closed.clone());
    scene
        .project
        .expect(1, APPLY)
        .complains("endUserMutability")
        .complains("nothing was disturbed");
    assert_eq!(scene.proxy.count(Request::is_bulk), 0);
    scene.project.declare(&[nick(closed)]);
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.names(), ["nick"]);
}

#[test]
fn values_reach_an_attribute_whose_permission_cannot_be_set_while_it_is_closed() {
    let scene = twelve_users("--reading dependent-permissions", json!({}));
    let values = scene.domain.values("nick");
    scene.domain.permit("nick", "immutable");
    widen(&scene, json!({}));
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.values("nick"), values);
    assert_eq!(
        scene.domain.permissions()[&format!("{URN}:nick")],
        "immutable"
    );
}

#[test]
fn a_holding_attribute_that_reads_back_unprotected_gets_no_value() {
    let scene = widening();
    scene.proxy.intercept(Request::is_patch, |request, domain| {
        let mut body = request.json();
        if let Some(Value::Object(added)) = body.pointer_mut("/Operations/0/value/0") {
            added.remove("idcsSensitive");
        }
        domain.call("PATCH", SCHEMA_PATH, body)
    });
    scene
        .project
        .expect(1, APPLY)
        .complains("did not read back");
    assert_eq!(
        (
            scene.domain.names().len(),
            scene.proxy.count(Request::is_bulk)
        ),
        (1, 0)
    );
}

#[test]
fn an_add_that_gets_no_answer_has_its_time_to_land_before_anything_else_is_written() {
    let scene = widening();
    let (values, unanswered) = (scene.domain.values("nick"), Mutex::new(None::<Instant>));
    scene.proxy.handle(move |_, request, domain| {
        let mut unanswered = unanswered.lock().unwrap();
        match *unanswered {
            None if adds_the_longer_nick(request) => {
                *unanswered = Some(Instant::now());
                None
            }
            // `--timeout` is the least wait, so a slow machine can't fail this.
            Some(since) if request.method != "GET" && since.elapsed() < Duration::from_secs(3) => {
                Some(Response::new(403, json!({"detail": "Too soon."})))
            }
            _ => Some(domain.send(request)),
        }
    });
    scene.project.expect(0, APPLY);
    assert_eq!(
        (
            scene.proxy.count(adds_the_longer_nick),
            scene.domain.values("nick")
        ),
        (2, values)
    );
}

#[test]
fn a_stop_says_how_many_users_have_no_value_and_what_to_run() {
    let scene = widening();
    let calls = AtomicUsize::new(0);
    scene.proxy.intercept(
        |request| request.method != "GET",
        move |request, domain| match calls
            .fetch_add(usize::from(request.is_bulk()), Ordering::Relaxed)
        {
            0..5 => domain.send(request),
            _ => Response::new(403, ""),
        },
    );
    let run = scene
        .project
        .expect(1, APPLY)
        .complains("nick has no value for 80 users now");
    run.complains("the same apply finishes the migration");
}

#[test]
fn a_revert_is_not_blocked_by_the_protect_that_it_brings_back() {
    in_parallel(&[5, 8], |&calls| {
        let scene = widening();
        let values = scene.domain.values("nick");
        stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, calls);
        declare(
            &scene.project,
            &[nick(json!({}))],
            json!({"protect": ["nick"]}),
        );
        scene.project.expect(0, APPLY);
        assert_eq!(
            (scene.domain.names().len(), scene.domain.values("nick")),
            (1, values)
        );
    });
}

#[test]
fn a_plan_names_a_unique_value_that_another_user_has_taken_while_it_was_away() {
    let unique = json!({"uniqueness": "server"});
    let scene = twelve_users("--reading enforced-uniqueness", unique.clone());
    widen(&scene, unique);
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 2);
    assert_eq!(scene.domain.set_value(0, "nick", json!("n1")).status, 200);
    scene
        .project
        .expect(3, "plan -v")
        .prints("another user has the same value")
        .complains(&user_id(1));
}

#[test]
fn the_values_commands_refuse_an_attribute_whose_values_are_partly_away() {
    let scene = widening();
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 5);
    scene.domain.patch(json!([{"op": "add", "path": "attributes", "value": [attribute("other", json!({"idcsSensitive": "encrypt"}))]}]));
    let stand_in = scene.domain.names().remove(0);
    let flags = "--auto-approve --settle 0";
    for command in [
        "copy nick other",
        "copy other nick",
        "clear nick --backup nick.jsonl",
    ] {
        scene
            .project
            .expect(3, &format!("values {command} {flags}"))
            .complains("a migration of nick is unfinished");
    }
    scene
        .project
        .expect(0, &format!("values copy {stand_in} other {flags}"));
    assert_eq!(scene.domain.values("other").len(), 100);
}

#[test]
fn the_printed_steps_end_a_migration_whose_record_was_edited() {
    in_parallel(
        &[(2, true), (5, true), (8, true), (8, false)],
        |&(calls, prunes)| {
            let scene = widening();
            let Scene {
                domain, project, ..
            } = &scene;
            let values = domain.values("nick");
            declare(
                project,
                &[nick(json!({"idcsMaxLength": 200}))],
                json!({"migrate": ["nick"], "prune": prunes}),
            );
            stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, calls);
            let stand_in = domain.names().remove(0);
            domain.change(&stand_in, "description", json!("What is this?"));

            let clear = format!("values clear {stand_in} --backup held.jsonl");
            let restore = "values restore held.jsonl --to ATTRIBUTE --skip-invalid";
            project.expect(3, APPLY).prints(&clear).prints(restore);
            project.expect(0, &format!("{clear} --auto-approve --settle 0"));
            project.expect(0, APPLY);
            project.expect(
                0,
                &format!(
                    "{} --auto-approve --settle 0",
                    restore.replace("ATTRIBUTE", "nick")
                ),
            );
            assert_eq!((domain.names().len(), domain.values("nick")), (1, values));
        },
    );
}

#[test]
fn an_export_reads_past_a_total_that_is_capped() {
    let scene = Scene::with_flags(
        "--reading capped-totals",
        &[nick(json!({}))],
        vec![json!({"nick": "x"}); 2700],
    );
    assert_eq!(
        scene
            .project
            .expect(0, "values export nick")
            .stdout
            .lines()
            .count(),
        1 + 2700
    );
    scene.project.manifest("attributes: []");
    scene
        .project
        .expect(3, "plan")
        .prints("2,700 users hold a value");
}

/// Both names are in use, and the rename of one to the other is killed at its switch.
fn half_merged() -> Scene {
    let users = vec![
        json!({"nick": "old", "alias": "new"}),
        json!({"alias": "own"}),
    ];
    let scene = Scene::new(&[nick(json!({})), plain("alias")], users);
    scene.project.declare(&[attribute(
        "alias",
        json!({"renamedFrom": "nick", "onConflict": "keep-new"}),
    )]);
    let is_switch = |_, request: &Request| {
        String::from_utf8_lossy(&request.body).contains(r#"clearing\":\"nick"#)
    };
    assert_eq!(
        scene
            .proxy
            .signal_after(&scene.project, APPLY, Signal::SIGKILL, is_switch)
            .code,
        None
    );
    scene.domain.catch_up();
    scene
}

#[test]
fn a_revert_to_both_names_leaves_a_value_that_was_never_cleared_as_it_is() {
    let scene = half_merged();
    scene.project.declare(&[nick(json!({})), plain("alias")]);
    scene
        .project
        .expect(0, APPLY)
        .prints("nick has an unfinished migration, which will be rolled back");
    assert_eq!(
        ["nick", "alias"].map(|name| scene.domain.values(name)[&user_id(0)].clone()),
        ["old", "new"]
    );
}

#[test]
fn a_discard_during_a_rename_has_to_name_each_attribute_that_it_deletes() {
    let scene = half_merged();
    for manifest in ["discard: [nick]", "discard: [alias]\nprune: false"] {
        scene
            .project
            .manifest(format!("attributes: []\n{manifest}"));
        scene
            .project
            .expect(3, APPLY)
            .prints("the manifest has no place for them");
    }
    declare(
        &scene.project,
        &[nick(json!({}))],
        json!({"discard": ["alias"]}),
    );
    scene
        .project
        .expect(3, APPLY)
        .prints("has mixed its values");
    assert_eq!(
        Vec::from_iter(scene.domain.values("alias").into_values()),
        ["new", "own"]
    );

    scene
        .project
        .manifest("attributes: []\ndiscard: [nick, alias]");
    scene
        .project
        .expect(0, APPLY)
        .prints("this discard deletes nick, alias");
    assert!(scene.domain.names().is_empty());
}
