//! What a kept rename refuses, and what it says, where a value is at stake.

use serde_json::json;

use crate::kept_renames::{APPLY_WITHOUT_CONSENT, first_pull_request, merge, second_pull_request};
use crate::migrations::{APPLY, declare};
use crate::support::*;
use crate::values::{Scene, nick};

/// Two users, whose `nick` has been copied to `alias` and kept.
fn kept() -> Scene {
    let users = vec![json!({"nick": "Wren"}), json!({"nick": "Finch"})];
    let scene = Scene::new(&[nick(json!({})), plain("nick2")], users);
    first_pull_request(&scene);
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    scene
}

#[test]
fn neither_name_can_be_cleared() {
    let scene = kept();
    for name in ["nick", "alias"] {
        let clear = format!("values clear {name} --backup b.jsonl --auto-approve --settle 0");
        scene
            .project
            .expect(3, &clear)
            .complains("nick is kept beside its new name, alias");
        assert_eq!(scene.domain.values(name).len(), 2);
    }
}

#[test]
fn a_plan_counts_the_values_that_go_because_the_other_name_was_emptied() {
    let scene = kept();
    let Scene {
        domain, project, ..
    } = &scene;
    domain.remove_value(0, "nick");
    domain.remove_value(1, "nick");
    domain.wait_until(|domain| domain.values("nick").is_empty());
    let warning = "warning[data-loss]: nick has been emptied for 2 users since the last copy, so their value in alias is removed too";
    project.expect(0, "plan").prints(warning);
    second_pull_request(&scene);
    project
        .expect(0, "plan")
        .prints(warning)
        .never_says("no user holds");

    domain.set_value(0, "nick", json!("Wren"));
    domain.remove_value(0, "alias");
    domain.wait_until(|domain| domain.values("alias").len() == 1);
    merge(&scene, json!({}), json!({}));
    project
        .expect(0, APPLY)
        .prints("alias has been emptied for 1 user");
}

#[test]
fn an_edit_that_a_kept_rename_could_not_carry_out_is_blocked() {
    let scene = kept();
    let edits = [
        (
            json!({"idcsValuePersisted": false}),
            "so no value would be kept",
        ),
        (json!({"returned": "never"}), "declare alias as readable"),
        (
            json!({"mutability": "writeOnly"}),
            "declare alias as readable",
        ),
        (json!({"idcsSearchable": false}), "a rename is under way"),
        (
            json!({"name": "nick", "renamedFrom": "alias"}),
            "to go back to nick, leave `keepOld` out",
        ),
    ];
    for (edit, reason) in edits {
        let rename = json!({"name": "alias", "renamedFrom": "nick", "keepOld": true});
        merge(&scene, overlay(rename, &edit), json!({}));
        scene
            .project
            .expect(3, "plan")
            .prints(reason)
            .never_says("alias is copied to alias");
    }
    merge(&scene, json!({"renamedFrom": "alias"}), json!({}));
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.values("nick").len(), 2);
}

#[test]
fn a_discard_of_both_names_needs_consent_to_each() {
    let scene = kept();
    let Scene {
        domain, project, ..
    } = &scene;
    declare(
        project,
        &[],
        json!({"discard": ["alias"], "ignore": ["nick*"]}),
    );
    project.expect(0, "plan").never_says("spent-key");

    declare(
        project,
        &[],
        json!({"discard": ["nick", "alias"], "prune": false}),
    );
    for name in ["nick", "alias"] {
        project
            .expect(
                3,
                &format!("{APPLY_WITHOUT_CONSENT} --allow-destroy={name}"),
            )
            .complains("--allow-destroy=nick,alias");
    }
    project.expect(
        0,
        &format!("{APPLY_WITHOUT_CONSENT} --allow-destroy=nick,alias"),
    );
    assert_eq!(domain.names(), ["nick2"]);
}

