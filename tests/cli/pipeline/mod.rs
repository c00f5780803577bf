//! The workflow that `init` writes, played through the action's scripts.

mod github;
mod runner;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;

use self::runner::Repository;
use crate::side_effects::{claim, scene};
use crate::support::*;
use crate::values::Scene;
use crate::workload_identity::{exchanging, oidc_service};

const INIT: &str = "init --action acme/idschema@v1";
const FLOOR: &str = "\n  - name: floor\n    idcsMaxLength: 4\n    idcsSearchable: false\n";

fn edit(repository: &Repository, change: impl FnOnce(String) -> String) {
    let project = &repository.project;
    project.manifest(change(project.read("idschema.yaml")));
}

fn rename_nick(manifest: String) -> String {
    manifest.replace("name: nick\n", "name: alias\n    renamedFrom: nick\n")
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in {text}");
}

fn claim_of(scene: &Scene) -> String {
    let claims = scene
        .domain
        .call("GET", "/admin/v1/CustomClaims", json!(null))
        .json();
    claims["Resources"][0]["value"]
        .as_str()
        .unwrap()
        .replace(URN, "URN")
}

/// A repository whose main branch has what `init` wrote for one domain, and has applied it.
fn adopted(scene: &Scene) -> Repository {
    let mut repository = Repository::new(&[("IDSCHEMA_", scene.proxy.url())]);
    repository.open_pull_request();
    repository.project.expect(0, INIT);
    repository.play(0, "review", &repository.push());
    assert_has(&repository.comment(), "No changes");
    assert_has(&repository.comment(), "With no status, this compares files");
    repository
        .play(0, "apply", &repository.merge())
        .prints("No changes");
    repository
}

#[test]
fn from_an_empty_repository_through_a_rename_a_cancelled_job_a_revert_and_drift() {
    let scene = scene(claim("nick"));
    let values = scene.domain.values("nick");
    let mut repository = adopted(&scene);
    assert_eq!(
        (values.len(), scene.proxy.count(Request::is_patch)),
        (50, 0)
    );

    // An add, whose first try is no valid manifest.
    repository.open_pull_request();
    edit(&repository, |manifest| {
        manifest + &FLOOR.replace("idcsMaxLength", "idcsMaxLenght")
    });
    repository
        .play(1, "review", &repository.push())
        .prints("::error file=idschema.yaml,line=");
    assert_has(&repository.comment(), "The plan failed");
    edit(&repository, |manifest| manifest.replace("Lenght", "Length"));
    repository.play(0, "review", &repository.push());
    assert_has(&repository.comment(), "1 change, none destructive");
    repository.play(0, "apply", &repository.merge());
    assert_eq!(scene.domain.names(), ["floor", "nick", "nick2"]);

    // A rename, which is red until the claim follows.
    repository.open_pull_request();
    edit(&repository, rename_nick);
    repository.play(3, "review", &repository.push());
    assert_has(&repository.comment(), "`repoint: [alias]`");
    edit(&repository, |manifest| manifest + "repoint: [alias]\n");
    repository.play(0, "review", &repository.push());
    assert_has(
        &repository.comment(),
        "| `nick` → `alias` | rename | 50 users |",
    );
    repository.play(0, "apply", &repository.merge());
    assert_eq!(scene.domain.values("alias"), values);
    assert_eq!(claim_of(&scene), "$user.URN.alias");

    // A widening, whose job is cancelled while the values are away.
    repository.open_pull_request();
    edit(&repository, |manifest| {
        manifest.replace("idcsMaxLength: 40", "idcsMaxLength: 200") + "migrate: [alias]\n"
    });
    repository.play(0, "review", &repository.push());
    let widening = repository.merge();
    let (job, calls) = (
        repository.check_out("apply", &widening),
        AtomicUsize::new(0),
    );
    let is_clear =
        move |_, request: &Request| request.is_bulk() && calls.fetch_add(1, Ordering::Relaxed) == 3;
    scene
        .proxy
        .signal_command_after(job.step("command"), Signal::SIGINT, is_clear)
        .exits(1)
        .complains("interrupted");
    repository.clean_up(&job);
    assert_has(&job.workspace.read("summary"), "The apply did not finish");
    assert!(scene.domain.values("alias").len() < values.len());

    // Its revert. The cancelled job must not bring the widening back.
    repository.open_pull_request();
    repository.git(&["revert", "--no-edit", "--mainline=1", "HEAD"]);
    repository.play(0, "review", &repository.push());
    assert_has(&repository.comment(), "apply rolls it back");
    repository.play(0, "apply", &repository.merge());
    repository
        .play(3, "apply", &widening)
        .prints("not the one that main has now");
    assert_eq!(scene.domain.names(), ["alias", "floor", "nick2"]);
    assert_eq!(scene.domain.attributes()["alias"]["idcsMaxLength"], 40);
    assert_eq!(scene.domain.values("alias"), values);
    assert_eq!(claim_of(&scene), "$user.URN.alias");

    // A change in the console has one issue, until a pull request adopts it.
    repository.play(0, "drift", &repository.start("schedule"));
    assert!(repository.github.state().issues.is_empty());
    for length in [120, 130] {
        scene.domain.change("nick2", "idcsMaxLength", json!(length));
        repository.play(0, "drift", &repository.start("schedule"));
        let issues = repository.github.state().issues.clone();
        assert_eq!((issues.len(), &issues[0]["state"]), (1, &json!("open")));
        assert_has(
            issues[0]["body"].as_str().unwrap(),
            &format!("+    idcsMaxLength: {length}"),
        );
    }
    repository.open_pull_request();
    repository.project.expect(0, "pull");
    repository.play(0, "review", &repository.push());
    assert_has(&repository.comment(), "No changes");
    repository.play(0, "apply", &repository.merge());
    repository.play(0, "drift", &repository.start("schedule"));
    assert_eq!(repository.github.state().issues[0]["state"], "closed");
}

