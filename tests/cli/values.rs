//! What the `values` commands check, refuse and report.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;

pub const CLEAR: &str = "values clear nick --backup nick.jsonl --auto-approve --settle 0.1";
pub const APPLY: &str = "apply --auto-approve --allow-destroy --settle 0.5";
pub const RESTORE: &str = "values restore nick.jsonl --auto-approve --settle 0.1";
pub const COPY: &str = "values copy nick alias --auto-approve --settle 0.1";

pub fn nick(more: Value) -> Value {
    overlay(attribute("nick", json!({"idcsMaxLength": 40})), &more)
}

pub struct Scene {
    pub domain: Domain,
    pub proxy: Proxy,
    pub project: Project,
}

impl Scene {
    pub fn new(live: &[Value], users: Vec<Value>) -> Self {
        Self::with_flags("", live, users)
    }

    pub fn with_flags(flags: &str, live: &[Value], users: Vec<Value>) -> Self {
        let domain = Domain::start(&format!("--reading harsh {flags}"), live, users);
        domain.wait_until(|domain| domain.names().len() == live.len());
        let proxy = Proxy::to(&domain);
        Self {
            project: Project::at(&proxy.url(), live),
            domain,
            proxy,
        }
    }

    /// Users 0 to 2 hold a value, and user 3 none.
    pub fn small() -> Self {
        Self::new(
            &[nick(json!({})), plain("alias")],
            vec![
                json!({"nick": "zero"}),
                json!({"nick": "one"}),
                json!({"nick": "second"}),
                json!({}),
            ],
        )
    }

    pub fn backed_up(&self) -> BTreeMap<String, Value> {
        let lines = self.project.read("nick.jsonl");
        let mut values = BTreeMap::new();
        for line in lines
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap())
        {
            values.extend(
                line["id"]
                    .as_str()
                    .map(|id| (id.to_owned(), line["value"].clone())),
            );
        }
        values.retain(|_, value| !value.is_null());
        values
    }
}

#[test]
fn the_whole_backup_is_on_disk_and_private_before_the_first_write() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "x"}); 700]);
    let run = scene
        .proxy
        .signal_after(&scene.project, CLEAR, Signal::SIGTERM, |_, request| {
            request.is_bulk()
        });
    run.exits(1)
        .complains("700 users")
        .complains("run the same command again");
    assert_eq!(
        (scene.backed_up().len(), scene.domain.values("nick").len()),
        (700, 660)
    );
    assert_eq!(
        scene
            .project
            .path("nick.jsonl")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );

    // As if it had been killed in the middle of a line, and a user had then changed a value.
    scene.project.write(
        "nick.jsonl",
        scene.project.read("nick.jsonl") + "{\"id\":\"torn",
    );
    scene
        .project
        .expect(0, &format!("{RESTORE} --dry-run"))
        .prints("for 40 users");
    scene.domain.set_value(699, "nick", json!("newer"));
    scene.project.expect(0, CLEAR);
    scene
        .project
        .expect(0, CLEAR)
        .prints("no user holds a value");
    scene.project.expect(0, RESTORE);
    let values = scene.domain.values("nick");
    assert_eq!(
        (values.len(), &values[&user_id(699)]),
        (700, &json!("newer"))
    );
}

#[test]
fn a_value_set_after_the_first_reading_is_backed_up_before_it_is_cleared() {
    let scene = Scene::small();
    scene.proxy.before(2, |domain| {
        drop([
            domain.set_value(0, "nick", json!("changed")),
            domain.set_value(3, "nick", json!("new")),
        ])
    });
    scene.project.expect(0, CLEAR);
    let kept = scene.backed_up();
    assert_eq!(
        (
            &kept[&user_id(0)],
            &kept[&user_id(3)],
            scene.domain.values("nick").len()
        ),
        (&json!("changed"), &json!("new"), 0)
    );
}

