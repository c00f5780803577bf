//! `keepOld` and `repoint`: a rename that neither applications nor tokens notice.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::migrations::{APPLY, declare, stop_after_bulk_calls};
use crate::side_effects::{claim, scene};
use crate::support::*;
use crate::values::{Scene, nick};

pub const APPLY_WITHOUT_CONSENT: &str = "apply --auto-approve --settle 0.05 --timeout 3";

/// The name of the attribute that the first claim reads.
fn claimed(domain: &Address) -> String {
    let claims = domain
        .call("GET", "/admin/v1/CustomClaims", Value::Null)
        .json();
    let value = claims["Resources"][0]["value"].as_str().unwrap();
    value
        .strip_prefix(&format!("$user.{URN}."))
        .unwrap()
        .to_owned()
}

pub fn merge(scene: &Scene, edit: Value, more: Value) {
    declare(&scene.project, &[nick(edit), plain("nick2")], more);
}

pub fn first_pull_request(scene: &Scene) {
    merge(
        scene,
        json!({"name": "alias", "renamedFrom": "nick", "keepOld": true}),
        json!({"repoint": ["alias"]}),
    );
}

pub fn second_pull_request(scene: &Scene) {
    merge(
        scene,
        json!({"name": "alias", "renamedFrom": "nick"}),
        json!({"repoint": ["alias"]}),
    );
}

#[test]
fn the_two_pull_requests_of_a_rename_and_the_revert_of_each() {
    let scene = scene(claim("nick"));
    let Scene {
        domain,
        project,
        proxy,
    } = &scene;
    domain.change("nick", "idcsDisplayName", json!("Nickname"));
    let mut expected = domain.values("nick");

    first_pull_request(&scene);
    let change = project
        .expect(0, "plan --format json --out first.plan")
        .json()["changes"][0]
        .take();
    assert_eq!(
        (&change["action"], &change["destructive"]),
        (&json!("add"), &json!(false))
    );
    project
        .expect(0, &format!("{APPLY_WITHOUT_CONSENT} first.plan"))
        .prints("tokens miss them until then");
    assert_eq!(
        (
            domain.values("nick"),
            domain.values("alias"),
            claimed(domain)
        ),
        (expected.clone(), expected.clone(), "alias".to_owned())
    );
    project.expect(0, "plan --detailed-exitcode");

    // Its revert carries the new name's writes back, and the claim with them.
    domain.set_value(1, "alias", json!("newer"));
    expected.insert(user_id(1), json!("newer"));
    merge(&scene, json!({}), json!({}));
    project
        .expect(3, APPLY_WITHOUT_CONSENT)
        .never_says("unfinished");
    project.expect(0, APPLY);
    assert_eq!(
        (domain.names().len(), domain.values("nick"), claimed(domain)),
        (2, expected.clone(), "nick".to_owned())
    );

    // Later applies copy what has changed under the old name, and nothing flows back.
    first_pull_request(&scene);
    project.expect(0, APPLY_WITHOUT_CONSENT);
    domain.set_value(2, "nick", json!("from an old app"));
    domain.remove_value(3, "nick");
    domain.set_value(4, "alias", json!("from a new app"));
    project.expect(0, "drift");
    let change = project.expect(0, "plan --format json").json()["changes"][0].take();
    assert_eq!(
        (&change["action"], &change["migration"]["users"]),
        (&json!("update"), &json!(2))
    );
    project.expect(0, APPLY_WITHOUT_CONSENT);
    expected.extend([
        (user_id(2), json!("from an old app")),
        (user_id(4), json!("from a new app")),
    ]);
    expected.remove(&user_id(3));
    assert_eq!(
        (domain.values("alias"), &domain.values("nick")[&user_id(4)]),
        (expected.clone(), &json!("value"))
    );

    second_pull_request(&scene);
    project
        .expect(0, APPLY)
        .prints("nick will be renamed to alias");
    assert_eq!(
        (domain.names(), domain.values("alias")),
        (
            vec!["alias".to_owned(), "nick2".to_owned()],
            expected.clone()
        )
    );
    assert_eq!(domain.attributes()["alias"]["idcsDisplayName"], "Nickname");

    // Its revert has no old name left to keep, and so changes nothing.
    first_pull_request(&scene);
    proxy.behave();
    project.expect(0, "plan --detailed-exitcode");
    assert_eq!(proxy.methods(), ["GET"]);
    assert_eq!(
        (domain.values("alias"), claimed(domain)),
        (expected, "alias".to_owned())
    );
}

