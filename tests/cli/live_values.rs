//! No value is lost, invented or brought back on a domain that lags and that others write.

use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;
use crate::values::{APPLY, CLEAR, COPY, RESTORE, Scene, nick};

fn lagging(attribute: Value, users: Vec<Value>) -> Scene {
    Scene::with_flags("--lag 1000", &[attribute], users)
}

fn patiently(command: &str) -> String {
    command.replace("--settle 0.1", "--settle 1.2 --timeout 5")
}

fn interrupt_after_bulk_calls(scene: &Scene, command: &str, calls: usize) {
    let seen = std::sync::atomic::AtomicUsize::new(0);
    let is_last = move |_, request: &Request| {
        request.is_bulk() && seen.fetch_add(1, Ordering::Relaxed) + 1 == calls
    };
    scene
        .proxy
        .signal_after(&scene.project, command, Signal::SIGINT, is_last)
        .exits(1);
}

/// Does something to the domain just before the first Bulk call.
fn before_the_first_write(scene: &Scene, meddle: impl Fn(&Address) + Send + Sync + 'static) {
    let is_first = AtomicBool::new(true);
    scene
        .proxy
        .intercept(Request::is_bulk, move |request, domain| {
            if is_first.swap(false, Ordering::Relaxed) {
                meddle(domain);
            }
            domain.send(request)
        });
}

#[test]
fn a_value_that_reads_do_not_show_yet_reaches_the_backup() {
    let scene = lagging(nick(json!({})), vec![json!({"nick": "old"})]);
    scene.domain.set_value(0, "nick", json!("new"));
    scene.project.expect(0, &patiently(CLEAR));
    assert_eq!(scene.backed_up()[&user_id(0)], "new");
}

#[test]
fn a_clear_is_rolled_back_before_reads_show_it() {
    let scene = lagging(nick(json!({})), vec![json!({"nick": "x"}); 200]);
    interrupt_after_bulk_calls(&scene, &patiently(CLEAR), 2);
    scene
        .project
        .expect(0, &patiently(RESTORE))
        .prints("for 80 users");
    assert_eq!(scene.domain.values("nick").len(), 200);
}

#[test]
fn a_restore_of_lists_that_is_run_again_doubles_nothing() {
    let scene = lagging(
        nick(json!({"multiValued": true})),
        vec![json!({"nick": ["x", "y"]}); 100],
    );
    scene.project.expect(0, &patiently(CLEAR));
    interrupt_after_bulk_calls(&scene, &patiently(RESTORE), 1);
    scene.project.expect(0, &patiently(RESTORE));
    let values = scene.domain.values("nick");
    assert!(
        values.len() == 100 && values.values().all(|list| *list == json!(["x", "y"])),
        "{values:?}"
    );
}

#[test]
fn a_deletion_and_a_sign_up_between_two_pages_hide_nobody() {
    for command in ["values export nick", COPY] {
        let scene = Scene::new(
            &[nick(json!({})), plain("alias")],
            vec![json!({"nick": "x"}); 400],
        );
        let deleted = std::sync::atomic::AtomicUsize::new(0);
        scene.proxy.handle(move |_, request, domain| {
            if request.target.contains("startIndex") && !request.target.contains("startIndex=1&") {
                let number = deleted.fetch_add(1, Ordering::Relaxed);
                domain.delete_user(number);
                domain.call(
                    "POST",
                    "/admin/v1/Users",
                    json!({"userName": format!("new{number}")}),
                );
            }
            Some(domain.send(request))
        });
        let run = scene.project.expect(0, command);
        let copied = scene.domain.values("alias");
        let is_missed =
            |id: &&String| !copied.contains_key(*id) && run.stdout.matches(*id).count() != 1;
        assert_eq!(scene.domain.values("nick").keys().find(is_missed), None);
    }
}

#[test]
fn a_value_that_is_removed_before_its_turn_stays_removed() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "admin"}); 400]);
    before_the_first_write(&scene, |domain| domain.remove_value(399, "nick"));
    scene.project.expect(0, CLEAR).prints("399 users");
    scene.project.expect(0, RESTORE);
    let values = scene.domain.values("nick");
    assert_eq!((values.len(), values.get(&user_id(399))), (399, None));
}