#[test]
fn clear_writes_to_no_other_file() {
    let scene = Scene::small();
    let export = scene.project.expect(0, "values export nick").stdout;
    scene
        .proxy
        .signal_after(&scene.project, CLEAR, Signal::SIGKILL, |number, _| {
            number == 3
        });
    let unfinished = scene.project.read("nick.jsonl");
    let before_a_recreate = unfinished.replace("\"idcsMaxLength\":40", "\"idcsMaxLength\":30");
    for content in [
        "notes",
        "",
        &export,
        &before_a_recreate,
        &unfinished.replace("\"nick\"", "\"alias\""),
        &unfinished.replace("http://", "https://"),
    ] {
        scene.project.write("nick.jsonl", content);
        scene.project.expect(3, CLEAR).complains("new file");
        assert_eq!(scene.project.read("nick.jsonl"), content);
    }
    scene
        .project
        .expect(1, &CLEAR.replace("nick.jsonl", "nowhere/nick.jsonl"));
    assert_eq!(scene.proxy.count(Request::is_bulk), 0);
}

#[test]
fn the_manifest_guards_a_clear() {
    let scene = Scene::small();
    for (manifest, complaint) in [
        ("attributes: []\nprotect: [nick]", "protected"),
        ("attributes: []\nignore: ['n*']", "ignored"),
        (
            "attributes: [{name: nick, type: integer}]",
            "still be blocked",
        ),
    ] {
        scene.project.manifest(manifest);
        scene
            .project
            .expect(3, &format!("{CLEAR} --skip-invalid"))
            .complains(complaint);
    }
    scene
        .project
        .declare(&[nick(json!({"idcsSensitive": "hash"}))]);
    scene
        .project
        .expect(3, CLEAR)
        .complains("could not be restored");
    scene.project.declare(&[nick(json!({"idcsMaxLength": 4}))]);
    scene
        .project
        .expect(3, CLEAR)
        .complains(&user_id(2))
        .never_says(&user_id(1))
        .never_says("second");
    assert!(scene.proxy.count(Request::is_bulk) == 0 && !scene.project.path("nick.jsonl").exists());

    scene.project.expect(0, &format!("{CLEAR} --skip-invalid"));
    scene.project.expect(0, APPLY);
    scene
        .project
        .expect(3, RESTORE)
        .complains("above idcsMaxLength 4");
    assert!(scene.domain.values("nick").is_empty());
    scene
        .project
        .expect(0, &format!("{RESTORE} --skip-invalid"))
        .prints("2 users; 1 user skipped");
}

#[test]
fn what_cannot_be_done_safely_is_refused_up_front() {
    for (property, help) in [
        (json!({"returned": "never"}), "returned: request"),
        (json!({"mutability": "writeOnly"}), "mutability: readWrite"),
        (
            json!({"idcsSensitive": "hash"}),
            "can't change idcsSensitive",
        ),
        (json!({"mutability": "readOnly"}), "mutability: readWrite"),
        (json!({"mutability": "immutable"}), "mutability: readWrite"),
        (json!({"required": true}), "leaves no way"),
    ] {
        let scene = Scene::new(
            &[nick(property.clone()), plain("alias")],
            vec![json!({"nick": "x"})],
        );
        scene.project.expect(3, CLEAR).complains(help);
        if property["required"].is_null() && property["mutability"] != "immutable" {
            scene
                .project
                .expect(3, "values copy alias nick --auto-approve")
                .complains(help);
        }
        assert_eq!(
            scene.proxy.count(|request| request.target != SCHEMA_PATH),
            0
        );
        scene.project.declare(&[plain("alias")]);
        let is_countable = property["returned"].is_null() && property["mutability"] != "writeOnly";
        scene
            .project
            .expect(if is_countable { 3 } else { 0 }, "plan")
            .never_says("idschema values");
    }
    Scene::new(&[nick(json!({"returned": "never"}))], Vec::new())
        .project
        .expect(3, "values export nick");
    Scene::small()
        .project
        .expect(1, "values export nik")
        .complains("did you mean `nick`?");
}

