//! `--allow-declared` and `--allow-destroy=NAME`, and the plan that is refused where its apply is.

use serde_json::{Value, json};

use crate::support::*;

const APPLY: &str = "apply --auto-approve --settle 0";

/// Users hold `nick` and `team`. Nobody holds `spare`, and nobody can tell who holds `secret`.
fn domain() -> Domain {
    let live = [
        plain("nick"),
        plain("team"),
        plain("spare"),
        attribute("secret", json!({"returned": "never"})),
    ];
    let users = vec![json!({"nick": "Al", "team": "red"}), json!({"nick": "Bo"})];
    Domain::start("", &live, users)
}

/// The manifest of [`domain`], with one attribute replaced or left out, and further keys.
fn manifest(name: &str, replacement: Option<Value>, keys: Value) -> String {
    let mut attributes = vec![
        plain("nick"),
        plain("team"),
        plain("spare"),
        attribute("secret", json!({"returned": "never"})),
    ];
    attributes.retain(|attribute| attribute["name"] != name);
    attributes.extend(replacement);
    overlay(json!({"attributes": attributes}), &keys).to_string()
}

#[test]
fn a_plan_is_refused_exactly_where_its_apply_is_and_says_what_would_allow_it() {
    let renamed = |old: &str| Some(attribute("new", json!({"renamedFrom": old})));
    let shorter = |name: &str| Some(attribute(name, json!({"idcsMaxLength": 30})));
    let hidden_and_shorter = attribute("secret", json!({"returned": "never", "idcsMaxLength": 30}));
    let unstored = attribute("nick", json!({"idcsValuePersisted": false}));
    let onto_live = attribute(
        "spare",
        json!({"renamedFrom": "team", "onConflict": "keep-old"}),
    );
    let shared = json!({"prune": false});
    let cases = [
        (
            "a rename",
            manifest("nick", renamed("nick"), json!({})),
            "--allow-declared",
            None,
        ),
        (
            "a rename in a shared domain",
            manifest("nick", renamed("nick"), shared.clone()),
            "--allow-declared",
            None,
        ),
        (
            "a migration",
            manifest("nick", shorter("nick"), json!({"migrate": ["n*"]})),
            "--allow-declared",
            None,
        ),
        (
            "a discard",
            manifest("team", None, json!({"discard": ["team"]})),
            "--allow-declared",
            None,
        ),
        (
            "by the old name",
            manifest("nick", renamed("nick"), json!({})),
            "--allow-destroy=NICK",
            None,
        ),
        (
            "by the new name",
            manifest("nick", renamed("nick"), json!({})),
            "--allow-destroy=other,new",
            None,
        ),
        (
            "a named removal",
            manifest("spare", None, json!({})),
            "--allow-declared --allow-destroy=spare",
            None,
        ),
        (
            "the bare flag beside a name",
            manifest("spare", None, json!({})),
            "--allow-destroy=nick --allow-destroy",
            None,
        ),
        (
            "another name",
            manifest("spare", None, json!({})),
            "--allow-destroy=nick",
            Some("--allow-destroy=spare"),
        ),
        (
            "an empty variable",
            manifest("spare", None, json!({})),
            "--allow-destroy=",
            Some("--allow-destroy=spare"),
        ),
        (
            "an undeclared removal",
            manifest("spare", None, json!({})),
            "--allow-declared",
            Some("add `discard: [spare]`"),
        ),
        (
            "an undeclared recreate",
            manifest("spare", shorter("spare"), json!({})),
            "--allow-declared",
            Some("add `migrate: [spare]`"),
        ),
        (
            "values that can't move",
            manifest("secret", Some(hidden_and_shorter), json!({})),
            "--allow-declared",
            Some("--allow-destroy=secret"),
        ),
        (
            "no more storing",
            manifest("nick", Some(unstored), json!({"migrate": ["nick"]})),
            "--allow-declared",
            Some("--allow-destroy=nick"),
        ),
        (
            "a discard in a shared domain",
            manifest("team", None, json!({"prune": false, "discard": ["team"]})),
            "--allow-declared",
            Some("another team's by now; if it is yours, pass --allow-destroy=team"),
        ),
        (
            "a rename onto a live name in a shared domain",
            json!({"prune": false, "attributes": [onto_live]}).to_string(),
            "--allow-declared",
            Some("--allow-destroy=team"),
        ),
    ];
    in_parallel(&cases, |(case, manifest, flags, help)| {
        let domain = domain();
        let (before, project) = (domain.attributes(), Project::at(&domain.url(), &[]));
        project.manifest(manifest);
        let plan = project.run(&format!("plan {flags}"));
        let apply = project.run(&format!("{APPLY} {flags}"));
        let code = Some(if help.is_some() { 3 } else { 0 });
        assert_eq!(
            (plan.code, apply.code),
            (code, code),
            "{case}: {plan}\n{apply}"
        );
        if let Some(help) = help {
            plan.prints("error[needs-consent]").prints(help);
            apply.complains(help);
            assert_eq!(domain.attributes(), before, "{case}");
            project.expect(0, "plan");
        } else {
            plan.never_says("Apply needs");
            apply.never_says("Apply needs");
            project.expect(0, "plan --detailed-exitcode");
        }
    });
}