#[test]
fn the_backup_of_a_clear_that_was_rolled_back_is_not_used_again() {
    for restored in ["nick.jsonl", "a-copy.jsonl"] {
        let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "x"}); 100]);
        interrupt_after_bulk_calls(&scene, CLEAR, 2);
        scene
            .project
            .write(restored, scene.project.read("nick.jsonl"));
        scene
            .project
            .expect(0, &RESTORE.replace("nick.jsonl", restored));
        scene.domain.remove_value(0, "nick");
        scene.project.expect(3, CLEAR).complains("new file");
        assert_eq!(scene.domain.values("nick").len(), 99);
    }
}

#[test]
fn a_backup_that_goes_away_is_written_out_again() {
    let damages: [fn(&std::path::Path); 3] = [
        |path| std::fs::remove_file(path).unwrap(),
        |path| std::fs::write(path, "").unwrap(),
        |path| std::fs::remove_dir_all(path.parent().unwrap()).unwrap(),
    ];
    for damage in damages {
        let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "x"}); 200]);
        scene.project.write("kept/other", "");
        let path = scene.project.path("kept/nick.jsonl");
        before_the_first_write(&scene, move |_| damage(&path));
        scene
            .project
            .expect(1, &CLEAR.replace("nick.jsonl", "kept/nick.jsonl"))
            .complains("written out again");
        assert_eq!(scene.domain.values("nick").len(), 160);
        scene
            .project
            .expect(0, &RESTORE.replace("nick.jsonl", "kept/nick.jsonl"));
        assert_eq!(scene.domain.values("nick").len(), 200);
    }
}

#[test]
fn a_copy_follows_a_source_that_changes() {
    let scene = Scene::small();
    before_the_first_write(&scene, |domain| {
        domain.set_value(0, "nick", json!("edited"));
        domain.remove_value(1, "nick");
    });
    scene.project.expect(0, COPY);
    assert_eq!(
        (
            scene.domain.values("alias"),
            scene.domain.values("alias").len()
        ),
        (scene.domain.values("nick"), 2)
    );
}

#[test]
fn a_restore_does_not_grant_again_what_is_revoked_while_it_runs() {
    let scene = Scene::small();
    scene.project.expect(0, CLEAR);
    scene.proxy.intercept(Request::is_bulk, |request, domain| {
        let reply = domain.send(request);
        domain.remove_value(0, "nick");
        reply
    });
    scene
        .project
        .expect(1, RESTORE)
        .complains("an application has removed it");
    assert_eq!(
        (
            scene.domain.values("nick").len(),
            scene.proxy.count(Request::is_bulk)
        ),
        (2, 1)
    );
}

#[test]
fn a_second_move_names_a_new_backup_and_an_unfinished_one_is_gone_on_with() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "x"}); 100]);
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200}))]);
    interrupt_after_bulk_calls(&scene, CLEAR, 1);
    scene
        .project
        .expect(3, "plan")
        .prints("values restore nick.jsonl\n");
    [CLEAR, APPLY]
        .iter()
        .for_each(|command| drop(scene.project.expect(0, command)));
    scene
        .project
        .expect(0, RESTORE)
        .complains("nick.jsonl was made at 20");
    scene
        .project
        .declare(&[nick(json!({"multiValued": true, "idcsMaxLength": 200}))]);
    scene
        .project
        .expect(3, "plan")
        .prints("--backup nick.2.jsonl\n")
        .prints("restore nick.2.jsonl\n");
}

