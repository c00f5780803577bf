//! `apply` moves users' values, where the manifest says so.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;
use crate::values::{Scene, nick};

pub const APPLY: &str = "apply --auto-approve --allow-destroy --settle 0.05 --timeout 3";

pub fn declare(project: &Project, attributes: &[Value], more: Value) {
    project.manifest(overlay(json!({"attributes": attributes}), &more).to_string());
}

/// A hundred users who hold `nick`, and a manifest that makes it longer.
pub fn widening() -> Scene {
    let live = nick(json!({"idcsDisplayName": "Nickname", "idcsSensitive": "encrypt"}));
    let scene = Scene::new(
        &[live],
        (0..100).map(|n| json!({"nick": format!("n{n}")})).collect(),
    );
    declare(
        &scene.project,
        &[nick(json!({"idcsMaxLength": 200}))],
        json!({"migrate": ["nick"]}),
    );
    scene
}

pub fn adds_the_longer_nick(request: &Request) -> bool {
    let body = if request.is_patch() {
        request.json()
    } else {
        Value::Null
    };
    let mut added = body["Operations"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|operation| &operation["value"][0]);
    added.any(|added| added["name"] == "nick" && added["idcsMaxLength"] == 200)
}

/// For a hundred users, each pass is three calls: copy out, clear, copy in, clear.
pub fn stop_after_bulk_calls(scene: &Scene, command: &str, signal: Signal, calls: usize) -> Run {
    let seen = AtomicUsize::new(0);
    let is_last = move |_, request: &Request| {
        request.is_bulk() && seen.fetch_add(1, Ordering::Relaxed) + 1 == calls
    };
    scene
        .proxy
        .signal_after(&scene.project, command, signal, is_last)
}

#[test]
#[rustfmt::skip]
fn each_edit_goes_through_a_pull_request_a_merge_and_a_revert() {
    let modes = |first: &str| json!({"canonicalValues": [first, "remote"]});
    let migrate = json!({"migrate": ["nick"]});
    // The live properties, the edit, its consent, the reverse edit's, what a reviewer reads, and what becomes of "office".
    let cases = [
        (json!({}), json!({"idcsMaxLength": 200}), migrate.clone(), json!({}), "move out and back", json!("office")),
        (json!({}), json!({"idcsMaxLength": 10}), migrate.clone(), json!({}), "move out and back", json!("office")),
        (json!({}), json!({"multiValued": true}), migrate.clone(), json!({"multiValued": false}), "move out and back", json!(["office"])),
        (json!({}), json!({"name": "alias", "renamedFrom": "nick"}), json!({}), json!({"renamedFrom": "alias"}), "`nick` → `alias` | rename", json!("office")),
        (modes("office"), overlay(modes("onsite"), &json!({"renamedValues": {"office": "onsite"}})), json!({}), json!({"renamedValues": {"onsite": "office"}}), "move out and back", json!("onsite")),
        (json!({}), Value::Null, json!({"discard": ["nick"]}), json!({}), "`nick` | discard", Value::Null),
    ];
    in_parallel(&cases, |(live, edit, consent, reverse, review, office)| {
        let before = nick(live.clone());
        let users = (0..90).map(|n| [json!({"nick": "office"}), json!({"nick": "remote"}), json!({})][n % 3].clone());
        let scene = Scene::new(&[overlay(before.clone(), &json!({"idcsDisplayName": "Nickname", "idcsAuditable": true}))], users.collect());
        let (project, domain, original) = (&scene.project, &scene.domain, scene.domain.values("nick"));
        project.write("base.yaml", json!({"attributes": [before]}).to_string());
        let after = Vec::from_iter((!edit.is_null()).then(|| overlay(before.clone(), edit)));
        declare(project, &after, consent.clone());

        project.expect(0, "plan --from base.yaml --format markdown").prints(review);
        project.expect(2, "plan --out merged.plan --detailed-exitcode").prints("the values of 60 users");
        project.expect(3, "apply merged.plan").complains("--allow-destroy");
        project.expect(0, &format!("{APPLY} merged.plan"));
        project.expect(0, "plan --detailed-exitcode");
        if let Some(name) = after.first().and_then(|attribute| attribute["name"].as_str()) {
            let (live, values) = (&domain.attributes()[name], domain.values(name));
            assert_eq!((domain.names(), &live["idcsDisplayName"], &live["idcsAuditable"]), (vec![name.to_owned()], &json!("Nickname"), &json!(true)));
            let remote = if office.is_array() { json!(["remote"]) } else { json!("remote") };
            let expected = original.iter().map(|(id, old)| (id.clone(), if old == "office" { office } else { &remote }.clone()));
            assert_eq!(values, expected.collect());
        }

        declare(project, &[overlay(before, reverse)], migrate.clone());
        project.expect(0, APPLY);
        project.expect(0, "drift");
        assert_eq!((domain.names(), domain.values("nick")), (vec!["nick".to_owned()], if edit.is_null() { BTreeMap::new() } else { original }));
    });
}

