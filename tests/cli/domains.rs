//! One manifest for several domains.

use std::sync::{Arc, Barrier};

use serde_json::json;

use crate::support::*;

const MANIFEST: &str = "\
variables: {suffix: '', owner: nobody}
attributes:
  - {name: a, idcsDisplayName: 'A${suffix}', description: '${owner} $${literal}'}
  - {name: debug, only: [dev]}
domains:
  eu-prod:
  dev: {variables: {suffix: ' (dev)'}}
";

fn two_domains(dev: &str, prod: &str) -> Project {
    let project = Project::new()
        .env("IDSCHEMA_DEV_URL", dev)
        .env("IDSCHEMA_EU_PROD_URL", prod);
    project.manifest(MANIFEST);
    project
        .env("IDSCHEMA_DEV_TOKEN", "sandbox")
        .env("IDSCHEMA_EU_PROD_CLIENT_ID", "sandbox")
        .env("IDSCHEMA_EU_PROD_CLIENT_SECRET", "sandbox")
}

#[test]
fn each_domain_gets_its_own_attributes_and_credentials() {
    let (dev, prod) = (Domain::new(&[]), Domain::new(&[]));
    let (to_dev, to_prod) = (Proxy::to(&dev), Proxy::to(&prod));
    let project = two_domains(&to_dev.url(), &to_prod.url());
    project.expect(0, "apply --domain dev --auto-approve --var owner=me");
    project.expect(0, "plan --domain eu-prod --out prod.plan");
    project
        .expect(3, "apply prod.plan --domain dev")
        .complains("another domain");
    project.expect(0, "apply prod.plan");
    project
        .expect(2, "drift --all-domains")
        .prints("idschema apply --domain dev");

    let a = &dev.attributes()["a"];
    assert_eq!(
        (&a["idcsDisplayName"], &a["description"]),
        (&json!("A (dev)"), &json!("me ${literal}"))
    );
    assert_eq!((dev.names().len(), prod.names().len()), (2, 1));
    assert!(
        to_dev
            .requests()
            .iter()
            .all(|request| request.headers["authorization"] == "Bearer sandbox")
    );
    assert!(
        to_prod
            .requests()
            .iter()
            .all(|request| request.headers["authorization"] != "Bearer sandbox")
    );
}

#[test]
fn a_named_domain_never_falls_back_to_the_plain_variables() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    let project = Project::at(&proxy.url(), &[]);
    project.expect(0, "plan --all-domains").prints("No changes");
    proxy.behave();
    project.manifest(MANIFEST);
    project.expect(1, "plan").complains("--domain NAME");
    project
        .expect(1, "plan --domain eu-prd")
        .complains("did you mean `eu-prod`?");
    project
        .expect(1, "plan --domain dev")
        .complains("IDSCHEMA_DEV_URL");
    project
        .expect(1, &format!("plan --domain dev --url {}", proxy.url()))
        .complains("IDSCHEMA_DEV_TOKEN");
    assert!(proxy.requests().is_empty());
}

#[test]
fn an_error_outranks_a_block_and_a_block_outranks_changes() {
    let (dev, prod) = (
        Domain::new(&[]),
        Domain::start("", &[plain("held")], vec![json!({"held": "x"})]),
    );
    let project = two_domains(&dev.url(), &prod.url());
    project.expect(3, "plan --all-domains --detailed-exitcode");
    project.expect(2, "drift --all-domains");
    project.expect(1, "plan --all-domains --format patch");

    let project = project.env("IDSCHEMA_DEV_TOKEN", "wrong");
    project
        .expect(1, "plan --all-domains")
        .prints("1 blocked")
        .complains("dev: GET");
    project
        .expect(1, "drift --all-domains --format markdown")
        .prints("idschema:drift:dev -->\n### ❌")
        .prints("idschema:drift:eu-prod");
    let plans = project.expect(1, "plan --all-domains --format json").json();
    assert!(plans[0]["error"].as_str().unwrap().contains("401") && plans[0]["summary"].is_null());
    assert_eq!(plans[1]["domain"]["name"], "eu-prod");
}

#[test]
fn thirty_two_domains_are_read_at_once_and_printed_in_order() {
    let domain = Domain::new(&[]);
    let proxy = Proxy::to(&domain);
    // No request is answered until all are under way.
    let barrier = Arc::new(Barrier::new(32));
    proxy.intercept(
        |_| true,
        move |request, domain| {
            barrier.wait();
            domain.send(request)
        },
    );
    let names: Vec<String> = (10..42).map(|n| format!("D{n}")).collect();
    let with_domain = |project: Project, name| {
        project
            .env(&format!("IDSCHEMA_{name}_URL"), &proxy.url())
            .env(&format!("IDSCHEMA_{name}_TOKEN"), "sandbox")
    };
    let project = names.iter().fold(Project::new(), with_domain);
    project.manifest(format!(
        "attributes: []\ndomains: {{{}}}",
        names.iter().rev().cloned().collect::<Vec<_>>().join(", ")
    ));
    let plans = project
        .expect(0, "drift --all-domains --format json")
        .never_says("waiting")
        .json();
    assert_eq!(
        plans
            .as_array()
            .unwrap()
            .iter()
            .map(|plan| plan["domain"]["name"].as_str().unwrap())
            .collect::<Vec<_>>(),
        names
    );
}
