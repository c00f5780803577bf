//! A CI job, which trades the OIDC token that its platform gives it for a security token.

use futures_util::future::BoxFuture;
use url::{Url, form_urlencoded};

use super::method::{Courier, Grant, Method};
use super::oauth_client::OauthClient;
use super::oci_settings::variable;
use super::secret::{Secret, is_token};
use super::session_key::SessionKey;
use crate::client::address::{Address, encode};
use crate::client::call::Call;
use crate::client::failure::Failure;
use crate::client::proof::Proof;
use crate::{Error, Result};

const GITHUB_URL: &str = "ACTIONS_ID_TOKEN_REQUEST_URL";
const GITHUB_TOKEN: &str = "ACTIONS_ID_TOKEN_REQUEST_TOKEN";
const GITHUB_HELP: &str =
    "GitHub gives a job its OIDC token only while the job runs, and if it has `id-token: write`";
const EXCHANGE_HELP: &str = "check the client id and secret, that the job's token has not expired, and that an IdentityPropagationTrust of the domain accepts its issuer, its subject and this client";

/// Signing in by exchanging a CI job's OIDC token for a security token. The OAuth client that asks
/// for the exchange needs no role, so its secret alone gives no access.
pub struct TokenExchange {
    client: OauthClient,
    job_token: JobToken,
}

/// Where the job's OIDC token comes from. Each sign-in gets it again, since it is short-lived.
enum JobToken {
    Given(Secret),
    FromGithub {
        address: Address,
        query: String,
        bearer: Secret,
    },
}

impl TokenExchange {
    /// `prefix` starts the name of each of idschema's variables.
    pub fn from_environment(prefix: &str) -> Result<Self> {
        let required = |name: &str| {
            variable(&format!("{prefix}{name}")).ok_or_else(|| {
                Error::failed(format!(
                    "token_exchange needs {prefix}{name}, which is not set"
                ))
                .help("set the id and the secret of the client that the domain's trust names")
            })
        };
        Ok(Self {
            client: OauthClient::new(&required("CLIENT_ID")?, &required("CLIENT_SECRET")?),
            job_token: JobToken::from_environment(prefix)?,
        })
    }
}

impl JobToken {
    fn from_environment(prefix: &str) -> Result<Self> {
        if let Some(path) = variable(&format!("{prefix}OIDC_TOKEN_FILE")) {
            return Ok(Self::Given(Secret::File(
                "the OIDC_TOKEN_FILE variable",
                path.into(),
            )));
        }
        if let Some(token) = variable(&format!("{prefix}OIDC_TOKEN")) {
            return Ok(Self::Given(Secret::Text(
                "the OIDC_TOKEN variable",
                token.into(),
            )));
        }
        let (Some(url), Some(bearer)) = (variable(GITHUB_URL), variable(GITHUB_TOKEN)) else {
            return Err(Error::failed("token_exchange needs the job's OIDC token").help(format!(
                "set {prefix}OIDC_TOKEN_FILE or {prefix}OIDC_TOKEN; in GitHub Actions, give the job `id-token: write`"
            )));
        };
        let address = Address::parse(&url)
            .map_err(|error| error.note(format!("it comes from {GITHUB_URL}")))?;
        let mut parts = Vec::from_iter(
            Url::parse(&url)
                .ok()
                .and_then(|url| url.query().map(str::to_owned)),
        );
        if let Some(audience) = variable(&format!("{prefix}OIDC_AUDIENCE")) {
            parts.push(format!("audience={}", encode(&audience)));
        }
        Ok(Self::FromGithub {
            address,
            query: format!("?{}", parts.join("&")),
            bearer: Secret::Text(GITHUB_TOKEN, bearer.into()),
        })
    }

    async fn fetch(&self, courier: &dyn Courier) -> Result<String, Failure> {
        let (address, query, bearer) = match self {
            Self::Given(secret) => return secret.token().map_err(Failure::of_credentials),
            Self::FromGithub {
                address,
                query,
                bearer,
            } => (address, query, bearer),
        };
        let bearer = bearer.token().map_err(Failure::of_credentials)?;
        courier.keep_secret(&bearer);
        let call = Call::read(reqwest::Method::GET, query.clone());
        let proof = Proof::Header(format!("Bearer {bearer}").into());
        let reply = courier.deliver(Some(address), &call, &proof).await;
        let token = reply.and_then(|reply| match reply.json(&call)?["value"].as_str() {
            Some(token) if is_token(token) => Ok(token.to_owned()),
            _ => Err(call.bad_reply("it holds no token")),
        });
        token.map_err(|failure| Failure {
            request: format!("GET {GITHUB_URL}"),
            ..failure.while_signing_in(Some(GITHUB_HELP))
        })
    }
}

impl Method for TokenExchange {
    fn authorise<'a>(&'a self, courier: &'a dyn Courier) -> BoxFuture<'a, Result<Grant, Failure>> {
        Box::pin(async move {
            let job_token = self.job_token.fetch(courier).await?;
            courier.keep_secret(&job_token);
            let key = SessionKey::new()?;
            let form = form_urlencoded::Serializer::new(String::new())
                .append_pair(
                    "grant_type",
                    "urn:ietf:params:oauth:grant-type:token-exchange",
                )
                .append_pair("requested_token_type", "urn:oci:token-type:oci-upst")
                .append_pair("subject_token", &job_token)
                .append_pair("subject_token_type", "jwt")
                .append_pair("public_key", &key.public)
                .finish();
            let token = self
                .client
                .request_token(&form, "token", EXCHANGE_HELP, courier)
                .await?;
            Ok(key.grant(&token, courier))
        })
    }
}