#[test]
fn an_edit_of_the_new_name_does_not_say_that_nobody_holds_it() {
    let scene = kept();
    let edit = json!({"name": "alias", "renamedFrom": "nick", "keepOld": true, "description": "x"});
    merge(&scene, edit, json!({}));
    scene.project.expect(0, "plan").prints("~ alias\n");
    let plan = scene.project.expect(0, "plan --format json").json();
    assert_eq!(plan["changes"][0]["users_with_data"], json!(null));
}

#[test]
fn a_catch_up_that_fails_is_not_called_done() {
    let live = [nick(json!({"idcsSanitize": false})), plain("nick2")];
    let scene = Scene::with_flags("--reading sanitizing", &live, vec![json!({"nick": "Wren"})]);
    let edit =
        json!({"name": "alias", "renamedFrom": "nick", "keepOld": true, "idcsSanitize": true});
    merge(&scene, edit, json!({}));
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    scene.domain.set_value(0, "nick", json!("<b>Jo</b>"));
    scene
        .domain
        .wait_until(|domain| domain.values("nick")[&user_id(0)] == "<b>Jo</b>");
    scene
        .project
        .expect(1, APPLY_WITHOUT_CONSENT)
        .complains("not done: alias")
        .complains("may have none in alias now")
        .complains("from before `keepOld` was added rolls it back");
    assert_eq!(scene.domain.values("nick")[&user_id(0)], "<b>Jo</b>");
}

#[test]
fn a_catch_up_is_made_though_the_schema_changes_after_its_plan() {
    let scene = kept();
    let Scene {
        domain, project, ..
    } = &scene;
    domain.set_value(0, "nick", json!("Robin"));
    domain.wait_until(|domain| domain.values("nick")[&user_id(0)] == "Robin");
    // Nobody has read the schema since the first apply's last write, so the plan's read lags.
    project.expect(0, APPLY_WITHOUT_CONSENT);
    domain.wait_until(|domain| domain.values("alias")[&user_id(0)] == "Robin");
}

#[test]
fn a_kept_merge_says_which_values_it_gives_up() {
    let users = vec![json!({"nick": "Wren", "nick2": "Other"})];
    let scene = Scene::new(&[nick(json!({})), plain("nick2")], users);
    let keys = json!({"renamedFrom": "nick", "keepOld": true, "onConflict": "keep-new"});
    scene.project.declare(&[overlay(plain("nick2"), &keys)]);
    scene
        .project
        .expect(0, APPLY)
        .prints("warning[data-loss]: `onConflict: keep-new` gives up the value in nick for 1 user");
    scene.project.expect(0, "plan --detailed-exitcode");
}

#[test]
fn a_revert_is_blocked_by_a_value_that_the_old_name_would_trim() {
    let scene = Scene::new(
        &[nick(json!({})), plain("nick2")],
        vec![json!({"nick": "Wren"})],
    );
    let edit = json!({"name": "alias", "renamedFrom": "nick", "keepOld": true, "idcsTrimStringValue": false});
    merge(&scene, edit, json!({}));
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    scene.domain.set_value(0, "alias", json!(" z "));
    scene
        .domain
        .wait_until(|domain| domain.values("alias")[&user_id(0)] == " z ");
    merge(&scene, json!({}), json!({}));
    scene
        .project
        .expect(3, APPLY)
        .prints("error[values-do-not-fit]");
    assert_eq!(scene.domain.values("nick")[&user_id(0)], "Wren");
}

#[test]
fn a_value_that_has_been_copied_under_one_new_name_gets_no_other() {
    let live = [nick(json!({"canonicalValues": ["a", "b"]})), plain("nick2")];
    let scene = Scene::new(&live, vec![json!({"nick": "a"})]);
    let edit = |new: &str| json!({"name": "alias", "renamedFrom": "nick", "canonicalValues": ["x", "y", "b"], "renamedValues": {"a": new}});
    merge(
        &scene,
        overlay(edit("x"), &json!({"keepOld": true})),
        json!({}),
    );
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    merge(&scene, edit("y"), json!({}));
    scene
        .project
        .expect(3, APPLY)
        .prints("\"a\" has become \"x\" in alias already");
    merge(&scene, edit("x"), json!({}));
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.values("alias")[&user_id(0)], "x");
}
