//! What refers to an attribute, and who gets e-mail.

use serde_json::{Value, json};

use crate::migrations::{APPLY, declare, stop_after_bulk_calls};
use crate::support::*;
use crate::values::{COPY, Scene, nick};

const WEB_TIER: &str = "urn:ietf:params:scim:schemas:oracle:idcs:extension:webTierPolicy:App";

/// Fifty users hold `nick`. `URN` in the resources stands for the schema's.
pub fn scene(resources: Value) -> Scene {
    let users: Vec<Value> = (0..50)
        .map(|n| json!({"id": user_id(n), "userName": format!("person{n}"), "values": {"nick": "value"}}))
        .collect();
    let (live, folder) = ([nick(json!({})), plain("nick2")], Project::new());
    let state = json!({"format_version": 2, "schema": {}, "users": users, "resources": resources});
    folder.write("state.json", state.to_string().replace("URN", URN));
    let domain = Domain::serve(&folder, "--load state.json");
    domain.put(&live);
    let proxy = Proxy::to(&domain).seeing_side_reads();
    Scene {
        project: Project::at(&proxy.url(), &live),
        domain,
        proxy,
    }
}

pub fn claim(attribute: &str) -> Value {
    json!({"CustomClaims": [{"id": "c", "name": "nickname", "value": format!("$user.URN.{attribute}")}]})
}

pub fn notifications(more: Value) -> Value {
    let on = json!({"notificationEnabled": true, "eventSettings": [{"eventId": "admin.user.update.success", "enabled": true}]});
    json!({"NotificationSettings": [overlay(on, &more)]})
}

fn renamed() -> [Value; 2] {
    [
        nick(json!({"name": "alias", "renamedFrom": "nick"})),
        plain("nick2"),
    ]
}

fn longer() -> [Value; 2] {
    [nick(json!({"idcsMaxLength": 200})), plain("nick2")]
}