#[test]
fn other_commands_take_a_kept_rename_for_the_normal_state() {
    let scene = scene(json!({}));
    let Scene {
        domain, project, ..
    } = &scene;
    domain.change("nick", "idcsDisplayName", json!("Nickname"));
    first_pull_request(&scene);
    project.expect(0, APPLY_WITHOUT_CONSENT);
    project.expect(0, "values copy alias nick2 --auto-approve --settle 0");
    project.expect(0, "pull").never_says("unfinished");
    let export = project
        .expect(0, "export")
        .prints("renamedFrom: nick\n    keepOld: true")
        .never_says("idschemaHold");
    project.manifest(export.stdout);
    project.expect(0, "plan --detailed-exitcode");

    let kept = json!({"name": "alias", "renamedFrom": "nick", "keepOld": true});
    merge(
        &scene,
        overlay(kept, &json!({"idcsMaxLength": 200})),
        json!({}),
    );
    project.expect(3, APPLY).prints("a rename is under way");
    project.declare(&[plain("nick2")]);
    project.expect(3, APPLY).prints("no place for them");
    merge(
        &scene,
        json!({"name": "alias", "renamedFrom": "nick"}),
        json!({"protect": ["nick"]}),
    );
    project.expect(3, APPLY).prints("error[protected]");
}

#[test]
fn a_kept_rename_needs_a_column_an_old_name_and_consent_beside_a_live_attribute() {
    let scene = scene(json!({}));
    scene.project.declare(&[overlay(
        plain("nick2"),
        &json!({"renamedFrom": "nick", "keepOld": true}),
    )]);
    scene
        .project
        .expect(3, APPLY_WITHOUT_CONSENT)
        .complains("--allow-destroy");
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.values("nick2"), scene.domain.values("nick"));

    let short = ["a", "b", "c", "d", "nick"].map(|name| nick(json!({"name": name})));
    let full = Scene::new(&short, vec![json!({"nick": "x"})]);
    let kept = nick(json!({"name": "alias", "renamedFrom": "nick", "keepOld": true}));
    full.project.declare(&[&short[..4], &[kept]].concat());
    full.project.expect(3, "plan").prints("no column is free");
    full.project.declare(&[nick(json!({"keepOld": true}))]);
    full.project
        .expect(1, "validate")
        .complains("keepOld needs renamedFrom");
}

#[test]
fn the_check_on_the_second_pull_request_shows_the_rename() {
    let scene = scene(json!({}));
    first_pull_request(&scene);
    scene
        .project
        .write("base.yaml", scene.project.read("idschema.yaml"));
    scene
        .project
        .expect(0, "plan --from base.yaml --detailed-exitcode");
    second_pull_request(&scene);
    scene
        .project
        .expect(2, "plan --from base.yaml --detailed-exitcode")
        .prints("nick will be renamed to alias");

    // So does the check on the revert of the first.
    merge(&scene, json!({}), json!({}));
    scene
        .project
        .expect(0, "plan --from base.yaml --allow-declared")
        .prints("alias will be renamed to nick");
}

#[test]
fn in_a_recreate_a_claim_reads_the_stand_in_and_a_revert_points_it_back() {
    let scene = scene(claim("nick"));
    let Scene {
        domain, project, ..
    } = &scene;
    let values = domain.values("nick");
    merge(
        &scene,
        json!({"idcsMaxLength": 200}),
        json!({"migrate": ["nick"], "repoint": ["nick"]}),
    );
    project
        .expect(0, "plan")
        .prints("note[claims-follow]")
        .never_says("attribute-in-use");
    stop_after_bulk_calls(&scene, APPLY, Signal::SIGKILL, 4);
    let stand_in = claimed(domain);
    assert_eq!(
        (domain.values("nick").len(), domain.values(&stand_in)),
        (0, values.clone())
    );
    assert_eq!(
        domain.permissions()[&format!("{URN}:{stand_in}")],
        "readOnly"
    );

    merge(&scene, json!({}), json!({}));
    project.expect(0, APPLY);
    assert_eq!(
        (claimed(domain), domain.values("nick")),
        ("nick".to_owned(), values)
    );
}

#[test]
fn a_claim_follows_though_nobody_holds_a_value() {
    let scene = scene(claim("nick2"));
    let renamed = attribute("alias", json!({"renamedFrom": "nick2"}));
    scene.project.declare(&[nick(json!({})), renamed.clone()]);
    scene
        .project
        .expect(3, APPLY)
        .prints("add `repoint: [alias]`");
    declare(
        &scene.project,
        &[nick(json!({})), renamed],
        json!({"repoint": ["nick*"]}),
    );
    scene.project.expect(0, APPLY);
    assert_eq!(
        (claimed(&scene.domain), scene.domain.names().len()),
        ("alias".to_owned(), 2)
    );
}