#[test]
fn each_value_is_checked_against_its_target_first() {
    for (target, value, complaint) in [
        (
            json!({"idcsMinLength": 2}),
            json!(["x"]),
            "below idcsMinLength 2",
        ),
        (
            json!({"canonicalValues": ["X"]}),
            json!(["x"]),
            "not among the canonicalValues",
        ),
        (
            json!({"idcsTrimStringValue": true}),
            json!([" x"]),
            "drop the spaces",
        ),
        (json!({}), json!(["x", "y"]), "single-valued"),
    ] {
        let scene = Scene::new(
            &[
                nick(json!({"multiValued": true})),
                attribute("alias", target),
            ],
            vec![json!({"nick": value})],
        );
        scene.project.expect(3, COPY).complains(complaint);
        assert_eq!(scene.proxy.count(Request::is_bulk), 0);
    }
}

#[test]
fn a_different_value_stays_unless_it_may_be_overwritten() {
    let scene = Scene::small();
    scene.domain.set_value(1, "alias", json!("mine"));
    scene
        .project
        .expect(3, COPY)
        .complains(&user_id(1))
        .complains("--overwrite");
    assert_eq!(scene.domain.values("alias").len(), 1);
    scene.project.expect(0, &format!("{COPY} --skip-invalid"));
    assert_eq!(scene.domain.values("alias")[&user_id(1)], "mine");
    scene
        .project
        .expect(0, &format!("{COPY} --overwrite"))
        .prints("1 user; 2 users already right");
    scene.proxy.behave();
    scene.project.expect(0, "values copy nick alias");
    assert_eq!(
        (
            scene.domain.values("alias"),
            scene.proxy.count(Request::is_bulk)
        ),
        (scene.domain.values("nick"), 0)
    );
}

#[test]
fn users_who_fail_or_are_gone_are_named_and_the_rest_go_on() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "x"}); 5]);
    scene.project.expect(0, CLEAR);
    scene.domain.delete_user(0);
    scene.proxy.intercept(Request::is_bulk, |request, domain| {
        let mut body = request.json();
        for operation in body["Operations"].as_array_mut().unwrap() {
            let user =
                (1..4).find(|user| operation["path"] == format!("/Users/{}", user_id(*user)));
            match user {
                Some(1) => drop(domain.call(
                    "DELETE",
                    &format!("/admin/v1/Users/{}", user_id(1)),
                    Value::Null,
                )),
                Some(2) => operation["data"]["Operations"][0]["path"] = json!("nowhere"),
                // Accepted, and yet nothing is stored.
                Some(_) => operation["data"]["Operations"][0]["value"] = json!([]),
                None => {}
            }
        }
        domain.call("POST", "/admin/v1/Bulk", body)
    });
    let run = scene
        .project
        .expect(1, &format!("{RESTORE} -v"))
        .complains("4 users could not be written");
    let reasons = [
        "the domain no longer has",
        "the domain no longer has",
        "the service answered 400",
        "the write was accepted, and no value shows",
    ];
    for (user, reason) in reasons.iter().enumerate() {
        assert_eq!(
            run.stderr
                .matches(&format!("user {}: {reason}", user_id(user)))
                .count(),
            1,
            "{run}"
        );
    }
    assert_eq!(
        scene.domain.values("nick").into_keys().collect::<Vec<_>>(),
        [user_id(4)]
    );
}

