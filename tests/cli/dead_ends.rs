//! Each `values` command ends, and what is in its way has a way past it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use serde_json::{Value, json};

use crate::support::*;
use crate::values::{APPLY, CLEAR, COPY, RESTORE, Scene, nick};

#[test]
fn the_administrator_who_signs_in_is_written_too() {
    for flag in ["", "--if-match"] {
        let scene = Scene::with_flags(
            &format!("--caller {}", user_id(1)),
            &[nick(json!({}))],
            vec![json!({"nick": "x"}); 3],
        );
        for (command, holders) in [(CLEAR, 0), (RESTORE, 3)] {
            scene.project.expect(0, &format!("{command} {flag}"));
            assert_eq!(scene.domain.values("nick").len(), holders);
        }
    }
}

#[test]
fn a_list_too_large_for_bulk_is_written_by_itself() {
    let list: Vec<String> = (0..300).map(|n| format!("{n:04}").repeat(1000)).collect();
    let users = (0..50).map(|n| json!({"nick": if n == 10 { json!(list) } else { json!(["x"]) }}));
    let scene = Scene::new(
        &[nick(json!({"multiValued": true, "idcsMaxLength": 4000}))],
        users.collect(),
    );
    let before = scene.domain.values("nick");
    [CLEAR, RESTORE]
        .iter()
        .for_each(|command| drop(scene.project.expect(0, command)));
    assert!(scene.domain.values("nick") == before);
    assert_eq!(scene.proxy.count(Request::is_patch), 1);
}

#[test]
fn results_without_a_bulk_id_are_matched_by_location() {
    let scene = Scene::small();
    let is_first = AtomicBool::new(true);
    scene.proxy.intercept(Request::is_bulk, move |request, _| {
        let status = if is_first.swap(false, Ordering::Relaxed) { "429" } else { "400" };
        let answer = |operation: &Value| {
            let path = operation["path"].as_str().unwrap();
            let detail = if path.ends_with(&user_id(0)) { "Locked." } else { "Expired." };
            json!({"location": format!("https://example.com/admin/v1{path}"), "status": status, "response": {"detail": detail}})
        };
        let answers: Vec<Value> = request.json()["Operations"].as_array().unwrap().iter().rev().map(answer).collect();
        Response::new(201, json!({"Operations": answers}))
    });
    let run = scene
        .project
        .expect(1, COPY)
        .complains("429 Too Many Requests; waiting");
    run.complains(&format!(
        "1 user: the service answered 400: Locked. ({})",
        user_id(0)
    ))
    .complains("2 users: the service answered 400: Expired.");
}

#[test]
fn a_404_for_a_user_who_is_still_listed_is_tried_again() {
    let scene = Scene::small();
    let is_first = AtomicBool::new(true);
    scene
        .proxy
        .intercept(Request::is_bulk, move |request, domain| {
            let mut body = request.json();
            if !is_first.swap(false, Ordering::Relaxed) {
                return domain.send(request);
            }
            let missed = body["Operations"].as_array_mut().unwrap().remove(0);
            let reply = domain.call("POST", "/admin/v1/Bulk", body);
            reply.edited(|reply| {
                reply["Operations"]
                    .as_array_mut()
                    .unwrap()
                    .push(json!({"bulkId": missed["bulkId"], "status": "404"}))
            })
        });
    scene.project.expect(0, CLEAR).never_says("no longer");
    assert_eq!(
        (scene.domain.values("nick").len(), scene.backed_up().len()),
        (0, 3)
    );
}

#[test]
fn a_deleted_user_is_named_by_a_restore_and_its_dry_run_alike() {
    let scene = Scene::small();
    scene.project.expect(0, CLEAR);
    scene.domain.delete_user(1);
    for flags in ["--dry-run", ""] {
        scene
            .project
            .expect(1, &format!("{RESTORE} {flags}"))
            .complains(&user_id(1))
            .complains("--skip-invalid");
        scene
            .project
            .expect(0, &format!("{RESTORE} {flags} --skip-invalid"))
            .prints("1 user deleted");
    }
    assert_eq!(scene.domain.values("nick").len(), 2);
}