#[test]
fn claims_that_cannot_follow_block_the_plan_or_stop_the_run_before_it_clears() {
    let scene = scene(claim("nick"));
    let Scene {
        domain,
        project,
        proxy,
    } = &scene;
    let values = domain.values("nick");
    merge(
        &scene,
        json!({"multiValued": true}),
        json!({"migrate": ["nick"], "repoint": ["nick"]}),
    );
    project
        .expect(3, "plan")
        .prints("between one value and a list");

    second_pull_request(&scene);
    proxy.intercept(
        |request| request.target.contains("CustomClaims"),
        |_, _| Response::new(403, ""),
    );
    project.expect(3, "plan").prints("error[claims-follow]");
    proxy.intercept(
        |request| request.target.contains("CustomClaims/"),
        |_, _| Response::new(403, ""),
    );
    project
        .expect(1, APPLY)
        .complains("\"nickname\" could not be written")
        .complains("nothing was disturbed");
    assert_eq!(
        (claimed(domain), domain.values("nick")),
        ("nick".to_owned(), values)
    );
}

#[test]
fn a_write_to_a_new_name_that_takes_it_stays_though_the_old_one_is_write_once() {
    let scene = Scene::new(
        &[nick(json!({"mutability": "immutable"})), plain("nick2")],
        vec![json!({"nick": "first"})],
    );
    first_pull_request(&scene);
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    assert_eq!(
        scene.domain.set_value(0, "alias", json!("later")).status,
        200
    );
    scene.project.expect(0, "plan --detailed-exitcode");
    second_pull_request(&scene);
    scene.project.expect(0, APPLY);
    assert_eq!(scene.domain.values("alias")[&user_id(0)], "later");
}

#[test]
fn pull_and_export_keep_the_labels_that_the_old_name_still_holds() {
    let labels = json!({"idcsDisplayName": "Nick", "idcsCsvAttributeNameMappings": [{"columnHeaderName": "Nick"}]});
    let scene = Scene::new(&[nick(labels.clone())], vec![json!({"nick": "x"})]);
    let kept = overlay(
        json!({"name": "alias", "renamedFrom": "nick", "keepOld": true}),
        &labels,
    );
    scene
        .project
        .manifest(serde_yaml::to_string(&json!({"attributes": [kept]})).unwrap());
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    scene.project.expect(0, "pull");
    for manifest in [
        scene.project.read("idschema.yaml"),
        scene.project.expect(0, "export").stdout,
    ] {
        assert!(
            manifest.contains("columnHeaderName: Nick") && !manifest.contains("(new)"),
            "{manifest}"
        );
    }
}

#[test]
fn a_claim_follows_when_repoint_is_added_later() {
    let scene = scene(claim("nick"));
    merge(
        &scene,
        json!({"name": "alias", "renamedFrom": "nick", "keepOld": true}),
        json!({}),
    );
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    assert_eq!(claimed(&scene.domain), "nick");
    first_pull_request(&scene);
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    assert_eq!(claimed(&scene.domain), "alias");
    scene.project.expect(0, "plan --detailed-exitcode");
}

#[test]
fn an_empty_string_stays_under_a_kept_name() {
    let scene = Scene::new(
        &[nick(json!({})), plain("nick2")],
        vec![json!({"nick": ""}), json!({"nick": "x"})],
    );
    first_pull_request(&scene);
    scene.project.expect(0, APPLY_WITHOUT_CONSENT);
    assert_eq!(scene.domain.values("nick")[&user_id(0)], "");
}

#[test]
fn a_kept_rename_ends_with_both_names_once_the_old_one_is_ignored() {
    let scene = scene(json!({}));
    first_pull_request(&scene);
    scene.project.expect(0, APPLY);
    let values = scene.domain.values("nick");
    merge(
        &scene,
        json!({"name": "alias"}),
        json!({"ignore": ["nick"]}),
    );
    scene.project.expect(0, APPLY).never_says("renamed");
    assert_eq!(scene.domain.names(), ["alias", "nick", "nick2"]);
    assert_eq!(
        [scene.domain.values("nick"), scene.domain.values("alias")],
        [values.clone(), values]
    );
    scene.project.expect(0, "plan --detailed-exitcode");
}