#[test]
fn each_kind_of_resource_is_searched_and_named() {
    let mut apps: Vec<Value> = (0..450)
        .map(|n| json!({"id": format!("a{n}"), "displayName": "Other", "clientSecret": "hush"}))
        .collect();
    apps.push(json!({"id": "wiki", "displayName": "Wiki", WEB_TIER: {"webTierPolicyJson": r#"{"value":"$subject.user.URN:nick"}"#}}));
    let scene = scene(json!({
        "Apps": apps,
        "CustomClaims": [{"id": "c1", "name": "one", "value": "$user.URN.NICK.*"}, {"id": "c2", "name": "two", "value": "$user.URN.nick2"}, {"id": "c3", "name": "nick", "value": "nick"}],
        "MappedAttributes": [
            {"id": "m1", "refResourceType": "App", "refResourceID": "wiki", "attributeMappings": [{"idcsAttributeName": "$(user.URN:nick)"}]},
            {"id": "m2", "refResourceType": "IdentityProvider", "refResourceID": "p", "attributeMappings": [{"managedObjectAttributeName": "URN:nick"}]},
        ],
        "SelfRegistrationProfiles": [{"id": "s", "name": "Join", "userAttributes": [{"value": "userName"}, {"value": "Nick"}]}, {"id": "t", "name": "Core", "userAttributes": [{"value": "nick", "fullyQualifiedAttributeName": "urn:core:User:nick"}]}],
        "Conditions": [{"id": "k", "name": "When", "attributeValue": "$user.URN.nick-$user.id"}],
        "Rules": [{"id": "r", "name": "Then", "return": [{"value": "URN:nick"}]}],
        "IdentityProviders": [{"id": "p", "partnerName": "Partner", "userMappingStoreAttribute": "URN:nick"}],
        "Settings": [{"id": "Settings", "tenantCustomClaims": [{"value": "$user.URN.nick"}]}],
    }));
    let listed = scene
        .project
        .expect(0, "references nick --format json")
        .json();
    let names: Vec<&Value> = listed
        .as_array()
        .unwrap()
        .iter()
        .map(|found| &found["name"])
        .collect();
    assert_eq!(
        names,
        [
            "one", "Wiki", "Partner", "Wiki", "Join", "When", "Then", "Partner", "Settings"
        ]
    );
    assert_eq!(
        listed[1],
        json!({"attribute": "nick", "resource": "MappedAttributes", "name": "Wiki", "id": "m1"})
    );
    let text = scene.project.expect(0, "references");
    text.prints(r#"the SAML assertion or provisioning of the app "Wiki""#)
        .prints("nick2 is used by\n    the custom claim \"two\"\n");

    for request in scene
        .proxy
        .requests()
        .iter()
        .filter(|request| request.target.contains("/Apps"))
    {
        assert!(
            !scene
                .domain
                .send(request)
                .json()
                .to_string()
                .contains("hush")
        );
    }
    scene
        .project
        .expect(0, "references nikc")
        .prints("No reference was found")
        .complains("nick");
}

#[test]
fn a_reference_blocks_a_rename_or_a_discard_until_it_is_allowed() {
    let scene = scene(claim("nick"));
    let project = &scene.project;
    declare(project, &[plain("nick2")], json!({"discard": ["nick"]}));
    project
        .expect(3, APPLY)
        .prints("error[attribute-in-use]")
        .prints("allow: {attribute-in-use: [nick]}");
    declare(project, &longer(), json!({"migrate": ["nick"]}));
    project
        .expect(0, "plan")
        .prints(r#"warning[attribute-in-use]: nick is used by the custom claim "nickname""#);
    declare(
        project,
        &renamed(),
        json!({"allow": {"users-emailed": ["*"], "attribute-in-use": ["nick2"]}}),
    );
    project
        .expect(3, "plan --format markdown")
        .prints("nickname");
    assert_eq!(
        scene
            .proxy
            .count(|request| request.is_patch() || request.is_bulk()),
        0
    );

    declare(
        project,
        &renamed(),
        json!({"allow": {"attribute-in-use": ["ali*"]}}),
    );
    project.expect(0, "plan --out saved.plan");
    let saved = project.expect(0, "show saved.plan --format json").json();
    assert_eq!(
        saved["changes"][0]["references"],
        json!([{"resource": "CustomClaims", "name": "nickname", "id": "c"}])
    );
    let applied = project.expect(0, &format!("{APPLY} saved.plan"));
    assert_eq!(
        (
            applied.stdout.matches("attribute-in-use").count(),
            scene.domain.values("alias").len()
        ),
        (1, 50)
    );
}

#[test]
fn only_a_plan_that_removes_or_recreates_looks_and_the_new_name_is_free_to_be_used() {
    let scene = scene(claim("alias"));
    scene.project.declare(&[
        nick(json!({"description": "new"})),
        plain("nick2"),
        plain("more"),
    ]);
    scene.project.expect(0, "plan");
    scene.project.declare(&renamed());
    scene.project.expect(2, "drift");
    assert_eq!(scene.proxy.requests().len(), 2);
    assert!(
        !scene
            .project
            .expect(0, "plan")
            .stdout
            .contains("attribute-in-use")
    );

    scene.project.write(
        "base.yaml",
        json!({"attributes": [nick(json!({})), plain("nick2")]}).to_string(),
    );
    scene
        .project
        .expect(0, "plan --from base.yaml")
        .prints("`idschema references nick`");
}

#[test]
fn a_list_that_cannot_be_read_is_unchecked_and_a_bare_object_is_read() {
    let other = json!({"id": "x", "name": "other", "value": "text"});
    let replies = [
        (403, json!({})),
        (404, json!({})),
        (503, json!({})),
        (200, json!({})),
        (200, json!([])),
        (200, json!({"totalResults": 3, "Resources": []})),
        (200, json!({"totalResults": 2, "Resources": [other]})),
    ];
    let scene = scene(json!({}));
    scene.project.declare(&renamed());
    let is_claims = |request: &Request| request.target.contains("/CustomClaims");
    for (status, body) in replies {
        scene
            .proxy
            .intercept(is_claims, move |_, _| Response::new(status, &body));
        let plan = scene.project.expect(0, "plan");
        assert_eq!(
            plan.stdout
                .matches("warning[references-unchecked]: the domain's CustomClaims")
                .count(),
            1,
            "{plan}"
        );
        assert!(scene.proxy.count(is_claims) <= 2);
        scene
            .project
            .expect(0, "references --format json")
            .complains("references-unchecked");
    }
    let bare = json!({"name": "x\u{1b}[2J\n::error::@all", "value": format!("$user.{URN}.nick")});
    scene
        .proxy
        .intercept(is_claims, move |_, _| Response::new(200, &bare));
    for run in [
        scene.project.expect(3, "plan"),
        scene.project.expect(0, "references"),
    ] {
        assert!(
            run.stdout.contains("@all")
                && !run.stdout.contains('\u{1b}')
                && !run.stdout.contains("\n::"),
            "{run}"
        );
    }
}

#[test]
fn e_mail_blocks_a_migration_until_it_is_allowed_and_only_warns_a_values_command() {
    let scene = scene(notifications(json!({})));
    let project = &scene.project;
    project.declare(&renamed());
    project
        .expect(3, APPLY)
        .prints("error[users-emailed]")
        .prints("about 100 e-mails");
    declare(project, &longer(), json!({"migrate": ["nick"]}));
    project
        .expect(3, "plan --format markdown")
        .prints("about 200 e-mails")
        .prints("Notifications");
    project
        .expect(0, &COPY.replace("alias", "nick2"))
        .complains("warning[users-emailed]")
        .complains("about 50 e-mails");

    declare(
        project,
        &longer(),
        json!({"migrate": ["nick"], "allow": {"users-emailed": ["nick"]}}),
    );
    stop_after_bulk_calls(&scene, APPLY, nix::sys::signal::Signal::SIGKILL, 2);
    project.declare(&[nick(json!({})), plain("nick2")]);
    project.expect(0, APPLY).prints("warning[users-emailed]");
    assert_eq!(scene.domain.values("nick").len(), 50);
}

#[test]
fn a_domain_that_sends_no_e_mail_is_quiet_and_one_that_does_not_say_is_warned_of() {
    let cases = [
        (json!({"notificationEnabled": false}), false),
        (json!({"testModeEnabled": true}), false),
        (
            json!({"eventSettings": [{"eventId": "admin.user.update.success", "enabled": false}, {"eventId": "other", "enabled": true}]}),
            false,
        ),
        (json!({"eventSettings": null}), true),
    ];
    for (settings, is_warned) in cases {
        let scene = scene(notifications(settings));
        scene.project.declare(&renamed());
        let plan = scene.project.expect(0, "plan");
        assert_eq!(
            plan.stdout
                .contains("warning[users-emailed]: this may send"),
            is_warned,
            "{plan}"
        );
    }
}

#[test]
fn allow_takes_only_the_codes_that_it_can_lift() {
    let project = Project::new();
    declare(&project, &[], json!({"allow": {"holds-user-data": ["*"]}}));
    let run = project.expect(1, "validate");
    assert!(run.to_string().contains("unknown-key"), "{run}");
}
