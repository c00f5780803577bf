//! A copy that the service alters never passes for the user's value, nor a user's value for such a copy.

use std::sync::atomic::{AtomicUsize, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, adds_the_longer_nick, declare};
use crate::support::*;
use crate::values::{Scene, nick};

/// Both readings that alter a value alter this one.
const ORIGINAL: &str = "<b>éééééé";

fn with(attribute: &Value, more: Value) -> Value {
    overlay(attribute.clone(), &more)
}

fn unsanitized(attribute: &Value) -> Value {
    with(attribute, json!({"idcsSanitize": false}))
}

fn list(attribute: &Value) -> Value {
    with(attribute, json!({"multiValued": true}))
}

fn renamed() -> Value {
    attribute("alias", json!({"renamedFrom": "nick"}))
}

/// Applies the edit, and kills the run once it has first copied a value into the edited attribute.
fn kill_after_the_copy(Scene { proxy, project, .. }: &Scene, edit: &Value) {
    declare(
        project,
        std::slice::from_ref(edit),
        json!({"migrate": ["*"]}),
    );
    let path = json!(format!("{URN}:{}", edit["name"].as_str().unwrap()));
    let is_copy = move |_, request: &Request| {
        let edits = request
            .is_bulk()
            .then(|| request.json()["Operations"][0]["data"]["Operations"].take());
        let sets_it = |edit: &Value| edit["op"] != "remove" && edit["path"] == path;
        edits.is_some_and(|edits| edits.as_array().unwrap().iter().any(sets_it))
    };
    let run = proxy.signal_after(project, APPLY, Signal::SIGKILL, is_copy);
    assert_eq!(run.code, None, "{run}");
}

/// Every text that the first user holds, with its attribute. A base holds only copies.
fn all_held(scene: &Scene) -> Vec<(String, String)> {
    let mut held = Vec::new();
    for name in scene
        .domain
        .names()
        .into_iter()
        .filter(|name| !name.ends_with("Base"))
    {
        let Some(value) = scene.domain.values(&name).remove(&user_id(0)) else {
            continue;
        };
        let items = value.as_array().cloned().unwrap_or_else(|| vec![value]);
        held.extend(
            items
                .iter()
                .map(|item| (name.clone(), item.as_str().unwrap().to_owned())),
        );
    }
    held.sort();
    held
}

fn pairs(held: &[(&str, &str)]) -> Vec<(String, String)> {
    held.iter()
        .map(|(name, text)| (name.to_string(), text.to_string()))
        .collect()
}

#[test]
#[rustfmt::skip]
fn a_value_that_the_service_would_alter_stops_the_run_with_nothing_disturbed() {
    let (old, longer) = (unsanitized(&nick(json!({}))), nick(json!({"idcsMaxLength": 200, "idcsSanitize": true})));
    let sanitized = with(&renamed(), json!({"idcsSanitize": true}));
    // The reading, the live attribute, its value, the edit, and what lets the edit take the value.
    let cases = [
        ("escaping", old.clone(), json!("O'Brien"), longer.clone(), json!({"idcsSanitize": false})),
        ("escaping", old.clone(), json!("🙂"), longer.clone(), json!({"idcsSanitize": false})),
        ("escaping", old.clone(), json!("R&amp;D"), sanitized.clone(), json!({"idcsSanitize": false})),
        ("sanitizing", list(&old), json!(["RD", "<RD>"]), list(&longer), json!({"idcsSanitize": false})),
        ("sanitizing", list(&old), json!(["RD", "<RD>"]), list(&sanitized), json!({"idcsSanitize": false})),
        ];
    in_parallel(&cases, |(reading, live, value, edit, remedy)| {
        let users = vec![json!({"nick": value})];
        let scene = Scene::with_flags(&format!("--reading {reading}"), std::slice::from_ref(live), users);
        declare(&scene.project, std::slice::from_ref(edit), json!({"migrate": ["*"]}));
        scene.project.expect(1, APPLY).complains("alter").complains(&user_id(0)).complains("nothing was disturbed");
        assert_eq!(scene.domain.values("nick")[&user_id(0)], *value);

        declare(&scene.project, &[with(edit, remedy.clone())], json!({"migrate": ["*"]}));
        scene.project.expect(0, APPLY);
        let name = edit["name"].as_str().unwrap();
        assert_eq!((scene.domain.names().len(), &scene.domain.values(name)[&user_id(0)]), (1, value));
    });
}

#[test]
fn a_copy_that_was_cut_short_is_still_known_for_one_once_there_is_room() {
    let scene = Scene::with_flags(
        "--reading cut-values",
        &[nick(json!({}))],
        vec![json!({"nick": "éééééééé"})],
    );
    scene
        .project
        .declare(&[with(&renamed(), json!({"idcsMaxLength": 10}))]);
    scene
        .project
        .expect(1, APPLY)
        .complains("altered copy")
        .complains("nothing was disturbed");
    scene
        .project
        .declare(&[with(&renamed(), json!({"idcsMaxLength": 30}))]);
    scene
        .project
        .expect(3, APPLY)
        .prints("remove the wrong one");
    scene.domain.remove_value(0, "alias");
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("alias", "éééééééé")]));
}

