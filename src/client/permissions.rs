//! Reading and patching the end-user permissions.

use reqwest::Method;
use serde_json::Value;

use super::call::{Call, CallKind};
use super::failure::Failure;
use super::users::member;
use super::{Client, retry_token};
use crate::attribute::{Permission, PermissionEntries, Property, Schema, patch_op};

const PATH: &str = "/admin/v1/UserAttributesSettings/UserAttributesSettings";

impl Client {
    pub(crate) async fn permissions(&self) -> Result<PermissionEntries, Failure> {
        let call = Call::read(Method::GET, PATH.to_owned());
        let reply = self.send(&call).await?.json(&call)?;
        let listed = match member(&reply, "attributeSettings") {
            Value::Array(listed) => listed.as_slice(),
            Value::Null if reply["id"] == "UserAttributesSettings" => &[],
            _ => return Err(call.bad_reply("it has no attributeSettings")),
        };
        let entries = listed.iter().filter_map(|entry| {
            let permission = member(entry, Property::EndUserMutability.name())
                .as_str()
                .filter(|text| !text.is_empty());
            Some((
                member(entry, "name").as_str()?,
                permission.map_or(Permission::ReadWrite, Permission::from),
            ))
        });
        Ok(entries.collect())
    }

    /// The schema, with the permissions if `earlier` was read with them.
    pub(crate) async fn schema_like(&self, earlier: &Schema) -> Result<Schema, Failure> {
        let schema = self.schema().await?;
        Ok(if earlier.permissions.is_some() {
            schema.with_permissions(self.permissions().await?)
        } else {
            schema
        })
    }

    /// An `add` that is repeated would double an entry, so it is sent once for each read.
    pub(crate) async fn patch_permissions(&self, operations: Vec<Value>) -> Result<(), Failure> {
        let call = Call::write(Method::PATCH, PATH.to_owned(), &retry_token())
            .with_json(&patch_op(operations));
        self.send(&Call {
            kind: CallKind::WriteOnce,
            ..call
        })
        .await
        .map(drop)
    }
}