#[test]
fn an_empty_string_is_cleared_like_any_value() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": ""})]);
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200}))]);
    scene.project.expect(3, "plan").prints("1 user holds");
    [CLEAR, APPLY, RESTORE]
        .iter()
        .for_each(|command| drop(scene.project.expect(0, command)));
    assert_eq!(scene.domain.values("nick")[&user_id(0)], "");
}

#[test]
fn a_clear_gives_up_on_an_application_that_keeps_writing() {
    let scene = Scene::small();
    scene.proxy.handle(|number, request, domain| {
        domain.set_value(3, "nick", json!(format!("value {number}")));
        Some(domain.send(request))
    });
    scene
        .project
        .expect(1, CLEAR)
        .complains("an application keeps writing")
        .complains("pause the applications");
    assert_eq!(scene.proxy.count(Request::is_bulk), 6);
    scene.proxy.behave();
    scene.project.expect(0, CLEAR).prints("4 users");
}

#[test]
fn a_deletion_between_any_two_requests_costs_no_request() {
    let domain = Domain::start("", &[plain("a")], vec![json!({"a": "x"}); 2900]);
    let (proxy, deleted) = (Proxy::to(&domain), AtomicUsize::new(0));
    proxy.intercept(Request::reads_users, move |request, domain| {
        domain.delete_user(deleted.fetch_add(1, Ordering::Relaxed));
        domain.send(request)
    });
    let export = Project::at(&proxy.url(), &[])
        .expect(0, "values export a")
        .stdout;
    assert_eq!(
        (
            export.lines().count() - 1,
            proxy.count(Request::reads_users)
        ),
        (2899, 3)
    );
}

#[test]
fn many_users_with_one_problem_make_one_line() {
    let users = [
        vec![json!({"nick": "office"}); 978],
        vec![json!({"nick": "private"}); 2],
    ]
    .concat();
    let scene = Scene::new(
        &[nick(json!({"canonicalValues": ["office", "remote"]}))],
        users,
    );
    scene
        .project
        .declare(&[nick(json!({"canonicalValues": ["onsite", "remote"]}))]);
    let run = scene
        .project
        .expect(3, CLEAR)
        .complains("978 users: the value does not fit: \"office\" is not among");
    assert!(run.stderr.lines().count() < 8, "{run}");
    run.never_says("private").complains("renamedValues");
    scene
        .project
        .expect(3, &format!("{CLEAR} -v"))
        .complains(&format!("user {}: ", user_id(977)));
}

#[test]
fn values_cannot_be_carried_into_hashing() {
    let scene = Scene::small();
    scene
        .project
        .declare(&[nick(json!({"idcsSensitive": "hash"})), plain("alias")]);
    scene
        .project
        .expect(3, "plan")
        .prints("can't be carried over")
        .never_says("later apply");
    scene
        .project
        .expect(3, CLEAR)
        .complains("can't be carried over")
        .never_says("later apply");
}

#[test]
fn an_immutable_attribute_takes_a_first_value_and_no_second() {
    let live = [
        nick(json!({})),
        attribute("alias", json!({"mutability": "immutable"})),
    ];
    let scene = Scene::new(&live, vec![json!({"nick": "x"})]);
    scene.project.expect(0, COPY);
    scene.domain.set_value(0, "nick", json!("y"));
    scene
        .project
        .expect(3, &format!("{COPY} --overwrite"))
        .complains("immutable");
    assert_eq!(scene.domain.values("alias")[&user_id(0)], "x");
}

#[test]
fn a_clear_prints_what_is_left_to_do_and_an_overwrite_what_it_replaces() {
    let scene = Scene::small();
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200})), plain("alias")]);
    scene
        .project
        .expect(0, CLEAR)
        .complains("    idschema apply --allow-destroy\n    idschema values restore nick.jsonl\n");
    scene.domain.set_value(0, "nick", json!("other"));
    scene
        .project
        .expect(0, &format!("{RESTORE} --overwrite"))
        .complains("for 3 users, which replaces 1 value");
}
