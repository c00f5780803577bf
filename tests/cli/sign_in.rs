//! The methods of Oracle's CLI. Every project here has both of the overrides that keep it on loopback.

use std::time::SystemTime;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use pkcs8::SubjectPublicKeyInfoRef;
use serde_json::json;

use crate::signing::{KEY, project_with_profiles, verify, verify_with};
use crate::support::*;

const APPLY: &str = "apply -v --auto-approve";

struct Scene {
    _domain: Domain,
    front: Proxy,
    /// The metadata service, and the one that issues tokens.
    cloud: Proxy,
    certificate: Vec<u8>,
    project: Project,
}

fn key_pem() -> String {
    pem::encode(&pem::Pem::new("PRIVATE KEY", KEY.as_slice()))
}

/// Its tokens last for `lifetime` seconds.
fn scene(variables: &[(&str, &str)], lifetime: u64) -> Scene {
    let domain = Domain::new(&[]);
    let (front, cloud) = (Proxy::to(&domain), Proxy::to(&domain).seeing_side_reads());
    let mut subject = rcgen::CertificateParams::default();
    subject.distinguished_name.push(
        rcgen::DnType::OrganizationalUnitName,
        "opc-tenant:ocid1.tenancy",
    );
    let certificate = subject
        .self_signed(&rcgen::KeyPair::from_pem(&key_pem()).unwrap())
        .unwrap();
    let pem = certificate.pem();
    cloud.handle(move |number, request, _| {
        let expiry = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + lifetime;
        let token = format!(
            "hush{number}.{}.x",
            BASE64_URL_SAFE_NO_PAD.encode(json!({"exp": expiry}).to_string())
        );
        Some(
            match (
                request.target.as_str(),
                request.headers["authorization"].as_str(),
            ) {
                (
                    "/opc/v2/identity/cert.pem" | "/opc/v2/identity/intermediate.pem",
                    "Bearer Oracle",
                ) => Response::new(200, &pem),
                ("/opc/v2/identity/key.pem", "Bearer Oracle") => Response::new(200, key_pem()),
                ("/v1/x509", _) => Response::new(200, json!({"token": token})),
                _ => Response::new(404, ""),
            },
        )
    });
    let project = project_with_profiles(&front.url())
        .env("OCI_METADATA_BASE_URL", &format!("{}/opc/v2", cloud.url()))
        .env(
            "OCI_CLI_FEDERATION_ENDPOINT",
            &format!("{}/v1/x509", cloud.url()),
        );
    let home = project.path("").display().to_string();
    let project = variables.iter().fold(project, |project, (name, value)| {
        project.env(name, &value.replace("HOME/", &home))
    });
    Scene {
        _domain: domain,
        front,
        cloud,
        certificate: certificate.der().to_vec(),
        project,
    }
}

#[test]
fn each_way_of_giving_a_key_signs_and_contacts_no_metadata() {
    let (pem, api_key, session) = (
        key_pem(),
        "ocid1.tenancy/ocid1.user/aa:bb",
        "ST$session.token",
    );
    let action = [
        ("OCI_CLI_CONFIG_FILE", "none"),
        ("OCI_CLI_TENANCY", "t"),
        ("OCI_CLI_USER", "u"),
        ("OCI_CLI_FINGERPRINT", "f"),
        ("OCI_CLI_KEY_FILE", "none"),
        ("OCI_CLI_KEY_CONTENT", &pem),
    ];
    let function = |token, key| {
        vec![
            ("OCI_CLI_AUTH", "resource_principal"),
            ("OCI_RESOURCE_PRINCIPAL_VERSION", "2.2"),
            ("OCI_RESOURCE_PRINCIPAL_RPST", token),
            ("OCI_RESOURCE_PRINCIPAL_PRIVATE_PEM", key),
            (
                "OCI_RESOURCE_PRINCIPAL_PRIVATE_PEM_PASSPHRASE",
                "hunter2=#x",
            ),
        ]
    };
    let cases = [
        ("", action.to_vec(), "t/u/f"),
        ("--oci-profile PKCS1", action[1..].to_vec(), api_key),
        (
            "",
            vec![("OCI_CLI_PROFILE", "PKCS1"), ("OCI_CLI_USER", "other")],
            "ocid1.tenancy/other/aa:bb",
        ),
        (
            "",
            vec![
                ("OCI_CLI_PROFILE", "WRONG_PHRASE"),
                ("OCI_CLI_PASSPHRASE", "hunter2=#x"),
            ],
            api_key,
        ),
        (
            "--oci-profile NO_PHRASE",
            vec![("OCI_CLI_PASSPHRASE", "hunter2=#x")],
            api_key,
        ),
        ("", vec![("OCI_CLI_PROFILE", "SESSION")], session),
        (
            "--oci-auth api_key",
            vec![
                ("OCI_CLI_PROFILE", "SESSION"),
                ("OCI_CLI_AUTH", "instance_principal"),
            ],
            api_key,
        ),
        (
            "",
            vec![
                ("IDSCHEMA_OCI_AUTH", "security_token"),
                ("OCI_CLI_SECURITY_TOKEN_FILE", "~/.oci/token"),
            ],
            session,
        ),
        ("", function("session.token", &pem), session),
        (
            "",
            function("HOME/.oci/token", "HOME/.oci/encrypted.pem"),
            session,
        ),
    ];
    in_parallel(&cases, |(flags, variables, key_id)| {
        let Scene {
            front,
            cloud,
            project,
            ..
        } = &scene(variables, 0);
        project
            .expect(0, &format!("{APPLY} {flags}"))
            .never_says("session.token");
        assert_eq!(
            (front.count(Request::is_patch), cloud.requests().len()),
            (1, 0)
        );
        front
            .requests()
            .iter()
            .for_each(|request| verify(request, key_id));
    });
}

