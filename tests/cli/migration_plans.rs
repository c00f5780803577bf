//! What a manifest may say about values, and what a plan makes of it.

use serde_json::{Value, json};

use crate::migrations::{APPLY, declare, widening};
use crate::support::*;
use crate::values::{Scene, nick};

#[test]
#[rustfmt::skip]
fn each_old_name_and_value_has_one_fate() {
    let project = Project::new();
    for (manifest, complaint) in [
        ("attributes: [{name: a}, {name: b, renamedFrom: A}]", "A is renamed to b, and is also declared"),
        ("attributes: [{name: b, renamedFrom: a}]\nignore: [a]", "also matches `ignore`"),
        ("attributes: [{name: b, renamedFrom: a}, {name: c, renamedFrom: [x, a]}]", "a is renamed to c, and is also renamed to b"),
        ("attributes: [{name: b, renamedFrom: a}]\ndiscard: [a]", "a is discarded, and is also renamed to b"),
        ("attributes: [{name: a}]\ndiscard: [a]", "a is discarded, and is also declared"),
        ("attributes: []\ndiscard: ['a*']", "a pattern is not allowed here"),
        ("attributes: [{name: a, renamedValues: {x: y}}]", "needs canonicalValues"),
        ("attributes: [{name: a, canonicalValues: [x, y], renamedValues: {x: y}}]", "still among the canonicalValues"),
        ("attributes: [{name: a, canonicalValues: [onsite], renamedValues: {x: onsit}}]", "did you mean `onsite`?"),
        ("attributes: [{name: a, onConflict: keep_old}]", "did you mean `keep-old`?"),
    ] {
        project.manifest(manifest);
        project.expect(1, "validate").complains(complaint).complains("idschema.yaml:");
    }
    project.manifest("attributes: [{name: a, only: [dev]}, {name: b, renamedFrom: a, only: [prod]}]\ndomains: {dev: {}, prod: {}}");
    project.expect(0, "validate");
}

#[test]
fn the_keys_do_nothing_once_a_domain_is_past_them() {
    let now = nick(json!({"canonicalValues": ["onsite"]}));
    let scene = Scene::new(std::slice::from_ref(&now), vec![json!({"nick": "onsite"})]);
    let keys = json!({"renamedFrom": ["old", "older"], "renamedValues": {"office": "onsite"}, "onConflict": "keep-new"});
    declare(
        &scene.project,
        &[overlay(now, &keys)],
        json!({"migrate": ["*"], "discard": ["gone"]}),
    );
    scene.project.expect(0, "plan --detailed-exitcode");
    // The second read is of the users, who may hold "office" still.
    assert_eq!(scene.proxy.methods(), ["GET", "GET"]);
}

#[test]
#[rustfmt::skip]
fn a_migration_that_could_not_keep_every_value_is_blocked() {
    let longer = |more: Value| vec![overlay(nick(json!({"idcsMaxLength": 200})), &more)];
    let renamed = |more: Value| vec![overlay(attribute("alias", json!({"renamedFrom": ["nick", "other"]})), &more)];
    let encrypted = json!({"idcsSensitive": "encrypt"});
    let filling = |searchable: bool, count| (0..count).map(move |n| attribute(&format!("hr{searchable}{n}"), json!({"idcsSearchable": searchable})));
    let no_long_column: Vec<Value> = filling(true, 83).chain(filling(false, 36)).chain([plain("nick")]).collect();
    let cases = [
        (vec![nick(json!({}))], vec![nick(json!({"idcsMaxLength": 3}))], json!({}), "values-do-not-fit", "above idcsMaxLength 3"),
        (vec![nick(json!({"canonicalValues": ["secret", "b"]}))], vec![nick(json!({"canonicalValues": ["a", "b"]}))], json!({}), "values-do-not-fit", "add `renamedValues: {secret: a}`"),
        (vec![nick(json!({"returned": "never"}))], longer(json!({})), json!({}), "cannot-migrate", "can't be read"),
        (vec![nick(json!({"idcsSensitive": "hash"}))], longer(json!({})), json!({}), "cannot-migrate", "hashed"),
        (vec![nick(json!({"required": true}))], Vec::new(), json!({"discard": ["nick"]}), "cannot-migrate", "no user's value can be removed"),
        (vec![nick(json!({}))], longer(json!({"idcsSensitive": "hash"})), json!({}), "cannot-migrate", "would hash"),
        (vec![nick(json!({}))], longer(json!({"idcsValuePersisted": false})), json!({}), "cannot-migrate", "no value would be kept"),
        (vec![nick(json!({})), plain("other")], renamed(json!({})), json!({}), "cannot-migrate", "only one can be renamed"),
        (vec![nick(encrypted), plain("alias")], renamed(json!({})), json!({}), "cannot-migrate", "unprotected"),
        (vec![nick(json!({})), plain("alias")], renamed(json!({"multiValued": true})), json!({}), "cannot-migrate", "needs a recreate itself"),
        (vec![nick(json!({}))], renamed(json!({})), json!({"protect": ["nick"]}), "protected", "can't be renamed"),
        (vec![nick(json!({}))], renamed(json!({})), json!({"protect": ["alias"]}), "protected", "can't be renamed"),
        (vec![nick(json!({}))], Vec::new(), json!({"discard": ["nick"], "protect": ["nick"]}), "protected", "can't be removed"),
        (no_long_column, vec![attribute("nick", json!({"multiValued": true}))], json!({"ignore": ["hr*"]}), "no-column-to-migrate", "no column is free"),
    ];
    in_parallel(&cases, |(live, desired, more, code, words)| {
        let scene = Scene::new(live, vec![json!({"nick": "secret"})]);
        declare(&scene.project, desired, overlay(json!({"migrate": ["*"]}), more));
        scene.project.expect(3, APPLY).prints(&format!("error[{code}]")).prints(words);
        assert_eq!(scene.proxy.count(|request| request.method != "GET"), 0);
    });
}

