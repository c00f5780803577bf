//! A confidential application, which trades its id and secret for a token.

use std::sync::atomic::{AtomicBool, Ordering};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::future::BoxFuture;
use secrecy::{ExposeSecret, SecretString};

use super::method::{Courier, Grant, Method};
use super::secret::is_token;
use super::token::bearer;
use crate::client::address::encode;
use crate::client::call::Call;
use crate::client::failure::Failure;
use crate::client::proof::Proof;

const TOKEN_REQUEST: &str = "grant_type=client_credentials&scope=urn:opc:idm:__myscopes__";
const HELP: &str = "check the client id and secret, and that the application is active and has the client credentials grant";

pub struct OauthClient {
    id: String,
    secret: SecretString,
    /// Oracle's docs say to URL-encode the two, and its sample doesn't. This is the way to try first.
    encodes: AtomicBool,
}

impl OauthClient {
    pub fn new(id: &str, secret: &str) -> Self {
        Self {
            id: id.trim().to_owned(),
            secret: secret.trim().into(),
            encodes: AtomicBool::new(false),
        }
    }

    fn basic(&self, encodes: bool) -> String {
        let parts = [&self.id, self.secret.expose_secret()].map(|part| {
            if encodes {
                encode(part).to_string()
            } else {
                part.to_owned()
            }
        });
        BASE64_STANDARD.encode(parts.join(":"))
    }

    async fn ask(&self, encodes: bool, courier: &dyn Courier) -> Result<Grant, Failure> {
        let call = Call {
            body: Some(TOKEN_REQUEST.into()),
            content_type: Some("application/x-www-form-urlencoded"),
            ..Call::read(reqwest::Method::POST, "/oauth2/v1/token".to_owned())
        };
        let basic = self.basic(encodes);
        [&basic, self.secret.expose_secret()]
            .into_iter()
            .for_each(|secret| courier.keep_secret(secret));
        let reply = courier
            .deliver(None, &call, &Proof::Header(format!("Basic {basic}").into()))
            .await?
            .json(&call)?;
        let token = reply["access_token"]
            .as_str()
            .filter(|token| is_token(token));
        let grant = bearer(
            token.ok_or_else(|| call.bad_reply("it holds no access token"))?,
            courier,
        );
        self.encodes.store(encodes, Ordering::Relaxed);
        Ok(grant)
    }
}

fn is_wrong_client(failure: &Failure) -> bool {
    matches!(failure.status(), Some(400 | 401))
}

impl Method for OauthClient {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async move {
            let encodes = self.encodes.load(Ordering::Relaxed);
            let outcome = match self.ask(encodes, courier).await {
                Err(failure)
                    if is_wrong_client(&failure) && self.basic(true) != self.basic(false) =>
                {
                    self.ask(!encodes, courier).await
                }
                outcome => outcome,
            };
            outcome.map_err(|failure| {
                let help = is_wrong_client(&failure).then_some(HELP);
                failure.while_signing_in(help)
            })
        })
    }
}