#[test]
fn a_profile_with_its_own_key_does_not_sign_with_an_inherited_token() {
    let Scene { front, project, .. } = &scene(&[], 0);
    project.write(
        ".oci/config",
        project
            .read(".oci/config")
            .replace("# A comment", "security_token_file=~/.oci/token"),
    );
    project.expect(0, "plan --oci-profile PKCS1");
    verify(&front.requests()[0], "ocid1.tenancy/ocid1.user/aa:bb");
}

#[test]
fn an_instance_and_cloud_shell_trade_their_certificate_for_a_token() {
    let shell = [
        ("OCI_CLI_AUTH", "instance_obo_user"),
        ("OCI_CLI_PROFILE", "CLOUD_SHELL"),
    ];
    for (variables, headers) in [
        (&[("OCI_CLI_AUTH", "instance_principal")][..], &["host"][..]),
        (&shell, &["host", "opc-obo-token"]),
    ] {
        let Scene {
            front,
            cloud,
            certificate,
            project,
            ..
        } = &scene(variables, 1200);
        project
            .expect(0, APPLY)
            .never_says("hush")
            .never_says("delegation.token");
        let [.., trade] = &cloud.requests()[..] else {
            panic!("no token was asked for")
        };
        let digest = ring::digest::digest(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY, certificate);
        let fingerprint: Vec<String> = digest
            .as_ref()
            .iter()
            .map(|byte| format!("{byte:02X}"))
            .collect();
        let leaf_key = ring::signature::RsaKeyPair::from_pkcs8(&KEY).unwrap();
        verify_with(
            trade,
            &format!("ocid1.tenancy/fed-x509/{}", fingerprint.join(":")),
            &[],
            leaf_key.public().as_ref(),
        );
        let (body, encoded) = (trade.json(), BASE64_STANDARD.encode(certificate));
        assert_eq!(
            (
                &body["certificate"],
                &body["intermediateCertificates"],
                cloud.requests().len()
            ),
            (&json!(encoded), &json!([encoded]), 4)
        );

        let session_key = BASE64_STANDARD
            .decode(body["publicKey"].as_str().unwrap())
            .unwrap();
        let session_key = SubjectPublicKeyInfoRef::try_from(&session_key[..])
            .unwrap()
            .subject_public_key;
        for request in front.requests() {
            let key_id = request.headers["authorization"].split('"').nth(3).unwrap();
            assert!(key_id.starts_with("ST$hush3."));
            verify_with(&request, key_id, headers, session_key.raw_bytes());
        }
        front.intercept(
            |_| true,
            |request, _| Response::new(401, json!({"detail": format!("{:?}", request.headers)})),
        );
        project
            .expect(1, "plan")
            .complains("[redacted]")
            .complains("clock")
            .never_says("hush")
            .never_says("delegation.token");
    }
}

#[test]
fn a_token_is_renewed_before_it_expires_and_a_file_is_read_again_after_a_401() {
    let Scene {
        front,
        cloud,
        project,
        ..
    } = &scene(&[("OCI_CLI_AUTH", "instance_principal")], 61);
    front.before(0, |_| {
        std::thread::sleep(std::time::Duration::from_millis(1100))
    });
    project.expect(0, APPLY);
    assert!(cloud.count(|request| request.method == "POST") >= 2);

    let Scene { front, project, .. } = &scene(&[("OCI_CLI_PROFILE", "SESSION")], 0);
    let file = project.path(".oci/token");
    front.handle(move |number, request, domain| {
        std::fs::write(&file, "renewed").unwrap();
        let is_valid = number == 0 || request.headers["authorization"].contains("ST$renewed");
        Some(if is_valid {
            domain.send(request)
        } else {
            Response::new(401, "")
        })
    });
    project.expect(0, APPLY);
}