#[test]
fn a_run_that_is_killed_is_finished_or_reverted_from_another_machine() {
    let cases: Vec<(usize, &str)> = [2, 5, 8, 11]
        .into_iter()
        .flat_map(|calls| ["manifest", "saved plan", "revert"].map(|way| (calls, way)))
        .collect();
    in_parallel(&cases, |&(calls, way)| {
        let scene = widening();
        let original = scene.domain.values("nick");
        let saved = scene.project.expect(0, "plan --out saved.plan");
        assert_eq!(
            stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, calls).code,
            None,
            "{saved}"
        );
        assert_eq!(
            scene.domain.values("nick") == original,
            calls == 2 || calls == 11
        );

        let elsewhere = Project::at(&scene.proxy.url(), &[nick(json!({}))]);
        elsewhere.write("saved.plan", scene.project.read("saved.plan"));
        if way == "manifest" {
            elsewhere.manifest(scene.project.read("idschema.yaml"));
        }
        let command = if way == "saved plan" {
            format!("{APPLY} saved.plan")
        } else {
            APPLY.to_owned()
        };
        elsewhere
            .expect(0, &command)
            .prints("warning[unfinished-migration]");
        let live = &scene.domain.attributes()["nick"];
        assert_eq!(
            (&live["idcsMaxLength"], &live["idcsSensitive"]),
            (
                &json!(if way == "revert" { 40 } else { 200 }),
                &json!("encrypt")
            )
        );
        assert_eq!(
            (scene.domain.names().len(), scene.domain.values("nick")),
            (1, original)
        );
    });
}

#[test]
fn an_interrupted_apply_says_where_the_values_are_and_other_commands_see_the_record() {
    let scene = widening();
    let run = stop_after_bulk_calls(&scene, APPLY, Signal::SIGINT, 5).exits(1);
    let hold = scene.domain.names().remove(0);
    run.complains(&format!(
        "nick has no value for 80 users now; theirs are safe in {hold}"
    ))
    .complains("from any machine");
    let held = &scene.domain.attributes()[&hold];
    assert_eq!(
        (&held["idcsSensitive"], &held["idcsuiVisible"]),
        (&json!("encrypt"), &json!(false))
    );

    let project = &scene.project;
    assert_eq!(
        project.expect(0, "plan --format json").json()["changes"][0]["migration"],
        json!({"users": 100, "seconds": 3, "resumed": true})
    );
    project
        .expect(2, "drift")
        .prints("nick has an unfinished migration");
    project
        .expect(0, "export")
        .prints("idcsMaxLength: 40")
        .complains("warning: a migration of nick is unfinished");
    assert!(!project.expect(0, "export").stdout.contains(&hold));
    assert_eq!(
        project
            .expect(0, &format!("values export {hold}"))
            .stdout
            .lines()
            .count(),
        101
    );
    project.manifest("attributes: []\nignore: [nick]");
    project
        .expect(0, "plan --detailed-exitcode")
        .prints("note[foreign-migration]");
    project.manifest("attributes: []");
    project.expect(3, APPLY).prints("no place for them");
    project.manifest("attributes: []\ndiscard: [nick]");
    project.expect(0, APPLY);
    assert!(scene.domain.names().is_empty());
}

