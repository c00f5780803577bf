//! Reading and rewriting custom claims.

use reqwest::Method;
use serde_json::json;

use super::address::encode;
use super::call::{Call, CallKind};
use super::failure::Failure;
use super::users::member;
use super::{Client, retry_token};
use crate::attribute::patch_op;

/// A custom claim of the domain's tokens.
pub struct Claim {
    /// `None` if the reply has none that could stand in a URL.
    pub id: Option<String>,
    pub name: String,
    /// The expression that gives its value.
    pub value: String,
}

impl Client {
    pub(crate) async fn claims(&self) -> Result<Vec<Claim>, Failure> {
        let mut claims = Vec::new();
        for json in self
            .resources("CustomClaims", &["name".to_owned(), "value".to_owned()])
            .await?
        {
            let [id, name, value] = ["id", "name", "value"]
                .map(|key| member(&json, key).as_str().unwrap_or_default().to_owned());
            claims.push(Claim {
                id: id.contains(char::is_alphanumeric).then_some(id),
                name,
                value,
            });
        }
        Ok(claims)
    }

    /// It is sent once, since a repeat that came late could undo a later write.
    pub(crate) async fn set_claim(&self, id: &str, value: &str) -> Result<(), Failure> {
        let body = patch_op(vec![
            json!({"op": "replace", "path": "value", "value": value}),
        ]);
        let call = Call::write(
            Method::PATCH,
            format!("/admin/v1/CustomClaims/{}", encode(id)),
            &retry_token(),
        );
        self.send(&Call {
            kind: CallKind::WriteOnce,
            ..call.with_json(&body)
        })
        .await
        .map(drop)
    }
}
