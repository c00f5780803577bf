//! A copy that the service alters never passes for the user's value, nor a user's value for such a copy.

use std::sync::atomic::{AtomicUsize, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, declare};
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

/// Applies the edit, and kills the run once it has written the attribute that often.
fn kill_after_writes(Scene { proxy, project, .. }: &Scene, edit: &Value, writes: usize) {
    declare(
        project,
        std::slice::from_ref(edit),
        json!({"migrate": ["*"]}),
    );
    let path = json!(format!("{URN}:{}", edit["name"].as_str().unwrap()));
    let seen = AtomicUsize::new(0);
    let run = proxy.signal_after(
        project,
        APPLY,
        Signal::SIGKILL,
        move |_, request: &Request| {
            let sets_it = |edit: &Value| edit["op"] != "remove" && edit["path"] == path;
            request.is_bulk()
                && sets_it(&request.json()["Operations"][0]["data"]["Operations"][0])
                && seen.fetch_add(1, Ordering::Relaxed) + 1 == writes
        },
    );
    assert_eq!(run.code, None, "{run}");
}

/// Every text that the first user holds, with its attribute.
fn all_held(scene: &Scene) -> Vec<(String, String)> {
    let mut held = Vec::new();
    for name in scene.domain.names() {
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
fn a_copy_that_a_kill_leaves_is_removed_whichever_way_the_next_run_goes() {
    let (old, alias, renamed) = (nick(json!({})), attribute("alias", json!({})), renamed());
    let (longer, short) = (nick(json!({"idcsMaxLength": 200})), with(&renamed, json!({"idcsMaxLength": 10})));
    // The reading, the live attributes, the edit, the manifest after the kill, its exit code, and where the value ends.
    let cases = [
        ("sanitizing", vec![old.clone()], longer.clone(), vec![unsanitized(&longer)], 0, "nick"),
        ("sanitizing", vec![old.clone()], longer, vec![unsanitized(&renamed)], 0, "alias"),
        ("sanitizing", vec![old.clone()], renamed.clone(), vec![unsanitized(&renamed)], 0, "alias"),
        ("sanitizing", vec![old.clone()], renamed.clone(), vec![old.clone()], 0, "nick"),
        ("sanitizing", vec![old.clone()], list(&renamed), vec![list(&renamed)], 1, "nick"),
        ("sanitizing", vec![list(&old)], renamed.clone(), vec![unsanitized(&list(&old))], 0, "nick"),
        ("sanitizing", vec![list(&old)], list(&renamed), vec![unsanitized(&list(&renamed))], 0, "alias"),
        ("sanitizing", vec![old.clone(), alias.clone()], renamed.clone(), vec![old.clone(), alias], 0, "nick"),
        ("cut-values", vec![old], short, vec![with(&renamed, json!({"idcsMaxLength": 30}))], 0, "alias"),
    ];
    // The kill follows the copy, or the write that tests it.
    let cases: Vec<_> = cases.iter().flat_map(|case| [(case, 1), (case, 2)]).collect();
    in_parallel(&cases, |&((reading, live, edit, later, code, home), writes)| {
        let value = if live[0]["multiValued"] == true { json!([ORIGINAL]) } else { json!(ORIGINAL) };
        let scene = Scene::with_flags(&format!("--reading {reading}"), live, vec![json!({"nick": value})]);
        kill_after_writes(&scene, edit, writes);
        assert!(all_held(&scene).iter().any(|(_, text)| !text.contains(ORIGINAL)));
        scene.project.declare(later);
        scene.project.expect(*code, APPLY);
        assert_eq!((scene.domain.names().len(), all_held(&scene)), (later.len(), pairs(&[(home, ORIGINAL)])));
    });
}

#[test]
fn an_item_that_only_looks_like_a_copy_stays_in_its_list() {
    let scene = Scene::new(&[list(&nick(json!({})))], vec![json!({"nick": ["R&D"]})]);
    kill_after_writes(&scene, &list(&renamed()), 1);
    scene.domain.set_value(0, "alias", json!(["RD"]));
    scene.project.expect(0, APPLY);
    assert_eq!(
        all_held(&scene),
        pairs(&[("alias", "R&D"), ("alias", "RD")])
    );
}

#[test]
fn a_value_that_only_looks_like_a_copy_is_a_conflict_for_the_manifest_to_settle() {
    in_parallel(
        &[("keep-old", "R&D"), ("keep-new", "RD")],
        |&(choice, kept)| {
            let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "R&D"})]);
            kill_after_writes(&scene, &renamed(), 1);
            scene.domain.set_value(0, "alias", json!("RD"));
            scene
                .project
                .expect(1, APPLY)
                .complains("add `onConflict: keep-old`");
            assert_eq!(all_held(&scene), pairs(&[("alias", "RD"), ("nick", "R&D")]));
            scene
                .project
                .declare(&[with(&renamed(), json!({"onConflict": choice}))]);
            scene.project.expect(0, APPLY);
            assert_eq!(all_held(&scene), pairs(&[("alias", kept)]));
        },
    );
}