#[test]
fn an_altered_copy_that_a_kill_leaves_loses_to_the_original() {
    in_parallel(&[unsanitized(&renamed()), nick(json!({}))], |later| {
        let scene = Scene::with_flags(
            "--reading escaping",
            &[nick(json!({}))],
            vec![json!({"nick": "O'Brien"})],
        );
        kill_after_the_copy(&scene, &renamed());
        assert_eq!(
            all_held(&scene),
            pairs(&[("alias", "O&#39;Brien"), ("nick", "O'Brien")])
        );
        scene.project.declare(std::slice::from_ref(later));
        scene.project.expect(0, APPLY);
        assert_eq!(
            all_held(&scene),
            pairs(&[(later["name"].as_str().unwrap(), "O'Brien")])
        );
    });
}

#[test]
fn a_value_that_looks_like_a_copy_stays_beside_the_original_after_a_kill() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "R&D"})]);
    kill_after_the_copy(&scene, &renamed());
    scene.domain.set_value(0, "alias", json!("RD"));
    scene
        .project
        .expect(3, APPLY)
        .prints("looks like an altered copy");
    assert_eq!(all_held(&scene), pairs(&[("alias", "RD"), ("nick", "R&D")]));
    scene.domain.remove_value(0, "nick");
    scene.domain.set_value(0, "nick", json!("RD"));
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("alias", "RD")]));
}

#[test]
fn a_later_write_stays_when_the_patch_after_it_is_cut() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "R&D"})]);
    kill_after_the_copy(&scene, &nick(json!({"idcsMaxLength": 200})));
    scene.domain.set_value(0, "nick", json!("Ann"));
    let calls = AtomicUsize::new(0);
    scene
        .proxy
        .intercept(Request::is_bulk, move |request, domain| {
            if calls.fetch_add(1, Ordering::Relaxed) > 0 {
                return domain.send(request);
            }
            let mut body = request.json();
            body["Operations"][0]["data"]["Operations"]
                .as_array_mut()
                .unwrap()
                .truncate(1);
            let mut reply = domain.call("POST", &request.target, body).json();
            reply["Operations"][0]["status"] = "500".into();
            Response::new(201, reply)
        });
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("nick", "Ann")]));
}

#[test]
fn a_name_that_stays_is_not_recreated_while_a_rename_to_it_is_rolled_back() {
    let live = [nick(json!({})), attribute("alias", json!({}))];
    let scene = Scene::new(&live, vec![json!({"nick": "Jo"})]);
    kill_after_the_copy(&scene, &renamed());
    let both = [
        live[0].clone(),
        with(&live[1], json!({"idcsMaxLength": 20})),
    ];
    declare(&scene.project, &both, json!({"migrate": ["*"]}));
    scene
        .project
        .expect(3, APPLY)
        .prints("declare alias as it is live");
}

#[test]
fn a_stop_closes_a_name_that_stays_and_that_a_killed_run_had_opened() {
    let closed = |attribute: &Value| with(attribute, json!({"mutability": "readOnly"}));
    let live = [nick(json!({})), attribute("alias", json!({}))]
        .each_ref()
        .map(closed);
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &live,
        vec![json!({"nick": ORIGINAL})],
    );
    kill_after_the_copy(&scene, &closed(&renamed()));
    assert_eq!(
        scene.domain.attributes()["alias"]["mutability"],
        "readWrite"
    );
    scene
        .project
        .declare(&[with(&closed(&renamed()), json!({"onConflict": "keep-old"}))]);
    scene
        .project
        .expect(1, APPLY)
        .complains("nick has every value still, and alias keeps the copies");
    assert_eq!(scene.domain.attributes()["alias"]["mutability"], "readOnly");
}

#[test]
fn a_merge_does_not_write_again_an_item_that_has_no_second_place() {
    let live = [nick(json!({})), attribute("alias", json!({}))]
        .each_ref()
        .map(list)
        .each_ref()
        .map(unsanitized);
    let users = vec![json!({"nick": ["Jo"], "alias": [ORIGINAL]})];
    let scene = Scene::with_flags("--reading sanitizing", &live, users);
    let edit = with(
        &list(&renamed()),
        json!({"idcsSanitize": true, "onConflict": "keep-new"}),
    );
    scene.project.declare(std::slice::from_ref(&edit));
    let calls = AtomicUsize::new(0);
    scene
        .proxy
        .intercept(Request::is_bulk, move |request, domain| {
            let reply = domain.send(request);
            if calls.fetch_add(1, Ordering::Relaxed) == 0 {
                domain.set_value(0, "nick", json!(["Ann"]));
            }
            reply
        });
    scene.project.expect(1, APPLY).complains("may alter");
    assert_eq!(
        all_held(&scene),
        pairs(&[("alias", ORIGINAL), ("nick", "Ann"), ("nick", "Jo")])
    );

    scene.project.declare(&[unsanitized(&edit)]);
    scene.project.expect(0, APPLY);
    assert_eq!(
        all_held(&scene),
        pairs(&[("alias", ORIGINAL), ("alias", "Ann")])
    );
}

#[test]
fn a_value_that_is_altered_on_the_way_back_stays_held_until_the_change_can_be_made() {
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &[nick(json!({}))],
        vec![json!({"nick": ORIGINAL})],
    );
    let longer = unsanitized(&nick(json!({"idcsMaxLength": 200})));
    declare(&scene.project, &[longer], json!({"migrate": ["*"]}));
    scene.proxy.intercept(adds_the_longer_nick, |_, _| {
        Response::new(400, json!({"detail": "Not that."}))
    });
    scene
        .project
        .expect(1, APPLY)
        .complains("alters the value")
        .complains("nick has no value for 1 user");
    scene.proxy.behave();
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("nick", ORIGINAL)]));
}