#[test]
fn restore_takes_only_a_whole_backup_of_this_domain() {
    let scene = Scene::small();
    let export = scene
        .project
        .expect(0, "values export nick")
        .prints("\"userName\":\"person0@example.com\",\"value\":\"zero\"")
        .stdout;
    let restore = format!("{RESTORE} --to alias");
    scene
        .project
        .write("nick.jsonl", &export[..export.len() - 5]);
    scene
        .project
        .expect(1, &restore)
        .complains("nick.jsonl:4:")
        .never_says("seco");
    scene.project.write("nick.jsonl", powershell(&export));
    scene
        .project
        .expect(3, &format!("{restore} --sandbox other.json"))
        .complains("another domain");
    assert!(scene.domain.values("alias").is_empty());
    scene.project.expect(0, &restore);
    assert_eq!(scene.domain.values("alias"), scene.domain.values("nick"));
}

#[test]
fn long_lists_make_smaller_bulk_calls() {
    let list: Vec<String> = (0..10).map(|n| n.to_string().repeat(4000)).collect();
    let long = |name| attribute(name, json!({"multiValued": true, "idcsMaxLength": 4000}));
    let scene = Scene::new(
        &[long("nick"), long("alias")],
        vec![json!({"nick": list}); 40],
    );
    scene.project.expect(0, COPY);
    assert_eq!(
        (
            scene.domain.values("alias").len(),
            scene.proxy.count(Request::is_bulk)
        ),
        (40, 2)
    );
}

#[test]
fn writing_needs_consent_and_shows_the_time_left() {
    let scene = Scene::small();
    for command in [
        "values clear nick --backup nick.jsonl",
        "values copy nick alias",
    ] {
        scene
            .project
            .expect(3, command)
            .complains("3 users")
            .complains("--auto-approve");
        scene
            .project
            .expect(0, &format!("{command} --dry-run"))
            .prints("3 users");
    }
    assert!(scene.proxy.count(Request::is_bulk) == 0 && !scene.project.path("nick.jsonl").exists());
    let mut terminal = scene.project.in_terminal("values copy nick alias");
    terminal.answer("yes");
    assert!(terminal.wait_for("Written").contains("s left"));
    assert_eq!(terminal.exit_code(), Some(0));
}

#[test]
fn the_commands_that_a_blocked_plan_prints_get_past_it() {
    let scene = Scene::small();
    let project = Project::new().env("IDSCHEMA_PROD_TOKEN", "sandbox");
    project.write(
        "my file.yaml",
        "attributes: [{name: nick, idcsMaxLength: '${n}'}, {name: alias}]\ndomains: {prod: {}}",
    );
    let before = scene.domain.values("nick");
    let plan = project
        .expect(
            3,
            &format!(
                "plan -f 'my file.yaml' --var n=200 --domain prod --url {}",
                scene.domain.url()
            ),
        )
        .stdout;
    let commands: Vec<&str> = plan
        .lines()
        .filter_map(|line| line.trim().strip_prefix("idschema "))
        .collect();
    commands
        .iter()
        .for_each(|command| drop(project.expect(0, &format!("{command} --auto-approve"))));
    assert_eq!(
        (
            commands.len(),
            &scene.domain.attributes()["nick"]["idcsMaxLength"],
            scene.domain.values("nick")
        ),
        (3, &json!(200), before)
    );
}

#[test]
fn a_likely_rename_is_pointed_out() {
    let scene = Scene::small();
    scene
        .project
        .declare(&[plain("alias"), plain("nicks"), plain("other")]);
    scene
        .project
        .expect(3, "plan")
        .prints("note[possible-rename]")
        .prints("add `renamedFrom: nick` to nicks")
        .never_says("idschema values")
        .never_says("discard");
    scene.project.declare(&[plain("alias"), plain("other")]);
    scene
        .project
        .expect(3, "plan")
        .never_says("possible-rename");
}

#[test]
fn a_backup_is_not_overwritten_by_a_plan_nor_restored_in_part() {
    let scene = Scene::small();
    scene.project.expect(0, CLEAR);
    let backup = scene.project.read("nick.jsonl");
    scene
        .project
        .expect(1, "plan --out nick.jsonl")
        .complains("holds users' values");
    assert_eq!(scene.project.read("nick.jsonl"), backup);
    scene.project.write(
        "nick.jsonl",
        backup.split_inclusive('\n').take(2).collect::<String>(),
    );
    scene
        .project
        .expect(1, RESTORE)
        .complains("holds 1 of the 3 users");
    assert!(scene.domain.values("nick").is_empty());
}