#[test]
fn a_revert_leaves_no_altered_copy_of_a_value_under_a_name_that_stays() {
    let live = [
        list(&nick(json!({}))),
        unsanitized(&list(&attribute("alias", json!({})))),
    ];
    let users = vec![json!({"alias": [ORIGINAL, "Al"]}), json!({"nick": ["Jo"]})];
    let scene = Scene::with_flags("--reading sanitizing", &live, users);
    kill_after_writes(&scene, &unsanitized(&list(&renamed())), 1);
    scene.project.declare(&live);
    scene
        .project
        .expect(1, APPLY)
        .complains("idcsSanitize: false");
    assert_eq!(
        all_held(&scene),
        pairs(&[("alias", ORIGINAL), ("alias", "Al")])
    );
    scene.project.declare(&live.each_ref().map(unsanitized));
    scene.project.expect(0, APPLY);
    assert_eq!(
        all_held(&scene),
        pairs(&[
            ("alias", ORIGINAL),
            ("alias", "Al"),
            ("nick", ORIGINAL),
            ("nick", "Al")
        ])
    );
}

#[test]
fn a_held_test_that_does_not_name_its_attribute_is_read_as_one_of_the_destination() {
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &[nick(json!({}))],
        vec![json!({"nick": "<Jo>"})],
    );
    let longer = nick(json!({"idcsMaxLength": 200}));
    kill_after_writes(&scene, &longer, 1);
    let hold = scene.domain.names().remove(0);
    scene
        .domain
        .set_value(0, &hold, json!(format!(r#"{hold}:["<Jo>","Jo"]"#)));
    scene.project.declare(&[unsanitized(&longer)]);
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("nick", "<Jo>")]));
}

#[test]
fn a_copy_that_could_be_altered_again_is_not_taken_for_an_original() {
    let old = nick(json!({"idcsTrimStringValue": false}));
    let short = with(&list(&old), json!({"idcsMaxLength": 9}));
    // The reading, the live attribute, its value, the edit, and an edit that takes the value.
    let cases = [
        (
            "sanitizing",
            old.clone(),
            json!("<RD> "),
            renamed(),
            unsanitized(&renamed()),
        ),
        (
            "sanitizing",
            list(&old),
            json!(["<RD> "]),
            renamed(),
            unsanitized(&renamed()),
        ),
        (
            "sanitizing",
            unsanitized(&old),
            json!("Jo <"),
            with(&renamed(), json!({"idcsSanitize": true})),
            renamed(),
        ),
        (
            "cut-values",
            list(&old),
            json!(["éééé ééé"]),
            short,
            list(&old),
        ),
    ];
    in_parallel(&cases, |(reading, live, value, edit, loose)| {
        let users = vec![json!({"nick": value})];
        let scene = Scene::with_flags(
            &format!("--reading {reading}"),
            std::slice::from_ref(live),
            users,
        );
        let original = all_held(&scene).remove(0).1;
        for (edit, code) in [(edit, 1), (loose, 0)] {
            declare(
                &scene.project,
                std::slice::from_ref(edit),
                json!({"migrate": ["*"]}),
            );
            scene.project.expect(code, APPLY);
            assert_eq!(
                Vec::from_iter(all_held(&scene).into_iter().map(|(_, text)| text)),
                [original.as_str()]
            );
        }
    });
}

#[test]
fn a_copy_that_equals_another_item_does_not_stand_for_the_whole_list() {
    let old = unsanitized(&list(&nick(json!({}))));
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &[old],
        vec![json!({"nick": ["RD", "<RD>"]})],
    );
    kill_after_writes(
        &scene,
        &nick(json!({"idcsMaxLength": 20, "idcsSanitize": true})),
        1,
    );
    let single = unsanitized(&nick(json!({"idcsMaxLength": 20, "multiValued": false})));
    scene.project.declare(std::slice::from_ref(&single));
    scene.project.expect(3, APPLY).prints("list of several");
    scene.project.declare(&[list(&single)]);
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("nick", "<RD>"), ("nick", "RD")]));
}