#[test]
fn values_are_not_restored_under_less_protection_than_their_clear_expected() {
    let scene = Scene::new(
        &[nick(json!({"idcsSensitive": "encrypt"}))],
        vec![json!({"nick": "x"})],
    );
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200}))]);
    scene.project.expect(0, CLEAR);
    // As if the apply had been killed between the remove and the add.
    scene.domain.put(&[]);
    scene.project.expect(0, APPLY);
    scene
        .project
        .expect(3, RESTORE)
        .complains("state `idcsSensitive: encrypt`");
    scene
        .project
        .expect(0, &format!("{RESTORE} --allow-less-protected --dry-run"));

    let backup = scene.project.read("nick.jsonl");
    let version_1 = backup
        .replace("\"format_version\":2", "\"format_version\":1")
        .replace(",\"expected_sensitive\":\"encrypt\"", "");
    scene.project.write("nick.jsonl", version_1);
    scene
        .project
        .expect(0, RESTORE)
        .complains("warning: these values had `idcsSensitive: encrypt`");
}

#[test]
fn a_default_that_the_service_shows_is_not_taken_for_a_value() {
    let live = [nick(json!({"idcsDefaultValue": "usual"})), plain("alias")];
    let users = [
        vec![json!({"nick": "real"}), json!({"nick": "usual"})],
        vec![json!({}); 8],
    ]
    .concat();
    let scene = Scene::with_flags("--reading shown-defaults", &live, users.clone());
    for command in [COPY, CLEAR, "values export nick"] {
        scene
            .project
            .expect(3, command)
            .complains("take idcsDefaultValue off");
    }
    assert_eq!(scene.proxy.count(Request::is_bulk), 0);
    scene.project.declare(&[nick(json!({})), plain("alias")]);
    [APPLY, COPY]
        .iter()
        .for_each(|command| drop(scene.project.expect(0, command)));
    assert_eq!(scene.domain.values("alias").len(), 2);

    // A user who shows no value proves that this service fills none in.
    Scene::new(&live, users)
        .project
        .expect(0, COPY)
        .prints("for 2 users");
}

#[test]
fn spaces_around_a_value_fit_only_where_trimming_is_off() {
    for (trim, code) in [(Value::Null, 3), (json!(false), 0)] {
        let scene = Scene::new(
            &[
                nick(json!({})),
                attribute("alias", json!({"idcsTrimStringValue": trim})),
            ],
            vec![json!({"nick": " x "})],
        );
        scene.project.expect(code, &format!("{COPY} --dry-run"));
        scene.project.expect(code, COPY);
        assert_eq!(
            scene.domain.values("alias").into_values().next(),
            (code == 0).then(|| json!(" x "))
        );
    }
}

#[test]
fn a_second_clear_points_at_the_backup_of_the_first() {
    let scene = Scene::small();
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200})), plain("alias")]);
    scene.project.expect(0, CLEAR);
    scene.domain.set_value(3, "nick", json!("late"));
    let reminder = "#   idschema values restore nick.jsonl --skip-invalid";
    scene
        .project
        .expect(3, "plan")
        .prints("restore nick.2.jsonl")
        .prints(reminder);
    scene.project.expect(3, CLEAR).complains("only copy");
    scene
        .project
        .expect(0, &CLEAR.replace("nick.jsonl", "nick.2.jsonl"))
        .complains(reminder);
}

#[test]
fn a_call_that_an_interruption_kept_from_leaving_puts_nobody_in_doubt() {
    let scene = Scene::small();
    scene.proxy.intercept(Request::is_bulk, |_, _| {
        Response::new(429, "").with("retry-after", "200")
    });
    let mut terminal = scene.project.in_terminal(CLEAR);
    terminal.wait_for("before going on");
    terminal.interrupt();
    terminal.wait_for("interrupted");
    assert_eq!(terminal.exit_code(), Some(1));
    scene.proxy.behave();
    scene.domain.remove_value(0, "nick");
    scene
        .project
        .expect(0, RESTORE)
        .complains("did not reach 3 users");
    assert_eq!(scene.domain.values("nick").len(), 2);
}

#[test]
fn a_copy_says_how_many_values_have_no_source() {
    let scene = Scene::small();
    scene.project.expect(0, COPY).never_says("source is empty");
    scene.domain.remove_value(0, "nick");
    scene
        .project
        .expect(0, COPY)
        .complains("alias has a value for 1 user whose source is empty");
}