#[test]
fn consent_to_a_rename_removes_nothing_else() {
    let domain = domain();
    let renamed = attribute("new", json!({"renamedFrom": "nick"}));
    let secret = attribute("secret", json!({"returned": "never"}));
    let project = Project::at(&domain.url(), &[renamed, plain("team"), secret]);
    project
        .expect(0, "plan")
        .prints("Apply needs --allow-destroy=nick,spare.");
    for flags in ["--allow-declared", "--allow-destroy=nick"] {
        project
            .expect(3, &format!("{APPLY} {flags}"))
            .complains("the plan is destructive (remove spare)");
    }
    assert_eq!(domain.names(), ["nick", "secret", "spare", "team"]);
}

#[test]
fn a_saved_plan_takes_its_consent_from_the_apply() {
    let domain = domain();
    let project = Project::at(&domain.url(), &[]);
    project.manifest(manifest("spare", None, json!({})));
    project.expect(3, "plan --allow-declared --out saved.plan");
    project.expect(3, "apply saved.plan --allow-declared");
    project.expect(0, "apply --allow-destroy saved.plan");
    assert_eq!(domain.names(), ["nick", "secret", "team"]);
}

#[test]
fn a_live_plan_notes_each_key_that_has_done_its_job() {
    let domain = domain();
    let project = Project::at(&domain.url(), &[]);
    let renamed = attribute("new", json!({"renamedFrom": "nick"}));
    let keys = json!({"discard": ["spare"], "allow": {"users-emailed": ["*"], "attribute-in-use": ["gone"]}});
    let secret = attribute("secret", json!({"returned": "never"}));
    crate::migrations::declare(&project, &[renamed, plain("team"), secret], keys);
    let spent = |flags: &str| {
        let plan = project
            .expect(0, &format!("plan --format json {flags}"))
            .json();
        let mut keys = Vec::new();
        for finding in plan["findings"].as_array().unwrap() {
            assert_eq!(
                (&finding["code"], &finding["severity"]),
                (&json!("spent-key"), &json!("note"))
            );
            keys.push(
                finding["message"]
                    .as_str()
                    .unwrap()
                    .replace(" no longer does anything in this domain", ""),
            );
        }
        keys
    };
    assert_eq!(spent(""), ["gone in `allow: attribute-in-use`"]);
    project.expect(0, &format!("{APPLY} --allow-declared"));
    assert_eq!(
        spent("--detailed-exitcode"),
        [
            "`renamedFrom: nick`",
            "spare in `discard`",
            "gone in `allow: attribute-in-use`"
        ]
    );
    assert!(spent("--from idschema.yaml").is_empty());
    project.expect(0, "drift").never_says("spent-key");
}