#[test]
fn a_lookalike_that_an_application_writes_during_a_test_wins() {
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &[nick(json!({}))],
        vec![json!({"nick": "Jo <Li>"})],
    );
    kill_after_writes(&scene, &nick(json!({"idcsMaxLength": 200})), 2);
    scene.domain.set_value(0, "nick", json!("Jo"));
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("nick", "Jo")]));
}

#[test]
fn a_name_that_stays_is_not_recreated_while_a_rename_to_it_is_rolled_back() {
    let live = [nick(json!({})), attribute("alias", json!({}))];
    let scene = Scene::new(&live, vec![json!({"nick": "Jo"})]);
    kill_after_writes(&scene, &renamed(), 1);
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
fn an_undo_closes_a_name_that_stays_and_that_a_killed_run_had_opened() {
    let closed = |attribute: &Value| with(attribute, json!({"mutability": "readOnly"}));
    let live = [nick(json!({})), attribute("alias", json!({}))]
        .each_ref()
        .map(closed);
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &live,
        vec![json!({"nick": ORIGINAL})],
    );
    kill_after_writes(&scene, &closed(&renamed()), 1);
    assert_eq!(
        scene.domain.attributes()["alias"]["mutability"],
        "readWrite"
    );
    scene
        .project
        .declare(&[with(&closed(&renamed()), json!({"onConflict": "keep-old"}))]);
    scene.project.expect(1, APPLY).complains("moved back");
    assert_eq!(scene.domain.attributes()["alias"]["mutability"], "readOnly");
}

#[test]
fn a_merge_does_not_write_again_an_item_that_has_no_second_place() {
    let live = [nick(json!({})), list(&attribute("alias", json!({})))]
        .each_ref()
        .map(unsanitized);
    let users = vec![json!({"nick": ORIGINAL, "alias": [ORIGINAL]})];
    let scene = Scene::with_flags("--reading sanitizing", &live, users);
    let edit = with(&list(&renamed()), json!({"idcsSanitize": true}));
    scene.project.declare(std::slice::from_ref(&edit));
    let patches = AtomicUsize::new(0);
    scene
        .proxy
        .intercept(Request::is_patch, move |request, domain| {
            if patches.fetch_add(1, Ordering::Relaxed) == 0 {
                domain.set_value(0, "nick", json!("Ann"));
            }
            domain.send(request)
        });
    let run = scene.project.expect(1, APPLY).complains("may alter");
    assert!(!run.stderr.contains("were merged"), "{run}");
    assert_eq!(
        all_held(&scene),
        pairs(&[("alias", ORIGINAL), ("nick", "Ann")])
    );
    scene
        .project
        .declare(&[with(&edit, json!({"onConflict": "keep-new"}))]);
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("alias", ORIGINAL)]));
}

#[test]
fn the_advice_on_an_altered_value_leaves_out_what_the_manifest_says_already() {
    let scene = Scene::with_flags(
        "--reading cut-values",
        &[nick(json!({}))],
        vec![json!({"nick": ORIGINAL})],
    );
    scene
        .project
        .declare(&[unsanitized(&with(&renamed(), json!({"idcsMaxLength": 10})))]);
    scene
        .project
        .expect(1, APPLY)
        .complains("a greater idcsMaxLength")
        .never_says("`idcsSanitize: false`");
    assert_eq!(all_held(&scene), pairs(&[("nick", ORIGINAL)]));
}

#[test]
fn a_value_that_is_altered_on_the_way_back_is_not_blamed_on_the_manifest() {
    let scene = Scene::with_flags(
        "--reading sanitizing",
        &[nick(json!({}))],
        vec![json!({"nick": ORIGINAL})],
    );
    let longer = unsanitized(&nick(json!({"idcsMaxLength": 200})));
    declare(&scene.project, &[longer], json!({"migrate": ["*"]}));
    let adds_the_new_one = |request: &Request| {
        String::from_utf8_lossy(&request.body).contains("\"idcsMaxLength\":200")
    };
    scene.proxy.intercept(adds_the_new_one, |_, _| {
        Response::new(400, json!({"detail": "Not that."}))
    });
    scene
        .project
        .expect(1, APPLY)
        .complains("on the way back")
        .never_says("`idcsSanitize: false`");
    scene.proxy.behave();
    scene.project.expect(0, APPLY);
    assert_eq!(all_held(&scene), pairs(&[("nick", ORIGINAL)]));
}