#[test]
fn attributes_share_their_calls_and_no_patch_removes_what_it_copies() {
    let names = ["a", "b", "c"];
    let with_length =
        |length: u32| names.map(|name| attribute(name, json!({"idcsMaxLength": length})));
    let users =
        (0..400).map(|n| json!({"a": format!("a{n}"), "b": format!("b{n}"), "c": format!("c{n}")}));
    let scene = Scene::new(&with_length(40), users.collect());
    let original = names.map(|name| scene.domain.values(name));
    declare(&scene.project, &with_length(200), json!({"migrate": ["*"]}));
    scene.project.expect(0, APPLY);

    let mut verbs = Vec::new();
    for call in scene.proxy.requests().into_iter().filter(Request::is_bulk) {
        let edits = call.json()["Operations"][1]["data"]["Operations"].take();
        verbs.push(Value::from_iter(
            edits
                .as_array()
                .unwrap()
                .iter()
                .map(|edit| edit["op"].clone()),
        ));
    }
    let passes = ["add", "remove", "add", "remove"].map(|verb| vec![json!(vec![verb; 6]); 10]);
    assert_eq!(verbs, passes.concat());
    assert_eq!(names.map(|name| scene.domain.values(name)), original);
}

#[test]
fn what_would_hinder_the_move_is_set_last() {
    let closed = json!({"mutability": "immutable", "idcsDefaultValue": "usual"});
    let scene = Scene::with_flags(
        "--reading shown-defaults",
        &[nick(closed.clone())],
        vec![json!({"nick": "own"}), json!({})],
    );
    declare(
        &scene.project,
        &[overlay(nick(closed), &json!({"idcsMaxLength": 200}))],
        json!({"migrate": ["nick"]}),
    );
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.attributes()["nick"]["mutability"], "immutable");
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200}))]);
    scene.project.expect(0, APPLY);
    assert_eq!(
        scene.domain.values("nick"),
        BTreeMap::from([(user_id(0), json!("own"))])
    );
}

#[test]
fn a_value_that_an_application_writes_meanwhile_wins_and_a_list_is_merged() {
    let list = |length: u32| {
        attribute(
            "list",
            json!({"multiValued": true, "idcsMaxLength": length}),
        )
    };
    let scene = Scene::new(
        &[nick(json!({})), list(40)],
        vec![json!({"nick": "old", "list": ["old"]}); 3],
    );
    declare(
        &scene.project,
        &[nick(json!({"idcsMaxLength": 200})), list(200)],
        json!({"migrate": ["*"]}),
    );
    let is_first = AtomicBool::new(true);
    scene
        .proxy
        .intercept(Request::is_patch, move |request, domain| {
            // A value appears just before the old attributes are to go.
            if String::from_utf8_lossy(&request.body).contains("remove")
                && is_first.swap(false, Ordering::Relaxed)
            {
                domain.set_value(1, "nick", json!("new"));
                domain.set_value(1, "list", json!(["new"]));
            }
            domain.send(request)
        });
    scene
        .project
        .expect(0, APPLY)
        .complains(&format!("were merged ({})", user_id(1)));
    assert_eq!(
        (
            &scene.domain.values("nick")[&user_id(1)],
            &scene.domain.values("list")[&user_id(1)]
        ),
        (&json!("new"), &json!(["old", "new"]))
    );
}

#[test]
fn a_change_that_the_service_refuses_is_undone() {
    let scene = widening();
    let original = scene.domain.values("nick");

    scene.proxy.intercept(adds_the_longer_nick, |_, _| {
        Response::new(400, json!({"detail": "Not that."}))
    });
    scene
        .project
        .expect(1, APPLY)
        .complains("were moved back")
        .complains("Not that.");
    assert_eq!(
        (scene.domain.names().len(), scene.domain.values("nick")),
        (1, original)
    );
    assert_eq!(
        scene.domain.attributes()["nick"]["idcsDisplayName"],
        "Nickname"
    );
}

