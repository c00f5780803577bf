//! Requests signed with an OCI profile. The key is made afresh, so none is in the repository.

use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use pkcs8::pkcs5::pbes2::Parameters;
use pkcs8::{EncodePrivateKey, PrivateKeyInfoRef};
use ring::signature::{RSA_PKCS1_2048_8192_SHA256, RsaKeyPair, UnparsedPublicKey};

use crate::support::*;

/// In PKCS#8 form.
pub static KEY: LazyLock<Vec<u8>> = LazyLock::new(|| {
    rsa::PrivateKey::new(&mut getrandom::SysRng, 2048)
        .unwrap()
        .to_pkcs8_der()
        .unwrap()
        .as_bytes()
        .to_vec()
});

const CONFIG: &str = "\
[DEFAULT]
tenancy=ocid1.tenancy
user = ocid1.user
fingerprint=aa:bb
key_file=~/.oci/pkcs8.pem
# A comment
[PKCS1]
key_file=~/.oci/pkcs1.pem
[ENCRYPTED]
key_file=~/.oci/encrypted.pem
pass_phrase=hunter2=#x
[WRONG_PHRASE]
key_file=~/.oci/encrypted.pem
pass_phrase=hunter2
[NO_PHRASE]
key_file=~/.oci/encrypted.pem
[NOT_A_KEY]
key_file=~/.oci/config
[NO_USER]
user=
[CLOUD_SHELL]
key_file=
delegation_token_file=~/.oci/delegation
[SESSION]
security_token_file=~/.oci/token
";

pub fn project_with_profiles(url: &str) -> Project {
    let project = Project::at(url, &[plain("a")]).env("IDSCHEMA_TOKEN", "");
    let pkcs8 = KEY.as_slice();
    let info = PrivateKeyInfoRef::try_from(pkcs8).unwrap();
    let encrypted = info
        .encrypt_with_params(
            Parameters::generate_pbkdf2_sha256_aes256cbc(100, &[1; 16], [2; 16]).unwrap(),
            "hunter2=#x",
        )
        .unwrap();
    let pem = |tag: &str, der: &[u8]| pem::encode(&pem::Pem::new(tag, der));
    project.write(".oci/pkcs8.pem", pem("PRIVATE KEY", pkcs8) + "OCI_API_KEY");
    project.write(
        ".oci/pkcs1.pem",
        pem("RSA PRIVATE KEY", info.private_key.as_bytes()),
    );
    project.write(
        ".oci/encrypted.pem",
        pem("ENCRYPTED PRIVATE KEY", encrypted.as_bytes()),
    );
    project.write(".oci/token", "session.token\n");
    project.write(".oci/delegation", "delegation.token\n");
    project.write(".oci/config", CONFIG);
    project
}

/// Checks a request as the service would, from what was sent alone.
pub fn verify(request: &Request, key_id: &str) {
    verify_with(
        request,
        key_id,
        &["host"],
        RsaKeyPair::from_pkcs8(&KEY).unwrap().public().as_ref(),
    );
}

pub fn verify_with(request: &Request, key_id: &str, headers: &[&str], public_key: &[u8]) {
    let mut signed = [&["date", "(request-target)"], headers].concat();
    if request.method != "GET" {
        signed.extend(["content-length", "content-type", "x-content-sha256"]);
        let digest = ring::digest::digest(&ring::digest::SHA256, &request.body);
        assert_eq!(
            request.headers["x-content-sha256"],
            BASE64_STANDARD.encode(digest)
        );
    }
    let line = |name: &&str| match *name {
        "(request-target)" => format!(
            "{name}: {} {}",
            request.method.to_lowercase(),
            request.target
        ),
        _ => format!("{name}: {}", request.headers[*name]),
    };
    let opening = format!(
        r#"Signature version="1",keyId="{key_id}",algorithm="rsa-sha256",headers="{}",signature=""#,
        signed.join(" ")
    );
    let signature = BASE64_STANDARD
        .decode(
            request.headers["authorization"]
                .strip_prefix(&opening)
                .unwrap()
                .trim_end_matches('"'),
        )
        .unwrap();
    let text = signed.iter().map(line).collect::<Vec<_>>().join("\n");
    UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, public_key)
        .verify(text.as_bytes(), &signature)
        .unwrap();
}

#[test]
fn every_kind_of_profile_signs_every_request() {
    let api_key = "ocid1.tenancy/ocid1.user/aa:bb";
    for (profile, key_id) in [
        ("DEFAULT", api_key),
        ("PKCS1", api_key),
        ("ENCRYPTED", api_key),
        ("SESSION", "ST$session.token"),
    ] {
        let domain = Domain::new(&[plain("old")]);
        let proxy = Proxy::to(&domain);
        let run = project_with_profiles(&proxy.url()).expect(
            0,
            &format!("apply -v --auto-approve --allow-destroy --oci-profile {profile}"),
        );
        run.never_says("session.token").never_says("Signature");
        assert_eq!(
            (
                proxy.count(Request::is_patch),
                proxy.count(Request::reads_users)
            ),
            (1, 1)
        );
        proxy
            .requests()
            .iter()
            .for_each(|request| verify(request, key_id));
    }
}

#[test]
fn a_profile_that_cannot_sign_says_why_and_shows_no_secret() {
    let domain = Domain::new(&[]);
    let project = project_with_profiles(&domain.url());
    for (profile, complaint) in [
        ("WRONG_PHRASE", "can't be decrypted"),
        ("NO_PHRASE", "is encrypted"),
        ("NOT_A_KEY", "not a private key"),
        ("NO_USER", "has no user"),
        ("CLOUD_SHELL", "--oci-auth instance_obo_user"),
        ("SESSON", "did you mean `SESSION`?"),
    ] {
        project
            .expect(1, &format!("plan --oci-profile {profile}"))
            .complains(complaint)
            .never_says("hunter2");
    }
    let project = project
        .env("IDSCHEMA_OCI_PROFILE", "PKCS1")
        .env("OCI_CLI_CONFIG_FILE", "elsewhere");
    project.write("elsewhere", powershell(CONFIG));
    project.expect(0, "plan");
    project.write("elsewhere", "[PKCS1]\nhunter2\n");
    project
        .expect(1, "plan")
        .complains("elsewhere:2:")
        .never_says("hunter2");
}