#[test]
fn an_apply_reads_the_users_that_its_plan_did_not() {
    let scene = widening();
    scene.domain.set_value(99, "nick", json!("much too long"));
    declare(
        &scene.project,
        &[nick(json!({"idcsMaxLength": 5}))],
        json!({"migrate": ["nick"]}),
    );
    scene
        .project
        .expect(0, "plan --max-scan 50")
        .prints("at least 50 users");
    scene
        .project
        .expect(3, &format!("{APPLY} --max-scan 50"))
        .complains("above idcsMaxLength 5")
        .never_says("much too");
    assert_eq!(scene.proxy.count(|request| request.method != "GET"), 0);
}

#[test]
fn with_no_holders_it_is_a_plain_recreate_or_remove() {
    let scene = Scene::new(
        &[
            nick(json!({"idcsAuditable": true})),
            plain("gone"),
            plain("list"),
        ],
        vec![json!({})],
    );
    let desired = [
        attribute("alias", json!({"renamedFrom": "nick"})),
        attribute("list", json!({"multiValued": true})),
    ];
    declare(
        &scene.project,
        &desired,
        json!({"discard": ["gone"], "migrate": ["list"]}),
    );
    let plan = scene
        .project
        .expect(0, "plan --format json --out saved.plan")
        .json();
    assert_eq!(
        (
            plan["requests"].as_array().unwrap().len(),
            &plan["changes"][0]["migration"]
        ),
        (2, &Value::Null)
    );
    scene
        .project
        .expect(0, "show saved.plan")
        .prints("deletes gone, and any value that a user has in it by then");
    scene.project.expect(0, &format!("{APPLY} saved.plan"));
    assert_eq!(
        (
            scene.proxy.count(Request::is_patch),
            &scene.domain.attributes()["alias"]["idcsAuditable"]
        ),
        (2, &json!(true))
    );
}

#[test]
fn a_plan_that_writes_users_in_each_format() {
    let domain = Domain::start(
        "",
        &[nick(json!({})), plain("legacy"), plain("old")],
        vec![json!({"nick": "x", "legacy": "x", "old": "x"}); 6000],
    );
    let proxy = Proxy::to(&domain);
    let scene = Scene {
        project: Project::at(&proxy.url(), &[]),
        domain,
        proxy,
    };
    scene.project.manifest("attributes:\n  - {name: nick, idcsMaxLength: 200}\n  - {name: new, renamedFrom: old}\nmigrate: [nick]\ndiscard: [legacy]\n");
    scene.project.expect(0, "plan --out saved.plan");
    for format in ["text", "markdown", "github"] {
        let shown = scene
            .project
            .expect(0, &format!("show saved.plan --format {format}"))
            .stdout;
        insta::assert_snapshot!(format, shown.replace(&scene.proxy.url(), "URL"));
    }
    let plan = scene
        .project
        .expect(0, "show saved.plan --format json")
        .json();
    let fields = |change: &Value| {
        json!(
            [
                "attribute",
                "action",
                "renamed_from",
                "discards_values",
                "migration"
            ]
            .map(|key| &change[key])
        )
    };
    assert_eq!(
        plan["changes"]
            .as_array()
            .unwrap()
            .iter()
            .map(fields)
            .collect::<Value>(),
        json!([
            ["new", "recreate", "old", false, {"users": 6000, "seconds": 90 , "resumed": false}],
            ["nick", "recreate", null, false, {"users": 6000, "seconds": 180, "resumed": false}],
            ["legacy", "remove", null, true, null],
        ])
    );
    assert_eq!(plan["requests"], json!([]));
    for format in ["patch", "put"] {
        scene
            .project
            .expect(3, &format!("show saved.plan --format {format}"))
            .complains("use apply");
    }
}