#[test]
fn values_that_collide_do_not_fit_a_unique_attribute() {
    let unique = json!({"uniqueness": "server", "caseExact": false});
    let scene = Scene::new(
        &[nick(json!({})), attribute("alias", unique.clone())],
        vec![json!({"nick": "a"}), json!({"nick": "A"})],
    );
    scene.project.declare(&[nick(unique)]);
    for command in [CLEAR, COPY] {
        scene
            .project
            .expect(3, command)
            .complains(&user_id(1))
            .complains("`uniqueness` forbids");
    }
}

#[test]
fn a_throttled_operation_is_sent_again_after_a_wait() {
    let scene = Scene::small();
    scene.proxy.intercept(Request::is_bulk, |request, domain| {
        let mut body = request.json();
        let throttled = body["Operations"].as_array_mut().unwrap().split_off(1);
        let answers = throttled
            .iter()
            .map(|operation| json!({"bulkId": operation["bulkId"], "status": "429"}));
        domain
            .call("POST", "/admin/v1/Bulk", body)
            .edited(|reply| reply["Operations"].as_array_mut().unwrap().extend(answers))
    });
    scene.project.expect(0, COPY).complains("429");
    assert_eq!(
        (
            scene.domain.values("alias").len(),
            scene.proxy.count(Request::is_bulk)
        ),
        (3, 3)
    );
}

#[test]
fn if_match_never_overwrites_what_an_application_has_just_written() {
    let scene = Scene::small();
    let is_first = AtomicBool::new(true);
    scene
        .proxy
        .intercept(Request::is_patch, move |request, domain| {
            if request.target.ends_with(&user_id(1)) && is_first.swap(false, Ordering::Relaxed) {
                domain.set_value(1, "nick", json!("newer"));
            }
            domain.send(request)
        });
    scene.project.expect(0, &format!("{CLEAR} --if-match"));
    assert_eq!(
        (
            &scene.backed_up()[&user_id(1)],
            scene.domain.values("nick").len()
        ),
        (&json!("newer"), 0)
    );
    let conditional = scene
        .proxy
        .count(|request| request.headers.contains_key("if-match"));
    assert_eq!((conditional, scene.proxy.count(Request::is_bulk)), (4, 0));

    let scene = Scene::with_flags(
        "--reading no-user-versions",
        &[nick(json!({}))],
        vec![json!({"nick": "x"})],
    );
    scene
        .project
        .expect(3, &format!("{CLEAR} --if-match"))
        .complains("needs users' versions");
    assert!(
        scene.proxy.count(Request::is_patch) == 0 && !scene.project.path("nick.jsonl").exists()
    );
}

#[test]
fn a_refusal_by_the_service_shows_no_value_or_name() {
    let scene = Scene::small();
    scene.proxy.intercept(Request::is_bulk, |request, _| {
        let refuse = |operation: &Value| {
            let value = &operation["data"]["Operations"]
                .as_array()
                .unwrap()
                .last()
                .unwrap()["value"];
            let detail =
                format!("Invalid value {value} for person2@example.com: seco... is too long.");
            json!({"bulkId": operation["bulkId"], "status": "400", "response": {"detail": detail}})
        };
        let answers: Vec<Value> = request.json()["Operations"]
            .as_array()
            .unwrap()
            .iter()
            .map(refuse)
            .collect();
        Response::new(201, json!({"Operations": answers}))
    });
    let run = scene
        .project
        .expect(1, COPY)
        .complains("Invalid value … for … is too long");
    run.never_says("zero")
        .never_says("second")
        .never_says("person");
}
