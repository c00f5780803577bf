//! What a reviewer is told: all that is needed, and each thing once.

use serde_json::json;

use crate::migrations::{APPLY, declare};
use crate::side_effects::{notifications, scene};
use crate::support::*;
use crate::values::{Scene, nick};

#[test]
fn the_times_follow_the_flags() {
    let scene = Scene::with_flags("", &[nick(json!({}))], vec![json!({"nick": "x"}); 2000]);
    declare(
        &scene.project,
        &[nick(json!({"idcsMaxLength": 200}))],
        json!({"migrate": ["nick"]}),
    );
    let seconds = |flags: &str| {
        scene
            .project
            .expect(0, &format!("plan --format json {flags}"))
            .json()["changes"][0]["migration"]["seconds"]
            .take()
    };
    assert_eq!(
        ["", "--if-match", "--if-match --max-rate 40"].map(seconds),
        [60, 96, 200]
    );
    scene
        .project
        .expect(0, "plan --if-match")
        .prints("no value for under a minute (or about 13 minutes in a free domain)")
        .prints("The run takes about 2 minutes (or about 53 minutes in a free domain)")
        .never_says("and --if-match");
}

#[test]
fn a_run_shows_numbered_steps_and_one_line_for_throttling() {
    let scene = Scene::new(&[nick(json!({}))], vec![json!({"nick": "x"}); 6]);
    scene
        .project
        .declare(&[attribute("alias", json!({"renamedFrom": "nick"}))]);
    scene.proxy.handle(|number, request, domain| {
        Some(if [3, 9, 15].contains(&number) {
            Response::new(429, "")
        } else {
            domain.send(request)
        })
    });
    let run = scene
        .project
        .expect(0, APPLY)
        .prints("0 recreated, 0 removed, 1 renamed")
        .never_says("idschemaHold");
    let lines = |part: &str| {
        run.stderr
            .lines()
            .filter(|line| line.contains(part))
            .count()
    };
    assert_eq!(
        [": step 1 of 3", ": step 2 of 3", ": step 3 of 3", "429"].map(lines),
        [1; 4],
        "{run}"
    );
    assert_eq!(run.stderr.lines().count(), 4, "{run}");
}

#[test]
fn domains_that_agree_share_one_block() {
    let project = Project::new();
    let domains = "domains: {dev: {}, prod: {}}";
    project.write(
        "base.yaml",
        format!("attributes: [{{name: a, idcsMaxLength: 40, idcsSearchable: true}}]\n{domains}"),
    );
    project.manifest(format!("attributes: [{{name: b, renamedFrom: a, idcsMaxLength: 40, idcsSearchable: true}}]\n{domains}"));
    let run = project
        .expect(0, "plan --from base.yaml --all-domains --format markdown")
        .prints("The same goes for `prod`");
    assert_eq!(run.stdout.matches("values-move").count(), 1, "{run}");
    run.never_says("destructive")
        .never_says("1 to recreate")
        .never_says("**rename**");
}

#[test]
fn the_first_plan_names_every_line_that_is_missing() {
    let scene = scene(notifications(json!({})));
    scene
        .project
        .declare(&[nick(json!({"idcsMaxLength": 200})), plain("nick2")]);
    scene
        .project
        .expect(3, "plan")
        .prints("`migrate: [nick]`")
        .prints("`allow: {users-emailed: [nick]}`");
}

#[test]
fn a_reference_that_idschema_does_not_write_comes_with_its_app_and_its_text() {
    let managed = "urn:ietf:params:scim:schemas:oracle:idcs:extension:managedapp:App";
    let scene = scene(json!({
        "Apps": [{"id": "a", "displayName": "Payroll", managed: {"objectClasses": [{"value": "class"}]}}],
        "MappedAttributes": [{"id": "m", "refResourceType": "AccountObjectClass", "refResourceID": "class", "attributeMappings": [{"idcsAttributeName": "$(user.URN:nick)"}]}],
        "IdentityPropagationTrusts": [{"id": "t", "name": "CI", "subjectMappingAttribute": "URN:nick"}],
    }));
    declare(
        &scene.project,
        &[nick(json!({"idcsMaxLength": 200})), plain("nick2")],
        json!({"migrate": ["nick"]}),
    );
    scene
        .project
        .expect(0, "plan")
        .prints("the provisioning of the app \"Payroll\"")
        .prints("the trust \"CI\"")
        .prints("copies blanked");
    scene.project.declare(&[
        nick(json!({"name": "alias", "renamedFrom": "nick"})),
        plain("nick2"),
    ]);
    scene
        .project
        .expect(3, "plan")
        .prints(&format!("change `{URN}:nick` to `{URN}:alias`"));
}

#[test]
fn the_users_who_break_a_tighter_rule_can_be_listed() {
    let scene = Scene::small();
    scene
        .project
        .declare(&[nick(json!({"idcsMinLength": 4})), plain("alias")]);
    scene
        .project
        .expect(0, "plan")
        .prints("idschema values export nick --format csv --misfits");
    scene
        .project
        .expect(0, "plan -v")
        .complains(&format!("user {}: the value in nick breaks", user_id(1)));
}

#[test]
fn a_revert_is_told_how_to_undo_what_would_stay() {
    let project = Project::new();
    project.write(
        "base.yaml",
        "prune: false\nattributes: [{name: b, renamedFrom: a}, {name: c, idcsAuditable: true}]",
    );
    project.manifest("prune: false\nattributes: [{name: a}, {name: c}]");
    project
        .expect(0, "plan --from base.yaml")
        .prints("add `renamedFrom: b` to a")
        .prints("its live value stays: true")
        .prints("write `idcsAuditable: false`")
        .never_says("discard");
}

#[test]
fn names_that_are_probably_mistakes_get_a_word() {
    let domain = Domain::new(&[plain("old")]);
    let project = Project::at(&domain.url(), &[]);
    project.manifest("prune: false\nattributes: [{name: new, renamedFrom: olde}, {name: emails}]");
    project
        .expect(0, "plan")
        .prints("warning[possible-rename]")
        .prints("`renamedFrom: old`")
        .prints("warning[built-in-name]");
    project.manifest("attributes: [{name: Old, renamedFrom: old}]");
    project
        .expect(1, "validate")
        .complains("rename it to another name first");
}

#[test]
fn a_value_with_the_delimiter_of_its_new_list_is_counted() {
    let scene = Scene::new(
        &[nick(json!({}))],
        vec![json!({"nick": "1,2"}), json!({"nick": "3"})],
    );
    let mappings = json!([{"columnHeaderName": "Nick", "multiValueDelimiter": ","}]);
    declare(
        &scene.project,
        &[nick(
            json!({"multiValued": true, "idcsCsvAttributeNameMappings": mappings}),
        )],
        json!({"migrate": ["nick"]}),
    );
    scene
        .project
        .expect(0, "plan")
        .prints("warning[values-not-split]: the value of 1 user");
}