#[test]
fn a_record_that_is_cut_short_stops_the_run_before_any_value_moves() {
    let scene = widening();
    scene.proxy.intercept(Request::is_patch, |request, domain| {
        let mut body = request.json();
        body.pointer_mut("/Operations/0/value/0/description")
            .into_iter()
            .for_each(|record| *record = json!("{\"kind\""));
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
fn the_add_of_the_new_attribute_is_guarded_and_never_sent_again_without_a_read() {
    let scene = widening();
    let original = scene.domain.values("nick");

    let is_first = AtomicBool::new(true);
    scene
        .proxy
        .intercept(adds_the_longer_nick, move |request, domain| {
            if is_first.swap(false, Ordering::Relaxed) {
                Response::new(429, "")
            } else {
                domain.send(request)
            }
        });
    scene.project.expect(0, APPLY);
    let requests = scene.proxy.requests();
    let first = requests.iter().position(adds_the_longer_nick).unwrap();
    assert_eq!(
        (
            requests[first + 1].method.as_str(),
            scene.domain.send(&requests[first]).status
        ),
        ("GET", 400)
    );
    assert_eq!(scene.domain.values("nick"), original);
}

#[test]
fn backup_dir_gets_a_backup_that_a_restore_takes() {
    let scene = widening();
    let original = scene.domain.values("nick");
    scene.project.manifest("attributes: []\ndiscard: [nick]");
    scene.project.write("taken", "");
    scene
        .project
        .expect(1, &format!("{APPLY} --backup-dir taken"))
        .complains("another folder");
    scene
        .project
        .expect(0, &format!("{APPLY} --backup-dir kept"))
        .complains("holds the values of 100 users");
    scene
        .project
        .declare(&[nick(json!({"idcsSensitive": "encrypt"}))]);
    scene.project.expect(0, APPLY);
    let backup = scene
        .project
        .path("kept")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    scene.project.expect(
        0,
        &format!(
            "values restore {} --auto-approve --settle 0",
            backup.display()
        ),
    );
    assert_eq!(scene.domain.values("nick"), original);
}

#[test]
fn a_rename_with_no_gap_ends_with_renamed_from() {
    let users = vec![
        json!({"nick": "same", "alias": "same"}),
        json!({"nick": "old", "alias": "new"}),
        json!({"nick": "only"}),
    ];
    for (choice, kept) in [("keep-old", "old"), ("keep-new", "new")] {
        let scene = Scene::new(
            &[nick(json!({"idcsDisplayName": "Nickname"})), plain("alias")],
            users.clone(),
        );
        scene
            .project
            .declare(&[attribute("alias", json!({"renamedFrom": "nick"}))]);
        scene
            .project
            .expect(3, APPLY)
            .prints("error[rename-conflict]: nick and alias differ for 1 user");
        scene.project.declare(&[attribute(
            "alias",
            json!({"renamedFrom": "nick", "onConflict": choice}),
        )]);
        let loser = if choice == "keep-old" {
            "alias"
        } else {
            "nick"
        };
        let warning = format!("deletes the value in {loser} for 1 user");
        scene
            .project
            .expect(0, APPLY)
            .prints("see every value in")
            .prints(&warning);
        assert_eq!(
            scene
                .domain
                .values("alias")
                .into_values()
                .collect::<Vec<_>>(),
            ["same", kept, "only"]
        );
        assert_eq!(
            (
                scene.domain.names().len(),
                &scene.domain.attributes()["alias"]["idcsDisplayName"]
            ),
            (1, &json!("Nickname"))
        );
    }
}

#[test]
fn labels_pass_between_a_migrated_attribute_and_an_updated_one() {
    let labelled = |name, label, length: u32| {
        attribute(
            name,
            json!({"idcsDisplayName": label, "idcsCsvAttributeName": label, "idcsMaxLength": length}),
        )
    };
    let scene = Scene::new(
        &[
            labelled("a", "One", 40),
            labelled("b", "Two", 40),
            plain("unused"),
        ],
        vec![json!({"a": "x"})],
    );
    declare(
        &scene.project,
        &[
            labelled("a", "Two", 200),
            labelled("b", "One", 40),
            plain("fresh"),
        ],
        json!({"migrate": ["a"]}),
    );
    scene
        .project
        .expect(0, APPLY)
        .prints("1 added, 1 updated, 1 recreated, 1 removed");
    scene.project.expect(0, "drift");
    assert_eq!(scene.domain.values("a")[&user_id(0)], "x");
}

#[test]
fn a_migration_shows_each_step_and_the_time_left_in_a_terminal() {
    let scene = widening();
    let screen = scene
        .project
        .in_terminal(APPLY)
        .wait_for("Applied and read back");
    assert!(
        [
            "Copying values",
            "Clearing the old place",
            "/100 users",
            "s left"
        ]
        .iter()
        .all(|part| screen.contains(part)),
        "{screen}"
    );
}

#[tokio::test]
async fn the_library_migrates_too() {
    let scene = widening();
    let original = scene.domain.values("nick");
    let desired = idschema::Manifest::load(scene.project.path("idschema.yaml"))
        .unwrap()
        .desired(None, &BTreeMap::new())
        .unwrap();
    let client = idschema::Client::new(
        &scene.domain.url(),
        idschema::Credentials::token("sandbox").unwrap(),
    )
    .unwrap();
    let plan = idschema::plan(&client, desired, &Default::default())
        .await
        .unwrap();
    assert!(plan.writes_users() && !plan.is_blocked());
    let mut options = idschema::ApplyOptions::default();
    (options.allow_destroy, options.if_match, options.settle) =
        (true, true, Some(std::time::Duration::ZERO));
    idschema::apply(&client, &plan, &options).await.unwrap();
    assert_eq!(
        (
            &scene.domain.attributes()["nick"]["idcsMaxLength"],
            scene.domain.values("nick")
        ),
        (&json!(200), original)
    );
}

#[test]
fn a_revert_mid_way_undoes_what_the_old_definition_left_unstated() {
    let renamed = json!({"canonicalValues": ["y", "z"], "renamedValues": {"x": "z"}});
    let cases: Vec<(Value, usize)> = [renamed, json!({"multiValued": true})]
        .into_iter()
        .flat_map(|edit| [5, 8, 11].map(|calls| (edit.clone(), calls)))
        .collect();
    in_parallel(&cases, |(edit, calls)| {
        let users = (0..100).map(|n| json!({"nick": (["x", "y"][n % 2])}));
        let scene = Scene::new(&[nick(json!({}))], users.collect());
        let original = scene.domain.values("nick");
        declare(
            &scene.project,
            &[nick(edit.clone())],
            json!({"migrate": ["nick"]}),
        );
        stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, *calls);
        assert_ne!(scene.domain.values("nick"), original);
        scene
            .project
            .expect(0, "values export nick")
            .complains("this export may lack values");

        scene.project.declare(&[nick(json!({}))]);
        scene.project.expect(0, APPLY);
        assert_eq!(
            (scene.domain.names().len(), scene.domain.values("nick")),
            (1, original)
        );
    });
}

#[test]
fn a_merge_of_values_is_announced_and_so_is_a_revert_that_cannot_undo_it() {
    let users = (0..100).map(|n| json!({"nick": (["x", "y"][n % 2])}));
    let scene = Scene::new(&[nick(json!({}))], users.collect());
    scene.project.declare(&[nick(
        json!({"canonicalValues": ["y"], "renamedValues": {"x": "y"}}),
    )]);
    scene
        .project
        .expect(0, "plan")
        .prints(r#""x" becomes "y""#)
        .prints(r#"different values become "y""#);
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 10);

    scene.project.declare(&[nick(json!({}))]);
    scene
        .project
        .expect(0, APPLY)
        .prints(r#"users whose "x" has become "y" already may keep "y""#);
    let values = scene.domain.values("nick");
    assert!(
        (1..100).step_by(2).all(|n| values[&user_id(n)] == "y"),
        "{values:?}"
    );
    assert_eq!((values.len(), &values[&user_id(98)]), (100, &json!("x")));
}

#[test]
fn a_value_is_renamed_in_any_letter_case_that_the_attribute_took() {
    let live = nick(json!({"caseExact": false, "canonicalValues": ["office", "remote"]}));
    let scene = Scene::new(
        &[live],
        vec![json!({"nick": "OFFICE"}), json!({"nick": "remote"})],
    );
    let edit =
        json!({"canonicalValues": ["onsite", "remote"], "renamedValues": {"office": "onsite"}});
    scene.project.declare(&[nick(edit)]);
    scene.project.expect(0, APPLY);
    assert_eq!(
        scene
            .domain
            .values("nick")
            .into_values()
            .collect::<Vec<_>>(),
        ["onsite", "remote"]
    );
}

#[test]
fn the_last_free_column_goes_to_the_attribute_that_has_none_to_wait_for() {
    let searchable =
        |name: &str| attribute(name, json!({"idcsMaxLength": 40, "idcsSearchable": true}));
    let renamed = |name: &str, old: &str| overlay(searchable(name), &json!({"renamedFrom": old}));
    let others = ["x", "y", "z"].map(searchable);
    let live = [
        &others[..],
        &[
            searchable("a"),
            attribute("b", json!({"idcsSearchable": false})),
        ],
    ]
    .concat();
    let scene = Scene::new(&live, vec![json!({"a": "one", "b": "two"})]);
    let Scene {
        domain, project, ..
    } = &scene;
    project.declare(&[&others[..], &[renamed("aNew", "a"), renamed("bNew", "b")]].concat());
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 1);
    assert_eq!(
        ["aNew", "bNew"].map(|name| domain.attributes().contains_key(name)),
        [false, true]
    );
    project.expect(0, APPLY);
    assert_eq!(
        (
            &domain.values("aNew")[&user_id(0)],
            &domain.values("bNew")[&user_id(0)]
        ),
        (&json!("one"), &json!("two"))
    );
}

#[test]
fn an_item_that_is_added_during_a_rename_does_not_bring_back_what_keep_new_deletes() {
    let list = |name| attribute(name, json!({"multiValued": true}));
    let scene = Scene::new(
        &[list("roles"), list("grants")],
        vec![json!({"roles": ["admin", "user"], "grants": ["user"]})],
    );
    scene.project.declare(&[overlay(
        list("grants"),
        &json!({"renamedFrom": "roles", "onConflict": "keep-new"}),
    )]);
    let is_first = AtomicBool::new(true);
    scene
        .proxy
        .intercept(Request::is_bulk, move |request, domain| {
            let reply = domain.send(request);
            if is_first.swap(false, Ordering::Relaxed) {
                domain.set_value(0, "roles", json!(["editor"]));
            }
            reply
        });
    scene.project.expect(0, APPLY);
    assert_eq!(
        scene.domain.values("grants")[&user_id(0)],
        json!(["user", "editor"])
    );
}

#[test]
fn a_value_whose_name_changes_only_in_letter_case_is_renamed_once() {
    let modes = |first: &str| json!({"caseExact": false, "canonicalValues": [first, "remote"]});
    let scene = Scene::new(&[nick(modes("Office"))], vec![json!({"nick": "Office"})]);
    scene.project.declare(&[overlay(
        nick(modes("office")),
        &json!({"renamedValues": {"Office": "office"}}),
    )]);
    scene.project.expect(0, APPLY);
    assert_eq!(
        (
            scene.domain.values("nick")[&user_id(0)].clone(),
            scene.proxy.count(Request::is_bulk)
        ),
        (json!("office"), 4)
    );
    scene.project.expect(0, "plan --detailed-exitcode");
}

#[test]
fn values_that_outlived_a_tighter_rule_are_renamed_in_place() {
    let now = nick(json!({"canonicalValues": ["onsite", "remote"]}));
    let users = vec![
        json!({"nick": "office"}),
        json!({"nick": "remote"}),
        json!({"nick": "office"}),
    ];
    let scene = Scene::new(std::slice::from_ref(&now), users);
    scene.project.declare(&[overlay(
        now,
        &json!({"renamedValues": {"office": "onsite"}}),
    )]);
    scene
        .project
        .expect(2, "plan --out saved.plan --detailed-exitcode")
        .prints("replaced in place, for 2 users");
    let slow = scene
        .project
        .expect(0, "plan --if-match --max-rate 1 --format json");
    assert_eq!(slow.json()["changes"][0]["migration"]["seconds"], 2);
    scene
        .project
        .expect(3, "apply saved.plan")
        .complains("--allow-destroy");
    scene.project.expect(0, &format!("{APPLY} saved.plan"));

    assert_eq!(
        Vec::from_iter(scene.domain.values("nick").into_values()),
        ["onsite", "remote", "onsite"]
    );
    let writes: Vec<Request> = scene
        .proxy
        .requests()
        .into_iter()
        .filter(|request| request.method != "GET")
        .collect();
    assert_eq!(
        (
            writes.len(),
            writes[0].json()["Operations"].as_array().unwrap().len()
        ),
        (1, 2)
    );
    scene.project.expect(0, "plan --detailed-exitcode");
}

#[test]
fn an_empty_string_is_cleared_from_the_old_name_and_is_a_value_under_the_new() {
    let users = vec![
        json!({"nick": ""}),
        json!({"nick": "old", "alias": ""}),
        json!({"nick": "x"}),
    ];
    let scene = Scene::new(&[nick(json!({})), plain("alias")], users);
    scene
        .project
        .declare(&[attribute("alias", json!({"renamedFrom": "nick"}))]);
    scene.project.expect(3, APPLY).prints("differ for 1 user");
    scene.project.declare(&[attribute(
        "alias",
        json!({"renamedFrom": "nick", "onConflict": "keep-new"}),
    )]);
    scene
        .project
        .expect(0, APPLY)
        .prints("the empty string of 1 user can't be copied");
    assert_eq!(
        scene.domain.values("alias"),
        BTreeMap::from([(user_id(1), json!("")), (user_id(2), json!("x"))])
    );
}

#[test]
fn an_empty_string_that_looks_like_no_value_holds_up_neither_a_discard_nor_a_recreate() {
    let live = nick(json!({"idcsReturnEmptyWhenNull": true}));
    let longer = overlay(live.clone(), &json!({"idcsMaxLength": 200}));
    in_parallel(
        &[
            (vec![], json!({"discard": ["nick"]})),
            (vec![longer], json!({"migrate": ["nick"]})),
        ],
        |(attributes, consent)| {
            let scene = Scene::new(
                std::slice::from_ref(&live),
                vec![json!({"nick": ""}), json!({})],
            );
            declare(&scene.project, attributes, consent.clone());
            scene.project.expect(0, APPLY);
            scene.project.expect(0, "drift");
        },
    );
}

#[test]
fn two_migrations_share_one_free_column_as_their_plan_said() {
    let filling = |searchable: bool, count| {
        (0..count).map(move |n| {
            attribute(
                &format!("hr{searchable}{n}"),
                json!({"idcsSearchable": searchable}),
            )
        })
    };
    let mut live: Vec<Value> = filling(true, 82).chain(filling(false, 35)).collect();
    live.extend([plain("long"), plain("other"), nick(json!({}))]);
    let scene = Scene::new(&live, vec![json!({"nick": "x", "long": "y", "other": "z"})]);
    let list = |attribute| overlay(attribute, &json!({"multiValued": true}));
    let consent = json!({"migrate": ["*"], "ignore": ["hr*"]});

    declare(
        &scene.project,
        &[list(plain("long")), list(plain("other")), nick(json!({}))],
        consent.clone(),
    );
    scene
        .project
        .expect(3, "plan")
        .prints("no-column-to-migrate");
    // The short attribute can wait in a short column, whichever of the two comes first.
    declare(
        &scene.project,
        &[plain("long"), list(plain("other")), list(nick(json!({})))],
        consent,
    );
    scene.project.expect(0, APPLY);
    assert_eq!(
        ["nick", "other"].map(|name| scene.domain.values(name)[&user_id(0)].clone()),
        [json!(["x"]), json!(["z"])]
    );
}
