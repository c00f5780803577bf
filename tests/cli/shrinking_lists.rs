//! An application adds to a list that is becoming single-valued, while the item it had is away.

use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, declare};
use crate::support::*;
use crate::values::{Scene, nick};

fn shaped(is_list: bool) -> Value {
    nick(json!({"multiValued": is_list}))
}

fn removes_attribute(request: &Request) -> bool {
    request.is_patch() && String::from_utf8_lossy(&request.body).contains("remove")
}

fn assert_both_items_are_back(scene: &Scene) {
    let mut items = scene.domain.values("nick")[&user_id(1)]
        .as_array()
        .unwrap()
        .clone();
    items.sort_by_key(Value::to_string);
    assert_eq!(
        (scene.domain.names(), items),
        (vec!["nick".to_owned()], vec![json!("added"), json!("old")])
    );
}

#[test]
fn an_item_that_is_added_during_the_move_stops_the_change_and_is_kept() {
    let renamed = attribute(
        "alias",
        json!({"renamedFrom": "nick", "multiValued": false}),
    );
    let settled = ["keep-old", "keep-new"]
        .map(|choice| overlay(renamed.clone(), &json!({"onConflict": choice})));
    in_parallel(&[[shaped(false), renamed], settled].concat(), |edit| {
        let scene = Scene::new(&[shaped(true)], vec![json!({"nick": ["old"]}); 3]);
        declare(
            &scene.project,
            std::slice::from_ref(edit),
            json!({"migrate": ["*"]}),
        );
        let is_first = AtomicBool::new(true);
        scene
            .proxy
            .intercept(removes_attribute, move |request, domain| {
                if is_first.swap(false, Ordering::Relaxed) {
                    domain.set_value(1, "nick", json!(["added"]));
                }
                domain.send(request)
            });
        let run = scene.project.expect(1, APPLY).complains("list of several");
        if edit["name"] == "nick" {
            run.complains("moved back");
        } else {
            // The new name of a rename is complete, so its values stay there until a revert.
            scene.project.declare(&[shaped(true)]);
            scene.project.expect(0, APPLY);
        }
        assert_both_items_are_back(&scene);
    });
}

#[test]
fn an_item_that_is_added_after_a_kill_blocks_the_plan_until_the_list_is_declared() {
    // The live attribute is a list, or the killed run has made it one and is then reverted.
    in_parallel(&[true, false], |&was_list| {
        let value = if was_list {
            json!(["old"])
        } else {
            json!("old")
        };
        let scene = Scene::new(&[shaped(was_list)], vec![json!({"nick": value}); 3]);
        declare(
            &scene.project,
            &[shaped(!was_list)],
            json!({"migrate": ["*"]}),
        );
        let is_last = move |_, request: &Request| {
            let body = String::from_utf8_lossy(&request.body);
            match was_list {
                true => request.is_bulk() && body.contains(":nick\""),
                false => request.is_patch() && body.contains(r#""multiValued":true"#),
            }
        };
        assert_eq!(
            scene
                .proxy
                .signal_after(&scene.project, APPLY, Signal::SIGKILL, is_last)
                .code,
            None
        );
        scene
            .domain
            .wait_until(|domain| domain.names().len() == 3 && domain.values("nick").is_empty());
        assert_eq!(
            scene.domain.set_value(1, "nick", json!(["added"])).status,
            200
        );
        scene
            .domain
            .wait_until(|domain| domain.values("nick").len() == 1);

        scene.project.declare(&[shaped(false)]);
        scene
            .project
            .expect(3, APPLY)
            .prints("list of several")
            .prints("multiValued: true");
        scene.project.declare(&[shaped(true)]);
        scene.project.expect(0, APPLY);
        assert_both_items_are_back(&scene);
    });
}

#[test]
fn an_item_that_is_added_after_a_killed_rename_blocks_the_plan_and_not_the_revert() {
    let scene = Scene::new(&[shaped(true)], vec![json!({"nick": ["old"]}); 3]);
    scene.project.declare(&[attribute(
        "alias",
        json!({"renamedFrom": "nick", "multiValued": false}),
    )]);
    let is_first_copy = |_, request: &Request| request.is_bulk();
    assert_eq!(
        scene
            .proxy
            .signal_after(&scene.project, APPLY, Signal::SIGKILL, is_first_copy)
            .code,
        None
    );
    assert_eq!(
        scene.domain.set_value(1, "nick", json!(["added"])).status,
        200
    );
    scene
        .domain
        .wait_until(|domain| domain.values("nick")[&user_id(1)] != json!(["old"]));

    scene
        .project
        .expect(3, APPLY)
        .prints("leave each user one item");
    scene.project.declare(&[shaped(true)]);
    scene.project.expect(0, APPLY);
    assert_both_items_are_back(&scene);
}