#[test]
fn what_only_prod_has_is_red_on_the_pull_request_and_prod_waits_for_a_person() {
    let (dev, prod) = (scene(json!({})), scene(claim("nick")));
    let mut repository = Repository::new(&[
        ("IDSCHEMA_DEV_", dev.proxy.url()),
        ("IDSCHEMA_PROD_", prod.proxy.url()),
    ]);
    repository.open_pull_request();
    repository
        .project
        .expect(0, &format!("{INIT} --domains dev,prod"));
    repository.push();
    repository.merge();
    for job in ["drift-dev", "drift-prod"] {
        repository.play(0, job, &repository.start("schedule"));
    }

    repository.open_pull_request();
    edit(&repository, rename_nick);
    repository.play(3, "review", &repository.push());
    assert_has(
        &repository.comment(),
        "Blocked: 1 of 1 change can't be applied · `prod`",
    );
    edit(&repository, |manifest| manifest + "repoint: [alias]\n");
    repository.play(0, "review", &repository.push());
    let merge = repository.merge();
    repository.play(0, "apply-dev", &merge);
    repository
        .play(3, "apply-prod", &merge)
        .prints("Nobody has approved this run");
    let approval = |state, name| json!([{"state": state, "environments": [{"name": name}]}]);
    for refused in [
        approval("rejected", "identity-prod-apply"),
        approval("approved", "identity-dev"),
    ] {
        repository.github.state().runs[merge.id]["approvals"] = refused;
        repository.play(3, "apply-prod", &merge);
    }
    assert_eq!(prod.domain.names(), ["nick", "nick2"]);
    repository.github.state().runs[merge.id]["approvals"] =
        approval("approved", "identity-prod-apply");
    repository.play(0, "apply-prod", &merge);
    assert_eq!(prod.domain.values("alias").len(), 50);

    let mut by_hand = repository.start("workflow_dispatch");
    repository.play(3, "apply-prod", &by_hand);
    by_hand.approve = true;
    repository.play(0, "apply-prod", &by_hand);
}