#[test]
fn a_missing_piece_is_named_with_its_method() {
    let pem = key_pem();
    let bare_key = pem
        .lines()
        .filter(|line| !line.starts_with('-'))
        .collect::<Vec<_>>()
        .join("\n");
    let cases = [
        (
            vec![("OCI_CLI_CONFIG_FILE", "none"), ("OCI_CLI_TENANCY", "t")],
            "api_key needs user, and OCI_CLI_USER",
        ),
        (
            vec![("OCI_CLI_AUTH", "security_token")],
            "no security_token_file, which security_token needs",
        ),
        (
            vec![("OCI_CLI_AUTH", "instance_obo_user")],
            "no delegation_token_file, which instance_obo_user needs",
        ),
        (
            vec![("OCI_CLI_AUTH", "resource_principal")],
            "resource_principal needs OCI_RESOURCE_PRINCIPAL_VERSION",
        ),
        (
            vec![
                ("OCI_CLI_AUTH", "resource_principal"),
                ("OCI_RESOURCE_PRINCIPAL_VERSION", "1.1"),
            ],
            "2.2",
        ),
        (
            vec![("OCI_CLI_AUTH", "instance-principal")],
            "did you mean `instance_principal`",
        ),
        (vec![("OCI_CLI_KEY_FILE", &pem)], "OCI_CLI_KEY_CONTENT"),
        (
            vec![("OCI_CLI_KEY_FILE", &bare_key)],
            "OCI_CLI_KEY_FILE names no file",
        ),
        (
            vec![("OCI_CLI_CONFIG_FILE", "[DEFAULT]\npass_phrase=MII")],
            "OCI_CLI_CONFIG_FILE",
        ),
        (
            vec![("OCI_CLI_KEY_FILE", "nowhere.pem")],
            "OCI_CLI_KEY_FILE names this file",
        ),
    ];
    for (variables, complaint) in cases {
        let Scene {
            front,
            cloud,
            project,
            ..
        } = &scene(&variables, 0);
        project
            .expect(1, "plan")
            .complains(complaint)
            .never_says("MII");
        project
            .expect(1, &format!("plan --domain prod --url {}", front.url()))
            .complains("no credentials");
        assert!(front.requests().is_empty() && cloud.requests().is_empty());
    }
    let Scene { cloud, project, .. } = &scene(&[("OCI_CLI_AUTH", "instance_principal")], 0);
    for status in [404, 200] {
        cloud.handle(move |_, _, _| Some(Response::new(status, "nonsense")));
        project
            .expect(1, "plan")
            .complains("cert.pem")
            .complains("metadata service");
    }
}

#[test]
fn a_client_secret_works_whether_the_service_decodes_it_or_not() {
    for sent in ["a:b:c+d%", "a%3Ab:c%2Bd%25"] {
        let Scene { front, project, .. } = &scene(
            &[
                ("IDSCHEMA_CLIENT_ID", "a:b"),
                ("IDSCHEMA_CLIENT_SECRET", "c+d%"),
            ],
            0,
        );
        let expected = format!("Basic {}", BASE64_STANDARD.encode(sent));
        front.intercept(
            |request| request.method == "POST",
            move |request, _| match request.headers["authorization"] == expected {
                true => Response::new(200, json!({"access_token": "sandbox"})),
                false => Response::new(401, ""),
            },
        );
        project.expect(0, "plan");
    }
}

#[test]
fn a_refused_write_and_a_backup_from_another_url_name_the_home_region() {
    let scene = crate::values::Scene::small();
    let project = &scene.project;
    project.write("nick.jsonl", project.expect(0, "values export nick").stdout);
    scene.domain.remove_value(0, "nick");
    let restore = format!("{} --url {}", crate::values::RESTORE, scene.domain.url());
    project
        .expect(3, &restore)
        .complains("homeRegionUrl")
        .complains("--same-domain");
    project.expect(0, &format!("{restore} --same-domain"));
    assert_eq!(scene.domain.values("nick").len(), 3);

    project.declare(&[
        crate::values::nick(json!({"description": "new"})),
        plain("alias"),
    ]);
    scene
        .proxy
        .intercept(Request::is_patch, |_, _| Response::new(403, ""));
    project
        .expect(1, APPLY)
        .complains("homeRegionUrl")
        .never_says("clock");
}
