//! Signing in with no administrator's secret, against mocks on loopback.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use pkcs8::SubjectPublicKeyInfoRef;
use serde_json::json;

use crate::connection::tls_front;
use crate::signing::verify_with;
use crate::support::*;

const APPLY: &str = "apply -v --auto-approve";

fn security_token(number: usize, lifetime: u64) -> String {
    let expiry = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + lifetime;
    let claims = BASE64_URL_SAFE_NO_PAD.encode(json!({"exp": expiry}).to_string());
    format!("hush{number}.{claims}.x")
}

fn form_of(request: &Request) -> BTreeMap<String, String> {
    url::form_urlencoded::parse(&request.body)
        .into_owned()
        .collect()
}

fn is_exchange(request: &Request) -> bool {
    request.target == "/oauth2/v1/token"
}

/// Checks that the session key has signed it, with the token of that number.
fn verify_signed(request: &Request, public_key: &str, token_number: usize) {
    let der = BASE64_STANDARD.decode(public_key).unwrap();
    let info = SubjectPublicKeyInfoRef::try_from(der.as_slice()).unwrap();
    let key_id = request.headers["authorization"].split('"').nth(3).unwrap();
    assert!(
        key_id.starts_with(&format!("ST$hush{token_number}.")),
        "{key_id}"
    );
    verify_with(
        request,
        key_id,
        &["host"],
        info.subject_public_key.raw_bytes(),
    );
}

/// A domain whose token endpoint takes exchanges, and answers each other request after a pause.
pub fn exchanging(proxy: &Proxy, lifetime: u64, pause: Duration) {
    proxy.handle(move |number, request, domain| {
        if is_exchange(request) {
            return Some(Response::new(
                200,
                json!({"token": security_token(number, lifetime)}),
            ));
        }
        std::thread::sleep(pause);
        Some(domain.send(request))
    });
}

/// Stands in for GitHub's OIDC service. Its tokens are numbered.
pub fn oidc_service(domain: &Domain) -> Proxy {
    let github = Proxy::to(domain).seeing_side_reads();
    github.handle(|number, request, _| {
        Some(match request.headers["authorization"].as_str() {
            "Bearer hush-request" => {
                Response::new(200, json!({"value": format!("hush.job.{number}")}))
            }
            other => Response::new(401, json!({"message": format!("{other} is not known")})),
        })
    });
    github
}

fn exchange_project(proxy: &Proxy, prefix: &str) -> Project {
    let mut project = Project::new();
    project.declare(&[plain("a")]);
    let url = proxy.url();
    for (name, value) in [
        ("URL", url.as_str()),
        ("OCI_AUTH", "token_exchange"),
        ("CLIENT_ID", "id"),
        ("CLIENT_SECRET", "hush-secret"),
    ] {
        project = project.env(&format!("{prefix}{name}"), value);
    }
    project
}

#[test]
fn a_job_trades_its_token_and_signs_with_the_session_key() {
    for (prefix, flags, variable, value) in [
        ("IDSCHEMA_", "", "OIDC_TOKEN", "hush.job.0"),
        (
            "IDSCHEMA_PROD_",
            "--domain prod",
            "OIDC_TOKEN_FILE",
            "token",
        ),
    ] {
        let domain = Domain::new(&[]);
        let proxy = Proxy::to(&domain);
        exchanging(&proxy, 3600, Duration::ZERO);
        let project = exchange_project(&proxy, prefix).env(&format!("{prefix}{variable}"), value);
        project.write("token", "hush.job.0\n");
        project
            .expect(0, &format!("{APPLY} {flags}"))
            .never_says("hush");

        let requests = proxy.requests();
        let mut form = form_of(&requests[0]);
        let public_key = form.remove("public_key").unwrap();
        let expected = json!({
            "grant_type": "urn:ietf:params:oauth:grant-type:token-exchange",
            "requested_token_type": "urn:oci:token-type:oci-upst",
            "subject_token": "hush.job.0",
            "subject_token_type": "jwt",
        });
        assert_eq!(json!(form), expected);
        assert_eq!(
            requests[0].headers["authorization"],
            format!("Basic {}", BASE64_STANDARD.encode("id:hush-secret"))
        );
        for request in &requests[1..] {
            verify_signed(request, &public_key, 0);
        }
        assert_eq!(domain.names(), ["a"]);
    }
}

