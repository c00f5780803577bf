//! Reading and patching the schema.

use reqwest::Method;
use serde_json::Value;
use tokio::time::Instant;

use super::Client;
use super::call::{Call, CallKind};
use super::failure::{Cause, Failure};
use crate::attribute::{SCHEMA_URN, Schema};

/// A fresh `opc-retry-token`. It goes with one body, however often that is sent.
pub fn retry_token() -> String {
    format!("{:032x}", fastrand::u128(..))
}

fn path() -> String {
    format!("/admin/v1/Schemas/{SCHEMA_URN}")
}

impl Client {
    pub(crate) async fn schema(&self) -> Result<Schema, Failure> {
        Ok(self.timed_schema().await?.0)
    }

    /// The schema, and the time at which the request that brought it was sent.
    pub(crate) async fn timed_schema(&self) -> Result<(Schema, Instant), Failure> {
        let call = Call::read(Method::GET, path());
        let reply = self.send(&call).await?;
        let mut schema = Schema::from_reply(reply.json(&call)?)
            .map_err(|reason| call.failure(Cause::BadReply(reason)))?;
        schema.version = reply.header("etag").map(str::to_owned).or(schema.version);
        let sent = *call.last_sent.borrow();
        Ok((schema, sent))
    }

    pub(crate) async fn patch_schema_once(
        &self,
        body: &Value,
        version: Option<&str>,
    ) -> Result<(), Failure> {
        let call = Call::write(Method::PATCH, path(), &retry_token())
            .with_json(body)
            .if_match(version);
        self.send(&Call {
            kind: CallKind::WriteOnce,
            ..call
        })
        .await
        .map(drop)
    }

    /// The reply is dropped: it may show only what was touched, and proves nothing.
    pub(crate) async fn patch_schema(
        &self,
        body: &Value,
        version: Option<&str>,
        retry_token: &str,
    ) -> Result<(), Failure> {
        let call = Call::write(Method::PATCH, path(), retry_token)
            .with_json(body)
            .if_match(version);
        self.send(&call).await.map(drop)
    }
}
