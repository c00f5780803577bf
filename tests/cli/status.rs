//! `idschema status`.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::migrations::{APPLY, stop_after_bulk_calls, widening};
use crate::side_effects::{claim, scene};
use crate::support::*;
use crate::values::nick;

#[test]
fn it_counts_every_attribute_in_one_scan_and_shows_no_user() {
    let scene = scene(claim("nick"));
    scene.domain.set_value(3, "nick2", json!("secret"));
    let run = scene
        .project
        .expect(0, "status --format json")
        .never_says("secret")
        .never_says("person");
    let status = run.never_says("idcsLastModifiedBy").json();
    let [first, second] = [0, 1].map(|index| &status["attributes"][index]);
    assert_eq!(
        (&first["users_with_data"], &second["users_with_data"]),
        (&json!(50), &json!(1))
    );
    assert_eq!(
        (&first["references"][0]["name"], &second["references"]),
        (&json!("nickname"), &json!([]))
    );
    assert_eq!(
        status["columns"][0],
        json!({"kind": "short searchable", "used": 1, "free": 4})
    );
    assert_eq!(status["findings"][0]["code"], "user-editable-claim");
    assert_eq!(
        (
            scene.proxy.count(Request::reads_users),
            scene.proxy.count(|request| request.method != "GET")
        ),
        (1, 0)
    );

    scene
        .project
        .expect(0, "status --max-scan 10")
        .prints("10+")
        .prints("raise --max-scan");
    scene.domain.permit("nick", "readOnly");
    scene
        .project
        .expect(0, "status")
        .prints("see it")
        .never_says("user-editable-claim");
    scene.project.declare(&[
        nick(json!({"endUserMutability": "readWrite"})),
        plain("nick2"),
    ]);
    scene
        .project
        .expect(0, "plan")
        .prints("warning[user-editable-claim]: end users may edit nick");
}

#[test]
fn after_a_kill_it_says_how_many_users_are_without_their_value_within_80_columns() {
    let scene = widening();
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 5);
    let migration = scene.project.expect(0, "status --format json").json()["migrations"][0].take();
    assert_eq!(
        (&migration["attribute"], &migration["users_away"]),
        (&json!("nick"), &json!(80))
    );

    let screen = scene
        .project
        .in_terminal("status --color never")
        .wait_for("earlier one.");
    assert!(
        screen.contains("nick has no value for 80 users now"),
        "{screen}"
    );
    let table = screen
        .lines()
        .skip_while(|line| !line.starts_with("Attribute"));
    assert!(
        table
            .map(|line| line.trim_end().chars().count())
            .max()
            .unwrap()
            <= 80,
        "{screen}"
    );
}

#[test]
fn it_does_not_say_that_an_attribute_is_being_emptied_once_it_is_gone() {
    let scene = widening();
    let removes_nick = |_, request: &Request| {
        let removal = json!({"op": "remove", "path": "attributes[name eq \"nick\"]"});
        request.is_patch()
            && request.json()["Operations"]
                .as_array()
                .is_some_and(|operations| operations.contains(&removal))
    };
    scene
        .proxy
        .signal_after(&scene.project, APPLY, Signal::SIGKILL, removes_nick);
    scene
        .domain
        .wait_until(|domain| !domain.attributes().contains_key("nick"));
    let status = scene.project.expect(0, "status --format json").json();
    assert_eq!(
        status["migrations"][0]["step"],
        "every value has been copied, and nick has been removed"
    );
}

#[test]
fn a_domain_that_fails_hides_no_other() {
    let domain = Domain::new(&[plain("a")]);
    let project = Project::new()
        .env("IDSCHEMA_DEV_URL", &domain.url())
        .env("IDSCHEMA_DEV_TOKEN", "sandbox");
    project.manifest("attributes: []\ndomains: {dev: {}, prod: {}}");
    let statuses = project
        .expect(1, "status --all-domains --format json")
        .json();
    assert_eq!(
        (
            &statuses[0]["attributes"][0]["name"],
            statuses[1]["error"].is_string()
        ),
        (&json!("a"), true)
    );
}