#[test]
fn a_long_run_asks_github_for_a_fresh_token() {
    let domain = Domain::new(&[]);
    let (proxy, github) = (Proxy::to(&domain), oidc_service(&domain));
    exchanging(&proxy, 0, Duration::from_millis(1100));
    exchange_project(&proxy, "IDSCHEMA_")
        .env(
            "ACTIONS_ID_TOKEN_REQUEST_URL",
            &format!("{}/jobs//idtoken?api-version=2.0", github.url()),
        )
        .env("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "hush-request")
        .env("IDSCHEMA_OIDC_AUDIENCE", "our domain")
        .expect(0, APPLY)
        .never_says("hush");
    assert_eq!(
        github.requests()[0].target,
        "/jobs//idtoken?api-version=2.0&audience=our%20domain"
    );
    let requests = proxy.requests();
    let forms: Vec<_> = requests
        .iter()
        .filter(|request| is_exchange(request))
        .map(form_of)
        .collect();
    assert_eq!(
        [&forms[0]["subject_token"], &forms[1]["subject_token"]],
        ["hush.job.0", "hush.job.1"]
    );
    let latest = requests.iter().rposition(is_exchange).unwrap();
    verify_signed(
        requests.last().unwrap(),
        &forms.last().unwrap()["public_key"],
        latest,
    );
}

#[test]
fn an_exchange_that_fails_says_what_is_missing_and_shows_no_token() {
    let domain = Domain::new(&[]);
    let (proxy, github) = (Proxy::to(&domain), oidc_service(&domain));
    proxy.handle(|_, request, _| {
        let description = format!("no trust for {}", form_of(request)["subject_token"]);
        Some(Response::new(
            400,
            json!({"error": "invalid_grant", "error_description": description}),
        ))
    });
    let url = github.url();
    let cases = [
        (vec![], "give the job `id-token: write`"),
        (
            vec![("IDSCHEMA_CLIENT_SECRET", "")],
            "needs IDSCHEMA_CLIENT_SECRET",
        ),
        (
            vec![("IDSCHEMA_OIDC_TOKEN", "hush.job")],
            "IdentityPropagationTrust",
        ),
        (
            vec![("IDSCHEMA_OIDC_TOKEN_FILE", "eyJhush")],
            "names no file",
        ),
        (
            vec![
                ("ACTIONS_ID_TOKEN_REQUEST_URL", &url),
                ("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "hush-old"),
            ],
            "only while the job runs",
        ),
    ];
    for (variables, complaint) in cases {
        let mut project = exchange_project(&proxy, "IDSCHEMA_");
        for (name, value) in variables {
            project = project.env(name, value);
        }
        project
            .expect(1, APPLY)
            .complains(complaint)
            .never_says("hush");
    }
    exchange_project(&proxy, "IDSCHEMA_")
        .env("IDSCHEMA_OIDC_TOKEN", "hush.job")
        .env("IDSCHEMA_PROD_URL", &proxy.url())
        .env("IDSCHEMA_PROD_CLIENT_ID", "id")
        .env("IDSCHEMA_PROD_CLIENT_SECRET", "hush")
        .expect(1, "plan --domain prod --oci-auth token_exchange")
        .complains("IDSCHEMA_PROD_OIDC_TOKEN");
}

/// The cluster's port is fixed, so this is the one test that has one.
#[test]
fn a_pod_trades_its_service_account_token_with_its_cluster() {
    let domain = Domain::new(&[]);
    let front = Proxy::to(&domain);
    let (cluster, authority) = tls_front(12250, &domain);
    cluster.handle(|number, request, _| {
        let reply = json!({"token": format!("ST${}", security_token(number, 3600))});
        Some(match request.headers["authorization"].as_str() {
            "Bearer hush.account" => {
                Response::new(200, json!(BASE64_STANDARD.encode(reply.to_string())))
            }
            other => Response::new(403, json!({"message": other})),
        })
    });
    let pod = || {
        let project = Project::at(&front.url(), &[plain("a")]).env("IDSCHEMA_TOKEN", "");
        project.write("token", "hush.account\n");
        project.write("ca.crt", &authority);
        project.write("other.crt", tls_front(0, &domain).1);
        project
            .env("OCI_CLI_AUTH", "oke_workload_identity")
            .env("KUBERNETES_SERVICE_HOST", "localhost")
            .env("OCI_KUBERNETES_SERVICE_ACCOUNT_TOKEN_PATH", "token")
            .env("OCI_KUBERNETES_SERVICE_ACCOUNT_CERT_PATH", "ca.crt")
    };
    pod()
        .env("HTTPS_PROXY", &front.url())
        .expect(0, APPLY)
        .never_says("hush");
    let asked = cluster.requests();
    assert_eq!(
        (asked.len(), asked[0].target.as_str()),
        (1, "/resourcePrincipalSessionTokens")
    );
    assert_eq!(asked[0].headers["content-type"], "application/json");
    for request in front.requests() {
        verify_signed(&request, asked[0].json()["podKey"].as_str().unwrap(), 0);
    }
    assert_eq!(domain.names(), ["a"]);

    for (name, value, complaint) in [
        (
            "KUBERNETES_SERVICE_HOST",
            "",
            "Kubernetes sets it in each pod",
        ),
        (
            "OCI_KUBERNETES_SERVICE_ACCOUNT_TOKEN_STRING",
            "hush.other",
            "enhanced cluster",
        ),
        (
            "OCI_KUBERNETES_SERVICE_ACCOUNT_CERT_PATH",
            "other.crt",
            "certificate",
        ),
        (
            "OCI_KUBERNETES_SERVICE_ACCOUNT_CERT_PATH",
            "none",
            "CERT_PATH names none",
        ),
    ] {
        pod()
            .env("SSL_CERT_FILE", "ca.crt")
            .env(name, value)
            .expect(1, "plan")
            .complains(complaint)
            .never_says("hush");
    }
}