#[test]
fn a_blocked_plan_and_its_pull_request_lead_with_the_line_to_add() {
    let live = nick(json!({"canonicalValues": ["office", "remote"]}));
    let scene = Scene::new(std::slice::from_ref(&live), vec![json!({"nick": "office"})]);
    scene
        .project
        .write("base.yaml", json!({"attributes": [live]}).to_string());
    for (desired, line) in [
        (
            vec![overlay(live.clone(), &json!({"idcsMaxLength": 200}))],
            "to keep the values, add `migrate: [nick]`",
        ),
        (
            vec![nick(json!({"canonicalValues": ["onsite", "remote"]}))],
            "to keep the values, add `renamedValues: {office: onsite}`",
        ),
        (Vec::new(), "to delete the values, add `discard: [nick]`"),
    ] {
        scene.project.declare(&desired);
        scene
            .project
            .expect(3, "plan")
            .prints(&format!("help: {line}"))
            .prints("idschema values clear nick");
        scene
            .project
            .expect(0, "plan --from base.yaml")
            .prints(&format!("will be blocked; {line}"));
    }
}

#[test]
fn a_saved_migration_is_stale_once_someone_else_changes_the_schema() {
    for (name, is_added) in [("nick", false), ("theirs", true)] {
        let scene = widening();
        scene.project.expect(0, "plan --out saved.plan");
        match is_added {
            true => drop(
                scene
                    .domain
                    .patch(json!([{"op": "add", "path": "attributes", "value": [plain(name)]}])),
            ),
            false => scene.domain.change(name, "idcsAuditable", json!(true)),
        }
        scene
            .project
            .expect(3, &format!("{APPLY} saved.plan"))
            .complains(&format!("changed: {name}"));
    }
}

#[test]
fn a_saved_discard_is_stale_once_its_name_has_another_definition() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "old"})]);
    scene.project.manifest("attributes: []\ndiscard: [nick]");
    scene.project.expect(0, "plan --out saved.plan");
    scene.project.expect(0, &format!("{APPLY} saved.plan"));
    scene.domain.put(&[plain("nick")]);
    scene.domain.set_value(0, "nick", json!("new"));
    scene
        .project
        .expect(3, &format!("{APPLY} saved.plan"))
        .complains("the plan is stale");
    assert_eq!(scene.domain.values("nick")[&user_id(0)], "new");
}

#[test]
fn an_old_name_that_may_be_another_teams_is_not_merged_without_a_word() {
    let scene = Scene::new(
        &[nick(json!({})), plain("alias")],
        vec![json!({"nick": "theirs"}), json!({"alias": "ours"})],
    );
    declare(
        &scene.project,
        &[attribute("alias", json!({"renamedFrom": "nick"}))],
        json!({"prune": false}),
    );
    scene
        .project
        .expect(3, APPLY)
        .prints("both nick and alias are live")
        .prints("onConflict");
}

#[test]
fn a_required_attribute_counts_the_users_who_would_lack_it() {
    let scene = Scene::with_flags(
        "--reading enforced-required",
        &[nick(json!({}))],
        vec![json!({"nick": "x"}), json!({}), json!({})],
    );
    let required = json!({"required": true});
    scene
        .project
        .declare(&[nick(json!({})), attribute("fresh", required.clone())]);
    scene
        .project
        .expect(0, "plan")
        .prints("warning[new-required]: 3 users would lack");
    let empty = Domain::new(&[]);
    Project::at(&empty.url(), &[nick(required.clone())])
        .expect(0, "plan")
        .never_says("new-required");

    declare(
        &scene.project,
        &[nick(required)],
        json!({"migrate": ["nick"]}),
    );
    scene
        .project
        .expect(3, APPLY)
        .prints("2 users would have no value in it");
    for user in [1, 2] {
        scene.domain.set_value(user, "nick", json!("y"));
    }
    scene.project.expect(0, APPLY).never_says("new-required");
    assert_eq!(
        Vec::from_iter(scene.domain.values("nick").into_values()),
        ["x", "y", "y"]
    );
}

#[test]
fn the_help_for_a_refused_add_names_what_every_example_has() {
    let domain = Domain::start("--reading strict-adds", &[], Vec::new());
    let project = Project::at(&domain.url(), &[plain("bare")]);
    project
        .expect(1, APPLY)
        .complains("state idcsDisplayName and multiValued");
    project.declare(&[attribute(
        "bare",
        json!({"idcsDisplayName": "Bare", "multiValued": false}),
    )]);
    project.expect(0, APPLY);
}
