//! Requests of any shape, for finding out how the service takes them.

use reqwest::Method;
use serde_json::Value;

use super::call::Call;
use super::failure::Failure;
use super::{Client, retry_token};

impl Client {
    /// `path` is below `/admin/v1`.
    pub(crate) async fn get(&self, path: &str, query: &[(&str, &str)]) -> Result<Value, Failure> {
        let query: Vec<String> = query
            .iter()
            .map(|(key, value)| format!("{key}={}", super::address::encode(value)))
            .collect();
        let target = format!("/admin/v1/{path}?{}", query.join("&"));
        let call = Call::read(Method::GET, target.trim_end_matches('?').to_owned());
        self.send(&call).await?.json(&call)
    }

    /// A reply that is no JSON counts as null. `header` is set in place of any usual one.
    pub(crate) async fn write(
        &self,
        method: Method,
        path: &str,
        body: &Value,
        header: Option<(&'static str, &str)>,
    ) -> Result<Value, Failure> {
        let mut call = Call::write(method, format!("/admin/v1/{path}"), &retry_token());
        call.headers
            .extend(header.map(|(name, value)| (name, value.to_owned())));
        let call = if body.is_null() {
            call
        } else {
            call.with_json(body)
        };
        Ok(self.send(&call).await?.json(&call).unwrap_or_default())
    }
}