#[test]
fn a_review_believes_only_a_recent_status_from_the_default_branch() {
    let scene = scene(claim("nick"));
    let mut repository = adopted(&scene);
    let on_main = repository.start("schedule");
    repository.open_pull_request();
    edit(&repository, rename_nick);
    let review = repository.push();

    // Each of these would hide the claim.
    let forger = Project::new();
    let mut status = repository.project.expect(0, "status --format json").json();
    let mut forged = status.clone();
    forged["attributes"][0]["references"] = json!([]);
    let upload = |status: &serde_json::Value, run, origin| {
        forger.write("status.json", status.to_string());
        repository.upload(
            "idschema-status-default",
            &forger.path("status.json"),
            run,
            origin,
        );
    };
    upload(&forged, &on_main, json!({"head_branch": "change"}));
    upload(&forged, &on_main, json!({"head_repository_id": 2}));
    upload(&forged, &on_main, json!({"head_sha": review.commit}));
    upload(&forged, &review, json!({"head_sha": on_main.commit}));
    repository.play(3, "review", &review);

    status["time"] = (jiff::Timestamp::now() - jiff::SignedDuration::from_hours(49))
        .to_string()
        .into();
    upload(&status, &on_main, json!({}));
    repository
        .play(0, "review", &review)
        .complains("49 hours old");
    assert_has(
        &repository.comment(),
        "It can't see users, what refers to an attribute",
    );
}

#[test]
fn a_review_has_no_credentials_keeps_one_comment_and_asks_for_consent() {
    let scene = scene(json!({}));
    let mut repository = adopted(&scene);
    repository.open_pull_request();
    let original = repository.project.read("idschema.yaml");
    let unrelated = repository.push();
    repository.play(0, "review", &unrelated);
    assert_eq!(repository.github.state().comments.len(), 1);

    let foreign = json!({"on": unrelated.number, "user": {"login": "someone"}, "body": "<!-- idschema:review:default -->\n"});
    repository
        .github
        .state()
        .comments
        .extend(vec![foreign; 100]);
    edit(&repository, |manifest| {
        manifest[..manifest.find("  - name: nick2").unwrap()].to_owned()
    });
    let removal = repository.push();
    repository.play(3, "review", &removal);
    assert_has(&repository.comment(), "`discard: [nick2]`");
    let mut job = repository.check_out("review", &removal);
    job.set_input("allow-destroy", "other, nick2");
    repository.finish(0, &job);
    assert_has(&repository.comment(), "1 change, 1 destructive");

    for name in [
        "IDSCHEMA_PROD_CLIENT_SECRET",
        "ACTIONS_ID_TOKEN_REQUEST_TOKEN",
    ] {
        let mut job = repository.check_out("review", &removal);
        job.environment.insert(name.to_owned(), "hush".to_owned());
        repository
            .finish(1, &job)
            .prints("must have no credentials")
            .never_says("hush");
    }

    repository.project.manifest(original);
    repository.play(0, "review", &repository.push());
    assert_has(&repository.comment(), "no longer changes the manifest");
}

#[test]
fn the_action_signs_in_by_token_exchange() {
    let scene = scene(json!({}));
    let mut repository = adopted(&scene);
    repository.open_pull_request();
    edit(&repository, |manifest| manifest + FLOOR);
    repository.push();
    let github = oidc_service(&scene.domain);
    exchanging(&scene.proxy, 3600, Duration::ZERO);
    let mut job = repository.check_out("apply", &repository.merge());
    for (name, value) in [
        ("IDSCHEMA_OCI_AUTH", "token_exchange"),
        ("ACTIONS_ID_TOKEN_REQUEST_URL", &github.url()),
        ("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "hush-request"),
    ] {
        job.environment.insert(name.to_owned(), value.to_owned());
    }
    repository.finish(0, &job).never_says("hush");
    assert_eq!(scene.domain.names(), ["floor", "nick", "nick2"]);
    // One for the apply, and one for the status.
    assert_eq!(github.requests().len(), 2);
}
