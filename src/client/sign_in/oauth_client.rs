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

/// Signing in as a confidential application, by OAuth's client credentials grant.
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

    /// Posts a form to the domain's token endpoint, and returns the token in one field of the reply.
    /// `help` is for a refusal.
    pub async fn request_token(
        &self,
        form: &str,
        field: &str,
        help: &'static str,
        courier: &dyn Courier,
    ) -> Result<String, Failure> {
        let call = Call {
            body: Some(form.into()),
            content_type: Some("application/x-www-form-urlencoded"),
            ..Call::read(reqwest::Method::POST, "/oauth2/v1/token".to_owned())
        };
        let encodes = self.encodes.load(Ordering::Relaxed);
        let mut outcome = self.ask(&call, field, encodes, courier).await;
        if outcome.as_ref().is_err_and(is_wrong_client) && self.basic(true) != self.basic(false) {
            outcome = self.ask(&call, field, !encodes, courier).await;
        }
        outcome.map_err(|failure| {
            let help = is_wrong_client(&failure).then_some(help);
            failure.while_signing_in(help)
        })
    }

    async fn ask(
        &self,
        call: &Call,
        field: &str,
        encodes: bool,
        courier: &dyn Courier,
    ) -> Result<String, Failure> {
        let basic = self.basic(encodes);
        courier.keep_secret(&basic);
        courier.keep_secret(self.secret.expose_secret());
        let proof = Proof::Header(format!("Basic {basic}").into());
        let reply = courier.deliver(None, call, &proof).await?.json(call)?;
        let Some(token) = reply[field].as_str().filter(|token| is_token(token)) else {
            return Err(call.bad_reply(&format!("it holds no {}", field.replace('_', " "))));
        };
        self.encodes.store(encodes, Ordering::Relaxed);
        Ok(token.to_owned())
    }
}

fn is_wrong_client(failure: &Failure) -> bool {
    matches!(failure.status(), Some(400 | 401))
}

impl Method for OauthClient {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async move {
            let token = self
                .request_token(TOKEN_REQUEST, "access_token", HELP, courier)
                .await?;
            Ok(bearer(&token, courier))
        })
    }
}
