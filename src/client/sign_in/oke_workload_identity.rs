//! A pod in Oracle's Kubernetes, which trades its service account's token for a security token.

use std::net::Ipv6Addr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::future::BoxFuture;
use serde_json::json;

use super::method::{Courier, Grant, Method};
use super::oci_settings::variable;
use super::secret::{Secret, is_token};
use super::session_key::SessionKey;
use crate::client::address::Address;
use crate::client::call::Call;
use crate::client::failure::Failure;
use crate::client::proof::Proof;
use crate::input::parse_json;
use crate::{Error, Result};

const HOST: &str = "KUBERNETES_SERVICE_HOST";
const PORT: u16 = 12250;
const TOKEN_STRING: &str = "OCI_KUBERNETES_SERVICE_ACCOUNT_TOKEN_STRING";
const TOKEN_PATH: &str = "OCI_KUBERNETES_SERVICE_ACCOUNT_TOKEN_PATH";
const CERT_PATH: &str = "OCI_KUBERNETES_SERVICE_ACCOUNT_CERT_PATH";
const SERVICE_ACCOUNT: &str = "/var/run/secrets/kubernetes.io/serviceaccount";
const HELP: &str = "oke_workload_identity needs an enhanced cluster of OKE, and a pod that has its service account's token and ca.crt";

/// Signing in as a pod of OKE, whose cluster exchanges the pod's service account token for a
/// security token.
pub struct OkeWorkloadIdentity {
    cluster: Address,
    account_token: Secret,
}

impl OkeWorkloadIdentity {
    pub fn from_environment() -> Result<Self> {
        let Some(mut host) = variable(HOST) else {
            return Err(Error::failed(format!(
                "oke_workload_identity needs {HOST}, which is not set"
            ))
            .help("Kubernetes sets it in each pod; elsewhere, choose another --oci-auth"));
        };
        if host.parse::<Ipv6Addr>().is_ok() {
            host = format!("[{host}]");
        }
        let cluster = Address::parse(&format!("https://{host}:{PORT}"))
            .map_err(|error| error.note(format!("it comes from {HOST}")))?;
        let file =
            |name, usual: &str| variable(name).unwrap_or(format!("{SERVICE_ACCOUNT}/{usual}"));
        Ok(Self {
            cluster: cluster.vouched_for_by(CERT_PATH, file(CERT_PATH, "ca.crt").into()),
            account_token: match variable(TOKEN_STRING) {
                Some(token) => Secret::Text(TOKEN_STRING, token.into()),
                None => Secret::File(TOKEN_PATH, file(TOKEN_PATH, "token").into()),
            },
        })
    }
}

impl Method for OkeWorkloadIdentity {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async move {
            let account_token = self
                .account_token
                .token()
                .map_err(Failure::of_credentials)?;
            courier.keep_secret(&account_token);
            let key = SessionKey::new()?;
            let call = Call {
                content_type: Some("application/json"),
                ..Call::read(
                    reqwest::Method::POST,
                    "/resourcePrincipalSessionTokens".to_owned(),
                )
                .with_json(&json!({"podKey": key.public}))
            };
            let proof = Proof::Header(format!("Bearer {account_token}").into());
            let reply = courier.deliver(Some(&self.cluster), &call, &proof).await;
            let token = reply
                .and_then(|reply| {
                    token_in(&reply.body).ok_or_else(|| call.bad_reply("it holds no token"))
                })
                .map_err(|failure| failure.while_signing_in(Some(HELP)))?;
            Ok(key.grant(&token, courier))
        })
    }
}

/// The reply is JSON in base64, which may itself stand in quotes.
fn token_in(reply: &[u8]) -> Option<String> {
    let mut encoded = reply.to_vec();
    encoded.retain(|byte| !byte.is_ascii_whitespace() && *byte != b'"');
    let json = parse_json(&BASE64_STANDARD.decode(encoded).ok()?).ok()?;
    let token = json["token"].as_str()?.trim_start_matches("ST$");
    is_token(token).then(|| token.to_owned())
}
